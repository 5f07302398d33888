//! Any bytes are refused as LZF, or grow no more than the format allows.
#![no_main]

#[path = "../../src/files/lzf.rs"]
mod lzf;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Three bytes stand for at most 264.
    assert!(lzf::decode(bytes).is_none_or(|decoded| decoded.len() <= 88 * bytes.len()));
});
