//! Number types: their names, and conversion between bytes and doubles.

use anyhow::{Result, anyhow};
use h5z_tucker::Element;
use h5z_tucker::ElementType::{self, *};

/// Each type with its NumPy name, its NumPy code and its C name.
pub const TYPES: [(ElementType, &str, &str, &str); 11] = [
    (F32, "float32", "f4", "float"),
    (F64, "float64", "f8", "double"),
    (F16, "float16", "f2", "half"),
    (I8, "int8", "i1", "char"),
    (U8, "uint8", "u1", "uchar"),
    (I16, "int16", "i2", "short"),
    (U16, "uint16", "u2", "ushort"),
    (I32, "int32", "i4", "int"),
    (U32, "uint32", "u4", "uint"),
    (I64, "int64", "i8", "long"),
    (U64, "uint64", "u8", "ulong"),
];

/// Evaluates `$body` with `$alias` naming the Rust type of an [`ElementType`].
macro_rules! with_type {
    ($element:expr, $alias:ident => $body:expr) => {
        $crate::numbers::with_type!(@each $element, $alias, $body, F16 half::f16, F32 f32, F64 f64,
            I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32, I64 i64, U64 u64)
    };
    (@each $element:expr, $alias:ident, $body:expr, $($name:ident $type:ty),*) => {
        match $element {
            $(h5z_tucker::ElementType::$name => {
                type $alias = $type;
                $body
            })*
            other => unreachable!("{other:?} is not in TYPES"),
        }
    };
}
pub(crate) use with_type;

/// A number type in a file.
#[derive(Clone, Copy)]
pub struct Dtype {
    pub element: ElementType,
    pub big_endian: bool,
}

impl Dtype {
    /// Reads `float32`, `f4`, `float` or `>f4`. Without a `>` it is little-endian.
    pub fn parse(text: &str) -> Result<Self> {
        let bare = text.trim().trim_start_matches(['<', '>', '|', '=']).to_lowercase();
        let found =
            TYPES.iter().find(|(_, name, code, c_name)| [name, code, c_name].contains(&&bare.as_str()));
        let names = TYPES.map(|entry| entry.1).join(", ");
        let element = found.ok_or_else(|| anyhow!("the type {text} is not one of {names}"))?.0;
        Ok(Self { element, big_endian: text.trim().starts_with('>') })
    }

    /// Such as `<f4`.
    pub fn code(self) -> String {
        let code = TYPES.iter().find(|entry| entry.0 == self.element).map_or("", |entry| entry.2);
        format!("{}{code}", if self.big_endian { '>' } else { '<' })
    }

    /// Converts between this byte order and the CPU's.
    pub fn reorder(self, bytes: &mut [u8]) {
        if self.big_endian != cfg!(target_endian = "big") {
            bytes.chunks_exact_mut(self.element.size()).for_each(<[u8]>::reverse);
        }
    }
}

pub fn type_name(element: ElementType) -> &'static str {
    TYPES.iter().find(|entry| entry.0 == element).map_or("other", |entry| entry.1)
}

pub fn zeroed(len: usize) -> Result<Vec<u8>> {
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| anyhow!("cannot allocate {len} bytes"))
}

pub fn values<T: Element>(bytes: &[u8]) -> impl Iterator<Item = T> + Clone {
    bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned)
}

pub fn widen(element: ElementType, bytes: &[u8]) -> Vec<f64> {
    fn each<T: Element>(bytes: &[u8]) -> Vec<f64> {
        values::<T>(bytes).map(T::widen).collect()
    }
    with_type!(element, T => each::<T>(bytes))
}

/// The nearest values of a type. Integers saturate.
pub fn narrow(element: ElementType, values: &[f64]) -> Vec<u8> {
    fn each<T: Element>(values: &[f64]) -> Vec<u8> {
        bytemuck::cast_slice(&values.iter().map(|&value| T::narrow(value)).collect::<Vec<T>>()).to_vec()
    }
    with_type!(element, T => each::<T>(values))
}

/// `abs(a - b)`. Integers are subtracted before any rounding to a double.
pub fn distance<T: Element>(a: T, b: T) -> f64 {
    if T::TYPE.is_float() {
        return (a.widen() - b.widen()).abs();
    }
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    T::from_pattern(high.pattern().wrapping_sub(low.pattern())).pattern() as f64
}
