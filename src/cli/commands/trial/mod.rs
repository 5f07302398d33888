mod figure;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::evidence::magnitudes;
use h5z_tucker::dataset::evidence::plane::Plane;
use h5z_tucker::dataset::metrics::Measure;
use h5z_tucker::dataset::options::check_targets;
use h5z_tucker::dataset::text::shortest_name;
use h5z_tucker::dataset::trial::{Trial, sample_regions};
use serde_json::{Value, json};

use super::Common;
use crate::cli::arguments::{ChunkArgs, CoderArgs, Location, TargetLists};
use crate::cli::report;
use crate::files::array::Array;
use crate::files::hdf5::{Description, File};
use crate::files::latitude::rise_in;
use crate::files::output::Output;
use crate::files::suffix::Suffix;
use crate::files::workers::progress;
use figure::{Figure, Mark};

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

fn default_targets() -> Vec<Target> {
    (3..=9).map(|bels| Target::Psnr(10.0 * f64::from(bels))).chain([Target::Lossless]).collect()
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let targets =
        Some(arguments.targets.get()).filter(|given| !given.is_empty()).unwrap_or_else(default_targets);
    let options = arguments.chunks.added_to(arguments.coder.options(None));
    check_targets(&options, &targets, "--")?;
    let (array, file) = open(arguments)?;
    let (name, subject) = (&array.reader.name, array.subject(options)?);
    let plot = arguments.plot.as_ref().map(|path| {
        let is_png = matches!(Suffix::of(path), Suffix::Png | Suffix::Unknown);
        ensure!(is_png, "the figure is a PNG picture: name it {}", path.with_extension("png").display());
        Output::new(path, &arguments.input.file, arguments.force)
    });
    let (plot, regions) = (plot.transpose()?, sample_regions(&subject, arguments.samples.get())?);
    let samples = array.reader.read_all(regions, common.workers)?;

    // The picture shows the middle lossy target, on the sample that varies most.
    let shown_target =
        targets.iter().filter(|&&target| target != Target::Lossless).count().saturating_sub(1) / 2;
    let measure = Measure::alike(&array.meaning, array.is_complex(), None);
    let spreads = samples.iter().map(|(_, values)| measure.errors(values, values).half_range());
    let shown_sample = spreads.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |widest| widest.0);
    let (mut rows, mut shown) = (Vec::new(), None);
    common.workers.run(
        progress(format!("trying {name}"), targets.len()),
        targets.iter().map(Ok),
        |&target| {
            let mut subject = subject.clone();
            subject.request.options.target = Some(target);
            Ok(Trial::run(&subject, &samples)?)
        },
        |trial| {
            rows.push(trial.report());
            if rows.len() == shown_target + 1 {
                shown = Some(trial);
            }
            Ok(())
        },
    )?;
    let Some(Trial { job, sampled, results }) = shown else { return Ok(()) };

    if let Some(output) = plot {
        let figure_of = |key: &str, row: &Value| row[key].as_f64().unwrap_or(f64::NAN);
        let mark = |(&target, row)| Mark {
            label: shortest_name(target),
            ratio: figure_of("ratio", row),
            rmse: figure_of("rmse", row),
        };
        let marks = targets.iter().zip(&rows).map(mark).collect();
        let (region, values) = &samples[shown_sample];
        let plane = Plane::within(region).context("the sample is empty")?;
        let field = (&**name, &array.reading);
        let rise =
            file.map_or(Ok([0.0; 2]), |(file, description)| rise_in(&plane, field, &file, &description))?;
        let [before, after] = [values, &results[shown_sample]]
            .map(|bytes| magnitudes(&array.reading.variable, &array.meaning, bytes));
        let maps = plane.maps(&plane.pixels(region, [&before, &after]), rise);
        let title = format!("{name}{}", plane.place());
        let figure = Figure { title, units: &array.reading.units, marks, shown: shown_target, maps };
        output.write(|path| figure.draw()?.save(path))?;
    }
    let chunk = job.plan().map(|plan| plan.chunk.clone()).unwrap_or_default();
    let figure_of = |key: &str| rows[shown_target][key].as_u64().unwrap_or(0);
    let summary = json!({ "name": name, "chunks": chunk, "sampled": sampled, "trials": rows });
    report::print_either(common.json, &summary, || {
        let decoded = |key| report::bytes(figure_of(key).saturating_mul(array.reader.value_size as u64));
        let mut columns =
            vec!["target", "stored_bytes", "ratio", "bits", "rmse", "max_error", "rel_error", "psnr"];
        columns.extend(
            targets.iter().any(|t| matches!(t, Target::MaxRelativeError(_))).then_some("max_rel_error"),
        );
        columns.extend(rows.iter().any(|row| row["note"] != "").then_some("note"));
        format!(
            "{}\n\n{name}: {} plain, in chunks of {}. The figures come from {}% of it.\nTo read one map decodes {}, and one series {}. --access changes that.",
            report::table(&rows, &columns),
            report::bytes(figure_of("plain_bytes")),
            report::shape(&chunk),
            report::number(100.0 * sampled),
            decoded("map_values"),
            decoded("series_values")
        )
    })
}

/// The array, read as `repack` would read it, and its file unless that is `.npy`.
fn open(arguments: &Arguments) -> Result<(Array, Option<(File, Description)>)> {
    let (mut array, mut file) = (Array::open(&arguments.input)?, None);
    if array.reader.dataset().is_some() {
        let opened = File::open(&arguments.input.file)?;
        let mut description = Description::of(&opened)?;
        let address = opened.address_of(&std::ffi::CString::new(array.reader.name.as_str())?)?;
        if let Some(reading) = description.reading_at(address) {
            array = Array::new(array.reader, reading.clone())?;
        }
        file = Some((opened, description));
    }
    Ok((array.with_filter_mark()?, file))
}
