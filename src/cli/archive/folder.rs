//! Converting a folder into another, file by file.

use std::collections::BTreeSet;
use std::fs;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use super::child::{Referrers, convert_in_child, find_referrers};
use super::neighbours::{place_of, resolved};
use super::summary;
use super::task::Task;
use super::walk::{Item, walk};
use crate::cli::report;
use crate::files::folder::have_same_bytes;
use crate::files::output::{Output, folder_of};
use crate::files::suffix::{Signature, has_suffix};
use crate::files::system::{guard_like, is_same_file, symlink};

/// A file of one of these names that has neither signature is damaged, and is not of some other kind.
const CERTAIN_SUFFIXES: [&str; 7] = ["nc", "nc3", "nc4", "h5", "hdf5", "he5", "nx5"];
/// The summary names no more failures than this. Each was reported when it happened.
const MOST_NAMED: usize = 20;

enum Outcome {
    Converted(Value),
    /// It is neither HDF5 nor netCDF.
    Copied,
    /// An earlier run has made it.
    Exists,
    Skipped,
}

#[derive(Default)]
struct Totals {
    converted: usize,
    copied: usize,
    existing: usize,
    skipped: usize,
    failed: usize,
    first_failures: Vec<String>,
    warnings: Vec<String>,
    input_bytes: u64,
    output_bytes: u64,
    /// The flags that no converted file has had a use for.
    idle: Option<BTreeSet<String>>,
}

pub fn convert(task: &Task) -> Result<()> {
    let shown = task.output.display();
    ensure!(
        !is_same_file(task.input, task.output),
        "{shown} is the input, which is never changed: choose another folder"
    );
    ensure!(!task.output.exists() || task.output.is_dir(), "the input is a folder, and {shown} is not");
    fs::read_dir(task.input).with_context(|| format!("cannot read {}", task.input.display()))?;
    make_folder(task, Path::new("")).with_context(|| format!("cannot create {shown}"))?;
    let (count, folders) = walk(task).fold((0, 0), |(all, folders), (_, item)| {
        (all + 1, folders + usize::from(matches!(item, Item::Folder)))
    });
    let referrers = find_referrers(count)?;
    // A virtual dataset is verified through its sources, so the files that point to others come last.
    let late: BTreeSet<&PathBuf> = referrers.values().flatten().collect();
    let items = walk(task)
        .filter(|(name, _)| !late.contains(name))
        .chain(late.iter().map(|&name| (name.clone(), Item::File)));

    let mut totals = Totals::default();
    if task.json {
        report::print("{\n  \"files\": [")?;
    }
    for (name, item) in items {
        let outcome = match item {
            Item::Folder => match make_folder(task, &name) {
                Ok(()) => continue,
                Err(error) => Err(error),
            },
            Item::File => convert_file(task, &name, &referrers),
            Item::Link => copy_link(task, &name),
            Item::Special => Ok(Outcome::Skipped),
            Item::Unreadable(error) => Err(error),
        };
        totals.report(task, &name, outcome, count - folders)?;
    }
    totals.conclude(task)
}

fn make_folder(task: &Task, name: &Path) -> Result<()> {
    let folder = task.output.join(name);
    if !task.dry_run && !folder.is_dir() {
        fs::create_dir_all(&folder)?;
        // Some file systems have no permissions.
        _ = guard_like(&folder, &task.input.join(name));
    }
    Ok(())
}

/// The place of an output, unless an original lies there.
fn destination(task: &Task, name: &Path) -> Result<PathBuf> {
    let (output, [from, to]) = (task.output.join(name), [task.input, task.output].map(resolved));
    let place = place_of(&output);
    let is_safe = !place.starts_with(&from) || to.starts_with(&from) && place.starts_with(&to);
    ensure!(is_safe, "{} lies in the input folder, which is never changed", output.display());
    Ok(output)
}

