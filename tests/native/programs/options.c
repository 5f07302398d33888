/* Lists of options: on buffers, on a property list, and pooled over chunks. */
#include <hdf5.h>
#include <math.h>

#include "expect.h"

#define LIST(...) (H5Z_tucker_option[]){__VA_ARGS__}, sizeof (H5Z_tucker_option[]){__VA_ARGS__} / sizeof(H5Z_tucker_option)

enum { SIDE = 64, COUNT = SIDE * SIDE, ROOM = 8 * COUNT, F32 = H5Z_TUCKER_FLOAT32 };
static const size_t square[] = {SIDE, SIDE}, line[] = {COUNT};
static float values[COUNT], back[COUNT];
static unsigned char stream[ROOM];
static size_t size;

static int round_trip(const H5Z_tucker_option *options, size_t count, int rank, const float *given) {
    const size_t *shape = rank == 1 ? line : square;
    int status = H5Z_tucker_compress_with(options, count, F32, rank, shape, given, stream, ROOM, &size);
    return status < 0 ? status : H5Z_tucker_decompress(stream, size, F32, rank, shape, back, 1);
}

static void buffers(void) {
    OK(round_trip(LIST({H5Z_TUCKER_RMSE, 9}, {H5Z_TUCKER_DIGITS, 2}), 2, values));
    for (int i = 0; i < COUNT; i++) EXPECT(fabs((double)back[i] - values[i]) <= 0.005 * fabs(values[i]));
    OK(round_trip(LIST({H5Z_TUCKER_MAX_ERROR, 0.1}), 1, values));
    EXPECT(!memcmp(back, values, sizeof values));
    OK(round_trip(LIST({H5Z_TUCKER_MAX_ERROR, 0.1}, {H5Z_TUCKER_SERIES, 1}), 1, values));
    EXPECT(memcmp(back, values, sizeof values));
    for (int i = 0; i < COUNT; i++) EXPECT(fabs((double)back[i] - values[i]) <= 0.1);

    FAILS(round_trip(NULL, 0, 2, values), ARGUMENT, "no target");
    FAILS(round_trip(NULL, 1, 2, values), ARGUMENT, "`options`");
    FAILS(round_trip(LIST({H5Z_TUCKER_SERIES, 1}), 2, values), ARGUMENT, "no target");
    FAILS(round_trip(LIST({H5Z_TUCKER_RMSE, 1}, {999, 1}), 2, values), ARGUMENT, "999");
    FAILS(round_trip(LIST({H5Z_TUCKER_DIGITS, 2.5}), 2, values), ARGUMENT, "digits");
    FAILS(round_trip(LIST({H5Z_TUCKER_DIGITS, 0}), 2, values), ARGUMENT, "1 to 17");
    FAILS(round_trip(LIST({H5Z_TUCKER_DIGITS, 2}, {H5Z_TUCKER_FLOOR, -1}), 2, values), ARGUMENT, "floor");
    FAILS(round_trip(LIST({H5Z_TUCKER_RMSE, 1}, {H5Z_TUCKER_THREADS, NAN}), 2, values), ARGUMENT, "threads");
}

