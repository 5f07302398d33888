//! The last stage of a brick with a model or corrections: a lattice, a curve, and the sign of each value.

use super::curve::Curve;
use super::lattice::Lattice;
use super::reconstruction::Reconstruction;
use crate::codec::array::{BLOCK, ElementType, block};
use crate::codec::format::entropy::{Bit, Channel, code_bitmap, code_unsigned};
use crate::codec::kernel::{Real, larger, simd, smaller};

#[derive(Clone, Default)]
pub struct OutputStage {
    pub lattice: Option<Lattice>,
    /// With the least and the greatest value that it may give.
    pub curve: Option<(Curve, [f64; 2])>,
    /// The negative and the positive value nearest to zero. Each cell stays on its side of them.
    pub gap: Option<[f64; 2]>,
    /// 1 for each negative cell. It is empty if nothing needs it.
    pub negative: Vec<u8>,
}

fn code_pair(channel: &mut impl Channel, element: ElementType, pair: [f64; 2]) -> [f64; 2] {
    pair.map(|value| element.value_of(channel.bits(8 * element.size() as u32, element.bits_of(value))))
}

impl OutputStage {
    pub fn is_needed(&self) -> bool {
        self.lattice.is_some() || self.curve.is_some() || self.gap.is_some()
    }

    /// Codes what comes before the model.
    pub fn code_head(&mut self, channel: &mut impl Channel, element: ElementType, shape: &[usize]) {
        if channel.flag(self.curve.is_some()) {
            let (curve, range) = self.curve.get_or_insert_default();
            curve.code(channel);
            *range = code_pair(channel, element, *range);
            if curve.floor.is_none() {
                self.negative.resize(shape.iter().product(), u8::from(range[1] < 0.0));
                if range[0] < 0.0 && range[1] > 0.0 {
                    code_bitmap(channel, &mut self.negative, shape);
                }
                return;
            }
        }
        self.gap = channel
            .flag(self.gap.is_some())
            .then(|| code_pair(channel, element, self.gap.unwrap_or_default()));
    }

    /// Codes the sign map, as flips of the reconstruction's own signs. Only small numbers have a chance of one.
    pub fn code_sign_map<C: Channel, R: Real>(
        &mut self,
        channel: &mut C,
        reconstruction: &Reconstruction<R>,
        shape: &[usize],
        covered: Option<&[u8]>,
    ) {
        const SIZES: usize = 8;
        let (count, row) = (shape.iter().product(), shape[shape.len() - 1]);
        let plane = row * shape.len().checked_sub(2).map_or(1, |axis| shape[axis]);
        self.negative.resize(count, 0);
        let (scale, mut block) = (1.0 / reconstruction.frame.unit(), block());
        let mut for_each_number = |visit: &mut dyn FnMut(usize, &[f64])| {
            for start in (0..count).step_by(BLOCK) {
                let numbers = &mut block[..BLOCK.min(count - start)];
                reconstruction.render(start, numbers);
                visit(start, numbers);
            }
        };
        let is_open = |cell: usize| covered.is_none_or(|covered| covered[cell] == 0);
        let mut reach = 0;
        if C::WRITES {
            for_each_number(&mut |start, numbers| {
                let flipped = (start..)
                    .zip(numbers)
                    .filter(|&(cell, &number)| (number < 0.0) != (self.negative[cell] != 0) && is_open(cell));
                reach =
                    flipped.fold(reach, |reach, (_, number)| reach.max(1 + (number.abs() * scale) as u64));
            });
        }
        let (reach, mut models) = (code_unsigned(channel, 3, reach) as f64, vec![Bit::EVEN; SIZES << 5]);
        for_each_number(&mut |start, numbers| {
            for (cell, &number) in (start..).zip(numbers) {
                let (size, mut side) = (number.abs() * scale, u8::from(number < 0.0));
                if size < reach && is_open(cell) {
                    let differs = |distance: usize| {
                        cell.checked_sub(distance)
                            .filter(|&other| other < cell)
                            .map_or(0, |other| self.negative[other] ^ side)
                    };
                    let around = [1, row, row - 1, row + 1, plane]
                        .into_iter()
                        .fold(0, |around, distance| around << 1 | usize::from(differs(distance)));
                    let size = (((2.0 * size) as u64 + 1).ilog2() as usize).min(SIZES - 1);
                    side ^=
                        u8::from(channel.bit(&mut models[size << 5 | around], self.negative[cell] != side));
                }
                self.negative[cell] = side;
            }
        });
    }

    /// Turns the numbers of the cells from `start` on into values.
    pub fn apply(&self, start: usize, values: &mut [f64]) {
        if let Some(lattice) = self.lattice {
            lattice.apply(values);
        }
        let negative = self.negative.get(start..).unwrap_or_default();
        if let Some((curve, [low, high])) = self.curve {
            curve.apply(values);
            let values = &mut *values;
            simd!({
                if curve.floor.is_none() {
                    values
                        .iter_mut()
                        .zip(negative)
                        .for_each(|(value, &negative)| *value = if negative != 0 { -*value } else { *value });
                }
                values.iter_mut().for_each(|value| *value = smaller(larger(*value, low), high));
            });
        }
        if let Some([below, above]) = self.gap {
            simd!(for (value, &negative) in values.iter_mut().zip(negative) {
                *value = if negative != 0 { smaller(*value, below) } else { larger(*value, above) };
            });
        }
    }
}
