//! Predicts a row's magnitudes from earlier rows, planes and bands, so that it decodes in SIMD lanes.
//!
//! The sums are `f32` in a fixed order, and so exact on every CPU. Every magnitude has a floor
//! added, which keeps them away from slow subnormals. Call the methods inside `in_runs!`.

use super::bands::{Band, Bands, Relative};
use super::weights::{TERMS, Weights};
use crate::codec::kernel::{Buffer, LANES, Run, Unit, from_fn, load};

/// Rows and planes are held as whole runs.
type Block = [f32; LANES];

/// The terms that are known before a plane begins.
const BASELINE: usize = 7;

/// The latest slice's share of the running means: over planes; and over rows, for the same column
/// and for those far around it.
const PLANE_SHARE: f32 = 0.5;
const ROW_SHARES: [f32; 2] = [0.625, 0.5];
const LINE_SHARES: [f32; 2] = [0.25, 0.0625];

/// How far the rows so far were above or below their baseline.
#[inline(always)]
fn trend<const W: usize>(above: Run<f32, W>, baseline_above: Run<f32, W>) -> Run<f32, W> {
    ((above + 0.125) / (baseline_above + 0.125)).mul_add(0.75, 0.25)
}

/// Moves a running mean toward the latest slice, and returns it.
#[inline(always)]
fn follow<const W: usize>(unit: Unit<W>, mean: &mut Block, share: f32, latest: Run<f32, W>) -> Run<f32, W> {
    let moved = latest.mul_add(share, unit.run(*mean) * (1.0 - share));
    *mean = moved.cells;
    moved
}

#[inline(always)]
fn near<const W: usize>([before, own, after]: [Run<f32, W>; 3]) -> Run<f32, W> {
    (before + after).mul_add(0.25, own * 0.5)
}

#[inline(always)]
fn far<const W: usize>([a, b, c, d, e]: [Run<f32, W>; 5]) -> Run<f32, W> {
    (((a + e) + (b + d)) + c) * 0.2
}

/// One run of columns.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Columns {
    /// The forecast for the next row.
    pub expected: Block,
    /// Where that row's magnitudes go, before [`Neighbours::end_row`].
    pub latest: Block,
    /// Running means over this plane so far: of the column, of those far around it, and of the baseline.
    same: Block,
    far: Block,
    baseline: Block,
}

/// One run of a plane's cells.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct PlaneRun {
    /// The weighted mean of the terms that are known before the plane begins.
    baseline: Block,
    /// The magnitudes, blurred along their row.
    near: Block,
}

/// What is kept of one run from plane to plane.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct History {
    /// Running means over planes: of the cell, and of those far around it.
    same: Block,
    far: Block,
    /// This plane's magnitudes, blurred far along their row.
    far_in_row: Block,
}

/// What a finished band leaves to later ones.
struct FinishedBand {
    rows: usize,
    width: usize,
    /// Its magnitudes, blurred within each plane.
    blurred: Buffer<Block>,
    /// The mean of that over the bands of its level so far.
    level_mean: Buffer<Block>,
}

pub struct Neighbours<'a> {
    bands: &'a Bands,
    weights: [f32; TERMS],
    /// Whether rows are padded for coding even columns apart from odd ones.
    splits: bool,
    finished: Vec<Option<FinishedBand>>,
    band: &'a Band,
    index: usize,
    sibling: Option<Relative>,
    /// The share of this band in its level's mean, if a later band will use that.
    share: Option<f32>,
    /// The runs of a row.
    width: usize,
    /// The distance between planes of `blurred`: 0 if only the latest is needed.
    plane_stride: usize,
    plane: usize,
    /// This plane's share in the running means over planes.
    plane_share: f32,
    baseline_weight: f32,
    /// Of the baseline and the terms from earlier rows: for a row with no parent, and for one with.
    shares: [[f32; 5]; 2],
    blurred: Buffer<Block>,
    level_mean: Buffer<Block>,
    columns: Buffer<Columns>,
    cells: Buffer<PlaneRun>,
    history: Buffer<History>,
    row_shares: [f32; 2],
}

