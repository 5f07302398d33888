/* Writes a sea temperature with a land mask to ocean.nc, within an RMSE over the sea.
 *
 *   cc netcdf_writer.c $(pkg-config --cflags --libs h5z_tucker netcdf) -lm
 */
#include <h5z_tucker.h>
#include <math.h>
#include <netcdf.h>
#include <netcdf_filter.h>
#include <stdio.h>
#include <stdlib.h>

enum { TIMES = 24, LATS = 45, LONS = 90, COUNT = TIMES * LATS * LONS };
static const double BOUND = 0.01;
static const float LAND = -999;

static float sea[COUNT], back[COUNT];

static void check(int status) {
    if (status != NC_NOERR) {
        fprintf(stderr, "%s\n", nc_strerror(status));
        exit(1);
    }
}

int main(void) {
    for (int i = 0; i < COUNT; i++) {
        int t = i / (LATS * LONS), y = i / LONS % LATS, x = i % LONS;
        int island = (y - 20) * (y - 20) + (x - 30) * (x - 30) < 150;
        sea[i] = island ? LAND : 290 + 10 * sin(0.05 * t + 0.1 * y) * cos(0.07 * x);
    }

    H5Z_tucker_settings settings = {.mode = H5Z_TUCKER_RMSE, .target = BOUND, .has_missing = 1, .missing = LAND};
    unsigned cd_values[H5Z_TUCKER_MAX_CD_VALUES];
    size_t count;
    if (H5Z_tucker_register() < 0 ||
        H5Z_tucker_cd_values(&settings, cd_values, H5Z_TUCKER_MAX_CD_VALUES, &count) < 0) {
        fprintf(stderr, "%s\n", H5Z_tucker_error());
        return 1;
    }

    int file, variable, axes[3];
    size_t chunk[] = {TIMES, LATS, LONS};
    check(nc_create("ocean.nc", NC_NETCDF4, &file));
    check(nc_def_dim(file, "time", TIMES, &axes[0]));
    check(nc_def_dim(file, "lat", LATS, &axes[1]));
    check(nc_def_dim(file, "lon", LONS, &axes[2]));
    check(nc_def_var(file, "temperature", NC_FLOAT, 3, axes, &variable));
    check(nc_def_var_fill(file, variable, NC_FILL, &LAND));
    check(nc_def_var_chunking(file, variable, NC_CHUNKED, chunk));
    check(nc_def_var_filter(file, variable, H5Z_FILTER_TUCKER, count, cd_values));
    check(nc_put_var_float(file, variable, sea));
    check(nc_close(file));

    check(nc_open("ocean.nc", NC_NOWRITE, &file));
    check(nc_inq_varid(file, "temperature", &variable));
    check(nc_get_var_float(file, variable, back));
    check(nc_close(file));

    double squares = 0;
    int cells = 0, coast_moved = 0;
    for (int i = 0; i < COUNT; i++) {
        coast_moved |= (sea[i] == LAND) != (back[i] == LAND);
        cells += sea[i] != LAND;
        squares += pow((double)back[i] - sea[i], 2);
    }
    double rmse = sqrt(squares / cells);
    printf("RMSE %g over %d sea cells\n", rmse, cells);
    return coast_moved || !(rmse <= BOUND);
}
