//! Whole-byte coefficient arrays of the container and of bricks.

use crate::codec::array::ElementType;
use crate::error::{Error, Result};

const CUT_SHORT: Error = Error::Damaged("a array runs past its end");

/// Appends seven bits to a byte, low bits first.
pub fn put_varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len());
    out.extend_from_slice(bytes);
}

pub fn put_value(out: &mut Vec<u8>, element: ElementType, bits: u64) {
    out.extend_from_slice(&bits.to_le_bytes()[..element.size()]);
}

/// The bytes that are still to be read.
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or(CUT_SHORT)
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    pub fn varint(&mut self) -> Result<usize> {
        let mut value = 0u64;
        for shift in (0..42).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return usize::try_from(value).map_err(|_| CUT_SHORT);
            }
        }
        Err(Error::Damaged("a number is too long"))
    }

    pub fn sized(&mut self) -> Result<&'a [u8]> {
        let count = self.varint()?;
        self.take(count)
    }

    pub fn value(&mut self, element: ElementType) -> Result<u64> {
        Ok(self.take(element.size())?.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }
}
