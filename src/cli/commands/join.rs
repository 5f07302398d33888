use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use h5z_tucker::dataset::options::Options;

use super::Common;
use crate::cli::arguments::ChunkArgs;
use crate::cli::rearrange::Arrangement;
use crate::files::output::Output;
use crate::files::suffix::ensure_hdf5_name;
use crate::files::system::is_same_file;

/// Join netCDF files, or HDF5 files with dimension scales, and check that no value has changed
///
/// Compressed chunks that line up are moved as they are. Other values are coded again if they are stable, and
/// otherwise stored exactly. The inputs must agree in all that does not lie along the dimension.
#[derive(clap::Args)]
#[command(aliases = ["cat", "concat"], override_usage = "h5tucker join [OPTIONS] <INPUT>... <OUTPUT>", after_help = "\
Examples:
  h5tucker join 2020-*.nc 2020.nc
  h5tucker join run1.nc run2.nc ensemble.nc --along member --chunks time=120")]
pub struct Arguments {
    /// The files to join, in order, and then the file to write
    #[arg(required = true, num_args = 2..)]
    files: Vec<PathBuf>,
    /// The dimension to join along [default: the unlimited one]
    #[arg(long, aliases = ["dim", "dimension"], value_name = "DIM")]
    along: Option<String>,
    /// Replace the output if it exists
    #[arg(long, short, alias = "overwrite")]
    force: bool,
    #[command(flatten)]
    chunks: ChunkArgs,
}

pub fn run(arguments: &Arguments, Common { json, workers }: Common) -> Result<()> {
    let (output, inputs) = arguments.files.split_last().context("there is no output")?;
    let options = arguments.chunks.added_to(Options::default());
    ensure!(options.per.is_none(), "--per goes with a target, and join changes no value");
    let is_input = inputs.iter().any(|input| is_same_file(input, output));
    ensure!(!is_input, "{} is an input, which is never changed: choose another name", output.display());
    ensure_hdf5_name(output, &inputs[0])?;
    let destination = Output::copy_of(output, &inputs[0], arguments.force, false)?;
    let arrangement = Arrangement::joined(inputs, arguments.along.as_deref(), &options)?;
    destination.write(|path| arrangement.write(path, workers))?.print(json, output)
}
