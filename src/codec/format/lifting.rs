//! One level of the CDF 9/7 wavelet along one axis, by lifting, with mirrored ends.
//!
//! An analysed axis holds its low half first. Both directions are the same four steps, on a
//! sequence that starts one cell earlier for synthesis.

use crate::codec::kernel::{
    Buffer, Real, blocks, from_fn, load, load_padded, mul_add, simd, store, store_clipped, transpose, unzip,
    zip,
};

/// The lifting steps, for odd, even, odd and even cells.
pub const LIFTS: [f64; 4] = [-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971];
/// Scales the low half up and the high half down, which makes the level nearly orthonormal.
const GAIN: f64 = 1.149604398860241;
/// How far the four steps reach.
const REACH: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Analysis,
    Synthesis,
}

/// The cell that stands for index `i - REACH - 1` of an axis of `n > REACH` cells.
fn mirrored(i: usize, n: usize) -> usize {
    let ahead = i.abs_diff(REACH + 1);
    ahead.min((2 * n - 2).abs_diff(ahead))
}

/// The values that are worked on at a time.
pub const CACHED: usize = 8192;

/// Transforms the columns of each matrix of `n > 4` rows and `after` columns in `cells`.
pub fn lift<R: Real>(cells: &mut [R], n: usize, after: usize, direction: Direction) {
    if after == 1 {
        let turns = size_of::<R>() == 4 && n <= CACHED / 16 && cells.len() >= 16 * n;
        return if turns { along_short_rows(cells, n, direction) } else { along_rows(cells, n, direction) };
    }
    let across = |from: &[R], to: &mut [R], width: usize| match width {
        16.. => across_rows::<R, 16>(from, to, n, width, direction),
        4.. => across_rows::<R, 4>(from, to, n, width, direction),
        _ => across_rows::<R, 2>(from, to, n, width, direction),
    };
    if n * after <= 4 * CACHED || after < 256 {
        let batch = (CACHED / (n * after)).max(1) * n * after;
        let mut copy = Buffer::scratch(batch.min(cells.len()));
        for some in cells.chunks_mut(batch) {
            copy[..some.len()].copy_from_slice(some);
            across(&copy[..some.len()], some, after);
        }
        return;
    }
    // Strips of a wide matrix are copied out and back, in pieces that memory delivers quickly.
    let strips = after.div_ceil((2 * CACHED / n).max(128));
    let [mut from, mut to] = [(); 2].map(|()| Buffer::scratch(n * after.div_ceil(strips)));
    for matrix in cells.chunks_exact_mut(n * after) {
        for columns in (0..strips).map(|strip| after * strip / strips..after * (strip + 1) / strips) {
            let (from, to) = (&mut from[..n * columns.len()], &mut to[..n * columns.len()]);
            from.chunks_exact_mut(columns.len())
                .zip(matrix.chunks_exact(after))
                .for_each(|(copy, row)| copy.copy_from_slice(&row[columns.clone()]));
            across(from, to, columns.len());
            to.chunks_exact(columns.len())
                .zip(matrix.chunks_exact_mut(after))
                .for_each(|(copy, row)| row[columns.clone()].copy_from_slice(copy));
        }
    }
}

/// Rows become columns for a while, so that their ends need no work of their own.
fn along_short_rows<R: Real>(cells: &mut [R], n: usize, direction: Direction) {
    let rows = cells.len() / n;
    let batches = (rows / (CACHED / 2 / n).next_multiple_of(16)).max(1);
    let [mut from, mut to] = [(); 2].map(|()| Buffer::scratch(n * (rows / batches + 32)));
    let edge = |batch: usize| if batch == batches { rows } else { rows * batch / batches / 16 * 16 };
    for batch in 0..batches {
        let some = &mut cells[edge(batch) * n..edge(batch + 1) * n];
        let (from, to, count) = (&mut from[..some.len()], &mut to[..some.len()], some.len() / n);
        transpose(some, from, n);
        across_rows::<R, 16>(from, to, n, count, direction);
        transpose(to, some, count);
    }
}

fn lifts<R: Real>(direction: Direction) -> [R; 4] {
    from_fn(|i| R::of(if direction == Direction::Analysis { LIFTS[i] } else { -LIFTS[3 - i] }))
}

