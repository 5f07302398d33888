//! The passes over a file's values before it is written. Each runs through all datasets as one queue,
//! so that small ones keep every core busy too.

use std::collections::HashMap;

use anyhow::{Context, Result};
use h5z_tucker::dataset::conventions::Census;
use h5z_tucker::pool::{Demand, share};

use super::choices::Choices;
use super::spool::Spool;
use super::step::{Method, Spooled, Step, Tucker};
use crate::cli::check::Verdict;
use crate::files::cells::Cells;
use crate::files::grid::{Region, Tiling};
use crate::files::hdf5::{File, StoredChunk, deflate};
use crate::files::numbers::swap_bytes;
use crate::files::workers::{Workers, flattened, progress};

/// One chunk in so many is also coded without its zeros, to learn what they cost.
const ZERO_TRIAL_INTERVAL: usize = 16;

#[derive(Clone, Copy)]
pub struct Passes<'a> {
    pub source: &'a File,
    pub workers: Workers,
}

/// A box of the dataset of a step, and its place in the order of reading.
struct Tile<'a> {
    step: &'a Step,
    number: usize,
    region: Region,
    values: Vec<u8>,
}

#[derive(Default)]
struct Coded {
    /// `None` if there is nothing but the fill value.
    chunk: Option<(Region, StoredChunk)>,
    /// The sizes with zeros kept and without.
    zero_trial: [usize; 2],
    verdict: Verdict,
}

impl Passes<'_> {
    /// Runs `work` on the given tiles of the steps at these places.
    fn run<Done: Send>(
        self,
        verb: &str,
        steps: &[Step],
        tilings: Vec<(usize, Tiling)>,
        work: impl Fn(Tile) -> Result<Done> + Sync,
        mut take: impl FnMut(usize, Done) -> Result<()>,
    ) -> Result<()> {
        let total = tilings.iter().map(|(_, tiling)| tiling.count()).sum();
        let jobs = tilings.into_iter().map(|(place, tiling)| {
            let parts =
                Cells::from_dataset(self.source.dataset(&steps[place].path)?)?.parts(&tiling, self.workers);
            Ok(parts.enumerate().map(move |(number, part)| Ok((place, number, part?))))
        });
        self.workers.run(
            progress(format!("{verb} {}", self.source.path.display()), total),
            flattened(jobs),
            |(place, number, (region, part))| {
                let step = &steps[place];
                let done =
                    part.decode(&region).and_then(|values| work(Tile { step, number, region, values }));
                Ok((place, done.with_context(|| step.name.clone())?))
            },
            |(place, done)| take(place, done),
        )
    }

    /// Counts the values of the lossy variables, and settles their steps.
    pub fn survey(self, steps: &mut [Step], choices: &Choices) -> Result<()> {
        let pending = steps.iter().enumerate().filter(|(_, step)| matches!(step.method, Method::Pending(..)));
        let tilings = pending.map(|(place, step)| (place, step.survey_tiling())).collect();
        let blank = |step: &Step| Census::new(&step.reading).context("it does not hold numbers");
        let mut totals: HashMap<usize, Census> = HashMap::new();
        let count = |Tile { step, region, values, .. }: Tile| {
            let mut census = blank(step)?;
            census.add(&region.origin, &region.extent, &values);
            Ok(census)
        };
        self.run("reading", steps, tilings, count, |place, census| {
            totals.entry(place).and_modify(|total| total.merge(&census)).or_insert(census);
            Ok(())
        })?;
        for (place, step) in
            steps.iter_mut().enumerate().filter(|(_, step)| matches!(step.method, Method::Pending(..)))
        {
            let census = totals.remove(&place).map_or_else(|| blank(step), Ok)?;
            step.settle(&census, choices).with_context(|| step.name.clone())?;
        }
        Ok(())
    }

    /// Shares out the error of each pooled variable among its chunks.
    pub fn pool(self, steps: &mut [Step]) -> Result<()> {
        let tilings = tilings(steps, |step| step.tucker().is_some_and(|tucker| tucker.shares.is_some()));
        let mut demands: HashMap<usize, Vec<Demand>> = HashMap::new();
        let ask = |tile: Tile| {
            tile.step.tucker().context("it is not pooled")?.encoder.demand(&tile.region, &tile.values)
        };
        self.run("pooling", steps, tilings, ask, |place, demand| {
            demands.entry(place).or_default().push(demand);
            Ok(())
        })?;
        for (place, demands) in demands {
            if let Method::Tucker(tucker) = &mut steps[place].method {
                tucker.shares = Some(share(&demands, &tucker.encoder.settings)?);
            }
        }
        Ok(())
    }

    /// Codes every chunk into the spool. Without one, it measures their errors instead.
    pub fn encode(self, steps: &mut [Step], mut spool: Option<&mut Spool>) -> Result<()> {
        let is_dry = spool.is_none();
        let mut totals: HashMap<usize, (Spooled, Coded)> = HashMap::new();
        let take = |place: usize, coded: Coded| {
            let start = spool.as_ref().map_or(0, |spool| spool.end());
            let (run, total) = totals
                .entry(place)
                .or_insert_with(|| (Spooled { start, ..Spooled::default() }, Coded::default()));
            total.zero_trial = [0, 1].map(|side| total.zero_trial[side] + coded.zero_trial[side]);
            steps[place].judge.iter().for_each(|judge| judge.gather(&mut total.verdict, &coded.verdict));
            let Some((region, chunk)) = coded.chunk else { return Ok(()) };
            (run.chunks, run.bytes) = (run.chunks + 1, run.bytes + chunk.bytes.len() as u64);
            spool.as_mut().map_or(Ok(()), |spool| spool.push(&region.origin, &chunk))
        };
        self.run("compressing", steps, tilings(steps, Step::is_coded), |tile| tile.code(is_dry), take)?;
        for (place, (run, Coded { zero_trial: [with, without], verdict, .. })) in totals {
            let step = &mut steps[place];
            (step.spooled, step.verdict) = (run, verdict);
            if with > 2 * without {
                let saved = 100 * (with - without) / with;
                step.notes.push(format!("--no-keep-zeros would save about {saved}%"));
            }
            step.refuse_to_grow();
        }
        Ok(())
    }
}

