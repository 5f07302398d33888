//! Checking a file that was written, closed and opened again, as its readers will see it.

use std::collections::HashSet;
use std::ffi::CStr;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::dataset::policy_file::DIGEST_ATTRIBUTE;
use h5z_tucker::dataset::report::NOTE;
use h5z_tucker::hdf5::FILTER_ID;

use super::neighbours::View;
use super::step::{Method, Step};
use super::task::Task;
use crate::files::compare::pairs;
use crate::files::hdf5::{File, Side};
use crate::files::reader::Reader;
use crate::files::workers::{Workers, flattened, progress};

/// Compares links, dimensions and attributes. A dataset that `has_note` has a new statement of its bound, and
/// the root group a new digest of a policy.
pub fn verify_structure<'a>(
    source: &'a File,
    written: &'a File,
    has_note: impl Fn(&CStr) -> bool,
) -> Result<(Side<'a>, Side<'a>)> {
    let (old, new) = (Side::new(source)?, Side::new(written)?);
    if let Some(path) = old.differing_links(&new).first() {
        bail!("the copy of the link {path} differs from it");
    }
    source.ensure_same_dimensions(written)?;
    let objects = old.entries.iter().filter(|entry| entry.is_object());
    for path in objects.map(|entry| entry.path.as_c_str()).chain([c"/"]) {
        let differing = old.differing_attributes(&new, path).with_context(|| source.describe(path))?;
        let note = if path == c"/" { DIGEST_ATTRIBUTE } else { NOTE };
        if let Some(name) =
            differing.iter().find(|name| !(has_note(path) && name.to_bytes() == note.as_bytes()))
        {
            bail!("the copy of the attribute {name:?} of {} differs from it", path.to_string_lossy());
        }
    }
    Ok((old, new))
}

/// Compares links, attributes, types and values, and gives each job the errors of its variable.
pub fn verify(source: &File, written: &File, steps: &mut [Step], task: &Task) -> Result<()> {
    let noted = steps.iter().filter(|step| step.job.note().is_some());
    let noted: HashSet<_> =
        noted.map(|step| step.path.as_c_str()).chain(task.digest().map(|_| c"/")).collect();
    let (old, new) = verify_structure(source, written, |path| noted.contains(path))?;
    let mut queued = Vec::new();
    for (place, step) in steps.iter().enumerate() {
        let (from, to, name) = (source.dataset(&step.path)?, written.dataset(&step.path)?, step.name());
        to.ensure_sources()?;
        ensure!(from.has_outline_of(&to)?, "the copy of {name} has another type, shape or fill value");
        ensure!(step.job.plan().is_none() || to.has_filter(FILTER_ID), "HDF5 left the filter off {name}");
        match step.method {
            Method::View(View::Same) => {
                ensure!(from.sources()? == to.sources()?, "the copy of {name} has other sources")
            }
            Method::View(_) if step.job.checker.is_some() => queued.push(place),
            Method::Deflate | Method::Tucker => {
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
    compare_values(source, written, steps, &queued, task.workers)
}

/// The datasets at the `queued` places run through the workers as one queue.
fn compare_values(
    source: &File,
    written: &File,
    steps: &mut [Step],
    queued: &[usize],
    workers: Workers,
) -> Result<()> {
    let item = |&place: &usize| {
        let Step { path, tiling, job, .. } = &steps[place];
        (place, path.clone(), tiling.clone(), job.checker.clone())
    };
    let queue = Vec::from_iter(queued.iter().map(item));
    let boxes = queue.iter().map(|item @ (_, path, tiling, _)| {
        let [from, to] = [source, written].map(|file| Reader::from_dataset(file.dataset(path)?));
        Ok(pairs(&from?, &to?, tiling, workers).map(move |pair| Ok((item, pair?))))
    });
    workers.run(
        progress(
            format!("checking {}", source.path.display()),
            queue.iter().map(|item| item.2.count()).sum(),
        ),
        flattened(boxes),
        |((place, path, _, checker), (region, before, after))| {
            let name = || path.to_string_lossy().into_owned();
            let (before, after) =
                (before.decode(&region).with_context(name)?, after.decode(&region).with_context(name)?);
            ensure!(checker.is_some() || before == after, "the copy of {} differs from it", name());
            Ok((*place, checker.as_ref().map(|checker| checker.check(&region, &before, &after))))
        },
        |(place, measured)| {
            steps[place].job.absorb(measured.unwrap_or_default().into());
            Ok(())
        },
    )
}
