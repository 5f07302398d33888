//! The new stream of a chunk: a pure function of its values and their provenance.

mod append;
mod charged;

use super::chunk::Chunk;
use super::layers::Layers;
use super::originals::Originals;
use super::provenance::{Base, Inherited, Source, Verdict};
use crate::codec::array::Region;
use crate::codec::encode::{KEPT, SPENT, Settings, Target, encode, encode_spent};
use crate::codec::format::{Layer, Stamp};
use crate::error::Result;
use std::borrow::Cow;

/// An exact copy replaces a pile of layers when it takes this part of their bytes. It must save much,
/// since it no longer tells which of its cells carry error.
const EXACT_REPLACES_AT: f64 = 0.5;

/// A stream. For a chunk that is still being appended to, also its originals and what the stream decodes to.
pub type Updated = (Vec<u8>, Option<(Originals, Vec<u8>)>);

pub fn update(chunk: Chunk, verdict: &Verdict, inherited: &Inherited) -> Result<Updated> {
    let stream = match verdict {
        Verdict::New => afresh(chunk, inherited)?,
        Verdict::Copied(source) => copy(chunk, source, inherited)?,
        Verdict::Unchanged(base) => unchanged(chunk, &base.live.stream.bytes, inherited)?,
        Verdict::Appended { base, slab, originals } => {
            return append::append(chunk, base, slab, originals.as_ref(), inherited);
        }
        Verdict::Overwritten { base, changes } => overwrite(chunk, base, changes, inherited)?,
        Verdict::Unknown => exact(chunk, Some(Region::whole(chunk.layout.shape())), &[])?,
    };
    Ok((stream, None))
}

/// Codes the chunk with no old bricks.
fn afresh(chunk: Chunk, inherited: &Inherited) -> Result<Vec<u8>> {
    if inherited.few.is_empty() && inherited.tainted.is_none() {
        return Ok(encode(chunk.source(None), chunk.settings));
    }
    if let Some(stream) = charged::encode_charged(chunk, inherited)? {
        return Ok(stream);
    }
    let mut history = vec![0; chunk.layout.count()];
    mark_spent(chunk, inherited.tainted.as_ref(), &mut history);
    let cells = chunk.data_box().map_or(0, |data| data.count());
    let code = |settings: Settings| {
        let stream = encode(chunk.source(Some(&history)), &tightened(&settings, inherited.spent, cells));
        let mut layers = Layers::parse(&stream)?;
        keep_inherited(&mut layers, chunk, inherited)?;
        or_exact(&layers, chunk)
    };
    let plain = code(*chunk.settings)?;
    // Most chance matches are zeros, and the option that keeps those may do so in fewer bytes.
    let has_zeros =
        inherited.many.iter().enumerate().any(|(cell, &classes)| classes != 0 && chunk.bits(cell) == 0);
    if !has_zeros || chunk.settings.keep_zeros || !matches!(chunk.settings.target, Target::MaxError(_)) {
        return Ok(plain);
    }
    Ok(std::cmp::min_by_key(plain, code(Settings { keep_zeros: true, ..*chunk.settings })?, Vec::len))
}

/// Keeps the base's bricks for the cells that have not changed, and codes the rest as a new layer.
fn overwrite(chunk: Chunk, base: &Base, changes: &Region, inherited: &Inherited) -> Result<Vec<u8>> {
    let (mut layers, old) = (Layers::parse(&base.live.stream.bytes)?, &base.decoded.values);
    let mut history = chunk.layout.element().same(old, chunk.values);
    let changed = history.iter().filter(|&&same| same == 0).count();
    history.iter_mut().for_each(|same| *same *= KEPT);
    layers.prune(Chunk { values: old, ..chunk }, &mut history)?;
    layers.taint(inherited.tainted.as_ref());
    mark_spent(chunk, layers.tainted.as_ref(), &mut history);
    // Overwritten cells have had their bytes, so a size target leaves no room for another layer.
    let is_sized = matches!(chunk.settings.target, Target::Bits(_));
    if is_sized && history.iter().any(|flags| flags & (KEPT | SPENT) == SPENT) {
        return afresh(chunk, inherited);
    }
    layers.container.stamp = Stamp::None;
    layers.add(
        chunk.source(Some(&history)),
        changes,
        &tightened(chunk.settings, inherited.spent, changed),
    )?;
    keep_inherited(&mut layers, chunk, inherited)?;
    or_exact(&layers, chunk)
}

/// A stream that decodes to the chunk already, with a note of what it may have from others.
fn unchanged(chunk: Chunk, stream: &[u8], inherited: &Inherited) -> Result<Vec<u8>> {
    if inherited.few.is_empty() && inherited.tainted.is_none() {
        return Ok(stream.to_vec());
    }
    let mut layers = Layers::parse(stream)?;
    layers.container.stamp = Stamp::None;
    layers.taint(inherited.tainted.as_ref());
    layers.add_exact(chunk, &inherited.few);
    or_exact(&layers, chunk)
}

