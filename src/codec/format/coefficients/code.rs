//! The walk over a coefficient array's bands, planes and rows, which both writes and reads it.

use super::bands::{Band, Bands};
use super::neighbours::{Columns, Neighbours};
use super::signs::Signs;
use super::trellis;
use super::weights::Weights;
use crate::codec::format::entropy::{Bit, Channel, Magnitudes, ODD_STATE, code_unsigned};
use crate::codec::kernel::{Buffer, IDLE, LANES, Lanes, Run, Unit, in_runs, simd};

/// How the entropy coder forms the contexts of a coefficient array.
#[derive(Debug, Clone, Copy)]
pub struct ContextParameters {
    pub in_lanes: bool,
    /// Whether a row's even columns come first, and help to predict its odd ones.
    pub splits: bool,
    pub trellis: bool,
    pub weights: Weights,
}

impl ContextParameters {
    pub fn plain(bands: &Bands) -> Self {
        Self { in_lanes: false, splits: false, trellis: false, weights: Weights::usual(bands) }
    }

    pub fn code(&mut self, channel: &mut impl Channel, bands: &Bands) {
        let is_plain = !self.in_lanes && self.weights == Weights::usual(bands);
        self.trellis = channel.flag(self.trellis);
        if !channel.flag(is_plain) {
            self.in_lanes = channel.flag(self.in_lanes);
            self.splits = self.in_lanes && channel.flag(self.splits);
            self.weights.code(channel, bands);
        }
    }
}

/// Codes `values`, which start as zeros for a reader. RunState that `skipped` marks are 0 and cost nothing.
pub fn code_coefficients<C: Channel>(
    channel: &mut C,
    values: &mut [i32],
    bands: &Bands,
    mut parameters: ContextParameters,
    skipped: Option<&[u8]>,
) {
    parameters.code(channel, bands);
    let mut signs = Signs::with_room(code_magnitudes(channel, values, bands, parameters, skipped, None));
    if C::WRITES {
        signs.collect(values);
    }
    signs.code(channel, parameters.in_lanes);
    if !C::WRITES {
        signs.apply(values);
    }
}

/// The first part of [`code_coefficients`]. It leaves the lanes open for the signs, and counts those.
///
/// On a lattice, `fractions` tell how far each cell's model lies from the nearest whole number.
pub fn code_magnitudes<C: Channel>(
    channel: &mut C,
    values: &mut [i32],
    bands: &Bands,
    parameters: ContextParameters,
    skipped: Option<&[u8]>,
    fractions: Option<&[f32]>,
) -> usize {
    if parameters.in_lanes {
        channel.open_lanes();
    }
    let mut neighbours = Neighbours::new(bands, &parameters.weights, parameters.splits);
    // One neighbour says less than two, and in a folded line the next column is far away.
    let beside =
        if bands.classes.len() > 1 { f32::from(parameters.weights.beside) * (3.0 / 64.0) } else { 0.0 };
    let (mut coder, mut empty) = (Magnitudes::new(parameters.in_lanes, beside), [Bit::EVEN; 2]);
    let (mut was_empty, mut nonzero) = (false, 0);
    for (index, band) in bands.all.iter().enumerate() {
        let array = &*values;
        was_empty = index > 0
            && channel.bit(&mut empty[usize::from(was_empty)], C::WRITES && simd!(band.is_empty(array)));
        if !was_empty {
            neighbours.begin_band(index);
            let (channel, values, neighbours, coder) =
                (&mut *channel, &mut *values, &mut neighbours, &mut coder);
            let walk =
                Walk { channel, coder, neighbours, band, parameters, array: values, skipped, fractions };
            nonzero += in_runs!(|unit| walk.code_band(unit));
        }
    }
    nonzero
}

/// What the walk holds for one run of columns.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct RunState {
    /// Of the trellis.
    states: Lanes,
    roles: Lanes,
    magnitudes: Lanes,
    /// In the first run of each pair of a split row: what its even cells tell the odd ones.
    evens: [f32; LANES],
}

