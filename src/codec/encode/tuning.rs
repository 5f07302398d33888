//! The encoder's fitted numbers. Changing one changes sizes and speed, and never a promise.
//! Those that differ between efforts are in `effort`.

// The error budget

/// The octaves by which the dead zone's square exceeds the squared error of a coded coefficient.
pub const DEAD_OCTAVES: f64 = 2.5;

/// The error that no step changes gets this margin: a box that is short of it would
/// have to code noise. It also gets the error of this many coded coefficients, which is worth a few bytes.
pub const NOISE_MARGIN: f64 = 1.06;
pub const SPARE_COEFFICIENTS: f64 = 32.0;

// Candidates

/// About the least that a brick spends before its first value.
pub const HEAD_BYTES: usize = 6;
/// A value that fills this share of the cells may pay for a mask.
pub const COMMON_SHARE: f64 = 0.1;
/// A plateau has cliffs if the differences across its border are this many times those among other values.
pub const CLIFF: f64 = 2.0;
/// The bits of a mask for each cell on its border.
pub const BORDER_BITS: f64 = 6.0;
/// The most bits for each value that a sharp edge is taken to cost a transform.
pub const EDGE_BITS: f64 = 0.4;
/// Predictive quantisation is not tried below this many bits for each value.
pub const PREDICTIVE_FROM: f64 = 0.1;
/// The bits of a prediction's residual of 1, among others that are mostly 0 or of like size.
pub const RESIDUAL_BITS: f32 = 3.0;
/// With fewer samples for each weight, a predictor keeps to plain differences.
pub const SAMPLES_FOR_A_WEIGHT: usize = 8;

// Whole numbers, by the root mean square error that is allowed

/// Below this, rounding to whole numbers removes more error than it adds.
pub const ROUNDING_PAYS: f64 = 0.28;
/// Below this, exact coding may cost less than the bound does.
pub const EXACT_PAYS: f64 = 0.4;
/// Above this, it does not matter whether floats are whole.
pub const WHOLE_MATTERS: f64 = 0.6;

// Frames

/// The tolerance is this many units, up to twice that: rounding the offset then adds no bias.
pub const UNITS_IN_A_TOLERANCE: f64 = 32.0;
/// The widest range in units that `f32` works on. The HOSVD squares the data, and so runs out sooner.
pub const SINGLE_SPREAD: f64 = 8e6;
pub const SINGLE_SPREAD_OF_HOSVD: f64 = 2.4e5;
/// Most of a sparse core's coefficients are far below its step, and so is its error.
pub const ERRORS_IN_A_STEP: f64 = 8.0;

// Choosing bases

/// A coefficient of `x` steps takes about `log2(1 + SHARPNESS * x^2) / 2` bits.
pub const SHARPNESS: f32 = 22.0;
/// Real bits over that estimate, relative to the cosines, whose magnitudes are easier to predict.
pub const WAVELET_BIAS: f64 = 1.045;
pub const HALF_OCTAVE_BIAS: f64 = 1.025;
pub const LEARNED_BIAS: f64 = 0.99;
pub const FACTOR_BIAS: f64 = 1.5;
/// The same for a pyramid, relative to wavelets: the first, plus the second where few coefficients are kept.
pub const PYRAMID_BIAS: f64 = 0.93;
pub const SPARSE_PYRAMID_BIAS: f64 = 0.06;
/// One pyramid over a whole map has no seams and takes less time, so tiles must take under this share of its bits.
pub const WHOLE_MAP_BIAS: f64 = 0.9;
/// An axis on which wavelets take at most this many times the fewest bits may join a pyramid.
pub const LOCAL: f64 = 1.09;
/// If matrices take less than this share of a pyramid's bits, no other pyramid is tried.
pub const PYRAMID_HOPELESS: f64 = 0.88;
/// Ranks and factors are chosen again if the real step is under this share of the one that they were chosen for.
pub const REPLAN: f64 = 0.4;
/// In squared steps: the error that is worth one bit, one coefficient, and one number of a factor.
pub const BIT_PRICE: f64 = 0.15;
pub const COEFFICIENT_PRICE: f32 = 1.0;
pub const FACTOR_PRICE: f64 = 0.2;
/// The step of a factor's column, weighted by its slice's norm, in steps of the core.
pub const FACTOR_STEP: f64 = 1.4;
/// In squared steps: the variance that takes half a bit, when a coding gain is estimated.
pub const GAIN_NOISE: f64 = 0.1;
/// With `r` active rows of `m` fibres, this many times `r^2 / m` is subtracted from the gain. Chance alone
/// gives 0.72, and the rest pays for the factor.
pub const CHANCE_GAIN: f64 = 4.0;
/// A basis is a runner-up if its estimate is within this factor of the best. At most so many are coded.
pub const RUNNER_UP: f64 = 1.05;
pub const MOST_RUNNERS_UP: usize = 9;

