//! An array as bit planes, the most significant first, so that any prefix is a coarser copy.
//!
//! Each plane has two passes. The first sends the leading bits, as arithmetic-coded runs of cells
//! that stay insignificant, with the sign of each cell that becomes significant. The second sends
//! one trailing bit, verbatim, for each cell that was significant before.

use crate::coder::entropy::{Channel, Gamma, Reader, Writer, code_below, code_signed, code_unsigned};
use crate::kernel::{Real, log2, simd, sum_by};
use crate::tucker::Tensor;

const PLANES: u32 = 29;
/// The exponent of the lowest plane stays within this of 0.
const EXPONENTS: i64 = 90;

/// Where coding ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stop {
    pub plane: u32,
    /// In that plane, the cells that the first and the second pass cover.
    leading: usize,
    trailing: usize,
}

pub struct Planes {
    /// In units of `2^exponent`, toward zero.
    integers: Tensor<i32>,
    exponent: i32,
}

/// The signed middle, in half units, of the interval that the planes down to `plane` leave.
#[inline(always)]
fn midpoint(value: i32, plane: u32) -> i32 {
    let known = value.unsigned_abs() >> plane;
    (if known == 0 { 0 } else { (2 * known + 1) << plane }) as i32 * if value < 0 { -1 } else { 1 }
}

/// In square units.
#[inline(always)]
fn error_at(value: i32, plane: u32) -> f32 {
    let error = (2 * value - midpoint(value, plane)) as f32;
    0.25 * error * error
}

fn scaled<R: Real>(halves: &Tensor<i32>, exponent: i32) -> Tensor<R> {
    let half = R::of(0.5 * 2f64.powi(exponent));
    halves.map(move |value| R::of_i32(value) * half)
}

/// Runs are coded by the lengths of the two before.
struct Runs {
    models: Vec<Gamma>,
    recent: [u32; 2],
}

impl Runs {
    fn new() -> Self {
        Self { models: vec![Gamma::NEW; 16], recent: [0; 2] }
    }

    #[inline(always)]
    fn code(&mut self, channel: &mut impl Channel, run: u32) -> u32 {
        let context = (self.recent[0] + self.recent[1]).min(15);
        let run = self.models[context as usize].code(channel, run);
        self.recent = [(run + 1).ilog2(), self.recent[0]];
        run
    }
}

impl Planes {
    pub fn new<R: Real>(values: &Tensor<R>) -> Self {
        let cells = &values[..];
        let largest = simd!(cells.iter().fold(0, |most, value| most.max(value.abs().single().to_bits())));
        let exponent = ((largest >> 23) as i32 - 126 - PLANES as i32).max(-EXPONENTS as i32);
        let scale = R::of(2f64.powi(-exponent));
        Self { integers: values.map(move |value| (value * scale).whole()), exponent }
    }

    pub fn shape(&self) -> &[usize] {
        self.integers.shape()
    }

    fn square_unit(&self) -> f64 {
        4f64.powi(self.exponent)
    }

    /// The squared error once `plane` is complete.
    pub fn error_after(&self, plane: u32) -> f64 {
        let integers = &self.integers[..];
        simd!(sum_by(
            integers,
            #[inline(always)]
            |value| error_at(value, plane)
        )) * self.square_unit()
    }

    /// The plane whose threshold is nearest below `size`.
    pub fn plane_below(&self, size: f64) -> u32 {
        (size.log2() - f64::from(self.exponent)).clamp(0.0, f64::from(PLANES - 1)) as u32
    }

    /// The highest plane that, when complete, leaves at most `allowed`; or else the lowest.
    pub fn plane_for(&self, allowed: f64) -> u32 {
        let mut plane = self.plane_below((3.0 * allowed / self.integers.len() as f64).sqrt());
        while plane + 1 < PLANES && self.error_after(plane + 1) <= allowed {
            plane += 1;
        }
        plane
    }

    /// The first point, in mid-plane, at which the error is at most `allowed`.
    pub fn stop_for(&self, allowed: f64) -> Stop {
        let plane = self.plane_for(allowed);
        let mut excess = (self.error_after(plane + 1) - allowed) / self.square_unit();
        let mut covered = |leading: bool| {
            let gain = move |value: i32| {
                let in_pass = (value.unsigned_abs() >> plane <= 1) == leading;
                if in_pass { error_at(value, plane + 1) - error_at(value, plane) } else { 0.0 }
            };
            let mut count = 0;
            for block in self.integers.chunks(256) {
                let whole = simd!(sum_by(block, gain));
                if whole < excess {
                    (excess, count) = (excess - whole, count + block.len());
                    continue;
                }
                for &value in block {
                    if excess <= 0.0 {
                        return count;
                    }
                    (excess, count) = (excess - f64::from(gain(value)), count + 1);
                }
            }
            count
        };
        Stop { plane, leading: covered(true), trailing: covered(false) }
    }

