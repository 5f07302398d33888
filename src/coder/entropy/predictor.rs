//! Predicts a row's magnitudes from earlier rows and planes, never from the row itself, so that a
//! whole row decodes in SIMD lanes.
//!
//! The sums are `f32` in a fixed order with no fusing, and so exact on every CPU. Every magnitude
//! has the floor added, which keeps them away from slow subnormals.

use super::symbols::{FLOOR, level, logarithm};
use crate::kernel::{Buffer, LANES};
use crate::tune;

/// How magnitudes relate along an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Character {
    /// Learned or cosine coefficients: a slow trend under much noise.
    Spectral,
    /// Wavelet coefficients: near neighbours and the coarser parent tell most.
    Wavelet,
    /// Values in space.
    Spatial,
}

struct Habits {
    /// Blur taps at distances 0, 1 and 2.
    taps: [f32; 3],
    /// The latest slice's share of the running mean.
    latest: f32,
    /// The weight of the running mean, and of the parent slice.
    weight: f32,
    parent: f32,
}

impl Character {
    fn habits(self) -> Habits {
        let (i, d) = match self {
            Self::Spectral => (10, [0.7, 0.5, 0.35, 1.0, 0.0]),
            Self::Wavelet => (15, [0.5, 0.2, 0.55, 1.0, 0.3]),
            Self::Spatial => (20, [0.5, 0.2, 0.55, 1.0, 0.0]),
        };
        let t: [f32; 5] = std::array::from_fn(|k| tune(i + k, d[k]) as f32);
        let sum = 1.0 + 2.0 * (t[0] + t[1]);
        Habits { taps: [1.0 / sum, t[0] / sum, t[1] / sum], latest: t[2], weight: t[3], parent: t[4] }
    }
}

/// Sees an array as slabs of planes of rows; any further leading axes count as slabs.
pub struct Predictor {
    /// For the slab, plane, row and column axes.
    habits: [Habits; 4],
    planes: usize,
    rows: usize,
    columns: usize,
    /// The row length, padded to whole registers.
    width: usize,
    magnitudes: Vec<f32>,
    /// This slab's rows, blurred along themselves.
    blurred: Buffer<f32>,
    /// Running means of blurred magnitudes over earlier slabs, planes and rows.
    over_slabs: Buffer<f32>,
    over_planes: Buffer<f32>,
    over_rows: Vec<f32>,
    /// The running mean over earlier rows of `over_planes`.
    corner: Vec<f32>,
    expected: Vec<f32>,
    trend: i32,
    parent_gain: f32,
}

#[inline(always)]
fn follow(mean: &mut [f32], latest: &[f32], share: f32, first: bool) {
    let (kept, share) = if first { (0.0, 1.0) } else { (1.0 - share, share) };
    mean.iter_mut().zip(latest).for_each(|(mean, latest)| *mean = kept * *mean + share * latest);
}

#[inline(always)]
fn blur(out: &mut [f32], taps: [f32; 3], around: [&[f32]; 5]) {
    let [a, b, c, d, e] = around;
    let n = out.len();
    let (a, b, c, d, e) = (&a[..n], &b[..n], &c[..n], &d[..n], &e[..n]);
    for k in 0..n {
        out[k] = taps[0] * c[k] + taps[1] * (b[k] + d[k]) + taps[2] * (a[k] + e[k]);
    }
}

impl Predictor {
    pub fn new([slabs, planes, rows, columns]: [usize; 4], characters: [Character; 4]) -> Self {
        let width = columns.next_multiple_of(LANES);
        let kept_planes = if characters[1] == Character::Wavelet { planes } else { 1 };
        Self {
            habits: characters.map(Character::habits),
            planes,
            rows,
            columns,
            width,
            magnitudes: vec![FLOOR; width + 4],
            blurred: Buffer::scratch(kept_planes * rows * width),
            over_slabs: Buffer::zeroed(if slabs > 1 { planes * rows * width } else { 0 }),
            over_planes: Buffer::zeroed(rows * width),
            over_rows: vec![0.0; width],
            corner: vec![0.0; width],
            expected: vec![0.0; width],
            trend: (tune(25, 0.25) * 16.0).round() as i32,
            parent_gain: tune(26, 0.5) as f32,
        }
    }