/// Streams down strips of `N` columns, with the four steps in registers.
fn across_rows<R: Real, const N: usize>(
    from: &[R],
    to: &mut [R],
    n: usize,
    after: usize,
    direction: Direction,
) {
    let analyses = direction == Direction::Analysis;
    let place =
        |cell: usize, halved: bool| after * if halved { cell / 2 + cell % 2 * n.div_ceil(2) } else { cell };
    // Each turn reads two rows, and finishes the two that lie three and four before the second.
    let mut turns = Buffer::<[usize; 4]>::scratch((n + 2 * REACH - usize::from(!analyses)).div_ceil(2));
    for (turn, first) in turns.iter_mut().zip((usize::from(!analyses)..).step_by(2)) {
        let read = |i: usize| place(mirrored(i, n), !analyses);
        let finished = |i: usize| {
            if (2 * REACH..n + 2 * REACH).contains(&i) { place(i - 2 * REACH, analyses) } else { NOWHERE }
        };
        *turn = [read(first), read(first + 1), finished(first), finished(first + 1)];
    }
    let turns = &turns[..];
    simd!(for (from, to) in from.chunks_exact(n * after).zip(to.chunks_exact_mut(n * after)) {
        for column in blocks::<N>(0, after) {
            // The last strip overlaps the one before.
            let column = column.min(after - N);
            match direction {
                Direction::Analysis => down_strip::<R, N, true>(&from[column..], &mut to[column..], turns),
                Direction::Synthesis => down_strip::<R, N, false>(&from[column..], &mut to[column..], turns),
            }
        }
    })
}

/// The place of a row that lies outside the matrix.
const NOWHERE: usize = usize::MAX;

#[inline(always)]
fn down_strip<R: Real, const N: usize, const ANALYSES: bool>(from: &[R], to: &mut [R], turns: &[[usize; 4]]) {
    let lifts = lifts::<R>(if ANALYSES { Direction::Analysis } else { Direction::Synthesis });
    let scaled =
        |row: [R; N], by: f64, is_due: bool| if is_due { from_fn(|i| row[i] * R::of(by)) } else { row };
    let (mut earlier, last) =
        ([[R::zero(); N]; 4], from.len().min(to.len()).checked_sub(N).expect("a whole strip"));
    for turn in blocks::<1>(0, turns.len()) {
        let [first, second, early, late] = turns[turn];
        assert!(first <= last && second <= last);
        let (mut target, mut latest) =
            (scaled(load(from, first), 1.0 / GAIN, !ANALYSES), scaled(load(from, second), GAIN, !ANALYSES));
        let mut before = latest;
        for step in 0..4 {
            let lifted = mul_add([lifts[step]; N], from_fn(|i| earlier[step][i] + latest[i]), target);
            (target, before) = (earlier[step], latest);
            (earlier[step], latest) = (latest, lifted);
        }
        if early <= last {
            store(to, early, scaled(latest, GAIN, ANALYSES));
        }
        if late <= last {
            store(to, late, scaled(before, 1.0 / GAIN, ANALYSES));
        }
    }
}

