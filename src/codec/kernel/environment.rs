//! Shields the codec from the host's floating-point settings.

/// Runs `work` with IEEE rounding, subnormals kept and traps off, then restores the host's rules.
///
/// Simulations built with `-ffast-math` flush subnormals, which would change decoded bits, and
/// ones built with `-ffpe-trap` would die on the first NaN.
pub fn with_default_float_rules<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(u64);
    impl Drop for Restore {
        fn drop(&mut self) {
            exchange(self.0);
        }
    }
    // The call boundary keeps the compiler from moving arithmetic across the exchange.
    #[inline(never)]
    fn fenced<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let _restore = Restore(exchange(DEFAULT));
    fenced(work)
}

const DEFAULT: u64 = if cfg!(target_arch = "x86_64") { 0x1f80 } else { 0 };

#[cfg(target_arch = "x86_64")]
fn exchange(rules: u64) -> u64 {
    let (new, mut old) = (rules as u32, 0u32);
    // SAFETY: both pointers are to live locals, and `new` is the default or a value read earlier.
    unsafe { std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut old, in(reg) &raw const new) };
    old.into()
}

#[cfg(target_arch = "aarch64")]
fn exchange(rules: u64) -> u64 {
    let old: u64;
    // SAFETY: `rules` is the default or a value read earlier, and no memory is touched.
    unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) rules) };
    old
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn exchange(rules: u64) -> u64 {
    rules
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;
    use std::hint::black_box;

    #[test]
    fn a_host_that_flushes_subnormals_changes_nothing_and_keeps_its_rules() {
        let flushing = DEFAULT | 0x8040;
        let before = exchange(flushing);
        let half = with_default_float_rules(|| black_box(black_box(f32::MIN_POSITIVE) / 2.0).to_bits());
        assert_eq!((half, exchange(before)), (1 << 22, flushing));
    }
}
