"""Prints the plugin's folder, for HDF5_PLUGIN_PATH."""

import argparse

from . import PLUGIN_PATH

if __name__ == "__main__":
    argparse.ArgumentParser(prog="python -m h5z_tucker", description=__doc__).parse_args()
    print(PLUGIN_PATH)
