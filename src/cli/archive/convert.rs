//! Converting one file.

use std::collections::HashMap;
use std::ffi::CString;
use std::path::Path;

use anyhow::{Context, Result, bail};
use h5z_tucker::dataset::idle_options;
use h5z_tucker::dataset::policy::{Policy, Rule, Selector};
use h5z_tucker::dataset::policy_file::DIGEST_ATTRIBUTE;
use h5z_tucker::dataset::report::NOTE;

use super::choices::{flag_of, hint_for};
use super::neighbours::Neighbours;
use super::passes::Passes;
use super::spool::Spool;
use super::step::Step;
use super::summary::Summary;
use super::task::Task;
use super::verify::verify;
use crate::cli::rearrange::Arrangement;
use crate::files::array::listing;
use crate::files::hdf5::{Copier, Description, Entry, File, Placement};
use crate::files::output::{HIDDEN_PREFIX, Output, folder_of};

pub fn convert(task: &Task, neighbours: &Neighbours) -> Result<Summary> {
    let with_no_target = task.policy.filter(|policy| policy.targets().is_empty());
    if task.cuts.is_empty() && with_no_target.is_none() {
        return compress(task, neighbours, File::open(&neighbours.input)?);
    }
    let options = with_no_target.map(|policy| policy.general.clone()).unwrap_or_default();
    let arrangement = Arrangement::cut(&neighbours.input, task.cuts, &options)?;
    if with_no_target.is_some() && !task.dry_run {
        let output =
            Output::copy_of(&neighbours.output, &neighbours.input, task.force, neighbours.roots.is_some())?;
        return output.write(|path| arrangement.write(path, task.workers));
    }
    let folder = if task.dry_run { std::env::temp_dir() } else { folder_of(&neighbours.output).into() };
    let part = tempfile::Builder::new().prefix(HIDDEN_PREFIX).tempfile_in(folder)?;
    let summary = arrangement.write(part.path(), task.workers)?;
    if with_no_target.is_some() {
        return Ok(summary.unwritten());
    }
    // Where an open file can lose its name, nothing is left behind if the command is killed.
    let source = File::open(part.path())?.named(&neighbours.input);
    _ = std::fs::remove_file(part.path());
    compress(task, neighbours, source)
}

fn compress(task: &Task, neighbours: &Neighbours, source: File) -> Result<Summary> {
    let mut description = Description::of(&source)?;
    neighbours
        .inherit(&source, &mut description, |path| task.policy.is_some_and(|policy| policy.spares(path)))?;
    let selection = task.policy.map(|policy| policy.select(&description.nodes));
    let mut summary = Summary::new(neighbours.input.metadata()?.len());
    summary.warnings.clone_from(&source.warnings);
    for entry in &description.entries {
        summary.warnings.extend(neighbours.check_link(entry)?);
    }
    let mut steps = Vec::new();
    for (place, entry, reading) in description.datasets() {
        let dataset = source.dataset(&entry.path)?;
        let view = dataset.is_virtual().then(|| neighbours.view(&dataset, task.dry_run)).transpose()?;
        let request = selection.as_ref().map(|selection| &selection.requests[place]);
        steps.push(Step::choose(entry, &dataset, reading, request, view)?);
    }
    if let Some((policy, selection)) = task.policy.zip(selection) {
        account_for(policy, &selection.unmatched, &source, &steps, neighbours.roots.is_some(), &mut summary)?;
    }

    let passes = Passes { source: &source, workers: task.workers };
    if task.dry_run {
        passes.prepare(&mut steps)?;
        passes.encode(&mut steps, None)?;
        passes.conclude(&mut steps)?;
        summary.add(&steps);
        return Ok(summary);
    }
    let output =
        Output::copy_of(&neighbours.output, &neighbours.input, task.force, neighbours.roots.is_some())?;
    output.write(|path| {
        let mut spool = Spool::new(folder_of(path))?;
        passes.prepare(&mut steps)?;
        passes.encode(&mut steps, Some(&mut spool))?;
        build(&source, &description.entries, &steps, spool, path, task.digest())?;
        verify(&source, &File::open(path)?, &mut steps, task)?;
        summary.output_bytes = Some(path.metadata()?.len());
        passes.conclude(&mut steps)?;
        summary.add(&steps);
        Ok(())
    })?;
    Ok(summary)
}

/// Refuses or notes the choices that find nothing to apply to. One file of many need not have it.
fn account_for(
    policy: &Policy,
    unmatched: &[&Rule],
    source: &File,
    steps: &[Step],
    is_one_of_many: bool,
    summary: &mut Summary,
) -> Result<()> {
    let idle = idle_options(&policy.general, steps.iter().map(|step| &step.job));
    if is_one_of_many {
        summary.idle.extend(unmatched.iter().map(|rule| flag_of(rule)));
        summary.idle.extend(idle.iter().map(|(option, _)| format!("--{option}")));
        return Ok(());
    }
    for rule in unmatched {
        if let (Selector::Name(name), None) = (&rule.selector, &rule.origin) {
            let own = rule
                .options
                .as_ref()
                .and_then(|own| own.target)
                .filter(|&own| Some(own) != policy.general.target);
            let advice = hint_for(name, own).map_or_else(|| listing(source), Ok)?;
            bail!("{} has no variable {name}. {advice}", source.path.display());
        }
        summary.warnings.push(format!("{} matches no variable", flag_of(rule)));
    }
    if let Some((option, why)) = idle.first() {
        bail!("--{option} {why}");
    }
    let any = |test: fn(&Step) -> bool| steps.iter().any(test);
    if any(|step| step.job.subject.request.is_excluded) && !any(|step| step.job.is_filtered()) {
        summary.warnings.push("--exclude leaves no variable to take the target".into());
    }
    Ok(())
}

fn build(
    source: &File,
    entries: &[Entry],
    steps: &[Step],
    mut spool: Spool,
    path: &Path,
    digest: Option<&str>,
) -> Result<()> {
    let target = File::create(path, Some(source))?;
    let mut copier = Copier::new(source, &target)?;
    let steps: HashMap<_, _> = steps.iter().map(|step| (&step.path, step)).collect();
    // References can point anywhere, so every object exists before any is filled.
    for entry in entries {
        let placement = steps.get(&entry.path).map_or(Placement::Same, |step| step.placement());
        copier.create(entry, &placement).with_context(|| entry.name())?;
    }
    let digest_name = CString::new(DIGEST_ATTRIBUTE)?;
    copier.annotate(c"/", digest.map(|_| &*digest_name)).context("/")?;
    if let Some(digest) = digest {
        target.object(c"/")?.write_text(&digest_name, digest.as_bytes())?;
    }
    let note_name = CString::new(NOTE)?;
    let mut fill = |entry: &Entry| {
        let step = steps.get(&entry.path);
        let note = step.and_then(|step| step.job.note());
        copier.annotate(&entry.path, note.as_ref().map(|_| &*note_name))?;
        let Some(step) = step else { return Ok(()) };
        let (from, to) = (source.dataset(&entry.path)?, target.dataset(&entry.path)?);
        if let Some(note) = note {
            to.object.write_text(&note_name, note.as_bytes())?;
        }
        if step.is_coded() {
            spool.copy_into(step.spooled, &to)
        } else {
            copier.copy_values(&from, &to, &step.placement())
        }
    };
    for entry in entries.iter().filter(|entry| entry.is_object()) {
        fill(entry).with_context(|| entry.name())?;
    }
    drop(copier);
    target.close()?;
    source.copy_user_block(path)
}
