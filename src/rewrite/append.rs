//! Appends a slab, and merges it with those before it from their originals, as a binary counter carries.

use super::chunk::Chunk;
use super::draft::{Run, Slab};
use super::patch::charged;
use super::stack::{Stack, owned};
use super::survivors::Survivors;
use crate::codec::array::{Layout, Region};
use crate::codec::encode::{Settings, Target, declared, unwritten};
use crate::codec::format::{Container, Layer};
use crate::error::Result;
use std::sync::Arc;

/// The directions in which `new` lies wholly beyond `old`. See [`Run::directions`].
pub fn directions(old: &Region, new: &Region) -> u64 {
    (0..old.shape.len()).fold(0, |directions, axis| {
        let is_after = new.origin[axis] >= old.origin[axis] + old.shape[axis];
        let is_before = new.origin[axis] + new.shape[axis] <= old.origin[axis];
        directions | u64::from(is_after) << (2 * axis) | u64::from(is_before) << (2 * axis + 1)
    })
}

/// A slab that lies beyond all of a stream's layers.
pub struct Append<'a> {
    /// What the store has now: the old values as they were decoded, and the slab.
    pub chunk: Chunk<'a>,
    /// The same, with the originals of the run.
    pub written: Chunk<'a>,
    pub region: &'a Region,
    pub directions: u64,
    pub survivors: &'a Survivors,
}

