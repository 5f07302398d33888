use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use h5z_tucker::{Layout, Target};
use serde_json::{Value, json};

use super::Common;
use crate::array::{Array, Part};
use crate::encode::{Encoder, stored_target};
use crate::grid::{Region, tiles};
use crate::h5::Storage;
use crate::measure::Errors;
use crate::options::{ChunkArgs, CoderArgs, Location, positive, target_name};
use crate::output::Output;
use crate::plot::{Figure, Mark};
use crate::report;
use crate::workers::progress;

const DEFAULT_DECIBELS: [f64; 7] = [30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0];
/// Steps of this share of the chunks never fall into step with the grid.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;

/// Try a range of targets on sample chunks, and show the size and error of each
///
/// Each target takes a list, such as --rmse 0.1,0.01. With none, it tries 30 to 90 dB and lossless.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker trial in.nc:/temperature
  h5tucker trial in.nc:/temperature --max-error 0.5,0.1,0.02 --plot trial.png")]
pub struct Arguments {
    /// FILE:/path or a .npy file
    input: Location,
    /// Draw the curve, with a slice of the original, the result and the error at the middle target
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// How many chunks to try
    #[arg(long, value_name = "N", default_value = "4")]
    samples: NonZeroUsize,
    /// Replace the picture if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    coder: CoderArgs,
    #[command(flatten)]
    chunks: ChunkArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Targets")]
struct Targets {
    /// Relative errors
    #[arg(long, value_name = "E,...", value_parser = positive, value_delimiter = ',')]
    rel_error: Vec<f64>,
    /// Root mean square errors
    #[arg(long, value_name = "E,...", value_parser = positive, value_delimiter = ',')]
    rmse: Vec<f64>,
    /// Peak signal-to-noise ratios
    #[arg(long, value_name = "DB,...", value_parser = positive, value_delimiter = ',')]
    psnr: Vec<f64>,
    /// Maximum errors
    #[arg(long, value_name = "E,...", value_parser = positive, value_delimiter = ',')]
    max_error: Vec<f64>,
    /// Bits per value
    #[arg(long, value_name = "B,...", value_parser = positive, value_delimiter = ',')]
    bits: Vec<f64>,
    /// Lossless coding
    #[arg(long)]
    lossless: bool,
}

impl Targets {
    fn list(&self) -> Vec<Target> {
        let each = |values: &[f64], target: fn(f64) -> Target| {
            values.iter().copied().map(target).collect::<Vec<_>>()
        };
        let given = [
            each(&self.rel_error, Target::RelativeError),
            each(&self.rmse, Target::Rmse),
            each(&self.psnr, Target::Psnr),
            each(&self.max_error, Target::MaxError),
            each(&self.bits, Target::Bits),
            Vec::from_iter(self.lossless.then_some(Target::Lossless)),
        ]
        .concat();
        if given.is_empty() {
            [each(&DEFAULT_DECIBELS, Target::Psnr), vec![Target::Lossless]].concat()
        } else {
            given
        }
    }
}

struct Sample {
    region: Region,
    values: Vec<u8>,
    survey: Errors,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let mut array = Array::open(&arguments.input)?;
    ensure!(array.shape.len() > 1, "{} has fewer than two axes, so it is always stored exactly", array.name);
    ensure!(!array.shape.contains(&0), "{} holds no values", array.name);
    arguments.coder.missing.map_or(Ok(()), |mark| array.meaning.declare(mark))?;
    let plot = arguments
        .plot
        .as_ref()
        .map(|path| Output::new(path, &arguments.input.file, arguments.force))
        .transpose()?;
    let (meaning, targets) = (&array.meaning, arguments.targets.list());
    let chunk = arguments.chunks.for_shape(&array.shape)?;
    let (layout, samples) =
        (Layout::new(array.element(), &chunk)?, sample(&array, &chunk, arguments.samples.get())?);
    let mut survey = Errors::default();
    samples.iter().for_each(|sample| survey.merge(&sample.survey));

