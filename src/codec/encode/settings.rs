//! What the user asks of the encoder.

use crate::codec::array::{ElementType, Layout};
use crate::error::{Error, Result};

/// The promise that a stream keeps, over the values that are not missing.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Target {
    /// `norm(error) <= target * norm(data)`.
    RelativeError(f64),
    /// `sqrt(mean(error^2)) <= target`.
    Rmse(f64),
    /// `20 log10(range / (2 RMSE)) >= target`.
    Psnr(f64),
    /// Every `abs(error) <= target`.
    MaxError(f64),
    /// `bytes <= target * values / 8`, above a floor for tiny arrays.
    Bits(f64),
    /// Every bit comes back.
    Lossless,
    /// Every `abs(error) <= target * abs(value)`. See also [`Settings::floor`].
    MaxRelativeError(f64),
}

impl Target {
    /// Whether the bound is on a sum over the cells, so that one cell can take another's share.
    pub(crate) fn is_mean(self) -> bool {
        matches!(self, Self::RelativeError(_) | Self::Rmse(_) | Self::Psnr(_))
    }

    /// Keeps 1 to 17 significant digits: a maximum relative error of `0.5 * 10^-digits`.
    pub fn digits(digits: u32) -> Result<Self> {
        match format!("0.5e-{digits}").parse() {
            Ok(bound) if (1..=17).contains(&digits) => Ok(Self::MaxRelativeError(bound)),
            _ => Err(Error::InvalidArgument(format!("the number of digits must be 1 to 17, not {digits}"))),
        }
    }

    /// Checks that the target's number is finite and above zero.
    pub fn validate(self) -> Result<()> {
        let (name, value) = match self {
            Self::RelativeError(value) => ("relative error", value),
            Self::Rmse(value) => ("RMSE", value),
            Self::Psnr(value) => ("PSNR", value),
            Self::MaxError(value) => ("maximum error", value),
            Self::Bits(value) => ("bits per value", value),
            Self::MaxRelativeError(value) => ("maximum relative error", value),
            Self::Lossless => return Ok(()),
        };
        if value.is_finite() && value > 0.0 {
            return Ok(());
        }
        Err(Error::InvalidArgument(format!("the {name} target must be a finite number above 0, not {value}")))
    }
}

/// How much time the encoder spends to save bytes. The decoder is the same for all.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Effort {
    /// A short search.
    #[default]
    Default,
    /// Little or no search.
    Fast,
    /// Up to ten times the default's time.
    Best,
}

/// A target and the options that go with it. Start from [`Settings::new`].
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The bound to keep.
    pub target: Target,
    /// The trade of time for bytes.
    pub effort: Effort,
    /// Use the paper's bit-plane coder, whose streams also decode from a fraction of their bytes.
    pub progressive: bool,
    /// A value that marks missing data. It is rounded to a floating-point element type.
    pub missing: Option<f64>,
    /// The dataset's fill value, also kept exact, as the element's bits widened with zeros.
    pub fill_bits: Option<u64>,
    /// For a complex type, `missing` and `fill_bits` are real parts. This is the fill value's imaginary one.
    pub imaginary_fill_bits: u64,
    /// Threads that share the bricks of a large array. The bytes do not depend on the count.
    pub threads: usize,
    /// Zeros stay zero, nothing else becomes zero, and no sign changes.
    pub keep_zeros: bool,
    /// An array of one axis takes the target too. Otherwise it is lossless, as a coordinate must be.
    pub series: bool,
    /// With [`Target::MaxRelativeError`]: smaller magnitudes may err as much as this one may.
    /// It is rounded down to a power of two.
    pub floor: Option<f64>,
    /// Values outside this range are missing, and come back bit for bit. It is no parameter of the filter.
    pub valid: Option<[f64; 2]>,
    /// With [`Target::MaxError`] or [`Target::MaxRelativeError`]: values move to a lattice that depends on the
    /// target alone, so that no later copy under the same target adds error. Release 1.1 cannot read them.
    pub stable: bool,
    /// With `stable`: a value that is off the lattice stays as it is, so every bit comes back.
    #[doc(hidden)]
    pub unchanged: bool,
    /// In a plane of complex values whose other plane is constant: a size target has both planes' bytes.
    pub(crate) has_both_shares: bool,
}

impl Settings {
    /// The settings that apply to this array. One of one axis is usually a coordinate.
    pub(crate) fn for_layout(&self, layout: &Layout) -> Self {
        let is_exact =
            layout.element() == ElementType::Bool || layout.shape().len() < 2 - usize::from(self.series);
        if is_exact { self.lossless() } else { *self }
    }

    /// Lossless, with the options that still have a meaning.
    pub(crate) fn lossless(&self) -> Self {
        Self { target: Target::Lossless, floor: None, stable: false, ..*self }
    }

    /// Checks the target, and that it can be stable if that is asked.
    pub(crate) fn validate(&self) -> Result<()> {
        if self.stable && !matches!(self.target, Target::MaxError(_) | Target::MaxRelativeError(_)) {
            return Err(Error::InvalidArgument(
                "stable values need a maximum error (mode 4), or a maximum relative error or digits (mode 7)"
                    .into(),
            ));
        }
        self.target.validate()
    }

    /// The default effort and coder on one thread, with no declared missing value.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            effort: Effort::Default,
            progressive: false,
            missing: None,
            fill_bits: None,
            imaginary_fill_bits: 0,
            threads: 1,
            keep_zeros: false,
            series: false,
            floor: None,
            valid: None,
            stable: false,
            unchanged: false,
            has_both_shares: false,
        }
    }
}
