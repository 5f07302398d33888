//! Compressing an array into a dataset, and checking the result.

use anyhow::{Result, ensure};
use h5z_tucker::{Element, Layout, Settings, Target, compress_bytes};
use serde_json::{Value, json};

use crate::array::Array;
use crate::grid::{Region, tiles};
use crate::h5::{Dataset, Storage};
use crate::meaning::Meaning;
use crate::measure::Errors;
use crate::numbers::{values, widen, with_type};
use crate::options::target_name;
use crate::report;
use crate::workers::{Workers, progress};

/// The target on stored values that keeps `target` on physical ones.
/// `magnitude` gives their root mean square, and is seldom needed.
pub fn stored_target(
    target: Target,
    meaning: &Meaning,
    magnitude: impl FnOnce() -> Result<f64>,
) -> Result<Target> {
    let scale = meaning.scale.abs();
    let unscaled = |bound: f64| {
        let stored = (bound / scale).min(f64::MAX);
        if stored * scale > bound { stored.next_down() } else { stored }
    };
    let stored = match target {
        Target::Rmse(bound) => Target::Rmse(unscaled(bound)),
        Target::MaxError(bound) => Target::MaxError(unscaled(bound)),
        // An offset changes the norm that the error is relative to.
        Target::RelativeError(bound) if meaning.offset != 0.0 => Target::Rmse(unscaled(bound * magnitude()?)),
        other => other,
    };
    Ok(if stored.validate().is_ok() { stored } else { Target::Lossless })
}

/// Compresses the chunks of one dataset.
pub struct Encoder {
    meaning: Meaning,
    layout: Layout,
    settings: Settings,
    /// The value that pads edge chunks, and that shows when the dataset grows.
    fill: Vec<u8>,
}

impl Encoder {
    pub fn new(meaning: &Meaning, storage: &Storage, fill: Option<Vec<u8>>) -> Result<Self> {
        Ok(Self {
            meaning: meaning.clone(),
            layout: Layout::new(meaning.element, &storage.chunk)?,
            settings: storage.settings,
            fill: fill.unwrap_or_else(|| vec![0; meaning.element.size()]),
        })
    }

    pub fn encode(&self, region: &Region, values: &[u8]) -> Result<Vec<u8>> {
        let is_edge = region.extent != self.layout.shape();
        let settings = with_type!(self.meaning.element, T => self.settings_for::<T>(values, is_edge));
        let padded = is_edge.then(|| region.pad(self.layout.shape(), values, &self.fill));
        Ok(compress_bytes(padded.as_deref().unwrap_or(values), &self.layout, &settings)?)
    }

    /// The codec protects two marks, and a variable can have more. This gives it the ones that matter
    /// in one chunk, and has the chunk stored losslessly if there are too many.
    fn settings_for<T: Element>(&self, bytes: &[u8], is_edge: bool) -> Settings {
        let is_measured = self.meaning.is_measured::<T>();
        let (mut marks, mut low, mut high) = (Vec::<T>::new(), f64::INFINITY, f64::NEG_INFINITY);
        let mut note = |mark: T| {
            if marks.len() < 3
                && mark.widen().is_finite()
                && !marks.iter().any(|m| m.pattern() == mark.pattern())
            {
                marks.push(mark);
            }
        };
        for value in values::<T>(bytes) {
            if is_measured(value) {
                (low, high) = (low.min(value.widen()), high.max(value.widen()));
            } else {
                note(value);
            }
        }
        // A mark that is absent still matters if it pads the chunk, or a measured value could turn into it.
        let fill: T = bytemuck::pod_read_unaligned(&self.fill);
        let matters = |mark: &T| (low..=high).contains(&mark.widen()) || is_edge && *mark == fill;
        self.meaning.marks_as::<T>().into_iter().filter(matters).for_each(note);

        let fits_a_double = |mark: &T| T::TYPE.is_float() || mark.widen().abs() < 2f64.powi(53);
        marks.sort_by_key(fits_a_double);
        let mut settings = self.settings;
        settings.fill_bits = marks.first().map(|mark| mark.pattern());
        settings.missing = marks.get(1).map(|mark| mark.widen());
        if marks.len() > 2 || !marks.get(1).is_none_or(fits_a_double) {
            settings.target = Target::Lossless;
        }
        settings
    }
}

