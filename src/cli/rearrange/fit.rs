//! Whether inputs can be joined.

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::dataset::grid::Region;
use h5z_tucker::dataset::pieces::misfit;
use h5z_tucker::dataset::report::NOTE;
use h5z_tucker::dataset::text::shape;

use super::arrangement::Input;
use crate::files::hdf5::Side;

/// Attributes that tie a file together or state a bound, and so may differ with no harm.
const STRUCTURAL: [&str; 6] =
    ["REFERENCE_LIST", "DIMENSION_LIST", "NAME", "_Netcdf4Dimid", "_Netcdf4Coordinates", NOTE];

/// Fails unless `other` goes on where `first` ends. Warns once of each attribute that will be lost.
pub fn ensure_fit(first: &Input, other: &Input, along: &str, warnings: &mut Vec<String>) -> Result<()> {
    let (ours, theirs) = (Side::new(&first.file)?, Side::new(&other.file)?);
    if let Some(path) = ours.differing_links(&theirs).first() {
        bail!("only one of them has {path}");
    }
    for (place, a, names) in &first.datasets {
        let (name, path) = (&a.name, &first.description.entries[*place].path);
        let twin = other.datasets.iter().find(|(_, dataset, _)| dataset.name == *name);
        let (other_place, b, other_names) = twin.with_context(|| format!("only one of them has {name}"))?;
        ensure!(
            names == other_names,
            "{name} has the dimensions {names:?} in one, and {other_names:?} in the other"
        );
        let is_joined = |axis: usize| names.get(axis).is_some_and(|name| name == along);
        ensure!((0..a.rank).filter(|&axis| is_joined(axis)).count() < 2, "{name} has {along} on two axes");
        let same_lengths =
            (0..a.shape.len()).all(|axis| is_joined(axis) || Some(&a.shape[axis]) == b.shape.get(axis));
        ensure!(
            same_lengths && a.shape.len() == b.shape.len(),
            "{name} is {} in one, and {} in the other",
            shape(&a.shape),
            shape(&b.shape)
        );
        let sides = [(first, *place), (other, *other_place)].map(|(input, place)| {
            Some((input.description.readings[place].as_ref()?, &input.description.nodes[place].attributes))
        });
        if let [Some(first), Some(other)] = sides
            && let Some(cause) = misfit([first, other])
        {
            bail!("{name} has {cause}");
        }
        ensure!(a.has_cells_of(b)?, "{name} has another type or fill value");
        ensure!(
            a.filter_mark()? == b.filter_mark()? || a.settings()?.zip(b.settings()?).is_none(),
            "{name} was compressed with another missing value"
        );
        if !(0..a.rank).any(is_joined) {
            ensure!(
                ours.same_values(a, &theirs, b)?,
                "{name} has other values, and does not lie along {along}"
            );
        }
        note_lost(&ours, &theirs, path, warnings)?;
    }
    note_lost(&ours, &theirs, c"/", warnings)
}

fn note_lost(ours: &Side, theirs: &Side, path: &std::ffi::CStr, warnings: &mut Vec<String>) -> Result<()> {
    for name in ours.differing_attributes(theirs, path)?.iter().map(|name| name.to_string_lossy()) {
        let warning = format!(
            "{}: the inputs differ in the attribute {name}, and the first one's is kept",
            path.to_string_lossy()
        );
        if !STRUCTURAL.contains(&&*name) && name != "_NCProperties" && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    Ok(())
}

/// How the coordinate of the joined dimension has run so far.
#[derive(Default)]
pub struct Order {
    last: Option<f64>,
    is_rising: Option<bool>,
}

impl Order {
    /// Fails if this input's coordinate does not go on from the inputs before it.
    pub fn extend(&mut self, input: &Input, along: &str) -> Result<()> {
        let is_coordinate = |name: &str| name.rsplit('/').next() == Some(along);
        let found = input
            .datasets
            .iter()
            .find(|(_, dataset, _)| dataset.shape.len() == 1 && is_coordinate(&dataset.name));
        let Some((place, dataset, _)) = found.filter(|(_, dataset, _)| dataset.count > 0) else {
            return Ok(());
        };
        let meaning =
            input.description.readings[*place].as_ref().and_then(|reading| reading.meaning.as_ref());
        let (Some(meaning), false) = (meaning, dataset.is_bare_dimension()?) else { return Ok(()) };
        let values = meaning.physical_values(&dataset.read(&Region::whole(&dataset.shape))?);
        let mut measured = values.into_iter().filter(|value| value.is_finite());
        let Some(first) = measured.next() else { return Ok(()) };
        let last = measured.next_back().unwrap_or(first);
        self.is_rising = self.is_rising.or((first != last).then_some(first < last));
        if let Some(before) = self.last.replace(last) {
            let is_rising = *self.is_rising.get_or_insert(before < first);
            ensure!(
                if is_rising { before < first && first <= last } else { before > first && first >= last },
                "its {along} runs from {first} to {last}, after an input that ends at {before}: they overlap, or are not in order"
            );
        }
        Ok(())
    }
}
