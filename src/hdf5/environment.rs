//! The process around the filter: its environment variables, and stderr.

use std::sync::atomic::{AtomicBool, Ordering};

const DEFAULT_MEMORY_MIB: usize = 512;

pub(super) fn threads() -> usize {
    static WARNED: AtomicBool = AtomicBool::new(false);
    count("H5Z_TUCKER_THREADS", 1, "a count above 0", 1, &WARNED)
}

/// The bytes that rewrites may remember.
pub(super) fn memory_limit() -> usize {
    static WARNED: AtomicBool = AtomicBool::new(false);
    count("H5Z_TUCKER_MEMORY", 0, "a whole number of MiB", DEFAULT_MEMORY_MIB, &WARNED)
        .saturating_mul(1 << 20)
}

/// A bad number must not fail a write, so it gets a warning and the default.
fn count(name: &str, least: usize, wanted: &str, default: usize, warned: &AtomicBool) -> usize {
    let Some(text) = std::env::var_os(name).filter(|text| !text.is_empty()) else { return default };
    text.to_str().and_then(|text| text.trim().parse().ok()).filter(|&count| count >= least).unwrap_or_else(
        || {
            if !warned.swap(true, Ordering::Relaxed) {
                tell(&format!("{name}={text:?} is not {wanted}: using {default}"));
            }
            default
        },
    )
}

/// One line on stderr, in one write so that MPI ranks do not interleave. A closed stderr is no error.
pub(super) fn tell(message: &str) {
    let line = format!("h5z-tucker: {message}\n");
    // Rust's own stderr has a lock, which a forked child could wait for.
    // SAFETY: the pointer and the length are those of one string.
    unsafe { libc::write(2, line.as_ptr().cast(), line.len() as _) };
}
