//! What differs between operating systems: names as bytes, permissions, links and signals.
#![allow(unsafe_code)]

use std::ffi::CString;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

pub use imp::*;

/// The file to remove if the process must stop. A process writes one at a time.
static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Names the file that an interrupt, or the end of the parent process, removes.
pub fn set_unfinished(path: Option<&Path>) -> Result<()> {
    *UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner) = path.map(Into::into);
    remove_on_signal(path.map(c_path).transpose()?);
    Ok(())
}

/// Ends this process as soon as its parent has ended, however that came about.
///
/// The parent holds the other end of stdin and never writes to it. Every system closes the pipes of a process
/// that is killed, so the read below returns just then.
pub fn exit_with_parent() -> io::Result<()> {
    let watch = || {
        _ = io::copy(&mut io::stdin(), &mut io::sink());
        // The lock is held to the end, so that no other file is begun.
        let unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
        _ = unfinished.as_ref().map(std::fs::remove_file);
        exit_at_once();
    };
    without_signals(|| std::thread::Builder::new().spawn(watch)).map(drop)
}

/// A path as HDF5 takes it.
pub fn c_path(path: &Path) -> Result<CString> {
    Ok(CString::new(path.as_os_str().as_encoded_bytes())?)
}

pub fn read_at(mut file: &File, position: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(bytes)
}

pub fn write_at(mut file: &File, position: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(position))?;
    file.write_all(bytes)
}

#[cfg(unix)]
mod imp {
    use std::ffi::{CString, OsStr, c_char, c_int};
    use std::fs::Permissions;
    use std::io;
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::path::{Path, PathBuf};
    use std::sync::atomic::{AtomicI32, AtomicPtr, Ordering::SeqCst};

    /// The unfinished file, in a form that a signal handler may read.
    static UNFINISHED: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());
    /// The process that is working for this one, or 0.
    static CHILD: AtomicI32 = AtomicI32::new(0);

    pub fn path_from(bytes: &[u8]) -> PathBuf {
        OsStr::from_bytes(bytes).into()
    }

    pub fn is_same_file(a: &Path, b: &Path) -> bool {
        let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
        identity(a).is_some_and(|a| Some(a) == identity(b))
    }

    /// What any new file would get.
    pub fn usual_permissions() -> Option<Permissions> {
        Some(Permissions::from_mode(0o666))
    }

    /// Gives others the access that they have to `model`, and leaves the owner free to write.
    pub fn guard_like(path: &Path, model: &Path) -> io::Result<()> {
        let model = model.metadata()?;
        let own = if model.is_dir() { 0o700 } else { 0o600 };
        std::fs::set_permissions(path, Permissions::from_mode(model.mode() & 0o2777 | own))
    }

    pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
        std::os::unix::fs::symlink(target, link)
    }

    /// Exits without the handlers of any library, which other threads may be using.
    pub(super) fn exit_at_once() -> ! {
        // SAFETY: no pointers.
        unsafe { libc::_exit(1) }
    }

    /// Runs `spawn` with every signal blocked, so that no handler ever runs on the thread that it starts.
    pub(super) fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
        // SAFETY: zeros are a signal set, and both sets outlive the calls.
        unsafe {
            let (mut all, mut usual) = (std::mem::zeroed(), std::mem::zeroed());
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut usual);
            let result = spawn();
            libc::pthread_sigmask(libc::SIG_SETMASK, &usual, std::ptr::null_mut());
            result
        }
    }

    pub(super) fn remove_on_signal(path: Option<CString>) {
        let old = UNFINISHED.swap(path.map_or(std::ptr::null_mut(), CString::into_raw), SeqCst);
        if !old.is_null() {
            // SAFETY: it came from `into_raw`. No other thread that takes signals runs now, so no handler reads it.
            drop(unsafe { CString::from_raw(old) });
        }
    }

    /// Names the process that an interrupt is passed on to.
    pub fn set_child(id: Option<u32>) {
        CHILD.store(id.unwrap_or(0) as i32, SeqCst);
    }

    pub fn handle_signals() {
        extern "C" fn interrupt(signal: c_int) {
            let message = b"\nh5tucker: interrupted; no partial file was left\n";
            let (path, child) = (UNFINISHED.load(SeqCst), CHILD.load(SeqCst));
            // SAFETY: these calls are allowed in a signal handler, and the path is withdrawn before it is freed.
            unsafe {
                if !path.is_null() {
                    libc::unlink(path);
                }
                if child > 0 {
                    libc::kill(child, signal);
                    libc::waitpid(child, std::ptr::null_mut(), 0);
                } else {
                    libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
                }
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
}

/// Files take their permissions from their folder here, and an interrupt leaves the hidden file behind.
#[cfg(windows)]
mod imp {
    use std::ffi::CString;
    use std::fs::Permissions;
    use std::io;
    use std::path::{Path, PathBuf};

    pub fn path_from(bytes: &[u8]) -> PathBuf {
        String::from_utf8_lossy(bytes).into_owned().into()
    }

    pub fn is_same_file(a: &Path, b: &Path) -> bool {
        a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
    }

    pub fn usual_permissions() -> Option<Permissions> {
        None
    }

    pub fn guard_like(_path: &Path, _model: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
        match link.with_file_name(target).is_dir() {
            true => std::os::windows::fs::symlink_dir(target, link),
            false => std::os::windows::fs::symlink_file(target, link),
        }
    }

    pub(super) fn exit_at_once() -> ! {
        std::process::exit(1)
    }

    pub(super) fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
        spawn()
    }

    pub(super) fn remove_on_signal(_path: Option<CString>) {}

    pub fn set_child(_id: Option<u32>) {}

    pub fn handle_signals() {}
}
