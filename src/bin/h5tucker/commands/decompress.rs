use anyhow::Result;

use super::Common;
use crate::array::Array;
use crate::grid::tiles;
use crate::options::Location;
use crate::sink::{self, Content, SinkArgs};
use crate::workers::progress;

/// Write a whole dataset as plain values
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker decompress field.h5 field.npy
  h5tucker decompress scan.h5:/density scan.raw --order F")]
pub struct Arguments {
    /// FILE:/path, or FILE if it has one array
    input: Location,
    #[command(flatten)]
    sink: SinkArgs,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let array = Array::open(&arguments.input)?;
    let (tile, axes) = (array.part_shape(), array.shape.iter().copied().map(Some).collect());
    let content = Content { source: &array, input: &arguments.input.file, element: array.element(), axes };
    let summary = arguments.sink.write(&content, |put| {
        common.workers.run(
            progress(format!("decoding {}", array.name), tiles(&array.shape, &tile).len()),
            array.parts(&tile),
            |(region, part)| Ok((part.decode(&region)?, region)),
            |(values, region)| put(&region, values),
        )
    })?;
    sink::print(summary, common.json)
}
