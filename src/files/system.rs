//! What differs between operating systems: names as bytes, permissions, links and signals.
#![allow(unsafe_code)]

use std::ffi::CString;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::Result;

pub use imp::*;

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

    /// The file for the signal handler to remove. A process writes one at a time.
    static UNFINISHED: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());
    /// The process that is working for this one, or 0.
    static HELPER: AtomicI32 = AtomicI32::new(0);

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

    /// Names the file that an interrupt removes.
    pub fn set_unfinished(path: Option<CString>) {
        let old = UNFINISHED.swap(path.map_or(std::ptr::null_mut(), CString::into_raw), SeqCst);
        if !old.is_null() {
            // SAFETY: it came from `into_raw`. No other thread runs now, so no handler is reading it.
            drop(unsafe { CString::from_raw(old) });
        }
    }

    /// Names the process that an interrupt is passed on to.
    pub fn set_helper(id: Option<u32>) {
        HELPER.store(id.unwrap_or(0) as i32, SeqCst);
    }

    pub fn handle_signals() {
        extern "C" fn interrupt(signal: c_int) {
            let message = b"\nh5tucker: interrupted; no partial file was left\n";
            let (path, helper) = (UNFINISHED.load(SeqCst), HELPER.load(SeqCst));
            // SAFETY: these calls are allowed in a signal handler, and the path is withdrawn before it is freed.
            unsafe {
                if !path.is_null() {
                    libc::unlink(path);
                }
                if helper > 0 {
                    libc::kill(helper, signal);
                    libc::waitpid(helper, std::ptr::null_mut(), 0);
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

    pub fn set_unfinished(_path: Option<CString>) {}

    pub fn set_helper(_id: Option<u32>) {}

    pub fn handle_signals() {}
}
