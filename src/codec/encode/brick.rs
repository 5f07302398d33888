//! Makes one brick: the smallest of the candidates that keep its bound.

use super::analyse::Analysis;
use super::candidates::{self, Candidate};
use super::diagnostics::{self, Stage, note, timed};
use super::job::{Bound, Job};
use super::source::KEPT;
use super::tuning;

pub fn encode(job: &Job) -> Vec<u8> {
    if job.cells.history.as_ref().is_some_and(|history| history.iter().all(|flags| flags & KEPT != 0)) {
        return Vec::new();
    }
    let (winner, brick) = match job.bound {
        Bound::Verbatim => (Candidate::Pco, candidates::pco(job.cells, 0)),
        _ => smallest(job, &Candidate::ALL).expect("Pco, if no other"),
    };
    let Job { cells, bound, .. } = job;
    diagnostics::print(|| {
        format!("brick {:?}, {bound:?}: {winner:?} wins with {} bytes", cells.shape, brick.len())
    });
    brick
}

/// Codes each candidate whose estimate is below the best size so far. Coding one runs its rate control,
/// which verifies every trial.
pub fn smallest(job: &Job, candidates: &[Candidate]) -> Option<(Candidate, Vec<u8>)> {
    let analysis = timed(Stage::Analyse, || Analysis::of(job));
    let (mut best, mut least_bits) = (None::<(Candidate, Vec<u8>)>, f64::INFINITY);
    for &candidate in candidates {
        let Some(estimate) = timed(Stage::Candidates, || candidate.estimate(&analysis, least_bits)) else {
            continue;
        };
        if best.is_some() && estimate >= least_bits {
            note(|| {
                format!("{candidate:?}: skipped, as it needs a best so far above {estimate:.3} bits a value")
            });
            continue;
        }
        let Some(brick) = timed(Stage::Candidates, || candidate.encode(&analysis)) else {
            note(|| format!("{candidate:?}: cannot keep the promises"));
            continue;
        };
        // Every candidate has a header, which no estimate includes.
        let bits = 8.0 * brick.len().saturating_sub(tuning::HEAD_BYTES) as f64 / job.cells.count() as f64;
        note(|| format!("{candidate:?}: {} bytes, {bits:.3} bits a value", brick.len()));
        if best.as_ref().is_none_or(|(_, best)| brick.len() < best.len()) {
            (best, least_bits) = (Some((candidate, brick)), bits);
        }
    }
    best
}