    let fill = array.dataset().map(|dataset| dataset.fill_value()).transpose()?.flatten();
    let mut encoders = Vec::new();
    for &target in &targets {
        let settings = arguments.coder.settings(stored_target(target, meaning, || Ok(survey.magnitude()))?);
        encoders.push(Encoder::new(meaning, &Storage { chunk: chunk.clone(), settings }, fill.clone())?);
    }
    // The picture shows the middle lossy target, on the sample that varies most.
    let shown_target =
        targets.iter().filter(|&&target| target != Target::Lossless).count().saturating_sub(1) / 2;
    let spread = |index: &usize| samples[*index].survey.half_range();
    let shown_sample = (0..samples.len()).max_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or(0);
    let (mut totals, mut shown_result) = (vec![(0, Errors::default()); targets.len()], Vec::new());
    common.workers.run(
        progress(format!("trying {}", array.name), targets.len() * samples.len()),
        (0..targets.len()).flat_map(|target| (0..samples.len()).map(move |sample| Ok((target, sample)))),
        |(target, sample)| {
            let Sample { region, values, .. } = &samples[sample];
            let stream = encoders[target].encode(region, values)?;
            let (size, result) = (stream.len() as u64, Part::Stream(stream, layout.clone()).decode(region)?);
            Ok((target, sample, size, Errors::between(meaning, values, &result), result))
        },
        |(target, sample, size, errors, result)| {
            totals[target].0 += size;
            totals[target].1.merge(&errors);
            if (target, sample) == (shown_target, shown_sample) {
                shown_result = result;
            }
            Ok(())
        },
    )?;

    let (count, value_size) = (array.shape.iter().product::<usize>() as u64, array.element().size() as u64);
    let share = samples.iter().map(|sample| sample.region.count()).sum::<usize>() as f64 / count as f64;
    let estimate = |size: u64| (size as f64 / share).round() as u64;
    if let Some(output) = plot {
        let ratio = |size: u64| (count * value_size) as f64 / estimate(size) as f64;
        let mark = |(&target, (size, errors)): (&Target, &(u64, Errors))| Mark {
            label: target_name(target),
            ratio: ratio(*size),
            rmse: errors.rmse(),
        };
        let Sample { region, values, .. } = &samples[shown_sample];
        let (plane, place) = middle_plane(region);
        let slice =
            |bytes: &[u8]| plane.cut(region, bytes, value_size as usize).map(|b| meaning.physical_values(&b));
        let figure = Figure {
            title: format!("{}[{place}]", array.name),
            marks: targets.iter().zip(&totals).map(mark).collect(),
            shown: shown_target,
            width: plane.extent.iter().rev().copied().find(|&len| len > 1).unwrap_or(1),
            original: slice(values)?,
            result: slice(&shown_result)?,
        };
        output.write(|path| figure.draw()?.save(path))?;
    }

    let row = |(&target, (size, errors)): (&Target, &(u64, Errors))| {
        let sizes = report::sizes(count, count * value_size, estimate(*size));
        report::joined([json!({ "target": target_name(target) }), sizes, errors.report()])
    };
    let rows: Vec<Value> = targets.iter().zip(&totals).map(row).collect();
    let summary = json!({ "name": array.name, "chunks": chunk, "sampled": share, "trials": rows });
    report::print_either(common.json, &summary, || {
        format!(
            "{}\n\n{}: {} plain, in chunks of {}. The figures come from {}% of it.",
            report::table(
                &rows,
                &["target", "stored_bytes", "ratio", "bits", "rmse", "max_error", "rel_error", "psnr"]
            ),
            array.name,
            report::bytes(count * value_size),
            report::shape(&chunk),
            report::number(100.0 * share)
        )
    })
}

/// Up to `wanted` chunks from all over the array.
fn sample(array: &Array, chunk: &[usize], wanted: usize) -> Result<Vec<Sample>> {
    let total = tiles(&array.shape, chunk).len();
    let wanted = wanted.min(total);
    // One from each of `wanted` equal runs, at a different place in each.
    let chosen = (0..wanted).filter_map(|run| {
        let (start, end) = (run * total / wanted, (run + 1) * total / wanted);
        let within = (0.5 + run as f64 * GOLDEN_SECTION).fract() * (end - start) as f64;
        tiles(&array.shape, chunk).nth(start + within as usize)
    });
    chosen
        .map(|region| {
            let values = array.read(&region)?;
            Ok(Sample { survey: Errors::between(&array.meaning, &values, &values), region, values })
        })
        .collect()
}

/// The plane through the middle of a box along its last two axes that are longer than a few values,
/// and its NumPy indices.
fn middle_plane(region: &Region) -> (Region, String) {
    let mut axes: Vec<usize> = (0..region.extent.len()).collect();
    axes.sort_by_key(|&axis| region.extent[axis].min(8));
    let mut plane = region.clone();
    for &axis in &axes[..axes.len() - 2] {
        (plane.origin[axis], plane.extent[axis]) = (region.origin[axis] + region.extent[axis] / 2, 1);
    }
    let index = |(&start, &len): (&usize, &usize)| {
        if len == 1 { format!("{start}") } else { format!("{start}:{}", start + len) }
    };
    let place = plane.origin.iter().zip(&plane.extent).map(index).collect::<Vec<_>>().join(", ");
    (plane, place)
}
