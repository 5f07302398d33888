//! The `h5tucker` command. Its two layers link to HDF5, so they are compiled here and not into the library.

#[path = "../cli/mod.rs"]
mod cli;
#[path = "../files/mod.rs"]
mod files;

fn main() -> std::process::ExitCode {
    cli::main()
}
