//! Values stored exactly: one constant, plain bytes, or `pco`.

use super::head::BrickKind;
use crate::codec::array::{ElementType, with_element};
use crate::error::{Error, Result, intact};
use pco::standalone::{simple_compress, simple_decompress_into};
use std::borrow::Cow;

/// Swaps between the CPU's byte order and the stream's.
pub fn little_endian(element: ElementType, bytes: &[u8]) -> Cow<'_, [u8]> {
    if cfg!(target_endian = "little") {
        return Cow::Borrowed(bytes);
    }
    bytes.chunks(element.size()).flat_map(|value| value.iter().rev().copied()).collect()
}

/// The smallest exact form of at least one value.
pub fn encode(element: ElementType, bytes: &[u8]) -> (BrickKind, Vec<u8>) {
    if element.span_unlike(bytes, element.bits_at(bytes, 0)).is_none() {
        return (BrickKind::Constant, little_endian(element, &bytes[..element.size()]).into_owned());
    }
    let config = pco::ChunkConfig::default().with_enable_8_bit(true);
    match with_element!(element, T => simple_compress(&bytemuck::pod_collect_to_vec::<u8, T>(bytes), &config))
    {
        Ok(packed) if packed.len() < bytes.len() => (BrickKind::Pco, packed),
        _ => (BrickKind::Raw, little_endian(element, bytes).into_owned()),
    }
}

pub fn decode(kind: BrickKind, element: ElementType, stored: &[u8], out: &mut [u8]) -> Result<()> {
    const WRONG_COUNT: &str = "a brick holds the wrong number of values";
    if kind == BrickKind::Pco {
        return with_element!(element, T => {
            let count = out.len() / size_of::<T>();
            let mut values = bytemuck::allocation::try_zeroed_vec::<T>(count).map_err(|()| Error::OutOfMemory(out.len()))?;
            let progress = simple_decompress_into(stored, &mut values).map_err(|_| Error::Damaged("a lossless brick cannot be read"))?;
            out.copy_from_slice(bytemuck::cast_slice(&values));
            intact(progress.finished && progress.n_processed == count, WRONG_COUNT)
        });
    }
    intact(stored.len() == if kind == BrickKind::Raw { out.len() } else { element.size() }, WRONG_COUNT)?;
    let stored = little_endian(element, stored);
    match kind {
        BrickKind::Raw => out.copy_from_slice(&stored),
        _ => element.fill(out, element.bits_at(&stored, 0)),
    }
    Ok(())
}

/// A brick of plain values.
pub fn raw(element: ElementType, bytes: &[u8]) -> Vec<u8> {
    [&[BrickKind::Raw as u8], &little_endian(element, bytes)[..]].concat()
}
