//! A compact model: a matrix on each axis, and one coefficient array for the whole core.

use super::coefficients::read_field;
use super::predictor::AxisClass;
use crate::codec::format::basis::Basis;
use crate::codec::format::entropy::symbols::Symbols;
use crate::codec::format::entropy::{Channel, Reader, code_below};
use crate::codec::format::factor::Factor;
use crate::codec::format::step::Step;
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, Tucker};

/// Reads the model of a brick of this shape.
pub fn read_compact<R: Real>(reader: &mut Reader, shape: &[usize]) -> Tucker<'static, R> {
    let mut step = Step(0);
    step.code(reader, Step(5 << 7));
    let ranks: Vec<usize> = shape.iter().map(|&n| 1 + code_below(reader, n, 0)).collect();
    let (mut symbols, mut factors, mut classes) = (Symbols::new(), Vec::new(), Vec::new());
    for (&n, &rank) in shape.iter().zip(&ranks) {
        let kind = reader.few_bits(2, 0);
        let mut factor = match kind {
            0 => Factor::Fixed(Basis::Cosine),
            1 => Factor::Fixed(Basis::Wavelet),
            _ => Factor::blank(kind == 3, n, rank),
        };
        factor.code(reader, &mut symbols, rank);
        factors.push(Some(factor.columns(n, rank)));
        classes.push(if kind == 1 { AxisClass::Wavelet } else { AxisClass::Spectral });
    }
    let (turned, mut coded) = (reader.flag(false), ranks.clone());
    if turned {
        coded.rotate_right(1);
        classes.rotate_right(1);
    }
    let mut core = Tensor::scratch(&coded);
    read_field(reader, &mut core, &classes, None);
    if turned {
        core = core.unturned();
    }
    Tucker { factors, core: step.restore(&core) }
}
