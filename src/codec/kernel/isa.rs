//! The one place that asks the CPU what it can do.

/// An instruction set. Only this module makes one, so holding it proves that the CPU has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon,
}

impl Isa {
    /// With the names that `H5Z_TUCKER_ISA` takes, so that a benchmark can choose a lesser one.
    const ALL: &[(&str, Self)] = &[
        ("portable", Self::Portable),
        #[cfg(target_arch = "x86_64")]
        ("avx2", Self::Avx2),
        #[cfg(target_arch = "x86_64")]
        ("avx512", Self::Avx512),
        #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
        ("neon", Self::Neon),
    ];

    #[inline]
    pub(super) fn current() -> Self {
        static BEST: once_cell::race::OnceBox<Isa> = once_cell::race::OnceBox::new();
        let best = *BEST.get_or_init(|| {
            let wanted = std::env::var("H5Z_TUCKER_ISA").unwrap_or_default();
            let named = Isa::ALL.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted.trim()));
            Box::new(named.map_or(Isa::detect(), |&(_, isa)| isa.min(Isa::detect())))
        });
        #[cfg(test)]
        if let Some(limit) = LIMIT.get() {
            return limit.min(best);
        }
        best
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
        #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
        if std::arch::is_aarch64_feature_detected!("neon") {
            return Self::Neon;
        }
        Self::Portable
    }
}

#[cfg(test)]
thread_local!(static LIMIT: std::cell::Cell<Option<Isa>> = const { std::cell::Cell::new(None) });

/// Runs `work` once on each instruction set that this CPU has, the portable one first.
#[cfg(test)]
pub fn on_every_isa<T>(work: impl Fn() -> T) -> Vec<T> {
    let run = |&(_, isa): &(&str, Isa)| {
        LIMIT.set(Some(isa));
        work()
    };
    let results = Isa::ALL.iter().map(run).collect();
    LIMIT.set(None);
    results
}

/// The 32-bit numbers in a register, which name the instruction sets that have their own code for runs.
#[cfg(target_arch = "x86_64")]
pub const AVX2: usize = 8;
#[cfg(target_arch = "x86_64")]
pub const AVX512: usize = 16;

/// An instruction set as a type, for code that is written in runs. Use it through [`in_runs!`].
#[derive(Clone, Copy)]
pub struct Unit<const W: usize>(());

impl Unit<1> {
    /// On aarch64 the compiler may always use NEON.
    pub const PLAIN: Self = Self(());
}

#[cfg(target_arch = "x86_64")]
impl Unit<AVX2> {
    #[inline(always)]
    pub fn avx2() -> Option<Self> {
        (Isa::current() >= Isa::Avx2).then_some(Self(()))
    }
}

#[cfg(target_arch = "x86_64")]
impl Unit<AVX512> {
    #[inline(always)]
    pub fn avx512() -> Option<Self> {
        (Isa::current() == Isa::Avx512).then_some(Self(()))
    }
}

/// Whose hand-written code a unit may call.
pub(super) enum Kernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512(Unit<AVX512>),
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon,
}

impl<const W: usize> Unit<W> {
    #[inline(always)]
    pub(super) fn kernel(self) -> Kernel {
        match W {
            #[cfg(target_arch = "x86_64")]
            AVX2 => Kernel::Avx2,
            #[cfg(target_arch = "x86_64")]
            AVX512 => Kernel::Avx512(Unit(())),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            _ if Isa::current() == Isa::Neon => Kernel::Neon,
            _ => Kernel::Portable,
        }
    }
}

/// Fixes a closure's kind, and gives it a place where it can have attributes.
#[inline(always)]
pub fn once<T, F: FnOnce() -> T>(work: F) -> F {
    work
}

/// Runs a closure in a function that is compiled for the instruction set of a [`Unit`], or for any CPU.
///
/// That function is declared at each use, so that a profile shows the name of its caller.
macro_rules! enter {
    (avx2, $unit:ident, $work:ident) => {
        $crate::codec::kernel::enter!(avx2, 8, "avx2,fma,bmi1,bmi2,lzcnt,popcnt", $unit, $work)
    };
    (avx512, $unit:ident, $work:ident) => {
        $crate::codec::kernel::enter!(
            avx512,
            16,
            "avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,bmi1,bmi2,lzcnt,popcnt",
            $unit,
            $work
        )
    };
    (portable, $unit:ident, $work:ident) => {{
        #[inline(never)]
        fn portable<T>(_: $crate::codec::kernel::Unit<1>, work: impl FnOnce() -> T) -> T {
            work()
        }
        portable($unit, $work)
    }};
    ($name:ident, $width:literal, $features:literal, $unit:ident, $work:ident) => {{
        #[target_feature(enable = $features)]
        fn $name<T>(_: $crate::codec::kernel::Unit<$width>, work: impl FnOnce() -> T) -> T {
            work()
        }
        #[allow(unsafe_code)]
        // SAFETY: such a unit is only made when the CPU has these features.
        unsafe {
            $name($unit, $work)
        }
    }};
}
pub(crate) use enter;

/// Compiles a body for each instruction set and runs the best. The body makes runs with its `unit`.
macro_rules! in_runs {
    (|$unit:ident| $body:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if let Some($unit) = $crate::codec::kernel::Unit::avx512() {
                break 'chosen $crate::codec::kernel::in_runs!(avx512, $unit, $body);
            } else if let Some($unit) = $crate::codec::kernel::Unit::avx2() {
                break 'chosen $crate::codec::kernel::in_runs!(avx2, $unit, $body);
            }
            let $unit = $crate::codec::kernel::Unit::PLAIN;
            break 'chosen $crate::codec::kernel::in_runs!(portable, $unit, $body);
        }
    };
    ($name:ident, $unit:ident, $body:expr) => {{
        let work = $crate::codec::kernel::once(
            #[inline(always)]
            move || $body,
        );
        $crate::codec::kernel::enter!($name, $unit, work)
    }};
}
pub(crate) use in_runs;

/// Lets the compiler vectorise plain loops for this CPU. What they call must be inlined.
///
/// Rust never reorders or fuses floating-point operations, so the results do not depend on the CPU.
macro_rules! simd {
    ($body:expr) => {
        $crate::codec::kernel::in_runs!(|_unit| $body)
    };
}
pub(crate) use simd;
