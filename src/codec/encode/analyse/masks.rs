//! Masks the cells that are stored apart from a brick's model: gaps, missing values and kept zeros.

use crate::codec::encode::source::{Cells, KEPT};
use crate::codec::format::brick::{Content, Masks};

/// More kinds of missing value than this share one list.
const MOST_MARKS: usize = 4;

impl Masks {
    /// Masks the cells that a rewrite keeps.
    pub fn of_gaps(cells: &Cells) -> Self {
        let mut masks = Self::default();
        if let Some(history) = &cells.history {
            masks.add(
                cells.element,
                &cells.shape,
                Content::Gap,
                history.iter().map(|flags| flags & KEPT).collect(),
            );
        }
        masks
    }

    /// Also masks every cell that is not finite or equals one of `marks`.
    pub fn of_unmeasured(cells: &Cells, marks: &[f64]) -> Self {
        let mut masks = Self::of_gaps(cells);
        let mut open = Vec::with_capacity(cells.count());
        cells.for_each_block(marks, |_, values| {
            open.extend(values.iter().map(|value| u8::from(!value.is_finite())))
        });
        for round in 0..=MOST_MARKS {
            open.iter_mut().zip(masks.covered.iter().flatten()).for_each(|(open, covered)| *open &= !covered);
            let Some(first) = open.iter().position(|&open| open != 0) else { break };
            if round == MOST_MARKS {
                masks.add_list(cells, std::mem::take(&mut open));
            } else {
                let bits = cells.element.bits_at(&cells.bytes, first);
                masks.add_matching(cells, Content::Mark(bits), bits);
            }
        }
        masks
    }

    /// Masks the cells that hold `bits`.
    pub fn add_matching(&mut self, cells: &Cells, content: Content, bits: u64) {
        self.add(cells.element, &cells.shape, content, cells.element.matching(&cells.bytes, bits));
    }

    /// Masks the measured zeros of either sign.
    pub fn add_zeros(&mut self, cells: &Cells) {
        let signs: &[f64] = if cells.element.is_float() { &[0.0, -0.0] } else { &[0.0] };
        for bits in signs.iter().map(|&zero| cells.element.bits_of(zero)) {
            self.add_matching(cells, Content::Common(bits), bits);
        }
    }

    /// Keeps the values of these cells, none of them covered yet, exact.
    pub fn add_list(&mut self, cells: &Cells, listed: Vec<u8>) {
        let values =
            cells.bytes.chunks_exact(cells.element.size()).zip(&listed).filter(|(_, listed)| **listed != 0);
        self.add(
            cells.element,
            &cells.shape,
            Content::List(values.flat_map(|(value, _)| value).copied().collect()),
            listed,
        );
    }
}
