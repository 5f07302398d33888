//! Between a chunk's values and HDF5's buffer for it.
//!
//! A stream holds values. A buffer holds them in the file's byte order, and perhaps shuffled.

use std::borrow::Cow;

use super::guard::{check_layout, refuse};
use super::stored::Stored;
use crate::{ElementType, Error, Layout, Result};

/// Refuses a stream that is not a chunk of the dataset. Without a stored form, a chunk is plain bytes.
pub(super) fn check(stored: Option<&Stored>, found: &Layout) -> Result<()> {
    match stored {
        Some(stored) => check_layout(found, &stored.layout, "the dataset's chunks are"),
        None if *found == Layout::new(ElementType::U8, &[found.count()])? => Ok(()),
        None => refuse(
            "this dataset was created without the filter loaded, so a directly written chunk cannot be \
             checked against its type: read it with H5Dread_chunk and H5Z_tucker_decompress",
        ),
    }
}

/// The values of a buffer, which stays as it is: HDF5 stores it raw when an optional filter fails.
pub(super) fn to_values<'a>(stored: &Stored, bytes: &'a [u8]) -> Result<Cow<'a, [u8]>> {
    let len = stored.layout.byte_len();
    if bytes.len() != len {
        let (element, shape) = (stored.layout.element(), stored.layout.shape());
        return refuse(format!(
            "a chunk has {} bytes, but the filter was set up for {len}, as {element:?} {shape:?}: give \
             `h5tucker params` the dataset's own --dtype and --chunks",
            bytes.len()
        ));
    }
    if !stored.shuffled && !is_swapped(stored) {
        return Ok(Cow::Borrowed(bytes));
    }
    let mut values = zeroed(len)?;
    if stored.shuffled {
        unshuffle(bytes, &mut values, stored.type_size());
    } else {
        values.copy_from_slice(bytes);
    }
    swap(stored, &mut values);
    Ok(Cow::Owned(values))
}

/// Turns a chunk's values into its buffer, in place.
pub(super) fn to_buffer(stored: &Stored, bytes: &mut [u8]) -> Result<()> {
    swap(stored, bytes);
    if stored.shuffled {
        let mut values = zeroed(bytes.len())?;
        values.copy_from_slice(bytes);
        shuffle(&values, bytes, stored.type_size());
    }
    Ok(())
}

fn zeroed(len: usize) -> Result<Vec<u8>> {
    bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))
}

fn is_swapped(stored: &Stored) -> bool {
    stored.big_endian != cfg!(target_endian = "big")
}

/// Changes between the file's byte order and the CPU's.
fn swap(stored: &Stored, bytes: &mut [u8]) {
    fn each<const SIZE: usize>(bytes: &mut [u8]) {
        bytes.as_chunks_mut::<SIZE>().0.iter_mut().for_each(|value| value.reverse());
    }
    match stored.layout.element().part().size() {
        _ if !is_swapped(stored) => {}
        2 => each::<2>(bytes),
        4 => each::<4>(bytes),
        8 => each::<8>(bytes),
        _ => {}
    }
}

/// HDF5's shuffle: every value's first byte, then every value's second, and so on.
fn shuffle(values: &[u8], planes: &mut [u8], size: usize) {
    for (index, plane) in planes.chunks_exact_mut(values.len() / size).enumerate() {
        plane.iter_mut().zip(values.chunks_exact(size)).for_each(|(byte, value)| *byte = value[index]);
    }
}

fn unshuffle(planes: &[u8], values: &mut [u8], size: usize) {
    for (index, plane) in planes.chunks_exact(values.len() / size).enumerate() {
        plane.iter().zip(values.chunks_exact_mut(size)).for_each(|(byte, value)| value[index] = *byte);
    }
}
