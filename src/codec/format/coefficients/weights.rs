//! How much weight each kind of neighbour has in a cell's expected magnitude.

use super::bands::{AxisClass, Bands};
use crate::codec::format::entropy::Channel;

/// In order: from earlier planes, the same cell, those around it and those far around it; the parent
/// plane and the slab before; the parent band and the sibling bands; from earlier rows, the same
/// column, those around it and those far around it; and the parent row.
pub const TERMS: usize = 11;

/// Codes of four bits. A term weighs the square of its code, plus a quarter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Weights {
    pub terms: [u8; TERMS],
    /// The share, in sixteenths, that the two cells beside an odd column have.
    pub beside: u8,
}

impl Weights {
    /// What a coefficient array has unless it sends its own.
    pub fn usual(bands: &Bands) -> Self {
        let has = |class: AxisClass| bands.classes.contains(&class);
        let spectral =
            bands.classes.iter().rev().take(3).filter(|&&class| class == AxisClass::Spectral).count();
        let (terms, beside) = match bands.classes.len() {
            1 => ([0, 0, 0, 0, 0, 6, 0, 10, 6, 12, 0], 2),
            2 if has(AxisClass::Spatial) => ([0, 0, 0, 0, 0, 0, 0, 4, 4, 12, 0], 4),
            2 if has(AxisClass::Pyramid) => ([0, 0, 0, 0, 0, 6, 12, 3, 7, 5, 4], 7),
            2 => ([0, 0, 0, 0, 0, 0, 0, 4, 5, 12, 8], 4),
            _ if has(AxisClass::Spatial) => ([4, 9, 12, 0, 7, 0, 0, 4, 5, 5, 0], 3),
            _ if has(AxisClass::Pyramid) => ([9, 12, 3, 3, 9, 3, 7, 6, 7, 4, 3], 7),
            _ if spectral >= 2 => ([8, 12, 11, 7, 9, 0, 0, 6, 6, 6, 5], 4),
            _ => ([12, 11, 4, 5, 9, 0, 0, 8, 6, 4, 6], 6),
        };
        Self { terms, beside }
    }

    /// Which terms a coefficient array can have at all.
    pub fn possible(bands: &Bands) -> [bool; TERMS] {
        let rank = bands.classes.len();
        let (planes, [plane_parents, row_parents]) =
            (rank > 2, bands.parents.each_ref().map(|parents| !parents.is_empty()));
        let pyramid = bands.all.len() > 1;
        [
            planes,
            planes,
            planes,
            plane_parents,
            rank > 3,
            pyramid,
            pyramid && rank > 1,
            true,
            true,
            true,
            row_parents,
        ]
    }

    pub fn values(&self) -> [f32; TERMS] {
        self.terms.map(|code| f32::from(code * code) + 0.25)
    }

    pub fn code(&mut self, channel: &mut impl Channel, bands: &Bands) {
        let usual = Self::usual(bands);
        if !channel.flag(*self != usual) {
            *self = usual;
            return;
        }
        let sent = self
            .terms
            .iter_mut()
            .zip(Self::possible(bands))
            .filter(|(_, possible)| *possible)
            .map(|(code, _)| code);
        sent.chain([&mut self.beside]).for_each(|code| *code = channel.few_bits(4, (*code).into()) as u8);
    }
}
