//! Checking a file that was written, closed and opened again, as its readers will see it.

use std::ffi::CStr;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::hdf5::FILTER_ID;

use super::neighbours::View;
use super::step::{Method, Step};
use crate::cli::check::{Verdict, pairs};
use crate::files::cells::Cells;
use crate::files::hdf5::{File, Side};
use crate::files::workers::{Workers, flattened, progress};

/// Compares links, attributes, types and values, and leaves each lossy step its verdict.
/// `note` is the one attribute that lossy datasets may have gained.
pub fn verify(
    source: &File,
    written: &File,
    steps: &mut [Step],
    note: Option<&CStr>,
    workers: Workers,
) -> Result<()> {
    let (old, new) = (Side::new(source)?, Side::new(written)?);
    if let Some(path) = old.differing_links(&new).first() {
        bail!("the copy of the link {path} differs from it");
    }
    let objects = old.entries.iter().filter(|entry| entry.is_object());
    for path in objects.map(|entry| entry.path.as_c_str()).chain([c"/"]) {
        let differing = old.differing_attributes(&new, path).with_context(|| source.describe(path))?;
        if let Some(name) = differing.iter().find(|name| Some(name.as_c_str()) != note) {
            bail!("the copy of the attribute {name:?} of {} differs from it", path.to_string_lossy());
        }
    }
    let mut queued = Vec::new();
    for (place, step) in steps.iter().enumerate() {
        let (from, to, name) = (source.dataset(&step.path)?, written.dataset(&step.path)?, &step.name);
        to.ensure_sources()?;
        ensure!(from.has_outline_of(&to)?, "the copy of {name} has another type, shape or fill value");
        ensure!(step.tucker().is_none() || to.has_filter(FILTER_ID), "HDF5 left the filter off {name}");
        match step.method {
            Method::View(View::Same) => {
                ensure!(from.sources()? == to.sources()?, "the copy of {name} has other sources")
            }
            Method::View(_) if step.judge.is_some() => queued.push(place),
            Method::Deflate | Method::Tucker(_) => {
                // With these counted, no chunk lies outside the tiles that are compared.
                ensure!(
                    to.chunk_count()? == step.spooled.chunks,
                    "the copy of {name} has lost or gained chunks"
                );
                queued.push(place);
            }
            _ => ensure!(old.same_values(&from, &new, &to)?, "the copy of {name} differs from it"),
        }
    }
    let verdicts = compare_values(source, written, steps, &queued, workers)?;
    steps.iter_mut().zip(verdicts).for_each(|(step, verdict)| step.verdict = verdict);
    Ok(())
}

/// A verdict for each step. The datasets at the `queued` places run through the workers as one queue.
fn compare_values(
    source: &File,
    written: &File,
    steps: &[Step],
    queued: &[usize],
    workers: Workers,
) -> Result<Vec<Verdict>> {
    let jobs = queued.iter().map(|&place| {
        let [from, to] = [source, written].map(|file| Cells::from_dataset(file.dataset(&steps[place].path)?));
        Ok(pairs(&from?, &to?, &steps[place].tiling, workers).map(move |pair| Ok((place, pair?))))
    });
    let mut verdicts: Vec<Verdict> = steps.iter().map(|_| Verdict::default()).collect();
    workers.run(
        progress(
            format!("checking {}", source.path.display()),
            queued.iter().map(|&at| steps[at].tiling.count()).sum(),
        ),
        flattened(jobs),
        |(place, (region, before, after))| {
            let Step { name, judge, .. } = &steps[place];
            let [before, after] =
                [before, after].map(|part| part.decode(&region).with_context(|| name.clone()));
            let (before, after) = (before?, after?);
            ensure!(judge.is_some() || before == after, "the copy of {name} differs from it");
            Ok((place, judge.as_ref().map(|judge| judge.look(&region, &before, &after))))
        },
        |(place, verdict)| {
            steps[place]
                .judge
                .iter()
                .zip(verdict)
                .for_each(|(judge, next)| judge.gather(&mut verdicts[place], &next));
            Ok(())
        },
    )?;
    Ok(verdicts)
}