struct Walk<'a, 'b, C> {
    channel: &'a mut C,
    coder: &'a mut Magnitudes,
    neighbours: &'a mut Neighbours<'b>,
    band: &'a Band,
    parameters: ContextParameters,
    array: &'a mut [i32],
    skipped: Option<&'a [u8]>,
    fractions: Option<&'a [f32]>,
}

impl<C: Channel> Walk<'_, '_, C> {
    /// Returns how many values are not 0.
    #[inline(always)]
    fn code_band<const W: usize>(mut self, unit: Unit<W>) -> usize {
        let mut row_cells = Buffer::<RunState>::zeroed(self.neighbours.columns().len());
        let (cells, band, mut nonzero) = (&mut row_cells[..], self.band, 0);
        let splits = self.parameters.splits && cells.len() > 1;
        for plane in 0..band.planes.len() {
            self.neighbours.begin_plane(unit, plane);
            for row in 0..band.rows {
                let start = band.start(plane, row);
                self.begin_row(unit, start, cells);
                let has_no_context = row == 0 && !self.neighbours.has_baseline();
                let (channel, coder, columns) =
                    (&mut *self.channel, &mut *self.coder, self.neighbours.columns());
                coder.left = None;
                if has_no_context {
                    code_first_row(channel, coder, cells, columns);
                } else if splits {
                    code_split_row(
                        unit,
                        channel,
                        coder,
                        cells,
                        columns,
                        f32::from(self.parameters.weights.beside) / 16.0,
                    );
                } else {
                    for (cells, columns) in cells.iter_mut().zip(&*columns) {
                        let (expected, roles) = (unit.run(columns.expected), unit.run(cells.roles));
                        cells.magnitudes =
                            coder.code_run(unit, channel, expected, roles, unit.run(cells.magnitudes)).cells;
                    }
                }
                nonzero += self.end_row(unit, start, cells);
                self.neighbours.end_row(unit, row);
            }
            self.neighbours.end_plane(unit);
        }
        self.neighbours.end_band();
        nonzero
    }

    /// Gives each cell its role, and for a writer its magnitude.
    #[inline(always)]
    fn begin_row<const W: usize>(&mut self, unit: Unit<W>, start: usize, cells: &mut [RunState]) {
        let (band, halving) = (self.band, u32::from(self.parameters.trellis));
        for (run, (cells, columns)) in cells.iter_mut().zip(self.neighbours.columns()).enumerate() {
            let mut open = band.inside(unit, start, run);
            if C::WRITES {
                let values = unit.run(band.gather(self.array, start, run)).cast::<u32>() & open;
                cells.magnitudes = ((values.abs() + halving) >> halving).cells;
            }
            if let Some(skipped) = self.skipped {
                open = open & unit.widen(band.gather(skipped, start, run)).equals(0);
            }
            let mut is_odd = unit.run(cells.states) & 1;
            if let Some(fractions) = self.fractions {
                let (expected, fractions) =
                    (unit.run(columns.expected), unit.run(band.gather(fractions, start, run)));
                // A correction is likely where the model lies near the boundary between two whole numbers,
                // as measured against the errors around it. Those that are large are likely anywhere.
                let (margin, spread) = (unit.splat(0.5) - fractions.abs(), expected + 0.125);
                let nearness = spread / (margin + spread);
                columns.expected =
                    (nearness * nearness).mul_add(0.375, expected * expected / (expected + 3.0)).cells;
                is_odd = margin.is_below(0.25) & 1;
            }
            cells.roles = open.select(is_odd * ODD_STATE, unit.splat(IDLE)).cells;
        }
    }

