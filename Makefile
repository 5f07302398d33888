# make           build the libraries, the plugin (plugin/lib) and the command (target/release)
# make demo      compress a generated field through HDF5
# make test      run the tests; PYTEST_ARGS goes to pytest
# make js        build the npm package in plugin/js; needs micromamba
# make systems   test for ARM, Windows, macOS, JavaScript, VTK and newer HDF5s, and check the packages; needs micromamba
# make bench     compare size and speed with SPERR, SZ3 and ZFP; BENCH_ARGS="--help" lists the options
# make install   install under PREFIX, staged in DESTDIR
# make header    regenerate include/h5z_tucker.h
# Only `demo`, `test`, `js`, `systems` and `bench` install packages: these from Debian, tests/requirements.txt into
# .venv, and from conda-forge into target/systems.

DEMO_PACKAGES := build-essential pkg-config libhdf5-dev hdf5-tools netcdf-bin
TEST_PACKAGES := $(DEMO_PACKAGES) libnetcdf-dev nco gfortran libhdf5-openmpi-dev openmpi-bin cmake valgrind qemu-user
SYSTEMS_PACKAGES := $(DEMO_PACKAGES) qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross \
	gcc-mingw-w64-x86-64-win32 wine wine64 chromium

PREFIX ?= /usr/local
CARGO ?= cargo
PYTHON ?= python3

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml | head -n 1)
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release
# Windows needs a POSIX shell, such as MSYS2's, and keeps its DLLs beside the programs.
SYSTEM ?= $(or $(OS),$(shell uname -s))
SHARED := $(if $(filter Windows_NT,$(SYSTEM)),h5z_tucker.dll,libh5z_tucker.$(if $(filter Darwin,$(SYSTEM)),dylib,so))
SHARED_DIR := $(if $(filter Windows_NT,$(SYSTEM)),bin,lib)
# What a static link also needs.
SYSTEM_LIBS_Windows_NT := -lntdll -luserenv -lws2_32 -ldbghelp
SYSTEM_LIBS_Linux := -lpthread -ldl -lrt -lutil -lm
PLUGIN := plugin/lib/$(SHARED)
# The static library, and on Windows the import library, under the names of the GNU and Microsoft tools.
ARCHIVES = $(wildcard $(addprefix $(RELEASE)/,libh5z_tucker.a libh5z_tucker.dll.a h5z_tucker.lib h5z_tucker.dll.lib))
COMMAND = $(firstword $(wildcard $(RELEASE)/h5tucker.exe $(RELEASE)/h5tucker))
VENV := .venv/installed
WHEELS := $(dir $(RELEASE))wheels
JS_TOOLS := $(abspath $(dir $(RELEASE)))/systems/js-tools
WHEEL := .venv/wheel-installed

