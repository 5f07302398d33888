/* Overwrites most of the cached chunk of "data" in data.h5, and copies the open dataset to "copy". */
#include <hdf5.h>

enum { STEPS = 24, ROWS = 28, COLUMNS = 20 };
static float values[STEPS][ROWS][COLUMNS];
/* Without position-independent code, this address is that of a stub in the program. */
herr_t (*volatile copy)(hid_t, const char *, hid_t, const char *, hid_t, hid_t) = H5Ocopy;

int main(void) {
    hid_t file = H5Fopen("data.h5", H5F_ACC_RDWR, H5P_DEFAULT), dataset = H5Dopen2(file, "data", H5P_DEFAULT);
    hid_t space = H5Dget_space(dataset);
    int failed = H5Dread(dataset, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0;
    for (int i = 0; i < STEPS * ROWS * COLUMNS; i++) ((float *)values)[i] += 1;
    H5Sselect_hyperslab(space, H5S_SELECT_SET, (hsize_t[]){1, 0, 0}, NULL, (hsize_t[]){STEPS - 1, ROWS, COLUMNS}, NULL);
    failed |= H5Dwrite(dataset, H5T_NATIVE_FLOAT, space, space, H5P_DEFAULT, values) < 0;
    failed |= copy(file, "data", file, "copy", H5P_DEFAULT, H5P_DEFAULT) < 0;
    return failed | (H5Dclose(dataset) < 0) | (H5Fclose(file) < 0);
}
