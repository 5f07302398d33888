//! Files that appear whole or not at all.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use super::system::{self, is_same_file};

/// How the names of unfinished files begin.
pub const HIDDEN_PREFIX: &str = ".h5tucker-";

/// The folder that a file lies in.
pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A temporary file beside its destination. It is removed unless it is committed.
pub struct Output {
    temporary: NamedTempFile,
    destination: PathBuf,
    force: bool,
    /// The file whose permissions and time of last change the result takes.
    model: Option<std::fs::Metadata>,
}

impl Output {
    pub fn new(destination: &Path, input: &Path, force: bool) -> Result<Self> {
        let (shown, folder) = (destination.display(), folder_of(destination));
        if let Ok(existing) = destination.metadata() {
            let is_input = is_same_file(input, destination);
            ensure!(!is_input, "{shown} is the input, which is never changed: choose another name");
            ensure!(existing.is_file(), "{shown} exists and is not a regular file");
            ensure!(force, "{shown} exists: give --force to replace the whole file");
        }
        ensure!(folder.is_dir(), "cannot write {shown}: there is no folder {}", folder.display());
        let mut builder = tempfile::Builder::new();
        if let Some(permissions) = system::usual_permissions() {
            builder.permissions(permissions);
        }
        let temporary = builder
            .prefix(HIDDEN_PREFIX)
            .tempfile_in(folder)
            .with_context(|| format!("cannot write {shown}"))?;
        system::set_unfinished(Some(temporary.path()))?;
        Ok(Self { temporary, destination: destination.into(), force, model: None })
    }

    /// The same, for a copy that only those may read who may read the input. A `twin` is also as old
    /// as the input, and as well protected against its owner.
    pub fn copy_of(destination: &Path, input: &Path, force: bool, twin: bool) -> Result<Self> {
        let output = Self::new(destination, input, force)?;
        // Some file systems have no permissions.
        _ = system::guard_like(output.temporary.path(), input);
        Ok(Self { model: twin.then(|| input.metadata()).transpose()?, ..output })
    }

    /// Has `write` fill the temporary file, and then puts that in place, safely on disk.
    pub fn write<T>(self, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let Self { temporary, destination, force, model } = self;
        let written = write(temporary.path()).and_then(|result| {
            if let Some(model) = model {
                _ = temporary.as_file().set_modified(model.modified()?);
                _ = temporary.as_file().set_permissions(model.permissions());
            }
            temporary.as_file().sync_all()?;
            let renamed = if force {
                temporary.persist(&destination)
            } else {
                temporary.persist_noclobber(&destination)
            };
            renamed.map_err(|failure| failure.error)?;
            // The new name must outlast a power cut too. Some systems cannot sync a folder.
            _ = std::fs::File::open(folder_of(&destination)).and_then(|folder| folder.sync_all());
            Ok(result)
        });
        system::set_unfinished(None)?;
        written.with_context(|| format!("{} was not written", destination.display()))
    }
}
