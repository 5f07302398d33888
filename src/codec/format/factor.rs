//! One axis's factor: a fixed basis, or learned columns sent in the Householder frame.

use super::basis::Basis;
use super::entropy::symbols::Symbols;
use super::entropy::{Channel, code_unsigned};
use crate::codec::kernel::Real;
use crate::codec::tucker::{Frame, Tensor};
use std::borrow::Cow;

#[derive(Clone)]
pub enum Factor {
    Fixed(Basis),
    Learned {
        /// Whether the frame starts from the cosine basis or from the identity.
        from_cosines: bool,
        /// Column `j`'s direction, of `n - j` integers. Its length does not matter.
        directions: Vec<Vec<i32>>,
    },
}

impl Factor {
    /// A learned factor for a reader to fill in.
    pub fn blank(from_cosines: bool, n: usize, rank: usize) -> Self {
        Self::Learned { from_cosines, directions: (0..rank).map(|j| vec![0; n - j]).collect() }
    }

    /// A matrix whose first `count` columns are the basis functions.
    pub fn columns<R: Real>(&self, n: usize, count: usize) -> Cow<'static, Tensor<R>> {
        match self {
            Self::Fixed(basis) => Cow::Borrowed(basis.columns(n)),
            Self::Learned { from_cosines, directions } => {
                let columns = Frame::columns(n, count, directions).cast::<R>();
                Cow::Owned(if *from_cosines {
                    Tensor::product(Basis::Cosine.columns(n).view(), columns.view())
                } else {
                    columns
                })
            }
        }
    }

    /// Codes the first `rank` directions of a learned factor.
    pub fn code(&mut self, channel: &mut impl Channel, symbols: &mut Symbols, rank: usize) {
        if let Self::Learned { directions, .. } = self {
            code_directions(channel, symbols, &mut directions[..rank]);
        }
    }
}

/// Each number follows the ones before it in its column, and those near it in earlier columns.
/// The order of this `f32` arithmetic is part of the format.
fn code_directions(channel: &mut impl Channel, symbols: &mut Symbols, directions: &mut [Vec<i32>]) {
    let n = directions[0].len();
    // The constant keeps the running means away from subnormals.
    let magnitude = |value: i32| (value as f32).abs() + 1.0 / 256.0;
    let mut earlier = vec![0.0f32; n + 2];
    for (j, direction) in directions.iter_mut().enumerate() {
        let mut near = earlier[j];
        if j == 0 {
            let length = (direction[0].unsigned_abs() + 1).ilog2();
            near = (1u32 << code_unsigned(channel, 2, length.into()).min(30)) as f32;
        }
        let mut near_above = near;
        for (k, value) in (j..).zip(direction.iter_mut()) {
            let above = 0.5 * earlier[k + 1] + 0.25 * (earlier[k] + earlier[k + 2]);
            let trend = (near + 0.25) / (near_above + 0.25);
            let expected = if j == 0 { near } else { 0.25 * near + 0.375 * above * (1.0 + trend) };
            *value = symbols.code(channel, expected, *value);
            near = 0.5 * (near + magnitude(*value));
            near_above = 0.5 * (near_above + above);
        }
        let share = if j == 0 { 1.0 } else { 0.875 };
        for (mean, &value) in earlier[j + 1..].iter_mut().zip(&*direction) {
            *mean = (1.0 - share) * *mean + share * magnitude(value);
        }
        earlier[n + 1] = earlier[n];
    }
}
