//! Finds the constant slabs around a chunk's data. HDF5 does not tell a filter where an edge
//! chunk's padding begins, nor which slices have been written so far.

use crate::codec::array::Region;
use crate::codec::encode::source::{KEPT, Source};
use crate::codec::kernel::simd;
use crate::codec::tucker::for_each_row;

/// The bits of the slabs, and the box that they leave: `None` if the chunk holds nothing else.
pub fn crop(source: &Source, declared: &[u64]) -> (u64, Option<Region>) {
    let (element, chunk, count) = (source.layout.element(), source.layout.shape(), source.layout.count());
    if count == 0 {
        return (0, None);
    }
    let bits_at = |cell| element.bits_at(source.bytes, cell);
    for (corner, trailing) in [(count - 1, true), (0, false)] {
        let bits = bits_at(corner);
        let unwritten = bits == 0 || declared.contains(&bits) || element.value_of(bits).is_nan();
        // A slab that touches this corner also holds the opposite corner of its own face.
        let face_matches = |axis: usize| {
            let along = (chunk[axis] - 1) * chunk[axis + 1..].iter().product::<usize>();
            bits_at(if trailing { along } else { count - 1 - along }) == bits
        };
        if !(trailing || unwritten) || !(0..chunk.len()).any(face_matches) {
            continue;
        }
        let size = element.size();
        match Region::around(chunk, |row| {
            element.span_unlike(&source.bytes[row.start * size..row.end * size], bits)
        }) {
            Some(data) if count - data.count() < if unwritten { 1 } else { 4 } => {}
            data => return (bits, data),
        }
    }
    (0, Some(Region::whole(chunk)))
}

/// The source's history, in which the slices of `data` that hold nothing but a `background` of zeros
/// are kept. They may not be written yet, and so must earn no share of a mean error.
pub fn unwritten(source: &Source, data: &Region, background: u64) -> Option<Vec<u8>> {
    let (element, chunk) = (source.layout.element(), source.layout.shape());
    let stride = |axis: usize| chunk[axis + 1..].iter().product::<usize>();
    let corner: usize = (0..chunk.len()).map(|axis| data.origin[axis] * stride(axis)).sum();
    let has_slices = |&axis: &usize| data.count() > data.shape[axis];
    let edge_has_zero = |axis: usize| {
        (0..data.shape[axis]).any(|at| element.bits_at(source.bytes, corner + at * stride(axis)) == 0)
    };
    if background != 0 || !(0..chunk.len()).filter(has_slices).any(edge_has_zero) {
        return None;
    }

    let (last, size) = (chunk.len() - 1, element.size());
    let mut written: Vec<Vec<bool>> = chunk.iter().map(|&n| vec![false; n]).collect();
    let mut columns = vec![0u8; data.shape[last] * size];
    for_each_row(chunk, &data.origin, &data.shape, |start| {
        let (row, columns) = (&source.bytes[start * size..], &mut columns[..]);
        let any = simd!(columns.iter_mut().zip(row).fold(0, |any, (column, byte)| {
            *column |= byte;
            any | byte
        }));
        if any != 0 {
            (0..last).for_each(|axis| written[axis][start / stride(axis) % chunk[axis]] = true);
        }
    });
    for (written, column) in written[last][data.origin[last]..].iter_mut().zip(columns.chunks(size)) {
        *written = column.iter().any(|&byte| byte != 0);
    }

    let mut history = None;
    for axis in (0..chunk.len()).filter(has_slices) {
        for at in (data.origin[axis]..).take(data.shape[axis]).filter(|&at| !written[axis][at]) {
            let history: &mut Vec<u8> = history.get_or_insert_with(|| {
                source.history.map_or_else(|| vec![0; source.layout.count()], Vec::from)
            });
            let mut slice = data.clone();
            (slice.origin[axis], slice.shape[axis]) = (at, 1);
            slice.for_each_run(chunk, |run| history[run].iter_mut().for_each(|flags| *flags |= KEPT));
        }
    }
    history
}
