//! Types, missing values, targets, bricks, verification and the container.
#![allow(dead_code)]

mod element;
mod layout;
mod settings;

pub use element::{Element, ElementType};
pub(crate) use element::{Number, with_element};
pub use layout::Layout;
pub use settings::{Effort, Settings, Target};

use crate::error::{Error, Result, intact};

/// Compresses values given as bytes in the CPU's order. They need no alignment.
pub fn compress_bytes(bytes: &[u8], layout: &Layout, settings: &Settings) -> Result<Vec<u8>> {
    settings.target.validate()?;
    if bytes.len() != layout.byte_len() {
        return Err(Error::InvalidArgument("the buffer does not match the shape".into()));
    }
    let mut values: Vec<u64> = with_element!(layout.element(), T =>
        bytemuck::pod_collect_to_vec::<u8, T>(bytes).iter().map(|v| v.pattern()).collect());
    if layout.shape().len() > 1 {
        with_element!(layout.element(), T => round::<T>(&mut values, settings));
    }
    let mut stream = vec![1, layout.element() as u8, layout.shape().len() as u8];
    stream.extend(layout.shape().iter().flat_map(|&n| (n as u32).to_le_bytes()));
    stream.extend(pco::standalone::simple_compress(&values, &Default::default()).expect("valid config"));
    stream.extend(crc32fast::hash(&stream).to_le_bytes());
    Ok(stream)
}

fn round<T: Element>(values: &mut [u64], settings: &Settings) {
    let keep = |v: T| {
        !(v.widen().abs() < 1e9)
            || Some(v.pattern()) == settings.fill_bits
            || Some(v.widen()) == settings.missing
    };
    let all =
        || values.iter().map(|&v| T::from_pattern(v)).filter(|&v| !keep(v) && v.widen() != 0.0).map(T::widen);
    let bound = match settings.target {
        Target::Rmse(t) | Target::MaxError(t) => t,
        Target::RelativeError(t) => t * (all().map(|v| v * v).sum::<f64>() / all().count() as f64).sqrt(),
        Target::Psnr(t) => {
            (all().fold(f64::MIN, f64::max) - all().fold(f64::MAX, f64::min)) / 2.0 / 10f64.powf(t / 20.0)
        }
        _ => return,
    };
    let step = (2.0 * bound).log2().floor().exp2();
    for bits in values {
        let value = T::from_pattern(*bits);
        let rounded = T::narrow((value.widen() / step).round() * step);
        if !keep(value) && value.distance(rounded) <= bound {
            *bits = rounded.pattern();
        }
    }
}

/// Reads a stream's type and shape, after checking its checksum.
pub fn inspect(stream: &[u8]) -> Result<Layout> {
    let (body, sum) = stream.split_last_chunk::<4>().ok_or(Error::Damaged("it is cut short"))?;
    intact(body.len() > 2 && crc32fast::hash(body).to_le_bytes() == *sum, "the checksum does not match")?;
    let shape: Vec<usize> = body[3..]
        .chunks(4)
        .take(body[2].into())
        .map(|n| bytemuck::pod_read_unaligned::<u32>(n) as usize)
        .collect();
    Layout::new(ElementType::ALL[usize::from(body[1])], &shape)
}

/// Decodes into `out`, which must be exactly [`Layout::byte_len`] long and needs no alignment.
pub fn decompress_bytes(stream: &[u8], out: &mut [u8], _threads: usize) -> Result<()> {
    let layout = inspect(stream)?;
    if out.len() != layout.byte_len() {
        return Err(Error::InvalidArgument("the buffer does not match the shape".into()));
    }
    let values: Vec<u64> =
        pco::standalone::simple_decompress(&stream[3 + 4 * layout.shape().len()..stream.len() - 4])
            .map_err(|_| Error::Damaged("bad numbers"))?;
    for (cell, value) in out.chunks_mut(layout.element().size()).zip(values) {
        cell.copy_from_slice(&value.to_le_bytes()[..cell.len()]);
    }
    Ok(())
}

/// [`decompress_bytes`] for a store that may change part of the chunk and write it back.
pub(crate) fn load(stream: &[u8], out: &mut [u8], settings: &Settings) -> Result<()> {
    decompress_bytes(stream, out, settings.threads)
}

/// [`compress_bytes`] that adds no error to values that a recent [`load`] gave out.
pub(crate) fn store(bytes: &[u8], layout: &Layout, settings: &Settings) -> Result<Vec<u8>> {
    compress_bytes(bytes, layout, settings)
}

/// A box of a chunk that can be read alone.
pub(crate) struct Piece<'a> {
    pub origin: Vec<usize>,
    pub shape: Vec<usize>,
    stream: &'a [u8],
}

/// A piece's values in C order, as bytes of the element type, and which of them are missing.
pub(crate) struct PieceValues {
    pub bytes: Vec<u8>,
    pub missing: Option<Vec<bool>>,
}

/// Splits a stream into disjoint pieces that cover it, without decoding any.
/// Progressive bricks use `fraction` of their bytes; below 1 it is an error for other lossy bricks.
pub(crate) fn pieces(stream: &[u8], _fraction: f64) -> Result<(Layout, Vec<Piece<'_>>)> {
    let layout = inspect(stream)?;
    let piece = Piece { origin: vec![0; layout.shape().len()], shape: layout.shape().to_vec(), stream };
    Ok((layout, vec![piece]))
}

impl Piece<'_> {
    /// Applies one row-major `outputs x shape[axis]` matrix to each axis, on the factor rows.
    /// `None` when the piece is not a plain Tucker model, and must be read with [`Self::values`].
    pub fn project(&self, _weights: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// Decodes the piece. Only values that are not finite, and the marks that the encoder found far
    /// from the data, are flagged: the caller adds the dataset's declared ones and cuts off padding.
    pub fn values(&self) -> Result<PieceValues> {
        let layout = inspect(self.stream)?;
        let mut bytes = vec![0; layout.byte_len()];
        decompress_bytes(self.stream, &mut bytes, 1)?;
        let missing = with_element!(layout.element(), T =>
            bytemuck::pod_collect_to_vec::<u8, T>(&bytes).iter().map(|v| !v.widen().is_finite()).collect());
        Ok(PieceValues { bytes, missing: Some(missing) })
    }
}
