use anyhow::{Result, ensure};
use h5z_tucker::dataset::conventions::Values;
use h5z_tucker::hdf5::FILTER_ID;
use h5z_tucker::{Effort, ElementType, Settings};
use serde_json::{Value, json};

use super::Common;
use crate::cli::arguments::Location;
use crate::cli::report;
use crate::files::array::choose;
use crate::files::dtype::type_name;
use crate::files::hdf5::{Dataset, File};
use h5z_tucker::dataset::text::target_name;

/// Show the settings, sizes and ratios of a file's datasets
#[derive(clap::Args)]
#[command(aliases = ["ls", "list"], after_help = "\
Examples:
  h5tucker info out.nc:/temperature --json
  h5tucker info *.nc")]
pub struct Arguments {
    /// FILE, or FILE:/path for one dataset
    #[arg(required = true)]
    inputs: Vec<Location>,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    if let [only] = &*arguments.inputs {
        let summary = summarise(only)?;
        return report::print_either(common.json, &summary, || text(only, &summary));
    }
    let (mut files, mut failed) = (Vec::new(), 0);
    for input in &arguments.inputs {
        let summary = summarise(input).inspect_err(|error| report::complain(&format!("h5tucker: {error:#}")));
        failed += usize::from(summary.is_err());
        if common.json {
            let details = summary.unwrap_or_else(|error| json!({ "error": format!("{error:#}") }));
            files.push(report::joined([json!({ "file": input.file.to_string_lossy() }), details]));
        } else if let Ok(summary) = summary {
            report::print(&(text(input, &summary) + "\n"))?;
        }
    }
    if common.json {
        report::print(&format!("{:#}", json!({ "files": files })))?;
    }
    ensure!(failed == 0, "{} could not be read", report::counted(failed, "file"));
    Ok(())
}

fn summarise(input: &Location) -> Result<Value> {
    let file = File::open(&input.file)?;
    let rows: Vec<Value> = match input.dataset.as_deref() {
        None => {
            file.datasets()?.iter().map(|path| row(&file, &file.dataset(path)?)).collect::<Result<_>>()?
        }
        name => vec![row(&file, &choose(&file, name)?)?],
    };
    Ok(json!({ "datasets": rows, "file_bytes": file.path.metadata()?.len() }))
}

fn text(input: &Location, summary: &Value) -> String {
    let columns =
        ["name", "dtype", "shape", "chunks", "plain_bytes", "stored_bytes", "ratio", "bound", "filters"];
    let table = report::table(summary["datasets"].as_array().map_or(&[], Vec::as_slice), &columns);
    format!(
        "{table}\n\n{}: {}",
        input.file.display(),
        report::bytes(summary["file_bytes"].as_u64().unwrap_or(0))
    )
}

fn dtype(dataset: &Dataset) -> String {
    match (dataset.values, &dataset.shape[dataset.rank..]) {
        (Values::Real(element), []) => type_name(element).into(),
        (Values::Real(element), axes) => format!("{}[{}]", type_name(element), report::shape(axes)),
        (Values::Complex(part), _) => format!("complex{}", 16 * part.size()),
        (Values::Named(ElementType::Bool), _) => "bool".into(),
        (Values::Named(element), _) => format!("enum of {}", type_name(element)),
        (Values::Other, _) => "other".into(),
    }
}

fn row(file: &File, dataset: &Dataset) -> Result<Value> {
    let attributes = dataset.object.attributes().unwrap_or_default();
    let is_ours = dataset.has_filter(FILTER_ID);
    let loss = dataset.loss(is_ours.then(|| file.read_alone(dataset)).transpose()?.as_ref(), &attributes);
    let settings = dataset.settings();
    let filter_name = |(id, _): &(i32, Vec<u32>)| match (*id, &settings) {
        (FILTER_ID, Ok(Some(settings))) => format!("h5z-tucker ({})", describe(settings)),
        (FILTER_ID, Err(error)) => format!("h5z-tucker ({})", error.root_cause()),
        (1..=6, _) => {
            ["gzip", "shuffle", "fletcher32", "szip", "nbit", "scaleoffset"][*id as usize - 1].into()
        }
        _ => format!("filter {id}"),
    };
    let filters: Vec<String> = dataset.filters.iter().map(filter_name).collect();
    let settings = settings.as_ref().ok().copied().flatten();
    Ok(report::joined([
        json!({
            "name": dataset.name,
            "dtype": dtype(dataset),
            "shape": dataset.shape[..dataset.rank],
            "chunks": dataset.chunk.as_ref().map(|chunk| &chunk[..dataset.rank]),
            "filters": (!filters.is_empty()).then(|| filters.join(", ")),
            "target": settings.map(|settings| target_name(settings.target)),
            "effort": settings.map(|settings| effort_name(settings.effort)),
            "progressive": settings.map(|settings| settings.progressive),
            "missing": settings.and_then(|settings| settings.missing),
            "floor": settings.and_then(|settings| settings.floor),
            "keep_zeros": settings.map(|settings| settings.keep_zeros),
            "stable": settings.map(|settings| settings.stable),
            "bound": (!loss.is_none()).then(|| loss.bound()),
            "series": settings.map(|settings| settings.series),
        }),
        report::sizes(dataset.count, dataset.plain_bytes(), dataset.stored_bytes()),
    ]))
}

fn effort_name(effort: Effort) -> String {
    format!("{effort:?}").to_lowercase()
}

fn describe(settings: &Settings) -> String {
    let mut words = vec![target_name(settings.target)];
    words.extend(settings.floor.map(|floor| format!("floor={}", report::number(floor))));
    words.extend(settings.stable.then(|| "stable".into()));
    words.extend(settings.keep_zeros.then(|| "keep-zeros".into()));
    words.extend(settings.series.then(|| "series".into()));
    words.extend((settings.effort != Effort::Default).then(|| effort_name(settings.effort)));
    words.extend(settings.progressive.then(|| "progressive".into()));
    words.extend(settings.missing.map(|mark| format!("missing={}", report::number(mark))));
    words.join(", ")
}
