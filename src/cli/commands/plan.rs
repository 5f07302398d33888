use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use h5z_tucker::dataset::Subject;
use h5z_tucker::dataset::advisor::{Advisor, Study, study_options};
use h5z_tucker::dataset::policy::Request;
use h5z_tucker::dataset::text::{parse_share, quoted};
use serde_json::json;

use super::Common;
use crate::cli::report;
use crate::files::folder::{files_in, is_data};
use crate::files::hdf5::{Description, File};
use crate::files::output::Output;
use crate::files::reader::Reader;
use crate::files::workers::{Workers, progress};

/// Choose a bound for each field of a file or a folder, and write them as a policy
///
/// Each is the loosest bound of one significant digit that keeps the RMS error of the differences between
/// neighbours under a share of their own RMS, and the RMS error of each level under that share of its standard
/// deviation. Read the policy, edit it, and give it to `repack --policy`.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker plan in.nc
  h5tucker plan archive/ --tolerance 2% --output policy.toml")]
pub struct Arguments {
    /// The file or folder to survey
    input: PathBuf,
    /// The share that the errors may reach
    #[arg(long, value_name = "SHARE", default_value = "0.05", value_parser = parse_share, allow_hyphen_values = true)]
    tolerance: f64,
    /// Write the policy to this file, and not to the standard output
    #[arg(long, short, value_name = "FILE.toml")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, short, alias = "overwrite")]
    force: bool,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let Arguments { input, tolerance, output, force } = arguments;
    let destination = output.as_ref().map(|path| Output::new(path, input, *force)).transpose()?;
    let mut files = vec![input.clone()];
    if input.is_dir() {
        files = files_in(input)?.iter().map(|name| input.join(name)).filter(|path| is_data(path)).collect();
        ensure!(!files.is_empty(), "{} holds no HDF5 or netCDF file", input.display());
    }
    // The first file tells how many values a byte of the others is likely to hold.
    let bytes = |path: &PathBuf| path.metadata().map_or(0.0, |own| own.len() as f64);
    let values = count_values(&files[0])? * files.iter().map(bytes).sum::<f64>() / bytes(&files[0]);
    let mut advisor = Advisor::new(*tolerance, values.max(files.iter().map(bytes).sum::<f64>() / 8.0))?;
    for path in &files {
        survey(&mut advisor, path, common.workers)
            .with_context(|| format!("cannot survey {}", path.display()))?;
    }
    let policy = advisor.policy(&input.to_string_lossy())?;
    if let Some(destination) = destination {
        destination.write(|path| Ok(std::fs::write(path, &policy)?))?;
    }
    report::print_either(common.json, &json!({ "policy": policy }), || match output {
        None => policy.trim_end().into(),
        Some(path) => {
            let [input, path] = [input, path].map(|path| quoted(&path.to_string_lossy()));
            format!("Read {path}, and then run: h5tucker repack {input} OUTPUT --policy {path}")
        }
    })
}

fn count_values(path: &Path) -> Result<f64> {
    let description = Description::of(&File::open(path)?)?;
    Ok(description.datasets().map(|(.., reading)| reading.variable.count() as f64).sum())
}

fn survey(advisor: &mut Advisor, path: &Path, workers: Workers) -> Result<()> {
    let file = File::open(path)?;
    for (_, entry, reading) in Description::of(&file)?.datasets() {
        let dataset = file.dataset(&entry.path)?;
        // The values of a virtual dataset are surveyed in its sources.
        if dataset.is_virtual() {
            continue;
        }
        let request = Request { options: study_options(), ..Request::default() };
        let subject = Subject {
            name: entry.name(),
            reading: reading.clone(),
            request,
            source: dataset.source(reading)?,
        };
        let (mut study, survey) = Study::start(subject)?;
        let mut samples = Vec::new();
        if let Some(survey) = survey {
            let reader = Reader::from_dataset(dataset)?;
            workers.run(
                progress(
                    format!("surveying {}:{}", path.display(), entry.name()),
                    survey.pass.tiling.count(),
                ),
                reader.parts(&survey.pass.tiling, workers),
                |(region, part)| Ok(survey.run(&region, &part.decode(&region)?)?),
                |found| {
                    study.absorb(found);
                    Ok(())
                },
            )?;
            samples = reader.read_all(study.sample_regions(advisor.sampled)?, workers)?;
        }
        advisor.add(&study, &samples, workers.count())?;
    }
    Ok(())
}
