//! Joining, cutting and rechunking files, with no value changed.
//!
//! `arrangement` finds the pieces that each dataset of the result is made of, `fit` checks that inputs can be
//! joined, and `transfer` moves the values. Only one input is open at a time, besides the first.

mod arrangement;
mod fit;
mod transfer;

use std::ffi::CString;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use h5z_tucker::dataset::report::NOTE;

pub use arrangement::Arrangement;

use crate::cli::archive::{Summary, verify_structure};
use crate::files::hdf5::{Copier, File, Placement};
use crate::files::workers::Workers;
use transfer::Transfer;

impl Arrangement {
    /// Writes the result, opens it again, and compares it with the inputs.
    pub fn write(&self, path: &Path, workers: Workers) -> Result<Summary> {
        let (first, target) = (&self.first, File::create(path, Some(&self.first))?);
        let mut summary = Summary::new(self.input_bytes);
        summary.warnings = [&first.warnings[..], &self.warnings].concat();
        let shapes = self.datasets.iter().map(|(path, dataset)| (path.clone(), dataset.shape.clone()));
        let mut copier = Copier::new(first, &target)?.with_shapes(shapes.collect());
        // References can point anywhere, so every object exists before any is filled.
        for entry in &self.entries {
            let placement =
                self.datasets.get(&entry.path).map_or(Placement::Same, |own| own.placement.clone());
            copier.create(entry, &placement).with_context(|| entry.name())?;
        }
        copier.annotate(c"/", None).context("/")?;
        let note_name = CString::new(NOTE)?;
        for entry in self.entries.iter().filter(|entry| entry.is_object()) {
            let (dataset, path) = (self.datasets.get(&entry.path), &*entry.path);
            let note = dataset.and_then(|dataset| dataset.note.as_ref());
            copier.annotate(path, note.map(|_| &*note_name)).with_context(|| entry.name())?;
            let Some((from, to)) = first.find(path)?.zip(target.find(path)?) else { continue };
            note.map(|note| to.object.write_text(&note_name, note.as_bytes())).transpose()?;
            let recoded = match dataset {
                Some(dataset) => Transfer::new(self, path, dataset, workers).write(&copier, to),
                None => copier.copy_values(&from, &to, &Placement::Same).map(|()| None),
            };
            summary.warnings.extend(recoded.with_context(|| entry.name())?);
        }
        drop(copier);
        target.close()?;
        first.copy_user_block(path)?;
        self.verify(&File::open(path)?, &mut summary, workers)?;
        summary.output_bytes = Some(path.metadata()?.len());
        Ok(summary)
    }

    fn verify(&self, written: &File, summary: &mut Summary, workers: Workers) -> Result<()> {
        let has_note = |path: &_| self.datasets.get(path).is_some_and(|dataset| dataset.note.is_some());
        let (old, new) = verify_structure(&self.first, written, has_note)?;
        for path in self.first.datasets()? {
            let (from, to) = (self.first.dataset(&path)?, written.dataset(&path)?);
            to.ensure_sources()?;
            summary.add_unchanged(&to)?;
            match self.datasets.get(&path) {
                Some(dataset) => {
                    let is_alike = from.has_cells_of(&to)? && to.shape == dataset.shape;
                    ensure!(is_alike, "the copy of {} has another type, shape or fill value", to.name);
                    Transfer::new(self, &path, dataset, workers)
                        .verify(&new, to)
                        .with_context(|| from.name)?;
                }
                None => {
                    ensure!(old.same_values(&from, &new, &to)?, "the copy of {} differs from it", to.name)
                }
            }
        }
        Ok(())
    }
}
