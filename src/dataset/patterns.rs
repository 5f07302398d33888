//! What a variable's values say of its role, whatever its format and name. These are guesses, and err toward exactness.

use serde::{Deserialize, Serialize};

use super::conventions::words::{Units, is_level_axis, is_time_axis};
use super::conventions::{Meaning, Reading, SHORT_AXIS};
use super::plan::Subject;
use super::sample::{MOST_COLUMNS, RUN, SampleArray};
use super::statistics::Statistics;
use crate::{ElementType, Settings, Target, compress};

/// A pattern must show in so many values or steps.
const FEWEST: usize = 16;
/// Floats that are all whole, and span no more than this, are likely to be classes.
const MOST_CLASSES: f64 = 32.0;
/// A coordinate may go against its direction in this share of its steps, as a longitude does at the date line.
const MOST_REVERSALS: f64 = 0.02;
/// A monotone axis has at least this length. A shorter one may just list quantities of rising size.
const SHORTEST_MONOTONE: usize = 8;
/// A monotone volume is a grid if lossless coding makes it so many times smaller. A field has noise in its last bits.
const GRID_RATIO: usize = 8;
/// A formula's third differences are under this share of its first ones. Those of a resolved field are far larger.
const SMOOTH: f64 = 0.003;
/// Patches are numbered if the usual step between them is this share of the range. A measurement takes small steps.
const ARBITRARY_STEP: f64 = 1.0 / 16.0;
/// Numbers of nodes or elements reach up to so many times the length of an axis.
const POINTER_REACH: f64 = 4.0;

/// Why a variable that the user has not named should stay exact, if there is a reason.
pub(super) fn doubt(
    subject: &Subject,
    meaning: &Meaning,
    statistics: &Statistics,
    sample: Option<&SampleArray>,
) -> Option<String> {
    let (Subject { reading, request, .. }, &Statistics { low, high, .. }) = (subject, statistics);
    if request.is_named || low >= high {
        return None;
    }
    // Large floats are whole only for want of digits, and packed integers are measurements.
    let whole_limit = match meaning.element {
        _ if meaning.is_packed() => 0.0,
        ElementType::F16 => 2f64.powi(11),
        ElementType::F32 => 2f64.powi(24),
        _ => 2f64.powi(53),
    };
    let is_whole = statistics.is_whole && high.max(-low) < whole_limit;
    let why = if is_whole
        && meaning.element.is_float()
        && high - low <= MOST_CLASSES
        && !request.options.integers
    {
        return Some("in doubt: a few whole numbers, like classes; name it or give --integers".into());
    } else if is_whole && may_point(reading, high, sample?) {
        "a table of whole numbers that may point into other arrays".into()
    } else if is_whole && are_identifiers(reading, high - low, sample?) {
        "whole numbers that look like identifiers".into()
    } else if let Some(column) = whole_column(reading, whole_limit, sample?).filter(|_| !is_whole) {
        format!("its column {column} holds whole numbers, like identifiers")
    } else {
        regularity(reading, meaning, sample?)?
    };
    Some(format!("in doubt: {why}"))
}

/// Whether it is a narrow table of numbers up to the length of some axis. One negative number may pad it.
fn may_point(reading: &Reading, high: f64, sample: &SampleArray) -> bool {
    let (variable, mut negatives) = (&reading.variable, sample.values.iter().filter(|&&value| value < 0.0));
    let is_narrow =
        matches!(*variable.long_axes(), [a, b] if variable.shape[a].min(variable.shape[b]) <= SHORT_AXIS);
    let longest = reading.standing.longest_axis.max(variable.shape.iter().copied().max().unwrap_or(0));
    let padding = negatives.next();
    is_narrow && high <= POINTER_REACH * longest as f64 && negatives.all(|value| Some(value) == padding)
}

/// Whether whole numbers never repeat, or lie in patches with arbitrary steps between them.
fn are_identifiers(reading: &Reading, range: f64, sample: &SampleArray) -> bool {
    let mut values = Vec::from_iter(sample.values.iter().copied().filter(|value| !value.is_nan()));
    values.sort_unstable_by(f64::total_cmp);
    let count = values.len() as f64;
    let repeats = values.windows(2).filter(|pair| pair[0] == pair[1]).count();
    // Measurements that span this little would repeat by chance.
    if repeats == 0 && values.len() >= FEWEST && range < count * count / 8.0 {
        return true;
    }
    // The commonest value is a background, which lies in patches in any sparse field.
    let background =
        values.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(f64::NAN, |run| run[0]);
    let pairs = reading.variable.long_axes().into_iter().flat_map(|axis| sample.windows(axis, true));
    let (flat, mut steps): (Vec<f64>, Vec<f64>) = pairs
        .filter(|pair| !pair.contains(&background))
        .map(|[a, b]| (a - b).abs())
        .partition(|&step| step == 0.0);
    flat.len() >= FEWEST.max(steps.len()) && (steps.is_empty() || median(&mut steps) > ARBITRARY_STEP * range)
}

