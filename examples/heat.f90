! Heat diffusion on a plate. Each step is appended to heat_fortran.h5, within a maximum error.
!
!   h5fc $(pkg-config --variable=fortran_source h5z_tucker) heat.f90 $(pkg-config --libs h5z_tucker)
program heat
  use hdf5
  use h5z_tucker
  implicit none

  integer, parameter :: nx = 64, ny = 48, steps = 40
  double precision, parameter :: bound = 0.01d0
  integer(hsize_t), parameter :: one_step(3) = [nx, ny, 1], chunk(3) = [nx, ny, 16]

  ! A real code would keep one step. This one keeps all, to check the file.
  double precision, save :: plate(nx, ny, steps), back(nx, ny, steps)
  integer(hsize_t) :: extent(3), limit(3), start(3), bytes
  integer(hid_t) :: dcpl, file, space, memory, dataset
  integer :: step, hdferr

  call h5open_f(hdferr); call check
  call h5pcreate_f(H5P_DATASET_CREATE_F, dcpl, hdferr); call check
  call h5pset_chunk_f(dcpl, 3, chunk, hdferr); call check
  call h5z_tucker_register_f(hdferr); call check
  call h5pset_tucker_max_error_f(dcpl, bound, hdferr); call check

  extent = [nx, ny, 0]
  limit = [extent(1:2), H5S_UNLIMITED_F]
  call h5fcreate_f("heat_fortran.h5", H5F_ACC_TRUNC_F, file, hdferr); call check
  call h5screate_simple_f(3, extent, space, hdferr, limit); call check
  call h5screate_simple_f(3, one_step, memory, hdferr); call check
  call h5dcreate_f(file, "temperature", H5T_NATIVE_DOUBLE, space, dataset, hdferr, dcpl); call check

  ! A hot patch at first, and edges held at 280 K.
  plate = 280
  plate(21:40, 17:28, 1) = 350
  do step = 1, steps
    if (step > 1) call diffuse(plate(:, :, step - 1), plate(:, :, step))
    extent(3) = step
    start = [0, 0, step - 1]
    call h5dset_extent_f(dataset, extent, hdferr); call check
    call h5sset_extent_simple_f(space, 3, extent, limit, hdferr); call check
    call h5sselect_hyperslab_f(space, H5S_SELECT_SET_F, start, one_step, hdferr); call check
    call h5dwrite_f(dataset, H5T_NATIVE_DOUBLE, plate(:, :, step), one_step, hdferr, memory, space); call check
  end do
  call h5dclose_f(dataset, hdferr); call check
  call h5fclose_f(file, hdferr); call check
  call h5sclose_f(memory, hdferr)
  call h5sclose_f(space, hdferr)
  call h5pclose_f(dcpl, hdferr)

  call h5fopen_f("heat_fortran.h5", H5F_ACC_RDONLY_F, file, hdferr); call check
  call h5dopen_f(file, "temperature", dataset, hdferr); call check
  call h5dread_f(dataset, H5T_NATIVE_DOUBLE, back, extent, hdferr); call check
  call h5dget_storage_size_f(dataset, bytes, hdferr); call check
  call h5dclose_f(dataset, hdferr)
  call h5fclose_f(file, hdferr)
  call h5close_f(hdferr)

  print "(a, f0.1, a, f8.6)", "ratio ", 8d0 * size(plate) / bytes, ", maximum error ", maxval(abs(back - plate))
  if (.not. all(abs(back - plate) <= bound)) error stop "the bound does not hold"

contains

  subroutine diffuse(old, new)
    double precision, intent(in) :: old(nx, ny)
    double precision, intent(inout) :: new(nx, ny)
    new(2:nx-1, 2:ny-1) = (old(2:nx-1, 2:ny-1) + old(2:nx-1, :ny-2) + old(2:nx-1, 3:) &
                           + old(:nx-2, 2:ny-1) + old(3:, 2:ny-1)) / 5
  end subroutine

  subroutine check
    if (hdferr >= 0) return
    print *, "failed. ", h5z_tucker_error_f()
    error stop
  end subroutine
end program
