use anyhow::{Result, bail, ensure};
use serde_json::json;

use super::Common;
use crate::array::Array;
use crate::encode;
use crate::h5::{File, Storage};
use crate::numbers::Dtype;
use crate::options::{ChunkArgs, CoderArgs, Location, Shape, TargetArgs};
use crate::output::Output;
use crate::report;
use crate::volume::{Format, Order, Volume};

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
    #[arg(long)]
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
    let mut array = open(arguments)?;
    ensure!(!array.shape.is_empty(), "{} is a single number, and HDF5 compresses only arrays", array.name);
    arguments.coder.missing.map_or(Ok(()), |mark| array.meaning.declare(mark))?;
    let storage = Storage {
        chunk: arguments.chunks.for_shape(&array.shape)?,
        settings: arguments.coder.settings(target),
    };
    let name = arguments.output.dataset_or_default();
    let row = Output::new(&arguments.output.file, &arguments.input, arguments.force)?.write(|path| {
        let (file, fill) = (File::create(path, None)?, array.meaning.marks.first().map(Vec::as_slice));
        let dataset = file.create_dataset(&name, (array.element(), &array.shape), Some(&storage), fill)?;
        encode::write(&array, &dataset, &storage, common.workers)?;
        drop(dataset);
        file.close()?;
        encode::verify(&array, File::open(path)?.dataset(&name)?, target, common.workers)
    })?;
    let rows = [row];
    report::print_either(common.json, &json!({ "datasets": rows }), || report::table(&rows, &encode::COLUMNS))
}

fn open(arguments: &Arguments) -> Result<Array> {
    let location = Location { file: arguments.input.clone(), dataset: None };
    let volume = match (&arguments.shape, arguments.dtype, location.has_extension(&["npy"])) {
        (None, _, true) => Volume::open_npy(&location.file)?,
        (Some(_), _, true) => {
            bail!("a .npy file states its own shape, type and order: leave out --shape and --dtype")
        }
        (Some(Shape(shape)), Some(dtype), _) => {
            let format = Format { dtype, shape: shape.clone(), order: arguments.order.unwrap_or(Order::C) };
            Volume::open_raw(&location.file, format, arguments.skip.unwrap_or(0))?
        }
        _ => {
            bail!("a raw file needs --shape and --dtype. For an HDF5 or netCDF-4 file, use `h5tucker repack`")
        }
    };
    Ok(Array::from_volume(volume, &location))
}
