//! Corrections that may be sent as differences along some axes.

use super::coefficients::read_field;
use super::predictor::AxisClass;
use crate::codec::format::corrections::Corrections;
use crate::codec::format::entropy::{Channel, Reader, code_unsigned};
use crate::codec::tucker::Tensor;

/// Cells that `covered` marks cost nothing, unless differences run through them.
pub fn read_corrections(reader: &mut Reader, shape: &[usize], covered: Option<&[u8]>) -> Corrections {
    let (step, rank) = (code_unsigned(reader, 11, 0) as f64 / 256.0, shape.len());
    let differenced = reader.few_bits(rank.min(3) as u32, 0);
    let mut counts = Tensor::scratch(shape);
    read_field(reader, &mut counts, &vec![AxisClass::Spatial; rank], covered.filter(|_| differenced == 0));
    for from_end in (0..3).filter(|from_end| differenced >> from_end & 1 == 1) {
        let (_, n, after) = counts.around(rank - 1 - from_end);
        for block in counts.chunks_exact_mut(n * after) {
            (after..block.len()).for_each(|cell| block[cell] = block[cell].wrapping_add(block[cell - after]));
        }
    }
    Corrections { step, counts }
}
