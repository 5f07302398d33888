//! The encoder's fitted numbers. Changing one changes sizes and speed, and never a promise.

// Corrections and predictive quantisation

/// The share of the error that a grid aims at.
pub const CORRECTION_AIM: f64 = 0.98;
/// Shrinks a step that failed. Two retreats halve it, which is always safe from rounding.
pub const STEP_BACKOFF: f64 = 0.7;
/// A listed cell costs about 40 bits, so this many cells each pay half a bit for it, as a retreat would.
pub const CELLS_FOR_A_LISTED_ONE: usize = 80;
/// The bits of a residual of 1, among others that are mostly 0 or of like size.
pub const RESIDUAL_BITS: f32 = 3.0;
/// With fewer samples for each weight, a predictor keeps to plain differences.
pub const SAMPLES_FOR_A_WEIGHT: usize = 8;

/// A stage of fewer cells sends coarser weights.
pub const FINE_WEIGHTS_FROM: usize = 10_000;

// Restoration

/// Differences are clipped at this many typical errors.
pub const RESTORATION_CLIP: f64 = 3.0;
/// The bits that each coefficient other than 0 saves, for each share of the squared error removed.
pub const RESTORATION_SAVING: f64 = 2.0;
/// The bits of one pair's weights.
pub const RESTORATION_PAIR_BITS: f64 = 10.0;
/// No filter is fitted if each pair would have to remove this share of the squared error.
pub const RESTORATION_DEAREST: f64 = 0.06;
/// A core is of low rank if it is this many times smaller than its brick.
pub const LOW_RANK: usize = 16;

// Frames

/// The tolerance is this many units, up to twice that: rounding the offset then adds no bias.
pub const UNITS_IN_A_TOLERANCE: f64 = 32.0;
/// The widest range in units that `f32` works on. The HOSVD squares the data, and so runs out sooner.
pub const SINGLE_SPREAD: f64 = 8e6;
pub const SINGLE_SPREAD_OF_HOSVD: f64 = 2.4e5;
/// Most of a sparse core's coefficients are far below its step, and so is its error.
pub const ERRORS_IN_A_STEP: f64 = 8.0;
/// Below this mean error, rounding to whole numbers removes more error than it adds.
pub const ROUNDING_PAYS: f64 = 0.28;
/// Below this one, whole numbers come back exact for little more than the bound costs.
pub const EXACT_PAYS: f64 = 0.4;
/// Above this one, it does not matter whether floats are whole.
pub const WHOLE_MATTERS: f64 = 0.6;

// Landing on a mean error

/// The share of the budget that a second try aims at.
pub const ERROR_AIM: f64 = 0.98;
/// In a small brick, a second trial or a tiny core ends the search at this share of the usual error.
pub const NEARLY_ENOUGH: f64 = 0.97;
pub const SMALL_BRICK: usize = 1 << 16;
pub const TINY_CORE: usize = 100;
/// Below this share, the search gets more than its three tries.
pub const FAR_SHORT: f64 = 0.93;
/// The power of the step that a core's squared error follows, until that is measured.
pub const ERROR_SLOPE: f64 = 1.5;
/// In a core of this many cells, a step is extrapolated over this many times the precision that is asked for.
pub const SMOOTH_CORE: usize = 4096;
pub const TRUSTED_WINDOWS: f64 = 1.5;
/// A pyramid is only nearly orthonormal, and the trellis's error is estimated. A first try aims this
/// much lower for them, where it lands most often.
pub const PYRAMID_ERROR_GAIN: f64 = 1.05;
pub const TRELLIS_ERROR_GAIN: f64 = 1.01;
/// A core's step under a pointwise bound, in steps of its corrections.
pub const CORE_STEP: f64 = 1.45;

// Rounding a core. Sizes are in steps.

/// About where coefficients begin to round away from zero.
pub const DEAD_ZONE: f32 = 0.62;
/// The squared error of a coefficient outside the dead zone.
pub const ROUNDING_ERROR: f32 = 0.088;
/// A coefficient must pass half a step by `SCALE * log2(1 + CROWD / (its neighbours' mean + FLOOR))`.
pub const WIDENING_SCALE: f32 = 0.082;
pub const WIDENING_KNEE: f32 = 0.8;
pub const WIDENING_FLOOR: f32 = 0.01;
/// The trellis gains on coefficients that are not 0, and costs time on all: the least share, and count.
pub const TRELLIS_SHARE: f64 = 0.12;
pub const TRELLIS_COUNT: f64 = 1000.0;
/// Its unit, which gives about the error of plain rounding.
pub const TRELLIS_UNIT: f64 = 0.556;
/// In its units: how far a reluctance shrinks a size, and the squared error that is worth a zero.
pub const TRELLIS_SHRINK: f32 = 1.1;
pub const TRELLIS_NONZERO: f32 = 0.2;
/// Its mean squared error, fitted to real cores: at most `PEAK + RISE * reluctance^2` at `PEAK_AT`,
/// falling by `FALL` for each step from there, down to `LEVEL`. Among large neighbours it is `BUSY` more.
pub const TRELLIS_PEAK: f32 = 0.11;
pub const TRELLIS_RISE: f32 = 0.66;
pub const TRELLIS_PEAK_AT: f32 = 0.45;
pub const TRELLIS_FALL: f32 = 0.15;
pub const TRELLIS_LEVEL: f32 = 0.073;
pub const TRELLIS_BUSY: f32 = 0.009;

