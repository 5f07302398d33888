//! The higher-order singular value decomposition, from each mode's Gram matrix.

use super::{Frame, Tensor, Tucker, eigenvectors};
use crate::codec::kernel::{Real, View, multiply, simd};
use std::borrow::Cow;

/// The sum of `f f'` over the fibres along `axis`, with no unfolded copy.
pub fn gram<R: Real>(tensor: &Tensor<R>, axis: usize) -> Tensor<f64> {
    // Short partial sums stay in cache and keep the rounding of `f32` small.
    const FIBRES: usize = 128;
    let (before, n, after) = tensor.around(axis);
    let (mut total, mut part) = (Tensor::zeroed(&[n, n]), Tensor::<R>::scratch(&[n, n]));
    let mut add = |fibres: View<R>| {
        for first in (0..fibres.rows()).step_by(FIBRES) {
            let some = fibres.row_range(first..fibres.rows().min(first + FIBRES));
            multiply(some.transposed(), [some], &mut part);
            let (total, part) = (&mut total[..], &part[..]);
            simd!(total.iter_mut().zip(part).for_each(|(sum, value): (&mut f64, _)| *sum += value.wide()));
        }
    };
    if after == 1 {
        add(View::new(tensor, before, n));
    } else {
        tensor.chunks_exact(n * after).for_each(|block| add(View::new(block, n, after).transposed()));
    }
    total
}

/// The full decomposition: orthonormal factors, and core slices in order of falling norm.
pub fn hosvd<R: Real>(tensor: &Tensor<R>) -> Tucker<'static, R> {
    let (mut core, mut factors) = (Cow::Borrowed(tensor), Vec::new());
    for axis in 0..tensor.shape().len() {
        let (before, n, after) = core.around(axis);
        let factor: Tensor<R> = if n > before * after {
            thin_factor(&core, axis).cast()
        } else {
            let vectors = eigenvectors(&gram(&core, axis));
            Tensor::from_fn(n, n, |i, j| R::of(vectors[j * n + i]))
        };
        core = Cow::Owned(core.times(axis, factor.view().transposed()));
        factors.push(Some(Cow::Owned(factor)));
    }
    Tucker { core: core.into_owned(), factors }
}

/// An axis longer than the number of its fibres needs only that many columns, and the small
/// Gram matrix of the other side gives them.
fn thin_factor<R: Real>(tensor: &Tensor<R>, axis: usize) -> Tensor<f64> {
    let (before, n, after) = tensor.around(axis);
    let count = before * after;
    let fibres = Tensor::from_fn(n, count, |i, f| tensor[(f / after * n + i) * after + f % after].wide());
    let mixes = eigenvectors(&gram(&fibres, 1));
    Frame::orthonormalise(fibres.times(1, mixes.view()).view())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, squared_distance, waves};

    const SHAPES: [&[usize]; 4] = [&[9, 14], &[12, 10, 17], &[3, 5, 2, 6, 4], &[200, 2, 3]];

    #[test]
    fn the_decomposition_is_exact_and_its_slice_norms_fall() {
        for shape in SHAPES {
            let tensor = waves(shape, 5.0);
            let model = hosvd(&tensor);
            assert!(squared_distance(&hosvd(&tensor).expand(), &tensor) < 1e-24 * tensor.energy());
            for axis in 0..shape.len() {
                let energies = model.core.slice_energies(axis);
                assert!(energies.windows(2).all(|pair| pair[1] <= pair[0] + 1e-12 * energies[0]));
            }
        }
    }

    #[test]
    fn core_error_equals_data_error() {
        let mut random = Random::new(3);
        for shape in SHAPES {
            let tensor = waves(shape, 5.0);
            let mut model = hosvd(&tensor);
            let exact = model.core.clone();
            model.core.iter_mut().for_each(|value| *value += random.normal());
            let in_core = squared_distance(&model.core, &exact);
            let ratio = squared_distance(&model.expand(), &tensor) / in_core;
            assert!((ratio - 1.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_long_axis_gets_no_square_factor() {
        assert_eq!(hosvd(&waves(&[200, 2, 3], 5.0)).factors[0].as_ref().unwrap().shape(), [200, 6]);
    }
}