    /// Where a plane starts in `blurred`, which keeps one plane unless parents are needed.
    #[inline(always)]
    fn kept(&self, plane: usize) -> usize {
        if self.habits[1].parent > 0.0 { plane * self.rows * self.width } else { 0 }
    }

    /// The levels of any row but the very first.
    #[inline(always)]
    pub fn predict(&mut self, [slab, plane, row]: [usize; 3], levels: &mut [u32]) {
        let [slabs, planes, rows, _] = &self.habits;
        let width = self.width;
        let blurred = &self.blurred[..];
        let terms = [
            (slab > 0, slabs.weight, 1.0, &self.over_slabs[..], (plane * self.rows + row) * width),
            (plane > 0, planes.weight, 1.0, &self.over_planes[..], row * width),
            (row > 0, rows.weight, 1.0, &self.over_rows[..], 0),
            (plane > 3, planes.parent, self.parent_gain, blurred, self.kept(plane / 2) + row * width),
            (row > 3, rows.parent, self.parent_gain, blurred, self.kept(plane) + row / 2 * width),
        ];
        let total = terms.iter().fold(0.0, |total, term| if term.0 { total + term.1 } else { total });
        let expected = &mut self.expected[..];
        expected.fill(0.0);
        for (present, weight, gain, source, start) in terms {
            if present && weight > 0.0 {
                let share = weight * gain / total;
                expected
                    .iter_mut()
                    .zip(&source[start..][..width])
                    .for_each(|(sum, value)| *sum += share * value);
            }
        }
        // Magnitudes fall away from the corner of a core, and the neighbours all lie toward it.
        let trend = if plane > 0 && row > 0 { self.trend } else { 0 };
        for ((slot, &expected), &corner) in levels.iter_mut().zip(&*expected).zip(&self.corner) {
            let mean = logarithm(expected);
            *slot = level(mean + ((trend * (mean - logarithm(corner))) >> 4));
        }
    }

    /// Takes in a coded row. Cells that `skipped` marks stand in with their prediction.
    #[inline(always)]
    pub fn record(&mut self, [slab, plane, row]: [usize; 3], values: &[i32], skipped: Option<&[u8]>) {
        let (width, columns, kept) = (self.width, self.columns, self.kept(plane));
        let magnitudes = &mut self.magnitudes[..];
        for (magnitude, &value) in magnitudes[2..].iter_mut().zip(values) {
            *magnitude = (value as f32).abs() + FLOOR;
        }
        if let Some(skipped) = skipped {
            for ((magnitude, &skip), &expected) in magnitudes[2..].iter_mut().zip(skipped).zip(&self.expected)
            {
                *magnitude = if skip != 0 { expected.max(FLOOR) } else { *magnitude };
            }
        }
        let (first, last) = (magnitudes[2], magnitudes[columns + 1]);
        (magnitudes[0], magnitudes[1], magnitudes[columns + 2], magnitudes[columns + 3]) =
            (first, first, last, last);
        let blurred = &mut self.blurred[kept..][..self.rows * width];
        let latest = &mut blurred[row * width..][..width];
        blur(
            latest,
            self.habits[3].taps,
            [magnitudes, &magnitudes[1..], &magnitudes[2..], &magnitudes[3..], &magnitudes[4..]],
        );
        follow(&mut self.over_rows, latest, self.habits[2].latest, row == 0);
        follow(&mut self.corner, &self.over_planes[row * width..], self.habits[2].latest, row == 0);
        if row + 1 < self.rows || (self.planes == 1 && self.over_slabs.is_empty()) {
            return;
        }
        let mut both_ways = Buffer::scratch(width);
        let both_ways = &mut both_ways[..];
        for row in 0..self.rows {
            let near =
                |offset: usize| &blurred[(row + offset).saturating_sub(2).min(self.rows - 1) * width..];
            blur(both_ways, self.habits[2].taps, [near(0), near(1), near(2), near(3), near(4)]);
            follow(&mut self.over_planes[row * width..], both_ways, self.habits[1].latest, plane == 0);
            if !self.over_slabs.is_empty() {
                follow(
                    &mut self.over_slabs[(plane * self.rows + row) * width..],
                    both_ways,
                    self.habits[0].latest,
                    slab == 0,
                );
            }
        }
    }
}
