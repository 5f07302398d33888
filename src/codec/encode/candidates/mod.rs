//! The second stage: the ways to code a brick, and when each is worth its time.

pub mod banded;

pub mod decomposition;
mod fill;
mod framing;
mod least_squares;
mod predictive;
pub mod predictor;
mod progressive;
pub mod restoration;
mod transform;

use super::analyse::Analysis;
use super::analyse::statistics::{borders, has_cliffs};
use super::diagnostics::uses;
use super::effort::When;
use super::job::{Bound, Job, Relative, Signal, Tolerance};
use super::source::Cells;
use super::{brick, tuning};
use crate::codec::format::brick::{Content, LOSSY, Masks, lossless};
use std::borrow::Cow;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Candidate {
    /// One value under the masks.
    Constant,
    /// A Tucker model, with corrections under a pointwise bound.
    Transform,
    /// The same with the most common value masked, which removes the sharp edges of its plateau.
    MaskedTransform,
    /// Uniform quantisation, with each number predicted from those before it.
    Predictive,
    /// A floor flattens the logarithms of small values. If those are smooth, the stricter bound costs less.
    WithoutFloor,
    /// Whole numbers, exact by the three above. That can cost less than a small error, or than keeping a total.
    Exact,
    /// The exact values, through Pco or as they are.
    Pco,
}

impl Candidate {
    /// In the order that they are tried. The likeliest comes first, so that its size can rule out the others.
    pub const ALL: [Self; 7] = [
        Self::Constant,
        Self::Transform,
        Self::MaskedTransform,
        Self::Predictive,
        Self::WithoutFloor,
        Self::Exact,
        Self::Pco,
    ];

    /// The bits for each value that the best brick so far must exceed for this candidate to be tried.
    /// `None` if it does not apply, or if `best_bits` rules it out with no estimate.
    pub fn estimate(self, analysis: &Analysis, best_bits: f64) -> Option<f64> {
        const ALWAYS: f64 = f64::NEG_INFINITY;
        let (job, preset) = (analysis.job, analysis.job.preset());
        let pco_bits = analysis.statistics.lossless_bits * preset.pco_margin;
        match self {
            Self::Constant => analysis.is_constant.then_some(ALWAYS),
            Self::Transform => analysis.signal().map(|_| ALWAYS),
            Self::MaskedTransform => mask_may_pay(analysis, best_bits)?.then_some(ALWAYS),
            Self::Predictive => {
                let (signal, centre) = (analysis.signal()?, plateau(analysis));
                let is_discrete = centre.is_some() || signal.whole || best_bits > pco_bits;
                let margin = match preset.predictive_margins {
                    _ if best_bits.is_infinite() => return Some(ALWAYS),
                    _ if !uses("predictive") => 0.0,
                    [margin, ..] if is_discrete || matches!(signal.tolerance, Tolerance::Each(_)) => margin,
                    [_, margin, _] if job.cells.shape.len() == 1 && uses("predictive_series") => margin,
                    [.., margin] => margin,
                };
                (margin > 0.0 && best_bits > tuning::PREDICTIVE_FROM)
                    .then(|| signal.predictive_bits(centre) / margin)
            }
            Self::WithoutFloor => {
                let nearest_zero = job.summary.low.max(-job.summary.high);
                let is_floored =
                    matches!(job.bound, Bound::Relative(relative) if nearest_zero < relative.floor);
                (preset.tries_without_floor && nearest_zero > 0.0 && is_floored && uses("without_floor"))
                    .then_some(ALWAYS)
            }
            Self::Exact => {
                let signal = analysis.signal().filter(|signal| signal.whole && job.bound != Bound::Exact)?;
                let is_near = matches!(signal.tolerance, Tolerance::Mean { .. })
                    && signal.typical() < tuning::EXACT_PAYS;
                (is_near && uses("exact_when_near") || analysis.has_drifted.get()).then_some(ALWAYS)
            }
            Self::Pco if analysis.has_drifted.get() && analysis.statistics.whole => Some(ALWAYS),
            Self::Pco => Some(if uses("pco") { pco_bits } else { f64::INFINITY }),
        }
    }

