//! Chooses an axis's basis and rank from a sample, by an estimate of the bits.

use super::estimate::Coefficients;
use super::learning::{Learned, coding_gain, correlations};
use super::sample::Sample;
use crate::codec::encode::candidates::decomposition::Goal;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::effort::Preset;
use crate::codec::encode::tuning;
use crate::codec::format::basis::Basis;
use crate::codec::format::factor::Factor;
use crate::codec::format::pyramid::SHORTEST;
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, eigenvectors};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BasisKind {
    Fixed(Basis),
    Learned,
}

pub struct Choice {
    pub kind: BasisKind,
    /// The other bases whose estimates came near.
    pub runners_up: Vec<BasisKind>,
    pub factor: Factor,
    pub rank: usize,
    /// The estimate for the whole core: with this basis, and with wavelets in its place.
    pub core_bits: f64,
    pub wavelet_bits: f64,
    /// The bits of wavelets over those of this basis, once the factor and the estimates' biases are counted.
    pub gain: f64,
    /// The step that the bases were priced at, and the one that meets the goal under the chosen basis.
    pub planned: f64,
    pub step: f64,
    /// What the sample expects: the energy past the rank, and the whole error still to come.
    pub dropped: f64,
    pub error: f64,
}

struct Priced<'a, R> {
    kind: BasisKind,
    coefficients: Coefficients<'a, R>,
    learned: Option<Learned>,
    core_bits: f64,
}

impl<R> Priced<'_, R> {
    /// The bits of the core, corrected for the estimate's bias, and of the factor.
    fn bits(&self) -> f64 {
        let bias = match self.kind {
            _ if !uses("basis_biases") => 1.0,
            BasisKind::Fixed(Basis::Cosine) => 1.0,
            BasisKind::Fixed(Basis::Wavelet) => tuning::WAVELET_BIAS,
            BasisKind::Fixed(Basis::HalfOctaves) => tuning::HALF_OCTAVE_BIAS,
            BasisKind::Learned => tuning::LEARNED_BIAS,
        };
        (bias * self.core_bits + self.learned.as_ref().map_or(0.0, |learned| learned.bits))
            .max(f64::MIN_POSITIVE)
    }
}

/// Takes the cheapest basis, or the `forced` one. `guess` is a step to start from.
pub fn choose<R: Real>(
    sample: &Sample<R>,
    forced: Option<BasisKind>,
    learns: bool,
    goal: Goal,
    guess: f64,
    preset: &Preset,
) -> Choice {
    let (n, weights) = (sample.fibres.shape()[0], &sample.weights[..]);
    let under = |basis: Basis| Coefficients {
        values: sample.fibres.times(0, basis.columns(n).view().transposed()),
        weights,
    };
    let cosines = under(Basis::Cosine);
    let (planned, allowed) = cosines.step(goal, guess);
    let priced = |kind, coefficients: Coefficients<'_, R>, learned| Priced {
        kind,
        core_bits: coefficients.bits(planned),
        coefficients: Coefficients { values: coefficients.values, weights },
        learned,
    };
    let mut options = vec![priced(BasisKind::Fixed(Basis::Cosine), cosines, None)];
    for basis in [Basis::Wavelet, Basis::HalfOctaves] {
        // A short axis has one band, and its wavelets leave it as it is.
        let may_win = || {
            let [least, most] = preset.half_octaves.map(|share| share * options[0].bits());
            basis == Basis::Wavelet
                || n >= SHORTEST && uses("half_octaves") && (least..most).contains(&options[1].bits())
        };
        if forced.map_or_else(may_win, |forced| forced == BasisKind::Fixed(basis)) {
            options.push(priced(BasisKind::Fixed(basis), under(basis), None));
        }
    }
    if forced.map_or(learns && uses("learned"), |forced| forced == BasisKind::Learned) {
        let cosines = &options[0];
        let (products, fibres) =
            (correlations(&cosines.coefficients), f64::from(weights.iter().sum::<f32>()));
        let gain = || coding_gain(&products, tuning::GAIN_NOISE * fibres * planned * planned, sample.count);
        if preset.least_coding_gain == 0.0 || gain() >= preset.least_coding_gain {
            let vectors: Tensor<f64> = eigenvectors(&products);
            let coefficients =
                Coefficients { values: cosines.coefficients.values.times(0, vectors.cast().view()), weights };
            let learned = Learned::new(vectors, &coefficients, planned);
            options.push(priced(BasisKind::Learned, coefficients, Some(learned)));
        }
    }
    let of_kind = |kind: BasisKind| options.iter().find(|candidate| candidate.kind == kind);
    let cheapest = options.iter().min_by(|a, b| a.bits().total_cmp(&b.bits()));
    let best = forced.and_then(of_kind).or(cheapest).expect("the cosines at least");
    let (wavelets, coefficients) =
        (of_kind(BasisKind::Fixed(Basis::Wavelet)).unwrap_or(&options[0]), &best.coefficients);
    let (step, error) = if best.kind == BasisKind::Fixed(Basis::Cosine) {
        (planned, allowed)
    } else {
        coefficients.step(goal, planned)
    };
    let (factor, rank) = match (&best.learned, best.kind) {
        (None, BasisKind::Fixed(basis)) => {
            (Factor::Fixed(basis), coefficients.rank(preset.rank_cut * planned, |_| 0.0))
        }
        (learned, _) => {
            learned.as_ref().map(|learned| (learned.factor(), learned.rank())).expect("made with its kind")
        }
    };
    let is_runner_up =
        |other: &&Priced<R>| other.kind != best.kind && other.bits() < tuning::RUNNER_UP * best.bits();
    Choice {
        kind: best.kind,
        runners_up: options.iter().filter(is_runner_up).map(|other| other.kind).collect(),
        factor,
        rank,
        core_bits: best.core_bits,
        wavelet_bits: wavelets.core_bits,
        gain: wavelets.bits() / best.bits(),
        planned,
        step,
        dropped: if rank < n {
            coefficients.rows(1.0, |value| value * value)[rank..].iter().sum()
        } else {
            0.0
        },
        error,
    }
}
