//! The TTHRESH algorithm's choices: the HOSVD, and where the core and each factor stop.

mod stops;

use super::decomposition::{Decomposition, Goal, Quantised};
use crate::codec::format::entropy::{Gamma, Writer, code_below};
use crate::codec::format::progressive::planes::{Planes, Stop};
use crate::codec::format::progressive::{HEAVIEST, code_weights, unweighted, weight};
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, Tucker, hosvd};
use std::borrow::Cow;

pub struct Progressive<R: Real> {
    core: Planes,
    factors: Vec<Cow<'static, Tensor<R>>>,
}

impl<R: Real> Progressive<R> {
    pub fn new(tensor: &Tensor<R>) -> Self {
        let Tucker { core, factors } = hosvd(tensor);
        Self { core: Planes::new(&core), factors: factors.into_iter().flatten().collect() }
    }
}

struct Cut {
    core: (Planes, Stop),
    /// Each factor's weight codes, and its weighted columns as rows.
    factors: Vec<(Vec<u32>, Planes, Stop)>,
}

impl<R: Real> Decomposition<R> for Progressive<R> {
    fn quantise(&self, goal: Goal) -> Box<dyn Quantised<R> + '_> {
        let allowed = match goal {
            Goal::SquaredError(error) => error,
            Goal::Step(step) => self.core.error_after(self.core.plane_below(step)),
        };
        // The factors take a share of the error, so the core will go a little further than this.
        let first_share = 0.9 * allowed;
        let plane = self.core.plane_for(first_share);
        let (core, lost) = self.core.trimmed(plane);
        let rough = core.restore::<R>(core.stop_for(first_share - lost));
        let weigh = |(axis, factor): (usize, &Cow<Tensor<R>>)| {
            let codes: Vec<u32> = rough
                .slice_energies(axis)
                .iter()
                .map(|energy| (libm::log2(*energy).round() as u32).min(HEAVIEST - 1))
                .collect();
            let (factor, weights): (_, Vec<R>) =
                (factor.view(), codes.iter().map(|&code| R::of(weight(code))).collect());
            (
                codes,
                Planes::new(&Tensor::from_fn(weights.len(), factor.rows(), |j, i| {
                    factor.at(i, j) * weights[j]
                })),
            )
        };
        let weighted: Vec<_> = self.factors.iter().enumerate().map(weigh).collect();
        let stops_at = |slope: f64| -> (Vec<Stop>, f64) {
            let (stops, errors): (_, Vec<f64>) =
                weighted.iter().map(|(_, planes)| planes.stop_at_slope(slope)).unzip();
            (stops, errors.iter().sum())
        };
        let mut slope = core.slope_at(plane, first_share - lost);
        let (mut stops, mut factor_error) = stops_at(slope);
        for _ in 0..8 {
            if factor_error <= 0.5 * (allowed - lost) {
                break;
            }
            slope /= 2.0;
            (stops, factor_error) = stops_at(slope);
        }
        let stop = core.stop_for((allowed - lost - factor_error).max(0.0));
        let factors =
            weighted.into_iter().zip(stops).map(|((codes, planes), stop)| (codes, planes, stop)).collect();
        Box::new(Cut { core: (core, stop), factors })
    }
}

impl<R: Real> Quantised<R> for Cut {
    fn model(&self) -> Tucker<'_, R> {
        let factors = self
            .factors
            .iter()
            .map(|(codes, planes, stop)| unweighted(&planes.restore(*stop), codes))
            .collect();
        Tucker { core: self.core.0.restore(self.core.1), factors }
    }

    fn write(&mut self, writer: &mut Writer) {
        let mut model = Gamma::NEW;
        for (codes, planes, stop) in &mut self.factors {
            code_below(writer, planes.shape()[1], codes.len() - 1);
            code_weights(writer, &mut model, codes);
            planes.write(writer, *stop);
        }
        self.core.0.write(writer, self.core.1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::format::entropy::Reader;
    use crate::codec::format::progressive::read;
    use crate::testing::{squared_distance, waves};

    fn stream(tensor: &Tensor<f64>, allowed: f64) -> Vec<u8> {
        let mut writer = Writer::new();
        Progressive::new(tensor).quantise(Goal::SquaredError(allowed)).write(&mut writer);
        writer.finish()
    }

    #[test]
    fn weighted_factor_error_and_core_error_add_up_to_the_target() {
        let tensor = waves(&[30, 40, 50], 3.0);
        for allowed in [2.0, 50.0].map(|mean| mean * tensor.len() as f64) {
            let model = read::<f64>(&mut Reader::new(&stream(&tensor, allowed)), tensor.shape(), usize::MAX);
            let used = squared_distance(&model.expand(), &tensor) / allowed;
            assert!((0.9..1.1).contains(&used), "{used}");
        }
    }

    #[test]
    fn zero_slices_are_skipped() {
        let tensor = waves(&[30, 40, 50], 0.0);
        let model = read::<f64>(&mut Reader::new(&stream(&tensor, 1e4)), tensor.shape(), usize::MAX);
        assert!(model.core.shape().iter().all(|&rank| rank <= 12), "six waves have rank 12");
    }

    #[test]
    fn the_error_falls_as_the_prefix_grows() {
        let tensor = waves(&[30, 40, 50], 30.0);
        let bytes = stream(&tensor, 4.0 * tensor.len() as f64);
        let error = |tenths: usize| {
            let prefix = &bytes[..bytes.len() * tenths / 10];
            squared_distance(
                &read::<f64>(&mut Reader::new(prefix), tensor.shape(), prefix.len()).expand(),
                &tensor,
            )
        };
        assert!((2..=10).map(error).is_sorted_by(|a, b| a > b));
    }
}
