//! Work on many cores in bounded memory, with a progress bar.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::thread::{self, ScopedJoinHandle};

use anyhow::{Context, Result, anyhow};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar on stderr, drawn only if that is a terminal.
pub fn progress(label: String, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {eta:>4}");
    ProgressBar::new(steps as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(label)
        .with_finish(ProgressFinish::AndClear)
}

#[derive(Clone, Copy)]
pub struct Workers(usize);

impl Workers {
    /// One for each core, unless a count is given.
    pub fn new(count: Option<NonZeroUsize>) -> Self {
        Self(count.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get))
    }

    /// Runs `work` on each job. Jobs are made, and results taken in order, on the calling thread,
    /// which is the only one that may use HDF5. Only one job more than there are workers exists at a time.
    pub fn run<Job: Send, Done: Send>(
        self,
        bar: ProgressBar,
        jobs: impl Iterator<Item = Result<Job>>,
        work: impl Fn(Job) -> Result<Done> + Sync,
        mut take: impl FnMut(Done) -> Result<()>,
    ) -> Result<()> {
        let work = &work;
        thread::scope(|scope| {
            let mut finish = |worker: ScopedJoinHandle<Result<Done>>| {
                bar.inc(1);
                take(worker.join().map_err(|_| anyhow!("a worker thread failed"))??)
            };
            let mut running = VecDeque::new();
            for job in jobs {
                let job = job?;
                if running.len() == self.0 {
                    running.pop_front().map_or(Ok(()), &mut finish)?;
                }
                let worker = thread::Builder::new().spawn_scoped(scope, move || work(job));
                running.push_back(worker.context("cannot start a thread: lower --threads")?);
            }
            running.into_iter().try_for_each(finish)
        })
    }
}
