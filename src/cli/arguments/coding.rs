//! The options that go with a target, and the shape of chunks.

use clap::Args;
use h5z_tucker::dataset::chunks::{Access, Chunks};
use h5z_tucker::dataset::options::{Options, parse_effort};
use h5z_tucker::dataset::text::parse_shape;
use h5z_tucker::{Effort, Result, Target};

use super::{number, positive};

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct CoderArgs {
    /// With --digits or --max-rel-error: smaller magnitudes may err as much as F may
    #[arg(long, value_name = "F", value_parser = positive, allow_hyphen_values = true)]
    floor: Option<f64>,
    /// Zeros stay zero, nothing else becomes zero, and no sign changes
    #[arg(long, overrides_with = "no_keep_zeros")]
    keep_zeros: bool,
    /// Let zeros change, even in a field with many, for which they would be kept
    #[arg(long)]
    no_keep_zeros: bool,
    /// Apply the target to data of one axis too
    #[arg(long)]
    series: bool,
    /// With --max-error, --digits or --max-rel-error: no later copy under the same target adds error
    #[arg(long)]
    stable: bool,
    /// How much time to spend on saving bytes: fast, default or best
    #[arg(long, default_value = "default", value_parser = parse_effort)]
    effort: Effort,
    /// Use the bit-plane coder, which `extract --fraction` can read in part
    #[arg(long)]
    progressive: bool,
    /// A stored value that marks missing data, besides the declared ones
    #[arg(long, aliases = ["missing-value", "fill-value", "fill", "nodata"], value_name = "VALUE")]
    #[arg(value_parser = number, allow_hyphen_values = true)]
    missing: Option<f64>,
}

impl CoderArgs {
    pub fn options(&self, target: Option<Target>) -> Options {
        Options {
            target,
            effort: self.effort,
            progressive: self.progressive,
            series: self.series,
            stable: self.stable,
            keep_zeros: (self.keep_zeros || self.no_keep_zeros).then_some(self.keep_zeros),
            floor: self.floor,
            missing: self.missing,
            ..Options::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct ChunkArgs {
    /// The chunk shape, such as 64,128,128, or some of its lengths, such as time=120,lat=16 [default: about
    /// two million values]
    #[arg(long, aliases = ["chunk", "chunksizes", "chunk-size"], value_name = "SHAPE", value_parser = Chunks::parse)]
    chunks: Option<Chunks>,
    /// How the data will mostly be read, which the chunks are then chosen for: maps, series or balanced
    #[arg(long, default_value = "balanced", value_parser = Access::parse)]
    access: Access,
    /// With --psnr or --rel-error: each slice along this dimension or axis has its own scale [default: where
    /// the slices differ]
    #[arg(long, value_name = "DIM", allow_hyphen_values = true)]
    per: Option<String>,
}

impl ChunkArgs {
    pub fn added_to(&self, options: Options) -> Options {
        Options { chunks: self.chunks.clone(), access: self.access, per: self.per.clone(), ..options }
    }
}

#[derive(Clone)]
pub struct Shape(pub Vec<usize>);

impl Shape {
    pub fn parse(text: &str) -> Result<Self> {
        parse_shape(text).map(Self)
    }
}
