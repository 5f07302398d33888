use anyhow::Result;
use h5z_tucker::hdf5::FILTER_ID;
use h5z_tucker::{Effort, Settings};
use serde_json::{Value, json};

use super::Common;
use crate::array::choose;
use crate::h5::{Dataset, File};
use crate::numbers::type_name;
use crate::options::{Location, target_name};
use crate::report;

/// Show the settings, sizes and ratios of a file's datasets
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker info out.nc
  h5tucker info out.nc:/temperature --json")]
pub struct Arguments {
    /// FILE, or FILE:/path for one dataset
    input: Location,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let file = File::open(&arguments.input.file)?;
    let rows: Vec<Value> = match arguments.input.dataset.as_deref() {
        None => file.datasets()?.iter().map(|path| Ok(row(&file.dataset(path)?))).collect::<Result<_>>()?,
        name => vec![row(&choose(&file, name)?)],
    };
    let size = file.path.metadata()?.len();
    report::print_either(common.json, &json!({ "datasets": rows, "file_bytes": size }), || {
        let columns = ["name", "dtype", "shape", "chunks", "plain_bytes", "stored_bytes", "ratio", "filters"];
        format!("{}\n\n{}: {}", report::table(&rows, &columns), file.path.display(), report::bytes(size))
    })
}

fn row(dataset: &Dataset) -> Value {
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
    report::joined([
        json!({
            "name": dataset.name,
            "dtype": dataset.element.map_or("other", type_name),
            "shape": dataset.shape,
            "chunks": dataset.chunk,
            "filters": (!filters.is_empty()).then(|| filters.join(", ")),
            "target": settings.map(|settings| target_name(settings.target)),
            "effort": settings.map(|settings| effort_name(settings.effort)),
            "progressive": settings.map(|settings| settings.progressive),
            "missing": settings.and_then(|settings| settings.missing),
        }),
        report::sizes(dataset.count, dataset.plain_bytes(), dataset.stored_bytes()),
    ])
}

fn effort_name(effort: Effort) -> String {
    format!("{effort:?}").to_lowercase()
}

fn describe(settings: &Settings) -> String {
    let mut words = vec![target_name(settings.target)];
    words.extend((settings.effort != Effort::Default).then(|| effort_name(settings.effort)));
    words.extend(settings.progressive.then(|| "progressive".into()));
    words.extend(settings.missing.map(|mark| format!("missing={}", report::number(mark))));
    words.join(", ")
}