    /// About the bits of a plane's two passes.
    fn bits_in(&self, plane: u32) -> [f64; 2] {
        let integers = &self.integers[..];
        let significant = |plane: u32| {
            simd!(integers.iter().filter(|value| value.unsigned_abs() >> plane != 0).count()) as f32
        };
        let (old, now) = (significant(plane + 1), significant(plane));
        let (new, open) = (now - old, integers.len() as f32 - old);
        [new * (2.0 + log2((open + 1.0) / (new + 1.0))), old].map(f64::from)
    }

    /// The fall in squared error for each bit, at the point in `plane` where `error` is left.
    pub fn slope_at(&self, plane: u32, error: f64) -> f64 {
        let (before, after) = (self.error_after(plane + 1), self.error_after(plane));
        let least = 0.1 * 4f64.powi(plane as i32) * self.square_unit();
        let mean = ((before - after) / self.bits_in(plane).iter().sum::<f64>()).max(least);
        // The slope falls by four from plane to plane; spreading that out keeps sizes continuous.
        let progress =
            if before > after { ((before - error) / (before - after)).clamp(0.0, 1.0) } else { 0.5 };
        mean * 4f64.powf(0.5 - progress)
    }

    /// The end of the last pass that buys more than `slope` for each bit, and the error there.
    pub fn stop_at_slope(&self, slope: f64) -> (Stop, f64) {
        let count = self.integers.len();
        let near = self.plane_below(2.0 * slope.sqrt());
        let (mut bits, mut stops) = (0.0, Vec::new());
        for plane in (near.saturating_sub(1)..PLANES.min(near + 3)).rev() {
            for (pass_bits, trailing) in self.bits_in(plane).into_iter().zip([0, count]) {
                bits += pass_bits;
                let integers = &self.integers[..];
                let depth =
                    move |value: i32| plane + u32::from(trailing == 0 && value.unsigned_abs() >> plane > 1);
                let error = simd!(sum_by(
                    integers,
                    #[inline(always)]
                    |value| error_at(value, depth(value))
                )) * self.square_unit();
                stops.push((error + slope * bits, Stop { plane, leading: count, trailing }, error));
            }
        }
        let (_, stop, error) =
            stops.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("at least one plane");
        (stop, error)
    }

    /// Without the trailing slices that are all zero down to `plane`, and the energy lost with them.
    pub fn trimmed(&self, plane: u32) -> (Self, f64) {
        let ranks = self.integers.map(move |value| value.abs() >> plane).trimmed().shape().to_vec();
        let kept = Self { integers: self.integers.clone().cropped(&ranks), exponent: self.exponent };
        let lost = self.error_after(plane) - kept.error_after(plane);
        (kept, lost.max(0.0))
    }

    /// What [`read`] gives for a stream that ends at `stop`.
    pub fn restore<R: Real>(&self, stop: Stop) -> Tensor<R> {
        let mut halves = self.integers.clone();
        let cells = &mut halves[..];
        simd!(for (cell, value) in (0u32..).zip(cells) {
            let covered = if value.unsigned_abs() >> stop.plane > 1 { stop.trailing } else { stop.leading };
            *value = midpoint(*value, stop.plane + u32::from(cell >= covered as u32));
        });
        scaled(&halves, self.exponent)
    }

    pub fn write(&self, writer: &mut Writer, stop: Stop) {
        let integers = &self.integers[..];
        code_signed(writer, 4, self.exponent.into());
        code_below(writer, PLANES as usize, stop.plane as usize);
        code_below(writer, integers.len() + 1, stop.trailing);
        let words = integers.len().div_ceil(64);
        let (mut significant, mut new, mut runs) = (vec![0u64; words], vec![0u64; words], Runs::new());
        simd!(for plane in (stop.plane..PLANES).rev() {
            let (leading, trailing) =
                if plane == stop.plane { (stop.leading, stop.trailing) } else { (usize::MAX, usize::MAX) };
            for (word, (new, cells)) in new.iter_mut().zip(integers.chunks(64)).enumerate() {
                let found = cells
                    .iter()
                    .enumerate()
                    .fold(0, |set, (i, value)| set | u64::from(value.unsigned_abs() >> plane == 1) << i);
                *new = found & cells_before(leading, word);
            }
            code_unsigned(writer, 0, new.iter().map(|word| u64::from(word.count_ones())).sum());
            let mut run = 0;
            for (word, (&new, &old)) in new.iter().zip(&significant).enumerate() {
                let mut open = !old;
                for bit in set_bits(new) {
                    runs.code(writer, run + (open & ((1 << bit) - 1)).count_ones());
                    writer.few_bits(1, (integers[word * 64 + bit] < 0).into());
                    (run, open) = (0, open & (!1 << bit));
                }
                run += open.count_ones();
            }
            for (word, (old, new)) in significant.iter_mut().zip(&new).enumerate() {
                let refined = *old & cells_before(trailing, word);
                let bits = set_bits(refined).fold(0, |bits, bit| {
                    bits << 1 | u64::from(integers[word * 64 + bit].unsigned_abs() >> plane & 1)
                });
                writer.bits(refined.count_ones(), bits);
                *old |= new;
            }
        });
    }
}

