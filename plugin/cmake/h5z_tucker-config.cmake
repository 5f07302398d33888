# find_package(h5z_tucker) gives:
#   h5z_tucker::shared, h5z_tucker::static   the library; link the HDF5 of your choice beside it
#   h5z_tucker::h5z_tucker                   the shared one, under the usual name
#   h5z_tucker_FORTRAN_SOURCE                the module to add to a Fortran target's sources
#   h5z_tucker_PLUGIN_DIR                    the folder for HDF5_PLUGIN_PATH

get_filename_component(_h5z_tucker_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(h5z_tucker_FORTRAN_SOURCE "${_h5z_tucker_prefix}/include/h5z_tucker.f90")
set(h5z_tucker_PLUGIN_DIR "${_h5z_tucker_prefix}/lib/hdf5/plugin")

if(NOT TARGET h5z_tucker::shared)
  add_library(h5z_tucker::shared SHARED IMPORTED)
  set_target_properties(h5z_tucker::shared PROPERTIES
    IMPORTED_LOCATION "${_h5z_tucker_prefix}/lib/libh5z_tucker.so"
    IMPORTED_SONAME libh5z_tucker.so
    INTERFACE_INCLUDE_DIRECTORIES "${_h5z_tucker_prefix}/include")

  add_library(h5z_tucker::static STATIC IMPORTED)
  set_target_properties(h5z_tucker::static PROPERTIES
    IMPORTED_LOCATION "${_h5z_tucker_prefix}/lib/libh5z_tucker.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_h5z_tucker_prefix}/include"
    INTERFACE_LINK_LIBRARIES "pthread;dl;rt;util;m")

  add_library(h5z_tucker::h5z_tucker INTERFACE IMPORTED)
  set_target_properties(h5z_tucker::h5z_tucker PROPERTIES INTERFACE_LINK_LIBRARIES h5z_tucker::shared)
endif()

unset(_h5z_tucker_prefix)
