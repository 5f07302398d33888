//! The one place that asks the CPU what it can do.

/// An instruction set. Only this module makes one, so holding it proves that the CPU has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Isa {
    #[inline]
    pub(super) fn current() -> Self {
        static BEST: std::sync::LazyLock<Isa> = std::sync::LazyLock::new(Isa::detect);
        #[cfg(test)]
        if let Some(limit) = LIMIT.get() {
            return limit.min(*BEST);
        }
        *BEST
    }

    fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),*) => { $(std::arch::is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx2", "fma", "bmi1", "bmi2", "lzcnt", "popcnt") {
                let wide = has!("avx512f", "avx512bw", "avx512dq", "avx512vl");
                return if wide { Self::Avx512 } else { Self::Avx2 };
            }
        }
        Self::Portable
    }
}

#[cfg(test)]
thread_local!(static LIMIT: std::cell::Cell<Option<Isa>> = const { std::cell::Cell::new(None) });

/// Runs `work` once on each instruction set that this CPU has, the portable one first.
#[cfg(test)]
pub fn on_every_isa<T>(work: impl Fn() -> T) -> Vec<T> {
    #[cfg(target_arch = "x86_64")]
    let all = [Isa::Portable, Isa::Avx2, Isa::Avx512];
    #[cfg(not(target_arch = "x86_64"))]
    let all = [Isa::Portable];
    let run = |isa| {
        LIMIT.set(Some(isa));
        work()
    };
    let results = all.map(run);
    LIMIT.set(None);
    results.into()
}

/// Compiles `work` for each instruction set and runs the best. Use it through [`simd!`].
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    match Isa::current() {
        Isa::Portable => work(),
        // SAFETY: `Isa::current` found these features on this CPU.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 => unsafe { with_avx2(work) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512 => unsafe { with_avx512(work) },
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
pub(super) fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
pub(super) fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Lets the compiler vectorise plain loops for this CPU. What they call must be inlined.
///
/// Rust never reorders or fuses floating-point operations, so the results do not depend on the CPU.
macro_rules! simd {
    ($body:expr) => {
        $crate::kernel::vectorised(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(crate) use simd;
