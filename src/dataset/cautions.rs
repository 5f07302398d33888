//! What can be foreseen before any chunk is encoded: where a plan would fail its writer, or make the file untrue.

use super::conventions::{Meaning, Reading, Role};
use super::encoder::is_within_reach;
use super::job::{Job, Writer};
use super::options::{Options, takes_floor};
use super::plan::{Plan, Subject};
use super::report::{Warning, as_keywords};
use super::statistics::Statistics;
use super::text::shortest_name;
use super::{refuse, slices};
use crate::{Result, Target};

const UNSEEN_VALUES: &str = "it is stored losslessly, since the filter cannot follow _Unsigned, a valid range, or more \
    than one missing value besides the fill value. save and h5tucker repack, which see the values, can do more";

/// The warnings for a variable that stays exact by its description alone.
pub(super) fn on_lossless(subject: &Subject, writer: Writer) -> Vec<Warning> {
    let wants_loss = subject.request.options.target != Some(Target::Lossless);
    let wraps = subject.reading.meaning.as_ref().is_some_and(Meaning::wraps);
    Vec::from_iter(
        (writer == Writer::FilterAlone && wants_loss && wraps).then(|| Warning::new(UNSEEN_VALUES)),
    )
}

pub(super) fn on_second_loss(subject: &Subject, plan: &Plan) -> Option<Warning> {
    let earlier = &subject.source.loss;
    let total = earlier.then(plan.compression().filter(|&next| earlier.would_grow(next))?).bound();
    Some(Warning::new(format!(
        "it was already lossy, within {}, and is now within {total} of its first original. Stable values take no second loss",
        earlier.bound()
    )))
}

/// Makes a plan lossless if its writer could not keep it, and gives the warnings for it.
pub(super) fn review(
    subject: &Subject,
    writer: Writer,
    statistics: &Statistics,
    plan: &mut Plan,
) -> Result<Vec<Warning>> {
    let Some(declared) = &subject.reading.meaning else { return Ok(Vec::new()) };
    let is_relative = matches!(plan.target, Target::RelativeError(_) | Target::MaxRelativeError(_));
    if writer == Writer::FilterAlone && declared.offset != 0.0 && (plan.keep_zeros || is_relative) {
        let (name, target) = (&subject.name, as_keywords(&shortest_name(plan.target)));
        return refuse(format!(
            "the offset of {name} hides its zero from the filter, so {target} cannot hold: use save"
        ));
    }
    if subject.request.options.stable && declared.offset != 0.0 && takes_floor(plan.target) {
        return refuse(format!(
            "{} is packed with an offset, so a relative bound on it cannot be stable: give it a maximum error",
            subject.name
        ));
    }
    if !plan.is_lossy() {
        return Ok(Vec::new());
    }
    let unknown = unknown_to_filter(plan, &subject.reading, declared.marks.iter().copied());
    let met = plan.meaning.all_marks().filter(|&bits| plan.is_met(bits, statistics));
    let strays = unknown_to_filter(plan, &subject.reading, met.chain(statistics.unmeasured.iter().copied()));
    let is_near = |limit| is_within_reach(&plan.settings, [statistics.low, statistics.high], limit);
    let may_cross_limit = plan.settings.stable && declared.limits().any(is_near);
    let obstacle = match writer {
        Writer::Filter if !strays.is_empty() || may_cross_limit => {
            "it is stored losslessly, to keep what it declares missing: save can compress it"
        }
        Writer::FilterAlone if !declared.is_simple() || !unknown.is_empty() => UNSEEN_VALUES,
        _ => {
            let ranges = subject.reading.range_attributes.join(", ");
            plan.notes
                .extend((!ranges.is_empty()).then(|| format!("{ranges} now holds only within the error")));
            return Ok(foresee(subject, writer, statistics, unknown.into_iter().chain(declared.limits())));
        }
    };
    *plan = Plan::lossless(subject, declared, "");
    Ok(vec![Warning::new(obstacle)])
}

/// The finite marks among these that the filter does not know, as it has only the fill value and `missing`.
fn unknown_to_filter(plan: &Plan, reading: &Reading, marks: impl Iterator<Item = u64>) -> Vec<f64> {
    let known = plan.settings.missing.map(|mark| plan.meaning.as_held(mark));
    let others = marks.filter(|&bits| Some(bits) != reading.variable.fill_bits);
    others
        .map(|bits| plan.meaning.number(bits))
        .filter(|&mark| mark.is_finite() && Some(mark) != known)
        .collect()
}

/// The harm that a lossy plan does whatever its errors. `unprotected` are the marks and valid limits that the
/// filter does not know of.
fn foresee(
    subject: &Subject,
    writer: Writer,
    statistics: &Statistics,
    mut unprotected: impl Iterator<Item = f64>,
) -> Vec<Warning> {
    let (Subject { reading, source, .. }, mut warnings) = (subject, Vec::new());
    if matches!(writer, Writer::Array | Writer::FilterAlone) && reading.role >= Role::Index {
        let problem = format!("it loses precision, though it is no field ({})", reading.explanation());
        warnings.push(Warning::with_remedy(problem, "lossless".into()));
    }
    if !reading.precision_attributes.is_empty() {
        let names = reading.precision_attributes.join(", ");
        warnings.push(Warning::new(format!("its values no longer have the precision that {names} states")));
    }
    let margin = (statistics.high - statistics.low) / 2.0;
    let is_near = |value: f64| (statistics.low - margin..=statistics.high + margin).contains(&value);
    if !source.unlimited.is_empty() && unprotected.any(is_near) {
        warnings.push(Warning::new(
            "values that another program appends may cross its valid range or its marks, which the filter cannot see",
        ));
    }
    warnings
}

/// The options that find no variable to apply to among those that get the filter: each name, and why.
pub fn idle_options<'a>(
    options: &Options,
    jobs: impl Iterator<Item = &'a Job>,
) -> Vec<(&'static str, String)> {
    let filtered = jobs.filter(|job| job.is_filtered());
    let variables =
        Vec::from_iter(filtered.map(|job| (&job.subject.reading.variable, job.subject.source.rank)));
    let chunks = options.chunks.as_ref().and_then(|chunks| chunks.misfit(&variables));
    let lacks =
        |name: &&String| variables.iter().all(|&(own, rank)| slices::axis_named(own, rank, name).is_none());
    let per = options
        .per
        .as_ref()
        .filter(lacks)
        .map(|name| format!("names {name}, which is no axis of a variable to compress"));
    [("chunks", chunks), ("per", per)].into_iter().filter_map(|(name, why)| Some((name, why?))).collect()
}
