//! Axes whose slices are quantities of their own, such as levels, variables or the columns of a table.
//!
//! A bound that follows the data is set by the largest values of a chunk. Slices of unlike scale therefore
//! get chunks of their own.

use super::chunks::fit;
use super::conventions::words::{is_level_axis, is_map_axis};
use super::conventions::{SHORT_AXIS, Variable};
use super::moments::Moments;
use super::plan::{Plan, Subject};
use super::sample::MOST_COLUMNS;
use super::statistics::Statistics;
use crate::Target;

/// Slices share a chunk unless its scale is this many times that of one of them.
const UNEVEN: f64 = 4.0;
/// A slice's spread means little if it has fewer values.
pub(super) const FEWEST_VALUES: f64 = 24.0;
/// A thinner chunk would spend more on its header and index than on its values.
const SMALLEST_CHUNK: usize = 128;
/// A table has at least so many times as many rows as columns.
const ROWS_PER_COLUMN: usize = 4;
/// Values are a uniform far field if they vary by less than this share of their mean.
const UNIFORM: f64 = 1e-5;

/// The axis that a dimension's name or a number, counted from 0 or from -1, stands for.
pub(super) fn axis_named(variable: &Variable, rank: usize, name: &str) -> Option<usize> {
    let by_number = || match name.parse::<isize>().ok()? {
        axis @ 0.. => Some(axis as usize),
        axis => rank.checked_add_signed(axis),
    };
    variable.dimensions.iter().position(|own| own == name).or_else(by_number).filter(|&axis| axis < rank)
}

fn merged(slices: &[Moments]) -> Moments {
    let mut all = Moments::default();
    slices.iter().for_each(|slice| all.merge(slice));
    all
}

/// Whether a slice has a pattern that an error could destroy. A constant has none, and nor has what only
/// rounding has ruffled.
pub(super) fn has_pattern(slices: &[Moments], at: usize) -> bool {
    let (own, rounding) = (&slices[at], f64::from(f32::EPSILON));
    // In a plane of symmetry the values should be zero. Beside it they grow like the distance or its square.
    let grows_from_zero = |near: Option<usize>, far: Option<usize>| {
        let [near, far] =
            [near, far].map(|at| at.and_then(|at| slices.get(at)).map_or(0.0, Moments::magnitude));
        own.magnitude() < 100.0 * rounding * near && (1.2 * near..4.5 * near).contains(&far)
    };
    let is_symmetry_plane = slices.len() >= 8
        && (grows_from_zero(Some(at + 1), Some(at + 2))
            || grows_from_zero(at.checked_sub(1), at.checked_sub(2)));
    own.count > 0.0 && own.spread() > rounding * own.mean.abs() && !is_symmetry_plane
}

/// The spread of all slices over that of the quietest.
fn unevenness(slices: &[Moments]) -> f64 {
    let patterned =
        (0..slices.len()).filter(|&at| has_pattern(slices, at) && slices[at].count >= FEWEST_VALUES);
    merged(slices).spread() / patterned.map(|at| slices[at].spread()).fold(f64::INFINITY, f64::min)
}

/// Whether many slices differ from their neighbours in size or offset, as those of a picture never do.
pub(super) fn are_unrelated(slices: &[Moments]) -> bool {
    let is_jump = |pair: &&[Moments]| {
        let ([a, b], gap) = ([pair[0].magnitude(), pair[1].magnitude()], (pair[0].mean - pair[1].mean).abs());
        let has_offset = gap > UNEVEN * pair[0].spread().max(pair[1].spread()) && gap > a.max(b) / UNEVEN;
        pair.iter().all(|slice| slice.count > 1.0)
            && a.min(b) > 0.0
            && (a.max(b) > UNEVEN * a.min(b) || has_offset)
    };
    slices.len() > 1 && 4 * slices.windows(2).filter(is_jump).count() >= slices.len() - 1
}

pub(super) fn is_uniform(values: &Moments) -> bool {
    values.spread() < UNIFORM * values.mean.abs()
}

fn has_far_field(slices: &[Moments]) -> bool {
    slices.windows(3).map(merged).any(|run| is_uniform(&run))
}

