//! The one panic guard of the C boundary, and what can go wrong behind it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, Layout};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Codec(#[from] Error),
    #[error("`{name}` is too short: it has room for {capacity}, and needs {needed}")]
    ShortBuffer { name: &'static str, capacity: usize, needed: usize },
    #[error("{0}")]
    Hdf5(&'static str),
    #[error("internal error, which is a bug in h5z-tucker: {0}")]
    Panic(String),
}

pub(crate) type Outcome<T> = Result<T, Failure>;

/// Runs `body`, and turns a panic into a failure.
pub(crate) fn guard<T>(body: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Err(Failure::Panic(text.unwrap_or("no message").into()))
    })
}

/// Refuses an argument, with the reason.
pub(crate) fn refuse<T, E: From<Error>>(reason: impl Into<String>) -> Result<T, E> {
    Err(Error::InvalidArgument(reason.into()).into())
}

/// Refuses a stream that does not fit its destination. `subject` leads up to the wanted layout.
pub(crate) fn check_layout(found: &Layout, wanted: &Layout, subject: &str) -> crate::Result<()> {
    if found == wanted {
        return Ok(());
    }
    let describe = |layout: &Layout| format!("{:?} {:?}", layout.element(), layout.shape());
    refuse(format!("the stream holds {}, but {subject} {}", describe(found), describe(wanted)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_failure_with_its_text() {
        let failure = guard::<()>(|| panic!("index {}", 7)).unwrap_err();
        assert!(matches!(&failure, Failure::Panic(text) if text == "index 7"));
    }
}
