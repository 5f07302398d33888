"""The filter must not hang its host, pry into it, or depend on how it was linked."""

import sys
from pathlib import Path

from conftest import MAX_ERROR, PLUGIN_DIR, cd_values, field, read, run, same_bits, write

FORKING = """
import os, signal, sys, threading, ctypes
library = ctypes.CDLL(sys.argv[1])
lease, stop = (ctypes.c_uint64 * 2)(1, 1), threading.Event()
# Of all calls, this one spends the largest part of its time under the cache's lock.
def work():
    while not stop.is_set():
        library.h5z_tucker_python_release(lease)
threads = [threading.Thread(target=work) for _ in range(2)]
[thread.start() for thread in threads]
for _ in range(300):
    if not (child := os.fork()):
        signal.alarm(60)
        os._exit(library.h5z_tucker_python_release(lease))
    if status := os.waitpid(child, 0)[1]:
        break
stop.set()
sys.exit(status != 0)
"""


def test_a_child_that_is_forked_beside_busy_threads_waits_for_no_lock():
    run(sys.executable, "-c", FORKING, next(PLUGIN_DIR.iterdir()))


def test_a_copy_in_a_program_that_is_not_position_independent(scratch):
    write("data.h5", field((24, 28, 20), noise=0.005), cd_values(MAX_ERROR, 0.1))
    before = read("data.h5")[0]
    flags = run("pkg-config", "--cflags", "--libs", "hdf5-serial").stdout.split()
    run("cc", "-fno-pie", "-no-pie", Path(__file__).with_name("copier.c"), *flags)
    run("./a.out")
    after = read("data.h5", "copy")[0]
    assert same_bits(after[:1], before[:1]) and abs(after[1:] - (before[1:] + 1)).max() <= 0.1


def test_the_plugin_names_no_function_of_hdf5_that_can_touch_a_file():
    """Any such call may be collective under MPI, and most take time for each open dataset."""
    symbols = run("nm", "--dynamic", "--undefined-only", "--just-symbols", next(PLUGIN_DIR.iterdir())).stdout
    named = {name for name in symbols.split() if name.startswith("H5")}
    local = ("H5P", "H5E", "H5Z", "H5Tencode", "H5Iget_type", "H5Fget_obj_ids", "H5allocate", "H5free")
    assert "H5Zregister" in named and all(name.startswith(local) for name in named), named