/// Whether the slices along an axis are each read by themselves. Otherwise the axis runs across a picture
/// or a volume, whose margins may well be quiet. `slices` has the moments of each slice of each axis.
pub(super) fn counts_quantities(variable: &Variable, axis: usize, slices: &[Vec<Moments>]) -> bool {
    let (name, len, axes) = (variable.dimension(axis), variable.shape[axis], variable.long_axes());
    if is_level_axis(name) || is_map_axis(name) || axes.len() < 2 {
        return is_level_axis(name) && axes.len() > 1;
    }
    let (leading, picture) = axes.split_at(axes.len() - 2);
    let is_table =
        leading.is_empty() && len <= MOST_COLUMNS && ROWS_PER_COLUMN * len * len <= variable.count();
    // Around an object or a plume, the margins are quiet on every axis.
    let is_compact =
        || picture.iter().any(|&other| unevenness(&slices[other]).powi(2) > unevenness(&slices[axis]));
    // Models that work column by column put their levels last.
    let is_column = || {
        !leading.is_empty()
            && axis == picture[1]
            && axes.iter().all(|&other| other == axis || unevenness(&slices[other]) < UNEVEN / 2.0)
    };
    len <= SHORT_AXIS
        || is_table
        || are_unrelated(&slices[axis])
        || (leading.contains(&axis) && !is_compact() || is_column()) && !has_far_field(&slices[axis])
}

/// Sets the chunk's length on the axes whose slices need scales of their own, and gives a note on each.
pub(super) fn separate(
    subject: &Subject,
    plan: &Plan,
    statistics: &Statistics,
    chunk: &mut [Option<usize>],
) -> Vec<String> {
    let (variable, options) = (&subject.reading.variable, &subject.request.options);
    if let Some(name) = &options.per {
        axis_named(variable, subject.source.rank, name).inspect(|&axis| chunk[axis] = Some(1));
        return Vec::new();
    }
    // The steps of a running total differ in scale, but their differences are what is read.
    let total_axis = plan.rise.filter(|rise| rise.pauses).map(|rise| rise.axis);
    let is_open = |&axis: &usize| {
        chunk[axis].is_none()
            && Some(axis) != total_axis
            && counts_quantities(variable, axis, &statistics.slices)
    };
    let (mut open, mut notes) = (Vec::from_iter((0..statistics.slices.len()).filter(is_open)), Vec::new());
    // Of two axes, one can look uneven only through the other, so the more uneven goes first.
    open.sort_by(|&a, &b| unevenness(&statistics.slices[b]).total_cmp(&unevenness(&statistics.slices[a])));
    // A thin axis leaves room to the others, so each change calls for a new look at the rest.
    while let Some((axis, thickness)) = open.iter().find_map(|&axis| {
        let usual = fit(&variable.shape, chunk, options.access);
        let is_column = axis + 2 >= chunk.len();
        let thickness =
            even_thickness(&statistics.slices[axis], usual[axis], plan.settings.target, is_column);
        let cells = usual.iter().product::<usize>() / usual[axis] * thickness;
        (thickness < usual[axis] && cells >= SMALLEST_CHUNK).then_some((axis, thickness))
    }) {
        chunk[axis] = Some(thickness);
        open.retain(|&other| other != axis);
        let part = if thickness == 1 { "slice".into() } else { format!("run of {thickness} slices") };
        notes.push(format!("each {part} along {} has its own scale", variable.axis_name(axis)));
    }
    notes
}

/// The thickest runs of slices, from halving the `usual` ones, in which none is swamped by the others.
/// A constant counts only among columns, where it is likely to be a parameter.
fn even_thickness(slices: &[Moments], usual: usize, target: Target, is_column: bool) -> usize {
    let scale = if matches!(target, Target::RelativeError(_)) { Moments::magnitude } else { Moments::spread };
    let matters = |at: usize| {
        slices[at].count >= FEWEST_VALUES
            && (has_pattern(slices, at) || is_column && slices[at].spread() == 0.0)
    };
    let is_even = |&thickness: &usize| {
        slices.chunks(thickness).enumerate().all(|(number, run)| {
            let (all, first) = (scale(&merged(run)), number * thickness);
            !(first..first + run.len()).any(|at| matters(at) && UNEVEN * scale(&slices[at]) < all)
        })
    };
    std::iter::successors(Some(usual), |&len| (len > 1).then(|| len.div_ceil(2))).find(is_even).unwrap_or(1)
}
