/* Ranks write parts of shared chunks: one step at a time, and then a box over some of them.
 * Then one rank has only zeros to write to new datasets, and so decodes nothing lossy. Metadata is collective.
 * Reads steps.bin, and writes out.h5 with the cd_values of the arguments. */
#include <hdf5.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STEPS = 20, ROWS = 48, COLUMNS = 40 };
static float values[STEPS][ROWS][COLUMNS], back[STEPS][ROWS][COLUMNS];

static hid_t check(hid_t result) {
    if (result < 0) MPI_Abort(MPI_COMM_WORLD, 1);
    return result;
}

static void write_box(hid_t dataset, hid_t dxpl, const hsize_t *start, const hsize_t *count) {
    hid_t space = check(H5Dget_space(dataset));
    check(H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, count, NULL));
    check(H5Dwrite(dataset, H5T_NATIVE_FLOAT, space, space, dxpl, values));
    check(H5Sclose(space));
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    FILE *input = fopen("steps.bin", "rb");
    check(input && fread(values, sizeof values, 1, input) == 1 && fclose(input) == 0 ? 0 : -1);

    unsigned words[4];
    for (int i = 0; i < 4; i++) words[i] = (unsigned)strtoul(argv[i + 1], NULL, 10);
    hsize_t extent[] = {STEPS, ROWS, COLUMNS}, chunk[] = {8, 20, 20};
    hid_t dcpl = check(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_chunk(dcpl, 3, chunk));
    check(H5Pset_filter(dcpl, 41966, H5Z_FLAG_MANDATORY, 4, words));
    hid_t fapl = check(H5Pcreate(H5P_FILE_ACCESS)), dxpl = check(H5Pcreate(H5P_DATASET_XFER));
    check(H5Pset_fapl_mpio(fapl, MPI_COMM_WORLD, MPI_INFO_NULL));
    check(H5Pset_all_coll_metadata_ops(fapl, 1));
    check(H5Pset_dxpl_mpio(dxpl, H5FD_MPIO_COLLECTIVE));
    hid_t file = check(H5Fcreate("out.h5", H5F_ACC_TRUNC, H5P_DEFAULT, fapl));
    hid_t space = check(H5Screate_simple(3, extent, NULL));
    hid_t dataset = check(H5Dcreate2(file, "data", H5T_NATIVE_FLOAT, space, H5P_DEFAULT, dcpl, H5P_DEFAULT));

    /* The ranks swap their rows every few steps, so a chunk passes from one process to another. */
    for (int step = 0; step < STEPS; step++) {
        int part = (rank + step / 3) % ranks, first = ROWS * part / ranks;
        write_box(dataset, dxpl, (hsize_t[]){step, first, 0}, (hsize_t[]){1, ROWS * (part + 1) / ranks - first, COLUMNS});
    }
    write_box(dataset, dxpl, (hsize_t[]){2 + 5 * rank, 7, 9}, (hsize_t[]){3, 30, 20});

    if (rank == 1) memset(values, 0, sizeof values);
    hid_t others[3], part = check(H5Scopy(space));
    hsize_t start[] = {8 * rank, 0, 0}, count[] = {rank < 2 ? 8 : 4, ROWS, COLUMNS};
    check(H5Sselect_hyperslab(part, H5S_SELECT_SET, start, NULL, count, NULL));
    for (int i = 0; i < 3; i++) {
        others[i] = check(H5Dcreate2(file, (char[]){'a' + i, 0}, H5T_NATIVE_FLOAT, space, H5P_DEFAULT, dcpl, H5P_DEFAULT));
        write_box(others[i], dxpl, start, count);
        check(H5Dread(others[i], H5T_NATIVE_FLOAT, part, part, dxpl, back));
        check(H5Fflush(file, H5F_SCOPE_GLOBAL));
    }
    for (int i = 0; i < 3; i++) check(H5Dclose(others[i]));

    check(H5Dclose(dataset));
    check(H5Sclose(part));
    check(H5Sclose(space));
    check(H5Fclose(file));
    MPI_Finalize();
    return 0;
}
