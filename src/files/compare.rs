//! Walking over an original and its result together.

use anyhow::{Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::evidence::{Evidence, Examiner};
use h5z_tucker::dataset::grid::{Region, Tiling};
use h5z_tucker::dataset::metrics::{Checker, Measured};
use h5z_tucker::dataset::text;

use super::reader::{Part, Reader};
use super::workers::{Workers, progress};

/// The tiles of two arrays of one shape. The result's first tile comes through HDF5's own pipeline, which
/// shows that other programs can read it too.
pub fn pairs(
    original: &Reader,
    result: &Reader,
    tiling: &Tiling,
    workers: Workers,
) -> impl Iterator<Item = Result<(Region, Part, Part)>> + use<> {
    let result = result.clone();
    original.parts(tiling, workers).enumerate().map(move |(number, next)| {
        let (region, before) = next?;
        let after =
            if number == 0 { Part::Fetched(result.read(&region)?.into()) } else { result.part(&region)? };
        Ok((region, before, after))
    })
}

/// Measures `result` against `original`, wherever either has stored anything. Only an examiner finds evidence.
pub fn compare(
    checker: &Checker,
    examiner: Option<&Examiner>,
    [original, result]: [&Reader; 2],
    workers: Workers,
) -> Result<(Measured, Evidence)> {
    let shapes = [original, result].map(|array| format!("{} is {}", array.name, text::shape(&array.shape)));
    ensure!(original.shape == result.shape, "the shapes differ: {}", shapes.join(", and "));
    let (lead, other) = if result.has_streams() || result.rank < original.rank {
        (result, original)
    } else {
        (original, result)
    };
    let mut tiling = lead.stored()?.union(&other.stored()?);
    if tiling.is_dense() {
        tiling = lead.whole();
    }
    let (mut measured, mut evidence) = (Measured::default(), Evidence::default());
    let fill = |reader: &Reader| reader.dataset().map(|dataset| dataset.fill_or_zeros()).transpose();
    if let (true, Some(before), Some(after)) =
        (tiling.count() < tiling.grid_count(), fill(original)?, fill(result)?)
    {
        // What neither has stored earns no share of the error, and must read the same.
        let gaps = checker.measure.errors(&before, &after);
        measured.errors.missing_changed += u64::from(!gaps.keep(Target::Lossless));
    }
    workers.run(
        progress(format!("checking {}", original.name), tiling.count()),
        pairs(original, result, &tiling, workers),
        |(region, before, after)| {
            let (before, after) = (before.decode(&region)?, after.decode(&region)?);
            let found = examiner.map(|examiner| examiner.examine(&checker.measure, &region, &before, &after));
            Ok((checker.check(&region, &before, &after), found.unwrap_or_default()))
        },
        |next| {
            measured.merge(next.0);
            evidence.merge(next.1);
            Ok(())
        },
    )?;
    Ok((measured, evidence))
}
