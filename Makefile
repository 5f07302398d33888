# make           build the libraries, the plugin (plugin/lib) and the command (target/release)
# make demo      compress a generated field through HDF5
# make test      run every test; PYTEST_ARGS goes to pytest
# make bench     compare size and speed with SPERR, SZ3 and ZFP; BENCH_ARGS="--help" lists the options
# make install   install under PREFIX, staged in DESTDIR
# make header    regenerate include/h5z_tucker.h
# Only `demo`, `test` and `bench` install packages: these from Debian, and tests/requirements.txt into .venv.

DEMO_PACKAGES := build-essential pkg-config libhdf5-dev hdf5-tools netcdf-bin
TEST_PACKAGES := $(DEMO_PACKAGES) libnetcdf-dev gfortran libhdf5-openmpi-dev openmpi-bin cmake valgrind qemu-user

PREFIX ?= /usr/local
CARGO ?= cargo
PYTHON ?= python3

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml | head -n 1)
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release
PLUGIN := plugin/lib/libh5z_tucker.so
ARCHIVE := $(RELEASE)/libh5z_tucker.a
VENV := .venv/installed
WHEELS := $(dir $(RELEASE))wheels
WHEEL := .venv/wheel-installed

# These expand late, when the packages are in place. Only the command needs HDF5 to build.
HAS_HDF5 = $(HDF5_DIR)$(wildcard /usr/include/H5pubconf.h /usr/include/hdf5/*/H5pubconf.h)$(shell \
	pkg-config --exists hdf5 2>/dev/null && echo yes)
VENV_PACKAGE = $(shell $(PYTHON) -c 'import ensurepip' 2>/dev/null || echo python3-venv)
# pytest's status is 5 when PYTEST_ARGS selects nothing in one of the two runs.
UNLESS_DESELECTED = $(if $(PYTEST_ARGS),|| [ $$? = 5 ])

MAKEFLAGS += --no-print-directory
.PHONY: all demo test bench install header clean

all:
	$(CARGO) build --release --locked $(if $(HAS_HDF5),,--no-default-features)
	install -D $(RELEASE)/libh5z_tucker.so $(PLUGIN)
	@$(if $(HAS_HDF5),,echo "Built the plugin only: the h5tucker command needs HDF5 (Debian: libhdf5-dev).")
	@echo 'To use the plugin: export HDF5_PLUGIN_PATH="$(CURDIR)/plugin/lib"'

# After `make`, `sudo make install` needs no cargo.
$(PLUGIN): $(ARCHIVE) Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs')
	@$(MAKE) all

$(ARCHIVE):
	@$(MAKE) all

$(VENV): tests/requirements.txt
	@echo "Installing into .venv:" $$(sed 's/#.*//' $<)
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@

# Users build the wheel without `cli`. The library is the same with it, and its dependencies are then built once.
# maturin overwrites cargo's shared library, so this runs before `all`.
$(WHEEL): $(VENV) pyproject.toml Cargo.toml Cargo.lock build.rs $(shell find src plugin/python -name '*.rs' -o -name '*.py')
	rm -rf $(WHEELS)
	.venv/bin/maturin build --release --features cli --interpreter .venv/bin/python --out $(WHEELS)
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps $(WHEELS)/*.whl
	@touch $@

demo:
	@sh .ci/install-packages $(DEMO_PACKAGES) $(VENV_PACKAGE)
	@$(MAKE) all $(VENV)
	HDF5_PLUGIN_PATH="$(CURDIR)/plugin/lib" .venv/bin/python examples/demo.py

test:
	@sh .ci/install-packages $(TEST_PACKAGES) $(VENV_PACKAGE)
	@$(MAKE) $(WHEEL)
	@$(MAKE) all
	$(CARGO) test --locked
	.venv/bin/python -m pytest tests $(PYTEST_ARGS) $(UNLESS_DESELECTED)
	.venv/bin/python -m pytest tests/python $(PYTEST_ARGS) $(UNLESS_DESELECTED)

bench:
	@sh .ci/install-packages build-essential $(VENV_PACKAGE) >&2
	@$(MAKE) all $(VENV) >&2
	@HDF5_PLUGIN_PATH="$(CURDIR)/plugin/lib" .venv/bin/python benches/compare.py $(BENCH_ARGS)

header:
	UPDATE_HEADER=1 $(CARGO) test --test header

# A relative PREFIX starts at the checkout. The loader does not search other prefixes than /usr by itself.
prefix = $(if $(filter /% ~/%,$(firstword $(PREFIX))),,$(CURDIR)/)$(patsubst ~/%,$(HOME)/%,$(PREFIX))
staged = $(DESTDIR)$(prefix)
RPATH = $(if $(filter /usr /usr/,$(prefix)),, -Wl,-rpath,$${libdir})
FILL_IN = sed -e 's|@VERSION@|$(VERSION)|' -e 's|@RPATH@|$(RPATH)|' \
	-e 's|@PREFIX@|$(subst $() ,\\ ,$(subst &,\&,$(prefix)))|'

install: $(PLUGIN)
	install -D -t "$(staged)/lib" $(PLUGIN)
	install -D -t "$(staged)/lib/hdf5/plugin" $(PLUGIN)
	install -D -m 644 -t "$(staged)/lib" $(ARCHIVE)
	install -D -m 644 -t "$(staged)/include" include/*
	install -D -m 644 -t "$(staged)/lib/cmake/h5z_tucker" plugin/cmake/h5z_tucker-config.cmake
	$(FILL_IN) plugin/cmake/h5z_tucker-config-version.cmake.in | \
		install -m 644 /dev/stdin "$(staged)/lib/cmake/h5z_tucker/h5z_tucker-config-version.cmake"
	$(FILL_IN) plugin/h5z_tucker.pc.in | install -D -m 644 /dev/stdin "$(staged)/lib/pkgconfig/h5z_tucker.pc"
	$(if $(wildcard $(RELEASE)/h5tucker),install -D -t "$(staged)/bin" $(RELEASE)/h5tucker)
	@echo 'To use the plugin: export HDF5_PLUGIN_PATH="$(prefix)/lib/hdf5/plugin"'

clean:
	$(CARGO) clean
	rm -rf plugin/lib .venv
