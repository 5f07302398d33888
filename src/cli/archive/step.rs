//! What is done with one dataset.

use std::ffi::CString;

use anyhow::{Result, bail, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::{Census, Plan, Reading, Treatment, Wishes, choose};
use h5z_tucker::hdf5::{FILTER_ID, suggest_chunks};

use super::choices::{Choices, Picked, can_pool};
use super::neighbours::View;
use crate::cli::check::{Judge, Measure, Verdict};
use crate::cli::encoder::Encoder;
use crate::files::grid::{Tiling, slab};
use crate::files::hdf5::{Coding, DEFLATE_ID, Dataset, Entry, Placement, SHUFFLE_ID, Storage};
use crate::files::numbers::bits_of;

/// HDF5's smallest index of chunks, which a dataset without one must save to gain from compression.
const INDEX_BYTES: u64 = 3 << 10;
/// The size of a deflated chunk, which fits HDF5's smallest chunk cache.
const DEFLATE_BYTES: usize = 1 << 20;
/// The values of a box that is read only to be counted.
const SURVEY_VALUES: usize = 1 << 19;
/// Chunks with fewer values compress badly, and are merged.
const FEWEST_CHUNK_VALUES: usize = 4096;

pub enum Method {
    /// HDF5 copies it, in its own storage or out of one that needs other files or plugins.
    Copy(Placement),
    /// It stays virtual.
    View(View),
    Deflate,
    /// A lossy variable, until the census of its values is in.
    Pending(Target, Wishes),
    Tucker(Box<Tucker>),
}

pub struct Tucker {
    pub encoder: Encoder,
    pub plan: Plan,
    /// In physical units.
    pub floor: Option<f64>,
    /// Zeros are kept without the user's having asked.
    pub chose_zeros: bool,
    /// If the error is pooled, the target of each chunk in the order of reading.
    pub shares: Option<Vec<Target>>,
}

/// The chunks of a dataset in the spool.
#[derive(Clone, Copy, Default)]
pub struct Spooled {
    pub start: u64,
    pub chunks: u64,
    pub bytes: u64,
}

pub struct Step {
    pub path: CString,
    pub name: String,
    pub reading: Reading,
    pub method: Method,
    /// The new chunks that may hold anything.
    pub tiling: Tiling,
    /// How its errors are measured. Without one, every byte must come back.
    pub judge: Option<Judge>,
    pub notes: Vec<String>,
    pub is_dimension: bool,
    /// The most bytes that it may take. If it needs more, it is copied as it is.
    pub limit: Option<u64>,
    pub spooled: Spooled,
    pub verdict: Verdict,
    pub facts: Facts,
}

/// What threads that cannot ask HDF5 need to know of a dataset.
pub struct Facts {
    pub count: u64,
    pub value_size: usize,
    pub swap_size: usize,
    pub stored_bytes: u64,
    pub chunk: Option<Vec<usize>>,
    pub rank: usize,
    pub fill: Vec<u8>,
    /// A chunk of nothing but the fill value need not be stored.
    pub fills_gaps: bool,
}

impl Facts {
    /// The bytes of one value of the dataset's type, which for an array type are several numbers.
    pub fn cell_size(&self) -> usize {
        self.fill.len()
    }
}

impl Step {
    /// A step that copies the dataset as it is.
    fn new(entry: &Entry, dataset: &Dataset, reading: &Reading) -> Result<Self> {
        let stored_bytes = dataset.stored_bytes();
        let has_own_bytes = !dataset.is_virtual() && !dataset.is_external();
        let index = if dataset.has_index() { 0 } else { INDEX_BYTES };
        Ok(Self {
            path: entry.path.clone(),
            name: entry.name(),
            reading: reading.clone(),
            method: Method::Copy(if dataset.is_virtual() { Placement::Own } else { Placement::Same }),
            tiling: dataset.stored()?,
            judge: None,
            notes: Vec::new(),
            is_dimension: dataset.is_bare_dimension()?,
            limit: has_own_bytes.then(|| stored_bytes.saturating_sub(index)),
            spooled: Spooled::default(),
            verdict: Verdict::default(),
            facts: Facts {
                count: dataset.count,
                value_size: dataset.value_size,
                swap_size: dataset.swap_size,
                stored_bytes,
                chunk: dataset.chunk.clone(),
                rank: dataset.rank,
                fill: dataset.fill_or_zeros()?,
                fills_gaps: dataset.fills_gaps()?,
            },
        })
    }

    /// `picked` is `None` for a copy that needs no plugin, and `view` is for a virtual dataset.
    pub fn choose(
        entry: &Entry,
        dataset: &Dataset,
        reading: &Reading,
        picked: Option<&Picked>,
        view: Option<View>,
    ) -> Result<Self> {
        let mut step = Self::new(entry, dataset, reading)?;
        match view {
            Some(View::Lost) => {
                ensure!(
                    dataset.is_plain(),
                    "{} is virtual, and the copy would not find its sources",
                    step.name
                );
                step.notes.push("was virtual: the copy would not find its sources".into());
            }
            Some(view) => {
                let wishes = picked.map(|picked| picked.wishes(entry, false)).unwrap_or_default();
                step.keep_virtual(view, wishes.target.filter(|_| !wishes.is_excluded));
                return Ok(step);
            }
            None => {}
        }
        match picked {
            Some(picked) => step.repack(entry, dataset, picked)?,
            None => step.unpack(dataset)?,
        }
        Ok(step)
    }

    fn keep_virtual(&mut self, view: View, target: Option<Target>) {
        self.notes.push("virtual: it still needs its source files".into());
        self.method = Method::View(view);
        let Some(meaning) = &self.reading.meaning else { return };
        let mut judge = Judge::from(Measure::alike(meaning, self.reading.variable.values.is_complex(), None));
        // Sources that this run converts answer to their own targets. Nothing vouches for a stranger.
        let trusted = target.filter(|target| !matches!(target, Target::Bits(_)));
        judge.bound = (view == View::Strange).then(|| trusted.unwrap_or(Target::Lossless));
        self.judge = Some(judge);
        if self.tiling.is_dense() {
            let shape = &self.reading.variable.shape;
            self.tiling = self.tiling.retiled(&self.with_inner_axes(&slab(shape, DEFLATE_BYTES)));
        }
    }

    fn unpack(&mut self, dataset: &Dataset) -> Result<()> {
        ensure_filters(dataset)?;
        if dataset.needs_plugin() {
            self.limit = None;
            self.method = if dataset.is_plain() { Method::Deflate } else { Method::Copy(Placement::Own) };
        } else if dataset.is_virtual() {
            self.deflate(dataset);
        }
        Ok(())
    }

    fn repack(&mut self, entry: &Entry, dataset: &Dataset, picked: &Picked) -> Result<()> {
        let is_lossy = dataset.settings()?.is_some_and(|settings| settings.target != Target::Lossless);
        let (choices, wishes) = (picked.choices, picked.wishes(entry, is_lossy));
        if let Some(meaning) = &mut self.reading.meaning {
            // The user's mark serves variables of every type, and cannot occur in those that it does not fit.
            for mark in [choices.coder.missing, dataset.filter_mark()?].into_iter().flatten() {
                meaning.declare(mark);
            }
        }
        let treatment = choose(&self.reading, &wishes);
        if let Treatment::Plain(why) | Treatment::Lossless(why) = &treatment {
            self.notes.extend((!why.is_empty()).then(|| why.clone()));
        }
        if let Treatment::Plain(_) = treatment {
            self.deflate(dataset);
            return Ok(());
        }
        if wishes.is_named || choices.coder.progressive || self.given_chunks(choices).is_some() {
            self.limit = None;
        } else if self.tiling.count() == 0 {
            self.notes = vec!["never written".into()];
            return Ok(());
        }
        ensure_filters(dataset)?;
        match (treatment, self.reading.meaning.as_ref().map(Plan::lossless)) {
            (Treatment::Lossy(target), _) => self.method = Method::Pending(target, wishes),
            (_, Some(plan)) => self.compress(plan, &wishes, choices)?,
            (_, None) => bail!("{} does not hold numbers", self.name),
        }
        Ok(())
    }

    /// Gives an exact dataset shuffle and deflate, unless that cannot make it smaller.
    fn deflate(&mut self, dataset: &Dataset) {
        let ideal = self.with_inner_axes(&slab(&dataset.shape, DEFLATE_BYTES / dataset.value_size.max(1)));
        let own = dataset.chunk.as_ref().filter(|chunk| {
            let is_fair = chunk.iter().product::<usize>() >= FEWEST_CHUNK_VALUES.min(dataset.count as usize);
            is_fair || self.must_keep_chunks()
        });
        let is_done = own.is_some()
            && dataset.has_filter(DEFLATE_ID)
            && (dataset.has_filter(SHUFFLE_ID) || dataset.value_size == 1);
        // Having no chunks is kept too.
        let must_stay_whole = self.reading.keeps_chunks && dataset.chunk.is_none();
        let is_able =
            dataset.rank > 0 && dataset.is_plain() && self.tiling.count() > 0 && self.limit != Some(0);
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

    fn with_inner_axes(&self, chunk: &[usize]) -> Vec<usize> {
        [&chunk[..self.facts.rank], &self.reading.variable.shape[self.facts.rank..]].concat()
    }

    /// Whether its reader needs its chunks, or new ones would cover what was never written.
    fn must_keep_chunks(&self) -> bool {
        let is_tiny = self.tiling.tile.iter().product::<usize>() < FEWEST_CHUNK_VALUES;
        let is_nearly_full = self.facts.fills_gaps && self.tiling.count() > self.tiling.grid_count() / 2;
        self.facts.chunk.is_some()
            && (self.reading.keeps_chunks || !(self.tiling.is_dense() || is_tiny && is_nearly_full))
    }

    /// `--chunks` is for the variables that have its rank.
    fn given_chunks(&self, choices: &Choices) -> Option<Vec<usize>> {
        choices.chunks.chunks.as_ref()?;
        choices.chunks.for_shape(&self.reading.variable.shape, self.facts.rank).ok()
    }

    /// Boxes that are cheap to read in any order, and cover only what is stored.
    pub fn survey_tiling(&self) -> Tiling {
        let shape = &self.reading.variable.shape;
        let Some(chunk) = &self.facts.chunk else {
            return self.tiling.retiled(&self.with_inner_axes(&slab(shape, SURVEY_VALUES)));
        };
        if !self.tiling.is_dense() {
            return self.tiling.clone();
        }
        let grid: Vec<usize> = shape.iter().zip(chunk).map(|(len, side)| len.div_ceil(*side)).collect();
        let chunks = slab(&grid, SURVEY_VALUES / chunk.iter().product::<usize>());
        self.tiling.retiled(&chunks.iter().zip(chunk).map(|(count, side)| count * side).collect::<Vec<_>>())
    }

    /// Settles a pending step.
    pub fn settle(&mut self, census: &Census, choices: &Choices) -> Result<()> {
        let Method::Pending(target, wishes) = self.method else { return Ok(()) };
        self.compress(Plan::new(&self.reading, &wishes, target, census), &wishes, choices)
    }

    fn compress(&mut self, mut plan: Plan, wishes: &Wishes, choices: &Choices) -> Result<()> {
        self.notes.append(&mut plan.notes);
        let is_pooled =
            choices.pool && can_pool(plan.stored_target) && !self.reading.variable.values.is_complex();
        let chunk = match self.given_chunks(choices) {
            _ if self.reading.keeps_chunks && self.facts.chunk.is_some() => self.tiling.tile.clone(),
            Some(given) => given,
            None if self.must_keep_chunks() => self.tiling.tile.clone(),
            None => {
                let column_axis = plan.column_axis.filter(|&axis| axis < self.facts.rank && !is_pooled);
                self.notes.extend(column_axis.map(|_| "each column has its own scale".into()));
                let mut shape = self.reading.variable.shape.clone();
                column_axis.inspect(|&axis| shape[axis] = 1);
                self.with_inner_axes(&suggest_chunks(&shape))
            }
        };
        // Cells that were never written get no error, and earn none for the others.
        if !self.tiling.is_dense() && chunk != self.tiling.tile {
            bits_of(plan.meaning.element, &self.facts.fill).inspect(|&bits| plan.meaning.add_mark(bits));
        }
        self.notes.extend(is_pooled.then(|| "pooled".into()));
        self.tiling = self.tiling.retiled(&chunk);
        self.judge = Some(Judge::new(&self.reading, &plan, wishes.floor));
        let options = choices.coder.settings(plan.stored_target);
        self.method = Method::Tucker(Box::new(Tucker {
            encoder: Encoder::new(&self.reading, &plan, &options, &chunk, self.facts.fill.clone())?,
            floor: wishes.floor.filter(|_| matches!(plan.target, Target::MaxRelativeError(_))),
            chose_zeros: plan.keep_zeros && wishes.keep_zeros.is_none(),
            shares: is_pooled.then(Vec::new),
            plan,
        }));
        Ok(())
    }

    /// Falls back on a plain copy if the coded chunks take more room than the original.
    pub fn refuse_to_grow(&mut self) {
        if self.is_coded() && self.limit.is_some_and(|limit| self.spooled.bytes > limit) {
            if self.is_lossy() {
                self.notes = vec!["exact: the target would not make it smaller".into()];
            }
            (self.method, self.judge, self.verdict) =
                (Method::Copy(Placement::Same), None, Verdict::default());
        }
    }

    pub fn is_coded(&self) -> bool {
        matches!(self.method, Method::Deflate | Method::Tucker(_))
    }

    pub fn tucker(&self) -> Option<&Tucker> {
        if let Method::Tucker(tucker) = &self.method { Some(tucker) } else { None }
    }

    pub fn is_lossy(&self) -> bool {
        self.tucker().is_some_and(|tucker| tucker.plan.stored_target != Target::Lossless)
    }

    pub fn placement(&self) -> Placement {
        let coded = |coding| Placement::Coded(Storage { chunk: self.tiling.tile.clone(), coding });
        match &self.method {
            Method::Copy(placement) => placement.clone(),
            Method::View(_) | Method::Pending(..) => Placement::Same,
            Method::Deflate => coded(Coding::Deflate),
            Method::Tucker(tucker) => coded(Coding::Tucker(tucker.encoder.settings)),
        }
    }
}

fn ensure_filters(dataset: &Dataset) -> Result<()> {
    match dataset.absent_filter() {
        Some(id) => {
            bail!("{} needs the filter {id}: add the folder of its plugin to HDF5_PLUGIN_PATH", dataset.name)
        }
        None => Ok(()),
    }
}