fn width(band: &Band, splits: bool) -> usize {
    let runs = band.widest.div_ceil(LANES);
    if splits && runs > 1 { runs.next_multiple_of(2) } else { runs }
}

impl<'a> Neighbours<'a> {
    pub fn new(bands: &'a Bands, weights: &Weights, splits: bool) -> Self {
        let most = |size: &dyn Fn(&Band) -> usize| bands.all.iter().map(size).max().unwrap_or(0);
        let area = most(&|band| band.rows * width(band, splits));
        Self {
            bands,
            weights: weights.values(),
            splits,
            finished: bands.all.iter().map(|_| None).collect(),
            band: &bands.all[0],
            index: 0,
            sibling: None,
            share: None,
            width: 0,
            plane_stride: 0,
            plane: 0,
            plane_share: 1.0,
            baseline_weight: 0.0,
            shares: [[0.0; 5]; 2],
            blurred: Buffer::scratch(0),
            level_mean: Buffer::scratch(0),
            columns: Buffer::zeroed(most(&|band| width(band, splits))),
            cells: Buffer::scratch(area),
            history: Buffer::zeroed(if bands.classes.len() > 2 { area } else { 0 }),
            row_shares: if bands.classes.len() == 1 { LINE_SHARES } else { ROW_SHARES },
        }
    }

    /// Bands begin in order, and empty ones are left out.
    pub fn begin_band(&mut self, index: usize) {
        let (all, band) = (&self.bands.all, &self.bands.all[index]);
        let earlier: Vec<usize> = (0..index)
            .filter(|&other| all[other].level == band.level && self.finished[other].is_some())
            .collect();
        let has_later = all.get(index + 1).is_some_and(|next| next.level == band.level);
        (self.band, self.index, self.width) = (band, index, width(band, self.splits));
        self.sibling = earlier.last().map(|&other| band.sibling(other, &all[other]));
        self.share = has_later.then(|| 1.0 / (earlier.len() + 1) as f32);
        let area = band.rows * self.width;
        let is_parent = band.level > 0 && band.level < all[all.len() - 1].level;
        let looks_back = !self.bands.parents[0].is_empty() || band.slab < band.planes.len();
        self.plane_stride = if is_parent || looks_back { area } else { 0 };
        self.blurred = Buffer::scratch(area + (band.planes.len() - 1) * self.plane_stride);
        self.level_mean = Buffer::scratch(if has_later { band.planes.len() * area } else { 0 });
    }

    pub fn end_band(&mut self) {
        let (blurred, level_mean) = (self.blurred.take(), self.level_mean.take());
        self.finished[self.index] =
            Some(FinishedBand { rows: self.band.rows, width: self.width, blurred, level_mean });
        if let Some(earlier) = self.sibling.as_ref().and_then(|sibling| self.finished[sibling.band].as_mut())
        {
            earlier.level_mean.take();
        }
    }

    /// The blurred planes of this band that terms read: the one before, the parent, and that of the slab before.
    #[inline(always)]
    fn earlier_planes(&self) -> [Option<usize>; 3] {
        let (plane, within) = (self.plane, self.plane % self.band.slab);
        let parent = self.bands.parents[0].get(within).copied().flatten();
        [
            (within > 0).then(|| plane - 1),
            parent.map(|parent| plane - within + parent),
            plane.checked_sub(self.band.slab),
        ]
    }

