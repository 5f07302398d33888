use std::ops::Range;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use h5z_tucker::resample::{BoundingBox, Filter, Operator, Resampler};
use h5z_tucker::{ElementType, Layout, Target};
use serde_json::{Value, json};

use super::Common;
use crate::cli::arguments::Selection;
use crate::cli::arguments::{Location, number, positive};
use crate::cli::report;
use crate::cli::sink::{self, Content, SinkArgs};
use crate::files::array::Array;
use crate::files::compare::compare;
use crate::files::reader::Part;
use crate::files::workers::{Workers, progress};
use h5z_tucker::dataset::grid::{Region, tile, tiles};
use h5z_tucker::dataset::metrics::Measure;
use h5z_tucker::dataset::numbers::narrow;

/// The most outputs to hold at a time.
const TILE_VALUES: usize = 1 << 25;
/// How many times the RMSE the error of a background value is taken to reach.
const ERROR_SPREAD: f64 = 6.0;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FilterName {
    /// Skip the values between samples
    Pick,
    /// Average each run of `step` values
    Box,
    /// Lanczos-2 around each sample
    Lanczos,
}

/// Write a region, a preview or a mean, without decoding the rest
///
/// The steps apply in this order: --crop, --slice, --mean. Averages leave out missing values.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker extract out.h5:/temperature part.npy --slice '::-3,10:100:4,-5'
  h5tucker extract out.h5:/temperature preview.h5 --slice ::4,::4,::4 --filter lanczos
  h5tucker extract out.h5:/temperature mean.png --mean 0")]
pub struct Arguments {
    /// FILE:/path, or FILE if it has one field
    input: Location,
    #[command(flatten)]
    sink: SinkArgs,
    /// NumPy's indices and slices, such as '::-3,10:100:4,-5' or '...,0'
    #[arg(long, value_parser = Selection::parse, allow_hyphen_values = true)]
    slice: Option<Selection>,
    /// What a step does with the values between its samples
    #[arg(long, value_enum, default_value = "pick", ignore_case = true)]
    filter: FilterName,
    /// Average along these axes of the dataset, counted from 0, or from -1 for the last
    #[arg(long, value_name = "AXIS", value_delimiter = ',', allow_hyphen_values = true)]
    mean: Vec<isize>,
    /// Cut to the box around the values that are neither missing nor background
    #[arg(long)]
    crop: bool,
    /// The background's stored value, or nan for none [default: 0]
    #[arg(long, value_name = "VALUE", value_parser = number, allow_hyphen_values = true, requires = "crop")]
    background: Option<f64>,
    /// How far background may lie from that value [default: the error that the target allows]
    #[arg(long, value_name = "E", value_parser = number, requires = "crop")]
    tolerance: Option<f64>,
    /// Decode only this share of a progressive dataset's bytes, such as 0.1
    #[arg(long, value_parser = positive, conflicts_with = "exact")]
    fraction: Option<f64>,
    /// Decode first and filter afterwards, to match a reader's values to the bit. It is slower
    #[arg(long)]
    exact: bool,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    arguments.sink.check()?;
    let array = Array::open(&arguments.input)?.with_filter_mark()?;
    ensure!(!array.is_complex(), "{} is complex, which only `h5tucker decompress` writes", array.reader.name);
    let (rank, stored) = (array.reader.shape.len(), array.meaning.stored);
    let settings = array.reader.dataset().map(|dataset| dataset.settings()).transpose()?.flatten();
    let fraction = arguments.fraction.unwrap_or(1.0);
    ensure!(fraction <= 1.0, "--fraction is at most 1, not {fraction}");
    ensure!(
        fraction == 1.0
            || array.reader.has_streams() && settings.is_some_and(|settings| settings.progressive),
        "--fraction needs a dataset that was written with --progressive and no later filter, and {} was not",
        array.reader.name
    );
    let items = arguments.slice.clone().unwrap_or_default().items(rank)?;
    let filter = match arguments.filter {
        FilterName::Pick => Filter::Pick,
        FilterName::Box => Filter::Box,
        FilterName::Lanczos => Filter::Lanczos,
    };
    let (bounds, crop_report) = match arguments.crop {
        true => crop(arguments, &array, settings.map(|settings| settings.target), common.workers)?,
        false => (array.reader.shape.iter().map(|&len| 0..len).collect(), Value::Null),
    };
    let mut operators = Vec::new();
    for (axis, (item, range)) in items.iter().zip(&bounds).enumerate() {
        let selected = item.operator(range.len(), filter).with_context(|| format!("axis {axis}"))?;
        operators.push(span(array.reader.shape[axis], range)?.then(&selected)?);
    }
    for &given in &arguments.mean {
        let axis = if given < 0 { given + rank as isize } else { given };
        let operator = usize::try_from(axis).ok().and_then(|axis| operators.get_mut(axis));
        let operator = operator.with_context(|| format!("--mean {given}: the data have {rank} axes"))?;
        ensure!(operator.keeps_axis(), "--mean {given}: an index or another mean has removed that axis");
        *operator = operator.then(&Operator::mean(operator.outputs())?)?;
    }