# These expand late, when the packages are in place. Only the command needs HDF5 to build.
HAS_HDF5 = $(HDF5_DIR)$(wildcard /usr/include/H5pubconf.h /usr/include/hdf5/*/H5pubconf.h)$(shell \
	pkg-config --exists hdf5 2>/dev/null && echo yes)
VENV_PACKAGE = $(shell $(PYTHON) -c 'import ensurepip' 2>/dev/null || echo python3-venv)
# pytest's status is 5 when PYTEST_ARGS selects nothing in one of the two runs.
UNLESS_DESELECTED = $(if $(PYTEST_ARGS),|| [ $$? = 5 ])

MAKEFLAGS += --no-print-directory
.PHONY: all demo test js systems bench install header clean

all:
	$(CARGO) build --release --locked $(if $(HAS_HDF5),,--no-default-features)
	mkdir -p plugin/lib && install $(RELEASE)/$(SHARED) $(PLUGIN)
	@$(if $(HAS_HDF5),,echo "Built the plugin only: the h5tucker command needs HDF5 (Debian: libhdf5-dev).")
	@echo 'To use the plugin: export HDF5_PLUGIN_PATH="$(CURDIR)/plugin/lib"'

# After `make`, `sudo make install` needs no cargo.
$(PLUGIN): $(RELEASE)/$(SHARED) Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs')
	@$(MAKE) all

$(RELEASE)/$(SHARED):
	@$(MAKE) all

$(VENV): tests/requirements.txt
	@echo "Installing into .venv:" $$(sed 's/#.*//' $<)
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@

# The wheel as pip builds it for users, with the tag that auditwheel finds. Its command has an HDF5 of its own,
# which is compiled once. The build overwrites cargo's library and command, so this runs before `all`.
$(WHEEL): $(VENV) pyproject.toml Cargo.toml Cargo.lock build.rs $(shell find src plugin/python plugin/wheel -name '*.rs' -o -name '*.py')
	rm -rf $(WHEELS)
	. .venv/bin/activate && pip wheel --disable-pip-version-check --no-deps --no-build-isolation -w $(WHEELS)/plain .
	rm -f $(WHEELS)/*.whl
	. .venv/bin/activate && auditwheel repair -w $(WHEELS) $(WHEELS)/plain/*.whl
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

$(JS_TOOLS)/installed:
	micromamba create --yes --prefix "$(JS_TOOLS)" -c conda-forge rust=1.94.0 rust-src=1.94.0 nodejs=24
	@touch $@

js: $(JS_TOOLS)/installed
	@sh .ci/install-packages build-essential
	export PATH="$(JS_TOOLS)/bin:$$PATH" && sh plugin/js/build.sh && cd plugin/js && npm ci

systems:
	@sh .ci/install-packages $(SYSTEMS_PACKAGES) $(VENV_PACKAGE)
	@$(MAKE) $(WHEEL)
	@$(MAKE) all
	.venv/bin/python -m pytest tests/systems $(PYTEST_ARGS)

bench:
	@sh .ci/install-packages build-essential $(VENV_PACKAGE) >&2
	@$(MAKE) all $(VENV) >&2
	@HDF5_PLUGIN_PATH="$(CURDIR)/plugin/lib" .venv/bin/python benches/compare.py $(BENCH_ARGS)

header:
	UPDATE_HEADER=1 $(CARGO) test --test header

# A relative PREFIX starts at the checkout. The loader does not search other prefixes than /usr by itself.
prefix = $(if $(filter /% ~/%,$(firstword $(PREFIX))),,$(CURDIR)/)$(patsubst ~/%,$(HOME)/%,$(PREFIX))
staged = $(DESTDIR)$(prefix)
RPATH = $(if $(filter /usr /usr/,$(prefix))$(filter Windows_NT,$(SYSTEM)),, -Wl,-rpath,$${libdir})
FILL_IN = sed -e 's|@VERSION@|$(VERSION)|' -e 's|@RPATH@|$(RPATH)|' -e 's|@SYSTEM_LIBS@|$(SYSTEM_LIBS_$(SYSTEM))|' \
	-e 's|@SHARED@|$(SHARED_DIR)/$(SHARED)|' -e 's|@PREFIX@|$(subst $() ,\\ ,$(subst &,\&,$(prefix)))|'

install: $(PLUGIN)
	for folder in bin include lib/hdf5/plugin lib/cmake/h5z_tucker lib/pkgconfig; do install -d "$(staged)/$$folder"; done
	install $(PLUGIN) "$(staged)/$(SHARED_DIR)"
	install $(PLUGIN) "$(staged)/lib/hdf5/plugin"
	install -m 644 $(ARCHIVES) "$(staged)/lib"
	install -m 644 include/* "$(staged)/include"
	for name in cmake/h5z_tucker/h5z_tucker-config.cmake cmake/h5z_tucker/h5z_tucker-config-version.cmake \
		pkgconfig/h5z_tucker.pc; do \
		$(FILL_IN) "plugin/$${name%%/*}/$${name##*/}.in" > "$(staged)/lib/$$name" && \
		chmod 644 "$(staged)/lib/$$name" || exit; done
	$(if $(COMMAND),install $(COMMAND) "$(staged)/bin")
	@echo 'To use the plugin: export HDF5_PLUGIN_PATH="$(prefix)/lib/hdf5/plugin"'

clean:
	$(CARGO) clean
	rm -rf plugin/lib .venv plugin/js/wasm plugin/js/node_modules
