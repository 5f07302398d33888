//! The progressive coder: the TTHRESH algorithm, with the factors first and their error counted.

pub mod planes;

use super::entropy::{Channel, Gamma, Reader, code_below};
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, Tucker};
use std::borrow::Cow;

/// Slice norms are sent in half octaves, from 1 up to 2^64.
pub const HEAVIEST: u32 = 128;

pub fn weight(code: u32) -> f64 {
    2f64.powi(code as i32 / 2) * if code.is_multiple_of(2) { 1.0 } else { 1.5 }
}

/// Norms mostly fall, so each is sent as its signed distance below the one before.
pub fn code_weights(channel: &mut impl Channel, model: &mut Gamma, codes: &mut [u32]) {
    codes[0] = code_below(channel, HEAVIEST as usize, codes[0] as usize) as u32;
    for j in 1..codes.len() {
        let fall = codes[j - 1] as i32 - codes[j] as i32;
        let folded = model.code(channel, (-fall << 1 ^ -fall >> 31) as u32);
        codes[j] = codes[j - 1]
            .saturating_add_signed((folded >> 1) as i32 ^ -((folded & 1) as i32))
            .min(HEAVIEST - 1);
    }
}

/// The factor whose weighted columns are the rows of `weighted`.
pub fn unweighted<R: Real>(weighted: &Tensor<R>, codes: &[u32]) -> Option<Cow<'static, Tensor<R>>> {
    let n = weighted.shape()[1];
    let weights: Vec<R> = codes.iter().map(|&code| R::of(weight(code))).collect();
    Some(Cow::Owned(Tensor::from_fn(n, codes.len(), |i, j| weighted[j * n + i] / weights[j])))
}

/// Reads the model of a brick of this shape from the first `limit` bytes. If they end before the
/// core begins, the model is zero.
pub fn read<R: Real>(reader: &mut Reader, shape: &[usize], limit: usize) -> Tucker<'static, R> {
    let (mut model, mut ranks, mut factors) = (Gamma::NEW, Vec::new(), Vec::new());
    for &n in shape {
        let mut codes = vec![0; 1 + code_below(reader, n, 0)];
        code_weights(reader, &mut model, &mut codes);
        factors.push(unweighted(&planes::read(reader, &[codes.len(), n], usize::MAX), &codes));
        ranks.push(codes.len());
    }
    Tucker { core: planes::read(reader, &ranks, limit), factors }
}
