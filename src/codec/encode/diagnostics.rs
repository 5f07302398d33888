//! Two environment variables for those who work on the encoder. Neither affects a promise.
//!
//! `H5Z_TUCKER_TRACE=1` prints each brick's candidates, and the time of each stage, to standard error.
//! `H5Z_TUCKER_WITHOUT=name,...` switches heuristics off, so that `benches/ablation.py` can price them.

use once_cell::race::{OnceBool, OnceBox};
use std::cell::RefCell;
use std::io::Write;
use std::time::{Duration, Instant};

fn is_tracing() -> bool {
    static IS_TRACING: OnceBool = OnceBool::new();
    IS_TRACING
        .get_or_init(|| std::env::var("H5Z_TUCKER_TRACE").is_ok_and(|value| !matches!(&*value, "" | "0")))
}

/// Whether a heuristic is in use, as all are by default.
pub fn uses(heuristic: &str) -> bool {
    static WITHOUT: OnceBox<String> = OnceBox::new();
    let without = WITHOUT.get_or_init(|| Box::new(std::env::var("H5Z_TUCKER_WITHOUT").unwrap_or_default()));
    without.is_empty() || !without.split(',').any(|name| name == heuristic)
}

#[derive(Debug, Clone, Copy)]
pub enum Stage {
    Analyse,
    Candidates,
    RateControl,
    Verify,
    EntropyCoding,
}

/// What this thread has noted since it last printed.
#[derive(Default)]
struct Trace {
    notes: String,
    spent: [Duration; 5],
    running: Option<(Stage, Instant)>,
}

thread_local!(static TRACE: RefCell<Trace> = RefCell::default());

/// Runs `work`, and charges its time to `stage`, except for the stages nested in it.
pub fn timed<T>(stage: Stage, work: impl FnOnce() -> T) -> T {
    let outer = is_tracing().then(|| switch_to(Some(stage)));
    let result = work();
    outer.map(switch_to);
    result
}

/// Returns the stage that was running.
fn switch_to(stage: Option<Stage>) -> Option<Stage> {
    TRACE.with_borrow_mut(|trace| {
        let (before, since) = std::mem::replace(&mut trace.running, stage.zip(Some(Instant::now())))?;
        trace.spent[before as usize] += since.elapsed();
        Some(before)
    })
}

pub fn note(line: impl FnOnce() -> String) {
    if is_tracing() {
        TRACE.with_borrow_mut(|trace| trace.notes += &format!("  {}\n", line()));
    }
}

/// Prints the notes and the times under a title, in one write, so that threads do not interleave.
pub fn print(title: impl FnOnce() -> String) {
    if is_tracing() {
        let Trace { notes, spent, .. } = TRACE.take();
        let stages = ["analyse", "candidates", "rate control", "verify", "entropy coding"].iter().zip(spent);
        let times = Vec::from_iter(stages.map(|(name, time)| format!("{name} {} us", time.as_micros())));
        let text = format!("h5z-tucker: {}\n{notes}  {}\n", title(), times.join(", "));
        // A closed standard error must not fail a write.
        let _ = std::io::stderr().write_all(text.as_bytes());
    }
}
