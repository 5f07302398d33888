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
pub use summary::Summary;
pub use task::Task;
pub use verify::verify_structure;

use neighbours::Neighbours;

pub fn run(task: &Task, child: &ChildArgs) -> Result<()> {
    if task.input.is_dir() {
        return if child.is_given() { child.serve(task) } else { folder::convert(task) };
    }
    let output = task.destination()?;
    convert::convert(task, &Neighbours::of_file(task.input, &output))?.print(task.json, &output)
}
