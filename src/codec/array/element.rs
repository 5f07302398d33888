//! The number types that an array can hold.

use crate::codec::kernel::{larger, smaller};
use half::f16;

/// A number type, in the CPU's byte order. Streams do not depend on that order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ElementType {
    F16,
    F32,
    F64,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    // Code 11 is kept to lead to further types, since a stream has four bits for it.
    /// One byte, 0 or 1. It is always stored exactly.
    Bool = 12,
    /// A real part and then an imaginary one. A target bounds the modulus of the error.
    ComplexF16,
    ComplexF32,
    ComplexF64,
}

impl ElementType {
    /// The type with the code that streams, cd_values and the C API use.
    pub(crate) fn from_code(code: u8) -> Option<Self> {
        use ElementType::*;
        let all =
            [F16, F32, F64, I8, U8, I16, U16, I32, U32, I64, U64, Bool, ComplexF16, ComplexF32, ComplexF64];
        all.into_iter().find(|&element| element as u8 == code)
    }

    /// Bytes in one value.
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 | Self::Bool => 1,
            Self::F16 | Self::I16 | Self::U16 => 2,
            Self::F32 | Self::I32 | Self::U32 | Self::ComplexF16 => 4,
            Self::F64 | Self::I64 | Self::U64 | Self::ComplexF32 => 8,
            Self::ComplexF64 => 16,
        }
    }

    /// The type of each part of a complex number. Any other type is its own.
    pub fn part(self) -> Self {
        match self {
            Self::ComplexF16 => Self::F16,
            Self::ComplexF32 => Self::F32,
            Self::ComplexF64 => Self::F64,
            real => real,
        }
    }

    /// Whether a value has a real and an imaginary part.
    pub fn is_complex(self) -> bool {
        self.part() != self
    }

    /// Whether this is a real floating-point type.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F16 | Self::F32 | Self::F64)
    }
}

/// A Rust number that can be compressed: `half::f16`, `f32`, `f64`, and `i8` to `u64`.
pub trait Element: Number {
    /// The matching run-time type.
    const TYPE: ElementType;
}

/// The codec's view of an element. The crate does not export it, which seals [`Element`].
pub trait Number: bytemuck::Pod + PartialOrd + Send + Sync {
    /// The nearest `f64`.
    fn double(self) -> f64;
    /// The nearest value of this type, ties to even; integers saturate.
    fn narrow(value: f64) -> Self;
    /// The bits, widened with zeros.
    fn pattern(self) -> u64;
    /// The value with these low bits.
    fn from_pattern(bits: u64) -> Self;
}

macro_rules! floats {
    ($($type:ty, $bits:ty, $name:ident, $narrow:expr;)*) => {$(
        impl Element for $type {
            const TYPE: ElementType = ElementType::$name;
        }
        impl Number for $type {
            #[inline(always)]
            fn double(self) -> f64 { self.into() }
            #[inline(always)]
            fn narrow(value: f64) -> Self { $narrow(value) }
            #[inline(always)]
            fn pattern(self) -> u64 { self.to_bits().into() }
            #[inline(always)]
            fn from_pattern(bits: u64) -> Self { Self::from_bits(bits as $bits) }
        }
    )*};
}

macro_rules! integers {
    ($($type:ty, $bits:ty, $name:ident;)*) => {$(
        impl Element for $type {
            const TYPE: ElementType = ElementType::$name;
        }
        impl Number for $type {
            #[inline(always)]
            fn double(self) -> f64 { self as f64 }
            #[inline(always)]
            fn narrow(value: f64) -> Self {
                if size_of::<Self>() == 8 {
                    return value.round_ties_even() as Self;
                }
                // Adding 1.5 * 2^52 leaves the rounded integer in the low bits. `as` does not vectorise.
                let within = smaller(larger(value, Self::MIN as f64), Self::MAX as f64);
                (within + 6755399441055744.0).to_bits() as Self
            }
            #[inline(always)]
            fn pattern(self) -> u64 { (self as $bits).into() }
            #[inline(always)]
            fn from_pattern(bits: u64) -> Self { bits as Self }
        }
    )*};
}

floats! {
    // Two roundings, stated: `f16::from_f64` rounds once or twice depending on the CPU.
    f16, u16, F16, |value| f16::from_f32(value as f32);
    f32, u32, F32, |value| value as f32;
    f64, u64, F64, |value| value;
}

integers! {
    i8, u8, I8;
    u8, u8, U8;
    i16, u16, I16;
    u16, u16, U16;
    i32, u32, I32;
    u32, u32, U32;
    i64, u64, I64;
    u64, u64, U64;
}

/// Evaluates `$body` with `$alias` naming the Rust type of a real [`ElementType`].
#[doc(hidden)]
#[macro_export]
macro_rules! with_element {
    ($element:expr, $alias:ident => $body:expr) => {
        $crate::with_element!(@each $element, $alias, $body, F16 half::f16, F32 f32, F64 f64,
            I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32, I64 i64, U64 u64, Bool u8)
    };
    (@each $element:expr, $alias:ident, $body:expr, $($name:ident $type:ty),*) => {
        match $element {
            $($crate::ElementType::$name => {
                type $alias = $type;
                $body
            })*
            _ => unreachable!("complex values are coded by their parts"),
            // The command is another crate, to which the list of types is open.
            #[allow(unreachable_patterns)]
            other => unreachable!("{other:?} has no Rust type"),
        }
    };
}
pub(crate) use with_element;
