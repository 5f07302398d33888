//! Codes in full the models whose estimates came near the first one's, and keeps the cheapest.

use super::choice::BasisKind;
use super::decompose::Decomposed;
use super::sweep::{Sweep, pyramid_axes};
use crate::codec::encode::candidates::decomposition::Goal;
use crate::codec::encode::effort::Preset;
use crate::codec::encode::tuning;
use crate::codec::format::basis::Basis;
use crate::codec::format::pyramid::SHORTEST;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;

impl<R: Real> Decomposed<R> {
    /// The cheapest that is found, starting from this one.
    pub fn improved(self, tensor: &Tensor<R>, energy: f64, goal: Goal, preset: &Preset) -> Self {
        let (shape, step) = (tensor.shape(), self.step_at(goal));
        let (mut tried, mut least, mut best) = (vec![self.kinds.clone()], self.price(step), self);
        let mut offer = |best: &mut Self, kinds: Vec<Option<BasisKind>>| {
            let fits = |(kind, &n): (&Option<BasisKind>, &usize)| match kind {
                Some(BasisKind::Learned) => n * n <= tensor.len() && n <= preset.longest_matrix,
                Some(_) => n <= preset.longest_matrix,
                None => true,
            };
            if tried.len() > tuning::MOST_RUNNERS_UP
                || tried.contains(&kinds)
                || !kinds.iter().zip(shape).all(fits)
            {
                return;
            }
            let other = Self::of(
                Sweep::forced(tensor, energy, step.size(), preset, &kinds),
                shape,
                Goal::Step(step.size()),
                preset,
            );
            let price = other.price(step);
            if price < least && other.can_meet(goal) {
                (least, *best) = (price, other);
            }
            tried.push(kinds);
        };
        let (first, runners_up) = (best.kinds.clone(), best.runners_up.clone());
        let with_pyramid = |wanted: &dyn Fn(usize) -> bool,
                            others: &[Option<BasisKind>]|
         -> Vec<Option<BasisKind>> {
            let axes = pyramid_axes(shape, |axis| shape[axis] >= SHORTEST && wanted(axis));
            (0..shape.len())
                .map(|axis| (!axes[axis]).then(|| others[axis].unwrap_or(BasisKind::Fixed(Basis::Wavelet))))
                .collect()
        };
        let wavelets = BasisKind::Fixed(Basis::Wavelet);
        let is_local = |axis: usize| {
            first[axis].is_none_or(|kind| kind == wavelets) || runners_up[axis].contains(&wavelets)
        };
        let leading = (0..shape.len()).find(|&axis| shape[axis] >= SHORTEST && is_local(axis));
        offer(&mut best, with_pyramid(&is_local, &first));
        offer(&mut best, with_pyramid(&|axis| is_local(axis) && Some(axis) != leading, &first));
        if first.contains(&None) {
            offer(
                &mut best,
                first.iter().map(|kind| kind.or(Some(BasisKind::Fixed(Basis::HalfOctaves)))).collect(),
            );
        }
        // Learned bases gain more together than each does alone.
        let learned = |axis: usize| {
            if runners_up[axis].contains(&BasisKind::Learned) {
                Some(BasisKind::Learned)
            } else {
                first[axis]
            }
        };
        offer(&mut best, (0..shape.len()).map(learned).collect());
        for axis in (0..shape.len()).rev() {
            let mut others =
                if best.kinds[axis].is_some() { best.runners_up[axis].clone() } else { Vec::new() };
            others.extend(&runners_up[axis]);
            others.extend(first[axis].or(Some(BasisKind::Learned).filter(|_| Some(axis) == leading)));
            for kind in others {
                let mut kinds = best.kinds.clone();
                kinds[axis] = Some(kind);
                offer(&mut best, kinds);
            }
        }
        best
    }
}
