//! Writing a plain array as `.npy`, raw values, HDF5 or a picture.

use std::ffi::CStr;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use h5z_tucker::ElementType;
use serde_json::{Value, json};

use crate::cli::arguments::{Location, number};
use crate::cli::canvas::Canvas;
use crate::cli::report;
use crate::files::array::Array;
use crate::files::dtype::{Dtype, type_name};
use crate::files::hdf5::{Copier, File};
use crate::files::output::Output;
use crate::files::suffix::Suffix;
use crate::files::volume::{Format, Order, Volume};
use h5z_tucker::dataset::conventions::Meaning;
use h5z_tucker::dataset::figures::colours::Scale;
use h5z_tucker::dataset::grid::Region;
use h5z_tucker::dataset::numbers::{bytes_of, narrow, widen};

/// The attributes without which stored values would be misread.
const KEPT_ATTRIBUTES: [&CStr; 5] =
    [c"units", c"long_name", c"standard_name", c"scale_factor", c"add_offset"];
/// These speak of stored values, and do not survive a change of sign.
const STORED_ATTRIBUTES: [&CStr; 6] =
    [c"_FillValue", c"missing_value", c"_Unsigned", c"valid_range", c"valid_min", c"valid_max"];

#[derive(clap::Args)]
pub struct SinkArgs {
    /// The file to write: .npy, .png, HDF5 (.h5, .hdf5 or FILE:/path), or else raw values
    output: Location,
    /// The type to write, such as float32, or '>f8' for big-endian. Integers round and saturate
    #[arg(long, value_parser = Dtype::parse)]
    dtype: Option<Dtype>,
    /// The order of a raw or .npy file [default: C]
    #[arg(long, value_enum, ignore_case = true)]
    order: Option<Order>,
    /// The values at the ends of a picture's colour scale [default: the least and the greatest]
    #[arg(long, value_name = "LOW,HIGH", value_parser = parse_range, allow_hyphen_values = true)]
    range: Option<Scale>,
    /// Replace the output if it exists
    #[arg(long, short, alias = "overwrite")]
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

    fn is_picture(&self) -> bool {
        self.output.suffix() == Suffix::Png
    }

    fn is_hdf5(&self) -> bool {
        self.output.dataset.is_some() || self.output.suffix() == Suffix::Hdf5
    }

    /// Refuses an output that its name or its options contradict.
    pub fn check(&self) -> Result<()> {
        let (shown, is_picture) = (self.output.file.display(), self.is_picture());
        let unwritten =
            format!("{shown} names a format that is not written here: use .npy, .h5, .png or .raw");
        match self.output.suffix() {
            Suffix::Layered => {
                bail!("{unwritten}. For a whole file that needs no plugin, use `h5tucker unpack`")
            }
            Suffix::Foreign => bail!(unwritten),
            Suffix::Npy | Suffix::Png => {
                ensure!(!self.is_hdf5(), "{shown} has no datasets: leave out the path, or use .h5")
            }
            Suffix::Hdf5 | Suffix::Unknown => {}
        }
        ensure!(is_picture || self.range.is_none(), "--range is for a .png output");
        let has_layout = self.order.is_some() || self.dtype.is_some_and(|dtype| dtype.big_endian);
        ensure!(
            !(has_layout && (is_picture || self.is_hdf5())),
            "--order and byte order are for a raw or .npy output"
        );
        ensure!(!(is_picture && self.dtype.is_some()), "a picture has no --dtype");
        Ok(())
    }

    /// Writes the boxes that `produce` puts, and reports on the file.
    pub fn write(&self, content: &Content, produce: impl FnOnce(Put) -> Result<()>) -> Result<Value> {
        let shape: Vec<usize> = content.axes.iter().flatten().copied().collect();
        if shape.contains(&0) {
            let (name, shape) = (&content.source.reader.name, report::shape(&shape));
            report::warn(&format!(
                "the selection from {name} is empty, of shape {shape}: check any --slice against its axes"
            ));
        }
        let keeps_kind = self.dtype.is_none_or(|dtype| {
            dtype.element == content.element
                || dtype.element.is_complex() == content.element.is_complex()
                    && dtype.element != ElementType::Bool
        });
        ensure!(keeps_kind, "--dtype cannot turn values into booleans, or between real and complex ones");
        ensure!(
            !(self.is_picture() && content.element.is_complex()),
            "a picture needs real values, not complex ones"
        );
        // A change of type starts from the values that the stored bits stand for.
        let meaning = &content.source.meaning;
        let from = if self.dtype.is_some() && content.element == meaning.stored {
            meaning.element
        } else {
            content.element
        };
        let dtype = self.dtype.unwrap_or(Dtype { element: content.element, big_endian: false });
        let feed = |put: Put| {
            produce(&mut |region, bytes| {
                let kept = (0..content.axes.len()).filter(|&axis| content.axes[axis].is_some());
                let (origin, extent) = kept.map(|axis| (region.origin[axis], region.extent[axis])).unzip();
                put(&Region { origin, extent }, convert(bytes, from, dtype.element)?)
            })
        };
        let details = Output::new(&self.output.file, content.input, self.force)?.write(|path| {
            if self.is_picture() {
                return self.write_picture(path, content, &shape, feed);
            }
            if self.is_hdf5() {
                self.write_hdf5(path, content, (dtype.element, &shape), feed)?;
            } else {
                let format = Format { dtype, shape: shape.clone(), order: self.order.unwrap_or(Order::C) };
                let volume = Volume::create(path, format, self.output.suffix() == Suffix::Npy)?;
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
        let (file, model) = (File::create(path, None)?, content.source.reader.dataset());
        let (meaning, fill) = (&content.source.meaning, content.source.reading.variable.fill_bits);
        let fill = fill
            .filter(|_| (meaning.stored, content.source.element()) == (layout.0, layout.0))
            .map(|bits| bytes_of(layout.0, bits));
        let dataset =
            file.create_dataset(&self.output.dataset_or_default(), layout, None, fill.as_deref())?;
        if let Some(model) = model {
            let source = File::open(content.input)?;
            let mut copier = Copier::new(&source, &file)?;
            let changes_sign = meaning.wraps() && (self.dtype.is_some() || layout.0 != meaning.stored);
            for name in KEPT_ATTRIBUTES.iter().chain(STORED_ATTRIBUTES.iter().filter(|_| !changes_sign)) {
                copier.copy_attribute(&model.object, &dataset.object, name)?;
            }
            if changes_sign && !meaning.marks.is_empty() {
                dataset.object.write_numbers(
                    c"missing_value",
                    layout.0,
                    &narrow(layout.0, &meaning.marks_as_doubles()),
                )?;
            }
        }
        feed(&mut |region, bytes| dataset.write(region, bytes))?;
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
    let (from, to) = (from.part(), to.part());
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
