mod compass;
mod figure;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::{Census, Plan, Treatment, Wishes, choose};
use serde_json::{Value, json};

use super::Common;
use crate::cli::arguments::{ChunkArgs, CoderArgs, Location, TargetLists, advice, target_name};
use crate::cli::check::{Judge, Measure, Verdict};
use crate::cli::encoder::Encoder;
use crate::cli::picture::Mark;
use crate::cli::report;
use crate::files::array::Array;
use crate::files::grid::Region;
use crate::files::hdf5::{Description, File};
use crate::files::output::Output;
use crate::files::suffix::Suffix;
use crate::files::workers::progress;
use figure::figure;

const DEFAULT_DECIBELS: [f64; 7] = [30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0];
/// Steps of this share of the chunks never fall into step with the grid.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;

/// Try a range of targets on sample chunks, and show the size and error of each
///
/// Each target takes a list, such as --rmse 0.1,0.01. With none, it tries 30 to 90 dB and lossless.
#[derive(clap::Args)]
#[command(
    alias = "try",
    after_help = "\
Examples:
  h5tucker trial in.nc:/temperature
  h5tucker trial in.nc:/temperature --max-error 0.5,0.1,0.02 --plot trial.png"
)]
pub struct Arguments {
    /// FILE:/path, FILE if it has one field, or a .npy file
    input: Location,
    /// Draw the curve, with a slice of the original, the result and the error at the middle target
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// How many chunks to try
    #[arg(long, value_name = "N", default_value = "4")]
    samples: NonZeroUsize,
    /// Replace the picture if it exists
    #[arg(long, short, alias = "overwrite")]
    force: bool,
    #[command(flatten)]
    targets: TargetLists,
    #[command(flatten)]
    coder: CoderArgs,
    #[command(flatten)]
    chunks: ChunkArgs,
}

struct Sample {
    region: Region,
    values: Vec<u8>,
}

/// One target, set up as `repack` would set it up.
struct Attempt {
    target: Target,
    plan: Plan,
    encoder: Encoder,
    judge: Judge,
}

/// What an attempt gave on all samples.
#[derive(Default)]
struct Total {
    bytes: u64,
    verdict: Verdict,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let mut targets = arguments.targets.get();
    if targets.is_empty() {
        targets.extend(DEFAULT_DECIBELS.map(Target::Psnr).into_iter().chain([Target::Lossless]));
    }
    arguments.coder.check(targets.iter().copied())?;
    let (array, file) = open(arguments)?;
    let (name, shape) = (&array.cells.name, &array.cells.shape);
    let plot = arguments.plot.as_ref().map(|path| {
        let is_png = matches!(Suffix::of(path), Suffix::Png | Suffix::Unknown);
        ensure!(is_png, "the figure is a PNG picture: name it {}", path.with_extension("png").display());
        Output::new(path, &arguments.input.file, arguments.force)
    });
    let (plot, chunk) = (plot.transpose()?, arguments.chunks.for_shape(shape, array.cells.rank)?);
    let (samples, share) = sample(&array, &chunk, arguments.samples.get())?;
    let attempts = prepare(arguments, &array, &chunk, &samples, &targets)?;

    // The picture shows the middle lossy target, on the sample that varies most.
    let shown_target =
        targets.iter().filter(|&&target| target != Target::Lossless).count().saturating_sub(1) / 2;
    let measure = Measure::alike(&array.meaning, array.is_complex(), None);
    let spreads = samples.iter().map(|sample| measure.errors(&sample.values, &sample.values).half_range());
    let shown_sample = spreads.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |widest| widest.0);
    let (mut totals, mut shown_result) =
        (Vec::from_iter(targets.iter().map(|_| Total::default())), Vec::new());
    common.workers.run(
        progress(format!("trying {name}"), targets.len() * samples.len()),
        (0..targets.len()).flat_map(|target| (0..samples.len()).map(move |sample| Ok((target, sample)))),
        |(target, sample)| Ok((target, sample, attempts[target].run(&samples[sample])?)),
        |(target, sample, (Total { bytes, verdict }, result))| {
            totals[target].bytes += bytes;
            attempts[target].judge.gather(&mut totals[target].verdict, &verdict);
            if (target, sample) == (shown_target, shown_sample) {
                shown_result = result;
            }
            Ok(())
        },
    )?;

    let count = shape.iter().fold(1u64, |count, &len| count.saturating_mul(len as u64));
    let plain_bytes = count.saturating_mul(array.cells.value_size as u64);
    let row = |(attempt, total): (&Attempt, &Total)| -> Result<Value> {
        let harm = attempt.judge.conclude(name, &total.verdict)?.map(|warning| warning.problem);
        let notes: Vec<String> = attempt.plan.notes.iter().cloned().chain(harm).collect();
        Ok(report::joined([
            json!({ "target": target_name(attempt.target) }),
            report::sizes(count, plain_bytes, (total.bytes as f64 / share).round() as u64),
            total.verdict.errors.report(),
            json!({ "keep_zeros": attempt.plan.keep_zeros, "note": notes.join("; ") }),
        ]))
    };
    let rows: Vec<Value> = attempts.iter().zip(&totals).map(row).collect::<Result<_>>()?;
    if let Some(output) = plot {
        let figure_of = |key: &str, row: &Value| row[key].as_f64().unwrap_or(f64::NAN);
        let mark = |(&target, row)| Mark {
            label: advice(target),
            ratio: figure_of("ratio", row),
            rmse: figure_of("rmse", row),
        };
        let marks = targets.iter().zip(&rows).map(mark).collect();
        let Sample { region, values } = &samples[shown_sample];
        let figure = figure(&array, file.as_ref(), region, [values, &shown_result], marks, shown_target)?;
        output.write(|path| figure.draw()?.save(path))?;
    }
    let summary = json!({ "name": name, "chunks": chunk, "sampled": share, "trials": rows });
    report::print_either(common.json, &summary, || {
        let mut columns =
            vec!["target", "stored_bytes", "ratio", "bits", "rmse", "max_error", "rel_error", "psnr"];
        columns.extend(
            targets.iter().any(|t| matches!(t, Target::MaxRelativeError(_))).then_some("max_rel_error"),
        );
        columns.extend(rows.iter().any(|row| row["note"] != "").then_some("note"));
        format!(
            "{}\n\n{name}: {} plain, in chunks of {}. The figures come from {}% of it.",
            report::table(&rows, &columns),
            report::bytes(plain_bytes),
            report::shape(&chunk),
            report::number(100.0 * share)
        )
    })
}

