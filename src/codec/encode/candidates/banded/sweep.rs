//! Chooses a transform for each axis, and applies it, on factors that are already rounded.
//!
//! The core is taken on exactly the factors that the reader will have, so their error costs a
//! little compaction and no accuracy. The tensor shrinks to the rank after each axis. Axes on which
//! wavelets do well are deferred to the end, when one pyramid on all of them competes with their matrices.

use super::choice::{BasisKind, Choice, choose};
use super::estimate::bits_of;
use super::sample::Sample;
use crate::codec::encode::candidates::decomposition::Goal;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::effort::{Preset, Sampling};
use crate::codec::encode::tuning;
use crate::codec::format::banded::MOST_PYRAMID_AXES;
use crate::codec::format::basis::Basis;
use crate::codec::format::factor::Factor;
use crate::codec::format::pyramid;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;
use std::borrow::Cow;

/// Beside an axis that is too long for a matrix, one of this length always joins the pyramid.
const LONG: usize = 32;

pub struct Sweep<'a, R: Real> {
    /// The core, once every axis is transformed.
    pub tensor: Cow<'a, Tensor<R>>,
    pub energy: f64,
    /// `None` for an axis in the pyramid, as are its factor and columns.
    pub kinds: Vec<Option<BasisKind>>,
    pub runners_up: Vec<Vec<BasisKind>>,
    pub factors: Vec<Option<Factor>>,
    pub columns: Vec<Option<Cow<'static, Tensor<R>>>>,
    /// The energy outside the kept columns.
    pub dropped: f64,
    /// The likely step, and the coarsest one that a rank or a factor was chosen for.
    pub step: f64,
    pub planned: f64,
    transformed: Vec<bool>,
    /// The axes that may join a pyramid, with what they would take otherwise.
    deferred: Vec<(usize, Choice)>,
    cells: usize,
    goal: Goal,
    preset: Preset,
}

/// A tensor after one more axis.
struct Projection<R: Real> {
    tensor: Tensor<R>,
    columns: Cow<'static, Tensor<R>>,
    energy: f64,
    dropped: f64,
}

/// The longest of the axes that are `wanted`, as many as a pyramid may have.
pub fn pyramid_axes(shape: &[usize], wanted: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut axes: Vec<usize> = (0..shape.len()).filter(|&axis| wanted(axis)).collect();
    axes.sort_by_key(|&axis| std::cmp::Reverse(shape[axis]));
    axes.truncate(MOST_PYRAMID_AXES);
    (0..shape.len()).map(|axis| axes.contains(&axis)).collect()
}

impl<'a, R: Real> Sweep<'a, R> {
    fn start(input: &'a Tensor<R>, energy: f64, goal: Goal, preset: &Preset) -> Self {
        let rank = input.shape().len();
        Self {
            tensor: Cow::Borrowed(input),
            energy,
            kinds: vec![None; rank],
            runners_up: vec![Vec::new(); rank],
            factors: vec![None; rank],
            columns: vec![None; rank],
            dropped: 0.0,
            step: match goal {
                Goal::SquaredError(error) => 1.3 * (12.0 * error / input.len() as f64).sqrt(),
                Goal::Step(step) => step,
            },
            planned: 0.0,
            transformed: vec![false; rank],
            deferred: Vec::new(),
            cells: input.len(),
            goal,
            preset: *preset,
        }
    }

    /// Whether matrices on the long axes look better than a pyramid. Only the short axes are transformed.
    pub fn prefers_matrices(input: &'a Tensor<R>, goal: Goal, preset: &Preset) -> bool {
        let mut sweep = Self::start(input, input.energy(), goal, preset);
        for (axis, &n) in input.shape().iter().enumerate() {
            let choice = sweep.choose(axis, preset.sampling);
            if n >= LONG { sweep.deferred.push((axis, choice)) } else { sweep.apply(axis, choice) }
        }
        !sweep.deferred.is_empty()
            && sweep.pyramid(0, &mut None).is_none_or(|(gain, _)| gain < tuning::WHOLE_MAP_BIAS)
    }