/// The source's stream, with the chunk's own padding in the place of all that they do not share.
fn copy(chunk: Chunk, source: &Source, inherited: &Inherited) -> Result<Vec<u8>> {
    let (mut layers, shape) = (Layers::parse(&source.stream.bytes)?, chunk.layout.shape());
    let is_identical = source.decoded.values == chunk.values;
    // The source's originals are not the copy's.
    if !is_identical || matches!(layers.container.stamp, Stamp::Digest(_)) {
        layers.container.stamp = Stamp::None;
    }
    if !is_identical {
        // nccopy hides the fill value from the filter, and pads with zeros in its place.
        let background =
            std::mem::replace(&mut layers.container.background, chunk.bits(chunk.layout.count() - 1));
        let mut decoded = layers.decode(chunk.settings.threads)?;
        if !chunk.equals_in(&source.shared, &decoded) {
            (layers.container.background, decoded) = (background, source.decoded.values.clone());
        }
        for rest in source.shared.outside(shape).iter().filter(|rest| !chunk.equals_in(rest, &decoded)) {
            layers.add(
                chunk.source(None),
                rest,
                &Settings { target: Target::Lossless, ..*chunk.settings },
            )?;
        }
    }
    let mut stream = layers.to_bytes();
    let is_whole = source.stream.unpadded.0.hull(&source.shared) == source.shared;
    // A few slices, and plain chunks that are alike by chance, are often smaller when stored exactly.
    if !is_whole || !source.is_sure || stream.len() > chunk.layout.max_compressed_len() {
        let tainted = source.stream.lossy_box.as_ref().and(chunk.data_box());
        let exact = exact(chunk, tainted, &layers.container.missing)?;
        stream = if exact.len() <= stream.len() { exact } else { stream };
    }
    unchanged(chunk, &stream, inherited)
}

/// Stores every value bit for bit. Those in the `tainted` box may carry error.
pub fn exact(chunk: Chunk, tainted: Option<Region>, missing: &[u64]) -> Result<Vec<u8>> {
    let plain = encode(chunk.source(None), &Settings { target: Target::Lossless, ..*chunk.settings });
    let mut layers = Layers { tainted, ..Layers::parse(&plain)? };
    layers.container.note_missing(missing.iter().copied());
    let stream = layers.to_bytes();
    if stream.len() <= chunk.layout.max_compressed_len() {
        return Ok(stream);
    }
    let whole = Region::whole(chunk.layout.shape());
    let brick = Cow::Owned(encode_spent(&chunk.source(None).cells(&whole)));
    layers.container.layers = vec![Layer::single(whole, brick)];
    Ok(layers.container.to_bytes())
}

/// The layers' stream, unless they have piled up far past the size of an exact copy of the chunk.
fn or_exact(layers: &Layers, chunk: Chunk) -> Result<Vec<u8>> {
    let (layered, exact) = (layers.to_bytes(), exact(chunk, layers.lossy_box(), &layers.container.missing)?);
    let is_too_long = layered.len() > chunk.layout.max_compressed_len();
    Ok(if is_too_long || (exact.len() as f64) < EXACT_REPLACES_AT * layered.len() as f64 {
        exact
    } else {
        layered
    })
}

/// The settings for `cells` values, once so many units of their mean error budget are `spent`.
fn tightened(settings: &Settings, spent: f64, cells: usize) -> Settings {
    let left = 1.0 - spent / cells as f64;
    let target = match settings.target {
        target if spent == 0.0 || !target.is_mean() => target,
        Target::RelativeError(ratio) if left > 0.0 => Target::RelativeError(ratio * left.sqrt()),
        Target::Rmse(error) if left > 0.0 => Target::Rmse(error * left.sqrt()),
        Target::Psnr(decibels) if left > 0.0 => Target::Psnr(decibels - 10.0 * libm::log10(left)),
        _ => Target::Lossless,
    };
    Settings { target, ..*settings }
}

fn mark_spent(chunk: Chunk, region: Option<&Region>, history: &mut [u8]) {
    if let Some(region) = region {
        region.for_each_run(chunk.layout.shape(), |run| {
            history[run].iter_mut().for_each(|flags| *flags |= SPENT)
        });
    }
}

/// Makes every inherited cell come back bit for bit, and marks it for later rewrites.
fn keep_inherited(layers: &mut Layers, chunk: Chunk, inherited: &Inherited) -> Result<()> {
    let mut cells = inherited.few.clone();
    if inherited.tainted.is_some() {
        let same = chunk.layout.element().same(&layers.decode(chunk.settings.threads)?, chunk.values);
        cells.extend((0..same.len()).filter(|&cell| inherited.many[cell] != 0 && same[cell] == 0));
    }
    layers.taint(inherited.tainted.as_ref());
    layers.add_exact(chunk, &cells);
    Ok(())
}
