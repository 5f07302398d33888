//! Whether the files that a file points to will be found from its copy, once the originals are gone.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use h5z_tucker::dataset::conventions::Role;

use crate::files::hdf5::{Dataset, Description, Entry, File, Pointer, Reach};
use crate::files::output::folder_of;
use crate::files::system::is_same_file;

/// A file to convert, and its surroundings.
pub struct Neighbours {
    pub input: PathBuf,
    pub output: PathBuf,
    /// The folders that are converted from and to, if it is one file of many.
    pub roots: Option<[PathBuf; 2]>,
    /// The other files of the input folder that point into this one.
    pub referrers: Vec<PathBuf>,
}

/// What becomes of a virtual dataset. Of its sources, the one that is last in this list decides.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum View {
    /// The copy finds the very same files.
    Same,
    /// It finds what this run has converted.
    Converted,
    /// It finds other files of the same names.
    Unverified,
    /// It would find nothing, or only originals, so it must hold the values itself.
    Unreachable,
}

/// A path without links, even if its last parts do not exist yet.
pub fn resolved(path: &Path) -> PathBuf {
    let missing = || Some(resolved(folder_of(path)).join(path.file_name()?));
    path.canonicalize().ok().or_else(missing).unwrap_or_else(|| path.into())
}

/// The same, but a link at the end stays one.
pub fn place_of(file: &Path) -> PathBuf {
    resolved(folder_of(file)).join(file.file_name().unwrap_or_default())
}

impl Neighbours {
    pub fn of_file(input: &Path, output: &Path) -> Self {
        Self { input: input.into(), output: output.into(), roots: None, referrers: Vec::new() }
    }

    /// Whether a file is one that is being converted, and may be deleted afterwards.
    fn is_original(&self, file: &Path) -> bool {
        let is_among = |[from, to]: &[PathBuf; 2]| {
            let place = place_of(file);
            place.starts_with(resolved(from)) && !place.starts_with(resolved(to))
        };
        is_same_file(file, &self.input) || self.roots.as_ref().is_some_and(is_among)
    }

    /// Whether the name leads from the copy to where this run puts the copy of its file.
    fn is_mirrored(&self, pointer: &Pointer) -> bool {
        let beside = folder_of(&self.input).join(&pointer.file);
        self.roots.is_some() && pointer.file.is_relative() && beside.is_file() && self.is_original(&beside)
    }

    pub fn view(&self, dataset: &Dataset, is_dry: bool) -> Result<View> {
        dataset.ensure_sources()?;
        let mut worst = View::Same;
        for source in dataset.sources()? {
            let found = source.locate(&self.output, Reach::Anywhere);
            let view = match (source.locate(&self.input, Reach::Here), found) {
                _ if source.is_internal() || is_dry && self.is_mirrored(&source) => View::Converted,
                (_, Some(found)) if self.is_original(&found) || is_same_file(&found, &self.output) => {
                    View::Unreachable
                }
                (Some(old), Some(found)) if is_same_file(&old, &found) => View::Same,
                (_, Some(_)) if self.is_mirrored(&source) => View::Converted,
                (_, Some(_)) => View::Unverified,
                (_, None) => View::Unreachable,
            };
            worst = if view > worst { view } else { worst };
        }
        Ok(worst)
    }

    /// Fails if an external link that works would break, and gives a warning if it would break later.
    pub fn check_link(&self, entry: &Entry) -> Result<Option<String>> {
        let works = |pointer: &Pointer| pointer.locate(&self.input, Reach::Here).is_some();
        let Some(pointer) = entry.pointer().filter(|pointer| works(pointer) && !self.is_mirrored(pointer))
        else {
            return Ok(None);
        };
        let (name, far) = (entry.name(), pointer.file.display());
        match pointer.locate(&self.output, Reach::Anywhere) {
            Some(found) if self.is_original(&found) => Ok(Some(format!(
                "{name} is a link to the original {far}, so keep that file, or give the copy its place"
            ))),
            Some(found) if File::open(&found)?.find_object(&pointer.path)?.is_some() => Ok(None),
            // It led to no object before, either.
            _ if File::open(&self.input)?.find_object(&entry.path)?.is_none() => Ok(None),
            _ => bail!(
                "{name} is a link into {far}, which the copy would not find from {}: convert the whole \
                 folder, or put that file there first",
                folder_of(&self.output).display()
            ),
        }
    }

    /// Adds what other files say of this one's datasets, through their links and virtual datasets.
    /// `is_spared` tells the paths there that the general target is not for. What they show stays exact.
    pub fn inherit(
        &self,
        file: &File,
        description: &mut Description,
        is_spared: impl Fn(&str) -> bool,
    ) -> Result<()> {
        for referrer in &self.referrers {
            let other = File::open(referrer)?;
            let known =
                Description::of(&other).with_context(|| format!("{} points into it", referrer.display()))?;
            for (entry, view) in known.entries.iter().zip(&known.readings) {
                let Some(view) = view else { continue };
                for pointer in other.pointers(entry)? {
                    if pointer
                        .locate(referrer, Reach::Here)
                        .is_some_and(|found| is_same_file(&found, &self.input))
                        && let Some(own) = description.reading_at(file.address_of(&pointer.path)?)
                    {
                        own.inherit(view);
                        if is_spared(&entry.name()) {
                            own.assign(
                                Role::Doubtful,
                                &format!(
                                    "{} shows it, and does not take the general target",
                                    other.describe(&entry.path)
                                ),
                            );
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