/// Splits a batch of rows into even and odd cells with their mirrors, and lifts them all at once.
fn along_rows<R: Real>(all: &mut [R], n: usize, direction: Direction) {
    const MARGIN: usize = REACH / 2;
    const BATCH_CELLS: usize = 1024;
    let (low, lifts) = (n.div_ceil(2), lifts::<R>(direction));
    let (up, down, analyses) = (R::of(GAIN), R::of(1.0 / GAIN), direction == Direction::Analysis);
    let stride = low + 2 * MARGIN;
    let batch = (BATCH_CELLS / stride).max(1);
    let half = batch * stride + 16;
    let mut scratch = Buffer::<R>::zeroed(2 * half);
    let cells = &mut scratch[..];
    // Where index `i - REACH` of a row lies.
    let place = |i: usize| i / 2 + i % 2 * half;
    let mirrors: [[usize; 2]; 2 * REACH] = from_fn(|j| {
        let i = if j < REACH { j } else { n + j };
        [place(i), place(mirrored(i + 1, n) + REACH)]
    });
    simd!(for first in (0..all.len()).step_by(batch * n) {
        let (rows, from) = (batch.min((all.len() - first) / n), &*all);
        for row in 0..rows {
            let (start, at) = (first + row * n, row * stride + MARGIN);
            for k in blocks::<8>(0, low) {
                let (even, odd): ([R; 8], [R; 8]) = if analyses {
                    let both: [R; 16] = load_padded(from, start + 2 * k);
                    (unzip(both, false), unzip(both, true))
                } else {
                    let (even, odd): ([R; 8], [R; 8]) =
                        (load_padded(from, start + k), load_padded(from, start + low + k));
                    (from_fn(|i| even[i] * down), from_fn(|i| odd[i] * up))
                };
                store(cells, at + k, even);
                store(cells, half + at + k, odd);
            }
            let cells = &mut cells[row * stride..];
            mirrors.iter().for_each(|&[to, from]| cells[to] = cells[from]);
        }
        let (even, odd) = cells.split_at_mut(half);
        let count = rows * stride;
        for (step, &lift) in lifts.iter().enumerate() {
            let (target, source) = if (step % 2 == 0) == analyses {
                (&mut odd[..count], &even[..])
            } else {
                (&mut even[1..count], &odd[..])
            };
            // Elsewhere the compiler vectorises the plain loop.
            let in_blocks = if cfg!(target_arch = "wasm32") { target.len() / 8 * 8 } else { 0 };
            for at in (0..in_blocks).step_by(8) {
                let (a, b): ([R; 8], [R; 8]) = (load(source, at), load(source, at + 1));
                store(target, at, mul_add([lift; 8], from_fn(|i| a[i] + b[i]), load(target, at)));
            }
            let (target, source) = (&mut target[in_blocks..], &source[in_blocks..]);
            for ((target, &a), &b) in target.iter_mut().zip(source).zip(&source[1..]) {
                *target = lift.mul_add(a + b, *target);
            }
        }
        let to = &mut all[..first + rows * n];
        // Whole blocks are cheaper to store, and what follows overwrites the excess.
        for row in 0..rows {
            let (start, at) = (first + row * n, row * stride + MARGIN);
            if analyses {
                for (cells, start, count, scale) in
                    [(&*even, start, low, up), (&*odd, start + low, n - low, down)]
                {
                    for k in blocks::<8>(0, count) {
                        let block: [R; 8] = load(cells, at + k);
                        store_clipped::<_, 8>(to, start + k, from_fn(|i| block[i] * scale));
                    }
                }
            } else {
                for k in blocks::<8>(0, low) {
                    store_clipped::<_, 16>(
                        to,
                        start + 2 * k,
                        zip::<_, 16, 8>(load(even, at + k), load(odd, at + k)),
                    );
                }
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::kernel::on_every_isa;
    use crate::testing::{squared_distance, waves};

    fn plain_analysis(line: &mut [f64]) {
        let n = line.len();
        for (step, lift) in LIFTS.iter().enumerate() {
            for i in (1 - step % 2..n).step_by(2) {
                line[i] =
                    lift.mul_add(line[i.abs_diff(1)] + line[if i + 1 < n { i + 1 } else { i - 1 }], line[i]);
            }
        }
        let halves = (0..n)
            .step_by(2)
            .map(|i| line[i] * GAIN)
            .chain((1..n).step_by(2).map(|i| line[i] * (1.0 / GAIN)));
        line.copy_from_slice(&halves.collect::<Vec<_>>());
    }

    #[test]
    fn every_axis_gives_the_bits_of_plain_lifting_and_comes_back() {
        for shape in [&[5, 6, 7][..], &[9, 33, 2], &[12, 5, 17], &[70, 41], &[90, 517], &[3001]] {
            let tensor = waves(shape, 5.0);
            for axis in (0..shape.len()).filter(|&axis| shape[axis] > REACH) {
                let ((before, n, after), mut expected) = (tensor.around(axis), tensor.clone());
                for start in (0..before * after).map(|fibre| fibre / after * n * after + fibre % after) {
                    let mut line: Vec<f64> = (0..n).map(|i| tensor[start + i * after]).collect();
                    plain_analysis(&mut line);
                    (0..n).for_each(|i| expected[start + i * after] = line[i]);
                }
                on_every_isa(|| {
                    let mut cells = tensor.clone();
                    lift(&mut cells, n, after, Direction::Analysis);
                    assert!(cells[..] == expected[..], "{shape:?} {axis}");
                    lift(&mut cells, n, after, Direction::Synthesis);
                    assert!(squared_distance(&cells, &tensor) < 1e-26 * tensor.energy());
                });
            }
        }
    }
}