/// The first column of a table that holds several whole numbers and nothing else.
fn whole_column(reading: &Reading, limit: f64, sample: &SampleArray) -> Option<usize> {
    let (shape, axes) = (&reading.variable.shape, reading.variable.long_axes());
    let axis = match *axes {
        [rows, columns] => [columns, rows]
            .into_iter()
            .min_by_key(|&axis| shape[axis])
            .filter(|&axis| shape[axis] <= MOST_COLUMNS)?,
        [.., _, last] if shape[last] <= SHORT_AXIS => last,
        _ => return None,
    };
    sample.slices(axis).position(|column| {
        column.clone().all(|value| value.fract() == 0.0 && value.abs() < limit) && {
            let mut values = Vec::from_iter(column);
            let count = values.len();
            values.sort_unstable_by(f64::total_cmp);
            values.dedup();
            count >= FEWEST && values.len() > 2
        }
    })
}

/// How often the sampled values fall, stay and rise along an axis.
fn directions(sample: &SampleArray, axis: usize) -> [usize; 3] {
    let mut counts = [0; 3];
    sample.windows(axis, false).for_each(|[a, b]| counts[usize::from(b >= a) + usize::from(b > a)] += 1);
    counts
}

/// How it resembles the positions or the metrics of a grid, if it does.
fn regularity(reading: &Reading, meaning: &Meaning, sample: &SampleArray) -> Option<String> {
    let (variable, axes) = (&reading.variable, reading.variable.long_axes());
    let steps = Vec::from_iter(axes.iter().map(|&axis| (axis, directions(sample, axis))));
    let total = |counts: &[usize; 3]| counts.iter().sum::<usize>();
    let changes = steps.iter().filter(|(_, [falls, _, rises])| falls + rises > 0).count();
    let constant = steps.iter().find(|(_, counts)| counts[1] == total(counts) && counts[1] >= FEWEST);
    if let Some((axis, _)) = constant.filter(|_| changes > 0) {
        return Some(format!(
            "constant along {}, like a grid's positions or metrics",
            variable.axis_name(*axis)
        ));
    }
    let is_monotone = |(axis, counts @ [falls, _, rises]): &&(usize, [usize; 3])| {
        let (along, against, name) = (*falls.max(rises), *falls.min(rises), variable.dimension(*axis));
        // Many a field rises with time or height, but what may be a length is then a position.
        let is_expected =
            is_time_axis(name) || is_level_axis(name) && Units::of(&reading.units) == Units::Other;
        variable.shape[*axis] >= SHORTEST_MONOTONE
            && along >= FEWEST.max(total(counts) * 3 / 4)
            && against as f64 <= MOST_REVERSALS * along as f64
            && !is_expected
    };
    if let Some((axis, _)) = steps.iter().find(is_monotone)
        && (axes.len() == 2 && reading.standing.has_company
            || axes.len() > 2 && is_cheap_to_keep(meaning, sample))
    {
        return Some(format!("monotone along {}, like a grid's positions", variable.axis_name(*axis)));
    }
    let is_smooth = |&axis: &usize| {
        let (mut firsts, mut thirds) = (Vec::new(), Vec::new());
        for [a, b, c, d] in sample.windows::<RUN>(axis, true) {
            firsts.push((c - b).abs());
            thirds.push((d - a - 3.0 * (c - b)).abs());
        }
        firsts.len() >= FEWEST && median(&mut thirds) < SMOOTH * median(&mut firsts)
    };
    (reading.standing.is_minor && axes.len() == 2 && axes.iter().all(is_smooth))
        .then(|| "as smooth as a formula, like a grid's positions or metrics".into())
}

fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

fn is_cheap_to_keep(meaning: &Meaning, sample: &SampleArray) -> bool {
    let stream = compress(&sample.values, sample.counts(), &Settings::new(Target::Lossless));
    stream.is_ok_and(|stream| GRID_RATIO * stream.len() <= sample.values.len() * meaning.element.size())
}

/// An axis along which no value falls.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Rise {
    pub axis: usize,
    /// Some values stay as they are, as in a running total of rain. Any error turns some of those into falls.
    pub pauses: bool,
}

/// Whether a variable never falls in time, which is its first axis unless another has the name.
pub(super) fn rise(reading: &Reading, meaning: &Meaning, sample: &SampleArray) -> Option<Rise> {
    let (variable, axes) = (&reading.variable, reading.variable.long_axes());
    let axis = axes
        .iter()
        .copied()
        .find(|&axis| is_time_axis(variable.dimension(axis)))
        .or(axes.first().copied())?;
    let [falls, stays, rises] = directions(sample, axis);
    let is_rising =
        falls == 0 && rises >= FEWEST.max(stays / 100) && variable.shape[axis] > 2 && meaning.scale > 0.0;
    is_rising.then_some(Rise { axis, pauses: stays > rises / 100 })
}
