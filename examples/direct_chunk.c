/* Compresses each chunk outside HDF5, which any thread may do, and hands it to H5Dwrite_chunk.
 *
 *   cc direct_chunk.c $(pkg-config --cflags --libs h5z_tucker hdf5) -lm
 */
#include <h5z_tucker.h>
#include <hdf5.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 48, ROWS = 40, COLUMNS = 64, COUNT = STEPS * ROWS * COLUMNS, CHUNK_STEPS = 16 };
static const double BOUND = 0.005;

static float field[COUNT], back[COUNT];

static hid_t check(hid_t result) {
    if (result < 0) {
        fprintf(stderr, "failed. %s\n", H5Z_tucker_error());
        exit(1);
    }
    return result;
}

int main(void) {
    for (int i = 0; i < COUNT; i++) {
        int step = i / (ROWS * COLUMNS), y = i / COLUMNS % ROWS, x = i % COLUMNS;
        field[i] = 290 + 10 * sin(0.05 * step + 0.1 * y) * cos(0.07 * x);
    }

    hsize_t extent[] = {STEPS, ROWS, COLUMNS}, chunk[] = {CHUNK_STEPS, ROWS, COLUMNS};
    hid_t dcpl = check(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_chunk(dcpl, 3, chunk));
    check(H5Z_tucker_register());
    check(H5Pset_tucker_rmse(dcpl, BOUND));
    hid_t file = check(H5Fcreate("direct.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
    hid_t space = check(H5Screate_simple(3, extent, NULL));
    hid_t dataset = check(H5Dcreate2(file, "temperature", H5T_NATIVE_FLOAT, space, H5P_DEFAULT, dcpl, H5P_DEFAULT));

    /* The stream must have the dataset's type and the chunk's full shape. */
    H5Z_tucker_settings settings;
    size_t shape[] = {CHUNK_STEPS, ROWS, COLUMNS}, capacity, size;
    check(H5Pget_tucker(dcpl, &settings));
    check(H5Z_tucker_compress_bound(H5Z_TUCKER_FLOAT32, 3, shape, &capacity));
    void *stream = malloc(capacity);
    for (hsize_t step = 0; step < STEPS; step += CHUNK_STEPS) {
        const float *values = field + step * ROWS * COLUMNS;
        hsize_t start[] = {step, 0, 0};
        check(H5Z_tucker_compress(&settings, H5Z_TUCKER_FLOAT32, 3, shape, values, stream, capacity, &size));
        check(H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, start, size, stream));
    }
    free(stream);
    check(H5Dclose(dataset));
    check(H5Fclose(file));
    H5Sclose(space);
    H5Pclose(dcpl);

    file = check(H5Fopen("direct.h5", H5F_ACC_RDONLY, H5P_DEFAULT));
    dataset = check(H5Dopen2(file, "temperature", H5P_DEFAULT));
    check(H5Dread(dataset, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, back));
    double ratio = (double)sizeof field / H5Dget_storage_size(dataset), squares = 0;
    H5Dclose(dataset);
    H5Fclose(file);

    for (int i = 0; i < COUNT; i++) squares += pow((double)back[i] - field[i], 2);
    double rmse = sqrt(squares / COUNT);
    printf("ratio %.1f, RMSE %g\n", ratio, rmse);
    return !(rmse <= BOUND);
}
