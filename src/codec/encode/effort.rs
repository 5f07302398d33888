//! What each effort does. No other file asks which effort it is.

use super::diagnostics::uses;
use super::settings::Effort;
use crate::codec::format::coefficients::{Bands, ContextParameters};
use crate::codec::kernel::simd;

/// The tools and thresholds of one effort.
#[derive(Debug, Clone, Copy)]
pub struct Preset {
    // Tiling
    /// The longest edge of a brick that has a matrix on it, in a volume and at all.
    pub volume_edge: usize,
    pub longest_matrix: usize,

    // Candidates
    /// Whether lossless coding of whole numbers tries the transform and the predictor beside Pco.
    pub models_lossless: bool,
    /// Whether a relative bound with a floor is also tried without it.
    pub tries_without_floor: bool,
    pub masks_common_value: When,
    /// Predictive quantisation is tried if its estimate is under this multiple of the best size so far:
    /// under a pointwise bound or on discrete values, and otherwise on a series and on other fields.
    pub predictive_margins: [f64; 3],
    /// Pco is tried if the best size so far exceeds this share of its estimate.
    pub pco_margin: f64,
    /// A predictor is fitted to one cell in so many, and to at most so many.
    pub predictor_samples: (usize, usize),
    /// How often masked cells are refilled from a coarse reconstruction.
    pub refills: usize,

    // Choosing bases
    /// A brick of at most this many cells takes the cosines: a choice would cost more time than all the rest.
    pub tiny_brick: usize,
    pub sampling: Sampling,
    /// The fibres that tell fixed bases apart, and the most hundredths of all fibres that a sample counts.
    pub fixed_fibres: usize,
    pub most_percents: usize,
    /// A basis is learned only if `n^3`, the eigensolver's work, is at most this much for each value,
    /// and its estimated coding gain is at least this share of the bits.
    pub eigen_work: usize,
    pub least_coding_gain: f64,
    /// Half octaves lie between cosines and wavelets, and are priced only if the bits of wavelets over
    /// those of cosines are within these limits.
    pub half_octaves: [f64; 2],
    /// Ranks are cut as if the step were this many times larger. More saves time.
    pub rank_cut: f64,
    /// Whether a pyramid that leaves out the first axis is priced too.
    pub tries_planes: bool,
    /// If their estimates are within this factor, a pyramid and wavelets are compared on the whole brick.
    pub close_race: f64,
    /// Whether the bases whose estimates came near the best are coded in full.
    pub codes_runners_up: bool,

    // Rate control
    pub trellis: bool,
    /// The share of the squared error allowed that ends the search.
    pub enough_error: f64,
    /// Whether the search gets six trials and not three, in small bricks too.
    pub is_thorough: bool,
    /// Whether other steps of the core are tried under a pointwise bound.
    pub searches_core_step: bool,
    pub restoration: Option<RestorationSearch>,

    // Entropy coding
    /// The rANS lanes are fast but waste about 8 bytes, so they start at this many nonzero coefficients.
    pub lanes_from: u32,
    /// Whether a row's even columns are coded first, as context for the odd ones.
    pub splits_rows: bool,

    /// Whether a chunk with a plateau is decoded again, to record where its error lies.
    pub records_errors: bool,
}

const FAST: Preset = Preset {
    volume_edge: 128,
    longest_matrix: 256,

    models_lossless: false,
    tries_without_floor: false,
    masks_common_value: When::Never,
    predictive_margins: [1.25, 0.0, 0.0],
    pco_margin: 0.8,
    predictor_samples: (24, 8192),
    refills: 0,
    tiny_brick: 256,
    sampling: Sampling { fibres: 4, transformed: Fraction(0.25, 12), probed: Fraction(0.25, 12) },
    fixed_fibres: 32,
    most_percents: 8,
    eigen_work: 8,
    least_coding_gain: 0.1,
    half_octaves: [0.96, 1.15],
    rank_cut: 1.2,
    tries_planes: false,
    close_race: 1.0,
    codes_runners_up: false,
    trellis: false,
    enough_error: 0.7,
    is_thorough: false,
    searches_core_step: false,
    restoration: None,
    lanes_from: 400,
    splits_rows: false,
    records_errors: false,
};

