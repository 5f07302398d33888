//! The processes that open a folder's files. HDF5 can crash on a damaged file, and cannot be trusted to
//! close one after an error, so each conversion has a process of its own: this command, run again with
//! hidden arguments. It answers in lines of JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::dataset::policy_file::DIGEST_ATTRIBUTE;
use serde_json::{Value, json};

use super::convert::convert;
use super::neighbours::{Neighbours, place_of, resolved};
use super::task::Task;
use super::walk::{Item, walk};
use crate::cli::report;
use crate::files::hdf5::{File, Reach, Side};
use crate::files::suffix::Signature;
use crate::files::system::{exit_with_parent, path_from, set_child};
use crate::files::workers;

#[derive(clap::Args)]
pub struct ChildArgs {
    /// Convert this one file of the folder.
    #[arg(long, hide = true)]
    child_file: Option<PathBuf>,
    #[arg(long, hide = true)]
    child_referrer: Vec<PathBuf>,
    /// List the files that point into others, from this place in the walk on.
    #[arg(long, hide = true)]
    child_scan: Option<usize>,
}

/// For each file that others point into, those others. All paths are relative to the input folder.
pub type Referrers = BTreeMap<PathBuf, BTreeSet<PathBuf>>;

impl ChildArgs {
    pub fn is_given(&self) -> bool {
        self.child_file.is_some() || self.child_scan.is_some()
    }

    pub fn serve(&self, task: &Task) -> Result<()> {
        exit_with_parent()?;
        let answer = match &self.child_file {
            Some(file) => self.convert_one(task, file),
            None => list_pointers(task, self.child_scan.unwrap_or(0)).map(|()| json!({ "done": true })),
        };
        report::print(&answer.unwrap_or_else(|error| json!({ "error": format!("{error:#}") })).to_string())
    }

    fn convert_one(&self, task: &Task, file: &Path) -> Result<Value> {
        let neighbours = Neighbours {
            input: task.input.join(file),
            output: task.output.join(file),
            roots: Some([task.input.into(), task.output.into()]),
            referrers: self.child_referrer.iter().map(|referrer| task.input.join(referrer)).collect(),
        };
        if neighbours.output.exists() && !task.force {
            let advice =
                || format!("{} is in the way: delete it, or give --force", neighbours.output.display());
            let (source, copy) =
                (File::open(&neighbours.input)?, File::open(&neighbours.output).with_context(advice)?);
            ensure!(
                Side::new(&source)?.differing_links(&Side::new(&copy).with_context(advice)?).is_empty(),
                advice()
            );
            let recorded = copy.object(c"/")?.attributes()?.text(DIGEST_ATTRIBUTE);
            ensure!(
                task.digest().is_none_or(|digest| digest == recorded),
                "{} was written under {} policy: delete it, or give --force",
                neighbours.output.display(),
                if recorded.is_empty() { "no" } else { "another" }
            );
            return Ok(json!({ "exists": true }));
        }
        let summary = convert(task, &neighbours)?;
        Ok(report::joined([summary.json(), json!({ "idle": summary.idle })]))
    }
}

fn list_pointers(task: &Task, from: usize) -> Result<()> {
    let (root, bytes) = (resolved(task.input), |path: &Path| path.as_os_str().as_encoded_bytes().to_vec());
    for (place, (name, item)) in walk(task).enumerate().skip(from) {
        let path = task.input.join(&name);
        if !matches!(item, Item::File) || !Signature::of(&path).is_ok_and(|found| found == Signature::Hdf5) {
            continue;
        }
        report::print(&json!({ "at": place }).to_string())?;
        let (file, mut targets) = (File::open(&path)?, BTreeSet::new());
        for entry in file.entries()? {
            let pointers = file.pointers(&entry)?.into_iter().filter(|pointer| !pointer.is_internal());
            for found in pointers.filter_map(|pointer| pointer.locate(&path, Reach::Here)) {
                let places = [resolved(&found), place_of(&found)];
                targets.extend(places.iter().find_map(|place| place.strip_prefix(&root).ok()).map(bytes));
            }
        }
        for target in targets {
            report::print(&json!({ "from": bytes(&name), "to": target }).to_string())?;
        }
    }
    Ok(())
}

/// Runs a child, and gives each line of its answer to `take`.
fn run_child(hidden: Vec<OsString>, mut take: impl FnMut(Value)) -> Result<ExitStatus> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(hidden).args(std::env::args_os().skip(1)).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().context("cannot start another process")?;
    set_child(Some(child.id()));
    // The child ends when this pipe closes, which `wait` would do too early.
    let _lifeline = child.stdin.take();
    // A plugin may print lines of its own.
    let lines = child
        .stdout
        .take()
        .into_iter()
        .flat_map(|out| BufReader::new(out).split(b'\n'))
        .map_while(Result::ok);
    lines.filter_map(|line| serde_json::from_slice(&line).ok()).for_each(&mut take);
    let status = child.wait();
    set_child(None);
    Ok(status?)
}

fn flag(name: &str, value: impl Into<OsString>) -> OsString {
    OsString::from_iter([OsString::from(format!("--child-{name}=")), value.into()])
}

/// Finds which of a folder's files point into which. One that cannot be read fails later, with its cause.
pub fn find_referrers(count: usize) -> Result<Referrers> {
    let (mut referrers, mut next) = (Referrers::new(), Some(0));
    let bar = workers::progress("looking for links between files".into(), count);
    let path =
        |value: &Value| serde_json::from_value::<Vec<u8>>(value.clone()).ok().map(|bytes| path_from(&bytes));
    while let Some(from) = next.take() {
        run_child(vec![flag("scan", from.to_string())], |line| {
            if let Some(place) = line["at"].as_u64() {
                next = Some(place as usize + 1);
                bar.set_position(place);
            } else if let (Some(from), Some(to)) = (path(&line["from"]), path(&line["to"])) {
                referrers.entry(to).or_default().insert(from);
            } else if line["done"] == true {
                next = None;
            }
        })?;
    }
    Ok(referrers)
}

/// Has one file of the folder converted, and gives the report.
pub fn convert_in_child(file: &Path, referrers: &Referrers) -> Result<Value> {
    let others = referrers.get(file).into_iter().flatten().filter(|other| *other != file);
    let mut answer = Value::Null;
    let status = run_child(
        [flag("file", file)].into_iter().chain(others.map(|other| flag("referrer", other))).collect(),
        |line| answer = line,
    )?;
    ensure!(
        status.success() && answer.is_object(),
        "its conversion ended with {status}: the file may be damaged"
    );
    match answer["error"].as_str() {
        Some(error) => bail!("{error}"),
        None => Ok(answer),
    }
}
