# rattler-build build --recipe plugin/conda
context:
  version: "1.1.0"

package:
  name: h5z-tucker
  version: ${{ version }}

source:
  path: ../..

build:
  number: 0
  script:
    # `make install` gives the command, on conda-forge's HDF5.
    - if: unix
      then: export H5Z_TUCKER_NO_COMMAND=1
      else: set H5Z_TUCKER_NO_COMMAND=1
    # The library links its crates statically, so their licences go with it.
    - cargo-bundle-licenses --format yaml --output THIRDPARTY.yml
    - python -m pip install . --no-deps --no-build-isolation
    # conda-forge's HDF5 looks for plugins in lib/hdf5/plugin. Windows gets only the Python package.
    - if: unix
      then: HDF5_DIR="$PREFIX" make install PREFIX="$PREFIX" RELEASE="target/$CARGO_BUILD_TARGET/release"

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("rust") }}
    - cargo-bundle-licenses
    - if: unix
      then: make
  host:
    - cffi
    - hdf5
    - maturin 1.16.*
    - pip
    - python
  run:
    - numpy >=1.23
    - python

tests:
  - python:
      imports:
        - h5z_tucker
  - script:
      - python tests/systems/smoke.py
    files:
      source:
        - tests/systems/smoke.py
        - tests/frozen/
    requirements:
      run:
        - h5py

about:
  summary: An HDF5 filter that compresses scientific arrays within an error bound
  license: MIT OR Apache-2.0
  license_file:
    - LICENSE-APACHE
    - LICENSE-MIT
    - THIRDPARTY.yml
