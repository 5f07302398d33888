//! Predicts a row's magnitudes from earlier rows and planes, never from the row itself, so that a
//! whole row decodes in SIMD lanes.
//!
//! The sums are `f32` in a fixed order with no fusing, and so exact on every CPU. Every magnitude
//! has the floor added, which keeps them away from slow subnormals.

use crate::codec::format::entropy::symbols::FLOOR;
use crate::codec::kernel::{Buffer, LANES, blocks, from_fn, larger, load, settled, store};

type Run = [f32; LANES];

/// How magnitudes relate along an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AxisClass {
    /// Learned or cosine coefficients: a trend under much noise.
    Spectral,
    /// Wavelet coefficients: near neighbours and the coarser parent tell most.
    Wavelet,
    /// Values in space.
    Spatial,
}

#[derive(Clone, Copy)]
struct Habits {
    /// Blur taps at distances 0, 1 and 2.
    taps: [f32; 3],
    /// The latest slice's share of the running mean.
    latest: f32,
    /// The weight of the running mean, and of the parent slice.
    weight: f32,
    parent: f32,
}

impl AxisClass {
    fn habits(self, steady: bool) -> Habits {
        let [near, far, latest, weight, parent] = match (self, steady) {
            (Self::Spectral, false) => [0.5, 0.125, 0.6875, 3.0, 0.0],
            (Self::Spectral, true) => [0.75, 0.5, 0.5, 1.0, 0.0],
            (Self::Wavelet, false) => [0.125, 0.03125, 0.75, 1.0, 0.375],
            (Self::Wavelet, true) => [0.375, 0.1875, 0.4375, 1.0, 0.3125],
            (Self::Spatial, _) => [0.5, 0.1875, 0.5625, 1.0, 0.0],
        };
        let sum = 1.0 + 2.0 * (near + far);
        Habits { taps: [1.0 / sum, near / sum, far / sum], latest, weight, parent }
    }
}

impl Habits {
    #[inline(always)]
    fn blur(self, [a, b, c, d, e]: [Run; 5]) -> Run {
        from_fn(|k| self.taps[0] * c[k] + self.taps[1] * (b[k] + d[k]) + self.taps[2] * (a[k] + e[k]))
    }

    /// Moves a running mean toward the slice at `index`.
    #[inline(always)]
    fn follow(self, mean: &mut [f32], at: usize, latest: Run, index: usize) {
        let (share, old): (f32, Run) = (if index == 0 { 1.0 } else { self.latest }, load(mean, at));
        store(mean, at, from_fn::<_, LANES>(|k| (1.0 - share) * old[k] + share * latest[k]));
    }
}

/// Sees an array as slabs of planes of rows; any further leading axes count as slabs.
pub struct Predictor {
    /// For the slab, plane, row and column axes.
    habits: [Habits; 4],
    shape: [usize; 4],
    /// The row length, padded to whole runs.
    width: usize,
    /// The latest row, with two cells of margin at each end.
    magnitudes: Vec<f32>,
    /// This slab's rows, blurred along themselves; only one plane unless parents are needed.
    blurred: Buffer<f32>,
    plane_stride: usize,
    /// Running means of blurred magnitudes over earlier slabs, planes and rows.
    over_slabs: Buffer<f32>,
    over_planes: Buffer<f32>,
    over_rows: Buffer<f32>,
}

/// The weighted rows whose sum predicts one row, and where that row's magnitudes go.
pub struct Forecast<'a> {
    terms: [(f32, &'a [f32]); 5],
    magnitudes: &'a mut [f32],
}

impl Forecast<'_> {
    #[inline(always)]
    pub fn expected(&self, column: usize) -> Run {
        let mut sum = [0.0; LANES];
        for (share, row) in self.terms {
            let run: Run = load(row, column);
            sum = from_fn(|k| sum[k] + share * run[k]);
        }
        sum
    }

    /// Takes in a coded run. Cells where `selected` is 0 stand in with their prediction.
    #[inline(always)]
    pub fn record(&mut self, column: usize, values: [i32; LANES], selected: Option<[i32; LANES]>) {
        store::<_, LANES>(self.magnitudes, column + 2, from_fn(|k| (values[k] as f32).abs() + FLOOR));
        if let Some(selected) = selected {
            let (own, expected): (Run, Run) =
                (load(self.magnitudes, column + 2), settled(self.expected(column)));
            let blend = |k: usize| {
                own[k].to_bits() & selected[k] as u32
                    | larger(expected[k], FLOOR).to_bits() & !selected[k] as u32
            };
            store::<_, LANES>(self.magnitudes, column + 2, from_fn(|k| f32::from_bits(blend(k))));
        }
    }
}

