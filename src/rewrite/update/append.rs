//! Appends a slab, and merges it with those before it from their originals, as a binary counter carries.

use super::{Updated, or_exact, tightened};
use crate::codec::array::{Layout, Region};
use crate::codec::encode::{Settings, Target, declared, unwritten};
use crate::codec::format::{Container, Layer, Stamp};
use crate::error::Result;
use crate::rewrite::chunk::{Chunk, directions};
use crate::rewrite::layers::{Layers, owned};
use crate::rewrite::originals::{Originals, Slab};
use crate::rewrite::provenance::{Base, Inherited};
use std::sync::Arc;

/// Slabs that are not merged are weighed against an exact copy at each multiple of so many layers.
const LAYERS_BETWEEN_CHECKS: usize = 16;

/// `region` lies beyond all of the base's layers.
pub fn append(
    chunk: Chunk,
    base: &Base,
    region: &Region,
    originals: Option<&Originals>,
    inherited: &Inherited,
) -> Result<Updated> {
    let mut layers = Layers::parse(&base.live.stream.bytes)?;
    layers.taint(inherited.tainted.as_ref());
    let written = match originals {
        Some(originals) => originals.with_changes(chunk, &base.decoded.values, region),
        None => chunk.values.to_vec(),
    };
    let append = Append { chunk, written: Chunk { values: &written, ..chunk }, region, inherited };
    let ours = layers.data_box().map_or(0, |data| directions(&data, region));
    let (directions, mut slabs) = match originals.map(|old| (old.directions & ours, &old.slabs)) {
        Some((shared, slabs)) if shared != 0 && !append.may_have_covered(shared) => (shared, slabs.clone()),
        _ => (ours, Vec::new()),
    };
    let decoded = append.merge(&mut layers, directions, &mut slabs)?;

    let layered = layers.to_bytes();
    if layered.len() > chunk.layout.max_compressed_len()
        || layers.container.layers.len().is_multiple_of(LAYERS_BETWEEN_CHECKS)
    {
        let smaller = or_exact(&layers, chunk)?;
        if smaller != layered {
            return Ok((smaller, None));
        }
    }
    Ok((
        layered,
        decoded.map(|decoded| (Originals { values: Arc::new(written), directions, slabs }, decoded)),
    ))
}

struct Append<'a> {
    /// What the store has now: the old values as they were decoded, and the slab.
    chunk: Chunk<'a>,
    /// The same, with the originals of the slabs that may be merged.
    written: Chunk<'a>,
    region: &'a Region,
    inherited: &'a Inherited,
}

impl Append<'_> {
    /// Adds the slab to `layers` and `slabs`. Unless it is the chunk's last, returns what the layers decode to.
    fn merge(&self, layers: &mut Layers, directions: u64, slabs: &mut Vec<Slab>) -> Result<Option<Vec<u8>>> {
        let (axis, is_backward) = first_of(directions);
        let (start, end) = (self.region.origin[axis], self.region.origin[axis] + self.region.shape[axis]);
        let is_last = if is_backward { start == 0 } else { end == self.chunk.layout.shape()[axis] };

        let mut slab = Slab {
            region: self.region.clone(),
            layers: 0,
            exact_cells: self.inherited.few.clone(),
            spent: self.inherited.spent,
            earlier_layers: Vec::new(),
        };
        while let Some(old) = slabs.pop_if(|old| is_last || old.region.shape[axis] <= slab.region.shape[axis])
        {
            layers.container.layers.truncate(layers.container.layers.len() - old.layers);
            slab.region = slab.region.hull(&old.region);
            slab.spent += old.spent;
            slab.exact_cells.extend(old.exact_cells);
            slab.earlier_layers.extend(old.earlier_layers);
        }

        let (below, background) = (layers.container.layers.len(), layers.container.background);
        let history = unwritten(&self.written.source(None), &slab.region, background);
        let settings = tightened(self.chunk.settings, slab.spent, slab.region.count());
        layers.container.stamp = match layers.container.stamp {
            _ if is_last => Stamp::None,
            Stamp::Digest(earlier) => Stamp::Digest(self.chunk.digest(self.region, earlier)),
            _ => Stamp::Digest(self.chunk.digest(self.region, 0)),
        };
        layers.add(self.written.source(history.as_deref()), &slab.region, &settings)?;
        let layer = Arc::new(owned(layers.container.layers[below].clone()));
        if is_last && slab.earlier_layers.is_empty() {
            layers.add_exact(self.chunk, &slab.exact_cells);
            return Ok(None);
        }

        let mut decoded = self.chunk.values.to_vec();
        self.paint(&layer, background, &mut decoded)?;
        let drifted = self.drifted(&slab, background, Chunk { values: &decoded, ..self.chunk })?;
        for (cells, from) in [(&drifted, self.written), (&slab.exact_cells, self.chunk)] {
            for bytes in cells.iter().map(|&cell| from.bytes_of(cell..cell + 1)) {
                decoded[bytes.clone()].copy_from_slice(&from.values[bytes]);
            }
        }
        layers
            .add_exact(Chunk { values: &decoded, ..self.chunk }, &[&drifted[..], &slab.exact_cells].concat());
        slab.layers = layers.container.layers.len() - below;
        slab.earlier_layers.extend(allowed_error(self.chunk.settings, 1.0).map(|_| layer));
        slabs.push(slab);
        Ok((!is_last).then_some(decoded))
    }

    /// Whether the write may have reached back over the last slice. That leaves no trace if the slice reads
    /// as one round number and was given that number, and yet its originals no longer hold.
    fn may_have_covered(&self, directions: u64) -> bool {
        let ((axis, is_backward), mut slice) = (first_of(directions), self.region.clone());
        slice.origin[axis] =
            if is_backward { slice.origin[axis] + slice.shape[axis] } else { slice.origin[axis] - 1 };
        slice.shape[axis] = 1;
        let corner = self.chunk.cell_at(|axis| slice.origin[axis]);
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
    fn drifted(&self, slab: &Slab, background: u64, merged: Chunk) -> Result<Vec<usize>> {
        let (element, shape) = (merged.layout.element(), merged.layout.shape());
        let (mut drifted, mut earlier) = (Vec::new(), Vec::new());
        for layer in &slab.earlier_layers {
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
                drifted.extend(plateaus.filter(is_far).map(|(cell, _)| cell));
            });
        }
        Ok(drifted)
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
