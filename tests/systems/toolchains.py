"""Compilers and libraries for other systems. They are installed once, under target/systems."""

import os
import shutil
import sys

from conftest import COMMAND, ROOT, run

HOME = COMMAND.parent.parent / "systems"
BUILD = HOME / "build"
RUST = "1.94.0"
LINTED = ["aarch64-apple-darwin", "x86_64-apple-darwin", "x86_64-pc-windows-msvc"]
ARM, WINDOWS = "aarch64-unknown-linux-gnu", "x86_64-pc-windows-gnu"
QEMU = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"]


def conda(name, *packages):
    """The folder of an environment from conda-forge."""
    folder, record = HOME / name, HOME / f"{name}.installed"
    if not record.exists() or record.read_text() != str(packages):
        assert shutil.which("micromamba"), "these tests need micromamba on the PATH"
        run("micromamba", "create", "--yes", "--prefix", folder, "-c", "conda-forge", *packages)
        record.write_text(str(packages))
    return folder


def hdf5(version):
    return conda(f"hdf5-{version}", f"hdf5={version}.*=nompi*", "h5py", "netcdf4", "pytest")


def cargo(*arguments, **variables):
    """Runs a cargo that has the standard libraries of the other systems."""
    libraries = [f"rust-std-{target}={RUST}" for target in (*LINTED, ARM, "wasm32-unknown-unknown")]
    tools = conda("rust", f"rust={RUST}", f"rust-src={RUST}", *libraries) / "bin"
    env = {
        "PATH": f"{tools}:{os.environ['PATH']}",
        "CARGO_TARGET_DIR": BUILD,
        "CARGO_INCREMENTAL": 0,
        "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER": "aarch64-linux-gnu-gcc",
        "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER": " ".join(QEMU),
        "MAKEFLAGS": None,
        **variables,
    }
    return run(tools / "cargo", "--locked", *arguments, env=env, cwd=ROOT).stdout


def site_packages(platform):
    """h5py, which brings an HDF5, and NumPy for another system. Later ones call functions that Wine 8 lacks."""
    folder = HOME / platform
    if not folder.exists():
        system = ["--platform", platform, "--python-version", "3.11", "--only-binary", ":all:"]
        run(
            sys.executable,
            "-m",
            "pip",
            "install",
            *system,
            "--target",
            folder,
            "h5py==3.8.0",
            "numpy==1.26.4",
        )
    return folder