const DEFAULT: Preset = Preset {
    models_lossless: true,
    tries_without_floor: true,
    masks_common_value: When::Promising,
    predictive_margins: [1.25, 0.8, 0.0],
    sampling: Sampling { fibres: 6, transformed: Fraction::ALL, ..FAST.sampling },
    fixed_fibres: 48,
    most_percents: 200,
    eigen_work: 24,
    least_coding_gain: 0.05,
    half_octaves: [0.8, 2.0],
    rank_cut: 1.0,
    tries_planes: true,
    close_race: 1.12,
    trellis: true,
    enough_error: 0.945,
    restoration: Some(RestorationSearch { from: 20_000, samples: (32, 0, 4000), least_gains: [0.05, 0.3] }),
    lanes_from: 1500,
    splits_rows: true,
    records_errors: true,
    ..FAST
};

const BEST: Preset = Preset {
    volume_edge: 512,
    longest_matrix: 512,

    masks_common_value: When::Always,
    predictive_margins: [1.3; 3],
    pco_margin: 0.5,
    predictor_samples: (8, 16384),
    refills: 2,
    tiny_brick: 0,
    sampling: Sampling { fibres: 16, ..Sampling::DENSER },
    eigen_work: 512,
    least_coding_gain: 0.0,
    rank_cut: 0.8,
    close_race: 1.3,
    codes_runners_up: true,
    enough_error: 0.98,
    is_thorough: true,
    searches_core_step: true,
    restoration: Some(RestorationSearch { from: 0, samples: (4, 4096, 40_000), least_gains: [0.0; 2] }),
    lanes_from: 6000,

    ..DEFAULT
};

impl Preset {
    /// How the entropy coder treats a coefficient array.
    pub fn contexts(&self, values: &[i32], bands: &Bands, trellis: bool) -> ContextParameters {
        let in_lanes =
            simd!(values.iter().map(|&value| u32::from(value != 0)).sum::<u32>()) >= self.lanes_from;
        let splits = in_lanes && bands.classes.len() > 1 && self.splits_rows && uses("split_rows");
        ContextParameters { in_lanes, splits, trellis, ..ContextParameters::plain(bands) }
    }
}

impl Effort {
    pub(super) fn preset(self) -> &'static Preset {
        match self {
            Self::Fast => &FAST,
            Self::Default => &DEFAULT,
            Self::Best => &BEST,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum When {
    Never,
    Promising,
    Always,
}

/// How many of an axis's indices to sample: a share of them, but no fewer than a number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fraction(pub f64, pub usize);

impl Fraction {
    const ALL: Self = Self(1.0, 0);

    pub fn of(self, n: usize) -> usize {
        ((n as f64 * self.0) as usize).max(self.1).min(n)
    }
}

/// How densely an axis's fibres are sampled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sampling {
    /// Fibres for each index of the axis, or as a percentage of all if that is more.
    pub fibres: usize,
    /// Of the other axes that are transformed already, and of those that are probed with a few wavelets.
    pub transformed: Fraction,
    pub probed: Fraction,
}

impl Sampling {
    /// For a second sample, when the first has missed a strong fibre.
    pub const DENSER: Self = Self { fibres: 12, transformed: Fraction::ALL, probed: Fraction(0.5, 16) };
}

#[derive(Debug, Clone, Copy)]
pub struct RestorationSearch {
    /// The fewest cells of a brick that gets the filter.
    pub from: usize,
    /// It is fitted to one cell in so many, and to at least and at most so many.
    pub samples: (usize, usize, usize),
    /// The share of the squared error that it must remove, since it slows reading. The second is for a
    /// core of low rank, whose regions could otherwise be read from the factors.
    pub least_gains: [f64; 2],
}
