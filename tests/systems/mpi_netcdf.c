/* Two ranks write and read back three variables of out.nc in turn. The second rank has only zeros.
 * netCDF makes every read of metadata collective, so a filter that reads any on one rank hangs the job. */
#include <mpi.h>
#include <netcdf.h>
#include <netcdf_filter.h>
#include <netcdf_par.h>
#include <stdio.h>

enum { STEPS = 8, ROWS = 24, COLUMNS = 40, COUNT = STEPS * ROWS * COLUMNS };
static float values[COUNT], back[COUNT];

static void check(int status) {
    if (status == NC_NOERR) return;
    fprintf(stderr, "%s\n", nc_strerror(status));
    MPI_Abort(MPI_COMM_WORLD, 1);
}

int main(int argc, char **argv) {
    int rank, file, dimensions[3], variable;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    FILE *input = fopen("steps.bin", "rb");
    check(input && (rank == 1 || fread(values, sizeof values, 1, input) == 1) ? NC_NOERR : NC_EIO);

    size_t start[] = {STEPS * rank, 0, 0}, count[] = {STEPS, ROWS, COLUMNS};
    check(nc_create_par("out.nc", NC_NETCDF4, MPI_COMM_WORLD, MPI_INFO_NULL, &file));
    for (int axis = 0; axis < 3; axis++)
        check(nc_def_dim(file, (char[]){"tyx"[axis], 0}, count[axis] * (axis ? 1 : 2), &dimensions[axis]));
    for (int i = 0; i < 3; i++) {
        check(nc_def_var(file, (char[]){'a' + i, 0}, NC_FLOAT, 3, dimensions, &variable));
        check(nc_def_var_chunking(file, variable, NC_CHUNKED, count));
        check(nc_def_var_filter(file, variable, 41966, 3, (unsigned[]){4, 1, 1}));
        check(nc_var_par_access(file, variable, NC_COLLECTIVE));
        check(nc_put_vara_float(file, variable, start, count, values));
        check(nc_get_vara_float(file, variable, start, count, back));
        check(nc_sync(file));
    }
    check(nc_close(file));
    MPI_Finalize();
    return 0;
}