    /// `energy` is the sum of the squares of `input`.
    pub fn new(input: &'a Tensor<R>, energy: f64, goal: Goal, preset: &Preset) -> Self {
        let (mut sweep, shape) = (Self::start(input, energy, goal, preset), input.shape());
        if input.len() <= preset.tiny_brick && shape.iter().all(|&n| n <= 2 * LONG) {
            for (axis, &n) in shape.iter().enumerate() {
                let columns = Basis::Cosine.columns(n);
                sweep.tensor = Cow::Owned(sweep.tensor.times(axis, columns.view().transposed()));
                (sweep.factors[axis], sweep.columns[axis]) =
                    (Some(Factor::Fixed(Basis::Cosine)), Some(Cow::Borrowed(columns)));
            }
            return sweep;
        }
        // An axis that is too long for a matrix draws every other long one into the pyramid.
        let is_long = shape.iter().any(|&n| n > preset.longest_matrix) || shape.len() == 1 && shape[0] > 64;
        let in_pyramid = pyramid_axes(shape, |axis| is_long && shape[axis] >= LONG);
        sweep.begin_with_pyramid(&in_pyramid);
        for axis in (0..shape.len()).filter(|&axis| !in_pyramid[axis]) {
            let choice = sweep.choose(axis, preset.sampling);
            let partners =
                sweep.deferred.len() + shape[axis + 1..].iter().filter(|&&n| n >= pyramid::SHORTEST).count();
            let may_join = !is_long
                && uses("pyramid")
                && shape[axis] >= pyramid::SHORTEST
                && partners > 0
                && sweep.deferred.len() < MOST_PYRAMID_AXES;
            if may_join && choice.gain <= tuning::LOCAL {
                sweep.deferred.push((axis, choice))
            } else {
                sweep.apply(axis, choice)
            }
        }
        sweep.finish();
        sweep
    }

    /// With these kinds, where `None` is the pyramid.
    pub fn forced(
        input: &'a Tensor<R>,
        energy: f64,
        step: f64,
        preset: &Preset,
        kinds: &[Option<BasisKind>],
    ) -> Self {
        let mut sweep =
            Self { kinds: kinds.to_vec(), ..Self::start(input, energy, Goal::Step(step), preset) };
        sweep.begin_with_pyramid(&Vec::from_iter(kinds.iter().map(Option::is_none)));
        for axis in (0..kinds.len()).filter(|&axis| kinds[axis].is_some()) {
            let choice = sweep.choose(axis, preset.sampling);
            sweep.apply(axis, choice);
        }
        sweep
    }

    fn begin_with_pyramid(&mut self, axes: &[bool]) {
        if axes.contains(&true) {
            self.replace(pyramid::analyse(self.tensor.clone().into_owned(), axes));
            self.transformed.copy_from_slice(axes);
        }
    }

    fn replace(&mut self, tensor: Tensor<R>) {
        (self.energy, self.tensor) = (tensor.energy(), Cow::Owned(tensor));
    }

    /// Flags the deferred axes but the `first` few.
    fn deferred_axes(&self, first: usize) -> Vec<bool> {
        (0..self.transformed.len())
            .map(|axis| self.deferred[first..].iter().any(|(deferred, _)| *deferred == axis))
            .collect()
    }

    fn choose(&mut self, axis: usize, sampling: Sampling) -> Choice {
        let n = self.tensor.shape()[axis];
        let forced = self.kinds[axis];
        let learns = forced
            .map_or(n * n <= self.cells && n * n * n <= self.preset.eigen_work * self.cells, |kind| {
                kind == BasisKind::Learned
            });
        let left = match self.goal {
            Goal::SquaredError(error) => Goal::SquaredError((error - self.dropped).max(0.01 * error)),
            step => step,
        };
        // Learning a basis takes more fibres than choosing between fixed ones.
        let least = if learns { sampling.fibres * n.max(16) } else { self.preset.fixed_fibres };
        let wanted =
            least.max(sampling.fibres * (self.tensor.len() / n / 100).min(self.preset.most_percents));
        let sample = Sample::draw(&self.tensor, axis, &self.transformed, sampling, wanted, self.step);
        let mut choice = choose(&sample, forced, learns, left, self.step, &self.preset);
        if choice.kind == BasisKind::Learned
            && !self.deferred.is_empty()
            && sample.drawn_from < 2 * wanted
            && uses("pyramid_sample")
        {
            // A few wavelets of the deferred axes give too few fibres to learn from, so take their whole pyramid.
            let axes = self.deferred_axes(0);
            let seen = pyramid::analyse(self.tensor.clone().into_owned(), &axes);
            let transformed: Vec<bool> = axes.iter().zip(&self.transformed).map(|(a, b)| a | b).collect();
            let sample = Sample::draw(&seen, axis, &transformed, sampling, wanted, choice.step);
            choice = choose(&sample, forced, learns, left, choice.step, &self.preset);
        }
        self.step = choice.step;
        choice
    }