impl Predictor {
    /// A `steady` coefficient array changes slowly, so its means reach further.
    pub fn new(shape: [usize; 4], classes: [AxisClass; 4], steady: bool) -> Self {
        let [slabs, planes, rows, columns] = shape;
        let width = columns.next_multiple_of(LANES);
        let plane_stride = if classes[1] == AxisClass::Wavelet { rows * width } else { 0 };
        Self {
            habits: classes.map(|class| class.habits(steady)),
            shape,
            width,
            magnitudes: vec![FLOOR; width + 4],
            blurred: Buffer::scratch((planes - 1) * plane_stride + rows * width),
            plane_stride,
            over_slabs: Buffer::zeroed(if slabs > 1 { planes * rows * width } else { 0 }),
            over_planes: Buffer::zeroed(rows * width),
            over_rows: Buffer::zeroed(width),
        }
    }

    /// The very first row's forecast is 0.
    #[inline(always)]
    pub fn forecast(&mut self, [slab, plane, row]: [usize; 3]) -> Forecast<'_> {
        let ([slabs, planes, rows, _], width) = (self.habits, self.width);
        let weight = |present: bool, weight: f32| if present { weight } else { 0.0 };
        let weights = [
            weight(slab > 0, slabs.weight),
            weight(plane > 0, planes.weight),
            weight(row > 0, rows.weight),
            weight(plane > 3, planes.parent),
            weight(row > 3, rows.parent),
        ];
        let scale = 1.0 / (weights[0] + weights[1] + weights[2] + weights[3] + weights[4]);
        let (blurred, nothing) = (&self.blurred[..], &self.over_rows[..]);
        let term = |weight: f32, gain: f32, source, start: usize| -> (f32, &[f32]) {
            let source: &[f32] = source;
            if weight > 0.0 {
                (weight * gain * scale, &source[start..][..width])
            } else {
                (0.0, &nothing[..width])
            }
        };
        let terms = [
            term(weights[0], 1.0, &self.over_slabs, (plane * self.shape[2] + row) * width),
            term(weights[1], 1.0, &self.over_planes, row * width),
            term(weights[2], 1.0, nothing, 0),
            // A parent is about twice the size of its children.
            term(weights[3], 0.5, blurred, plane / 2 * self.plane_stride + row * width),
            term(weights[4], 0.5, blurred, plane * self.plane_stride + row / 2 * width),
        ];
        Forecast { terms, magnitudes: &mut self.magnitudes }
    }

    /// Updates the means once a row's runs are recorded.
    #[inline(always)]
    pub fn end_row(&mut self, [slab, plane, row]: [usize; 3]) {
        let ([slabs, planes, rows, columns], width) = (self.shape, self.width);
        let [along_slabs, along_planes, along_rows, along_columns] = self.habits;
        let magnitudes = &mut self.magnitudes[..width + 4];
        let (first, last) = (magnitudes[2], magnitudes[columns + 1]);
        magnitudes[..2].fill(first);
        magnitudes[columns + 2..][..2].fill(last);
        let (blurred, over_rows) = (&mut self.blurred[plane * self.plane_stride..], &mut self.over_rows[..]);
        for column in blocks::<LANES>(0, width) {
            let near = &magnitudes[column..][..LANES + 4];
            let latest = along_columns.blur([
                load(near, 0),
                load(near, 1),
                load(near, 2),
                load(near, 3),
                load(near, 4),
            ]);
            store(blurred, row * width + column, latest);
            along_rows.follow(over_rows, column, latest, row);
        }
        if row + 1 < rows || slabs * planes == 1 {
            return;
        }
        let (over_planes, over_slabs) = (&mut self.over_planes[..], &mut self.over_slabs[..]);
        for row in 0..rows {
            let near =
                |offset: usize| &blurred[(row + offset).saturating_sub(2).min(rows - 1) * width..][..width];
            let (a, b, c, d, e) = (near(0), near(1), near(2), near(3), near(4));
            for column in blocks::<LANES>(0, width) {
                let latest = along_rows.blur([
                    load(a, column),
                    load(b, column),
                    load(c, column),
                    load(d, column),
                    load(e, column),
                ]);
                along_planes.follow(over_planes, row * width + column, latest, plane);
                if slabs > 1 {
                    along_slabs.follow(over_slabs, (plane * rows + row) * width + column, latest, slab);
                }
            }
        }
    }
}
