//! Meets a target of bits per value, by searching for the step that fills it.

use super::secant::Secant;
use crate::codec::encode::job::Bound;

/// A search aims at the first share of the budget, and ends at the second.
const AIM: f64 = 0.985;
const ENOUGH: f64 = 0.965;

/// A first guess at how many steps make half the range.
pub fn first_fineness(bits: f64) -> f64 {
    30.0 * libm::exp2(bits.min(50.0))
}

/// The most accurate stream found within `budget` bytes, or else the smallest. `within` codes under a
/// bound, with a share of each brick's cells kept exact.
pub fn search(
    budget: usize,
    bits: f64,
    half_range: f64,
    progressive: bool,
    within: impl Fn(Bound, f64) -> Vec<u8>,
) -> Vec<u8> {
    let exact = within(Bound::Exact, 0.0);
    if exact.len() <= budget || !half_range.is_normal() {
        return exact;
    }
    let is_enough = |stream: &[u8]| stream.len() as f64 >= ENOUGH * budget as f64;
    let mut best_bound = Bound::Mean(2.0 * half_range);
    let (mut best, mut fineness) = (within(best_bound, 0.0), first_fineness(bits));
    let (mut fitting, mut too_fine) = (0.0f64, f64::INFINITY);
    // Ranks change in jumps, and the budget can fall in one. Later rounds keep the plan of either
    // side of the jump, under which size follows the step smoothly.
    // The last round has a pointwise bound, and so corrections, for steps finer than the core's 30 bits.
    for round in 0..4 {
        if fitting > 0.0 {
            fineness = fitting;
        }
        let plan = [None, Some(too_fine), Some(fitting), None][round].filter(|plan| plan.is_normal());
        let mut secant = Secant::new(AIM * budget as f64, 0.4);
        for _ in 0..14 {
            if is_enough(&best) {
                return best;
            }
            let (step, planned) = (half_range / fineness, half_range / plan.unwrap_or(fineness));
            // Near a noise floor, size follows the step far more smoothly than it follows the error.
            let bound = match round {
                3 => Bound::Each(step),
                _ if progressive => Bound::Mean(step),
                _ => Bound::Step { step, planned },
            };
            let stream = within(bound, 0.0);
            let next = secant.after(fineness, stream.len() as f64);
            if stream.len() > budget {
                too_fine = too_fine.min(fineness);
            } else if stream.len() > best.len() && (round == 3 || fineness > 0.5 * fitting) {
                (best, best_bound, fitting) = (stream, bound, fineness);
            }
            fineness = next;
        }
    }
    // No finer step is left, as near the precision of a double. The rest of the budget buys exact cells.
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..10 {
        if is_enough(&best) {
            break;
        }
        let share = 0.5 * (low + high);
        let stream = within(best_bound, share);
        *if stream.len() > budget { &mut high } else { &mut low } = share;
        if (best.len()..=budget).contains(&stream.len()) {
            best = stream;
        }
    }
    best
}