    fn project(&self, axis: usize, choice: &Choice) -> Projection<R> {
        let (n, rank, energy) = (self.tensor.shape()[axis], choice.rank, self.energy);
        // What was dropped is the fall in energy, unless rounding would drown that.
        let by_difference = choice.error > 200.0 * R::epsilon().wide() * energy;
        let computed = if by_difference { rank } else { n };
        let columns = choice.factor.columns(n, computed);
        let tensor = self.tensor.times(axis, columns.view().first_columns(computed).transposed());
        let beyond = if computed > rank { tensor.slice_energies(axis)[rank..].iter().sum() } else { 0.0 };
        let mut shape = tensor.shape().to_vec();
        shape[axis] = rank;
        let tensor = tensor.cropped(&shape);
        let kept = if rank < n { tensor.energy() } else { energy };
        Projection {
            tensor,
            columns,
            energy: kept,
            dropped: if computed < n { (energy - kept).max(0.0) } else { beyond },
        }
    }

    /// Applies an axis's matrix, and updates the deferred axes' estimates to the new core.
    fn apply(&mut self, axis: usize, mut choice: Choice) {
        let mut projection = self.project(axis, &choice);
        // A sample can miss a strong fibre, such as a pure tone, and so cut the rank too low.
        let missed = (projection.dropped - choice.dropped) / choice.error;
        if missed > 0.2 && self.preset.sampling.fibres < Sampling::DENSER.fibres && uses("denser_sample") {
            choice = self.choose(axis, Sampling::DENSER);
            projection = self.project(axis, &choice);
        }
        for (_, other) in &mut self.deferred {
            (other.wavelet_bits, other.planned) = (choice.core_bits, choice.planned);
        }
        (self.kinds[axis], self.runners_up[axis]) = (Some(choice.kind), choice.runners_up);
        (self.tensor, self.energy) = (Cow::Owned(projection.tensor), projection.energy);
        (self.dropped, self.planned) = (self.dropped + projection.dropped, self.planned.max(choice.planned));
        (self.factors[axis], self.columns[axis], self.transformed[axis]) =
            (Some(choice.factor), Some(projection.columns), true);
    }

    /// The estimate for `tensor` once some of the deferred axes have wavelets of their own.
    fn bits_apart(&self, tensor: &Tensor<R>, axes: &[(usize, Choice)], step: f64) -> f64 {
        let only = |axis: usize| Vec::from_iter((0..self.transformed.len()).map(|other| other == axis));
        let analyse = |tensor: Cow<Tensor<R>>, (axis, _): &(usize, Choice)| {
            Cow::Owned(pyramid::analyse(tensor.into_owned(), &only(*axis)))
        };
        bits_of(&axes.iter().fold(Cow::Borrowed(tensor), analyse), step)
    }

    /// The pyramid on the deferred axes but the `first` few, and how many times more bits their matrices
    /// would take. `wavelet_bits` is the whole core's with wavelets on each, once that is known.
    fn pyramid(&self, first: usize, wavelet_bits: &mut Option<f64>) -> Option<(f64, Tensor<R>)> {
        let (_, last) = self.deferred.last()?;
        let core = pyramid::analyse(self.tensor.clone().into_owned(), &self.deferred_axes(first));
        let bits = self.bits_apart(&core, &self.deferred[..first], last.planned);

        let bias =
            tuning::PYRAMID_BIAS + tuning::SPARSE_PYRAMID_BIAS / (1.0 + 4.0 * bits / core.len() as f64);
        let gain = |wavelet_bits: f64| {
            self.deferred[first..].iter().fold(wavelet_bits, |bits, (_, choice)| bits / choice.gain)
                / (bias * bits)
        };
        // A sample is too rough to decide between estimates that are this close.
        if wavelet_bits.is_none()
            && uses("close_race")
            && (1.0 / self.preset.close_race..self.preset.close_race).contains(&gain(last.wavelet_bits))
        {
            *wavelet_bits = Some(self.bits_apart(&self.tensor, &self.deferred, last.planned));
        }
        Some((gain(wavelet_bits.unwrap_or(last.wavelet_bits)), core))
    }

    fn finish(&mut self) {
        let (mut best, mut apart, mut wavelet_bits) = (None::<(f64, Tensor<R>)>, self.deferred.len(), None);
        // The first of three axes is often of another kind, such as time or height.
        for first in 0..self
            .deferred
            .len()
            .saturating_sub(1)
            .min(1 + usize::from(self.preset.tries_planes && uses("plane_pyramid")))
        {
            let Some((gain, core)) = self.pyramid(first, &mut wavelet_bits) else { break };
            if gain > best.as_ref().map_or(1.0, |best| best.0) {
                (best, apart) = (Some((gain, core)), first);
            }
            if gain < tuning::PYRAMID_HOPELESS {
                break;
            }
        }
        if let Some((_, core)) = best {
            self.replace(core);
            self.deferred[apart..].iter().for_each(|(axis, _)| self.transformed[*axis] = true);
        }
        for (axis, choice) in std::mem::take(&mut self.deferred).into_iter().take(apart) {
            self.apply(axis, choice);
        }
    }
}