    /// Also forecasts its first row.
    #[inline(always)]
    pub fn begin_plane<const W: usize>(&mut self, unit: Unit<W>, plane: usize) {
        self.plane = plane;
        let (width, area) = (self.width, self.band.rows * self.width);
        let [before, parent_plane, slab_before] = self.earlier_planes();
        let [parent, sibling] = relatives(&self.finished, self.band, &self.sibling, plane);
        let applies =
            [before, before, before, parent_plane, slab_before, parent.and(Some(0)), sibling.and(Some(0))];
        let present: [f32; BASELINE] = from_fn(|term| applies[term].map_or(0.0, |_| self.weights[term]));
        let total = present.iter().fold(0.0, |sum, weight| sum + weight);
        let shares: [f32; BASELINE] = from_fn(|term| present[term] / total);

        let (cells, blurred) =
            (&mut self.cells[..area], |plane: usize| &self.blurred[plane * self.plane_stride..]);
        if let Some(before) = before {
            for ((cells, history), near) in cells.iter_mut().zip(&*self.history).zip(blurred(before)) {
                let sum = unit.run(*near).mul_add(shares[1], unit.run(history.same) * shares[0]);
                cells.baseline = unit.run(history.far).mul_add(shares[2], sum).cells;
            }
        } else {
            cells.iter_mut().for_each(|cells| cells.baseline = [0.0; LANES]);
        }
        for (earlier, share) in [(parent_plane, shares[3]), (slab_before, shares[4])] {
            for (cells, near) in cells.iter_mut().zip(earlier.map_or(&[][..], blurred)) {
                cells.baseline = unit.run(*near).mul_add(share, unit.run(cells.baseline)).cells;
            }
        }
        for (relative, share) in [(parent, shares[5]), (sibling, shares[6])] {
            let Some(relative) = relative else { continue };
            for (row, cells) in cells.chunks_exact_mut(width).enumerate() {
                let from = relative.row(row);
                for (run, cells) in cells.iter_mut().enumerate() {
                    let values = if relative.halved[1] {
                        unit.doubled(load(from.as_flattened(), run * LANES / 2))
                    } else {
                        unit.run(from[run])
                    };
                    cells.baseline = values.mul_add(share, unit.run(cells.baseline)).cells;
                }
            }
        }
        self.columns
            .iter_mut()
            .zip(&cells[..width])
            .for_each(|(columns, cells)| columns.expected = cells.baseline);

        (self.baseline_weight, self.plane_share) = (total, before.map_or(1.0, |_| PLANE_SHARE));
        for (shares, parent) in self.shares.iter_mut().zip([0.0, self.weights[10]]) {
            let weights = [total, self.weights[7], self.weights[8], self.weights[9], parent];
            let scale = 1.0 / (weights[0] + weights[1] + weights[2] + weights[3] + weights[4]);
            *shares = from_fn(|term| weights[term] * scale);
        }
    }

    /// Whether the first row of this plane has any term.
    pub fn has_baseline(&self) -> bool {
        self.baseline_weight > 0.0
    }

    #[inline(always)]
    fn parent_row(&self, row: usize) -> Option<usize> {
        self.bands.parents[1].get(row).copied().flatten()
    }

    #[inline(always)]
    pub fn columns(&mut self) -> &mut [Columns] {
        &mut self.columns[..self.width]
    }

    /// Also forecasts the next row.
    #[inline(always)]
    pub fn end_row<const W: usize>(&mut self, unit: Unit<W>, row: usize) {
        let (band, width, parent) = (self.band, self.width, self.parent_row(row + 1));
        let (shares, parent) = (&self.shares[usize::from(parent.is_some())], parent.unwrap_or(row) * width);
        let [same_share, far_share] = if row == 0 { [1.0; 2] } else { self.row_shares };
        let (columns, cells) = (&mut self.columns[..width], &mut self.cells[..band.rows * width]);
        // The first and the last magnitude stand for those beyond them.
        let (first, end) = (columns[0].latest[0], band.columns - 1);
        let last = unit.splat(columns[end / LANES].latest[end % LANES]);
        let (mut before, mut own) =
            (unit.splat(first), unit.first(band.columns as isize).select(unit.run(columns[0].latest), last));
        for run in 0..width {
            let after = match columns.get(run + 1) {
                Some(next) => unit
                    .first(band.columns as isize - ((run + 1) * LANES) as isize)
                    .select(unit.run(next.latest), last),
                None => last,
            };
            let [a, b, d, e] = own.neighbours(before, after);
            // The columns of a folded line are not neighbours.
            let (near, far) =
                if band.is_folded() { (own, own) } else { (near([b, own, d]), far([a, b, own, d, e])) };
            let (at, columns) = (row * width + run, &mut columns[run]);
            cells[at].near = near.cells;
            if band.slab > 1 {
                let history = &mut self.history[at];
                history.far_in_row = far.cells;
                follow(unit, &mut history.same, self.plane_share, own);
            }
            let same = follow(unit, &mut columns.same, same_share, own);
            let far = follow(unit, &mut columns.far, far_share, far);
            let baseline = follow(unit, &mut columns.baseline, far_share, unit.run(cells[at].baseline));
            if let Some(below) = cells.get(at + width) {
                let rows = same.mul_add(shares[1], unit.run(cells[parent + run].near) * shares[4]);
                let rows = far.mul_add(shares[3], near.mul_add(shares[2], rows));
                columns.expected =
                    (unit.run(below.baseline) * shares[0]).mul_add(trend(far, baseline), rows).cells;
            }
            (before, own) = (own, after);
        }
    }

