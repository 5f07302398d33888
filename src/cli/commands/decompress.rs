use anyhow::Result;

use super::Common;
use crate::cli::arguments::Location;
use crate::cli::sink::{self, Content, SinkArgs};
use crate::files::array::Array;
use crate::files::workers::progress;

/// Write a whole dataset as plain values
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker decompress field.h5 field.npy
  h5tucker decompress scan.h5:/density scan.raw --order F")]
pub struct Arguments {
    /// FILE:/path, or FILE if it has one field
    input: Location,
    #[command(flatten)]
    sink: SinkArgs,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    arguments.sink.check()?;
    let array = Array::open(&arguments.input)?.with_filter_mark()?;
    let (reader, tiling) = (&array.reader, array.reader.whole());
    let axes = reader.shape.iter().copied().map(Some).collect();
    let content = Content { source: &array, input: &arguments.input.file, element: array.element(), axes };
    let summary = arguments.sink.write(&content, |put| {
        common.workers.run(
            progress(format!("decoding {}", reader.name), tiling.count()),
            reader.parts(&tiling, common.workers),
            |(region, part)| Ok((part.decode(&region)?, region)),
            |(values, region)| put(&region, values),
        )
    })?;
    sink::print(summary, common.json)
}