static void property_lists(void) {
    H5Z_tucker_option got[H5Z_TUCKER_MAX_OPTIONS];
    unsigned words[H5Z_TUCKER_MAX_CD_VALUES], one_word = 40502;
    size_t count;
    hid_t dcpl = H5Pcreate(H5P_DATASET_CREATE), from_nco = H5Pcreate(H5P_DATASET_CREATE);
    OK(H5Pset_tucker_floor(dcpl, 0.3));
    OK(H5Pset_tucker_keep_zeros(dcpl, 1));
    OK(H5Pset_tucker_series(dcpl, 1));
    OK(H5Pget_tucker_options(dcpl, got, H5Z_TUCKER_MAX_OPTIONS, &count));
    EXPECT(count == 3 && got[0].key == H5Z_TUCKER_FLOOR && got[0].value == 0.25);
    OK(H5Pset_tucker_max_rel_error(dcpl, 0.5));
    OK(H5Pget_tucker_options(dcpl, got, H5Z_TUCKER_MAX_OPTIONS, &count));
    OK(H5Z_tucker_cd_values_with(got, count, words, H5Z_TUCKER_MAX_CD_VALUES, &count));
    EXPECT(count == 4 && words[0] == 7 && words[2] == 0x3fe00000 && words[3] == (8 | 16 | 1073u << 20));

    /* A list with a bad option changes nothing. */
    OK(H5Pset_tucker_digits(dcpl, 3));
    OK(H5Pset_tucker_options(dcpl, LIST({H5Z_TUCKER_FLOOR, 0}, {H5Z_TUCKER_SERIES, 0})));
    FAILS(H5Pset_tucker_options(dcpl, LIST({H5Z_TUCKER_RMSE, 1}, {H5Z_TUCKER_EFFORT, 7})), ARGUMENT, "effort 7");
    FAILS(H5Pget_tucker_options(dcpl, got, 1, &count), SHORT_BUFFER, "needs 2");
    OK(H5Pget_tucker_options(dcpl, got, 2, &count));
    EXPECT(got[0].key == H5Z_TUCKER_MAX_REL_ERROR && got[0].value == 0.0005 && got[1].key == H5Z_TUCKER_KEEP_ZEROS);

    OK(H5Pset_filter(from_nco, H5Z_FILTER_TUCKER, 0, 1, &one_word));
    OK(H5Pget_tucker_options(from_nco, got, H5Z_TUCKER_MAX_OPTIONS, &count));
    EXPECT(count == 1 && got[0].key == H5Z_TUCKER_MAX_ERROR && got[0].value == 0.05);

    /* Stable may come before its target, and refuses one that cannot take it. */
    hid_t stable = H5Pcreate(H5P_DATASET_CREATE);
    OK(H5Pset_tucker_stable(stable, 1));
    FAILS(H5Pset_tucker_rmse(stable, 1), ARGUMENT, "mode 4");
    OK(H5Pset_tucker_max_error(stable, 1));
    OK(H5Pget_tucker_options(stable, got, H5Z_TUCKER_MAX_OPTIONS, &count));
    EXPECT(count == 2 && got[1].key == H5Z_TUCKER_STABLE && got[1].value == 1);
}

static void pooling(void) {
    static float chunks[2][COUNT];
    H5Z_tucker_option options[] = {{H5Z_TUCKER_RMSE, 0.05}, {0, 0}}, targets[2];
    size_t each = H5Z_tucker_pool_demand_size();
    unsigned char *demands = malloc(2 * each);
    double squares = 0;
    for (int i = 0; i < COUNT; i++) chunks[0][i] = values[i], chunks[1][i] = 0.001f * values[i];
    for (int n = 0; n < 2; n++) OK(H5Z_tucker_pool_demand(options, 1, F32, 2, square, chunks[n], demands + n * each));
    OK(H5Z_tucker_pool_share(options, 1, demands, 2, targets));
    for (int n = 0; n < 2; n++) {
        options[1] = targets[n];
        OK(round_trip(options, 2, 2, chunks[n]));
        for (int i = 0; i < COUNT; i++) squares += pow((double)back[i] - chunks[n][i], 2);
    }
    EXPECT(squares > 0 && sqrt(squares / (2 * COUNT)) <= 0.05);
    FAILS(H5Z_tucker_pool_share(LIST({H5Z_TUCKER_MAX_ERROR, 1}), demands, 2, targets), ARGUMENT, "pool");
    free(demands);
}

int main(void) {
    for (int i = 0; i < COUNT; i++) values[i] = fmax(0, 5 * sin(0.2 * (i / SIDE)) * cos(0.1 * (i % SIDE)) + rand() % 99 / 99.0);
    EXPECT(!strcmp(H5Z_tucker_version(), H5Z_TUCKER_VERSION));
    buffers();
    property_lists();
    pooling();
    puts("passed");
    return 0;
}
