//! Whole steps added to each value: they turn a mean bound into a pointwise one, and with no
//! model under them they put values on a grid.

use super::coefficients::{AxisClass, Bands, ContextParameters, Signs, code_coefficients, code_magnitudes};
use super::entropy::{Channel, Reader, Writer, code_signed, code_unsigned};
use super::prediction::{Predictor, stages};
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

impl Corrections {
    /// Corrections to fill in, with the longest step up to `step` that can be sent.
    pub fn new(shape: &[usize], step: f64) -> Self {
        Self { step: (step * FINENESS).clamp(1.0, 1e9).floor() / FINENESS, counts: Tensor::scratch(shape) }
    }

    /// A predictor sees the counts less `least`. Cells that `covered` marks cost nothing, and become what a
    /// reader will find there, since the sides depend on it.
    pub fn write(
        &mut self,
        writer: &mut Writer,
        prediction: Option<(i32, Predictor)>,
        covered: Option<&[u8]>,
        parameters: impl Fn(&[i32], &Bands) -> ContextParameters,
    ) {
        let (shape, bands) = (self.counts.shape().to_vec(), spatial_bands(self.counts.shape()));
        code_unsigned(writer, 11, (self.step * FINENESS) as u64);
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
        code_magnitudes(writer, &mut residuals, &bands, parameters, covered);
        code_unsigned(writer, 8, signs.count as u64);
        signs.code(writer, parameters.in_lanes);
    }

    pub fn read(reader: &mut Reader, shape: &[usize], covered: Option<&[u8]>) -> Self {
        let (bands, mut array) = (spatial_bands(shape), Tensor::zeroed(shape));
        let (step, mut parameters) =
            (code_unsigned(reader, 11, 0) as f64 / FINENESS, ContextParameters::plain(&bands));
        if !reader.flag(false) {
            code_coefficients(reader, &mut array, &bands, parameters, covered);
            return Self { step, counts: array };
        }
        let (least, stages, mut predictor) =
            (code_signed(reader, 2, 0) as i32, stages(shape), Predictor::default());
        predictor.code(reader, &stages);
        parameters.code(reader, &bands);
        code_magnitudes(reader, &mut array, &bands, parameters, covered);
        let mut signs = Signs::with_room(array.len());
        signs.count = code_unsigned(reader, 8, 0).min(array.len() as u64) as usize;
        signs.code(reader, parameters.in_lanes);
        let counts = predictor.counts(&stages, &array, &signs);
        Self { step, counts: counts.map(move |count| count.wrapping_add(least)) }
    }
}
