//! Writing a plain array as `.npy`, raw values, HDF5 or a picture.

use std::ffi::CStr;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use h5z_tucker::ElementType;
use serde_json::{Value, json};

use crate::array::Array;
use crate::grid::Region;
use crate::h5::{Copier, File};
use crate::meaning::Meaning;
use crate::numbers::{Dtype, narrow, type_name, widen};
use crate::options::{Location, number};
use crate::output::Output;
use crate::picture::{Canvas, Scale};
use crate::report;
use crate::volume::{Format, Order, Volume};

/// The attributes without which stored values would be misread.
const KEPT_ATTRIBUTES: [&CStr; 8] = [
    c"units",
    c"long_name",
    c"standard_name",
    c"scale_factor",
    c"add_offset",
    c"_FillValue",
    c"missing_value",
    c"_Unsigned",
];

#[derive(clap::Args)]
pub struct SinkArgs {
    /// The file to write: .npy, .png, HDF5 (.h5, .hdf5 or FILE:/path), or else raw values
    output: Location,
    /// The type to write, such as float32, or '>f8' for big-endian. Integers round and saturate
    #[arg(long, value_parser = Dtype::parse)]
    dtype: Option<Dtype>,
    /// The order of a raw or .npy file [default: C]
    #[arg(long, value_enum)]
    order: Option<Order>,
    /// The values at the ends of a picture's colour scale [default: the least and the greatest]
    #[arg(long, value_name = "LOW,HIGH", value_parser = parse_range, allow_hyphen_values = true)]
    range: Option<Scale>,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
}

fn parse_range(text: &str) -> Result<Scale> {
    let Some((low, high)) = text.split_once(',') else { bail!("give two numbers, such as 250,310") };
    let (low, high) = (number(low)?, number(high)?);
    ensure!(low < high && low.is_finite() && high.is_finite(), "LOW must be below HIGH, and both finite");
    Ok(Scale::sequential(low, high))
}

/// The array to write, and where it comes from.
pub struct Content<'a> {
    pub source: &'a Array,
    pub input: &'a Path,
    pub element: ElementType,
    /// The shape, with `None` for each axis of the boxes that the file leaves out.
    pub axes: Vec<Option<usize>>,
}

/// Takes a box and its values.
pub type Put<'a> = &'a mut dyn FnMut(&Region, Vec<u8>) -> Result<()>;

impl SinkArgs {
    /// The floating-point type that was asked for.
    pub fn float_type(&self) -> Option<ElementType> {
        self.dtype.map(|dtype| dtype.element).filter(|element| element.is_float())
    }

    /// Writes the boxes that `produce` puts, and reports on the file.
    pub fn write(&self, content: &Content, produce: impl FnOnce(Put) -> Result<()>) -> Result<Value> {
        let shape: Vec<usize> = content.axes.iter().flatten().copied().collect();
        let is_picture = self.output.has_extension(&["png"]);
        let is_hdf5 =
            self.output.dataset.is_some() || self.output.has_extension(&["h5", "hdf5", "hdf", "he5"]);
        ensure!(
            !self.output.has_extension(&["nc", "nc4", "jpg", "jpeg", "tif", "tiff", "csv", "txt", "npz"]),
            "{} names a format that is not written: use .npy, .h5, .png or .raw",
            self.output.file.display()
        );
        ensure!(is_picture || self.range.is_none(), "--range is for a .png output");
        let has_layout = self.order.is_some() || self.dtype.is_some_and(|dtype| dtype.big_endian);
        ensure!(
            !(has_layout && (is_picture || is_hdf5)),
            "--order and byte order are for a raw or .npy output"
        );
        ensure!(!(is_picture && self.dtype.is_some()), "a picture has no --dtype");

        let dtype = self.dtype.unwrap_or(Dtype { element: content.element, big_endian: false });
        let feed = |put: Put| {
            produce(&mut |region, bytes| {
                let kept = (0..content.axes.len()).filter(|&axis| content.axes[axis].is_some());
                let (origin, extent) = kept.map(|axis| (region.origin[axis], region.extent[axis])).unzip();
                put(&Region { origin, extent }, convert(bytes, content.element, dtype.element)?)
            })
        };
        let details = Output::new(&self.output.file, content.input, self.force)?.write(|path| {
            if is_picture {
                return self.write_picture(path, content, &shape, feed);
            }
            if is_hdf5 {
                self.write_hdf5(path, content, (dtype.element, &shape), feed)?;
            } else {
                let format = Format { dtype, shape: shape.clone(), order: self.order.unwrap_or(Order::C) };
                let volume = Volume::create(path, format, self.output.has_extension(&["npy"]))?;
                feed(&mut |region, bytes| volume.write(region, bytes))?;
            }
            let Meaning { scale, offset, .. } = content.source.meaning;
            let packing = content
                .source
                .meaning
                .is_packed()
                .then(|| json!({ "scale_factor": scale, "add_offset": offset }));
            Ok(report::joined([json!({ "dtype": type_name(dtype.element) }), packing.unwrap_or_default()]))
        })?;
        Ok(report::joined([json!({ "file": self.output.file.to_string_lossy(), "shape": shape }), details]))
    }

