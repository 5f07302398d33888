! The Fortran interface to h5z-tucker. Compile this file with your program, and link -lh5z_tucker.
!
! Each call is the one in h5z_tucker.h with `_f` added. As in HDF5, the last argument is 0 on success
! and negative on failure; h5z_tucker_error_f() then gives the cause. Shapes are in Fortran's order.
module h5z_tucker
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: h5z_tucker_register_f, h5pget_tucker_f, h5z_tucker_cd_values_f
  public :: h5pset_tucker_relative_f, h5pset_tucker_rmse_f, h5pset_tucker_psnr_f
  public :: h5pset_tucker_max_error_f, h5pset_tucker_bits_f, h5pset_tucker_lossless_f
  public :: h5pset_tucker_effort_f, h5pset_tucker_progressive_f, h5pset_tucker_missing_f
  public :: h5z_tucker_compress_bound_f, h5z_tucker_compress_f, h5z_tucker_inspect_f, h5z_tucker_decompress_f
  public :: h5z_tucker_error_f, h5z_tucker_version_f

  integer, parameter, public :: H5Z_FILTER_TUCKER_F = 41966
  integer, parameter, public :: H5Z_TUCKER_RELATIVE_F = 1, H5Z_TUCKER_RMSE_F = 2, H5Z_TUCKER_PSNR_F = 3, &
    H5Z_TUCKER_MAX_ERROR_F = 4, H5Z_TUCKER_BITS_F = 5, H5Z_TUCKER_LOSSLESS_F = 6
  integer, parameter, public :: H5Z_TUCKER_EFFORT_DEFAULT_F = 0, H5Z_TUCKER_EFFORT_FAST_F = 1, &
    H5Z_TUCKER_EFFORT_BEST_F = 2
  integer, parameter, public :: H5Z_TUCKER_FLOAT16_F = 0, H5Z_TUCKER_FLOAT32_F = 1, H5Z_TUCKER_FLOAT64_F = 2, &
    H5Z_TUCKER_INT8_F = 3, H5Z_TUCKER_UINT8_F = 4, H5Z_TUCKER_INT16_F = 5, H5Z_TUCKER_UINT16_F = 6, &
    H5Z_TUCKER_INT32_F = 7, H5Z_TUCKER_UINT32_F = 8, H5Z_TUCKER_INT64_F = 9, H5Z_TUCKER_UINT64_F = 10
  integer, parameter, public :: H5Z_TUCKER_OK_F = 0, H5Z_TUCKER_ERROR_ARGUMENT_F = -1, &
    H5Z_TUCKER_ERROR_SHORT_BUFFER_F = -2, H5Z_TUCKER_ERROR_DAMAGED_F = -3, H5Z_TUCKER_ERROR_TOO_NEW_F = -4, &
    H5Z_TUCKER_ERROR_MEMORY_F = -5, H5Z_TUCKER_ERROR_HDF5_F = -6, H5Z_TUCKER_ERROR_INTERNAL_F = -7
  integer, parameter, public :: H5Z_TUCKER_MAX_RANK_F = 32, H5Z_TUCKER_MAX_CD_VALUES_F = 6
  ! For programs that bind H5Z_tucker_resample themselves.
  integer, parameter, public :: H5Z_TUCKER_WHOLE_F = 0, H5Z_TUCKER_INDEX_F = 1, H5Z_TUCKER_PICK_F = 2, &
    H5Z_TUCKER_BOX_F = 3, H5Z_TUCKER_LANCZOS_F = 4, H5Z_TUCKER_MEAN_F = 5, H5Z_TUCKER_SUM_F = 6, &
    H5Z_TUCKER_MATRIX_F = 7, H5Z_TUCKER_AVERAGE_F = 8

  ! The kind of HDF5's hid_t, from HDF5 1.10 on.
  integer, parameter :: hid = c_int64_t

  ! A target and its options, such as h5z_tucker_settings(H5Z_TUCKER_RMSE_F, 0.01d0).
  type, bind(c), public :: h5z_tucker_settings
    integer(c_int) :: mode = 0
    real(c_double) :: target = 0
    integer(c_int) :: effort = H5Z_TUCKER_EFFORT_DEFAULT_F
    integer(c_int) :: progressive = 0
    integer(c_int) :: has_missing = 0
    real(c_double) :: missing = 0
    integer(c_int) :: threads = 0
  end type

  type, bind(c) :: stream_info
    integer(c_int) :: element_type, rank
    integer(c_size_t) :: shape(H5Z_TUCKER_MAX_RANK_F), bytes
  end type

  ! (values, settings, stream, hdferr): compresses an array of any rank, and allocates `stream` to fit.
  interface h5z_tucker_compress_f
    module procedure compress_f32, compress_f64, compress_i8, compress_i16, compress_i32, compress_i64
  end interface

  ! (stream, values, hdferr [, threads]): decodes into an array of the stream's type and shape.
  interface h5z_tucker_decompress_f
    module procedure decompress_f32, decompress_f64, decompress_i8, decompress_i16, decompress_i32, decompress_i64
  end interface

  interface
    integer(c_int) function c_register() bind(c, name="H5Z_tucker_register")
      import
    end function
    integer(c_int) function c_set_relative(dcpl, target) bind(c, name="H5Pset_tucker_relative")
      import
      integer(hid), value :: dcpl
      real(c_double), value :: target
    end function
    integer(c_int) function c_set_rmse(dcpl, target) bind(c, name="H5Pset_tucker_rmse")
      import
      integer(hid), value :: dcpl
      real(c_double), value :: target
    end function
    integer(c_int) function c_set_psnr(dcpl, target) bind(c, name="H5Pset_tucker_psnr")
      import
      integer(hid), value :: dcpl
      real(c_double), value :: target
    end function
    integer(c_int) function c_set_max_error(dcpl, target) bind(c, name="H5Pset_tucker_max_error")
      import
      integer(hid), value :: dcpl
      real(c_double), value :: target
    end function
    integer(c_int) function c_set_bits(dcpl, target) bind(c, name="H5Pset_tucker_bits")
      import
      integer(hid), value :: dcpl
      real(c_double), value :: target
    end function
    integer(c_int) function c_set_missing(dcpl, missing) bind(c, name="H5Pset_tucker_missing")
      import
      integer(hid), value :: dcpl
      real(c_double), value :: missing
    end function
    integer(c_int) function c_set_effort(dcpl, effort) bind(c, name="H5Pset_tucker_effort")
      import
      integer(hid), value :: dcpl
      integer(c_int), value :: effort
    end function
    integer(c_int) function c_set_progressive(dcpl, progressive) bind(c, name="H5Pset_tucker_progressive")
      import
      integer(hid), value :: dcpl
      integer(c_int), value :: progressive
    end function
    integer(c_int) function c_set_lossless(dcpl) bind(c, name="H5Pset_tucker_lossless")
      import
      integer(hid), value :: dcpl
    end function
    integer(c_int) function c_get(dcpl, settings) bind(c, name="H5Pget_tucker")
      import
      integer(hid), value :: dcpl
      type(h5z_tucker_settings), intent(inout) :: settings
    end function
    integer(c_int) function c_cd_values(settings, words, capacity, count) bind(c, name="H5Z_tucker_cd_values")
      import
      type(h5z_tucker_settings), intent(in) :: settings
      integer(c_int), intent(out) :: words(*)
      integer(c_size_t), value :: capacity
      integer(c_size_t), intent(out) :: count
    end function
    integer(c_int) function c_bound(element_type, rank, dims, bound) bind(c, name="H5Z_tucker_compress_bound")
      import
      integer(c_int), value :: element_type, rank
      integer(c_size_t), intent(in) :: dims(*)
      integer(c_size_t), intent(out) :: bound
    end function
    integer(c_int) function c_compress(settings, element_type, rank, dims, values, stream, capacity, bytes) &
        bind(c, name="H5Z_tucker_compress")
      import
      type(h5z_tucker_settings), intent(in) :: settings
      integer(c_int), value :: element_type, rank
      integer(c_size_t), intent(in) :: dims(*)
      type(c_ptr), value :: values
      integer(c_int8_t), intent(out) :: stream(*)
      integer(c_size_t), value :: capacity
      integer(c_size_t), intent(out) :: bytes
    end function
    integer(c_int) function c_inspect(stream, bytes, info) bind(c, name="H5Z_tucker_inspect")
      import
      integer(c_int8_t), intent(in) :: stream(*)
      integer(c_size_t), value :: bytes
      type(stream_info), intent(out) :: info
    end function
    integer(c_int) function c_decompress(stream, bytes, element_type, rank, dims, values, threads) &
        bind(c, name="H5Z_tucker_decompress")
      import
      integer(c_int8_t), intent(in) :: stream(*)
      integer(c_size_t), value :: bytes
      integer(c_int), value :: element_type, rank, threads
      integer(c_size_t), intent(in) :: dims(*)
      type(c_ptr), value :: values
    end function
    type(c_ptr) function c_error() bind(c, name="H5Z_tucker_error")
      import
    end function
    type(c_ptr) function c_version() bind(c, name="H5Z_tucker_version")
      import
    end function
    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  subroutine h5z_tucker_register_f(hdferr)
    integer, intent(out) :: hdferr
    hdferr = c_register()
  end subroutine

  subroutine h5pset_tucker_relative_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl
    real(c_double), intent(in) :: target
    integer, intent(out) :: hdferr
    hdferr = c_set_relative(dcpl, target)
  end subroutine

  subroutine h5pset_tucker_rmse_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl
    real(c_double), intent(in) :: target
    integer, intent(out) :: hdferr
    hdferr = c_set_rmse(dcpl, target)
  end subroutine

  subroutine h5pset_tucker_psnr_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl
    real(c_double), intent(in) :: target
    integer, intent(out) :: hdferr
    hdferr = c_set_psnr(dcpl, target)
  end subroutine

  subroutine h5pset_tucker_max_error_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl
    real(c_double), intent(in) :: target
    integer, intent(out) :: hdferr
    hdferr = c_set_max_error(dcpl, target)
  end subroutine

  subroutine h5pset_tucker_bits_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl
    real(c_double), intent(in) :: target
    integer, intent(out) :: hdferr
    hdferr = c_set_bits(dcpl, target)
  end subroutine

  subroutine h5pset_tucker_missing_f(dcpl, missing, hdferr)
    integer(hid), intent(in) :: dcpl
    real(c_double), intent(in) :: missing
    integer, intent(out) :: hdferr
    hdferr = c_set_missing(dcpl, missing)
  end subroutine

  subroutine h5pset_tucker_effort_f(dcpl, effort, hdferr)
    integer(hid), intent(in) :: dcpl
    integer, intent(in) :: effort
    integer, intent(out) :: hdferr
    hdferr = c_set_effort(dcpl, int(effort, c_int))
  end subroutine

  subroutine h5pset_tucker_progressive_f(dcpl, progressive, hdferr)
    integer(hid), intent(in) :: dcpl
    logical, intent(in) :: progressive
    integer, intent(out) :: hdferr
    hdferr = c_set_progressive(dcpl, merge(1_c_int, 0_c_int, progressive))
  end subroutine

  subroutine h5pset_tucker_lossless_f(dcpl, hdferr)
    integer(hid), intent(in) :: dcpl
    integer, intent(out) :: hdferr
    hdferr = c_set_lossless(dcpl)
  end subroutine

  subroutine h5pget_tucker_f(dcpl, settings, hdferr)
    integer(hid), intent(in) :: dcpl
    type(h5z_tucker_settings), intent(out) :: settings
    integer, intent(out) :: hdferr
    hdferr = c_get(dcpl, settings)
  end subroutine

  ! Allocates the parameters for h5pset_filter_f or nf90_def_var_filter.
  subroutine h5z_tucker_cd_values_f(settings, cd_values, hdferr)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int), allocatable, intent(out) :: cd_values(:)
    integer, intent(out) :: hdferr
    integer(c_int) :: words(H5Z_TUCKER_MAX_CD_VALUES_F)
    integer(c_size_t) :: count
    hdferr = c_cd_values(settings, words, size(words, kind=c_size_t), count)
    if (hdferr == 0) cd_values = words(:count)
  end subroutine

  subroutine h5z_tucker_compress_bound_f(element_type, dims, bound, hdferr)
    integer, intent(in) :: element_type
    integer(c_size_t), intent(in) :: dims(:)
    integer(c_size_t), intent(out) :: bound
    integer, intent(out) :: hdferr
    hdferr = c_bound(int(element_type, c_int), size(dims, kind=c_int), reversed(dims), bound)
  end subroutine

  ! Allocates `dims` with one length for each axis.
  subroutine h5z_tucker_inspect_f(stream, element_type, dims, hdferr)
    integer(c_int8_t), intent(in) :: stream(:)
    integer, intent(out) :: element_type, hdferr
    integer(c_size_t), allocatable, intent(out) :: dims(:)
    type(stream_info) :: info
    hdferr = c_inspect(stream, size(stream, kind=c_size_t), info)
    if (hdferr /= 0) return
    element_type = info%element_type
    dims = reversed(info%shape(:info%rank))
  end subroutine

  function h5z_tucker_error_f() result(text)
    character(:), allocatable :: text
    call copy_text(c_error(), text)
  end function

  function h5z_tucker_version_f() result(text)
    character(:), allocatable :: text
    call copy_text(c_version(), text)
  end function

  subroutine copy_text(start, text)
    type(c_ptr), intent(in) :: start
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(start, letters, [c_strlen(start)])
    allocate (character(size(letters)) :: text)
    text(:) = transfer(letters, text)
  end subroutine

  ! A column-major array is the row-major array of the reversed shape, so no values move.
  pure function reversed(dims)
    integer(c_size_t), intent(in) :: dims(:)
    integer(c_size_t) :: reversed(size(dims))
    reversed = dims(size(dims):1:-1)
  end function

  subroutine compress(values, element_type, dims, settings, stream, hdferr)
    type(c_ptr), intent(in) :: values
    integer, intent(in) :: element_type
    integer(c_size_t), intent(in) :: dims(:)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    integer(c_int8_t), allocatable :: room(:)
    integer(c_size_t) :: bound, bytes
    call h5z_tucker_compress_bound_f(element_type, dims, bound, hdferr)
    if (hdferr /= 0) return
    allocate (room(bound))
    hdferr = c_compress(settings, int(element_type, c_int), size(dims, kind=c_int), reversed(dims), values, &
                        room, bound, bytes)
    if (hdferr == 0) stream = room(:bytes)
  end subroutine

  subroutine decompress(stream, values, element_type, dims, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    type(c_ptr), intent(in) :: values
    integer, intent(in) :: element_type
    integer(c_size_t), intent(in) :: dims(:)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    integer(c_int) :: count
    count = 1
    if (present(threads)) count = int(threads, c_int)
    hdferr = c_decompress(stream, size(stream, kind=c_size_t), int(element_type, c_int), size(dims, kind=c_int), &
                          reversed(dims), values, count)
  end subroutine

  ! What follows only tells the two routines above the type of an array.

  subroutine compress_f32(values, settings, stream, hdferr)
    real(c_float), intent(in), contiguous, target :: values(..)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    call compress(c_loc(values), H5Z_TUCKER_FLOAT32_F, shape(values, c_size_t), settings, stream, hdferr)
  end subroutine

  subroutine decompress_f32(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    real(c_float), intent(inout), contiguous, target :: values(..)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    call decompress(stream, c_loc(values), H5Z_TUCKER_FLOAT32_F, shape(values, c_size_t), hdferr, threads)
  end subroutine

  subroutine compress_f64(values, settings, stream, hdferr)
    real(c_double), intent(in), contiguous, target :: values(..)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    call compress(c_loc(values), H5Z_TUCKER_FLOAT64_F, shape(values, c_size_t), settings, stream, hdferr)
  end subroutine

  subroutine decompress_f64(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    real(c_double), intent(inout), contiguous, target :: values(..)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    call decompress(stream, c_loc(values), H5Z_TUCKER_FLOAT64_F, shape(values, c_size_t), hdferr, threads)
  end subroutine

  subroutine compress_i8(values, settings, stream, hdferr)
    integer(c_int8_t), intent(in), contiguous, target :: values(..)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    call compress(c_loc(values), H5Z_TUCKER_INT8_F, shape(values, c_size_t), settings, stream, hdferr)
  end subroutine

  subroutine decompress_i8(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    integer(c_int8_t), intent(inout), contiguous, target :: values(..)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    call decompress(stream, c_loc(values), H5Z_TUCKER_INT8_F, shape(values, c_size_t), hdferr, threads)
  end subroutine

  subroutine compress_i16(values, settings, stream, hdferr)
    integer(c_int16_t), intent(in), contiguous, target :: values(..)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    call compress(c_loc(values), H5Z_TUCKER_INT16_F, shape(values, c_size_t), settings, stream, hdferr)
  end subroutine

  subroutine decompress_i16(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    integer(c_int16_t), intent(inout), contiguous, target :: values(..)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    call decompress(stream, c_loc(values), H5Z_TUCKER_INT16_F, shape(values, c_size_t), hdferr, threads)
  end subroutine

  subroutine compress_i32(values, settings, stream, hdferr)
    integer(c_int32_t), intent(in), contiguous, target :: values(..)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    call compress(c_loc(values), H5Z_TUCKER_INT32_F, shape(values, c_size_t), settings, stream, hdferr)
  end subroutine

  subroutine decompress_i32(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    integer(c_int32_t), intent(inout), contiguous, target :: values(..)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    call decompress(stream, c_loc(values), H5Z_TUCKER_INT32_F, shape(values, c_size_t), hdferr, threads)
  end subroutine

  subroutine compress_i64(values, settings, stream, hdferr)
    integer(c_int64_t), intent(in), contiguous, target :: values(..)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    call compress(c_loc(values), H5Z_TUCKER_INT64_F, shape(values, c_size_t), settings, stream, hdferr)
  end subroutine

  subroutine decompress_i64(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    integer(c_int64_t), intent(inout), contiguous, target :: values(..)
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    call decompress(stream, c_loc(values), H5Z_TUCKER_INT64_F, shape(values, c_size_t), hdferr, threads)
  end subroutine
end module
