//! The type and shape of an array.

use super::ElementType;
use crate::error::{Error, Result};

/// HDF5's own limit.
const MAX_RANK: usize = 32;
/// The most values in one stream.
const MAX_VALUES: u64 = 1 << 32;

/// The type and shape of an array in C order: the last axis varies fastest.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Layout {
    element: ElementType,
    shape: Vec<usize>,
}

impl Layout {
    /// Accepts up to 32 axes and 2^32 values. No axes is one value; an axis of 0 is none.
    pub fn new(element: ElementType, shape: &[usize]) -> Result<Self> {
        if shape.len() > MAX_RANK {
            return Err(Error::InvalidArgument(format!(
                "an array has at most {MAX_RANK} axes, not {}",
                shape.len()
            )));
        }
        let count = shape.iter().try_fold(1usize, |count, &n| count.checked_mul(n.max(1)));
        match count {
            Some(count) if count as u64 <= MAX_VALUES && count.checked_mul(64).is_some() => {
                Ok(Self { element, shape: shape.to_vec() })
            }
            _ => Err(Error::InvalidArgument(format!(
                "the shape {shape:?} holds more than 2^32 values: split the array into chunks"
            ))),
        }
    }

    /// The type of each value.
    pub fn element(&self) -> ElementType {
        self.element
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// The bytes that the plain array takes.
    pub fn byte_len(&self) -> usize {
        self.count() * self.element.size()
    }

    pub(crate) fn check_buffer(&self, len: usize) -> Result<()> {
        if len == self.byte_len() {
            return Ok(());
        }
        let (element, shape, wanted) = (self.element, &self.shape, self.byte_len());
        Err(Error::InvalidArgument(format!(
            "{element:?} values of shape {shape:?} take {wanted} bytes, but the buffer has {len}"
        )))
    }

    /// The most bytes that its stream can take, at any settings.
    pub fn max_compressed_len(&self) -> usize {
        let one_stream = self.byte_len() + 128 + 5 * self.shape.len();
        // A complex chunk nests three streams, and holds its missing cells twice.
        if self.element.is_complex() { 2 * one_stream + 256 + 5 * self.shape.len() } else { one_stream }
    }

    /// Refuses complex values, for a job that `cannot` be done on them.
    pub(crate) fn check_real(&self, cannot: &str) -> Result<()> {
        if self.element.is_complex() {
            return Err(Error::InvalidArgument(format!("complex values cannot be {cannot}")));
        }
        Ok(())
    }

    /// The layout of the real, or of the imaginary, parts.
    pub(crate) fn part(&self) -> Self {
        Self { element: self.element.part(), shape: self.shape.clone() }
    }
}
