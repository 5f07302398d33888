! The Fortran module's options, pooling and regions.
program test_options
  use, intrinsic :: iso_c_binding
  use hdf5
  use h5z_tucker
  implicit none

  integer(c_size_t), parameter :: dims(2) = [16, 10]
  type(h5z_tucker_settings) :: settings
  type(h5z_tucker_settings), allocatable :: shares(:)
  type(h5z_tucker_chunk) :: chunks(2)
  type(h5z_tucker_axis) :: axes(2)
  real(c_double) :: field(16, 12), back(16, 12)
  complex(c_float_complex) :: waves(16, 12)
  complex(c_double_complex) :: long_waves(16, 12)
  real(c_double), allocatable :: values(:)
  integer(c_int8_t), allocatable :: demand(:), demands(:), stream(:)
  integer(c_size_t) :: found(2), start(2)
  integer(hid_t) :: dcpl
  integer :: x, y, i, e

  call h5open_f(e)
  call h5pcreate_f(H5P_DATASET_CREATE_F, dcpl, e)
  call h5pset_tucker_floor_f(dcpl, 0.3d0, e)
  call h5pset_tucker_keep_zeros_f(dcpl, .true., e)
  call h5pset_tucker_series_f(dcpl, .true., e)
  call h5pset_tucker_stable_f(dcpl, .true., e)
  call h5pset_tucker_digits_f(dcpl, 3, e)
  call h5pget_tucker_f(dcpl, settings, e)
  call expect(settings%mode == H5Z_TUCKER_MAX_REL_ERROR_F .and. settings%target == 5d-4, "digits")
  call expect(settings%floor == 0.25 .and. settings%keep_zeros == 1 .and. settings%series == 1, "options")
  call expect(settings%stable == 1, "stable")
  call h5pset_tucker_f(dcpl, h5z_tucker_settings(H5Z_TUCKER_DIGITS_F, 2d0, series=1), e)
  call h5pset_tucker_max_rel_error_f(dcpl, 0.1d0, e)
  call h5pget_tucker_f(dcpl, settings, e)
  call expect(settings%target == 0.1d0 .and. settings%floor == 0 .and. settings%keep_zeros == 0, "all at once")
  call expect(settings%series == 1 .and. settings%has_missing == 0 .and. settings%stable == 0, "all at once")

  ! Two chunks, the second of which sticks out of the dataset. The first cell of each column is missing.
  do concurrent (x = 1:16, y = 1:12)
    field(x, y) = merge(100 * (y - 1) + x - 1, -999, x > 1)
  end do
  settings = h5z_tucker_settings(H5Z_TUCKER_RMSE_F, 1d-4, has_missing=1, missing=-999)
  allocate (demands(0))
  do i = 1, 2
    call h5z_tucker_pool_demand_f(field(:, 6 * i - 5:6 * i), H5Z_TUCKER_FLOAT64_F, settings, demand, e)
    call expect(.true., "demand")
    demands = [demands, demand]
  end do
  call h5z_tucker_pool_share_f(demands, settings, shares, e); call expect(size(shares) == 2, "share")
  do i = 1, 2
    chunks(i)%origin = [0, 6 * i - 6]
    call h5z_tucker_compress_f(field(:, 6 * i - 5:6 * i), shares(i), chunks(i)%stream, e)
    call h5z_tucker_decompress_f(chunks(i)%stream, back(:, 6 * i - 5:6 * i), e)
  end do
  call expect(norm2(back - field) <= 1d-4 * sqrt(15d0 * 12), "pooled bound")

  axes = [h5z_tucker_axis(H5Z_TUCKER_MEAN_F), h5z_tucker_axis(H5Z_TUCKER_BOX_F, start=4, step=4)]
  call h5z_tucker_resample_f(dims, chunks, axes, values, found, e, missing=[-999d0])
  call expect(all(found == [1, 2]) .and. all(abs(values - [558, 858]) < 0.02), "means")
  axes = [h5z_tucker_axis(H5Z_TUCKER_PICK_F, start=14), h5z_tucker_axis(H5Z_TUCKER_MATRIX_F)]
  allocate (axes(2)%weights(10, 2), source=0d0)
  axes(2)%weights(2, 1) = 1
  axes(2)%weights(10, 2) = 3
  call h5z_tucker_resample_f(dims, chunks, axes, values, found, e)
  call expect(all(found == [2, 2]) .and. all(abs(values - [114, 115, 2742, 2745]) < 0.02), "matrix")
  call h5z_tucker_bounding_box_f(dims, chunks, 0d0, 250d0, start, found, e, missing=[-999d0])
  call expect(all(start == [1, 3]) .and. all(found == [15, 7]), "box")

  call h5z_tucker_resample_f(dims, chunks(:1), axes, values, found, e); call expect_refusal("each chunk once")
  axes(2)%weights = axes(2)%weights(:9, :)
  call h5z_tucker_resample_f(dims, chunks, axes, values, found, e); call expect_refusal("weights")
  chunks(2)%origin = [6]
  call h5z_tucker_bounding_box_f(dims, chunks, 0d0, 0d0, start, found, e); call expect_refusal("origin")

  settings = h5z_tucker_settings(H5Z_TUCKER_MAX_ERROR_F, 0.5d0)
  call h5z_tucker_compress_f(cmplx(field, -field, c_float), settings, stream, e)
  call h5z_tucker_decompress_f(stream, waves, e)
  call expect(all(abs(waves - cmplx(field, -field, c_double)) <= 0.5), "complex")
  call h5z_tucker_compress_f(cmplx(field, -field, c_double), settings, stream, e)
  call h5z_tucker_decompress_f(stream, long_waves, e)
  call expect(all(abs(long_waves - cmplx(field, -field, c_double)) <= 0.5), "double complex")
  print "(a)", "passed"

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (e /= 0 .or. .not. holds) error stop what // " failed. " // h5z_tucker_error_f()
  end subroutine

  subroutine expect_refusal(text)
    character(*), intent(in) :: text
    if (e /= H5Z_TUCKER_ERROR_ARGUMENT_F .or. index(h5z_tucker_error_f(), text) == 0) error stop "no refusal: " // text
  end subroutine
end program