    fn write_hdf5(
        &self,
        path: &Path,
        content: &Content,
        layout: (ElementType, &[usize]),
        feed: impl FnOnce(Put) -> Result<()>,
    ) -> Result<()> {
        let (file, model) = (File::create(path, None)?, content.source.dataset());
        let fill = model
            .filter(|model| model.element == Some(layout.0))
            .map(|model| model.fill_value())
            .transpose()?;
        let dataset =
            file.create_dataset(&self.output.dataset_or_default(), layout, None, fill.flatten().as_deref())?;
        if let Some(model) = model {
            let source = File::open(content.input)?;
            let mut copier = Copier::new(&source, &file)?;
            KEPT_ATTRIBUTES
                .iter()
                .try_for_each(|name| copier.copy_attribute(&model.object, &dataset.object, name))?;
        }
        feed(&mut |region, bytes| dataset.write(region, &bytes))?;
        drop(dataset);
        file.close()
    }

    fn write_picture(
        &self,
        path: &Path,
        content: &Content,
        shape: &[usize],
        feed: impl FnOnce(Put) -> Result<()>,
    ) -> Result<Value> {
        let long: Vec<usize> = shape.iter().copied().filter(|&len| len != 1).collect();
        let plane = if shape.len() == 2 { shape } else { &long };
        let &[height @ (1..), width @ (1..)] = plane else {
            bail!(
                "a picture needs two axes, and the result is {}: choose a plane with `extract --slice` or `--mean`",
                report::shape(shape)
            );
        };
        let mut canvas = Canvas::new(width, height)?;
        let (whole, mut values) = (Region::whole(shape), vec![f64::NAN; width * height]);
        let meaning = content.source.meaning.for_element(content.element);
        feed(&mut |region, bytes| {
            let (len, offsets) = region.runs(&whole);
            for (run, offset) in meaning.physical_values(&bytes).chunks_exact(len).zip(offsets) {
                values[offset..offset + len].copy_from_slice(run);
            }
            Ok(())
        })?;
        let scale = self.range.unwrap_or_else(|| Scale::spanning(&values));
        canvas.paint([0, 0], [width, height], |x, y| scale.colour(values[y * width + x]));
        canvas.save(path)?;
        Ok(json!({ "low": scale.low, "high": scale.high }))
    }
}

fn convert(bytes: Vec<u8>, from: ElementType, to: ElementType) -> Result<Vec<u8>> {
    if from == to {
        return Ok(bytes);
    }
    let values = widen(from, &bytes);
    if !to.is_float() {
        ensure!(
            values.iter().all(|value| value.is_finite()),
            "{} cannot hold NaN or infinity",
            type_name(to)
        );
        let is_exact = from.is_float() || values.iter().all(|value| value.abs() < 2f64.powi(53));
        ensure!(is_exact, "integers above 2^53 keep their own type: leave out --dtype");
    }
    Ok(narrow(to, &values))
}

/// Prints what [`SinkArgs::write`] reported, with any fields that were added to it.
pub fn print(summary: Value, as_json: bool) -> Result<()> {
    report::print_either(as_json, &summary, || {
        let fields: Vec<&str> =
            summary.as_object().into_iter().flatten().map(|field| field.0.as_str()).collect();
        report::table(std::slice::from_ref(&summary), &fields)
    })
}