fn tilings(steps: &[Step], takes_part: impl Fn(&Step) -> bool) -> Vec<(usize, Tiling)> {
    steps
        .iter()
        .enumerate()
        .filter(|(_, step)| takes_part(step))
        .map(|(place, step)| (place, step.tiling.clone()))
        .collect()
}

impl Tile<'_> {
    fn code(self, measures: bool) -> Result<Coded> {
        let (Step { facts, tiling, judge, .. }, mut coded) = (self.step, Coded::default());
        let look = |after: &[u8]| judge.as_ref().map(|judge| judge.look(&self.region, &self.values, after));
        if facts.fills_gaps && self.values.chunks_exact(facts.fill.len()).all(|value| value == facts.fill) {
            coded.verdict = measures.then(|| look(&self.values)).flatten().unwrap_or_default();
            return Ok(coded);
        }
        let Some(Tucker { encoder, chose_zeros, shares, .. }) = self.step.tucker() else {
            let mut padded = self.region.pad(&tiling.tile, &self.values, &facts.fill).into_owned();
            swap_bytes(&mut padded, facts.swap_size);
            coded.chunk = Some((self.region, deflate(&padded, facts.cell_size())?));
            return Ok(coded);
        };
        let share = shares.as_ref().map(|shares| shares[self.number]);
        let bytes = encoder.encode(&self.region, &self.values, share)?;
        if *chose_zeros && self.number.is_multiple_of(ZERO_TRIAL_INTERVAL) {
            let mut careless = encoder.clone();
            careless.settings.keep_zeros = false;
            coded.zero_trial = [bytes.len(), careless.encode(&self.region, &self.values, share)?.len()];
        }
        if measures {
            coded.verdict = look(&encoder.decode(&self.region, bytes.clone())?).unwrap_or_default();
        }
        coded.chunk = Some((self.region, StoredChunk { skipped: 0, bytes }));
        Ok(coded)
    }
}
