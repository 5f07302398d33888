//! Meets a target of bits per value, by searching for the coarseness that fills it.

use super::secant::Secant;
use crate::codec::encode::job::Bound;

/// A first guess at how many steps make half the range.
pub fn first_fineness(bits: f64) -> f64 {
    30.0 * libm::exp2(bits.min(50.0))
}

/// The most accurate stream found within `budget` bytes, or else the smallest.
pub fn search(
    budget: usize,
    bits: f64,
    half_range: f64,
    progressive: bool,
    within: impl Fn(Bound) -> Vec<u8>,
) -> Vec<u8> {
    let exact = within(Bound::Verbatim);
    if exact.len() <= budget || !half_range.is_normal() {
        return exact;
    }
    let mut best = within(Bound::Mean(2.0 * half_range));
    let mut fineness = first_fineness(bits);
    let (mut fitting, mut too_fine) = (0.0f64, f64::INFINITY);
    // Ranks change in jumps, and the budget can fall in one. Later rounds keep the plan of either
    // side of the jump, under which size follows the step smoothly.
    // The last round has a pointwise bound, and so corrections, for steps finer than the core's 30 bits.
    for round in 0..4 {
        if fitting > 0.0 {
            fineness = fitting;
        }
        let plan = [None, Some(too_fine), Some(fitting), None][round].filter(|plan| plan.is_normal());
        let mut secant = Secant::new(0.985 * budget as f64, 0.4);
        for _ in 0..14 {
            if best.len() as f64 >= 0.965 * budget as f64 {
                return best;
            }
            let (step, planned) = (half_range / fineness, half_range / plan.unwrap_or(fineness));
            // Near a noise floor, size follows the step far more smoothly than it follows the error.
            let stream = within(match round {
                3 => Bound::Each(step),
                _ if progressive => Bound::Mean(step),
                _ => Bound::Step { step, planned },
            });
            let next = secant.after(fineness, stream.len() as f64);
            if stream.len() > budget {
                too_fine = too_fine.min(fineness);
            } else if stream.len() > best.len() && (round == 3 || fineness > 0.5 * fitting) {
                (best, fitting) = (stream, fineness);
            }
            fineness = next;
        }
    }
    best
}
