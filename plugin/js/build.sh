#!/bin/sh
# Builds the two WebAssembly modules into wasm/. `make js` runs this, with a Rust that has the standard
# library's source.
set -eu
cd "$(dirname "$0")/../.."
build=${CARGO_TARGET_DIR:-target}/js

# h5wasm loads only position-independent code, so the standard library must be compiled too. The options for
# that are not stable, which is why the Makefile names one release of Rust.
export RUSTC_BOOTSTRAP=1
export RUSTFLAGS="-C relocation-model=pic -C target-feature=+simd128 -Z default-visibility=hidden"
export CARGO_INCREMENTAL=0 CARGO_PROFILE_RELEASE_STRIP=symbols CARGO_PROFILE_RELEASE_LTO=true

for variant in simd128 relaxed-simd; do
    cargo rustc --locked --release --lib --crate-type cdylib --no-default-features --target-dir "$build" \
        --target wasm32-unknown-unknown -Z build-std=std,panic_abort -- \
        -C target-feature=+$variant -C link-args="--experimental-pic -shared -Bsymbolic"
    # HDF5 takes a file for a plugin if its name begins with "lib" and contains ".so".
    mkdir -p plugin/js/wasm/$variant
    install -m 644 "$build/wasm32-unknown-unknown/release/h5z_tucker.wasm" plugin/js/wasm/$variant/libh5z_tucker.so.wasm
done
cp LICENSE-APACHE LICENSE-MIT plugin/js
