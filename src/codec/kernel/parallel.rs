//! Shares jobs among threads that end with the call.

use std::sync::atomic::{AtomicUsize, Ordering};

/// `work` on each job, in the jobs' order whatever the number of threads.
pub fn map<J: Sync, T: Send>(jobs: &[J], threads: usize, work: impl Fn(&J) -> T + Sync) -> Vec<T> {
    if threads.min(jobs.len()) < 2 {
        return jobs.iter().map(work).collect();
    }
    let next = AtomicUsize::new(0);
    let worker = || -> Vec<(usize, T)> {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        super::with_default_float_rules(|| {
            claimed.map_while(|index| Some((index, work(jobs.get(index)?)))).collect()
        })
    };
    let mut results = std::thread::scope(|scope| {
        // If the system refuses a thread, the others take its share.
        let helpers: Vec<_> = (1..threads.min(jobs.len()))
            .map_while(|_| std::thread::Builder::new().spawn_scoped(scope, worker).ok())
            .collect();
        let mut results = worker();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
