//! Walking over an original and its result together.

use anyhow::{Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::{Glimpse, Plan, Reading, Warning, Watch};

use super::errors::{Errors, Measure};
use crate::cli::arguments::target_name;
use crate::cli::report;
use crate::files::cells::{Cells, Part};
use crate::files::grid::{Region, Tiling};
use crate::files::workers::{Workers, progress};

/// Measures the errors of an array, and watches that they do not ruin it.
#[derive(Clone)]
pub struct Judge {
    measure: Measure,
    watch: Option<Watch>,
    /// What the errors must keep.
    pub bound: Option<Target>,
    keeps_zeros: bool,
}

/// What a judge saw in some boxes.
#[derive(Default)]
pub struct Verdict {
    pub errors: Errors,
    seen: Option<Glimpse>,
}

impl From<Measure> for Judge {
    fn from(measure: Measure) -> Self {
        Self { measure, watch: None, bound: None, keeps_zeros: false }
    }
}

impl Judge {
    /// For an array that is compressed by a plan.
    pub fn new(reading: &Reading, plan: &Plan, floor: Option<f64>) -> Self {
        let is_complex = reading.variable.values.is_complex();
        Self {
            measure: Measure::alike(&plan.meaning, is_complex, floor),
            watch: (plan.stored_target != Target::Lossless).then(|| Watch::new(reading, plan)),
            bound: Some(plan.target),
            keeps_zeros: plan.keep_zeros,
        }
    }

    pub fn look(&self, region: &Region, before: &[u8], after: &[u8]) -> Verdict {
        let seen = self.watch.as_ref().map(|watch| watch.look(&region.origin, &region.extent, before, after));
        Verdict { errors: self.measure.errors(before, after), seen }
    }

    pub fn gather(&self, sum: &mut Verdict, next: &Verdict) {
        sum.errors.merge(&next.errors);
        if let (Some(watch), Some(seen)) = (&self.watch, &next.seen) {
            watch.gather(&mut sum.seen, seen);
        }
    }

    /// Fails if the sum of an array's verdicts breaks a promise, and tells of any other harm.
    pub fn conclude(&self, name: &str, Verdict { errors, seen }: &Verdict) -> Result<Option<Warning>> {
        let (missing, signs) = (errors.missing_changed, errors.signs_changed);
        ensure!(missing == 0, "{name} does not keep what is missing, in {missing} places");
        ensure!(
            !self.keeps_zeros || signs == 0,
            "{name} does not keep its zeros and signs, in {signs} places"
        );
        if let Some(bound) = self.bound {
            ensure!(errors.keep(bound), "{name} does not keep {}: {}", target_name(bound), errors.report());
        }
        Ok(self.watch.as_ref().zip(seen.as_ref()).and_then(|(watch, seen)| watch.warning(seen)))
    }
}

/// The tiles of two arrays of one shape. The result's first tile comes through HDF5's own pipeline, which
/// shows that other programs can read it too.
pub fn pairs(
    original: &Cells,
    result: &Cells,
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

/// Judges `result` against `original`, wherever either has stored anything.
pub fn compare(judge: &Judge, original: &Cells, result: &Cells, workers: Workers) -> Result<Verdict> {
    let shapes = [original, result].map(|array| format!("{} is {}", array.name, report::shape(&array.shape)));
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
    let mut verdict = Verdict::default();
    let fill = |cells: &Cells| cells.dataset().map(|dataset| dataset.fill_or_zeros()).transpose();
    if let (true, Some(before), Some(after)) =
        (tiling.count() < tiling.grid_count(), fill(original)?, fill(result)?)
    {
        // What neither has stored earns no share of the error, and must read the same.
        let gaps = judge.measure.errors(&before, &after);
        verdict.errors.missing_changed += u64::from(!gaps.keep(Target::Lossless));
    }
    workers.run(
        progress(format!("checking {}", original.name), tiling.count()),
        pairs(original, result, &tiling, workers),
        |(region, before, after)| Ok(judge.look(&region, &before.decode(&region)?, &after.decode(&region)?)),
        |next| {
            judge.gather(&mut verdict, &next);
            Ok(())
        },
    )?;
    Ok(verdict)
}
