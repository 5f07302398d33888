//! A few weighted fibres that stand for all the fibres along an axis, with the other axes in a
//! transform domain. They are enough to learn a basis and to price it.

use crate::codec::encode::effort::Sampling;
use crate::codec::format::basis::Basis;
use crate::codec::kernel::{Real, blocks, from_fn, load, log2, settled, simd, smaller, sum_by};
use crate::codec::tucker::Tensor;
use std::borrow::Cow;

pub struct Sample<R> {
    /// One fibre in each column.
    pub fibres: Tensor<R>,
    /// How many fibres each stands for.
    pub weights: Vec<f32>,

    /// How many fibres it has, without the padding, and how many they were drawn from.
    pub count: usize,
    pub drawn_from: usize,
}

/// A stratified sample of `count` indices out of `n`, with the size of each stratum. Low indices hold most of
/// the energy, so their strata are the smallest.
fn strata(n: usize, count: usize) -> Vec<(usize, f32)> {
    let edge = |i: usize| i + ((n - count) as f64 * (i as f64 / count as f64).powi(5)) as usize;
    (0..count).map(|i| (edge(i) + i * 7 % (edge(i + 1) - edge(i)), (edge(i + 1) - edge(i)) as f32)).collect()
}

/// Some slices across an axis.
fn select<R: Real>(tensor: &Tensor<R>, axis: usize, strata: &[(usize, f32)]) -> Tensor<R> {
    let ((_, n, after), mut shape) = (tensor.around(axis), tensor.shape().to_vec());
    shape[axis] = strata.len();
    let mut some = Tensor::scratch(&shape);
    for (to, from) in some.chunks_exact_mut(strata.len() * after).zip(tensor.chunks_exact(n * after)) {
        match after {
            1 => to.iter_mut().zip(strata).for_each(|(to, stratum)| *to = from[stratum.0]),
            _ => to
                .chunks_exact_mut(after)
                .zip(strata)
                .for_each(|(to, stratum)| to.copy_from_slice(&from[stratum.0 * after..][..after])),
        }
    }
    some
}

/// Fewer fibres along `axis`, and how many each stands for. The other axes are either `transformed`
/// already, or are seen through some of their wavelets.
fn thin<'a, R: Real>(
    tensor: &'a Tensor<R>,
    axis: usize,
    transformed: &[bool],
    sampling: Sampling,
) -> (Cow<'a, Tensor<R>>, Vec<f32>) {
    let shape = tensor.shape();
    let strata_of = |other: usize| {
        strata(
            shape[other],
            if transformed[other] { sampling.transformed } else { sampling.probed }.of(shape[other]),
        )
    };
    let others: Vec<_> =
        (0..shape.len()).filter(|&other| other != axis).map(|other| (other, strata_of(other))).collect();
    let mut seen = Cow::Borrowed(tensor);
    for (other, strata) in
        others.iter().filter(|(other, strata)| transformed[*other] && strata.len() < shape[*other])
    {
        seen = Cow::Owned(select(&seen, *other, strata));
    }
    // Later axes are read in the order of memory.
    for (other, strata) in others.iter().rev().filter(|(other, _)| !transformed[*other]) {
        let wavelets = select(Basis::Wavelet.columns::<R>(shape[*other]), 1, strata);
        seen = Cow::Owned(seen.times(*other, wavelets.view().transposed()));
    }
    let mut stands_for = vec![1.0];
    for (_, strata) in &others {
        let outer = std::mem::take(&mut stands_for);
        outer
            .iter()
            .for_each(|outer: &f32| stands_for.extend(strata.iter().map(|stratum| outer * stratum.1)));
    }
    (seen, stands_for)
}

impl<R: Real> Sample<R> {
    /// About `wanted` fibres, by importance sampling: the chance of each follows its bits at this step.
    pub fn draw(
        tensor: &Tensor<R>,
        axis: usize,
        transformed: &[bool],
        sampling: Sampling,
        wanted: usize,
        step: f64,
    ) -> Self {
        let (tensor, stands_for) = thin(tensor, axis, transformed, sampling);
        let ((_, n, after), sizes) = (tensor.around(axis), fibre_energies(&tensor, axis));
        let (scale, mut chances) = ((1.0 / (step * step * n as f64)) as f32, stands_for.clone());
        {
            let (chances, sizes) = (&mut chances[..], &sizes[..]);
            simd!({
                chances
                    .iter_mut()
                    .zip(sizes)
                    .for_each(|(chance, energy)| *chance *= 1e-4 + log2(1.0 + energy * scale));
                let rate = if wanted >= chances.len() {
                    f32::MAX
                } else {
                    wanted as f32 / sum_by(chances, |chance| chance) as f32
                };
                chances.iter_mut().for_each(|chance| *chance = smaller(*chance * rate, 1.0));
            });
        }
        let (mut picked, mut due) = (Vec::new(), 1u32 << 23);
        for (fibre, chance) in chances.iter().enumerate() {
            due += (chance * 16_777_216.0) as u32;
            if due >> 24 != 0 {
                due -= 1 << 24;
                picked.push(fibre);
            }
        }
        let mut weights: Vec<f32> = picked.iter().map(|&fibre| stands_for[fibre] / chances[fibre]).collect();
        // Empty fibres pad the rows to whole registers.
        let width = picked.len().max(1).next_multiple_of(16);
        let mut fibres = Tensor::zeroed(&[n, width]);
        let starts: Vec<usize> =
            picked.iter().map(|fibre| fibre / after * n * after + fibre % after).collect();
        for (i, row) in fibres.chunks_exact_mut(width).enumerate() {
            let cells = &tensor[i * after..];
            row.iter_mut().zip(&starts).for_each(|(slot, &start)| *slot = cells[start]);
        }

        weights.resize(width, 0.0);

        Self { fibres, weights, count: picked.len(), drawn_from: chances.len() }
    }
}

fn fibre_energies<R: Real>(tensor: &Tensor<R>, axis: usize) -> Vec<f32> {
    let (before, n, after) = tensor.around(axis);
    let values = &tensor[..];
    simd!({
        let mut energies = vec![0.0; before * after];
        for (sums, block) in energies.chunks_exact_mut(after).zip(values.chunks_exact(n * after)) {
            if after == 1 {
                let mut lanes = [R::zero(); 8];
                for at in blocks::<8>(0, n / 8 * 8) {
                    let cells: [R; 8] = load(block, at);
                    lanes = from_fn(|k| cells[k].mul_add(cells[k], lanes[k]));
                }
                let rest = block[n / 8 * 8..].iter().fold(R::zero(), |sum, &value| value.mul_add(value, sum));
                let [a, b, c, d, e, f, g, h] = settled(lanes);
                sums[0] = (((a + b) + (c + d)) + ((e + f) + (g + h)) + rest).single();
                continue;
            }
            for row in block.chunks_exact(after) {
                sums.iter_mut().zip(row).for_each(|(sum, &value)| *sum += (value * value).single());
            }
        }
        energies
    })
}
