# cmake -S . -B build -DCMAKE_PREFIX_PATH=<the PREFIX of make install> && cmake --build build
cmake_minimum_required(VERSION 3.19)
project(h5z_tucker_examples C Fortran)

find_package(HDF5 REQUIRED COMPONENTS C Fortran)
find_package(h5z_tucker 1.0 REQUIRED)

add_executable(heat heat.c)
target_link_libraries(heat h5z_tucker::shared HDF5::HDF5 m)

add_executable(direct_chunk direct_chunk.c)
target_link_libraries(direct_chunk h5z_tucker::static HDF5::HDF5 m)

add_executable(heat_fortran heat.f90 ${h5z_tucker_FORTRAN_SOURCE})
target_link_libraries(heat_fortran h5z_tucker::shared hdf5::hdf5_fortran)