/// The bits of a word of 64 cells that come before cell `end`.
#[inline(always)]
fn cells_before(end: usize, word: usize) -> u64 {
    ((1u128 << end.saturating_sub(word * 64).min(64)) - 1) as u64
}

#[inline(always)]
fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = word.trailing_zeros() as usize;
        word &= word.wrapping_sub(1);
        (bit < 64).then_some(bit)
    })
}

/// Reads an array, and stops early once the reader is past `limit` bytes.
pub fn read<R: Real>(reader: &mut Reader, shape: &[usize], limit: usize) -> Tensor<R> {
    let mut halves = Tensor::<i32>::zeroed(shape);
    let cells = &mut halves[..];
    let exponent = code_signed(reader, 4, 0).clamp(-EXPONENTS, EXPONENTS) as i32;
    let last_plane = code_below(reader, PLANES as usize, 0) as u32;
    let last_trailing = code_below(reader, cells.len() + 1, 0);
    let words = cells.len().div_ceil(64);
    let (mut significant, mut new, mut runs) = (vec![0u64; words], vec![0u64; words], Runs::new());
    simd!('planes: for plane in (last_plane..PLANES).rev() {
        let (mut word, mut open) = (0, !significant[0]);
        for _ in 0..code_unsigned(reader, 0, 0) {
            let mut run = runs.code(reader, 0);
            while run >= open.count_ones() {
                (run, word) = (run - open.count_ones(), word + 1);
                let Some(old) = significant.get(word) else { break 'planes };
                open = !old;
            }
            (0..run).for_each(|_| open &= open - 1);
            let (bit, negative) = (open.trailing_zeros(), reader.few_bits(1, 0) == 1);
            let Some(cell) = cells.get_mut(word * 64 + bit as usize).filter(|_| !reader.is_past(limit))
            else {
                break 'planes;
            };
            *cell = if negative { -3 } else { 3 } << plane;
            new[word] |= 1 << bit;
            open &= open - 1;
        }
        let trailing = if plane == last_plane { last_trailing } else { usize::MAX };
        for (word, (old, new)) in significant.iter_mut().zip(&new).enumerate() {
            let refined = *old & cells_before(trailing, word);
            let mut left = refined.count_ones();
            let bits = reader.bits(left, 0);
            if reader.is_past(limit) {
                break 'planes;
            }
            for bit in set_bits(refined) {
                left -= 1;
                let cell = &mut cells[word * 64 + bit];
                *cell += cell.signum() * ((2 * (bits >> left & 1) as i32 - 1) << plane);
            }
            *old |= new;
        }
    });
    scaled(&halves, exponent)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, squared_distance};

    fn decaying(random: &mut Random) -> Tensor<f64> {
        let mut values = Tensor::zeroed(&[1 + random.below(40), 1 + random.below(90)]);
        values.iter_mut().zip(1..).for_each(|(value, i)| *value = 1e4 * random.normal() / f64::from(i));
        values
    }

    #[test]
    fn coding_stops_in_mid_plane_at_the_target_and_reads_back() {
        let mut random = Random::new(5);
        for _ in 0..100 {
            let values = decaying(&mut random);
            let allowed = values.energy() * 10f64.powf(-3.0 - 5.0 * random.uniform());
            let planes = Planes::new(&values);
            let stop = planes.stop_for(allowed);
            let mut writer = Writer::new();
            planes.write(&mut writer, stop);
            let back: Tensor<f64> = read(&mut Reader::new(&writer.finish()), values.shape(), usize::MAX);
            assert_eq!(back[..], planes.restore::<f64>(stop)[..]);
            let used = squared_distance(&back, &values) / allowed;
            assert!(used < 1.001 && (used > 0.9 || values.len() < 500), "{used}");
        }
    }

    #[test]
    fn values_come_back_at_the_middle_of_their_interval() {
        let planes = Planes::new(&Tensor::from_fn(1, 4, |_, j| [100.0, -37.0, 17.0, 3.0][j]));
        let stop = Stop { plane: planes.plane_below(16.0), leading: 4, trailing: 4 };
        assert_eq!(planes.restore::<f64>(stop)[..], [104.0, -40.0, 24.0, 0.0]);
    }

    #[test]
    fn a_steeper_slope_stops_sooner_and_an_array_stops_near_its_own_slope() {
        let planes = Planes::new(&Tensor::from_fn(50, 50, |i, j| {
            1e4 * ((i * 53 + j * j) as f64).sin() / (1 + i + j) as f64
        }));
        let plane = planes.plane_below(8.0);
        let slope = planes.slope_at(plane, planes.error_after(plane));
        let (stop, error) = planes.stop_at_slope(slope);
        assert!(stop.plane.abs_diff(plane) <= 1);
        assert!(planes.stop_at_slope(16.0 * slope).1 > 8.0 * error);
    }
}