fn convert_file(task: &Task, name: &Path, referrers: &Referrers) -> Result<Outcome> {
    let (input, output) = (task.input.join(name), destination(task, name)?);
    let is_data = match Signature::of(&input)? {
        Signature::Hdf5 => true,
        Signature::ClassicNetcdf => task.policy.is_some(),
        Signature::Other => CERTAIN_SUFFIXES.iter().any(|suffix| has_suffix(name, suffix)),
        Signature::Hdf4 | Signature::Npy => false,
    };
    if let Some(existing) = output.metadata().ok().filter(|_| !task.force) {
        let (old, new) = (input.metadata()?.modified()?, existing.modified()?);
        // Under a policy file, the child must also look at the digest that the output records.
        let is_finished = is_same_time(old, new) || !is_data && have_same_bytes(&input, &output)?;
        if is_finished && !(is_data && task.digest().is_some()) {
            return Ok(Outcome::Exists);
        }
        let advice = "delete it, or give --force";
        ensure!(is_finished || new > old, "{} is older than its input: {advice}", output.display());
        ensure!(is_data, "{} is in the way: {advice}", output.display());
    }
    if is_data {
        let answer = convert_in_child(name, referrers)?;
        return Ok(if answer["exists"] == true { Outcome::Exists } else { Outcome::Converted(answer) });
    }
    if !task.dry_run {
        Output::copy_of(&output, &input, task.force, true)?.write(|path| {
            std::io::copy(&mut fs::File::open(&input)?, &mut fs::File::create(path)?)?;
            ensure!(have_same_bytes(&input, path)?, "the copy differs from it");
            Ok(())
        })?;
    }
    Ok(Outcome::Copied)
}

/// A finished output bears its input's time, as nearly as its file system can hold that.
fn is_same_time(input: SystemTime, output: SystemTime) -> bool {
    let is_coarse = output.duration_since(UNIX_EPOCH).is_ok_and(|time| time.subsec_nanos() == 0);
    let slack = if is_coarse { Duration::from_secs(2) } else { Duration::from_micros(1) };
    input.duration_since(output).is_ok_and(|ahead| ahead < slack)
}

/// Makes a link that leads to the copy of what the original leads to, or else to the same thing.
fn copy_link(task: &Task, name: &Path) -> Result<Outcome> {
    let (input, output) = (task.input.join(name), destination(task, name)?);
    let (text, real) = (fs::read_link(&input)?, resolved(&input));
    let target = match real.strip_prefix(resolved(task.input)) {
        _ if !input.exists() => text,
        Ok(within) => folder_of(name)
            .iter()
            .filter(|part| *part != ".")
            .map(|_| Path::new(".."))
            .chain([within])
            .collect(),
        Err(_) => real,
    };
    let target = if target.as_os_str().is_empty() { ".".into() } else { target };
    if !task.force && fs::read_link(&output).is_ok_and(|existing| existing == target) {
        return Ok(Outcome::Exists);
    }
    if !task.dry_run {
        if task.force && output.is_symlink() {
            fs::remove_file(&output)?;
        }
        symlink(&target, &output).with_context(|| format!("cannot make the link {}", output.display()))?;
    }
    Ok(Outcome::Copied)
}

impl Totals {
    fn files(&self) -> usize {
        self.converted + self.copied + self.existing + self.skipped + self.failed
    }

    fn warn(&mut self, warning: String) {
        report::warn(&warning);
        self.warnings.push(warning);
    }

