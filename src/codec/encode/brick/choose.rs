//! Chooses how to store a brick: the smallest of the ways that are worth a try and keep the bound.

use super::glance::{Glance, borders, has_cliffs};
use super::job::{Bound, Fit, Job, Relative, Tolerance};
use super::logarithms::logarithms;
use crate::codec::encode::Effort;
use crate::codec::encode::source::{Cells, KEPT, SPENT};
use crate::codec::encode::summary::Summary;
use crate::codec::encode::tuning;
use crate::codec::format::brick::{Content, Finish, LOSSY, Masks, lossless};
use crate::codec::kernel::simd;
use std::borrow::Cow;

fn exact(cells: &Cells, flags: u8) -> Vec<u8> {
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
    exact(cells, LOSSY)
}

/// The smallest brick so far.
struct Smallest(Option<Vec<u8>>);

impl Smallest {
    fn offer(&mut self, brick: Option<Vec<u8>>) {
        self.0 = self.0.take().into_iter().chain(brick).min_by_key(Vec::len);
    }

    /// For each value, without the head that any other brick would have too.
    fn bits(&self, count: usize) -> f64 {
        self.0.as_ref().map_or(f64::INFINITY, |brick| {
            8.0 * brick.len().saturating_sub(tuning::HEAD_BYTES) as f64 / count as f64
        })
    }
}

pub fn encode(job: &Job) -> Vec<u8> {
    let Job { cells, summary, .. } = *job;
    if cells.history.as_ref().is_some_and(|history| history.iter().all(|flags| flags & KEPT != 0)) {
        return Vec::new();
    }
    if job.bound == Bound::Exact {
        return exact(cells, 0);
    }
    let mut masks =
        if summary.count < cells.count() { Masks::of_unmeasured(cells, job.marks) } else { Masks::default() };
    let glance = Glance::at(cells);
    let mut smallest = Smallest(None);
    if summary.count == 0 || summary.low == summary.high {
        smallest.offer(constant(job, &masks));
    } else {
        let curve = if let Bound::Relative(relative) = job.bound {
            Some(relative.curve(cells.element))
        } else {
            None
        };
        let keeps_signs = job.settings.keep_zeros || curve.is_some_and(|curve| curve.floor.is_none());
        let mut open = Cow::Borrowed(summary);
        if keeps_signs && summary.low <= 0.0 && summary.high >= 0.0 {
            masks.add_zeros(cells);
            open = Cow::Owned(Summary::of(cells, &[job.marks, &[0.0]].concat()));
        }
        let mut finish =
            Finish { curve: curve.map(|curve| (curve, [open.low, open.high])), ..Finish::default() };
        if keeps_signs {
            finish.keep_signs(cells, job.marks, &open, masks.covered.as_deref());
        }
        if open.count == 0 || open.low == open.high {
            smallest.offer(constant(job, &masks));
        } else if !finish.is_needed() || cells.element.widening_error(summary.magnitude()) == 0.0 {
            try_lossy(job, &masks, &open, &finish, &glance, &mut smallest);
        }
    }
    smallest.offer(without_floor(job));
    if glance.invites_lossless(smallest.bits(cells.count()), job.settings.effort) {
        smallest.offer(Some(exact(cells, 0)));
    }
    smallest.0.expect("the exact brick, if no other")
}

/// A floor flattens the logarithms of small values. If those are smooth, the stricter bound costs less.
fn without_floor(job: &Job) -> Option<Vec<u8>> {
    let Bound::Relative(relative) = job.bound else { return None };
    let nearest_zero = job.summary.low.max(-job.summary.high);
    let is_worth_a_try =
        job.settings.effort != Effort::Fast && 0.0 < nearest_zero && nearest_zero < relative.floor;
    is_worth_a_try
        .then(|| encode(&Job { bound: Bound::Relative(Relative { floor: 0.0, ..relative }), ..*job }))
}

/// The measured cells whose share of the error is still unspent.
fn shares(job: &Job) -> usize {
    let Some(history) = &job.cells.history else { return job.summary.count };
    let mut count = 0;
    job.cells.for_each_block(job.marks, |start, values| {
        count += values
            .iter()
            .zip(&history[start..])
            .filter(|(value, flags)| value.is_finite() && **flags & SPENT == 0)
            .count();
    });
    count
}

/// One value under the masks, if that is all there is.
fn constant(job: &Job, masks: &Masks) -> Option<Vec<u8>> {
    let (cells, size) = (job.cells, job.cells.element.size());
    let open = |&(cell, _): &(usize, &[u8])| masks.covered.as_ref().is_none_or(|covered| covered[cell] == 0);
    let mut values = cells.bytes.chunks_exact(size).enumerate().filter(open).map(|(_, value)| value);
    let first = values.next().unwrap_or(&cells.bytes[..size]);
    let (kind, body) = lossless::encode(cells.element, first);
    values.all(|value| value == first).then(|| [masks.head(kind as u8), body].concat())
}

