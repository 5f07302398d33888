! The Fortran interface to h5z-tucker. Compile this file with your program, and link -lh5z_tucker.
!
! Each call is the one in h5z_tucker.h with `_f` added. As in HDF5, the last argument is 0 on success
! and negative on failure; h5z_tucker_error_f() then gives the cause. Shapes are in Fortran's order,
! and positions count from 0.
module h5z_tucker
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: h5z_tucker_register_f, h5pset_tucker_f, h5pget_tucker_f, h5z_tucker_cd_values_f
  public :: h5pset_tucker_relative_f, h5pset_tucker_rmse_f, h5pset_tucker_psnr_f, h5pset_tucker_max_error_f
  public :: h5pset_tucker_max_rel_error_f, h5pset_tucker_digits_f, h5pset_tucker_bits_f, h5pset_tucker_lossless_f
  public :: h5pset_tucker_effort_f, h5pset_tucker_progressive_f, h5pset_tucker_missing_f
  public :: h5pset_tucker_floor_f, h5pset_tucker_keep_zeros_f, h5pset_tucker_series_f, h5pset_tucker_stable_f
  public :: h5z_tucker_compress_bound_f, h5z_tucker_compress_f, h5z_tucker_inspect_f, h5z_tucker_decompress_f
  public :: h5z_tucker_pool_demand_f, h5z_tucker_pool_share_f, h5z_tucker_resample_f, h5z_tucker_bounding_box_f
  public :: h5z_tucker_error_f, h5z_tucker_version_f

  integer, parameter, public :: H5Z_FILTER_TUCKER_F = 41966
  integer, parameter, public :: H5Z_TUCKER_RELATIVE_F = 1, H5Z_TUCKER_RMSE_F = 2, H5Z_TUCKER_PSNR_F = 3, &
    H5Z_TUCKER_MAX_ERROR_F = 4, H5Z_TUCKER_BITS_F = 5, H5Z_TUCKER_LOSSLESS_F = 6, H5Z_TUCKER_MAX_REL_ERROR_F = 7, &
    H5Z_TUCKER_DIGITS_F = 100
  integer, parameter, public :: H5Z_TUCKER_EFFORT_DEFAULT_F = 0, H5Z_TUCKER_EFFORT_FAST_F = 1, &
    H5Z_TUCKER_EFFORT_BEST_F = 2
  integer, parameter, public :: H5Z_TUCKER_FLOAT16_F = 0, H5Z_TUCKER_FLOAT32_F = 1, H5Z_TUCKER_FLOAT64_F = 2, &
    H5Z_TUCKER_INT8_F = 3, H5Z_TUCKER_UINT8_F = 4, H5Z_TUCKER_INT16_F = 5, H5Z_TUCKER_UINT16_F = 6, &
    H5Z_TUCKER_INT32_F = 7, H5Z_TUCKER_UINT32_F = 8, H5Z_TUCKER_INT64_F = 9, H5Z_TUCKER_UINT64_F = 10, &
    H5Z_TUCKER_BOOL_F = 12, H5Z_TUCKER_COMPLEX_FLOAT16_F = 13, H5Z_TUCKER_COMPLEX_FLOAT32_F = 14, &
    H5Z_TUCKER_COMPLEX_FLOAT64_F = 15
  integer, parameter, public :: H5Z_TUCKER_OK_F = 0, H5Z_TUCKER_ERROR_ARGUMENT_F = -1, &
    H5Z_TUCKER_ERROR_SHORT_BUFFER_F = -2, H5Z_TUCKER_ERROR_DAMAGED_F = -3, H5Z_TUCKER_ERROR_TOO_NEW_F = -4, &
    H5Z_TUCKER_ERROR_MEMORY_F = -5, H5Z_TUCKER_ERROR_HDF5_F = -6, H5Z_TUCKER_ERROR_INTERNAL_F = -7
  integer, parameter, public :: H5Z_TUCKER_MAX_RANK_F = 32, H5Z_TUCKER_MAX_CD_VALUES_F = 6
  integer, parameter, public :: H5Z_TUCKER_WHOLE_F = 0, H5Z_TUCKER_INDEX_F = 1, H5Z_TUCKER_PICK_F = 2, &
    H5Z_TUCKER_BOX_F = 3, H5Z_TUCKER_LANCZOS_F = 4, H5Z_TUCKER_MEAN_F = 5, H5Z_TUCKER_SUM_F = 6, &
    H5Z_TUCKER_MATRIX_F = 7, H5Z_TUCKER_AVERAGE_F = 8
  integer(c_int64_t), parameter, public :: H5Z_TUCKER_OPEN_F = huge(0_c_int64_t)

  ! Programs set these through the components of h5z_tucker_settings.
  integer, parameter :: H5Z_TUCKER_EFFORT_F = 101, H5Z_TUCKER_PROGRESSIVE_F = 102, H5Z_TUCKER_MISSING_F = 103, &
    H5Z_TUCKER_THREADS_F = 104, H5Z_TUCKER_FLOOR_F = 105, H5Z_TUCKER_KEEP_ZEROS_F = 106, H5Z_TUCKER_SERIES_F = 107, &
    H5Z_TUCKER_STABLE_F = 108
  integer, parameter :: H5Z_TUCKER_MAX_OPTIONS_F = 32

  ! The kind of HDF5's hid_t, from HDF5 1.10 on.
  integer, parameter :: hid = c_int64_t

  ! A target and its options, such as h5z_tucker_settings(H5Z_TUCKER_RMSE_F, 0.01d0, keep_zeros=1).
  ! The library sees only a list of keys and values, so this type can grow.
  type, bind(c), public :: h5z_tucker_settings
    integer(c_int) :: mode = 0
    real(c_double) :: target = 0
    integer(c_int) :: effort = H5Z_TUCKER_EFFORT_DEFAULT_F
    integer(c_int) :: progressive = 0
    integer(c_int) :: has_missing = 0
    real(c_double) :: missing = 0
    integer(c_int) :: threads = 0
    real(c_double) :: floor = 0
    integer(c_int) :: keep_zeros = 0
    integer(c_int) :: series = 0
    integer(c_int) :: stable = 0
  end type

  ! What to do along one axis, such as h5z_tucker_axis(H5Z_TUCKER_BOX_F, step=4).
  type, public :: h5z_tucker_axis
    integer :: operation = H5Z_TUCKER_WHOLE_F
    integer(c_int64_t) :: start = H5Z_TUCKER_OPEN_F, stop = H5Z_TUCKER_OPEN_F, step = 1
    ! One column for each output, as long as the axis.
    real(c_double), allocatable :: weights(:, :)
  end type

  ! One stream of a dataset, and where it begins on each axis.
  type, public :: h5z_tucker_chunk
    integer(c_size_t), allocatable :: origin(:)
    integer(c_int8_t), allocatable :: stream(:)
  end type

  type, bind(c) :: c_option
    integer(c_int) :: key
    real(c_double) :: value
  end type

  type, bind(c) :: c_info
    integer(c_int) :: element_type, rank
    integer(c_size_t) :: shape(H5Z_TUCKER_MAX_RANK_F), bytes
  end type

  type, bind(c) :: c_axis
    integer(c_int) :: operation
    integer(c_int64_t) :: start, stop, step
    type(c_ptr) :: weights = c_null_ptr
    integer(c_size_t) :: rows = 0
  end type

  type, bind(c) :: c_chunk
    type(c_ptr) :: origin = c_null_ptr, stream = c_null_ptr
    integer(c_size_t) :: size = 0
  end type

  type, bind(c) :: c_dataset
    integer(c_int) :: rank
    type(c_ptr) :: shape, chunks
    integer(c_size_t) :: chunk_count
    type(c_ptr) :: missing
    integer(c_size_t) :: missing_count
  end type

  ! A dataset as C sees it, with the arrays that it points to.
  type :: dataset_view
    type(c_dataset) :: dataset
    type(c_chunk), allocatable :: chunks(:)
    integer(c_size_t), allocatable :: shape(:), origins(:, :)
    real(c_double), allocatable :: missing(:)
  end type

  ! (values, settings, stream, hdferr): compresses an array of any rank, and allocates `stream` to fit.
  interface h5z_tucker_compress_f
    module procedure compress_f32, compress_f64, compress_i8, compress_i16, compress_i32, compress_i64
    module procedure compress_c32, compress_c64
  end interface

  ! (stream, values, hdferr [, threads]): decodes into an array of the stream's type and shape.
  interface h5z_tucker_decompress_f
    module procedure decompress_f32, decompress_f64, decompress_i8, decompress_i16, decompress_i32, decompress_i64
    module procedure decompress_c32, decompress_c64
  end interface

  interface
    integer(c_int) function c_register() bind(c, name="H5Z_tucker_register")
      import
    end function
    integer(c_int) function c_set(dcpl, options, count) bind(c, name="H5Pset_tucker_options")
      import
      integer(hid), value :: dcpl
      type(c_option), intent(in) :: options(*)
      integer(c_size_t), value :: count
    end function
    integer(c_int) function c_get(dcpl, options, capacity, count) bind(c, name="H5Pget_tucker_options")
      import
      integer(hid), value :: dcpl
      type(c_option), intent(out) :: options(*)
      integer(c_size_t), value :: capacity
      integer(c_size_t), intent(out) :: count
    end function
    integer(c_int) function c_cd_values(options, option_count, words, capacity, count) &
        bind(c, name="H5Z_tucker_cd_values_with")
      import
      type(c_option), intent(in) :: options(*)
      integer(c_size_t), value :: option_count, capacity
      integer(c_int), intent(out) :: words(*)
      integer(c_size_t), intent(out) :: count
    end function
    integer(c_int) function c_bound(element_type, rank, dims, bound) bind(c, name="H5Z_tucker_compress_bound")
      import
      integer(c_int), value :: element_type, rank
      integer(c_size_t), intent(in) :: dims(*)
      integer(c_size_t), intent(out) :: bound
    end function
    integer(c_int) function c_compress(options, option_count, element_type, rank, dims, values, stream, capacity, &
        bytes) bind(c, name="H5Z_tucker_compress_with")
      import
      type(c_option), intent(in) :: options(*)
      integer(c_size_t), value :: option_count, capacity
      integer(c_int), value :: element_type, rank
      integer(c_size_t), intent(in) :: dims(*)
      type(c_ptr), value :: values
      integer(c_int8_t), intent(out) :: stream(*)
      integer(c_size_t), intent(out) :: bytes
    end function
    integer(c_int) function c_inspect(stream, bytes, info) bind(c, name="H5Z_tucker_inspect")
      import
      integer(c_int8_t), intent(in) :: stream(*)
      integer(c_size_t), value :: bytes
      type(c_info), intent(out) :: info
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
    integer(c_size_t) function c_demand_size() bind(c, name="H5Z_tucker_pool_demand_size")
      import
    end function
    integer(c_int) function c_demand(options, option_count, element_type, rank, dims, values, demand) &
        bind(c, name="H5Z_tucker_pool_demand")
      import
      type(c_option), intent(in) :: options(*)
      integer(c_size_t), value :: option_count
      integer(c_int), value :: element_type, rank
      integer(c_size_t), intent(in) :: dims(*)
      type(c_ptr), value :: values
      integer(c_int8_t), intent(out) :: demand(*)
    end function
    integer(c_int) function c_share(options, option_count, demands, chunk_count, targets) &
        bind(c, name="H5Z_tucker_pool_share")
      import
      type(c_option), intent(in) :: options(*)
      integer(c_size_t), value :: option_count, chunk_count
      integer(c_int8_t), intent(in) :: demands(*)
      type(c_option), intent(out) :: targets(*)
    end function
    integer(c_int) function c_resample(dataset, axes, fraction, values, capacity, dims) &
        bind(c, name="H5Z_tucker_resample")
      import
      type(c_dataset), intent(in) :: dataset
      type(c_axis), intent(in) :: axes(*)
      real(c_double), value :: fraction
      real(c_double), intent(out) :: values(*)
      integer(c_size_t), value :: capacity
      integer(c_size_t), intent(out) :: dims(*)
    end function
    integer(c_int) function c_bounding_box(dataset, background, tolerance, start, count) &
        bind(c, name="H5Z_tucker_bounding_box")
      import
      type(c_dataset), intent(in) :: dataset
      real(c_double), value :: background, tolerance
      integer(c_size_t), intent(out) :: start(*), count(*)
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

  ! Gives a list all of these settings at once.
  subroutine h5pset_tucker_f(dcpl, settings, hdferr)
    integer(hid), intent(in) :: dcpl
    type(h5z_tucker_settings), intent(in) :: settings
    integer, intent(out) :: hdferr
    hdferr = c_set(dcpl, options_of(settings), option_count(settings))
  end subroutine

  subroutine h5pget_tucker_f(dcpl, settings, hdferr)
    integer(hid), intent(in) :: dcpl
    type(h5z_tucker_settings), intent(out) :: settings
    integer, intent(out) :: hdferr
    type(c_option) :: options(H5Z_TUCKER_MAX_OPTIONS_F)
    integer(c_size_t) :: count, i
    hdferr = c_get(dcpl, options, size(options, kind=c_size_t), count)
    if (hdferr /= 0) return
    do i = 1, count
      call apply(options(i), settings)
    end do
  end subroutine

  ! Allocates the parameters for h5pset_filter_f or nf90_def_var_filter.
  subroutine h5z_tucker_cd_values_f(settings, cd_values, hdferr)
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int), allocatable, intent(out) :: cd_values(:)
    integer, intent(out) :: hdferr
    integer(c_int) :: words(H5Z_TUCKER_MAX_CD_VALUES_F)
    integer(c_size_t) :: count
    hdferr = c_cd_values(options_of(settings), option_count(settings), words, size(words, kind=c_size_t), count)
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
    type(c_info) :: info
    hdferr = c_inspect(stream, size(stream, kind=c_size_t), info)
    if (hdferr /= 0) return
    element_type = info%element_type
    dims = reversed(info%shape(:info%rank))
  end subroutine

  ! Surveys one chunk, which must be of the stated type, and allocates `demand` to fit.
  subroutine h5z_tucker_pool_demand_f(values, element_type, settings, demand, hdferr)
    type(*), intent(in), contiguous, target :: values(..)
    integer, intent(in) :: element_type
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: demand(:)
    integer, intent(out) :: hdferr
    allocate (demand(c_demand_size()))
    hdferr = c_demand(options_of(settings), option_count(settings), int(element_type, c_int), &
                      int(rank(values), c_int), reversed(shape(values, c_size_t)), c_loc(values), demand)
  end subroutine

  ! From the demands of all the chunks, one after another, allocates the settings for each chunk.
  subroutine h5z_tucker_pool_share_f(demands, settings, shares, hdferr)
    integer(c_int8_t), intent(in) :: demands(:)
    type(h5z_tucker_settings), intent(in) :: settings
    type(h5z_tucker_settings), allocatable, intent(out) :: shares(:)
    integer, intent(out) :: hdferr
    type(c_option), allocatable :: targets(:)
    allocate (targets(size(demands, kind=c_size_t) / c_demand_size()))
    hdferr = c_share(options_of(settings), option_count(settings), demands, size(targets, kind=c_size_t), targets)
    if (hdferr /= 0) return
    allocate (shares(size(targets)), source=settings)
    call apply(targets, shares)
  end subroutine

  ! Allocates `values` to fit. They are an array of shape `result_dims`, in Fortran's order.
  subroutine h5z_tucker_resample_f(dims, chunks, axes, values, result_dims, hdferr, missing, fraction)
    integer(c_size_t), intent(in) :: dims(:)
    type(h5z_tucker_chunk), intent(in), target :: chunks(:)
    type(h5z_tucker_axis), intent(in), target :: axes(size(dims))
    real(c_double), allocatable, intent(out) :: values(:)
    integer(c_size_t), intent(out) :: result_dims(size(dims))
    integer, intent(out) :: hdferr
    real(c_double), intent(in), optional :: missing(:), fraction
    type(dataset_view), target :: view
    type(c_axis) :: turned(size(dims))
    real(c_double) :: share, no_room(1)
    integer :: i
    call describe(dims, chunks, missing, view)
    do i = 1, size(dims)
      associate (given => axes(i), axis => turned(size(dims) + 1 - i))
        axis = c_axis(given%operation, given%start, given%stop, given%step)
        if (allocated(given%weights)) then
          axis%rows = size(given%weights, 2)
          ! The library refuses the null pointer that a matrix of another length leaves.
          if (size(given%weights, 1) == dims(i)) axis%weights = address(given%weights)
        end if
      end associate
    end do
    share = 1
    if (present(fraction)) share = fraction
    hdferr = c_resample(view%dataset, turned, share, no_room, 0_c_size_t, result_dims)
    if (hdferr /= 0 .and. hdferr /= H5Z_TUCKER_ERROR_SHORT_BUFFER_F) return
    allocate (values(product(result_dims)))
    hdferr = c_resample(view%dataset, turned, share, values, size(values, kind=c_size_t), result_dims)
    result_dims = reversed(result_dims)
  end subroutine

  subroutine h5z_tucker_bounding_box_f(dims, chunks, background, tolerance, start, count, hdferr, missing)
    integer(c_size_t), intent(in) :: dims(:)
    type(h5z_tucker_chunk), intent(in), target :: chunks(:)
    real(c_double), intent(in) :: background, tolerance
    integer(c_size_t), intent(out) :: start(size(dims)), count(size(dims))
    integer, intent(out) :: hdferr
    real(c_double), intent(in), optional :: missing(:)
    type(dataset_view), target :: view
    call describe(dims, chunks, missing, view)
    hdferr = c_bounding_box(view%dataset, background, tolerance, start, count)
    if (hdferr /= 0) return
    start = reversed(start)
    count = reversed(count)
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

  type(c_ptr) function address(array)
    type(*), intent(in), target :: array(..)
    address = c_null_ptr
    if (size(array) > 0) address = c_loc(array)
  end function

  ! The library refuses the null pointers that a chunk with no stream, or an origin of another rank, leaves.
  subroutine describe(dims, chunks, missing, view)
    integer(c_size_t), intent(in) :: dims(:)
    type(h5z_tucker_chunk), intent(in), target :: chunks(:)
    real(c_double), intent(in), optional :: missing(:)
    type(dataset_view), intent(out), target :: view
    integer :: i
    allocate (view%chunks(size(chunks)), view%origins(size(dims), size(chunks)), view%missing(0))
    view%shape = reversed(dims)
    if (present(missing)) view%missing = missing
    do i = 1, size(chunks)
      if (.not. (allocated(chunks(i)%origin) .and. allocated(chunks(i)%stream))) cycle
      if (size(chunks(i)%origin) /= size(dims)) cycle
      view%origins(:, i) = reversed(chunks(i)%origin)
      view%chunks(i) = c_chunk(address(view%origins(:, i)), address(chunks(i)%stream), size(chunks(i)%stream, 1, c_size_t))
    end do
    view%dataset = c_dataset(size(dims), address(view%shape), address(view%chunks), size(chunks), &
                             address(view%missing), size(view%missing))
  end subroutine

  pure function options_of(settings) result(options)
    type(h5z_tucker_settings), intent(in) :: settings
    type(c_option) :: options(9)
    ! NaN names no missing value. IEEE_VALUE would make every caller save its floating-point state.
    real(c_double) :: missing
    missing = transfer(-1_c_int64_t, missing)
    if (settings%has_missing /= 0) missing = settings%missing
    options = [c_option(settings%mode, settings%target), c_option(H5Z_TUCKER_EFFORT_F, settings%effort), &
               c_option(H5Z_TUCKER_PROGRESSIVE_F, settings%progressive), c_option(H5Z_TUCKER_MISSING_F, missing), &
               c_option(H5Z_TUCKER_THREADS_F, settings%threads), c_option(H5Z_TUCKER_FLOOR_F, settings%floor), &
               c_option(H5Z_TUCKER_KEEP_ZEROS_F, settings%keep_zeros), c_option(H5Z_TUCKER_SERIES_F, settings%series), &
               c_option(H5Z_TUCKER_STABLE_F, settings%stable)]
  end function

  integer(c_size_t) function option_count(settings)
    type(h5z_tucker_settings), intent(in) :: settings
    option_count = size(options_of(settings))
  end function

  elemental subroutine apply(option, settings)
    type(c_option), intent(in) :: option
    type(h5z_tucker_settings), intent(inout) :: settings
    select case (option%key)
    case (:H5Z_TUCKER_DIGITS_F)
      settings%mode = option%key
      settings%target = option%value
    case (H5Z_TUCKER_MISSING_F)
      settings%has_missing = 1
      settings%missing = option%value
    case (H5Z_TUCKER_EFFORT_F); settings%effort = nint(option%value)
    case (H5Z_TUCKER_PROGRESSIVE_F); settings%progressive = nint(option%value)
    case (H5Z_TUCKER_FLOOR_F); settings%floor = option%value
    case (H5Z_TUCKER_KEEP_ZEROS_F); settings%keep_zeros = nint(option%value)
    case (H5Z_TUCKER_SERIES_F); settings%series = nint(option%value)
    case (H5Z_TUCKER_STABLE_F); settings%stable = nint(option%value)
    end select
  end subroutine

  integer function set(dcpl, key, value)
    integer(hid), intent(in) :: dcpl
    integer, intent(in) :: key
    real(c_double), intent(in) :: value
    set = c_set(dcpl, [c_option(key, value)], 1_c_size_t)
  end function

  subroutine compress(values, element_type, settings, stream, hdferr)
    type(*), intent(in), target :: values(..)
    integer, intent(in) :: element_type
    type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:)
    integer, intent(out) :: hdferr
    integer(c_int8_t), allocatable :: room(:)
    integer(c_size_t) :: bound, bytes
    call h5z_tucker_compress_bound_f(element_type, shape(values, c_size_t), bound, hdferr)
    if (hdferr /= 0) return
    allocate (room(bound))
    hdferr = c_compress(options_of(settings), option_count(settings), int(element_type, c_int), &
                        int(rank(values), c_int), reversed(shape(values, c_size_t)), address(values), room, bound, bytes)
    if (hdferr == 0) stream = room(:bytes)
  end subroutine

  subroutine decompress(stream, values, element_type, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:)
    type(*), intent(inout), target :: values(..)
    integer, intent(in) :: element_type
    integer, intent(out) :: hdferr
    integer, intent(in), optional :: threads
    integer(c_int) :: count
    count = 1
    if (present(threads)) count = int(threads, c_int)
    hdferr = c_decompress(stream, size(stream, kind=c_size_t), int(element_type, c_int), int(rank(values), c_int), &
                          reversed(shape(values, c_size_t)), address(values), count)
  end subroutine

  ! What follows only names a key, or the type of an array, for the three routines above. One routine for
  ! class(*) cannot stand in for the typed ones: gfortran 12 passes it the wrong cells of an array section.

  subroutine h5pset_tucker_relative_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: target; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_RELATIVE_F, target)
  end subroutine

  subroutine h5pset_tucker_rmse_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: target; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_RMSE_F, target)
  end subroutine

  subroutine h5pset_tucker_psnr_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: target; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_PSNR_F, target)
  end subroutine

  subroutine h5pset_tucker_max_error_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: target; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_MAX_ERROR_F, target)
  end subroutine

  subroutine h5pset_tucker_max_rel_error_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: target; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_MAX_REL_ERROR_F, target)
  end subroutine

  subroutine h5pset_tucker_digits_f(dcpl, digits, hdferr)
    integer(hid), intent(in) :: dcpl; integer, intent(in) :: digits; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_DIGITS_F, dble(digits))
  end subroutine

  subroutine h5pset_tucker_bits_f(dcpl, target, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: target; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_BITS_F, target)
  end subroutine

  subroutine h5pset_tucker_lossless_f(dcpl, hdferr)
    integer(hid), intent(in) :: dcpl; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_LOSSLESS_F, 0d0)
  end subroutine

  subroutine h5pset_tucker_effort_f(dcpl, effort, hdferr)
    integer(hid), intent(in) :: dcpl; integer, intent(in) :: effort; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_EFFORT_F, dble(effort))
  end subroutine

  subroutine h5pset_tucker_progressive_f(dcpl, progressive, hdferr)
    integer(hid), intent(in) :: dcpl; logical, intent(in) :: progressive; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_PROGRESSIVE_F, merge(1d0, 0d0, progressive))
  end subroutine

  subroutine h5pset_tucker_missing_f(dcpl, missing, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: missing; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_MISSING_F, missing)
  end subroutine

  subroutine h5pset_tucker_floor_f(dcpl, floor, hdferr)
    integer(hid), intent(in) :: dcpl; real(c_double), intent(in) :: floor; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_FLOOR_F, floor)
  end subroutine

  subroutine h5pset_tucker_keep_zeros_f(dcpl, keep_zeros, hdferr)
    integer(hid), intent(in) :: dcpl; logical, intent(in) :: keep_zeros; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_KEEP_ZEROS_F, merge(1d0, 0d0, keep_zeros))
  end subroutine

  subroutine h5pset_tucker_series_f(dcpl, series, hdferr)
    integer(hid), intent(in) :: dcpl; logical, intent(in) :: series; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_SERIES_F, merge(1d0, 0d0, series))
  end subroutine

  subroutine h5pset_tucker_stable_f(dcpl, stable, hdferr)
    integer(hid), intent(in) :: dcpl; logical, intent(in) :: stable; integer, intent(out) :: hdferr
    hdferr = set(dcpl, H5Z_TUCKER_STABLE_F, merge(1d0, 0d0, stable))
  end subroutine

  subroutine compress_f32(values, settings, stream, hdferr)
    real(c_float), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_FLOAT32_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_f32(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); real(c_float), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_FLOAT32_F, hdferr, threads)
  end subroutine

  subroutine compress_f64(values, settings, stream, hdferr)
    real(c_double), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_FLOAT64_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_f64(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); real(c_double), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_FLOAT64_F, hdferr, threads)
  end subroutine

  subroutine compress_i8(values, settings, stream, hdferr)
    integer(c_int8_t), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_INT8_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_i8(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); integer(c_int8_t), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_INT8_F, hdferr, threads)
  end subroutine

  subroutine compress_i16(values, settings, stream, hdferr)
    integer(c_int16_t), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_INT16_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_i16(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); integer(c_int16_t), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_INT16_F, hdferr, threads)
  end subroutine

  subroutine compress_i32(values, settings, stream, hdferr)
    integer(c_int32_t), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_INT32_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_i32(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); integer(c_int32_t), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_INT32_F, hdferr, threads)
  end subroutine

  subroutine compress_i64(values, settings, stream, hdferr)
    integer(c_int64_t), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_INT64_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_i64(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); integer(c_int64_t), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_INT64_F, hdferr, threads)
  end subroutine

  subroutine compress_c32(values, settings, stream, hdferr)
    complex(c_float_complex), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_COMPLEX_FLOAT32_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_c32(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); complex(c_float_complex), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_COMPLEX_FLOAT32_F, hdferr, threads)
  end subroutine

  subroutine compress_c64(values, settings, stream, hdferr)
    complex(c_double_complex), intent(in), contiguous :: values(..); type(h5z_tucker_settings), intent(in) :: settings
    integer(c_int8_t), allocatable, intent(out) :: stream(:); integer, intent(out) :: hdferr
    call compress(values, H5Z_TUCKER_COMPLEX_FLOAT64_F, settings, stream, hdferr)
  end subroutine

  subroutine decompress_c64(stream, values, hdferr, threads)
    integer(c_int8_t), intent(in) :: stream(:); complex(c_double_complex), intent(inout), contiguous :: values(..)
    integer, intent(out) :: hdferr; integer, intent(in), optional :: threads
    call decompress(stream, values, H5Z_TUCKER_COMPLEX_FLOAT64_F, hdferr, threads)
  end subroutine
end module