    /// Counts a file and prints its report at once, so that nothing of it need be kept.
    fn report(&mut self, task: &Task, name: &Path, outcome: Result<Outcome>, count: usize) -> Result<()> {
        let (shown, path) = (name.to_string_lossy(), task.input.join(name).display().to_string());
        let (tally, status, line, details) = match outcome {
            Ok(Outcome::Converted(mut answer)) => {
                self.absorb(&path, &mut answer);
                let table =
                    if task.dry_run { format!("\n{}\n", summary::table(&answer)) } else { String::new() };
                (&mut self.converted, "converted", summary::outcome(&answer) + &table, answer)
            }
            Ok(Outcome::Copied) => (&mut self.copied, "copied", "copied as it is".into(), Value::Null),
            Ok(Outcome::Exists) => (&mut self.existing, "exists", "there already".into(), Value::Null),
            Ok(Outcome::Skipped) => {
                (&mut self.skipped, "skipped", "skipped: not a regular file".into(), Value::Null)
            }
            Err(error) => {
                report::complain(&format!("h5tucker: {path}: {error:#}"));
                self.first_failures.extend((self.failed < MOST_NAMED).then_some(path));
                (&mut self.failed, "failed", "FAILED".into(), json!({ "error": format!("{error:#}") }))
            }
        };
        *tally += 1;
        let line = format!("[{}/{count}] {shown}: {line}", self.files());
        if !task.json {
            return report::print(&line);
        }
        if std::io::stderr().is_terminal() {
            report::complain(&line);
        }
        let comma = if self.files() > 1 { ',' } else { ' ' };
        report::print(&format!(
            "   {comma}{}",
            report::joined([json!({ "file": shown, "status": status }), details])
        ))
    }

    fn absorb(&mut self, path: &str, answer: &mut Value) {
        let strings = |list: Value| serde_json::from_value::<Vec<String>>(list).unwrap_or_default();
        self.input_bytes += answer["input_bytes"].as_u64().unwrap_or(0);
        self.output_bytes += answer["output_bytes"].as_u64().unwrap_or(0);
        strings(answer["warnings"].clone()).iter().for_each(|warning| self.warn(format!("{path}:{warning}")));
        let idle = answer.as_object_mut().and_then(|fields| fields.shift_remove("idle"));
        let idle: BTreeSet<String> = strings(idle.unwrap_or_default()).into_iter().collect();
        self.idle = Some(self.idle.as_ref().map_or(idle.clone(), |earlier| earlier & &idle));
    }

    fn conclude(mut self, task: &Task) -> Result<()> {
        for flag in self.idle.take().into_iter().flatten().filter(|_| self.existing == 0).collect::<Vec<_>>()
        {
            self.warn(format!("{flag} applies to no variable in any file"));
        }
        if self.converted + self.existing + self.failed == 0 {
            self.warn(format!("{} holds no file to convert", task.input.display()));
        }
        let Self { converted, copied, existing, skipped, failed, input_bytes, output_bytes, .. } = self;
        let summary = json!({
            "converted": converted, "copied": copied, "existing": existing, "skipped": skipped, "failed": failed,
            "input_bytes": input_bytes, "output_bytes": output_bytes,
            "ratio": input_bytes as f64 / output_bytes as f64, "warnings": self.warnings,
        });
        let done = if task.dry_run { "to convert" } else { "converted and verified" };
        let mut text = format!("\n{}: {} {done}", task.output.display(), report::counted(converted, "file"));
        text.extend((converted > 0).then(|| format!(" ({})", report::shrinking(input_bytes, output_bytes))));
        let there = "there already (--force makes them again)";
        for (count, what) in [(copied, "copied"), (existing, there), (skipped, "skipped"), (failed, "failed")]
        {
            text.extend((count > 0).then(|| format!(", {count} {what}")));
        }
        text.extend(
            (!self.warnings.is_empty())
                .then(|| format!(", {}", report::counted(self.warnings.len(), "warning"))),
        );
        report::print(&if task.json { format!("  ],{}", &format!("{summary:#}")[1..]) } else { text })?;
        if failed > 0 {
            let more = if failed > MOST_NAMED { "\n  and more" } else { "" };
            bail!(
                "{} failed:\n  {}{more}",
                report::counted(failed, "file"),
                self.first_failures.join("\n  ")
            );
        }
        Ok(())
    }
}