// Choosing bases

/// A coefficient of `x` steps takes about `log2(1 + SHARPNESS * x^2) / 2` bits.
pub const SHARPNESS: f32 = 22.0;
/// How much that flatters each basis beside the cosines, whose magnitudes are easier to predict.
pub const WAVELET_BIAS: f64 = 1.045;
pub const HALF_OCTAVE_BIAS: f64 = 1.025;
pub const LEARNED_BIAS: f64 = 0.99;
pub const FACTOR_BIAS: f64 = 1.5;
/// And a pyramid beside wavelets: the first, plus the second where few coefficients are kept.
pub const PYRAMID_BIAS: f64 = 0.93;
pub const SPARSE_PYRAMID_BIAS: f64 = 0.06;
/// One pyramid over a whole map has no seams and takes less time, so tiles must win by more.
pub const WHOLE_MAP_BIAS: f64 = 0.9;
/// An axis on which wavelets take at most this many times the fewest bits may join a pyramid.
/// A learned basis helps the later axes' choices, so it waits less readily.
pub const LOCAL: f64 = 1.09;
pub const LOCAL_BESIDE_LEARNED: f64 = 1.05;
/// A plan is made again if the real step is under this share of its own, or under the second when
/// its ranks already drop a fifth of the error.
pub const REPLAN: f64 = 0.4;
pub const REPLAN_NEAR_NOISE: f64 = 0.85;
/// If matrices take less than this share of a pyramid's bits, no other pyramid is tried.
pub const PYRAMID_HOPELESS: f64 = 0.88;
/// In squared steps: the error that pays for the bits of one coefficient, and of one number of a factor.
pub const COEFFICIENT_PRICE: f32 = 1.0;
pub const FACTOR_PRICE: f64 = 0.2;
/// The step of a column weighted by its slice's norm, in steps of the core.
pub const FACTOR_STEP: f64 = 1.4;
/// Bits follow the logarithm of a coefficient, so a fibre's say in a learned basis falls with this
/// power of its energy.
pub const FIBRE_DAMPING: f32 = 0.2;
/// In squared steps: the variance that takes half a bit, when correlations are priced.
pub const GAIN_NOISE: f64 = 0.1;
/// What `r` rows of `m` fibres must promise to pay for their factor, in bits of two fibres, over `r^2 / m`.
/// Chance alone gives 0.72.
pub const CHANCE_GAIN: f64 = 4.0;
/// The share of a fixed basis's gain over the cosines that those correlations must promise too.
pub const GAIN_OVER_FIXED: f64 = 0.5;

/// The last axis is coded first if its rank is under this share of the one before; or, when only that
/// one is local and so the last is steep, under the second.
pub const SHORT_ROWS: f64 = 0.6;
pub const STEEP_ROWS: f64 = 1.7;
/// The best effort really codes a basis whose estimate is within this factor of the best.
pub const RUNNER_UP: f64 = 1.05;
/// It tries no more, whatever the number of axes.
pub const MOST_RUNNERS_UP: usize = 9;
/// In squared steps: the error that one bit is worth.
pub const BIT_PRICE: f64 = 0.15;

// Coding a field

/// From this many nonzero coefficients, context weights that are fitted to the field save more bytes than they take.
pub const WEIGHTS_FROM: usize = 1500;
pub const WEIGHT_SAMPLES: usize = 16_000;
/// A cell that is expected to be smaller says nothing of the weights.
pub const INFORMATIVE: f32 = 0.04;

// Sharing a step

/// The octaves by which the dead zone's square exceeds the squared error of a coded coefficient.
pub const DEAD_OCTAVES: f64 = 2.5;
/// Error that no step changes gets this margin: a box that is short of it would have to code noise.
pub const NOISE_MARGIN: f64 = 1.06;
/// And the error of this many coded coefficients, which is worth a few bytes at the shared step.
pub const SPARE_COEFFICIENTS: f64 = 32.0;

// Other ways to store a brick

/// About the least that a brick spends before its first value.
pub const HEAD_BYTES: usize = 6;
/// A value that fills this share of the cells may pay for a mask.
pub const COMMON_SHARE: f64 = 0.1;
/// At an end of the range, it pays only if the steps to its neighbours are this many times those among other values.
pub const CLIFF: f64 = 2.0;
/// The bits of a mask for each cell on its border.
pub const BORDER_BITS: f64 = 6.0;
/// The most bits for each value that a sharp edge is taken to cost a model.
pub const EDGE_BITS: f64 = 0.4;
/// A grid is not tried below this many bits for each value.
pub const PREDICTIVE_FROM: f64 = 0.1;
/// The edge of the small bricks that the best effort tries too.
pub const SMALL_EDGE: usize = 20;
