//! What the user asks of `repack`, and what that means for each variable.

use std::collections::{HashMap, HashSet};
use std::ffi::CString;

use anyhow::{Context, Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::Wishes;

use crate::cli::arguments::{ChunkArgs, CoderArgs, Exclusion, NO_TARGET, Request, TargetArgs};
use crate::cli::report::quoted;
use crate::files::hdf5::{DEEPEST_VIEW, Description, Entry, File, Kind};

#[derive(clap::Args)]
#[command(next_help_heading = "Variables")]
pub struct Choices {
    /// A variable's own target, such as T:rmse=0.01. A name alone gives it the general target, even
    /// if it would stay exact
    #[arg(long = "var", aliases = ["variable", "dataset"], value_name = "NAME[:TARGET]", value_parser = Request::parse)]
    pub requests: Vec<Request>,
    /// Keep the variables or groups exact whose names or paths match, such as 't_*' or /grid
    #[arg(long, value_name = "PATTERN", value_parser = Exclusion::parse)]
    exclude: Vec<Exclusion>,
    /// Apply the target to fields of packed integers too
    #[arg(long)]
    packed: bool,
    /// Apply the target to all fields of integers too
    #[arg(long)]
    integers: bool,
    /// Give each lossy variable an attribute, lossy_compression, that states its bound
    #[arg(long)]
    pub note: bool,
    #[command(flatten)]
    pub target: TargetArgs,
    #[command(flatten)]
    pub coder: CoderArgs,
    #[command(flatten)]
    pub chunks: ChunkArgs,
    /// Keep a relative error, RMSE or PSNR for each whole variable, not for each chunk, in fewer bytes
    #[arg(long)]
    pub pool: bool,
}

pub fn can_pool(target: Target) -> bool {
    matches!(target, Target::RelativeError(_) | Target::Rmse(_) | Target::Psnr(_))
}

/// The variables of one file that the user's names and patterns pick, by their addresses.
pub struct Picked<'a> {
    pub choices: &'a Choices,
    named: HashMap<Option<u64>, Target>,
    excluded: HashSet<Option<u64>>,
    pub absent_names: Vec<&'a Request>,
    /// The flags of the patterns that match nothing.
    pub idle_patterns: Vec<String>,
}

impl Choices {
    /// Refuses what no file could satisfy.
    pub fn check(&self) -> Result<()> {
        let general = self.target.get();
        ensure!(general.is_some() || !self.requests.is_empty(), NO_TARGET);
        let mut targets = Vec::from_iter(general);
        for request in &self.requests {
            let advice =
                || request.hint().unwrap_or_else(|| format!("Write --var NAME:TARGET, or {NO_TARGET}"));
            targets.push(
                request
                    .target
                    .or(general)
                    .with_context(|| format!("--var {} has no target. {}", request.name, advice()))?,
            );
        }
        ensure!(
            !self.pool || targets.iter().copied().any(can_pool),
            "--pool goes with --rel-error, --rmse or --psnr"
        );
        self.coder.check(targets)
    }

    pub fn pick(&self, file: &File, description: &Description) -> Result<Picked<'_>> {
        let datasets: HashSet<_> = description.datasets().map(|(entry, _)| entry.address).collect();
        let mut links = Vec::new();
        for entry in &description.entries {
            let address = match entry.kind {
                Kind::Soft(_) => file.address_of(&entry.path)?,
                _ => entry.address,
            };
            links.extend(datasets.contains(&address).then(|| (entry.name(), address)));
        }
        let matching = |test: &dyn Fn(&str) -> bool| -> Vec<_> {
            links.iter().filter(|(path, _)| test(path)).map(|&(_, address)| address).collect()
        };
        let (named, excluded) = Default::default();
        let mut picked =
            Picked { choices: self, named, excluded, absent_names: Vec::new(), idle_patterns: Vec::new() };
        for request in self.ranked_requests() {
            let (found, target) =
                (matching(&|path| request.matches(path)), request.target.or(self.target.get()));
            picked.absent_names.extend(found.is_empty().then_some(request));
            picked.named.extend(found.into_iter().filter_map(|address| Some((address, target?))));
        }
        for exclusion in &self.exclude {
            let found = matching(&|path| exclusion.matches(path));
            picked
                .idle_patterns
                .extend(found.is_empty().then(|| format!("--exclude {}", quoted(&exclusion.text))));
            picked.excluded.extend(found);
        }
        // The values of a virtual dataset are those of its sources, which may be virtual in turn.
        let views: Vec<_> =
            description.datasets().filter(|(_, view)| !view.variable.sources.is_empty()).collect();
        let own_targets = picked.named.clone();
        for (entry, view) in std::iter::repeat_n(&views, DEEPEST_VIEW).flatten() {
            for source in &view.variable.sources {
                let address = file.address_of(&CString::new(source.as_str())?)?;
                if let Some(&target) = picked.named.get(&entry.address) {
                    let held = picked.named.entry(address).or_insert(target);
                    // Only the exact values are sure to keep the targets of two views.
                    if *held != target && !own_targets.contains_key(&address) {
                        *held = Target::Lossless;
                    }
                } else if picked.excluded.contains(&entry.address) {
                    picked.excluded.insert(address);
                }
            }
        }
        Ok(picked)
    }

    /// A later request overrules an earlier one. A path is more specific than a name, so paths come last.
    fn ranked_requests(&self) -> Vec<&Request> {
        let mut requests = Vec::from_iter(&self.requests);
        requests.sort_by_key(|request| request.is_path());
        requests
    }

    /// Whether the user keeps the variable at a path from the general target: it is excluded, or has another.
    pub fn spares(&self, path: &str) -> bool {
        match self.ranked_requests().into_iter().rfind(|request| request.matches(path)) {
            Some(request) => request.target.is_some_and(|own| Some(own) != self.target.get()),
            None => self.exclude.iter().any(|exclusion| exclusion.matches(path)),
        }
    }
}

impl Picked<'_> {
    pub fn excludes_any(&self) -> bool {
        !self.excluded.is_empty()
    }

    pub fn wishes(&self, entry: &Entry, is_lossy: bool) -> Wishes {
        let (choices, own) = (self.choices, self.named.get(&entry.address).copied());
        Wishes {
            target: own.or(choices.target.get()),
            is_named: own.is_some(),
            is_excluded: own.is_none() && self.excluded.contains(&entry.address),
            is_lossy,
            integers: choices.integers,
            packed: choices.packed,
            ..choices.coder.wishes()
        }
    }
}
