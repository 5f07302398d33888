//! A banded model: a matrix or the pyramid on each axis, and a core coded band by band.

use super::basis::{Basis, LONGEST_AXIS};
use super::coefficients::{AxisClass, Bands, ContextParameters, code_coefficients};
use super::entropy::symbols::Symbols;
use super::entropy::{Channel, Reader, code_below};
use super::factor::Factor;
use super::pyramid;
use super::step::Step;
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, Tucker};
use crate::error::{Result, intact};
use std::borrow::Cow;

/// A pyramid on more axes would have more bands than it is worth.
pub const MOST_PYRAMID_AXES: usize = 5;

/// Steps are sent as their distance from this one, of 512 units.
const USUAL_STEP: Step = Step(9 << 7);

pub struct Banded {
    pub step: Step,
    /// `None` for an axis in the pyramid.
    pub factors: Vec<Option<Factor>>,
    /// Whether `core` has the last axis first.
    pub turned: bool,
    pub core: Tensor<i32>,
}

/// The bands of a core of shape `coded`, for a brick of `shape`.
pub fn bands(factors: &[Option<Factor>], shape: &[usize], coded: &[usize], turned: bool) -> Bands {
    let class = |(factor, &n): (&Option<Factor>, &usize)| match factor {
        None => AxisClass::Pyramid,
        Some(Factor::Fixed(Basis::HalfOctaves)) => AxisClass::HalfOctaves(n),
        Some(Factor::Fixed(Basis::Wavelet)) => AxisClass::Wavelet,
        Some(_) => AxisClass::Spectral,
    };
    let mut classes: Vec<AxisClass> = factors.iter().zip(shape).map(class).collect();
    classes.rotate_right(turned.into());
    Bands::new(coded, &classes)
}

impl Banded {
    pub fn bands(&self, shape: &[usize]) -> Bands {
        bands(&self.factors, shape, self.core.shape(), self.turned)
    }

    fn ranks(&self) -> Vec<usize> {
        let mut ranks = self.core.shape().to_vec();
        ranks.rotate_left(self.turned.into());
        ranks
    }

    /// Codes everything before the core's coefficient array. A reader gets a core of zeros.
    fn code_head<C: Channel>(&mut self, channel: &mut C, shape: &[usize]) -> Result<()> {
        self.step.code(channel, USUAL_STEP);
        let (mut ranks, mut symbols) = (self.ranks(), None);
        for ((factor, &n), rank) in self.factors.iter_mut().zip(shape).zip(&mut ranks) {
            let kind = match factor {
                Some(Factor::Fixed(basis)) => *basis as u32,
                None => 3,
                Some(Factor::Learned { from_cosines, .. }) => 4 + u32::from(*from_cosines),
            };
            // The cosines and the half octaves take two bits, and the others three.
            let code = [0, 4, 2, 5, 6, 7][kind as usize];
            let high = channel.few_bits(2, code >> 1);
            let kind = [0, 0, 2, 2, 1, 3, 4, 5]
                [(high << 1 | if high > 1 { channel.few_bits(1, code & 1) } else { 0 }) as usize];
            if kind == 3 {
                (*factor, *rank) = (None, n);
                continue;
            }
            intact(n <= LONGEST_AXIS, "a brick is too long")?;
            *rank = 1 + code_below(channel, n, *rank - 1);
            let factor = factor.get_or_insert_with(|| match kind {
                0 => Factor::Fixed(Basis::Cosine),
                1 => Factor::Fixed(Basis::Wavelet),
                2 => Factor::Fixed(Basis::HalfOctaves),
                _ => Factor::blank(kind == 5, n, *rank),
            });
            if kind > 3 {
                factor.code(channel, symbols.get_or_insert_with(Symbols::new), *rank);
            }
        }
        intact(
            self.factors.iter().filter(|factor| factor.is_none()).count() <= MOST_PYRAMID_AXES,
            "a pyramid has too many axes",
        )?;
        self.turned = channel.flag(self.turned);
        if !C::WRITES {
            ranks.rotate_right(self.turned.into());
            self.core = Tensor::zeroed(&ranks);
        }
        Ok(())
    }

    pub fn write(
        &mut self,
        writer: &mut impl Channel,
        shape: &[usize],
        bands: &Bands,
        parameters: ContextParameters,
    ) {
        self.code_head(writer, shape).expect("a model within the format's limits");
        code_coefficients(writer, &mut self.core, bands, parameters, None);
    }

    pub fn read<R: Real>(reader: &mut Reader, shape: &[usize]) -> Result<Tucker<'static, R>> {
        let core = Tensor::zeroed(&vec![1; shape.len()]);
        let mut model = Self { step: Step(0), factors: vec![None; shape.len()], turned: false, core };
        model.code_head(reader, shape)?;
        let bands = model.bands(shape);
        code_coefficients(reader, &mut model.core, &bands, ContextParameters::plain(&bands), None);
        let matrices = model.factors.iter().zip(shape).zip(model.ranks());
        Ok(model
            .tucker(matrices.map(|((factor, &n), rank)| Some(factor.as_ref()?.columns(n, rank))).collect()))
    }

    /// Undoes the pyramid. `matrices` are the columns of the factors.
    pub fn tucker<'a, R: Real>(&self, matrices: Vec<Option<Cow<'a, Tensor<R>>>>) -> Tucker<'a, R> {
        let core = self.step.restore(&self.core);
        let in_pyramid: Vec<bool> = matrices.iter().map(Option::is_none).collect();
        Tucker {
            core: pyramid::synthesise(if self.turned { core.unturned() } else { core }, &in_pyramid),
            factors: matrices,
        }
    }
}
