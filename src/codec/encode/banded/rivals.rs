//! The best effort's search: it really codes the models whose estimates came near the first one's.

use super::choice::Kind;
use super::decompose::Decomposed;
use super::search::Search;
use super::sweep::{Sweep, pyramid_axes};
use crate::codec::encode::decomposition::Goal;
use crate::codec::encode::tuning;
use crate::codec::format::basis::Basis;
use crate::codec::format::pyramid::SHORTEST;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;

impl<R: Real> Decomposed<R> {
    /// The cheapest that is found, starting from this one.
    pub fn improved(self, tensor: &Tensor<R>, energy: f64, goal: Goal, search: Search) -> Self {
        let (shape, step) = (tensor.shape(), self.step_at(goal));
        let (mut tried, mut least, mut best) = (vec![self.kinds.clone()], self.price(step), self);
        let mut offer = |best: &mut Self, kinds: Vec<Option<Kind>>| {
            let fits = |(kind, &n): (&Option<Kind>, &usize)| match kind {
                Some(Kind::Learned) => n * n <= tensor.len() && n <= search.longest,
                Some(_) => n <= search.longest,
                None => true,
            };
            if tried.len() > tuning::MOST_RIVALS
                || tried.contains(&kinds)
                || !kinds.iter().zip(shape).all(fits)
            {
                return;
            }
            let rival = Self::of(
                Sweep::forced(tensor, energy, step.size(), search, &kinds),
                shape,
                Goal::Step(step.size()),
                search,
            );
            let price = rival.price(step);
            if price < least && rival.can_meet(goal) {
                (least, *best) = (price, rival);
            }
            tried.push(kinds);
        };
        let (first, rivals) = (best.kinds.clone(), best.rivals.clone());
        let with_pyramid = |wanted: &dyn Fn(usize) -> bool, others: &[Option<Kind>]| -> Vec<Option<Kind>> {
            let axes = pyramid_axes(shape, |axis| shape[axis] >= SHORTEST && wanted(axis));
            (0..shape.len())
                .map(|axis| (!axes[axis]).then(|| others[axis].unwrap_or(Kind::Fixed(Basis::Wavelet))))
                .collect()
        };
        let wavelets = Kind::Fixed(Basis::Wavelet);
        let is_local =
            |axis: usize| first[axis].is_none_or(|kind| kind == wavelets) || rivals[axis].contains(&wavelets);
        let leading = (0..shape.len()).find(|&axis| shape[axis] >= SHORTEST && is_local(axis));
        offer(&mut best, with_pyramid(&is_local, &first));
        offer(&mut best, with_pyramid(&|axis| is_local(axis) && Some(axis) != leading, &first));
        if first.contains(&None) {
            offer(
                &mut best,
                first.iter().map(|kind| kind.or(Some(Kind::Fixed(Basis::HalfOctaves)))).collect(),
            );
        }
        // Learned bases gain more together than each does alone.
        let learned = |axis: usize| {
            if rivals[axis].contains(&Kind::Learned) { Some(Kind::Learned) } else { first[axis] }
        };
        offer(&mut best, (0..shape.len()).map(learned).collect());
        for axis in (0..shape.len()).rev() {
            let mut others = if best.kinds[axis].is_some() { best.rivals[axis].clone() } else { Vec::new() };
            others.extend(&rivals[axis]);
            others.extend(first[axis].or(Some(Kind::Learned).filter(|_| Some(axis) == leading)));
            for kind in others {
                let mut kinds = best.kinds.clone();
                kinds[axis] = Some(kind);
                offer(&mut best, kinds);
            }
        }
        best
    }
}
