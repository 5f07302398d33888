//! The command line: arguments, scheduling, progress, tables and pictures.

mod archive;
mod arguments;
mod canvas;
mod commands;
mod rearrange;
mod report;
mod sink;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::files::workers::Workers;
use crate::files::{hdf5, system};
use archive::ChildArgs;
use commands::{
    Common, compare, compress, decompress, extract, info, join, params, plan, repack, trial, unpack,
};

/// Compresses HDF5 and netCDF files with the Tucker decomposition, within an error bound.
#[derive(Parser)]
#[command(name = "h5tucker", version, after_help = EXAMPLES, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the report as JSON
    #[arg(long, global = true, help_heading = "General")]
    json: bool,
    /// How many chunks to work on at once [default: one for each core]
    #[arg(long, short = 'j', alias = "jobs", global = true, value_name = "N", help_heading = "General")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    child: ChildArgs,
}

const EXAMPLES: &str = "\
A dataset is written FILE:/path. `h5tucker COMMAND --help` tells more.

Examples:
  h5tucker trial in.nc:/temperature --plot trial.png
  h5tucker repack in.nc out.nc --psnr 50
  h5tucker extract out.nc:/temperature last.png --slice=-1";

#[derive(Subcommand)]
enum Command {
    Plan(plan::Arguments),
    Repack(repack::Arguments),
    Unpack(unpack::Arguments),
    Join(join::Arguments),
    Trial(trial::Arguments),
    Compress(compress::Arguments),
    Decompress(decompress::Arguments),
    Extract(extract::Arguments),
    Info(info::Arguments),
    Compare(compare::Arguments),
    Params(params::Arguments),
}

fn run(arguments: Arguments) -> Result<()> {
    system::handle_signals();
    hdf5::start()?;
    let common = Common { json: arguments.json, workers: Workers::new(arguments.threads) };
    let child = &arguments.child;
    match arguments.command {
        Command::Plan(arguments) => plan::run(&arguments, common),
        Command::Repack(arguments) => repack::run(&arguments, common, child),
        Command::Unpack(arguments) => unpack::run(&arguments, common, child),
        Command::Join(arguments) => join::run(&arguments, common),
        Command::Trial(arguments) => trial::run(&arguments, common),
        Command::Compress(arguments) => compress::run(&arguments, common),
        Command::Decompress(arguments) => decompress::run(&arguments, common),
        Command::Extract(arguments) => extract::run(&arguments, common),
        Command::Info(arguments) => info::run(&arguments, common),
        Command::Compare(arguments) => compare::run(&arguments, common),
        Command::Params(arguments) => params::run(&arguments, common),
    }
}

pub fn main() -> ExitCode {
    match run(Arguments::parse_from(arguments::tidy(std::env::args_os()))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report::complain(&format!("h5tucker: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
