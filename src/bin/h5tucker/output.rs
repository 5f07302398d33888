//! Files that appear whole or not at all.
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int};
use std::fs::Permissions;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicPtr, Ordering};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

/// The temporary file for the signal handler to remove. A run writes one file.
static UNFINISHED: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());

pub fn handle_signals() {
    extern "C" fn interrupt(signal: c_int) {
        let message = b"\nh5tucker: interrupted; no partial file was left\n";
        let path = UNFINISHED.load(Ordering::SeqCst);
        // SAFETY: these calls are allowed in a signal handler, and the path is never freed.
        unsafe {
            if !path.is_null() {
                libc::unlink(path);
            }
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            // Dying of the signal itself is what stops a shell's loop over files.
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    // SAFETY: the handler above is safe to run at any time.
    unsafe {
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
            // What `nohup` ignores stays ignored.
            if libc::signal(signal, interrupt as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
        // A limit on file size then fails the write, as a full disk does.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// A temporary file beside its destination. It is removed unless it is committed.
pub struct Output {
    temporary: NamedTempFile,
    destination: PathBuf,
    force: bool,
}

impl Output {
    pub fn new(destination: &Path, input: &Path, force: bool) -> Result<Self> {
        let shown = destination.display();
        if let Ok(existing) = destination.metadata() {
            if input
                .metadata()
                .is_ok_and(|input| (input.dev(), input.ino()) == (existing.dev(), existing.ino()))
            {
                bail!("{shown} is the input, which is never changed: choose another name");
            }
            ensure!(existing.is_file(), "{shown} exists and is not a regular file");
            ensure!(force, "{shown} exists: give --force to replace the whole file");
        }
        let folder =
            destination.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        ensure!(folder.is_dir(), "cannot write {shown}: there is no folder {}", folder.display());
        let temporary = tempfile::Builder::new()
            .prefix(".h5tucker-")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)
            .with_context(|| format!("cannot write {shown}"))?;
        UNFINISHED.store(CString::new(temporary.path().as_os_str().as_bytes())?.into_raw(), Ordering::SeqCst);
        Ok(Self { temporary, destination: destination.into(), force })
    }

    /// Has `write` fill the temporary file, and then puts that in place, safely on disk.
    pub fn write<T>(self, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let Self { temporary, destination, force } = self;
        let written = write(temporary.path()).and_then(|result| {
            temporary.as_file().sync_all()?;
            let renamed = if force {
                temporary.persist(&destination)
            } else {
                temporary.persist_noclobber(&destination)
            };
            renamed.map_err(|failure| failure.error)?;
            Ok(result)
        });
        written.with_context(|| format!("{} was not written", destination.display()))
    }
}
