//! What is to be converted, and where to.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use crate::cli::arguments::Location;
use crate::files::suffix::ensure_hdf5_name;
use crate::files::workers::Workers;
use h5z_tucker::dataset::pieces::Cut;
use h5z_tucker::dataset::policy::Policy;
use h5z_tucker::dataset::text::quoted;

pub struct Task<'a> {
    /// A file or a folder.
    pub input: &'a Path,
    pub output: &'a Path,
    /// `None` asks for a copy that needs no plugin.
    pub policy: Option<&'a Policy>,
    /// The parts of dimensions to keep.
    pub cuts: &'a [Cut],
    pub force: bool,
    pub dry_run: bool,
    pub json: bool,
    pub workers: Workers,
}

impl Task<'_> {
    /// That of the policy file, if there is one.
    pub fn digest(&self) -> Option<&str> {
        self.policy?.digest.as_deref()
    }

    /// The file to write, if the input is one file.
    pub fn destination(&self) -> Result<PathBuf> {
        let [input, output] =
            [self.input, self.output].map(|path| Location::from(path.as_os_str().to_owned()));
        if let Some(name) = input.dataset {
            let (file, name) = (quoted(&input.file.to_string_lossy()), quoted(&name.to_string_lossy()));
            bail!(
                "whole files are converted: give {file}, and name a variable for `repack` as --var {name}:rmse=0.1"
            );
        }
        let is_folder =
            self.output.is_dir() || self.output.to_string_lossy().ends_with(std::path::is_separator);
        if let Some(name) = self.input.file_name().filter(|_| is_folder) {
            return Ok(self.output.join(name));
        }
        ensure!(output.dataset.is_none(), "whole files are written: give {}", output.file.display());
        ensure_hdf5_name(self.output, self.input)?;
        Ok(self.output.into())
    }
}
