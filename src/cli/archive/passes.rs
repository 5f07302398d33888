//! The passes over a file's values before it is written. Each runs through all datasets as one queue,
//! so that small ones keep every core busy too.

use anyhow::{Context, Result};
use h5z_tucker::dataset::grid::{Region, Tiling};
use h5z_tucker::dataset::{Findings, Output, Pass, Source};

use super::spool::Spool;
use super::step::{Method, Step};
use crate::files::dtype::swap_bytes;
use crate::files::hdf5::{File, StoredChunk, deflate};
use crate::files::reader::Reader;
use crate::files::workers::{Workers, flattened, progress};

#[derive(Clone, Copy)]
pub struct Passes<'a> {
    pub source: &'a File,
    pub workers: Workers,
}

/// What is done with each box of one dataset.
enum Work {
    Pass(Pass),
    Deflate { tiling: Tiling, source: Source, swap_size: usize },
}

/// What came of one box.
struct Done {
    region: Region,
    chunk: Option<StoredChunk>,
    findings: Findings,
    is_last: bool,
}

impl Work {
    fn tiling(&self) -> &Tiling {
        match self {
            Self::Pass(Pass { tiling, .. }) | Self::Deflate { tiling, .. } => tiling,
        }
    }

    fn run(&self, region: &Region, values: &[u8]) -> Result<(Option<StoredChunk>, Findings)> {
        match self {
            Self::Pass(pass) => {
                let Output { stream, findings } = pass.run(region, values)?;
                Ok((stream.map(|bytes| StoredChunk { skipped: 0, bytes }), findings))
            }
            Self::Deflate { source, .. } if source.is_fill(values) => Ok(Default::default()),
            Self::Deflate { tiling, source, swap_size } => {
                let mut padded = region.pad(&tiling.tile, values, &source.fill).into_owned();
                swap_bytes(&mut padded, *swap_size);
                Ok((Some(deflate(&padded, source.fill.len())?), Findings::default()))
            }
        }
    }
}

impl Passes<'_> {
    /// Does the work that `begin` finds for each step, and tells whether there was any.
    fn run(
        self,
        verb: &str,
        steps: &mut [Step],
        mut begin: impl FnMut(&mut Step) -> Result<Option<Work>>,
        mut take: impl FnMut(&mut Step, Done) -> Result<()>,
    ) -> Result<bool> {
        let mut queue = Vec::new();
        for (place, step) in steps.iter_mut().enumerate() {
            let work = begin(step).with_context(|| step.name().to_owned())?;
            queue.extend(work.map(|work| (place, step.path.clone(), work)));
        }
        let boxes = queue.iter().map(|item @ (_, path, work)| {
            let parts = Reader::from_dataset(self.source.dataset(path)?)?.parts(work.tiling(), self.workers);
            Ok(parts.zip(1..).map(move |(part, count)| Ok((item, count == work.tiling().count(), part?))))
        });
        let total = queue.iter().map(|(.., work)| work.tiling().count()).sum();
        self.workers.run(
            progress(format!("{verb} {}", self.source.path.display()), total),
            flattened(boxes),
            |((place, path, work), is_last, (region, part))| {
                let done = part.decode(&region).and_then(|values| work.run(&region, &values));
                let (chunk, findings) = done.with_context(|| path.to_string_lossy().into_owned())?;
                Ok((*place, Done { region, chunk, findings, is_last }))
            },
            |(place, done)| take(&mut steps[place], done),
        )?;
        Ok(!queue.is_empty())
    }

    /// Reads what the jobs need to make their plans.
    pub fn prepare(self, steps: &mut [Step]) -> Result<()> {
        let take = |step: &mut Step, done: Done| {
            step.job.absorb(done.findings);
            Ok(if done.is_last { step.job.end_pass() } else { Ok(()) }?)
        };
        while self.run("reading", steps, |step| Ok(step.job.prepare()?.map(Work::Pass)), take)? {}
        Ok(())
    }

    /// Fails if a variable has broken a promise, and tries remedies for any other harm.
    pub fn conclude(self, steps: &mut [Step]) -> Result<()> {
        let take = |step: &mut Step, done: Done| {
            step.job.absorb(done.findings);
            Ok(())
        };
        self.run("trying remedies for", steps, |step| Ok(step.job.conclude()?.map(Work::Pass)), take)
            .map(drop)
    }

    /// Codes every chunk into the spool. Without one, it measures their errors instead.
    pub fn encode(self, steps: &mut [Step], mut spool: Option<&mut Spool>) -> Result<()> {
        let checked = spool.as_ref().map(|_| 0);
        let begin = |step: &mut Step| {
            if let Method::Deflate = step.method {
                let (tiling, source) = (step.tiling.clone(), step.job.subject.source.clone());
                return Ok(Some(Work::Deflate { tiling, source, swap_size: step.swap_size }));
            }
            let pass = step.job.encode(checked).inspect(|pass| step.tiling = pass.tiling.clone());
            Ok(pass.map(Work::Pass))
        };
        self.run("compressing", steps, begin, |Step { job, spooled, .. }, done| {
            job.absorb(done.findings);
            let Some(chunk) = done.chunk else { return Ok(()) };
            if spooled.chunks == 0 {
                spooled.start = spool.as_ref().map_or(0, |spool| spool.end());
            }
            (spooled.chunks, spooled.bytes) = (spooled.chunks + 1, spooled.bytes + chunk.bytes.len() as u64);
            spool.as_mut().map_or(Ok(()), |spool| spool.push(&done.region.origin, &chunk))
        })?;
        steps.iter_mut().for_each(Step::refuse_to_grow);
        Ok(())
    }
}
