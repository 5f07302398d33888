/* Uses the plugin, and links to nothing of ours. Its arguments are the cd_values. */
#include <hdf5.h>
#include <stdlib.h>

int main(int count, char **arguments) {
    static float values[40][40];
    hsize_t shape[] = {40, 40}, chunk[] = {20, 40};
    unsigned cd_values[20];
    for (int i = 1; i < count; i++) cd_values[i - 1] = strtoul(arguments[i], NULL, 10);
    for (int i = 0; i < 40 * 40; i++) values[i / 40][i % 40] = i / 7.0f;
    hid_t dcpl = H5Pcreate(H5P_DATASET_CREATE), space = H5Screate_simple(2, shape, NULL);
    hid_t file = H5Fcreate("plugin.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    H5Pset_chunk(dcpl, 2, chunk);
    H5Pset_filter(dcpl, 41966, H5Z_FLAG_OPTIONAL, count - 1, cd_values);
    hid_t data = H5Dcreate2(file, "data", H5T_NATIVE_FLOAT, space, H5P_DEFAULT, dcpl, H5P_DEFAULT);
    return data < 0 || H5Dwrite(data, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0 ||
           H5Dclose(data) < 0 || H5Fclose(file) < 0;
}
