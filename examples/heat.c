/* Heat diffusion on a plate. Each step is appended to heat.h5, within a maximum error.
 *
 *   cc heat.c $(pkg-config --cflags --libs h5z_tucker hdf5) -lm
 */
#include <h5z_tucker.h>
#include <hdf5.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 40, ROWS = 48, COLUMNS = 64 };
static const double BOUND = 0.01;

/* A real code would keep one step. This one keeps all, to check the file. */
static double plate[STEPS][ROWS][COLUMNS], back[STEPS][ROWS][COLUMNS];

static hid_t check(hid_t result) {
    if (result < 0) {
        fprintf(stderr, "failed. %s\n", H5Z_tucker_error());
        exit(1);
    }
    return result;
}

/* A hot patch at first, and edges held at 280 K. */
static double temperature(int step, int y, int x) {
    if (step == 0 || y == 0 || x == 0 || y == ROWS - 1 || x == COLUMNS - 1)
        return y >= 16 && y < 28 && x >= 20 && x < 40 ? 350 : 280;
    double (*old)[COLUMNS] = plate[step - 1];
    return (old[y][x] + old[y - 1][x] + old[y + 1][x] + old[y][x - 1] + old[y][x + 1]) / 5;
}

int main(void) {
    hsize_t extent[] = {0, ROWS, COLUMNS}, limit[] = {H5S_UNLIMITED, ROWS, COLUMNS};
    hsize_t chunk[] = {16, ROWS, COLUMNS}, one_step[] = {1, ROWS, COLUMNS};

    hid_t dcpl = check(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_chunk(dcpl, 3, chunk));
    check(H5Z_tucker_register());
    check(H5Pset_tucker_max_error(dcpl, BOUND));

    /* With a cache that holds the chunk being filled, each chunk is compressed once. */
    hid_t dapl = check(H5Pcreate(H5P_DATASET_ACCESS));
    check(H5Pset_chunk_cache(dapl, H5D_CHUNK_CACHE_NSLOTS_DEFAULT, 2 * chunk[0] * sizeof plate[0], 1));

    hid_t file = check(H5Fcreate("heat.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
    hid_t space = check(H5Screate_simple(3, extent, limit));
    hid_t memory = check(H5Screate_simple(3, one_step, NULL));
    hid_t dataset = check(H5Dcreate2(file, "temperature", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, dcpl, dapl));

    for (int step = 0; step < STEPS; step++) {
        for (int y = 0; y < ROWS; y++)
            for (int x = 0; x < COLUMNS; x++) plate[step][y][x] = temperature(step, y, x);
        hsize_t start[] = {extent[0]++, 0, 0};
        check(H5Dset_extent(dataset, extent));
        check(H5Sset_extent_simple(space, 3, extent, limit));
        check(H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, one_step, NULL));
        check(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, plate[step]));
    }
    check(H5Dclose(dataset));
    check(H5Fclose(file));
    H5Sclose(memory);
    H5Sclose(space);
    H5Pclose(dapl);
    H5Pclose(dcpl);

    file = check(H5Fopen("heat.h5", H5F_ACC_RDONLY, H5P_DEFAULT));
    dataset = check(H5Dopen2(file, "temperature", H5P_DEFAULT));
    check(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, back));
    double ratio = (double)sizeof plate / H5Dget_storage_size(dataset);
    H5Dclose(dataset);
    H5Fclose(file);

    int outside = 0;
    for (int step = 0; step < STEPS; step++)
        for (int y = 0; y < ROWS; y++)
            for (int x = 0; x < COLUMNS; x++) outside += !(fabs(back[step][y][x] - plate[step][y][x]) <= BOUND);
    printf("ratio %.1f, %d values off by more than %g\n", ratio, outside, BOUND);
    return outside != 0;
}
