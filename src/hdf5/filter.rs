//! Turns HDF5's chunk buffers into streams and back.
//!
//! A stream holds values. A buffer holds them in the file's byte order, and perhaps shuffled.

use std::borrow::Cow;

use super::buffer::Buffer;
use super::environment::threads;
use super::evidence::{self, addresses};
use super::guard::{check_layout, refuse};
use super::process::cache;
use super::stored::Stored;
use crate::rewrite::Stream;
use crate::{ElementType, Error, Layout, Result, Settings, Target};

/// `words` and `bytes` must lie where HDF5 has them: their addresses are evidence.
pub(super) fn encode(words: &[u32], bytes: &[u8]) -> Result<Vec<u8>> {
    let Some(stored) = Stored::parse(words)? else {
        // HDF5 skipped `set_local`, so nothing is known about these bytes.
        return crate::compress_bytes(bytes, &opaque(bytes.len())?, &Settings::new(Target::Lossless));
    };
    let (cache, evidence) = (cache(), evidence::of_call(words, (!stored.shuffled).then_some(bytes)));
    let stream = cache.encode(&to_values(&stored, bytes)?, &stored.layout, &settings(&stored)?, &evidence)?;
    cache.note_reuse(addresses(bytes));
    Ok(stream)
}

pub(super) fn decode(words: &[u32], bytes: &[u8]) -> Result<Buffer> {
    let Some(stored) = Stored::parse(words)? else { return decode_opaque(bytes) };
    let (stream, layout) = (Stream::parse(bytes)?, &stored.layout);
    check_layout(stream.layout(), layout, "the dataset's chunks are")?;
    let (cache, mut out) = (cache(), Buffer::zeroed(layout.byte_len())?);
    cache.note_reuse(addresses(bytes));
    cache.note_reuse(addresses(out.bytes()));
    let evidence = evidence::of_call(words, (!stored.shuffled).then_some(out.bytes()));
    cache.decode(&stream, out.bytes(), &settings(&stored)?, &evidence)?;
    if is_swapped(&stored) {
        swap(out.bytes(), layout.element().part().size());
    }
    if !stored.shuffled {
        return Ok(out);
    }
    let mut shuffled = Buffer::zeroed(layout.byte_len())?;
    shuffle(out.bytes(), shuffled.bytes(), stored.type_size());
    Ok(shuffled)
}

fn opaque(len: usize) -> Result<Layout> {
    Layout::new(ElementType::U8, &[len])
}

fn decode_opaque(stream: &[u8]) -> Result<Buffer> {
    let layout = crate::inspect(stream)?;
    if layout != opaque(layout.count())? {
        return refuse(
            "this dataset was created without the filter loaded, so a directly written chunk cannot be \
             checked against its type: read it with H5Dread_chunk and H5Z_tucker_decompress",
        );
    }
    let mut out = Buffer::zeroed(layout.byte_len())?;
    crate::decompress_bytes(stream, out.bytes(), 1)?;
    Ok(out)
}

/// The input must stay as it is, since HDF5 stores it raw when an optional filter fails.
fn to_values<'a>(stored: &Stored, bytes: &'a [u8]) -> Result<Cow<'a, [u8]>> {
    let (len, size) = (stored.layout.byte_len(), stored.layout.element().part().size());
    if bytes.len() != len {
        return refuse(format!("a chunk has {} bytes, but the filter was set up for {len}", bytes.len()));
    }
    if !stored.shuffled && !is_swapped(stored) {
        return Ok(Cow::Borrowed(bytes));
    }
    let mut values = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))?;
    if stored.shuffled {
        unshuffle(bytes, &mut values, stored.type_size());
    } else {
        values.copy_from_slice(bytes);
    }
    if is_swapped(stored) {
        swap(&mut values, size);
    }
    Ok(Cow::Owned(values))
}

fn is_swapped(stored: &Stored) -> bool {
    stored.big_endian != cfg!(target_endian = "big")
}

fn swap(bytes: &mut [u8], size: usize) {
    fn each<const SIZE: usize>(bytes: &mut [u8]) {
        bytes.as_chunks_mut::<SIZE>().0.iter_mut().for_each(|value| value.reverse());
    }
    match size {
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

fn settings(stored: &Stored) -> Result<Settings> {
    Ok(Settings { threads: threads(), ..stored.settings()? })
}
