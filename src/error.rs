//! The crate's one error type.

/// Why a call failed. The text names the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A target, shape, type or buffer that cannot be used.
    #[error("{0}")]
    InvalidArgument(String),
    /// The stream is truncated, altered, or not one of ours.
    #[error("damaged h5z-tucker stream: {0}")]
    Damaged(&'static str),
    /// The stream needs a later release.
    #[error(
        "this stream is in h5z-tucker format {0}, and this release reads formats 1 to 3: upgrade h5z-tucker"
    )]
    TooNew(u8),
    /// The result does not fit in memory.
    #[error("cannot allocate {0} bytes")]
    OutOfMemory(usize),
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Passes when `holds`, and otherwise reports the stream as damaged.
pub(crate) fn intact(holds: bool, fault: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Damaged(fault)) }
}
