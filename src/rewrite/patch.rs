//! Streams for a chunk of which any cells may have changed.

use super::ancestry::Base;
use super::chunk::Chunk;
use super::stack::Stack;
use super::survivors::Survivors;
use crate::codec::array::Region;
use crate::codec::encode::{KEPT, SPENT, Settings, Target, encode, encode_spent};
use crate::codec::format::Layer;
use crate::error::Result;
use std::borrow::Cow;

/// Codes the chunk with no old bricks.
pub fn afresh(chunk: Chunk, survivors: &Survivors) -> Result<Vec<u8>> {
    if survivors.is_empty() {
        return Ok(encode(chunk.source(None), chunk.settings));
    }
    let mut history = vec![0; chunk.layout.count()];
    spend(chunk, survivors.doubt.as_ref(), &mut history);
    let cells = chunk.data_box().map_or(0, |data| data.count());
    let stream = encode(chunk.source(Some(&history)), &charged(chunk.settings, survivors.shares, cells));
    let mut stack = Stack::parse(&stream)?;
    protect(&mut stack, chunk, survivors)?;
    or_exact(&stack, chunk)
}

/// Keeps the base's bricks for the cells that have not changed, and codes the rest as a new layer.
pub fn over(base: &Base, chunk: Chunk, changes: &Region, survivors: &Survivors) -> Result<Vec<u8>> {
    let (mut stack, old) = (Stack::parse(&base.candidate.known.stream)?, &base.shown.values);
    let mut history = chunk.layout.element().same(old, chunk.values);
    let changed = history.iter().filter(|&&same| same == 0).count();
    history.iter_mut().for_each(|same| *same *= KEPT);
    stack.prune(Chunk { values: old, ..chunk }, &mut history)?;
    stack.widen_doubt(survivors.doubt.as_ref());
    spend(chunk, stack.doubt.as_ref(), &mut history);
    let is_size = matches!(chunk.settings.target, Target::Bits(_));
    // Overwritten cells have had their bytes, so a size target leaves no room for a patch.
    if is_size && history.iter().any(|flags| flags & (KEPT | SPENT) == SPENT) {
        return afresh(chunk, survivors);
    }
    stack.container.stamp = None;
    stack.add(chunk.source(Some(&history)), changes, &charged(chunk.settings, survivors.shares, changed))?;
    protect(&mut stack, chunk, survivors)?;
    or_exact(&stack, chunk)
}

/// A stream that decodes to the chunk already, with a note of what it may have from others.
pub fn unchanged(stream: &[u8], chunk: Chunk, survivors: &Survivors) -> Result<Vec<u8>> {
    if survivors.is_empty() {
        return Ok(stream.to_vec());
    }
    let mut stack = Stack::parse(stream)?;
    stack.widen_doubt(survivors.doubt.as_ref());
    stack.pin(chunk, &survivors.pins);
    or_exact(&stack, chunk)
}

/// Stores every value bit for bit. Those in `doubt` may carry error.
pub fn exact(chunk: Chunk, doubt: Option<Region>, missing: &[u64]) -> Result<Vec<u8>> {
    let plain = encode(chunk.source(None), &Settings { target: Target::Lossless, ..*chunk.settings });
    let mut stack = Stack { doubt, ..Stack::parse(&plain)? };
    stack.container.note_missing(missing.iter().copied());
    let stream = stack.to_bytes();
    if stream.len() <= chunk.layout.max_compressed_len() {
        return Ok(stream);
    }
    let whole = Region::whole(chunk.layout.shape());
    let brick = Cow::Owned(encode_spent(&chunk.source(None).cells(&whole)));
    stack.container.layers = vec![Layer::single(whole, brick)];
    Ok(stack.container.to_bytes())
}

/// Layers pile up, but never past the size of an exact copy of the chunk.
pub fn or_exact(stack: &Stack, chunk: Chunk) -> Result<Vec<u8>> {
    let (layered, exact) = (stack.to_bytes(), exact(chunk, stack.lossy_hull(), &stack.container.missing)?);
    Ok(if exact.len() < layered.len() { exact } else { layered })
}

/// The settings for `cells` values, once survivors have taken so many `shares` of a mean error.
pub fn charged(settings: &Settings, shares: usize, cells: usize) -> Settings {
    let left = 1.0 - shares as f64 / cells as f64;
    let target = match settings.target {
        target if shares == 0 || !target.is_mean() => target,
        Target::RelativeError(ratio) if left > 0.0 => Target::RelativeError(ratio * left.sqrt()),
        Target::Rmse(error) if left > 0.0 => Target::Rmse(error * left.sqrt()),
        Target::Psnr(decibels) if left > 0.0 => Target::Psnr(decibels - 10.0 * libm::log10(left)),
        _ => Target::Lossless,
    };
    Settings { target, ..*settings }
}

fn spend(chunk: Chunk, region: Option<&Region>, history: &mut [u8]) {
    if let Some(region) = region {
        region.for_each_run(chunk.layout.shape(), |run| {
            history[run].iter_mut().for_each(|flags| *flags |= SPENT)
        });
    }
}

/// Makes every survivor come back bit for bit, and marks it for later rewrites.
fn protect(stack: &mut Stack, chunk: Chunk, survivors: &Survivors) -> Result<()> {
    let mut pins = survivors.pins.clone();
    if survivors.doubt.is_some() {
        let mut shown = vec![0; chunk.values.len()];
        stack.container.decode(&mut shown, 1.0, chunk.settings.threads)?;
        let same = chunk.layout.element().same(&shown, chunk.values);
        pins.extend((0..same.len()).filter(|&cell| survivors.many[cell] > same[cell]));
    }
    stack.widen_doubt(survivors.doubt.as_ref());
    stack.pin(chunk, &pins);
    Ok(())
}