    #[inline(always)]
    pub fn end_plane<const W: usize>(&mut self, unit: Unit<W>) {
        let (width, rows, area) = (self.width, self.band.rows, self.band.rows * self.width);
        if self.band.planes.len() == 1 && self.plane_stride == 0 && self.share.is_none() {
            return;
        }
        // The first and the last row stand for those beyond them.
        let (cells, blurred) =
            (&self.cells[..area], &mut self.blurred[self.plane * self.plane_stride..][..area]);
        for (at, blurred) in blurred.iter_mut().enumerate() {
            let own = &cells[at];
            let (above, below) =
                (cells.get(at.wrapping_sub(width)).unwrap_or(own), cells.get(at + width).unwrap_or(own));
            *blurred = near([unit.run(above.near), unit.run(own.near), unit.run(below.near)]).cells;
        }
        if let Some(share) = self.share {
            let means = &mut self.level_mean[self.plane * area..][..area];
            match relatives(&self.finished, self.band, &self.sibling, self.plane) {
                [_, None] => means.copy_from_slice(blurred),
                [_, Some(sibling)] => {
                    for (row, (means, own)) in
                        means.chunks_exact_mut(width).zip(blurred.chunks_exact(width)).enumerate()
                    {
                        for ((mean, own), earlier) in means.iter_mut().zip(own).zip(sibling.row(row)) {
                            *mean = unit.run(*own).mul_add(share, unit.run(*earlier) * (1.0 - share)).cells;
                        }
                    }
                }
            }
        }
        if self.band.slab > 1 {
            let history = &mut self.history[..area];
            for run in 0..width {
                let (first, second) =
                    (history[run].far_in_row, history[1.min(rows - 1) * width + run].far_in_row);
                let (mut a, mut b, mut c, mut d) =
                    (unit.run(first), unit.run(first), unit.run(first), unit.run(second));
                for row in 0..rows {
                    let e = unit.run(history[(row + 2).min(rows - 1) * width + run].far_in_row);
                    follow(unit, &mut history[row * width + run].far, self.plane_share, far([a, b, c, d, e]));
                    (a, b, c, d) = (b, c, d, e);
                }
            }
        }
    }
}

/// For one of a band's planes: that of the parent band, and that of the siblings' mean.
#[inline(always)]
fn relatives<'a>(
    finished: &'a [Option<FinishedBand>],
    band: &Band,
    sibling: &Option<Relative>,
    plane: usize,
) -> [Option<Plane<'a>>; 2] {
    let of = |relative: &Option<Relative>, is_parent: bool| {
        let relative = relative.as_ref()?;
        let FinishedBand { rows, width, blurred, level_mean } = finished[relative.band].as_ref()?;
        let cells = &(if is_parent { blurred } else { level_mean })[relative.planes[plane] * rows * width..];
        Some(Plane { cells, rows: *rows, width: *width, halved: relative.halved })
    };
    [of(&band.parent, true), of(sibling, false)]
}

/// One plane of an earlier band.
#[derive(Clone, Copy)]
struct Plane<'a> {
    cells: &'a [Block],
    rows: usize,
    width: usize,
    halved: [bool; 2],
}

impl<'a> Plane<'a> {
    /// Its row for a row of the later band.
    #[inline(always)]
    fn row(self, row: usize) -> &'a [Block] {
        &self.cells[(row >> u8::from(self.halved[0])).min(self.rows - 1) * self.width..][..self.width]
    }
}
