use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::hdf5::suggest_chunks;
use serde_json::{Value, json};

use super::Common;
use crate::array::Array;
use crate::encode;
use crate::h5::{Copier, Dataset, Entry, File, Kind, Storage};
use crate::measure::Errors;
use crate::options::{ChunkArgs, CoderArgs, TargetArgs};
use crate::output::Output;
use crate::plan::{Plan, Request, Treatment};
use crate::report;
use crate::workers::Workers;

/// Compress the variables of an HDF5 or netCDF-4 file, and check the result
///
/// Groups, attributes, links, dimension scales and unlimited axes are kept. Coordinates, cell bounds,
/// integers and anything that is not a number stay exact. Targets are in physical units, after
/// scale_factor and add_offset.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker repack in.nc out.nc --psnr 50
  h5tucker repack in.nc out.nc --rel-error 1e-3 --var T:max-error=0.05 --var /ocean/mask:lossless
  h5tucker repack in.h5 out.h5 --var temperature:rmse=0.01")]
pub struct Arguments {
    /// The file to convert. It is never changed
    input: PathBuf,
    /// The file to write
    output: PathBuf,
    /// A variable's own target, such as T:rmse=0.01. A name alone gives it the general target, even
    /// if it would stay exact
    #[arg(long = "var", value_name = "NAME[:TARGET]", value_parser = Request::parse)]
    requests: Vec<Request>,
    /// Apply the target to integer variables too
    #[arg(long)]
    integers: bool,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    coder: CoderArgs,
    #[command(flatten)]
    chunks: ChunkArgs,
}

/// One link to make and, for a dataset, what to do with its values.
struct Step<'a> {
    entry: &'a Entry,
    /// The target in physical units, and the storage that keeps it.
    compression: Option<(Target, Storage)>,
    note: &'static str,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let source = File::open(&arguments.input)?;
    let entries = source.entries()?;
    let plan = Plan::new(&source, &entries, arguments.target.get(), &arguments.requests, arguments.integers)?;
    let output = Output::new(&arguments.output, &arguments.input, arguments.force)?;
    let job = Job { arguments, source: &source, workers: common.workers };
    let steps: Vec<Step> = entries.iter().map(|entry| job.step(entry, &plan)).collect::<Result<_>>()?;
    if let Some(chunk) = &arguments.chunks.chunks {
        let mut storages = steps.iter().filter_map(|step| step.compression.as_ref());
        let rank = chunk.0.len();
        ensure!(
            storages.any(|(_, s)| s.chunk.len() == rank),
            "--chunks has {rank} axes, and no variable to compress has"
        );
    }
    let rows = output.write(|path| {
        job.write(&steps, path)?;
        let written = File::open(path)?;
        let datasets = steps.iter().filter(|step| step.entry.kind == Kind::Dataset);
        datasets.map(|step| job.verify(step, &written)).collect::<Result<Vec<_>>>()
    })?;

    let (before, after) = (arguments.input.metadata()?.len(), arguments.output.metadata()?.len());
    let ratio = before as f64 / after as f64;
    let summary = json!({ "datasets": rows, "input_bytes": before, "output_bytes": after, "ratio": ratio });
    report::print_either(common.json, &summary, || {
        format!(
            "{}\n\n{}: {} -> {}, ratio {}, verified",
            report::table(&rows, &[&encode::COLUMNS[..], &["note"]].concat()),
            arguments.output.display(),
            report::bytes(before),
            report::bytes(after),
            report::number(ratio)
        )
    })
}

struct Job<'a> {
    arguments: &'a Arguments,
    source: &'a File,
    workers: Workers,
}

impl Job<'_> {
    fn array(&self, dataset: Dataset) -> Result<Array> {
        let mut array = Array::from_dataset(dataset)?;
        // One value serves variables of every type, and cannot occur in those that it does not fit.
        self.arguments.coder.missing.inspect(|&mark| _ = array.meaning.declare(mark));
        Ok(array)
    }

    fn step<'a>(&self, entry: &'a Entry, plan: &Plan) -> Result<Step<'a>> {
        if entry.kind != Kind::Dataset {
            return Ok(Step { entry, compression: None, note: "" });
        }
        let dataset = self.source.dataset(&entry.path)?;
        let (target, note) = match plan.treatment(entry, &dataset)? {
            Treatment::Copy(note) => return Ok(Step { entry, compression: None, note }),
            Treatment::Compress(target, note) => (target, note),
        };
        let (fill, chunks) = (dataset.fill_value()?, &self.arguments.chunks);
        let array = self.array(dataset)?;
        let magnitude = || Ok(encode::survey(&array, self.workers)?.magnitude());
        let mut settings =
            self.arguments.coder.settings(encode::stored_target(target, &array.meaning, magnitude)?);
        settings.missing = encode::declared_mark(&array.meaning, fill.as_deref());
        // `--chunks` is for the variables that have its rank.
        let chunk = chunks.for_shape(&array.shape).unwrap_or_else(|_| suggest_chunks(&array.shape));
        Ok(Step { entry, compression: Some((target, Storage { chunk, settings })), note })
    }

    fn write(&self, steps: &[Step], path: &Path) -> Result<()> {
        let target = File::create(path, Some(self.source))?;
        let mut copier = Copier::new(self.source, &target)?;
        // References can point anywhere, so every object exists before any is filled.
        for Step { entry, compression, .. } in steps {
            copier
                .create(entry, compression.as_ref().map(|(_, storage)| storage))
                .with_context(|| entry.name())?;
        }
        copier.annotate(c"/").context("/")?;
        for step in steps {
            self.fill(step, &mut copier, &target).with_context(|| step.entry.name())?;
        }
        drop(copier);
        target.close()?;
        let mut user_block = std::fs::File::open(&self.source.path)?.take(self.source.user_block_len()?);
        std::io::copy(&mut user_block, &mut std::fs::File::options().write(true).open(path)?)?;
        Ok(())
    }

    fn fill(&self, Step { entry, compression, .. }: &Step, copier: &mut Copier, target: &File) -> Result<()> {
        if matches!(entry.kind, Kind::Group | Kind::Dataset | Kind::Datatype) {
            copier.annotate(&entry.path)?;
        }
        if entry.kind != Kind::Dataset {
            return Ok(());
        }
        let (from, to) = (self.source.dataset(&entry.path)?, target.dataset(&entry.path)?);
        match compression {
            Some((_, storage)) => encode::write(&self.array(from)?, &to, storage, self.workers),
            None => copier.copy_values(&from, &to),
        }
    }

    fn verify(&self, step: &Step, written: &File) -> Result<Value> {
        let (from, to) = (self.source.dataset(&step.entry.path)?, written.dataset(&step.entry.path)?);
        let row = match &step.compression {
            Some((target, _)) => encode::verify(&self.array(from)?, to, *target, self.workers)?,
            None => {
                ensure!(from.matches(&to)?, "the copy of {} differs from it", from.name);
                report::joined([
                    json!({ "name": to.name, "target": "copied", "chunks": to.chunk }),
                    report::sizes(to.count, to.plain_bytes(), to.stored_bytes()),
                    Errors::default().report(),
                ])
            }
        };
        Ok(report::joined([row, json!({ "note": step.note })]))
    }
}
