//! Work on many cores in bounded memory, with a progress bar.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar on stderr, drawn only if that is a terminal.
pub fn progress(label: String, steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {eta:>4}");
    ProgressBar::new(steps as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(label)
        .with_finish(ProgressFinish::AndClear)
}

/// The jobs of several lists as one. A list that cannot be begun gives its error as a job.
pub fn flattened<Job>(
    lists: impl Iterator<Item = Result<impl Iterator<Item = Result<Job>>>>,
) -> impl Iterator<Item = Result<Job>> {
    lists.flat_map(|list| {
        let (jobs, error) = list.map_or_else(|error| (None, Some(Err(error))), |jobs| (Some(jobs), None));
        jobs.into_iter().flatten().chain(error)
    })
}

#[derive(Clone, Copy)]
pub struct Workers(usize);

impl Workers {
    /// The calling thread alone.
    pub const NONE: Self = Self(1);

    /// One for each core, unless a count is given.
    pub fn new(count: Option<NonZeroUsize>) -> Self {
        Self(count.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get))
    }

    pub fn count(self) -> usize {
        self.0
    }

    /// Runs `work` on each job. Jobs are made, and results taken in order, on the calling thread, which is
    /// the only one that may use HDF5. It keeps a few jobs ahead, so that no worker waits while it reads.
    pub fn run<Job: Send, Done: Send>(
        self,
        bar: ProgressBar,
        mut jobs: impl Iterator<Item = Result<Job>>,
        work: impl Fn(Job) -> Result<Done> + Sync,
        mut take: impl FnMut(Done) -> Result<()>,
    ) -> Result<()> {
        if self.0 == 1 {
            return jobs.try_for_each(|job| take(work(job?)?).map(|()| bar.inc(1)));
        }
        let (sender, queue) = channel::<(Job, SyncSender<Result<Done>>)>();
        let queue = Mutex::new(queue);
        let serve = || {
            while let Some((job, reply)) = queue.lock().ok().and_then(|queue| queue.recv().ok()) {
                _ = reply.send(work(job));
            }
        };
        let mut finish = |reply: Receiver<Result<Done>>| {
            take(reply.recv().context("a worker thread failed")??).map(|()| bar.inc(1))
        };
        thread::scope(|scope| {
            // The workers end when this is dropped.
            let (sender, mut waiting) = (sender, VecDeque::new());
            for (number, job) in jobs.enumerate() {
                let (reply, receiver) = sync_channel(1);
                _ = sender.send((job?, reply));
                if number < self.0 {
                    let worker = thread::Builder::new().spawn_scoped(scope, serve);
                    worker.context("cannot start a thread: lower --threads")?;
                }
                waiting.push_back(receiver);
                if waiting.len() > self.0.saturating_mul(2) {
                    waiting.pop_front().map_or(Ok(()), &mut finish)?;
                }
            }
            waiting.into_iter().try_for_each(finish)
        })
    }
}
