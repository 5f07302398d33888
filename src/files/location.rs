//! `FILE` and `FILE:/path`.

use std::ffi::{CString, OsString};
use std::path::PathBuf;

use crate::files::suffix::Suffix;
use crate::files::system::path_from;

#[derive(Clone)]
pub struct Location {
    pub file: PathBuf,
    pub dataset: Option<CString>,
}

impl From<OsString> for Location {
    fn from(text: OsString) -> Self {
        let bytes = text.as_encoded_bytes();
        let path = |end: usize| path_from(&bytes[..end]);
        let colons = || (0..bytes.len()).filter(|&at| bytes[at] == b':');
        let ends_a_name = |at: usize| bytes[at..].starts_with(b":/") || Suffix::of(&path(at)).is_hdf5();
        // A colon can be part of either name, so a file that exists settles it.
        let split = colons()
            .find(|&at| path(at).is_file())
            .or_else(|| colons().find(|&at| ends_a_name(at) && !path(at + 1).is_dir()))
            .filter(|_| !path(bytes.len()).is_file());
        let Some(at) = split else { return Self { file: text.into(), dataset: None } };
        let name = bytes[at + 1..].strip_prefix(b"/").unwrap_or(&bytes[at + 1..]);
        Self {
            file: path(at),
            dataset: CString::new([b"/", name].concat()).ok().filter(|_| !name.is_empty()),
        }
    }
}

impl Location {
    pub fn suffix(&self) -> Suffix {
        Suffix::of(&self.file)
    }

    /// The dataset to write.
    pub fn dataset_or_default(&self) -> CString {
        self.dataset.clone().unwrap_or_else(|| c"/data".into())
    }
}
