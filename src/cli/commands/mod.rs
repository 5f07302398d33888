//! One module for each command: its arguments, and what it does with them.

pub mod compare;
pub mod compress;
pub mod decompress;
pub mod extract;
pub mod info;
pub mod join;
pub mod params;
pub mod plan;
pub mod repack;
pub mod trial;
pub mod unpack;

use crate::files::workers::Workers;

/// The options that every command takes.
#[derive(Clone, Copy)]
pub struct Common {
    pub json: bool,
    pub workers: Workers,
}
