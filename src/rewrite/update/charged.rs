//! Codes a chunk afresh under a mean bound, and charges the error that it may have inherited to its budget.
//!
//! Storing many inherited cells exactly is dear. Instead they take a new error on top of the old one, and
//! the triangle inequality bounds the sum.

use super::tightened;
use crate::codec::encode::error_record::{self, CLASSES, Moments};
use crate::codec::encode::{encode, mean_tolerance};
use crate::codec::format::{Container, Stamp};
use crate::error::Result;
use crate::rewrite::chunk::Chunk;
use crate::rewrite::layers::Layers;
use crate::rewrite::provenance::Inherited;

const MOST_TRIES: usize = 4;
/// Each try aims this far below what would just fit, and one that uses so much of the budget is the last.
const MARGIN: f64 = 0.97;
const ENOUGH: f64 = 0.9;
/// With less of the budget left, the chunk is as good as lossless.
const LEAST_LEFT: f64 = 0.02;

/// `None` if the rivals' records leave too little of the budget, or the bound is not on a mean.
pub fn encode_charged(chunk: Chunk, inherited: &Inherited) -> Result<Option<Vec<u8>>> {
    let Some(old) = inherited.errors.filter(|_| inherited.tainted.is_some()) else { return Ok(None) };
    let Some((tolerance, cells)) = mean_tolerance(chunk.source(None), chunk.settings) else {
        return Ok(None);
    };
    let old_squares = inherited.spent + old.iter().map(|class| class.squares).sum::<f64>();
    let budget = cells as f64 - old_squares;
    // An empty history tells the encoder that this is a rewrite, which makes its own record.
    let (mut aim, mut found, history) = (ENOUGH * budget, None, vec![0; chunk.layout.count()]);
    for _ in 0..MOST_TRIES {
        if aim < LEAST_LEFT * cells as f64 {
            break;
        }
        let stream =
            encode(chunk.source(Some(&history)), &tightened(chunk.settings, cells as f64 - aim, cells));
        let mut layers = Layers::parse(&stream)?;
        layers.add_exact(chunk, &inherited.few);
        layers.taint(inherited.tainted.as_ref());
        let decoded = layers.decode(chunk.settings.threads)?;
        let classes = error_record::classes(&layers.container, &decoded);

        // The new errors by their new class: all, and those of inherited cells. Then the latter by their old class.
        let (mut new, mut on_inherited, mut on_old) =
            ([Moments::default(); CLASSES], [0.0; CLASSES], [0.0; CLASSES]);
        let is_measured =
            error_record::for_each_error(chunk.source(None), &decoded, tolerance, |cell, error| {
                let (class, old_classes) = (usize::from(classes[cell]), inherited.many[cell]);
                new[class].add(error);
                if old_classes != 0 {
                    on_inherited[class] += error * error;
                    (0..CLASSES)
                        .filter(|old| old_classes >> old & 1 != 0)
                        .for_each(|old| on_old[old] += error * error);
                }
            });
        let cross_terms: f64 =
            old.iter().zip(on_old).map(|(old, new)| 2.0 * (old.squares * new).sqrt()).sum();
        let added = new.iter().map(|class| class.squares).sum::<f64>() + cross_terms;
        if !is_measured {
            break;
        }
        let next_aim = (aim * MARGIN * budget / added).min(cells as f64);
        let is_last = added >= ENOUGH * budget || next_aim <= aim;
        aim = next_aim;
        if added > budget {
            continue;
        }

        let old_fourth_powers =
            inherited.spent.powi(2) + old.iter().map(|class| class.fourth_powers).sum::<f64>();
        let total = std::array::from_fn(|class| Moments {
            squares: new[class].squares + old_squares + 2.0 * (old_squares * on_inherited[class]).sqrt(),
            fourth_powers: (new[class].fourth_powers.sqrt().sqrt() + old_fourth_powers.sqrt().sqrt()).powi(4),
        });
        let stream = layers.to_bytes();
        let container = Container { stamp: Stamp::None, ..Container::parse(&stream)? };
        if stream.len() <= chunk.layout.max_compressed_len() {
            found = Some(error_record::write(container, total));
        }
        if is_last {
            break;
        }
    }
    Ok(found)
}
