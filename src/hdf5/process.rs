//! The one cache of the process, which the filter and the Zarr codecs share so that one limit holds.

use super::environment;
use crate::rewrite::Cache;

static CACHE: Cache = Cache::new();

pub(crate) fn cache() -> &'static Cache {
    #[cfg(unix)]
    fork::install_handlers();
    CACHE.set_limit(environment::memory_limit());
    &CACHE
}

/// A child has only the thread that forked, so a lock that another thread held would never be released.
/// The forking thread therefore holds the cache's lock across the fork, and releases it on both sides.
#[cfg(unix)]
mod fork {
    use std::cell::RefCell;
    use std::sync::MutexGuard;
    use std::sync::atomic::{AtomicBool, Ordering};

    use crate::rewrite::State;

    thread_local!(static HELD: RefCell<Option<MutexGuard<'static, State>>> = const { RefCell::new(None) });

    /// Threads that race here may each install the handlers. That is harmless, and none has to wait.
    pub fn install_handlers() {
        static INSTALLED: AtomicBool = AtomicBool::new(false);
        if !INSTALLED.load(Ordering::Acquire) {
            // SAFETY: the handlers do not unwind, and the library is never unloaded.
            unsafe { libc::pthread_atfork(Some(lock), Some(unlock), Some(unlock)) };
            INSTALLED.store(true, Ordering::Release);
        }
    }

    extern "C" fn lock() {
        let _ = HELD.try_with(|held| _ = held.borrow_mut().get_or_insert_with(|| super::CACHE.lock()));
    }

    extern "C" fn unlock() {
        let _ = HELD.try_with(RefCell::take);
    }
}
