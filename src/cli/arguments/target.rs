//! Targets: one as a flag, or several as lists.

use anyhow::{Context, Result};
use clap::Args;
use h5z_tucker::Target;
use h5z_tucker::dataset::options::{DIGITS_NAMES, MAX_ERROR_NAMES, MAX_REL_ERROR_NAMES};
use h5z_tucker::dataset::text::{
    parse_decibels as decibels, parse_digits as digits, parse_positive as positive, parse_share as share,
};

/// The bound to keep, over the values that are not missing.
#[derive(Args)]
#[group(multiple = false)]
#[command(next_help_heading = "Target")]
pub struct TargetArgs {
    /// norm(error) <= E * norm(data)
    #[arg(long, alias = "relative-error", value_name = "E", value_parser = share, allow_hyphen_values = true)]
    rel_error: Option<f64>,
    /// Root mean square error, in the data's units
    #[arg(long, alias = "rms", value_name = "E", value_parser = positive, allow_hyphen_values = true)]
    rmse: Option<f64>,
    /// 20 log10(range / (2 RMSE)) >= DB
    #[arg(long, value_name = "DB", value_parser = decibels, allow_hyphen_values = true)]
    psnr: Option<f64>,
    /// The largest error of any value, in the data's units
    #[arg(long, aliases = MAX_ERROR_NAMES, value_name = "E", value_parser = positive, allow_hyphen_values = true)]
    max_error: Option<f64>,
    /// The largest error of any value, as a share of that value
    #[arg(long, aliases = MAX_REL_ERROR_NAMES, value_name = "E", value_parser = share, allow_hyphen_values = true)]
    max_rel_error: Option<f64>,
    /// Significant digits of every value: a --max-rel-error of 0.5 * 10^-N
    #[arg(long, aliases = DIGITS_NAMES, value_name = "N", value_parser = digits, allow_hyphen_values = true)]
    digits: Option<Target>,
    /// Stored bits per value
    #[arg(long, aliases = ["rate", "bpp"], value_name = "B", value_parser = positive, allow_hyphen_values = true)]
    bits: Option<f64>,
    /// Every bit comes back
    #[arg(long)]
    lossless: bool,
}

pub const NO_TARGET: &str = "give a target: --rel-error, --rmse, --psnr, --max-error, --max-rel-error, --digits, --bits or --lossless";

impl TargetArgs {
    pub fn get(&self) -> Option<Target> {
        (self.rel_error.map(Target::RelativeError))
            .or(self.rmse.map(Target::Rmse))
            .or(self.psnr.map(Target::Psnr))
            .or(self.max_error.map(Target::MaxError))
            .or(self.max_rel_error.map(Target::MaxRelativeError))
            .or(self.digits)
            .or(self.bits.map(Target::Bits))
            .or(self.lossless.then_some(Target::Lossless))
    }

    pub fn required(&self) -> Result<Target> {
        self.get().context(NO_TARGET)
    }
}

/// Several targets of any kinds.
#[derive(Args)]
#[command(next_help_heading = "Targets")]
pub struct TargetLists {
    /// Relative errors
    #[arg(long, alias = "relative-error", value_name = "E,...", value_parser = share, value_delimiter = ',')]
    rel_error: Vec<f64>,
    /// Root mean square errors
    #[arg(long, alias = "rms", value_name = "E,...", value_parser = positive, value_delimiter = ',')]
    rmse: Vec<f64>,
    /// Peak signal-to-noise ratios
    #[arg(long, value_name = "DB,...", value_parser = decibels, value_delimiter = ',')]
    psnr: Vec<f64>,
    /// Maximum errors
    #[arg(long, aliases = MAX_ERROR_NAMES, value_name = "E,...", value_parser = positive, value_delimiter = ',')]
    max_error: Vec<f64>,
    /// Maximum errors, as shares of each value
    #[arg(long, aliases = MAX_REL_ERROR_NAMES, value_name = "E,...", value_parser = share, value_delimiter = ',')]
    max_rel_error: Vec<f64>,
    /// Significant digits
    #[arg(long, aliases = DIGITS_NAMES, value_name = "N,...", value_parser = digits, value_delimiter = ',')]
    digits: Vec<Target>,
    /// Bits per value
    #[arg(long, aliases = ["rate", "bpp"], value_name = "B,...", value_parser = positive, value_delimiter = ',')]
    bits: Vec<f64>,
    /// Lossless coding
    #[arg(long)]
    lossless: bool,
}

impl TargetLists {
    pub fn get(&self) -> Vec<Target> {
        let each = |values: &[f64], target: fn(f64) -> Target| {
            values.iter().copied().map(target).collect::<Vec<_>>()
        };
        [
            each(&self.rel_error, Target::RelativeError),
            each(&self.rmse, Target::Rmse),
            each(&self.psnr, Target::Psnr),
            each(&self.max_error, Target::MaxError),
            each(&self.max_rel_error, Target::MaxRelativeError),
            self.digits.clone(),
            each(&self.bits, Target::Bits),
            Vec::from_iter(self.lossless.then_some(Target::Lossless)),
        ]
        .concat()
    }
}
