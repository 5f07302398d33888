//! The options that go with a target, and the shape of chunks.

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use h5z_tucker::dataset::conventions::Wishes;
use h5z_tucker::hdf5::suggest_chunks;
use h5z_tucker::{Effort, Settings, Target};

use super::spelling::{number, positive};
use crate::cli::report;

#[derive(Clone, Copy, ValueEnum)]
enum EffortName {
    #[value(aliases = ["low", "quick"])]
    Fast,
    #[value(aliases = ["normal", "medium"])]
    Default,
    #[value(aliases = ["high", "max", "slow"])]
    Best,
}

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct CoderArgs {
    /// With --digits or --max-rel-error: smaller magnitudes may err as much as F may
    #[arg(long, value_name = "F", value_parser = positive, allow_hyphen_values = true)]
    pub floor: Option<f64>,
    /// Zeros stay zero, nothing else becomes zero, and no sign changes
    #[arg(long, overrides_with = "no_keep_zeros")]
    keep_zeros: bool,
    /// Let zeros change, even in a field with many, for which `repack` and `trial` would keep them
    #[arg(long)]
    no_keep_zeros: bool,
    /// Apply the target to data of one axis too
    #[arg(long)]
    pub series: bool,
    /// With --max-error, --digits or --max-rel-error: no later copy under the same target adds error
    #[arg(long)]
    pub stable: bool,
    /// How much time to spend on saving bytes
    #[arg(long, value_enum, default_value = "default", ignore_case = true)]
    effort: EffortName,
    /// Use the bit-plane coder, which `extract --fraction` can read in part
    #[arg(long)]
    pub progressive: bool,
    /// A stored value that marks missing data, besides the declared ones
    #[arg(long, aliases = ["missing-value", "fill-value", "fill", "nodata"], value_name = "VALUE")]
    #[arg(value_parser = number, allow_hyphen_values = true)]
    pub missing: Option<f64>,
}

impl CoderArgs {
    /// Refuses an option that none of these targets can use.
    pub fn check(&self, targets: impl IntoIterator<Item = Target>) -> Result<()> {
        let targets = Vec::from_iter(targets);
        let has_digits = targets.iter().any(|target| matches!(target, Target::MaxRelativeError(_)));
        ensure!(self.floor.is_none() || has_digits, "--floor goes with --digits or --max-rel-error");
        let is_pointwise =
            |target: &Target| matches!(target, Target::MaxError(_) | Target::MaxRelativeError(_));
        ensure!(
            !self.stable || targets.iter().any(is_pointwise),
            "--stable goes with --max-error, --digits or --max-rel-error"
        );
        Ok(())
    }

    pub fn settings(&self, target: Target) -> Settings {
        let mut settings = Settings::new(target);
        (settings.progressive, settings.series) = (self.progressive, self.series);
        (settings.keep_zeros, settings.floor) = (self.keep_zeros, self.floor);
        settings.stable = self.stable && matches!(target, Target::MaxError(_) | Target::MaxRelativeError(_));
        settings.effort = match self.effort {
            EffortName::Fast => Effort::Fast,
            EffortName::Default => Effort::Default,
            EffortName::Best => Effort::Best,
        };
        settings
    }

    /// The wishes for a variable that the user named.
    pub fn wishes(&self) -> Wishes {
        let keep_zeros = (self.keep_zeros || self.no_keep_zeros).then_some(self.keep_zeros);
        Wishes { is_named: true, series: self.series, floor: self.floor, keep_zeros, ..Wishes::default() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct ChunkArgs {
    /// The chunk shape, such as 64,128,128 [default: about two million values]
    #[arg(long, aliases = ["chunk", "chunksizes", "chunk-size"], value_name = "SHAPE", value_parser = Shape::parse)]
    pub chunks: Option<Shape>,
}

impl ChunkArgs {
    /// The chunks for an array whose axes from `rank` on are those of its type, and cannot be divided.
    pub fn for_shape(&self, shape: &[usize], rank: usize) -> Result<Vec<usize>> {
        let (outer, inner) = shape.split_at(rank);
        let Some(Shape(chunk)) = &self.chunks else {
            return Ok([&suggest_chunks(shape)[..rank], inner].concat());
        };
        let (given, actual) = (report::shape(chunk), report::shape(outer));
        ensure!(chunk.len() == rank, "--chunks {given} does not have the axes of data of shape {actual}");
        Ok(chunk
            .iter()
            .zip(outer)
            .map(|(&side, &len)| side.min(len).max(1))
            .chain(inner.iter().copied())
            .collect())
    }
}

#[derive(Clone)]
pub struct Shape(pub Vec<usize>);

impl Shape {
    /// Reads `64,128,128`, `64x128x128` or `(64, 128, 128)`.
    pub fn parse(text: &str) -> Result<Self> {
        let words =
            text.split(|c: char| c.is_whitespace() || ",xX\u{d7}()[]".contains(c)).filter(|w| !w.is_empty());
        let lengths: Option<Vec<usize>> =
            words.map(|word| word.parse().ok().filter(|&len| len > 0)).collect();
        let lengths = lengths.filter(|lengths| (1..=32).contains(&lengths.len()));
        lengths.map(Self).context("a shape is 1 to 32 whole numbers above 0, such as 64,128,128")
    }
}
