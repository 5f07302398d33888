//! Number types: their names, and conversion between bytes and doubles.

use anyhow::{Result, anyhow};
use h5z_tucker::ElementType::{self, *};
use h5z_tucker::dataset::conventions::Values;
use h5z_tucker::{Element, with_element};

/// Each type with its NumPy name, its NumPy code and its C name.
pub const TYPES: [(ElementType, &str, &str, &str); 14] = [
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
    (ComplexF32, "complex64", "c8", "cfloat"),
    (ComplexF64, "complex128", "c16", "cdouble"),
    (Bool, "bool", "b1", "?"),
];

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
            swap_bytes(bytes, self.element.part().size());
        }
    }
}

/// Reverses each number of `size` bytes.
pub fn swap_bytes(bytes: &mut [u8], size: usize) {
    fn each<const N: usize>(bytes: &mut [u8], swap: impl Fn([u8; N]) -> [u8; N]) {
        bytes.as_chunks_mut().0.iter_mut().for_each(|number| *number = swap(*number));
    }
    match size {
        2 => each(bytes, |number| u16::from_be_bytes(number).to_le_bytes()),
        4 => each(bytes, |number| u32::from_be_bytes(number).to_le_bytes()),
        8 => each(bytes, |number| u64::from_be_bytes(number).to_le_bytes()),
        _ => {}
    }
}

/// The bits of the first number, widened with zeros.
pub fn bits_of(element: ElementType, bytes: &[u8]) -> Option<u64> {
    fn first<T: Element>(bytes: &[u8]) -> Option<u64> {
        values::<T>(bytes).next().map(T::pattern)
    }
    with_element!(element, T => first::<T>(bytes))
}

/// The number with these bits.
pub fn bytes_of(element: ElementType, bits: u64) -> Vec<u8> {
    fn one<T: Element>(bits: u64) -> Vec<u8> {
        bytemuck::bytes_of(&T::from_pattern(bits)).to_vec()
    }
    with_element!(element, T => one::<T>(bits))
}

/// The type of the streams that hold such values.
pub fn stream_element(values: Values) -> Option<ElementType> {
    match values {
        Values::Complex(part) => {
            [ComplexF16, ComplexF32, ComplexF64].into_iter().find(|pair| pair.part() == part)
        }
        other => other.element(),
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
        values::<T>(bytes).map(T::double).collect()
    }
    with_element!(element, T => each::<T>(bytes))
}

/// The nearest values of a type. Integers saturate.
pub fn narrow(element: ElementType, values: &[f64]) -> Vec<u8> {
    fn each<T: Element>(values: &[f64]) -> Vec<u8> {
        bytemuck::cast_slice(&values.iter().map(|&value| T::narrow(value)).collect::<Vec<T>>()).to_vec()
    }
    with_element!(element, T => each::<T>(values))
}

/// `abs(a - b)`. Integers are subtracted before any rounding to a double.
pub fn distance<T: Element>(a: T, b: T) -> f64 {
    if size_of::<T>() < 8 || matches!(T::TYPE, F64) {
        return (a.double() - b.double()).abs();
    }
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    T::from_pattern(high.pattern().wrapping_sub(low.pattern())).pattern() as f64
}
