//! How the Python package reaches [`crate::dataset`]. It is private to that package, and can change in any release.
//!
//! A request is JSON, with one buffer of bytes beside it. So is a reply, with up to two. Jobs and passes stay
//! here, and Python holds handles to them. `_dataset.py` is the other side.

mod choosing;
mod descriptions;
mod replies;

use std::cell::RefCell;
use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::arguments::{input, result};
use super::status::status;
use crate::dataset::{Job, Pass};
use crate::hdf5::guard::{Outcome, refuse};
use choosing::Session;

/// What a handle leads to.
pub enum Object {
    Job(Box<Mutex<Job>>),
    Pass(Box<Pass>),
    Session(Mutex<Session>),
}

impl Object {
    /// Gives it to Python, as its address.
    fn into_handle(self) -> usize {
        Box::into_raw(Box::new(self)).expose_provenance()
    }

    fn job(this: Option<&Self>) -> Outcome<MutexGuard<'_, Job>> {
        let Some(Self::Job(job)) = this else { return refuse("the handle is no job") };
        Ok(job.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn session(this: Option<&Self>) -> Outcome<MutexGuard<'_, Session>> {
        let Some(Self::Session(session)) = this else { return refuse("the handle is no plan or comparison") };
        Ok(session.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn pass(this: Option<&Self>) -> Outcome<&Pass> {
        if let Some(Self::Pass(pass)) = this { Ok(pass) } else { refuse("the handle is no pass") }
    }
}

#[repr(C)]
pub struct Span {
    start: *const u8,
    size: usize,
}

thread_local! {
    static LAST_REPLY: RefCell<[Vec<u8>; 3]> = RefCell::default();
}

/// Answers a request, which may be about an `object` and some `bytes`. The three spans of the reply are its JSON
/// and its buffers. They are valid until this thread's next request.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_request(
    object: *const Object,
    request: *const u8,
    request_size: usize,
    bytes: *const u8,
    size: usize,
    reply: *mut [Span; 3],
) -> c_int {
    // SAFETY: the header's rule for pointers. `object` is null or a handle that has not been freed.
    status(|| unsafe {
        let request = serde_json::from_slice(input("request", request, request_size)?).or_else(malformed)?;
        let mut buffers = Default::default();
        let json = replies::reply(request, object.as_ref(), input("bytes", bytes, size)?, &mut buffers)?;
        let [first, second] = buffers;
        let parts = [json.to_string().into_bytes(), first, second];
        result("reply", reply)?
            .write(parts.each_ref().map(|part| Span { start: part.as_ptr(), size: part.len() }));
        LAST_REPLY.set(parts);
        Ok(())
    })
}

/// Frees a handle, once.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_free(object: *mut Object) -> c_int {
    status(|| {
        // SAFETY: a handle comes from `into_handle`, and Python frees it when nothing uses it any more.
        drop((!object.is_null()).then(|| unsafe { Box::from_raw(object) }));
        Ok(())
    })
}

fn malformed<T>(error: impl std::fmt::Display) -> Outcome<T> {
    refuse(format!("the request is malformed: {error}"))
}
