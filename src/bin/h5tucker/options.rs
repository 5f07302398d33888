//! Arguments that several commands share.

use std::ffi::{CString, OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Args, ValueEnum};
use h5z_tucker::hdf5::suggest_chunks;
use h5z_tucker::{Effort, Settings, Target};

use crate::report;

/// The bound to keep, over the values that are not missing.
#[derive(Args)]
#[group(multiple = false)]
#[command(next_help_heading = "Target")]
pub struct TargetArgs {
    /// norm(error) <= E * norm(data)
    #[arg(long, value_name = "E", value_parser = positive, allow_hyphen_values = true)]
    rel_error: Option<f64>,
    /// Root mean square error, in the data's units
    #[arg(long, value_name = "E", value_parser = positive, allow_hyphen_values = true)]
    rmse: Option<f64>,
    /// 20 log10(range / (2 RMSE)) >= DB
    #[arg(long, value_name = "DB", value_parser = positive, allow_hyphen_values = true)]
    psnr: Option<f64>,
    /// The largest error of any value, in the data's units
    #[arg(long, value_name = "E", value_parser = positive, allow_hyphen_values = true)]
    max_error: Option<f64>,
    /// Stored bits per value
    #[arg(long, value_name = "B", value_parser = positive, allow_hyphen_values = true)]
    bits: Option<f64>,
    /// Every bit comes back
    #[arg(long)]
    lossless: bool,
}

pub const NO_TARGET: &str = "give a target: --rel-error, --rmse, --psnr, --max-error, --bits or --lossless";

impl TargetArgs {
    pub fn get(&self) -> Option<Target> {
        (self.rel_error.map(Target::RelativeError))
            .or(self.rmse.map(Target::Rmse))
            .or(self.psnr.map(Target::Psnr))
            .or(self.max_error.map(Target::MaxError))
            .or(self.bits.map(Target::Bits))
            .or(self.lossless.then_some(Target::Lossless))
    }

    pub fn required(&self) -> Result<Target> {
        self.get().context(NO_TARGET)
    }
}

/// Any usual spelling of a number, with Fortran's `1d-3` and a minus sign pasted from a document.
pub fn number(text: &str) -> Result<f64> {
    let plain = text.trim().replace(['d', 'D'], "e").replace('\u{2212}', "-");
    plain.parse().map_err(|_| anyhow!("{text:?} is not a number such as 50, 0.001 or 1e-3"))
}

pub fn positive(text: &str) -> Result<f64> {
    let value = number(text)?;
    ensure!(value.is_finite() && value > 0.0, "it must be a finite number above 0");
    Ok(value)
}

/// Reads what [`target_name`] writes.
pub fn parse_target(text: &str) -> Result<Target> {
    let (name, value) = text.split_once('=').unwrap_or((text, ""));
    let with_number = match name.trim().to_lowercase().replace('_', "-").as_str() {
        "lossless" if value.is_empty() => return Ok(Target::Lossless),
        "rel-error" => Target::RelativeError,
        "rmse" => Target::Rmse,
        "psnr" => Target::Psnr,
        "max-error" => Target::MaxError,
        "bits" => Target::Bits,
        _ => bail!("{text:?} is not rel-error=E, rmse=E, psnr=DB, max-error=E, bits=B or lossless"),
    };
    positive(value).map(with_number)
}

pub fn target_name(target: Target) -> String {
    let (name, value) = match target {
        Target::RelativeError(value) => ("rel-error", value),
        Target::Rmse(value) => ("rmse", value),
        Target::Psnr(value) => ("psnr", value),
        Target::MaxError(value) => ("max-error", value),
        Target::Bits(value) => ("bits", value),
        other => return format!("{other:?}").to_lowercase(),
    };
    if (1e-4..1e9).contains(&value) { format!("{name}={value}") } else { format!("{name}={value:e}") }
}

#[derive(Clone, Copy, ValueEnum)]
enum EffortName {
    Fast,
    Default,
    Best,
}

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct CoderArgs {
    /// How much time to spend on saving bytes
    #[arg(long, value_enum, default_value = "default")]
    effort: EffortName,
    /// Use the bit-plane coder, which `extract --fraction` can read in part
    #[arg(long)]
    progressive: bool,
    /// A stored value that marks missing data, besides the declared ones
    #[arg(long, value_name = "VALUE", value_parser = number, allow_hyphen_values = true)]
    pub missing: Option<f64>,
}

impl CoderArgs {
    pub fn settings(&self, target: Target) -> Settings {
        let mut settings = Settings::new(target);
        settings.progressive = self.progressive;
        settings.effort = match self.effort {
            EffortName::Fast => Effort::Fast,
            EffortName::Default => Effort::Default,
            EffortName::Best => Effort::Best,
        };
        settings
    }
}

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct ChunkArgs {
    /// The chunk shape, such as 64,128,128 [default: about two million values]
    #[arg(long, value_name = "SHAPE", value_parser = Shape::parse)]
    pub chunks: Option<Shape>,
}

impl ChunkArgs {
    pub fn for_shape(&self, shape: &[usize]) -> Result<Vec<usize>> {
        let Some(Shape(chunk)) = &self.chunks else { return Ok(suggest_chunks(shape)) };
        let (given, actual) = (report::shape(chunk), report::shape(shape));
        ensure!(
            chunk.len() == shape.len(),
            "--chunks {given} does not have the axes of data of shape {actual}"
        );
        Ok(chunk.iter().zip(shape).map(|(&side, &len)| side.min(len).max(1)).collect())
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

/// `FILE` or `FILE:/path`.
#[derive(Clone)]
pub struct Location {
    pub file: PathBuf,
    pub dataset: Option<CString>,
}

impl From<OsString> for Location {
    fn from(text: OsString) -> Self {
        let bytes = text.as_bytes();
        let path = |end: usize| Path::new(OsStr::from_bytes(&bytes[..end]));
        let colons = || (0..bytes.len()).filter(|&at| bytes[at] == b':');
        // A colon can be part of either name, so a file that exists settles it.
        let split = colons()
            .find(|&at| path(at).is_file())
            .or_else(|| colons().find(|&at| bytes[at..].starts_with(b":/") && !path(at + 1).is_dir()))
            .filter(|_| !path(bytes.len()).is_file());
        let Some(at) = split else { return Self { file: text.into(), dataset: None } };
        let name = bytes[at + 1..].strip_prefix(b"/").unwrap_or(&bytes[at + 1..]);
        Self {
            file: path(at).into(),
            dataset: CString::new([b"/", name].concat()).ok().filter(|_| !name.is_empty()),
        }
    }
}

impl Location {
    pub fn has_extension(&self, choices: &[&str]) -> bool {
        self.file
            .extension()
            .is_some_and(|found| choices.iter().any(|choice| found.eq_ignore_ascii_case(choice)))
    }

    /// The dataset to write.
    pub fn dataset_or_default(&self) -> CString {
        self.dataset.clone().unwrap_or_else(|| c"/data".into())
    }
}
