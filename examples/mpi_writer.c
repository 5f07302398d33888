/* Every rank writes its rows of each step to wave.h5, collectively. Ranks can share a chunk.
 *
 *   mpicc mpi_writer.c $(pkg-config --cflags --libs h5z_tucker hdf5-openmpi) -lm
 *   mpirun -n 2 ./a.out
 */
#include <h5z_tucker.h>
#include <hdf5.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>

enum { STEPS = 8, ROWS = 96, COLUMNS = 64 };
static const double BOUND = 0.001;

static double mine[ROWS][COLUMNS], back[STEPS][ROWS][COLUMNS];

static hid_t check(hid_t result) {
    if (result < 0) {
        fprintf(stderr, "failed. %s\n", H5Z_tucker_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
    return result;
}

static double wave(int step, int y, int x) { return 290 + 10 * sin(0.05 * step + 0.1 * y) * cos(0.07 * x); }

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int first = ROWS * rank / ranks, rows = ROWS * (rank + 1) / ranks - first;

    /* Two ranks meet at row 48, in the middle of a chunk. */
    hsize_t extent[] = {STEPS, ROWS, COLUMNS}, chunk[] = {4, 32, COLUMNS}, block[] = {1, rows, COLUMNS};
    hid_t dcpl = check(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_chunk(dcpl, 3, chunk));
    check(H5Z_tucker_register());
    check(H5Pset_tucker_max_error(dcpl, BOUND));

    hid_t fapl = check(H5Pcreate(H5P_FILE_ACCESS)), dxpl = check(H5Pcreate(H5P_DATASET_XFER));
    check(H5Pset_fapl_mpio(fapl, MPI_COMM_WORLD, MPI_INFO_NULL));
    check(H5Pset_dxpl_mpio(dxpl, H5FD_MPIO_COLLECTIVE)); /* Any filter needs collective writes. */

    hid_t file = check(H5Fcreate("wave.h5", H5F_ACC_TRUNC, H5P_DEFAULT, fapl));
    hid_t space = check(H5Screate_simple(3, extent, NULL)), memory = check(H5Screate_simple(3, block, NULL));
    hid_t dataset = check(H5Dcreate2(file, "temperature", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, dcpl, H5P_DEFAULT));
    for (int step = 0; step < STEPS; step++) {
        for (int y = 0; y < rows; y++)
            for (int x = 0; x < COLUMNS; x++) mine[y][x] = wave(step, first + y, x);
        hsize_t start[] = {step, first, 0};
        check(H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, block, NULL));
        check(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, space, dxpl, mine));
    }
    check(H5Dclose(dataset));
    check(H5Fclose(file));

    file = check(H5Fopen("wave.h5", H5F_ACC_RDONLY, fapl));
    dataset = check(H5Dopen2(file, "temperature", H5P_DEFAULT));
    check(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, dxpl, back));
    H5Dclose(dataset);
    H5Fclose(file);
    H5Sclose(memory);
    H5Sclose(space);
    H5Pclose(dxpl);
    H5Pclose(fapl);
    H5Pclose(dcpl);

    int outside = 0;
    for (int step = 0; step < STEPS; step++)
        for (int y = 0; y < ROWS; y++)
            for (int x = 0; x < COLUMNS; x++) outside += !(fabs(back[step][y][x] - wave(step, y, x)) <= BOUND);
    printf("rank %d of %d: %d values off by more than %g\n", rank, ranks, outside, BOUND);
    MPI_Finalize();
    return outside != 0;
}
