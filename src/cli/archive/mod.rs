//! Converting whole files, and folders of them.
//!
//! Each dataset of a file gets a step (`step`). Chunks are coded into a spool (`passes`), and
//! only then, when it is known which datasets would have grown, is the new file built and verified (`convert`).

mod child;
mod choices;
mod convert;
mod folder;
mod neighbours;
mod passes;
mod spool;
mod step;
mod summary;
mod task;
mod verify;
mod walk;

use anyhow::Result;

pub use child::ChildArgs;
pub use choices::Choices;
pub use task::Task;

use crate::cli::report;
use neighbours::Neighbours;

pub fn run(task: &Task, child: &ChildArgs) -> Result<()> {
    if task.input.is_dir() {
        return if child.is_given() { child.serve(task) } else { folder::convert(task) };
    }
    let output = task.destination()?;
    let summary = convert::convert(task, &Neighbours::of_file(task.input, &output))?;
    summary.warnings.iter().for_each(|warning| report::warn(warning));
    report::print_either(task.json, &summary.json(), || summary.text(&output))
}
