//! HDF5's shuffle and deflate filters, outside HDF5, so that any thread can run them.

use anyhow::{Result, ensure};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

use super::dataset::StoredChunk;
use super::{DEFLATE_ID, SHUFFLE_ID};
use h5z_tucker::dataset::numbers::zeroed;

pub(super) const LEVEL: u32 = 6;

/// A chunk for a dataset that has shuffle and then deflate. If they save nothing, it skips both.
pub fn deflate(chunk: &[u8], value_size: usize) -> Result<StoredChunk> {
    let (mut shuffled, count) = (zeroed(chunk.len())?, chunk.len() / value_size);
    for (byte, plane) in shuffled.chunks_exact_mut(count.max(1)).enumerate() {
        plane.iter_mut().zip(chunk.chunks_exact(value_size)).for_each(|(to, value)| *to = value[byte]);
    }
    let (mut coder, mut bytes) = (Compress::new(Compression::new(LEVEL), true), zeroed(chunk.len())?);
    if coder.compress(&shuffled, &mut bytes, FlushCompress::Finish)? != Status::StreamEnd {
        return Ok(StoredChunk { skipped: 0b11, bytes: chunk.to_vec() });
    }
    bytes.truncate(coder.total_out() as usize);
    Ok(StoredChunk { skipped: 0, bytes })
}

/// Undoes a pipeline of shuffle and deflate, for a chunk of `len` bytes.
pub(super) fn inflate(chunk: StoredChunk, filters: &[(i32, Vec<u32>)], len: usize) -> Result<Vec<u8>> {
    let StoredChunk { skipped, mut bytes } = chunk;
    for (_, (id, words)) in filters.iter().enumerate().rev().filter(|(place, _)| skipped >> place & 1 == 0) {
        let mut plain = zeroed(len)?;
        match (*id, &**words) {
            (DEFLATE_ID, _) => {
                let mut coder = Decompress::new(true);
                let status = coder.decompress(&bytes, &mut plain, FlushDecompress::Finish);
                let is_whole = matches!(status, Ok(Status::StreamEnd)) && coder.total_out() == len as u64;
                ensure!(is_whole, "its deflated bytes are damaged");
            }
            (SHUFFLE_ID, &[size]) if bytes.len() == len => unshuffle(&bytes, &mut plain, size as usize),
            _ => break,
        }
        bytes = plain;
    }
    ensure!(bytes.len() == len, "it is damaged: it has {} bytes, not {len}", bytes.len());
    Ok(bytes)
}

fn unshuffle(planes: &[u8], values: &mut [u8], size: usize) {
    fn fixed<const N: usize>(planes: &[u8], values: &mut [u8]) {
        let values = values.as_chunks_mut::<N>().0;
        let planes: [&[u8]; N] = std::array::from_fn(|byte| &planes[byte * values.len()..][..values.len()]);
        values.iter_mut().enumerate().for_each(|(index, value)| *value = planes.map(|plane| plane[index]));
    }
    match size {
        2 => fixed::<2>(planes, values),
        4 => fixed::<4>(planes, values),
        8 => fixed::<8>(planes, values),
        _ => {
            for (byte, plane) in planes.chunks_exact(planes.len() / size).enumerate() {
                values.chunks_exact_mut(size).zip(plane).for_each(|(value, from)| value[byte] = *from);
            }
        }
    }
}