/// The mark for the filter's parameters, so that later writers keep it too. It knows the fill value already.
pub fn declared_mark(meaning: &Meaning, fill: Option<&[u8]>) -> Option<f64> {
    let others = meaning.marks.iter().filter(|mark| Some(mark.as_slice()) != fill);
    others.flat_map(|mark| widen(meaning.element, mark)).find(|mark| mark.is_finite())
}

pub fn write(source: &Array, target: &Dataset, storage: &Storage, workers: Workers) -> Result<()> {
    let encoder = Encoder::new(&source.meaning, storage, target.fill_value()?)?;
    let fills_gaps = target.fills_gaps()?;
    workers.run(
        progress(format!("compressing {}", source.name), tiles(&source.shape, &storage.chunk).len()),
        source.parts(&storage.chunk),
        |(region, part)| {
            let values = part.decode(&region)?;
            // A sparse dataset stays sparse.
            let is_gap =
                fills_gaps && values.chunks_exact(encoder.fill.len()).all(|value| value == encoder.fill);
            Ok(((!is_gap).then(|| encoder.encode(&region, &values)).transpose()?, region))
        },
        |(stream, region)| stream.map_or(Ok(()), |stream| target.write_chunk(&region.origin, 0, &stream)),
    )
}

/// The errors of `result` against `original`, in physical units.
pub fn compare(original: &Array, result: &Array, workers: Workers) -> Result<Errors> {
    let shapes = [original, result].map(|array| format!("{} is {}", array.name, report::shape(&array.shape)));
    ensure!(original.shape == result.shape, "the shapes differ: {}", shapes.join(", and "));
    let (first, second) = (&original.meaning, &result.meaning);
    // Stored values of one type are comparable unless they are packed in two ways.
    let same_packing = (first.scale, first.offset) == (second.scale, second.offset);
    let has_attributes = original.dataset().is_some() && result.dataset().is_some();
    let shared = (first.element == second.element && (same_packing || !has_attributes)).then(|| {
        let (mut shared, other) =
            if original.dataset().is_some() { (first.clone(), second) } else { (second.clone(), first) };
        other.marks.iter().for_each(|mark| shared.add_mark(mark));
        shared
    });
    let tile = if result.has_streams() { result.part_shape() } else { original.part_shape() };
    let mut errors = Errors::default();
    workers.run(
        progress(format!("checking {}", original.name), tiles(&original.shape, &tile).len()),
        original
            .parts(&tile)
            .map(|next| next.and_then(|(region, part)| Ok((part, result.part(&region)?, region)))),
        |(before, after, region)| {
            let (before, after) = (before.decode(&region)?, after.decode(&region)?);
            Ok(match &shared {
                Some(meaning) => Errors::between(meaning, &before, &after),
                None => {
                    Errors::between_physical(&first.physical_values(&before), &second.physical_values(&after))
                }
            })
        },
        |part| {
            errors.merge(&part);
            Ok(())
        },
    )?;
    Ok(errors)
}

/// The range and magnitude of an array, as its errors against itself.
pub fn survey(array: &Array, workers: Workers) -> Result<Errors> {
    let (meaning, tile, mut whole) = (&array.meaning, array.part_shape(), Errors::default());
    workers.run(
        progress(format!("reading {}", array.name), tiles(&array.shape, &tile).len()),
        array.parts(&tile),
        |(region, part)| part.decode(&region).map(|values| Errors::between(meaning, &values, &values)),
        |part| {
            whole.merge(&part);
            Ok(())
        },
    )?;
    Ok(whole)
}

/// Checks a dataset that was written, closed and opened again, and reports on it.
pub fn verify(source: &Array, written: Dataset, target: Target, workers: Workers) -> Result<Value> {
    let name = json!({ "name": written.name, "target": target_name(target), "chunks": written.chunk });
    let sizes = report::sizes(written.count, written.plain_bytes(), written.stored_bytes());
    ensure!(written.settings()?.is_some(), "HDF5 left the filter off {}", written.name);
    let errors = compare(source, &Array::from_dataset(written)?, workers)?;
    ensure!(
        errors.keep(target),
        "{} does not keep {}: {}",
        source.name,
        target_name(target),
        errors.report()
    );
    Ok(report::joined([name, sizes, errors.report()]))
}

/// The columns that show what [`verify`] reports.
pub const COLUMNS: [&str; 8] =
    ["name", "target", "plain_bytes", "stored_bytes", "ratio", "rmse", "max_error", "psnr"];