impl Append<'_> {
    /// Adds the slab to `stack`. Unless it is the chunk's last, returns the run and what the stream decodes to.
    pub fn apply(&self, stack: &mut Stack, run: Run) -> Result<Option<(Run, Vec<u8>)>> {
        let mut run = match run.directions & self.directions {
            directions if directions != 0 && !self.may_have_covered(directions) => Run { directions, ..run },
            _ => Run { directions: self.directions, slabs: Vec::new() },
        };
        let (axis, is_backward) = first_of(run.directions);
        let (start, end) = (self.region.origin[axis], self.region.origin[axis] + self.region.shape[axis]);
        let is_last = if is_backward { start == 0 } else { end == self.chunk.layout.shape()[axis] };

        let mut slab = Slab {
            region: self.region.clone(),
            layers: 0,
            pins: self.survivors.pins.clone(),
            shares: self.survivors.shares,
            generations: Vec::new(),
        };
        while let Some(old) =
            run.slabs.pop_if(|old| is_last || old.region.shape[axis] <= slab.region.shape[axis])
        {
            stack.container.layers.truncate(stack.container.layers.len() - old.layers);
            slab.region = slab.region.hull(&old.region);
            slab.shares += old.shares;
            slab.pins.extend(old.pins);
            slab.generations.extend(old.generations);
        }

        let (below, background) = (stack.container.layers.len(), stack.container.background);
        let history = unwritten(&self.written.source(None), &slab.region, background);
        let settings = charged(self.chunk.settings, slab.shares, slab.region.count());
        stack.container.stamp =
            (!is_last).then(|| self.chunk.digest(self.region, stack.container.stamp.unwrap_or(0)));
        stack.add(self.written.source(history.as_deref()), &slab.region, &settings)?;
        let layer = Arc::new(owned(stack.container.layers[below].clone()));
        if is_last && slab.generations.is_empty() {
            stack.pin(self.chunk, &slab.pins);
            return Ok(None);
        }

        let mut shown = self.chunk.values.to_vec();
        self.paint(&layer, background, &mut shown)?;
        let strays = self.strays(&slab, background, Chunk { values: &shown, ..self.chunk })?;
        for (cells, from) in [(&strays, self.written), (&slab.pins, self.chunk)] {
            for bytes in cells.iter().map(|&cell| from.bytes_of(cell..cell + 1)) {
                shown[bytes.clone()].copy_from_slice(&from.values[bytes]);
            }
        }
        stack.pin(Chunk { values: &shown, ..self.chunk }, &[&strays[..], &slab.pins].concat());
        slab.layers = stack.container.layers.len() - below;
        slab.generations.extend(allowed_error(self.chunk.settings, 1.0).map(|_| layer));
        run.slabs.push(slab);
        Ok((!is_last).then_some((run, shown)))
    }

    /// Whether the write may have reached back over the last slice. That leaves no trace if the slice reads
    /// as one round number and was given that number, and yet its originals no longer hold.
    fn may_have_covered(&self, directions: u64) -> bool {
        let ((axis, is_backward), mut slice) = (first_of(directions), self.region.clone());
        slice.origin[axis] =
            if is_backward { slice.origin[axis] + slice.shape[axis] } else { slice.origin[axis] - 1 };
        slice.shape[axis] = 1;
        let corner =
            self.chunk.layout.shape().iter().zip(&slice.origin).fold(0, |cell, (n, at)| cell * n + at);
        self.chunk.settings.target.is_mean()
            && self.chunk.value(corner).fract() == 0.0
            && self.chunk.holds_only(&slice, &[self.chunk.bits(corner)])
            && !self.chunk.equals_in(&slice, self.written.values)
    }

    /// Decodes one layer, which has only background below it, into its place.
    fn paint(&self, layer: &Layer, background: u64, out: &mut [u8]) -> Result<()> {
        let (element, region) = (self.chunk.layout.element(), &layer.region);
        let mut alone = Container { background, ..Container::new(&Layout::new(element, &region.shape)?) };
        alone.layers.push(Layer { region: Region::whole(&region.shape), ..layer.clone() });
        let mut cells = vec![0; alone.layout.byte_len()];
        alone.decode(&mut cells, 1.0, self.chunk.settings.threads)?;
        region.scatter(self.chunk.layout.shape(), &cells, None, out, element.size());
        Ok(())
    }

    /// Cells that are given the very values that they read as look untouched. By accident that happens to
    /// plateaus: zeros, and the ends of a layer's range. So a cell stays within a pointwise bound of each
    /// such value that it has read as. These are the cells of `merged` that do not.
    fn strays(&self, slab: &Slab, background: u64, merged: Chunk) -> Result<Vec<usize>> {
        let (element, shape) = (merged.layout.element(), merged.layout.shape());
        let (mut strays, mut earlier) = (Vec::new(), Vec::new());
        for layer in &slab.generations {
            earlier.resize(merged.values.len(), 0);
            self.paint(layer, background, &mut earlier)?;
            let mut values = Vec::with_capacity(layer.region.count());
            layer.region.for_each_run(shape, |run| {
                let start = values.len();
                values.resize(start + run.len(), 0.0);
                element.widen(&earlier[merged.bytes_of(run)], &mut values[start..]);
            });
            let marks =
                declared(merged.layout, merged.settings).into_iter().map(|bits| element.value_of(bits));
            let marks: Vec<f64> = marks.collect();
            let measured = values.iter().copied().filter(|value| value.is_finite() && !marks.contains(value));
            let (low, high) =
                measured.fold((f64::NAN, f64::NAN), |(low, high), value| (value.min(low), value.max(high)));
            let is_plateau = |at: usize| {
                let is_flat =
                    [at.wrapping_sub(1), at + 1].iter().any(|&next| values.get(next) == Some(&values[at]));
                values[at] == 0.0 || [low, high].contains(&values[at]) && is_flat
            };
            let mut places = 0..;
            layer.region.for_each_run(shape, |run| {
                let plateaus = run
                    .zip(&mut places)
                    .filter(|&(_, at)| is_plateau(at))
                    .map(|(cell, at)| (cell, values[at]));
                let is_far = |&(cell, value): &(usize, f64)| {
                    allowed_error(merged.settings, value)
                        .is_some_and(|allowed| (merged.value(cell) - value).abs() > allowed)
                };
                strays.extend(plateaus.filter(is_far).map(|(cell, _)| cell));
            });
        }
        Ok(strays)
    }
}

/// The axis of the first of these directions, and whether it runs backward.
fn first_of(directions: u64) -> (usize, bool) {
    (directions.trailing_zeros() as usize / 2, directions.trailing_zeros() % 2 == 1)
}

/// The least error that a pointwise bound allows this value. `None` for other targets.
fn allowed_error(settings: &Settings, value: f64) -> Option<f64> {
    match settings.target {
        Target::MaxError(error) => Some(error),
        Target::MaxRelativeError(ratio) => Some(ratio * value.abs().max(0.5 * settings.floor.unwrap_or(0.0))),
        _ => None,
    }
}
