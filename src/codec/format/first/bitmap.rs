//! A mask of zeros and ones, coded by the neighbours in its own plane and the one before.

use crate::codec::format::entropy::{Bit, Channel, Reader};

/// Overwrites `cells` with 0 or 1. Leading axes all count as planes.
pub fn read_bitmap(channel: &mut Reader, cells: &mut [u8], shape: &[usize]) {
    let columns = shape[shape.len() - 1];
    let rows = if shape.len() > 1 { shape[shape.len() - 2] } else { 1 };
    let blank = vec![0; columns];
    let mut repeats = [[Bit::EVEN; 4]; 2];
    let mut models = vec![Bit::EVEN; 1 << 11];
    let mut repeated = [false; 2];
    for index in 0..cells.len() / columns {
        let (done, rest) = cells.split_at_mut(index * columns);
        let row = &mut rest[..columns];
        let back = |present: bool, distance: usize| {
            if present { &done[done.len() - distance * columns..][..columns] } else { &blank[..] }
        };
        let (has_row, has_plane) = (index % rows > 0, index >= rows);
        let (above, behind) = (back(has_row, 1), back(has_plane, rows));
        let behind_above = back(has_plane && has_row, rows + 1);
        let behind_below = back(has_plane && index % rows + 1 < rows, rows - 1);

        // A land mask repeats along time, and open sea along both axes.
        let context = usize::from(repeated[0]) | usize::from(repeated[1]) << 1;
        repeated[0] = channel.bit(&mut repeats[0][context], false);
        repeated[1] = !repeated[0] && above != behind && channel.bit(&mut repeats[1][context], false);
        if repeated[0] || repeated[1] {
            row.copy_from_slice(if repeated[0] { behind } else { above });
            continue;
        }
        let (mut left, mut over, mut under) =
            (usize::from(above[0]) * 3, usize::from(above[0]) * 3, usize::from(behind[0]) * 3);
        for k in 0..columns {
            let next = (k + 1).min(columns - 1);
            over = (over << 1 | usize::from(above[next])) & 7;
            under = (under << 1 | usize::from(behind[next])) & 7;
            let further = above[(k + 2).min(columns - 1)] | behind_above[k] << 1 | behind_below[k] << 2;
            let context = left | over << 2 | under << 5 | usize::from(further) << 8;
            let bit = channel.bit(&mut models[context], false);
            row[k] = bit.into();
            left = (left << 1 | usize::from(bit)) & 3;
        }
    }
}
