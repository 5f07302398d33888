//! What the user asks of `repack`.

use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::options::{Options, check_targets, takes_floor};
use h5z_tucker::dataset::policy::{Policy, Rule, Selector};
use h5z_tucker::dataset::policy_file::MOST_BYTES;
use h5z_tucker::dataset::text::{quoted, shortest_name};

use crate::cli::arguments::{ChunkArgs, CoderArgs, NO_TARGET, TargetArgs, number};

#[derive(clap::Args)]
#[command(next_help_heading = "Variables")]
pub struct Choices {
    /// A TOML file of rules that give each variable its target and options, as `plan` writes it. --var and
    /// --exclude come before its rules, and a general target after them
    #[arg(long = "policy", value_name = "FILE")]
    pub policy_file: Option<PathBuf>,
    /// A variable's own target and options, such as T:rmse=0.01 or rain:digits=2,floor=0.1. A name alone
    /// gives it the general target, even if it would stay exact
    #[arg(long = "var", aliases = ["variable", "dataset"], value_name = "NAME[:OPTIONS]", value_parser = Variable::parse)]
    variables: Vec<Variable>,
    /// Keep the variables or groups exact whose names or paths match, such as 't_*' or /grid
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    /// Apply the target to fields of packed integers too
    #[arg(long)]
    packed: bool,
    /// Apply the target to all fields of integers too
    #[arg(long)]
    integers: bool,
    /// Give each lossy variable an attribute, lossy_compression, that states its bound
    #[arg(long)]
    note: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    coder: CoderArgs,
    #[command(flatten)]
    chunks: ChunkArgs,
    /// Keep a relative error, RMSE or PSNR for each whole variable, not for each chunk, in fewer bytes
    #[arg(long)]
    pool: bool,
}

/// `NAME` or `NAME:OPTIONS`.
#[derive(Clone)]
struct Variable {
    name: String,
    options: Option<String>,
}

impl Variable {
    fn parse(text: &str) -> Result<Self> {
        let Some((name, list)) = text.rsplit_once(':') else {
            return Ok(Self { name: text.into(), options: None });
        };
        if number(list).is_ok() {
            bail!("say which target that is, as in --var {}", quoted(&format!("{name}:max-error={list}")))
        }
        Options::default().with(list)?;
        Ok(Self { name: name.into(), options: Some(list.into()) })
    }

    /// What was probably meant, if no variable has this name.
    fn hint(&self) -> Option<String> {
        let flag = |word: &str| format!("--var {}", quoted(word.trim()));
        let typed = match self.name.split_once('=') {
            Some((name, bare)) if number(bare).is_ok() => flag(&format!("{name}:max-error={bare}")),
            Some((name, target)) => flag(&format!("{name}:{target}")),
            None if self.name.contains([',', ' ']) => {
                let options = self.options.as_ref().map(|list| format!(":{list}")).unwrap_or_default();
                let names = self.name.split([',', ' ']).filter(|name| !name.is_empty());
                names.map(|name| flag(&format!("{name}{options}"))).collect::<Vec<_>>().join(" ")
            }
            None => return None,
        };
        Some(format!("Write {typed}"))
    }

    /// The general options, with its own in their place.
    fn options(&self, general: &Options) -> Result<Options> {
        let options = self.options.as_ref().map_or(Ok(general.clone()), |list| general.with(list))?;
        let advice = || self.hint().unwrap_or_else(|| format!("Write --var NAME:TARGET, or {NO_TARGET}"));
        let target =
            options.target.with_context(|| format!("--var {} has no target. {}", self.name, advice()))?;
        if let Some(list) = &self.options {
            check_targets(&Options::default().with(list)?, &[target], "")
                .with_context(|| format!("--var {}", self.name))?;
        }
        Ok(Options { floor: options.floor.filter(|_| takes_floor(target)), ..options })
    }
}

impl Choices {
    /// It refuses what no file could satisfy.
    /// A run that `cuts` its input, or gives it other chunks, needs no target.
    pub fn policy(&self, cuts: bool) -> Result<Policy> {
        let Self { integers, packed, pool, note, .. } = *self;
        let general = Options {
            integers,
            packed,
            pool,
            note,
            ..self.chunks.added_to(self.coder.options(self.target.get()))
        };
        let rechunking =
            Options { chunks: general.chunks.clone(), access: general.access, ..Options::default() };
        let only_rearranges =
            general == rechunking && (cuts || general != Options::default()) && self.exclude.is_empty();
        let has_rules = !self.variables.is_empty() || self.policy_file.is_some();
        ensure!(general.target.is_some() || has_rules || only_rearranges, NO_TARGET);
        let named = self.variables.iter().map(|own| Ok((own.name.clone(), own.options(&general)?)));
        let named: Vec<_> = named.collect::<Result<_>>()?;
        let mut policy = Policy::with_names(general, named.into_iter());
        let exclusion = |pattern: &String| Rule {
            selector: Selector::Pattern(pattern.clone()),
            options: None,
            origin: None,
        };
        policy.rules.extend(self.exclude.iter().map(exclusion));
        if let Some(path) = &self.policy_file {
            let mut bytes = Vec::new();
            let read = std::fs::File::open(path)
                .and_then(|file| file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes));
            read.with_context(|| format!("cannot read {}", path.display()))?;
            policy.add_file(&path.to_string_lossy(), &bytes)?;
        }
        check_targets(&policy.general, &policy.targets(), "--")?;
        Ok(policy)
    }
}

/// The flag or the line that a rule came from.
pub fn flag_of(rule: &Rule) -> String {
    rule.origin.clone().unwrap_or_else(|| match &rule.selector {
        Selector::Name(name) => format!("--var {}", quoted(name)),
        Selector::Pattern(pattern) | Selector::Fields { pattern, .. } => {
            format!("--exclude {}", quoted(pattern))
        }
    })
}

/// What was probably meant by a `--var` that names no variable.
pub fn hint_for(name: &str, own_target: Option<Target>) -> Option<String> {
    Variable { name: name.into(), options: own_target.map(shortest_name) }.hint()
}