    let averages =
        !arguments.mean.is_empty() || filter != Filter::Pick && items.iter().any(|i| i.skips_values());
    let element = match (averages, stored.size()) {
        (false, _) => stored,
        (true, size) if size <= 2 || stored == ElementType::F32 => {
            arguments.sink.float_type().unwrap_or(ElementType::F32)
        }
        (true, _) => ElementType::F64,
    };
    let route = match (averages, stored) {
        (false, ElementType::I64 | ElementType::U64) => Route::Halves,
        (true, _) if !array.meaning.is_simple() => Route::Interpreted,
        _ if arguments.exact => Route::Decoded,
        _ => Route::Factors,
    };
    ensure!(
        fraction == 1.0 || route == Route::Factors,
        "--fraction cannot pick from 64-bit integers, or average data that have a valid range"
    );
    let reader = Reader { array: &array, fraction, route, element };
    let axes = operators.iter().map(|operator| operator.keeps_axis().then_some(operator.outputs())).collect();
    let content = Content { source: &array, input: &arguments.input.file, element, axes };
    let summary = arguments.sink.write(&content, |put| {
        let outputs: Vec<usize> = operators.iter().map(Operator::outputs).collect();
        tiles(&outputs, &tile(&outputs, TILE_VALUES))
            .try_for_each(|region| put(&region, reader.read(&operators, &region)?))
    })?;
    sink::print(report::joined([summary, crop_report]), common.json)
}

fn span(len: usize, range: &Range<usize>) -> h5z_tucker::Result<Operator> {
    Operator::slice(len, Some(range.start as isize), Some(range.end as isize), 1, Filter::Pick)
}

/// How chunks reach the resampler.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Factors,
    Decoded,
    /// Decoded, and as pairs of 32-bit halves, since a double cannot hold every 64-bit integer.
    Halves,
    /// Decoded, and as doubles with NaN for what is missing, since it takes more than marks to tell.
    Interpreted,
}

struct Reader<'a> {
    array: &'a Array,
    fraction: f64,
    route: Route,
    /// The type of the result.
    element: ElementType,
}

