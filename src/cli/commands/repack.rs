use std::path::PathBuf;

use anyhow::{Result, ensure};
use h5z_tucker::dataset::pieces::Cut;

use super::Common;
use crate::cli::archive::{self, ChildArgs, Choices, Task};

/// Compress the variables of an HDF5 or netCDF file, or of a folder of them, and check the result
///
/// Groups, attributes, links, dimension scales and unlimited axes are kept. Coordinates, times, labels,
/// uncertainties, integers and whatever is in doubt stay exact. Targets are in physical units, after
/// scale_factor and add_offset. A second run on a folder goes on where the first one stopped.
///
/// With no target, --select, --chunks and --access change no value.
#[derive(clap::Args)]
#[command(aliases = ["pack", "convert"], after_help = "\
Examples:
  h5tucker repack in.nc out.nc --psnr 50
  h5tucker repack in.nc out.nc --rel-error 1e-3 --var T:max-error=0.05 --var /ocean/mask:lossless
  h5tucker repack archive/ small/ --policy policy.toml
  h5tucker repack archive/ small/ --digits 3 --exclude 'zeta*' --dry-run
  h5tucker repack year.nc box.nc --select time=10:70,lat=7:40 --chunks time=60")]
pub struct Arguments {
    /// The file or folder to convert. It is never changed
    input: PathBuf,
    /// The file or folder to write
    output: PathBuf,
    /// Replace outputs that exist
    #[arg(long, short, alias = "overwrite")]
    force: bool,
    /// Compress and report, but write nothing
    #[arg(long, short = 'n', alias = "dryrun")]
    dry_run: bool,
    /// Keep a part of some dimensions, by index as in NumPy, such as time=10:70,lat=7:40
    #[arg(long, aliases = ["isel", "subset"], value_name = "DIM=START:STOP", value_delimiter = ',', value_parser = Cut::parse)]
    select: Vec<Cut>,
    #[command(flatten)]
    choices: Choices,
}

pub fn run(arguments: &Arguments, Common { json, workers }: Common, child: &ChildArgs) -> Result<()> {
    let Arguments { input, output, force, dry_run, select, choices } = arguments;
    // Each file of a folder has a process of its own, which reads the policy again.
    let is_pipe = |path: &PathBuf| path.exists() && !path.is_file() && !path.is_dir();
    ensure!(
        !(input.is_dir() && choices.policy_file.as_ref().is_some_and(is_pipe)),
        "a folder needs its policy in a regular file"
    );
    let policy = choices.policy(!select.is_empty())?;
    archive::run(
        &Task {
            input,
            output,
            policy: Some(&policy),
            cuts: select,
            force: *force,
            dry_run: *dry_run,
            json,
            workers,
        },
        child,
    )
}
