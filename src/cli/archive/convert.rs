//! Converting one file.

use std::collections::HashMap;
use std::ffi::CStr;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::hdf5::FILTER_ID;

use super::choices::Picked;
use super::neighbours::Neighbours;
use super::passes::Passes;
use super::spool::Spool;
use super::step::{Method, Step};
use super::summary::Summary;
use super::task::Task;
use super::verify::verify;
use crate::cli::arguments::target_name;
use crate::cli::report::quoted;
use crate::files::array::listing;
use crate::files::hdf5::{Copier, Description, Entry, File, Placement};
use crate::files::output::{Output, folder_of};

/// The attribute that `--note` adds.
const NOTE: &CStr = c"lossy_compression";

pub fn convert(task: &Task, neighbours: &Neighbours) -> Result<Summary> {
    let source = File::open(&neighbours.input)?;
    let mut description = Description::of(&source)?;
    neighbours.inherit(&source, &mut description, |path| {
        task.choices.is_some_and(|choices| choices.spares(path))
    })?;
    let picked = task.choices.map(|choices| choices.pick(&source, &description)).transpose()?;
    let mut summary = Summary::new(neighbours.input.metadata()?.len());
    for entry in &description.entries {
        summary.warnings.extend(neighbours.check_link(entry)?);
    }
    let mut steps = Vec::new();
    for (entry, reading) in description.datasets() {
        let dataset = source.dataset(&entry.path)?;
        let view = dataset.is_virtual().then(|| neighbours.view(&dataset, task.dry_run)).transpose()?;
        steps.push(Step::choose(entry, &dataset, reading, picked.as_ref(), view)?);
    }
    if let Some(picked) = &picked {
        account_for(picked, &source, &steps, neighbours.roots.is_some(), &mut summary)?;
    }

    let passes = Passes { source: &source, workers: task.workers };
    let prepare = |steps: &mut [Step]| {
        task.choices.map_or(Ok(()), |choices| passes.survey(steps, choices))?;
        passes.pool(steps)
    };
    if task.dry_run {
        prepare(&mut steps)?;
        passes.encode(&mut steps, None)?;
        summary.add(&steps)?;
        return Ok(summary);
    }
    let output =
        Output::copy_of(&neighbours.output, &neighbours.input, task.force, neighbours.roots.is_some())?;
    let note = task.choices.filter(|choices| choices.note).map(|_| NOTE);
    output.write(|path| {
        let mut spool = Spool::new(folder_of(path))?;
        prepare(&mut steps)?;
        passes.encode(&mut steps, Some(&mut spool))?;
        build(&source, &description.entries, &steps, spool, note, path)?;
        verify(&source, &File::open(path)?, &mut steps, note, task.workers)?;
        summary.output_bytes = Some(path.metadata()?.len());
        summary.add(&steps)
    })?;
    Ok(summary)
}

/// Refuses or notes the choices that find nothing to apply to. One file of many need not have it.
fn account_for(
    picked: &Picked,
    source: &File,
    steps: &[Step],
    is_one_of_many: bool,
    summary: &mut Summary,
) -> Result<()> {
    let is_compressed = |step: &&Step| matches!(step.method, Method::Pending(..) | Method::Tucker(_));
    let ranks: Vec<usize> = steps.iter().filter(is_compressed).map(|step| step.facts.rank).collect();
    let idle_rank =
        picked.choices.chunks.chunks.as_ref().map(|shape| shape.0.len()).filter(|rank| !ranks.contains(rank));
    if is_one_of_many {
        summary
            .idle
            .extend(picked.absent_names.iter().map(|request| format!("--var {}", quoted(&request.name))));
        summary.idle.extend(picked.idle_patterns.iter().cloned().chain(idle_rank.map(|_| "--chunks".into())));
        return Ok(());
    }
    if let Some(request) = picked.absent_names.first() {
        let advice = request.hint().map_or_else(|| listing(source), Ok)?;
        bail!("{} has no variable {}. {advice}", source.path.display(), request.name);
    }
    ensure!(
        idle_rank.is_none(),
        "--chunks has {} axes, and no variable to compress has",
        idle_rank.unwrap_or(0)
    );
    summary.warnings.extend(picked.idle_patterns.iter().map(|flag| format!("{flag} matches no variable")));
    if ranks.is_empty() && picked.excludes_any() {
        summary.warnings.push("--exclude leaves no variable to take the target".into());
    }
    Ok(())
}

fn build(
    source: &File,
    entries: &[Entry],
    steps: &[Step],
    mut spool: Spool,
    note: Option<&CStr>,
    path: &Path,
) -> Result<()> {
    let target = File::create(path, Some(source))?;
    let mut copier = Copier::new(source, &target)?;
    let steps: HashMap<_, _> = steps.iter().map(|step| (&step.path, step)).collect();
    // References can point anywhere, so every object exists before any is filled.
    for entry in entries {
        let placement = steps.get(&entry.path).map_or(Placement::Same, |step| step.placement());
        copier.create(entry, &placement).with_context(|| entry.name())?;
    }
    copier.annotate(c"/", None).context("/")?;
    let mut fill = |entry: &Entry| {
        let step = steps.get(&entry.path);
        let note = note.filter(|_| step.is_some_and(|step| step.is_lossy()));
        copier.annotate(&entry.path, note)?;
        let Some(step) = step else { return Ok(()) };
        let (from, to) = (source.dataset(&entry.path)?, target.dataset(&entry.path)?);
        if let Some(name) = note {
            // An earlier loss stays on record.
            let earlier = from.object.attributes()?.text(&name.to_string_lossy());
            to.object.write_text(name, format!("{earlier} {}", statement(step)).trim().as_bytes())?;
        }
        if step.is_coded() {
            spool.pour(step.spooled, &to)
        } else {
            copier.copy_values(&from, &to, &step.placement())
        }
    };
    for entry in entries.iter().filter(|entry| entry.is_object()) {
        fill(entry).with_context(|| entry.name())?;
    }
    drop(copier);
    target.close()?;
    let mut user_block = std::fs::File::open(&source.path)?.take(source.user_block_len()?);
    std::io::copy(&mut user_block, &mut std::fs::File::options().write(true).open(path)?)?;
    Ok(())
}

/// What a lossy variable has lost.
fn statement(step: &Step) -> String {
    let Some(tucker) = step.tucker() else { return String::new() };
    let mut terms = vec![target_name(tucker.plan.target)];
    terms.extend(tucker.floor.map(|floor| format!("floor={floor:e}")));
    terms.extend(tucker.shares.as_ref().map(|_| "over the whole variable".into()));
    terms.extend(tucker.plan.keep_zeros.then(|| "with zeros and signs kept".into()));
    let version = env!("CARGO_PKG_VERSION");
    format!("Compressed by h5z-tucker {version} (HDF5 filter {FILTER_ID}) within {}.", terms.join(", "))
}