/// The array, read as `repack` would read it, and its file unless that is `.npy`.
fn open(arguments: &Arguments) -> Result<(Array, Option<(File, Description)>)> {
    let (mut array, mut file) = (Array::open(&arguments.input)?, None);
    if array.cells.dataset().is_some() {
        let opened = File::open(&arguments.input.file)?;
        let mut description = Description::of(&opened)?;
        let address = opened.address_of(&std::ffi::CString::new(array.cells.name.as_str())?)?;
        if let Some(reading) = description.reading_at(address) {
            array = Array::new(array.cells, reading.clone())?;
        }
        file = Some((opened, description));
    }
    let (name, shape) = (&array.cells.name, &array.cells.shape);
    ensure!(!shape.is_empty() && !shape.contains(&0), "{name} holds no array of values");
    ensure!(
        shape.len() > 1 || arguments.coder.series,
        "{name} has one axis, so it is stored exactly: give --series"
    );
    array = array.with_filter_mark()?;
    array.declare(arguments.coder.missing)?;
    Ok((array, file))
}

/// Up to `wanted` chunks from all over the array, and their share of what it stores.
fn sample(array: &Array, chunk: &[usize], wanted: usize) -> Result<(Vec<Sample>, f64)> {
    let tiling = array.cells.stored()?.retiled(chunk);
    let (total, wanted) = (tiling.count(), wanted.min(tiling.count()));
    ensure!(total > 0, "{} was never written", array.cells.name);
    // One from each of `wanted` equal runs, at a different place in each.
    let chosen = (0..wanted).filter_map(|run| {
        let (start, end) = (run * total / wanted, (run + 1) * total / wanted);
        let within = (0.5 + run as f64 * GOLDEN_SECTION).fract() * (end - start) as f64;
        tiling.regions().nth(start + within as usize)
    });
    let samples: Vec<Sample> = chosen
        .map(|region| Ok(Sample { values: array.cells.read(&region)?, region }))
        .collect::<Result<_>>()?;
    let sampled: usize = samples.iter().map(|sample| sample.region.count()).sum();
    let stored: usize = tiling.regions().map(|region| region.count()).sum();
    Ok((samples, sampled as f64 / stored as f64))
}

fn prepare(
    arguments: &Arguments,
    array: &Array,
    chunk: &[usize],
    samples: &[Sample],
    targets: &[Target],
) -> Result<Vec<Attempt>> {
    let (Array { reading, meaning, cells }, wishes) = (array, arguments.coder.wishes());
    let mut census = Census::new(reading).context("it does not hold numbers")?;
    samples.iter().for_each(|Sample { region, values }| census.add(&region.origin, &region.extent, values));
    let fill = cells.dataset().map_or(Ok(vec![0; cells.value_size]), |dataset| dataset.fill_or_zeros())?;

    let attempt = |&target: &Target| {
        let mut plan = match choose(reading, &Wishes { target: Some(target), ..wishes }) {
            Treatment::Lossy(target) => Plan::new(reading, &wishes, target, &census),
            Treatment::Plain(why) | Treatment::Lossless(why) => {
                Plan { notes: vec![why], ..Plan::lossless(meaning) }
            }
        };
        let mut chunk = chunk.to_vec();
        if let Some(axis) =
            plan.column_axis.filter(|&axis| axis < cells.rank && arguments.chunks.chunks.is_none())
        {
            chunk[axis] = 1;
            plan.notes.push("each column has its own scale".into());
        }
        let encoder = Encoder::new(reading, &plan, &arguments.coder.settings(target), &chunk, fill.clone())?;
        let mut judge = Judge::new(reading, &plan, wishes.floor);
        // The samples need not have the whole variable's norm or range.
        judge.bound = None;
        Ok(Attempt { target, plan, encoder, judge })
    };
    targets.iter().map(attempt).collect()
}

impl Attempt {
    /// What a sample comes to, and the values that come back.
    fn run(&self, Sample { region, values }: &Sample) -> Result<(Total, Vec<u8>)> {
        let (size, mut bytes, mut result) = (values.len() / region.count(), 0, values.clone());
        for chunk in region.tiles(self.encoder.chunk()) {
            let stream = self.encoder.encode(&chunk, &chunk.cut(region, values, size)?, None)?;
            bytes += stream.len() as u64;
            chunk.paste(&self.encoder.decode(&chunk, stream)?, region, &mut result, size);
        }
        Ok((Total { bytes, verdict: self.judge.look(region, values, &result) }, result))
    }
}