    /// Passes the row on to the contexts, and for a reader to the array. Returns how many values are not 0.
    #[inline(always)]
    fn end_row<const W: usize>(&mut self, unit: Unit<W>, start: usize, cells: &mut [RunState]) -> usize {
        let (has_holes, mut zeros) = (self.skipped.is_some() || self.band.is_folded(), 0);
        for (run, (cells, columns)) in cells.iter_mut().zip(self.neighbours.columns()).enumerate() {
            let (mut values, mut scale) = (unit.run(cells.magnitudes), 1.0);
            if self.parameters.trellis {
                let states = unit.run(cells.states);
                cells.states = trellis::next(unit, states, values).cells;
                (values, scale) = (trellis::sizes(states, values), 0.5);
            }
            let mut sizes = sizes(values, scale);
            if has_holes {
                let expected = unit.run(columns.expected).max(Magnitudes::FLOOR).min(i32::MAX as f32);
                sizes = unit.run(cells.roles).equals(IDLE).select(expected, sizes);
            }
            columns.latest = sizes.cells;
            zeros += values.equals(0).flags().count_ones() as usize;
            if !C::WRITES {
                self.band.scatter(unit, self.array, start, run, values);
            }
        }
        cells.len() * LANES - zeros
    }
}

/// The magnitudes as their neighbours' contexts see them.
#[inline(always)]
fn sizes<const W: usize>(magnitudes: Run<u32, W>, scale: f32) -> Run<f32, W> {
    (magnitudes & i32::MAX as u32).real().mul_add(scale, Magnitudes::FLOOR)
}

/// With nothing earlier to go by, each magnitude follows the ones before it.
#[inline(never)]
fn code_first_row<C: Channel>(
    channel: &mut C,
    coder: &mut Magnitudes,
    cells: &mut [RunState],
    columns: &mut [Columns],
) {
    let mut left = None;
    for (cells, columns) in cells.iter_mut().zip(columns) {
        for ((magnitude, role), expected) in
            cells.magnitudes.iter_mut().zip(cells.roles).zip(&mut columns.expected)
        {
            (*expected, *magnitude) = (left.unwrap_or(0.0), if C::WRITES { *magnitude } else { 0 });
            if role != IDLE {
                *magnitude = match left {
                    Some(left) => coder.code_one(channel, left, role, *magnitude),
                    None => code_unsigned(channel, 3, (*magnitude).into()) as u32,
                };
                let size = (*magnitude & i32::MAX as u32) as f32 + Magnitudes::FLOOR;
                left = Some(0.375 * *expected + 0.5 * (size + 0.25));
            }
        }
    }
}

/// The even cells of the whole row come first, so that each odd one has the two beside it.
#[inline(always)]
fn code_split_row<C: Channel, const W: usize>(
    unit: Unit<W>,
    channel: &mut C,
    coder: &mut Magnitudes,
    cells: &mut [RunState],
    columns: &[Columns],
    beside: f32,
) {
    let (cells, columns) = (cells.as_chunks_mut().0, columns.as_chunks().0);
    for ([first, second], [early, late]) in cells.iter_mut().zip(columns) {
        let [expected, _] = unit.run(early.expected).unzip(unit.run(late.expected));
        let [roles, _] = unit.run(first.roles).unzip(unit.run(second.roles));
        let [given, _] = unit.run(first.magnitudes).unzip(unit.run(second.magnitudes));
        let evens = coder.code_run(unit, channel, expected, roles, given);
        first.evens = sizes(evens, 1.0).cast::<u32>().without(roles.equals(IDLE)).cast().cells;
        if !C::WRITES {
            first.magnitudes = evens.cells;
        }
    }
    for (pair, [early, late]) in columns.iter().enumerate() {
        let after = unit.run(*cells.get(pair + 1).map_or(&[0.0; LANES], |[next, _]| &next.evens));
        let [first, second] = &mut cells[pair];
        let [_, expected] = unit.run(early.expected).unzip(unit.run(late.expected));
        let [_, roles] = unit.run(first.roles).unzip(unit.run(second.roles));
        let [_, given] = unit.run(first.magnitudes).unzip(unit.run(second.magnitudes));
        let left = unit.run(first.evens);
        let [.., right, _] = left.neighbours(left, after);
        let expected = (left + right).mul_add(0.5 * beside, expected * (1.0 - beside));
        let odds = coder.code_run(unit, channel, expected, roles, given);
        if !C::WRITES {
            let [early, late] = unit.run(first.magnitudes).zip(odds);
            (first.magnitudes, second.magnitudes) = (early.cells, late.cells);
        }
    }
}