    /// The brick, unless this candidate cannot keep the promises.
    pub fn encode(self, analysis: &Analysis) -> Option<Vec<u8>> {
        let Job { cells, bound, .. } = *analysis.job;
        let within = |bound: Bound| {
            let candidates = [Self::Transform, Self::MaskedTransform, Self::Predictive];
            Some(brick::smallest(&Job { bound, ..*analysis.job }, &candidates)?.1)
        };
        match self {
            Self::Constant => constant(cells, &analysis.masks),
            Self::Transform => analysis.signal()?.transform(),
            Self::MaskedTransform => {
                let (mut masks, (bits, _)) = (analysis.masks.clone(), analysis.statistics.common);
                masks.add_matching(cells, Content::Common(bits), bits);
                Signal { masks: &masks, ..analysis.signal()? }.transform()
            }
            Self::Predictive => analysis.signal()?.predictive(plateau(analysis)),
            Self::WithoutFloor => {
                let Bound::Relative(relative) = bound else { return None };
                within(Bound::Relative(Relative { floor: 0.0, ..relative }))
            }
            Self::Exact => within(Bound::Exact),
            Self::Pco => Some(pco(cells, 0)),
        }
    }
}

/// The most common value, if it fills enough cells to matter and has no mask yet.
fn common_value(analysis: &Analysis) -> Option<f64> {
    let (job, (bits, share)) = (analysis.job, analysis.statistics.common);
    let (value, masks_zeros) =
        (job.cells.element.value_of(bits), analysis.signal()?.summary.count < job.summary.count);
    let is_masked = !value.is_finite() || job.marks.contains(&value) || value == 0.0 && masks_zeros;
    (share > tuning::COMMON_SHARE && !is_masked).then_some(value)
}

/// The common value as a number that predictive quantisation should hit exactly.
fn plateau(analysis: &Analysis) -> Option<f64> {
    let (numbers, cell) = (analysis.signal()?.numbers, analysis.statistics.common_cell);
    let number = numbers.element.value_of(numbers.element.bits_at(&numbers.bytes, cell));
    common_value(analysis).and(Some(number).filter(|number| number.is_finite()))
}

/// Whether a mask of the common value is likely to save more than it takes.
fn mask_may_pay(analysis: &Analysis, best_bits: f64) -> Option<bool> {
    let (Job { cells, summary, marks, .. }, value) = (*analysis.job, common_value(analysis)?);
    let (when, (bits, share)) = (analysis.job.preset().masks_common_value, analysis.statistics.common);
    if when != When::Promising || !uses("common_mask") {
        return Some(when == When::Always);
    }
    // A mask takes a few bits for each cell on its border. It saves its cells' share of the bits,
    // and at a low rate the cost of the sharp edge, which may be most of them.
    let spent = best_bits - 0.01;
    let most_borders = (spent * share.min(0.5) / tuning::BORDER_BITS)
        .max(spent.min(tuning::EDGE_BITS) / (tuning::BORDER_BITS + 1.0));
    // At an end of the range, clamping already keeps a plateau flat unless it has cliffs.
    let is_inside = summary.low < value && value < summary.high;
    Some(
        analysis.statistics.borders < 4.0 * most_borders
            && (is_inside || has_cliffs(cells, marks, value))
            && borders(&cells.element.matching(&cells.bytes, bits), &cells.shape) < most_borders,
    )
}

fn constant(cells: &Cells, masks: &Masks) -> Option<Vec<u8>> {
    let size = cells.element.size();
    let open = |&(cell, _): &(usize, &[u8])| masks.covered.as_ref().is_none_or(|covered| covered[cell] == 0);
    let mut values = cells.bytes.chunks_exact(size).enumerate().filter(open).map(|(_, value)| value);
    let first = values.next().unwrap_or(&cells.bytes[..size]);
    let (kind, body) = lossless::encode(cells.element, first);
    // Equal numbers can differ in their bits: the two zeros, and integers that a double does not hold.
    values.all(|value| value == first).then(|| [masks.head(kind as u8), body].concat())
}

/// An exact brick with these `flags` in its first byte.
pub fn pco(cells: &Cells, flags: u8) -> Vec<u8> {
    let (masks, size) = (Masks::of_gaps(cells), cells.element.size());
    let mut bytes = Cow::Borrowed(&cells.bytes[..]);
    // Gaps repeat the value before them, which costs next to nothing.
    for (cell, _) in masks.gaps().unwrap_or_default().iter().enumerate().skip(1).filter(|(_, gap)| **gap != 0)
    {
        bytes.to_mut().copy_within((cell - 1) * size..cell * size, cell * size);
    }
    let (kind, body) = lossless::encode(cells.element, &bytes);
    [masks.head(kind as u8 | flags), body].concat()
}

/// An exact copy of values that already carry their error.
pub fn encode_spent(cells: &Cells) -> Vec<u8> {
    pco(cells, LOSSY)
}
