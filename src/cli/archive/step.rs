//! What is done with one dataset.

use std::ffi::CString;

use anyhow::{Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::Reading;
use h5z_tucker::dataset::grid::{Tiling, slab};
use h5z_tucker::dataset::metrics::{Checker, Measure};
use h5z_tucker::dataset::policy::Request;
use h5z_tucker::dataset::{Job, Source, Subject, Writer};
use h5z_tucker::hdf5::FILTER_ID;

use super::neighbours::View;
use super::spool::Spooled;
use crate::files::hdf5::{Coding, DEFLATE_ID, Dataset, Entry, Placement, SHUFFLE_ID, Storage};

/// HDF5's smallest index of chunks, which a dataset without one must save to gain from compression.
const INDEX_BYTES: u64 = 3 << 10;
/// The size of a deflated chunk, which fits HDF5's smallest chunk cache.
const DEFLATE_BYTES: usize = 1 << 20;

pub enum Method {
    /// HDF5 copies it, in its own storage or out of one that needs other files or plugins.
    Copy(Placement),
    /// It stays virtual.
    View(View),
    Deflate,
    /// It gets this filter, by its job's plan.
    Tucker,
}

pub struct Step {
    pub path: CString,
    pub job: Job,
    pub method: Method,
    /// The new chunks that may hold anything.
    pub tiling: Tiling,
    pub spooled: Spooled,
    pub is_dimension: bool,
    /// See [`Dataset::swap_size`].
    pub swap_size: usize,
    pub plain_bytes: u64,
    pub input_bytes: u64,
    /// What the file gains if the dataset gets chunks.
    pub index_bytes: u64,
}

impl Step {
    /// `request` is `None` for a copy that needs no plugin, and `view` is for a virtual dataset.
    pub fn choose(
        entry: &Entry,
        dataset: &Dataset,
        reading: &Reading,
        request: Option<&Request>,
        view: Option<View>,
    ) -> Result<Self> {
        let (input_bytes, index_bytes) =
            (dataset.stored_bytes(), if dataset.has_index() { 0 } else { INDEX_BYTES });
        // A copy that needs no plugin may have to be larger.
        let may_grow = dataset.is_virtual() || dataset.is_external() || request.is_none();
        let source = Source {
            limit: (!may_grow).then(|| input_bytes.saturating_sub(index_bytes)),
            ..dataset.source(reading)?
        };
        let subject = Subject {
            name: entry.name(),
            reading: reading.clone(),
            request: request.cloned().unwrap_or_default(),
            source,
        };
        let kept_view = view.filter(|&view| view != View::Unreachable);
        let mut step = Self {
            path: entry.path.clone(),
            tiling: subject.source.stored.clone(),
            job: if request.is_some() && kept_view.is_none() {
                Job::new(subject, Writer::File)?
            } else {
                Job::unchanged(subject)
            },
            method: Method::Copy(if dataset.is_virtual() { Placement::Own } else { Placement::Same }),
            spooled: Spooled::default(),
            is_dimension: dataset.is_bare_dimension()?,
            swap_size: dataset.swap_size,
            plain_bytes: dataset.plain_bytes(),
            input_bytes,
            index_bytes,
        };
        if view == Some(View::Unreachable) {
            ensure!(
                dataset.is_plain(),
                "{} is virtual, and the copy would not find its sources",
                step.name()
            );
            step.job.remark = "was virtual: the copy would not find its sources";
        }
        match (kept_view, request) {
            (Some(view), _) => step.keep_virtual(view),
            (None, None) => step.unpack(dataset)?,
            (None, Some(_)) if step.job.is_filtered() => {
                dataset.ensure_filters()?;
                step.method = Method::Tucker;
            }
            (None, Some(_)) => step.deflate(dataset),
        }
        Ok(step)
    }

    pub fn name(&self) -> &str {
        &self.job.subject.name
    }

    fn keep_virtual(&mut self, view: View) {
        (self.job.remark, self.method) = ("virtual: it still needs its source files", Method::View(view));
        let Subject { reading, request, source, .. } = &self.job.subject;
        let Some(meaning) = &reading.meaning else { return };
        let mut checker = Checker::from(Measure::alike(meaning, reading.variable.values.is_complex(), None));
        // Sources that this run converts answer to their own targets. Nothing vouches for any others.
        let trusted = request.options.target.filter(|target| !matches!(target, Target::Bits(_)));
        checker.bound = (view == View::Unverified).then(|| trusted.unwrap_or(Target::Lossless));
        if self.tiling.is_dense() {
            self.tiling =
                self.tiling.retiled(&source.with_inner_axes(&slab(&reading.variable.shape, DEFLATE_BYTES)));
        }
        self.job.checker = Some(checker);
    }

    fn unpack(&mut self, dataset: &Dataset) -> Result<()> {
        dataset.ensure_filters()?;
        if dataset.needs_plugin() {
            self.method = if dataset.is_plain() { Method::Deflate } else { Method::Copy(Placement::Own) };
        } else if dataset.is_virtual() {
            self.deflate(dataset);
        }
        Ok(())
    }

    /// Gives an exact dataset shuffle and deflate, unless that cannot make it smaller.
    fn deflate(&mut self, dataset: &Dataset) {
        let Subject { reading, source, .. } = &self.job.subject;
        let ideal = source.with_inner_axes(&slab(&dataset.shape, DEFLATE_BYTES / dataset.value_size.max(1)));
        let keeps_own = !source.has_tiny_chunks() || reading.keeps_chunks || source.has_gaps_to_keep();
        let own = dataset.chunk.as_ref().filter(|_| keeps_own);
        let is_done = own.is_some()
            && dataset.has_filter(DEFLATE_ID)
            && (dataset.has_filter(SHUFFLE_ID) || dataset.value_size == 1);
        // Having no chunks is kept too.
        let must_stay_whole = reading.keeps_chunks && dataset.chunk.is_none();
        let is_able =
            dataset.rank > 0 && dataset.is_plain() && self.tiling.count() > 0 && source.limit != Some(0);
        if is_able
            && !is_done
            && !must_stay_whole
            && !dataset.has_filter(FILTER_ID)
            && dataset.absent_filter().is_none()
        {
            self.tiling = self.tiling.retiled(own.unwrap_or(&ideal));
            self.method = Method::Deflate;
        }
    }

    /// Falls back on a plain copy if the coded chunks take more room than the original.
    pub fn refuse_to_grow(&mut self) {
        let is_larger = self.job.subject.source.limit.is_some_and(|limit| self.spooled.bytes > limit);
        if self.job.refuse_to_grow() || is_larger && matches!(self.method, Method::Deflate) {
            self.method = Method::Copy(Placement::Same);
        }
    }

    pub fn is_coded(&self) -> bool {
        matches!(self.method, Method::Deflate | Method::Tucker)
    }

    pub fn placement(&self) -> Placement {
        let coded = |coding| Placement::Coded(Storage { chunk: self.tiling.tile.clone(), coding });
        match (&self.method, self.job.plan()) {
            (Method::Copy(placement), _) => placement.clone(),
            (Method::Deflate, _) => coded(Coding::Deflate),
            (Method::Tucker, Some(plan)) => coded(Coding::Tucker(plan.settings)),
            _ => Placement::Same,
        }
    }
}
