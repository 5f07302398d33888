use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::{Census, Plan, Wishes};
use serde_json::json;

use super::Common;
use crate::cli::arguments::{ChunkArgs, CoderArgs, Location, Shape, TargetArgs, advice, target_name};
use crate::cli::check::{Judge, compare};
use crate::cli::encoder::Encoder;
use crate::cli::report;
use crate::files::array::Array;
use crate::files::cells::Cells;
use crate::files::grid::Tiling;
use crate::files::hdf5::{Coding, Dataset, File, Storage, StoredChunk};
use crate::files::numbers::{Dtype, bytes_of};
use crate::files::output::Output;
use crate::files::suffix::{Signature, Suffix, ensure_hdf5_name};
use crate::files::volume::{Format, Order, Volume};
use crate::files::workers::{Workers, progress};

/// Compress a raw volume or a .npy file into a new HDF5 file, and check the result
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker compress field.npy field.h5 --rel-error 1e-3
  h5tucker compress scan.raw scan.h5:/density --shape 256,256,128 --dtype uint8 --order F --psnr 40")]
pub struct Arguments {
    /// A .npy file, or a raw file with --shape and --dtype
    input: std::path::PathBuf,
    /// FILE or FILE:/path. The dataset is /data unless it is named
    output: Location,
    /// The lengths of a raw file's axes, such as 256,256,128
    #[arg(long, value_parser = Shape::parse, requires = "dtype")]
    shape: Option<Shape>,
    /// A raw file's type, such as float32, uint16, or '>f8' for big-endian
    #[arg(long, value_parser = Dtype::parse, requires = "shape")]
    dtype: Option<Dtype>,
    /// A raw file's order [default: C]
    #[arg(long, value_enum, requires = "shape")]
    order: Option<Order>,
    /// The bytes of a raw file's header
    #[arg(long, value_name = "BYTES", requires = "shape")]
    skip: Option<u64>,
    /// Replace the output if it exists
    #[arg(long, short, alias = "overwrite")]
    force: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    coder: CoderArgs,
    #[command(flatten)]
    chunks: ChunkArgs,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let target = arguments.target.required()?;
    arguments.coder.check([target])?;
    ensure_hdf5_name(&arguments.output.file, &arguments.input)?;
    let mut array = open(arguments)?;
    array.declare(arguments.coder.missing)?;
    let (element, Array { cells, mut reading, meaning }) = (array.element(), array);
    ensure!(!cells.shape.is_empty(), "{} is a single number, and HDF5 compresses only arrays", cells.name);
    reading.variable.fill_bits = meaning.marks.first().copied();
    let fill = reading.variable.fill_bits.map(|bits| bytes_of(meaning.stored, bits));

    // Nothing is chosen for the user here, so no value need be counted.
    let wishes = Wishes {
        keep_zeros: arguments.coder.wishes().keep_zeros.or(Some(false)),
        ..arguments.coder.wishes()
    };
    let plan =
        Plan::new(&reading, &wishes, target, &Census::new(&reading).context("it does not hold numbers")?);
    let (chunk, padding) = (arguments.chunks.for_shape(&cells.shape, cells.rank)?, vec![0; cells.value_size]);
    let mut encoder = Encoder::new(
        &reading,
        &plan,
        &arguments.coder.settings(target),
        &chunk,
        fill.clone().unwrap_or(padding),
    )?;
    encoder.settings.series &= wishes.series;
    let (name, judge) = (arguments.output.dataset_or_default(), Judge::new(&reading, &plan, wishes.floor));
    let (row, harm) =
        Output::new(&arguments.output.file, &arguments.input, arguments.force)?.write(|path| {
            let (file, storage) =
                (File::create(path, None)?, Storage { chunk, coding: Coding::Tucker(encoder.settings) });
            let dataset =
                file.create_dataset(&name, (element, &cells.shape), Some(&storage), fill.as_deref())?;
            write(&cells, &encoder, dataset, common.workers)?;
            file.close()?;
            let written = File::open(path)?.dataset(&name)?;
            ensure!(written.settings()?.is_some(), "HDF5 left the filter off {}", written.name);
            let head =
                json!({ "name": written.name, "target": target_name(target), "chunks": written.chunk });
            let sizes = report::sizes(written.count, written.plain_bytes(), written.stored_bytes());
            let verdict = compare(&judge, &cells, &Cells::from_dataset(written)?, common.workers)?;
            Ok((
                report::joined([head, sizes, verdict.errors.report()]),
                judge.conclude(&cells.name, &verdict)?,
            ))
        })?;
    let flag = |target: Target| advice(target).replace('=', " ");
    let warnings = Vec::from_iter(
        harm.map(|harm| format!("{}: {}. Give --{}", cells.name, harm.problem, flag(harm.remedy))),
    );
    warnings.iter().for_each(|warning| report::warn(warning));
    let rows = [row];
    let summary = json!({ "datasets": rows, "warnings": warnings });
    report::print_either(common.json, &summary, || report::table(&rows, &report::COMPRESSION_COLUMNS))
}

fn write(cells: &Cells, encoder: &Encoder, dataset: Dataset, workers: Workers) -> Result<()> {
    let (tiling, fill) = (Tiling::dense(&cells.shape, encoder.chunk()), dataset.fill_or_zeros()?);
    workers.run(
        progress(format!("compressing {}", cells.name), tiling.count()),
        cells.parts(&tiling, workers),
        |(region, part)| {
            let values = part.decode(&region)?;
            let is_gap = values.chunks_exact(fill.len()).all(|value| value == fill);
            Ok(((!is_gap).then(|| encoder.encode(&region, &values, None)).transpose()?, region))
        },
        |(stream, region)| {
            stream.map_or(Ok(()), |bytes| {
                dataset.write_chunk(&region.origin, &StoredChunk { skipped: 0, bytes })
            })
        },
    )
}

fn open(arguments: &Arguments) -> Result<Array> {
    let location = Location { file: arguments.input.clone(), dataset: None };
    let is_npy = location.suffix() == Suffix::Npy
        || arguments.shape.is_none() && Signature::of(&location.file)? == Signature::Npy;
    let volume = match (&arguments.shape, arguments.dtype, is_npy) {
        (None, _, true) => Volume::open_npy(&location.file)?,
        (Some(_), _, true) => {
            bail!("a .npy file states its own shape, type and order: leave out --shape and --dtype")
        }
        (Some(Shape(shape)), Some(dtype), _) => {
            let format = Format { dtype, shape: shape.clone(), order: arguments.order.unwrap_or(Order::C) };
            Volume::open_raw(&location.file, format, arguments.skip.unwrap_or(0))?
        }
        _ => {
            bail!("a raw file needs --shape and --dtype. For an HDF5 or netCDF file, use `h5tucker repack`")
        }
    };
    Array::from_volume(volume, &location)
}
