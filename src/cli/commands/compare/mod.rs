mod pair;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::bound::Bound;
use h5z_tucker::dataset::figures::Page;
use h5z_tucker::dataset::text::target_name;
use serde_json::{Value, json};

use super::Common;
use crate::cli::arguments::{Location, TargetArgs, positive};
use crate::cli::report;
use crate::files::folder::{files_in, have_same_bytes, is_data};
use crate::files::output::Output;
use crate::files::system::is_same_file;
use pair::Comparison;

/// A message names no more variables than this.
const MOST_NAMED: usize = 20;

/// Show the errors between two datasets, files or folders, and fail if they break a bound
///
/// Files are compared on every dataset, link and attribute. Errors are in physical units, and each file
/// has its own marks for what is missing. With a target or --stored, the exit status is 1 if a dataset of numbers
/// breaks its bound or has a changed missing value, or if any other dataset differs at all.
#[derive(clap::Args)]
#[command(aliases = ["diff", "verify", "check"], after_help = "\
Examples:
  h5tucker compare in.nc out.nc
  h5tucker compare archive/ small/ --stored --html report.html
  h5tucker compare field.npy out.h5:/temperature --max-error 0.05")]
pub struct Arguments {
    /// FILE, FILE:/path, a .npy file or a folder
    original: Location,
    /// The same, to measure against the original
    result: Location,
    /// Write a report with maps, profiles and spectra, as one page that needs no network
    #[arg(long, value_name = "FILE.html")]
    html: Option<PathBuf>,
    /// Replace that page if it exists
    #[arg(long, short, alias = "overwrite")]
    force: bool,
    #[command(flatten)]
    bound: TargetArgs,
    /// Hold each variable to the bound that the result states for it. One that states none must be exact
    #[arg(long, conflicts_with_all = ["TargetArgs", "floor"])]
    stored: bool,
    /// With --digits or --max-rel-error: smaller magnitudes may err as much as F may
    #[arg(long, value_name = "F", value_parser = positive, allow_hyphen_values = true)]
    floor: Option<f64>,
    /// Fail if a zero or a sign has changed
    #[arg(long)]
    keep_zeros: bool,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let Arguments { original, result, html, force, stored, .. } = arguments;
    let bound =
        Bound { target: arguments.bound.get(), floor: arguments.floor, keeps_zeros: arguments.keep_zeros };
    let has_digits = matches!(bound.target, None | Some(Target::MaxRelativeError(_)));
    ensure!(bound.floor.is_none() || has_digits, "--floor goes with --digits or --max-rel-error");
    let output = html.as_ref().map(|path| {
        ensure!(!is_same_file(path, &result.file), "{} is the result: choose another name", path.display());
        Output::new(path, &original.file, *force)
    });
    let output = output.transpose()?;
    let page = output.is_some().then(Page::default);
    let mut comparison = Comparison::new(bound, *stored, common.workers, page);
    let sizes = if original.file.is_dir() && result.file.is_dir() {
        folders(&mut comparison, &original.file, &result.file, html.as_deref())?
    } else {
        comparison.locations(original, result)?;
        sizes_of(&original.file, &result.file)
    };

    let Comparison { rows, differences, page, .. } = comparison;
    if let Some((output, page)) = output.zip(page) {
        let names = [original, result].map(|side| side.file.to_string_lossy());
        let are_whole = original.dataset.is_none() && result.dataset.is_none();
        let html = page.html([&names[0], &names[1]], are_whole.then_some(sizes));
        output.write(|path| Ok(std::fs::write(path, html)?))?;
    }
    report::print_either(common.json, &json!({ "datasets": rows, "differences": differences }), || {
        let mut columns = Vec::from_iter(
            "file name bound rmse max_error rel_error max_rel_error psnr gradient_error level_error missing_changed \
             signs_changed ratio within_bound note"
                .split_whitespace(),
        );
        columns.retain(|&key| match key {
            "bound" => *stored,
            "signs_changed" => bound.keeps_zeros,
            "file" | "within_bound" | "note" => rows.iter().any(|row| !row[key].is_null()),
            _ => true,
        });
        differences.iter().fold(report::table(&rows, &columns), |text, line| format!("{text}\n{line}"))
    })?;
    conclude(arguments, &rows)
}

fn sizes_of(original: &Path, result: &Path) -> [u64; 2] {
    [original, result].map(|path| path.metadata().map_or(0, |own| own.len()))
}

/// Compares each file with its namesake, and goes on after one that fails. Gives the bytes of both sides.
fn folders(
    comparison: &mut Comparison,
    original: &Path,
    result: &Path,
    page: Option<&Path>,
) -> Result<[u64; 2]> {
    let mut names = files_in(original)?;
    // The result and the page may lie inside the original.
    let is_own =
        |path: &Path| is_same_file(path, result) || page.is_some_and(|page| is_same_file(path, page));
    names.retain(|name| !name.ancestors().any(|own| own != Path::new("") && is_own(&original.join(own))));
    let mut sizes = [0; 2];
    for name in &names {
        let [old, new] = [original, result].map(|folder| Location { file: folder.join(name), dataset: None });
        comparison.file = Some(name.to_string_lossy().into());
        let compared = match (new.file.is_file(), is_data(&old.file)) {
            (false, _) => Err(anyhow::anyhow!("the result lacks this file")),
            (true, true) => comparison.locations(&old, &new),
            (true, false) => have_same_bytes(&old.file, &new.file).and_then(|is_same| {
                ensure!(is_same, "the copy of this file differs");
                Ok(())
            }),
        };
        compared.unwrap_or_else(|error| comparison.refuse("", &format!("{error:#}")));
        let [before, after] = sizes_of(&old.file, &new.file);
        sizes = [sizes[0] + before, sizes[1] + after];
    }
    ensure!(!comparison.rows.is_empty(), "{} holds no HDF5 or netCDF file", original.display());
    Ok(sizes)
}

/// Fails if a row has.
fn conclude(Arguments { result, bound, stored, keep_zeros, .. }: &Arguments, rows: &[Value]) -> Result<()> {
    let names = |key: &str| {
        let name = |row: &Value| {
            let parts = ["file", "name"].map(|part| row[part].as_str().unwrap_or_default());
            parts.join(":").trim_matches(':').to_owned()
        };
        let mut names = Vec::from_iter(rows.iter().filter(|row| row[key] == false).map(name));
        if names.len() > MOST_NAMED {
            let more = format!("and {} more", names.len() - MOST_NAMED);
            names.splice(MOST_NAMED.., [more]);
        }
        names.join(", ")
    };
    let (unmatched, broken) = (names("comparable"), names("within_bound"));
    let lacks =
        if result.file.is_dir() { "nothing comparable" } else { "no dataset of the same shape and kind" };
    ensure!(unmatched.is_empty(), "{} has {lacks} for {unmatched}", result.file.display());
    if !broken.is_empty() {
        let promises = [
            bound.get().map(target_name),
            stored.then(|| "the stated bound".into()),
            keep_zeros.then(|| "keep-zeros".into()),
        ];
        bail!("{} is broken by {broken}", Vec::from_iter(promises.into_iter().flatten()).join(" or "));
    }
    Ok(())
}
