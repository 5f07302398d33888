use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::dataset::grid::Region;
use h5z_tucker::dataset::numbers::bytes_of;
use h5z_tucker::dataset::options::check_targets;
use h5z_tucker::dataset::report::{Interface, Stored};
use h5z_tucker::dataset::{Job, Pass, Subject, Writer, idle_options};
use serde_json::json;

use super::Common;
use crate::cli::arguments::{ChunkArgs, CoderArgs, Location, Shape, TargetArgs};
use crate::cli::report;
use crate::files::array::Array;
use crate::files::compare::compare;
use crate::files::dtype::Dtype;
use crate::files::hdf5::{Coding, File, Storage, StoredChunk};
use crate::files::output::Output;
use crate::files::reader::Reader;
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

pub fn run(arguments: &Arguments, Common { json, workers }: Common) -> Result<()> {
    let target = arguments.target.required()?;
    let options = arguments.chunks.added_to(arguments.coder.options(Some(target)));
    check_targets(&options, &[target], "--")?;
    ensure_hdf5_name(&arguments.output.file, &arguments.input)?;
    let array = open(arguments)?;
    let reader = &array.reader;
    ensure!(!reader.shape.is_empty(), "{} is a single number, and HDF5 compresses only arrays", reader.name);
    let mut subject = array.subject(options.clone())?;
    let fill = make_fill(&mut subject);
    let mut job = Job::new(subject, Writer::Array)?;
    if let Some((option, why)) = idle_options(&options, [&job].into_iter()).first() {
        bail!("--{option} {why}");
    }

    let name = arguments.output.dataset_or_default();
    let mut row = Output::new(&arguments.output.file, &arguments.input, arguments.force)?.write(|path| {
        while let Some(pass) = job.prepare()? {
            run_pass(&mut job, &pass, reader, workers, |_, _| Ok(()))?;
        }
        let ((pass, plan), file) =
            (job.encode(Some(0)).zip(job.plan()).context("it has no plan")?, File::create(path, None)?);
        let storage = Storage { chunk: plan.chunk.clone(), coding: Coding::Tucker(plan.settings) };
        let dataset =
            file.create_dataset(&name, (array.element(), &reader.shape), Some(&storage), fill.as_deref())?;
        run_pass(&mut job, &pass, reader, workers, |region, bytes| {
            dataset.write_chunk(&region.origin, &StoredChunk { skipped: 0, bytes })
        })?;
        drop(dataset);
        file.close()?;

        let written = File::open(path)?.dataset(&name)?;
        ensure!(written.settings()?.is_some(), "HDF5 left the filter off {}", written.name);
        let stored = Stored {
            means: "",
            chunk: None,
            plain_bytes: written.plain_bytes(),
            bytes: written.stored_bytes(),
        };
        let checker = job.checker.as_ref().context("it has no plan")?;
        job.absorb(compare(checker, None, [reader, &Reader::from_dataset(written)?], workers)?.0.into());
        if let Some(pass) = job.conclude()? {
            run_pass(&mut job, &pass, reader, workers, |_, _| Ok(()))?;
        }
        Ok(job.report(&stored))
    })?;
    row["name"] = name.to_string_lossy().into();
    let warnings = Vec::from_iter(job.warnings.iter().map(|own| own.text(&reader.name, Interface::Flags)));
    warnings.iter().for_each(|warning| report::warn(warning));
    let rows = [row];
    let summary = json!({ "datasets": rows, "warnings": warnings });
    report::print_either(json, &summary, || {
        report::table(&rows, &[&report::COMPRESSION_COLUMNS[..], &["note"]].concat())
    })
}

/// Makes the value of `--missing` the new dataset's fill value, and gives its bytes.
fn make_fill(Subject { reading, request, source, .. }: &mut Subject) -> Option<Vec<u8>> {
    source.fills_gaps = true;
    let meaning = reading.meaning.as_mut()?;
    meaning.declare(request.options.missing?);
    let bits = *meaning.marks.first()?;
    (reading.variable.fill_bits, source.fill) = (Some(bits), bytes_of(meaning.stored, bits));
    Some(source.fill.clone())
}

/// Runs a pass over the input, and hands any streams to `store`.
fn run_pass(
    job: &mut Job,
    pass: &Pass,
    reader: &Reader,
    workers: Workers,
    store: impl Fn(&Region, Vec<u8>) -> Result<()>,
) -> Result<()> {
    workers.run(
        progress(format!("compressing {}", reader.name), pass.tiling.count()),
        reader.parts(&pass.tiling, workers),
        |(region, part)| Ok((pass.run(&region, &part.decode(&region)?)?, region)),
        |(output, region)| {
            job.absorb(output.findings);
            output.stream.map_or(Ok(()), |stream| store(&region, stream))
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