// Quantising a core. Sizes are in steps.

/// About where coefficients begin to round away from zero.
pub const DEAD_ZONE: f32 = 0.62;
/// The squared error of a coefficient outside the dead zone.
pub const ROUNDING_ERROR: f32 = 0.088;
/// The adaptive dead zone ends `SCALE * log2(1 + KNEE / (the neighbours' mean + FLOOR))` past half a step.
pub const WIDENING_SCALE: f32 = 0.082;
pub const WIDENING_KNEE: f32 = 0.8;
pub const WIDENING_FLOOR: f32 = 0.01;
/// The trellis gains on nonzero coefficients, and costs time on all: their least share, and count.
pub const TRELLIS_SHARE: f64 = 0.12;
pub const TRELLIS_COUNT: f64 = 1000.0;
/// Its unit, which gives about the error of plain rounding.
pub const TRELLIS_UNIT: f64 = 0.556;
/// In its units: how far a widening of the dead zone shrinks a size, and the squared error that is worth a zero.
pub const TRELLIS_SHRINK: f32 = 1.1;
pub const TRELLIS_NONZERO: f32 = 0.2;
/// Its mean squared error, fitted to real cores: at most `PEAK + RISE * widening^2` at `PEAK_AT`,
/// falling by `FALL` for each step from there, down to `LEVEL`. Among large neighbours it is `BUSY` more.
pub const TRELLIS_PEAK: f32 = 0.11;
pub const TRELLIS_RISE: f32 = 0.66;
pub const TRELLIS_PEAK_AT: f32 = 0.45;
pub const TRELLIS_FALL: f32 = 0.15;
pub const TRELLIS_LEVEL: f32 = 0.073;
pub const TRELLIS_BUSY: f32 = 0.009;

// Rate control

/// The share of the squared error allowed that a search aims at.
pub const ERROR_AIM: f64 = 0.98;
/// In a small brick, a second trial or a tiny core ends the search at this share of the usual error.
pub const NEARLY_ENOUGH: f64 = 0.97;
pub const SMALL_BRICK: usize = 1 << 16;
pub const TINY_CORE: usize = 100;
/// Below this share, the search gets six trials and not three.
pub const FAR_SHORT: f64 = 0.93;
/// The power of the step that a core's squared error follows, until that is measured.
pub const ERROR_SLOPE: f64 = 1.5;
/// In a core of this many cells, a step is extrapolated over this many times the precision that is asked for.
pub const SMOOTH_CORE: usize = 4096;
pub const TRUSTED_WINDOWS: f64 = 1.5;
/// A pyramid is only nearly orthonormal, and the trellis's error is only estimated. The first trial aims this
/// much lower for them, which most often saves a second.
pub const PYRAMID_ERROR_GAIN: f64 = 1.05;
pub const TRELLIS_ERROR_GAIN: f64 = 1.01;
/// A core's step under a pointwise bound, in steps of its corrections.
pub const CORE_STEP: f64 = 1.45;
/// Shrinks a step of corrections that failed. Twice halves it, which is always safe from rounding.
pub const STEP_BACKOFF: f64 = 0.7;
/// A listed cell costs about 40 bits, so this many cells each pay half a bit for it, as a shorter step would.
pub const CELLS_FOR_A_LISTED_ONE: usize = 80;

// The restoration filter

/// Differences are clipped at this many typical errors.
pub const RESTORATION_CLIP: f64 = 3.0;
/// The bits that each nonzero coefficient saves, for each share of the squared error removed.
pub const RESTORATION_SAVING: f64 = 2.0;
/// The bits of one pair's weights.
pub const RESTORATION_PAIR_BITS: f64 = 10.0;
/// No filter is fitted if each pair would have to remove this share of the squared error.
pub const RESTORATION_DEAREST: f64 = 0.06;
/// A core is of low rank if it is this many times smaller than its brick.
pub const LOW_RANK: usize = 16;