impl Reader<'_> {
    /// One box of the operators' outputs.
    fn read(&self, operators: &[Operator], outputs: &Region) -> Result<Vec<u8>> {
        let in_halves = self.route == Route::Halves;
        let extended = |list: &[usize], last: usize| [list, in_halves.then_some(last).as_slice()].concat();
        let typed = |element| if in_halves { ElementType::U32 } else { element };
        let mut narrowed = Vec::new();
        for ((operator, &start), &len) in operators.iter().zip(&outputs.origin).zip(&outputs.extent) {
            narrowed.push(operator.then(&span(operator.outputs(), &(start..start + len))?)?);
        }
        narrowed.extend(in_halves.then(|| Operator::identity(2)).transpose()?);

        let (array, chunk) = (self.array, self.array.reader.part_shape());
        let mut resampler =
            Resampler::new(&extended(&array.reader.shape, 2), narrowed, &array.meaning.marks_as_doubles())?;
        let origins = || resampler.chunks(&extended(&chunk, 2));
        let (bar, origins) =
            (progress(format!("reading {}", array.reader.name), origins()?.count()), origins()?);
        for place in bar.wrap_iter(origins) {
            let extent = (0..chunk.len())
                .map(|axis| chunk[axis].min(array.reader.shape[axis] - place[axis]))
                .collect();
            let region = Region { origin: place[..chunk.len()].to_vec(), extent };
            match array.reader.part(&region)? {
                Part::Stream(stream) if self.route == Route::Factors => {
                    resampler.add_stream(&place, &stream, self.fraction)
                }
                part if self.route == Route::Interpreted => {
                    let (values, layout) = interpreted(array, part, &region)?;
                    resampler.add_array(&place, bytemuck::cast_slice(&values), &layout)
                }
                part => {
                    let layout = Layout::new(typed(array.meaning.stored), &extended(&region.extent, 2))?;
                    resampler.add_array(&place, &part.decode(&region)?, &layout)
                }
            }
            .with_context(|| format!("the chunk of {} at {:?}", array.reader.name, region.origin))?;
        }
        Ok(narrow(typed(self.element), &resampler.finish()?))
    }
}

/// A box as doubles in stored units, with NaN for what is missing.
fn interpreted(array: &Array, part: Part, region: &Region) -> Result<(Vec<f64>, Layout)> {
    let values = array.meaning.unscaled().physical_values(&part.decode(region)?);
    Ok((values, Layout::new(ElementType::F64, &region.extent)?))
}

fn crop(
    arguments: &Arguments,
    array: &Array,
    target: Option<Target>,
    workers: Workers,
) -> Result<(Vec<Range<usize>>, Value)> {
    let tolerance = match (arguments.tolerance, target) {
        (Some(given), _) | (None, Some(Target::MaxError(given))) => given,
        (None, None | Some(Target::Lossless | Target::MaxRelativeError(_))) => 0.0,
        (None, Some(Target::Rmse(bound))) => ERROR_SPREAD * bound,
        (None, Some(target)) => {
            let itself = Measure::alike(&array.meaning, false, None).into();
            let data = compare(&itself, None, [&array.reader; 2], workers)?.0.errors;
            // A size bounds no error, so that of 40 dB stands in.
            let rmse = data.allowed_rmse(target).unwrap_or(data.half_range() / 100.0);
            ERROR_SPREAD * rmse / array.meaning.scale.abs()
        }
    };
    let background = array.meaning.as_held(arguments.background.unwrap_or(0.0));
    let mut bounds =
        BoundingBox::new(&array.reader.shape, background, tolerance, &array.meaning.marks_as_doubles())?;
    let bar = progress(format!("cropping {}", array.reader.name), array.reader.whole().count());
    for next in bar.wrap_iter(array.reader.parts(&array.reader.whole(), workers)) {
        match next? {
            (region, part) if !array.meaning.is_simple() => {
                let (values, layout) = interpreted(array, part, &region)?;
                bounds.add_array(&region.origin, bytemuck::cast_slice(&values), &layout)?;
            }
            (region, Part::Stream(stream)) => bounds.add_stream(&region.origin, &stream)?,
            (region, part) => {
                let bytes = part.decode(&region)?;
                bounds.add_array(
                    &region.origin,
                    &bytes,
                    &Layout::new(array.meaning.stored, &region.extent)?,
                )?;
            }
        }
    }
    let bounds = bounds.finish().with_context(|| {
        format!(
            "--crop leaves nothing: every value is missing or within {} of {background}",
            report::number(tolerance)
        )
    })?;
    let slices: Vec<String> = bounds.iter().map(|range| format!("{}:{}", range.start, range.end)).collect();
    Ok((bounds, json!({ "crop": slices.join(","), "tolerance": tolerance })))
}