/// `open` summarises the values that no mask covers.
fn try_lossy(
    job: &Job,
    masks: &Masks,
    open: &Summary,
    finish: &Finish,
    glance: &Glance,
    smallest: &mut Smallest,
) {
    let cells = job.cells;
    let tolerance = match job.bound {
        Bound::Mean(each) => Tolerance::Mean { each, shares: shares(job) },
        // Whatever competes with the model must match the error of rounding to that step.
        Bound::Step { step, .. } => Tolerance::Mean { each: step / 12f64.sqrt(), shares: job.summary.count },
        Bound::Each(each) => Tolerance::Each(each),
        Bound::Relative(relative) => Tolerance::Each(relative.tolerance(cells.element)),
        Bound::Exact => Tolerance::Each(0.0),
    };
    let fit = Fit { job, masks, numbers: cells, summary: open, tolerance, whole: false, finish };
    if let Some((curve, _)) = finish.curve {
        let numbers = logarithms(cells, curve, masks.covered.as_deref());
        return try_ways(
            Fit { numbers: &numbers, summary: &Summary::of(&numbers, &[]), ..fit },
            glance,
            smallest,
        );
    }
    let rounding_helps = matches!(tolerance, Tolerance::Each(_)) || fit.typical() < tuning::WHOLE_MATTERS;
    let whole = !cells.element.is_float() || glance.whole && rounding_helps && is_whole(job);
    try_ways(Fit { whole, ..fit }, glance, smallest);
}

fn try_ways(fit: Fit, glance: &Glance, smallest: &mut Smallest) {
    let Fit { job, masks, tolerance, whole, .. } = fit;
    let (cells, effort) = (job.cells, job.settings.effort);
    let (count, best) = (cells.count(), effort == Effort::Best);
    if fit.summary.low == fit.summary.high {
        return;
    }
    let near_exact = whole && fit.typical() < tuning::EXACT_PAYS;
    let transforms = |fit: Fit, smallest: &mut Smallest| {
        smallest.offer(fit.transform());
        if near_exact && matches!(tolerance, Tolerance::Mean { .. }) {
            smallest.offer(Fit { tolerance: Tolerance::Each(0.0), ..fit }.transform());
        }
    };
    let (bits, share) = glance.common;
    let is_masked = |value: f64| {
        !value.is_finite()
            || job.marks.contains(&value)
            || value == 0.0 && fit.summary.count < job.summary.count
    };
    let common =
        Some(cells.element.value_of(bits)).filter(|&value| share > tuning::COMMON_SHARE && !is_masked(value));
    transforms(fit, smallest);
    // A mask takes a few bits for each cell on its border. It saves its cells' share of the
    // rest, and at a low rate the sharp edge, which may be most of it.
    let spent = smallest.bits(count) - 0.01;
    let affordable = (spent * share.min(0.5) / tuning::BORDER_BITS)
        .max(spent.min(tuning::EDGE_BITS) / (tuning::BORDER_BITS + 1.0));
    // At an end of the range, clamping already keeps most of a plateau flat.
    let is_promising = |value: f64| {
        effort != Effort::Fast
            && glance.borders < 4.0 * affordable
            && (job.summary.low < value && value < job.summary.high || has_cliffs(cells, job.marks, value))
    };
    if common.is_some_and(|value| best || is_promising(value)) {
        let chosen = cells.element.matching(&cells.bytes, bits);
        if best || borders(&chosen, &cells.shape) < affordable {
            let mut masks = masks.clone();
            masks.add(cells.element, &cells.shape, Content::Common(bits), chosen);
            transforms(Fit { masks: &masks, ..fit }, smallest);
        }
    }
    let (so_far, common) = (smallest.bits(count), common.filter(|_| fit.finish.curve.is_none()));
    let unusual = common.is_some()
        || whole
        || matches!(tolerance, Tolerance::Each(_))
        || glance.invites_lossless(so_far, effort);
    let hope = match effort {
        Effort::Best => Some(tuning::BEST_GRID_HOPE),
        _ if unusual => Some(tuning::GRID_HOPE),
        Effort::Default if cells.shape.len() == 1 => Some(tuning::SERIES_GRID_HOPE),
        _ => None,
    };
    if so_far.is_infinite()
        || so_far > tuning::GRID_FROM && hope.is_some_and(|hope| fit.grid_bits(common) < so_far * hope)
    {
        smallest.offer(fit.grid(common));
    }
}

fn is_whole(job: &Job) -> bool {
    let mut whole = true;
    job.cells.for_each_block(job.marks, |_, values| {
        whole &= simd!(
            values.iter().fold(true, |all, &value| all & (!value.is_finite() | (value == value.trunc())))
        );
    });
    whole
}
