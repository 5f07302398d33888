//! Recognises the number types in the output of `H5Tencode`.
//!
//! That is two bytes and then the "datatype message" of the HDF5 file format. One call thus gives the
//! class, order, sign, padding and float fields, whose getters a static libhdf5 may leave out.

use super::guard::refuse;
use crate::ElementType::{self, *};
use crate::Result;

const INTEGER: u8 = 0;
const FLOAT: u8 = 1;
const BIG_ENDIAN: u8 = 1;
const SIGNED: u8 = 1 << 3;
/// The bits for the mantissa's normalisation and for VAX order, and their value in IEEE 754.
const FLOAT_STYLE: u8 = 0b0111_0000;
const IEEE_STYLE: u8 = 0b0010_0000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Datatype {
    pub element: ElementType,
    pub big_endian: bool,
}

impl Datatype {
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        let message = encoded.get(2..).unwrap_or_default();
        if let Some(element) = element(message) {
            return Ok(Self { element, big_endian: message[1] & BIG_ENDIAN != 0 });
        }
        let kind = match message.first().map(|byte| byte & 15) {
            Some(INTEGER) => "padded or unusually long integers",
            Some(FLOAT) => "floats of another format, such as long double or bfloat16",
            Some(3) => "strings",
            Some(6 | 11) => "compound or complex values",
            Some(8) => "enumerations or booleans",
            Some(9) => "variable-length strings or sequences",
            Some(10) => "an array type",
            _ => "values that are not numbers",
        };
        refuse(format!(
            "the filter takes IEEE floats of 16, 32 or 64 bits and integers of 8 to 64 bits, and this \
             dataset's type holds {kind}: give it a lossless filter such as gzip instead"
        ))
    }
}

fn element(message: &[u8]) -> Option<ElementType> {
    let (&[class, flags, sign_position, _], rest) = message.split_first_chunk()?;
    let (&size, rest) = rest.split_first_chunk()?;
    let (&[offset_low, offset_high, precision, precision_high], fields) = rest.split_first_chunk()?;
    if [offset_low, offset_high, precision_high] != [0; 3]
        || u32::from_le_bytes(size).checked_mul(8) != Some(precision.into())
    {
        return None;
    }
    match (class & 15, precision) {
        (INTEGER, 8 | 16 | 32 | 64) => {
            let by_size = if flags & SIGNED != 0 { [I8, I16, I32, I64] } else { [U8, U16, U32, U64] };
            Some(by_size[(precision / 8).ilog2() as usize])
        }
        // The fields are the exponent's position and width, the mantissa's, and the exponent's bias.
        (FLOAT, _) if flags & FLOAT_STYLE == IEEE_STYLE => match (precision, sign_position, fields.get(..8)?)
        {
            (16, 15, [10, 5, 0, 10, 15, 0, 0, 0]) => Some(F16),
            (32, 31, [23, 8, 0, 23, 127, 0, 0, 0]) => Some(F32),
            (64, 63, [52, 11, 0, 52, 255, 3, 0, 0]) => Some(F64),
            _ => None,
        },
        _ => None,
    }
}
