//! The contents of an input folder, always in the same order.

use std::path::PathBuf;

use anyhow::{Error, anyhow};
use walkdir::{DirEntry, WalkDir};

use super::neighbours::resolved;
use super::task::Task;
use crate::files::output::HIDDEN_PREFIX;
use crate::files::system::is_same_file;

pub enum Item {
    Folder,
    /// A file, or a link to one outside the input folder.
    File,
    /// A link within the input folder, to a folder, or to nothing.
    Link,
    /// A pipe, a socket or a device.
    Special,
    Unreadable(Error),
}

/// Each path below the input, relative to it. The output folder and unfinished files are left out.
pub fn walk(task: &Task) -> impl Iterator<Item = (PathBuf, Item)> + use<> {
    let (root, output, real_root) = (task.input.to_owned(), task.output.to_owned(), resolved(task.input));
    let is_wanted = move |entry: &DirEntry| {
        let is_output = entry.file_type().is_dir() && is_same_file(entry.path(), &output);
        !is_output && !entry.file_name().as_encoded_bytes().starts_with(HIDDEN_PREFIX.as_bytes())
    };
    let entries = WalkDir::new(&root).min_depth(1).sort_by_file_name().into_iter().filter_entry(is_wanted);
    entries.map(move |entry| {
        let (path, item) = match entry {
            Ok(entry) => {
                let (path, kind) = (entry.path(), entry.file_type());
                let item = match kind.is_symlink() {
                    true if path.is_file() && !resolved(path).starts_with(&real_root) => Item::File,
                    true => Item::Link,
                    false if kind.is_dir() => Item::Folder,
                    false if kind.is_file() => Item::File,
                    false => Item::Special,
                };
                (entry.into_path(), item)
            }
            Err(error) => (error.path().unwrap_or(&root).into(), Item::Unreadable(anyhow!("{error}"))),
        };
        (path.strip_prefix(&root).unwrap_or(&path).into(), item)
    })
}
