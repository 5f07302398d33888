//! Where to stop coding bit planes.

use crate::codec::format::progressive::planes::{PLANES, Planes, Stop, midpoint};
use crate::codec::kernel::{log2, simd, sum_by};

/// In square units.
#[inline(always)]
fn error_at(value: i32, plane: u32) -> f32 {
    let error = (2 * value - midpoint(value, plane)) as f32;
    0.25 * error * error
}

impl Planes {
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
        (libm::log2(size) - f64::from(self.exponent)).clamp(0.0, f64::from(PLANES - 1)) as u32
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
        mean * libm::exp2(1.0 - 2.0 * progress)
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
        let ranks = self.integers.map(move |value| value.abs() >> plane).ranks();
        let kept = Self { integers: self.integers.clone().cropped(&ranks), exponent: self.exponent };
        let lost = self.error_after(plane) - kept.error_after(plane);
        (kept, lost.max(0.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::format::entropy::{Reader, Writer};
    use crate::codec::format::progressive::planes::read;
    use crate::codec::tucker::Tensor;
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
