//! Chooses an axis's basis and rank from a sample, by an estimate of the bits.

use super::estimate::Coefficients;
use super::learning::{Learned, correlations, promise};
use super::sample::Sample;
use super::search::Search;
use crate::codec::encode::decomposition::Goal;
use crate::codec::encode::tuning;
use crate::codec::format::basis::Basis;
use crate::codec::format::factor::Factor;
use crate::codec::format::pyramid::SHORTEST;
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, eigenvectors};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Fixed(Basis),
    Learned,
}

pub struct Choice {
    pub kind: Kind,
    /// The other kinds that came near.
    pub rivals: Vec<Kind>,
    pub factor: Factor,
    pub rank: usize,
    /// The estimate for the whole core: with this basis, and with wavelets in its place.
    pub core_bits: f64,
    pub wavelet_bits: f64,
    /// How many times more bits wavelets would really take.
    pub gain: f64,
    /// The step that the choice was made for, and the one that it makes likely.
    pub planned: f64,
    pub step: f64,
    /// What the sample expects: the energy past the rank, and the whole error still to come.
    pub dropped: f64,
    pub error: f64,
    /// Set for a learned basis when noise makes most of the error, whatever the step. A slightly
    /// better basis then saves many bytes.
    pub delicate: bool,
}

struct Candidate<'a, R> {
    kind: Kind,
    coefficients: Coefficients<'a, R>,
    learned: Option<Learned>,
    core_bits: f64,
}

impl<R> Candidate<'_, R> {
    /// With the estimate's bias, and the factor.
    fn bits(&self) -> f64 {
        let bias = match self.kind {
            Kind::Fixed(Basis::Cosine) => 1.0,
            Kind::Fixed(Basis::Wavelet) => tuning::WAVELET_BIAS,
            Kind::Fixed(Basis::HalfOctaves) => tuning::HALF_OCTAVE_BIAS,
            Kind::Learned => tuning::LEARNED_BIAS,
        };
        (bias * self.core_bits + self.learned.as_ref().map_or(0.0, |learned| learned.bits))
            .max(f64::MIN_POSITIVE)
    }
}

/// Takes the cheapest basis, or the `forced` one. `guess` is a step to start from.
pub fn choose<R: Real>(
    sample: &Sample<R>,
    forced: Option<Kind>,
    learns: bool,
    goal: Goal,
    guess: f64,
    search: &Search,
) -> Choice {
    let (n, weights) = (sample.fibres.shape()[0], &sample.weights[..]);
    let under = |basis: Basis| Coefficients {
        values: sample.fibres.times(0, basis.columns(n).view().transposed()),
        weights,
    };
    let cosines = under(Basis::Cosine);
    let (planned, allowed) = cosines.step(goal, guess);
    let priced = |kind, coefficients: Coefficients<'_, R>, learned| Candidate {
        kind,
        core_bits: coefficients.bits(planned),
        coefficients: Coefficients { values: coefficients.values, weights },
        learned,
    };
    let mut candidates = vec![priced(Kind::Fixed(Basis::Cosine), cosines, None)];
    for basis in [Basis::Wavelet, Basis::HalfOctaves] {
        // A short axis has one band, and its wavelets leave it as it is.
        let may_win = || {
            let [least, most] = search.half_octaves.map(|share| share * candidates[0].bits());
            basis == Basis::Wavelet || n >= SHORTEST && (least..most).contains(&candidates[1].bits())
        };
        if forced.map_or_else(may_win, |forced| forced == Kind::Fixed(basis)) {
            candidates.push(priced(Kind::Fixed(basis), under(basis), None));
        }
    }
    if forced.map_or(learns, |forced| forced == Kind::Learned) {
        let (cosines, least) =
            (&candidates[0], candidates.iter().map(Candidate::bits).fold(f64::INFINITY, f64::min));
        let (products, say) = correlations(sample, &cosines.coefficients.values, planned);
        let needed = search.least_promise + tuning::PROMISE_RIVALRY * (1.0 - least / cosines.bits());
        if search.least_promise == 0.0
            || promise(&products, tuning::PROMISE_NOISE * say * planned * planned, sample.count) >= needed
        {
            let vectors: Tensor<f64> = eigenvectors(&products);
            let coefficients =
                Coefficients { values: cosines.coefficients.values.times(0, vectors.cast().view()), weights };
            let learned = Learned::new(vectors, &coefficients, planned);
            candidates.push(priced(Kind::Learned, coefficients, Some(learned)));
        }
    }
    let of_kind = |kind: Kind| candidates.iter().find(|candidate| candidate.kind == kind);
    let cheapest = candidates.iter().min_by(|a, b| a.bits().total_cmp(&b.bits()));
    let best = forced.and_then(of_kind).or(cheapest).expect("the cosines at least");
    let (wavelets, coefficients) =
        (of_kind(Kind::Fixed(Basis::Wavelet)).unwrap_or(&candidates[0]), &best.coefficients);
    let (step, error) = if best.kind == Kind::Fixed(Basis::Cosine) {
        (planned, allowed)
    } else {
        coefficients.step(goal, planned)
    };
    let (factor, rank) = match (&best.learned, best.kind) {
        (None, Kind::Fixed(basis)) => {
            (Factor::Fixed(basis), coefficients.rank(search.cut * planned, |_| 0.0))
        }
        (learned, _) => {
            learned.as_ref().map(|learned| (learned.factor(), learned.rank())).expect("made with its kind")
        }
    };
    let is_rival =
        |other: &&Candidate<R>| other.kind != best.kind && other.bits() < tuning::RIVAL * best.bits();
    Choice {
        kind: best.kind,
        rivals: candidates.iter().filter(is_rival).map(|other| other.kind).collect(),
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
        delicate: best.kind == Kind::Learned
            && 3 * rank < 2 * n
            && coefficients.error(0.5 * step) > 0.7 * error,
    }
}
