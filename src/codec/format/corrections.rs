//! Whole steps added to each value. On top of a model they keep a pointwise bound, and alone they are
//! predictive quantisation.

use super::coefficients::{AxisClass, Bands, ContextParameters, Signs, code_coefficients, code_magnitudes};
use super::entropy::{Channel, Reader, Writer, code_signed, code_unsigned};
use super::prediction::{Predictor, stages};
use crate::codec::kernel::simd;
use crate::codec::tucker::Tensor;

/// Steps are sent in this fraction of the frame's unit.
const FINENESS: f64 = 32.0;

pub struct Corrections {
    /// In the frame's units.
    pub step: f64,
    pub counts: Tensor<i32>,
}

pub fn spatial_bands(shape: &[usize]) -> Bands {
    Bands::new(shape, &vec![AxisClass::Spatial; shape.len()])
}

/// Orders the counts by how near they come to the model: 0, then 1 toward the side that it leans to, 1 the
/// other way, and so on. No sign is then left to send.
#[inline(always)]
fn rank_of(count: i32, fraction: f32) -> i32 {
    let toward = if fraction < 0.0 { -count } else { count };
    2 * toward.abs() - i32::from(toward > 0)
}

#[inline(always)]
fn count_of(rank: i32, fraction: f32) -> i32 {
    let size = (rank >> 1) + (rank & 1);
    if (rank & 1 == 1) == (fraction < 0.0) { -size } else { size }
}

impl Corrections {
    /// Corrections to fill in, with the longest step up to `step` that can be sent.
    pub fn new(shape: &[usize], step: f64) -> Self {
        Self { step: (step * FINENESS).clamp(1.0, 1e9).floor() / FINENESS, counts: Tensor::scratch(shape) }
    }

    /// A predictor sees the counts less `least`. Cells that `covered` marks cost nothing, and become what a
    /// reader will find there, since the sign map depends on it. `fractions` are those of a model on a lattice.
    pub fn write(
        &mut self,
        writer: &mut Writer,
        prediction: Option<(i32, Predictor)>,
        covered: Option<&[u8]>,
        fractions: Option<&[f32]>,
        parameters: impl Fn(&[i32], &Bands) -> ContextParameters,
    ) {
        let (shape, bands) = (self.counts.shape().to_vec(), spatial_bands(self.counts.shape()));
        code_unsigned(writer, 11, (self.step * FINENESS) as u64);
        if let Some(fractions) = fractions {
            let (mut ranks, counts) = (Tensor::<i32>::scratch(&shape), &self.counts[..]);
            let cells = ranks.iter_mut().zip(counts).zip(fractions);
            simd!(cells.for_each(|((rank, &count), &fraction)| *rank = rank_of(count, fraction)));
            let mut parameters = parameters(&ranks, &bands);

            parameters.code(writer, &bands);
            code_magnitudes(writer, &mut ranks, &bands, parameters, covered, Some(fractions));
            return Signs::with_room(0).code(writer, parameters.in_lanes);
        }
        writer.flag(prediction.is_some());
        let Some((least, mut predictor)) = prediction else {
            let parameters = parameters(&self.counts, &bands);
            return code_coefficients(writer, &mut self.counts, &bands, parameters, covered);
        };
        let stages = stages(&shape);
        code_signed(writer, 2, least.into());
        predictor.code(writer, &stages);
        let mut raised = self.counts.map(move |count| count.wrapping_sub(least));
        let (mut residuals, mut signs) = predictor.residuals(&stages, &mut raised, covered);
        self.counts = raised.map(move |count| count.wrapping_add(least));
        let mut parameters = parameters(&residuals, &bands);
        parameters.code(writer, &bands);
        code_magnitudes(writer, &mut residuals, &bands, parameters, covered, None);
        code_unsigned(writer, 8, signs.count as u64);
        signs.code(writer, parameters.in_lanes);
    }

    pub fn read(
        reader: &mut Reader,
        shape: &[usize],
        covered: Option<&[u8]>,
        fractions: Option<&[f32]>,
    ) -> Self {
        let (bands, mut array) = (spatial_bands(shape), Tensor::zeroed(shape));
        let (step, mut parameters) =
            (code_unsigned(reader, 11, 0) as f64 / FINENESS, ContextParameters::plain(&bands));
        if let Some(fractions) = fractions {
            parameters.code(reader, &bands);
            code_magnitudes(reader, &mut array, &bands, parameters, covered, Some(fractions));
            Signs::with_room(0).code(reader, parameters.in_lanes);
            let cells = array.iter_mut().zip(fractions);
            simd!(cells.for_each(|(cell, &fraction)| *cell = count_of(*cell, fraction)));
            return Self { step, counts: array };
        }
        if !reader.flag(false) {
            code_coefficients(reader, &mut array, &bands, parameters, covered);
            return Self { step, counts: array };
        }
        let (least, stages, mut predictor) =
            (code_signed(reader, 2, 0) as i32, stages(shape), Predictor::default());
        predictor.code(reader, &stages);
        parameters.code(reader, &bands);
        code_magnitudes(reader, &mut array, &bands, parameters, covered, None);
        let mut signs = Signs::with_room(array.len());
        signs.count = code_unsigned(reader, 8, 0).min(array.len() as u64) as usize;
        signs.code(reader, parameters.in_lanes);
        let counts = predictor.counts(&stages, &array, &signs);
        Self { step, counts: counts.map(move |count| count.wrapping_add(least)) }
    }
}
