//! Numbers of any element type, held as bytes in the CPU's order.

use crate::ElementType::{self, F64};
use crate::{Element, Error, Result, with_element};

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

/// A buffer of zeros, or an error if memory is short.
pub fn zeroed(len: usize) -> Result<Vec<u8>> {
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))
}

/// The values in a buffer that need not be aligned.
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
