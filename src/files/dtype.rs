//! Number types: their names and byte orders.

use anyhow::{Result, anyhow};
use h5z_tucker::ElementType::{self, *};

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

pub fn type_name(element: ElementType) -> &'static str {
    TYPES.iter().find(|entry| entry.0 == element).map_or("other", |entry| entry.1)
}
