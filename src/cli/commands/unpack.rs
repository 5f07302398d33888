use std::path::PathBuf;

use anyhow::Result;

use super::Common;
use crate::cli::archive::{self, ChildArgs, Task};

/// Make a copy of a file, or of a folder of them, that needs no plugin
///
/// Datasets under this filter or any other plugin get shuffle and deflate. No value changes.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker unpack small.nc portable.nc
  h5tucker unpack small/ portable/")]
pub struct Arguments {
    /// The file or folder to copy. It is never changed
    input: PathBuf,
    /// The file or folder to write
    output: PathBuf,
    /// Replace outputs that exist
    #[arg(long, short, alias = "overwrite")]
    force: bool,
}

pub fn run(arguments: &Arguments, Common { json, workers }: Common, child: &ChildArgs) -> Result<()> {
    let Arguments { input, output, force } = arguments;
    archive::run(
        &Task { input, output, policy: None, cuts: &[], force: *force, dry_run: false, json, workers },
        child,
    )
}
