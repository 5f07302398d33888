//! The files of a folder that is only read.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::Result;
use walkdir::WalkDir;

use super::output::HIDDEN_PREFIX;
use super::suffix::Signature;

/// Each file at any depth, relative to the folder, and always in the same order. A link to a file counts as one.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in WalkDir::new(folder).sort_by_file_name() {
        let entry = entry?;
        if entry.path().is_file()
            && !entry.file_name().as_encoded_bytes().starts_with(HIDDEN_PREFIX.as_bytes())
        {
            names.push(entry.path().strip_prefix(folder)?.into());
        }
    }
    Ok(names)
}

/// Whether a file is HDF5 or netCDF. One that cannot be read counts, so that opening it gives the cause.
pub fn is_data(path: &Path) -> bool {
    matches!(Signature::of(path), Ok(Signature::Hdf5 | Signature::ClassicNetcdf) | Err(_))
}

pub fn have_same_bytes(a: &Path, b: &Path) -> Result<bool> {
    let (mut a, mut b) = (BufReader::new(fs::File::open(a)?), BufReader::new(fs::File::open(b)?));
    loop {
        let (first, second) = (a.fill_buf()?, b.fill_buf()?);
        let len = first.len().min(second.len());
        if len == 0 || first[..len] != second[..len] {
            return Ok(first.is_empty() && second.is_empty());
        }
        a.consume(len);
        b.consume(len);
    }
}
