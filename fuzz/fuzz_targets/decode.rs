//! Any bytes with a right checksum either decode or give an error.
#![no_main]

#[path = "../../tests/common/mod.rs"]
mod common;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut stream = bytes.to_vec();
    common::repair(&mut stream);
    // A few bytes can rightly stand for a huge constant array; a host checks the shape first.
    if h5z_tucker::inspect(&stream).is_ok_and(|layout| layout.count() <= 1 << 14) {
        let _ = common::decode(&stream);
    }
});
