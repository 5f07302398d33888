//! What an incoming chunk has in common with a stream that was decoded earlier.

use crate::chunk::brick::Brick;
use crate::chunk::container::Container;
use crate::chunk::region::Region;
use crate::chunk::source::{KEPT, SPENT};
use crate::error::Result;
use std::borrow::Cow;

/// Beside [`KEPT`] and [`SPENT`]: the old stream shows a lossy value in this cell.
const LOSSY: u8 = 4;
/// A newer brick writes this cell.
const HIDDEN: u8 = 8;

pub struct Lineage<'a> {
    /// The old stream, without the bricks that no longer show anywhere.
    pub container: Container<'a>,
    /// Flags for each cell.
    pub history: Vec<u8>,
    pub kept: usize,
}

impl<'a> Lineage<'a> {
    pub fn trace(stream: &'a [u8], values: &[u8], threads: usize) -> Result<Self> {
        let mut container = Container::parse(stream)?;
        let (element, chunk) = (container.layout.element(), container.layout.shape().to_vec());
        let mut old = vec![0; values.len()];
        container.decode(&mut old, 1.0, threads)?;
        let mut history: Vec<u8> = element.same(&old, values).into_iter().map(|same| same * KEPT).collect();
        let kept = history.iter().filter(|&&flags| flags == KEPT).count();

        for layer in container.layers.iter_mut().rev() {
            for (region, bytes) in layer
                .region
                .tiles(&layer.splits)
                .zip(&mut layer.bricks)
                .filter(|(_, bytes)| !bytes.is_empty())
            {
                let (gaps, measured) = Brick::parse(bytes, element, region.brick_shape())?.coverage()?;
                let mut flags = region.gather(&chunk, &history, 1).into_owned();
                let shows =
                    flags.iter().zip(&gaps).any(|(flags, &gap)| gap == 0 && flags & (KEPT | HIDDEN) == KEPT);
                for ((flags, &gap), &measured) in flags.iter_mut().zip(&gaps).zip(&measured) {
                    // A brick's whole error may lie in the cells that still show, so all its shares stay spent.
                    *flags |= (measured * u8::from(shows) * SPENT)
                        | (measured * u8::from(*flags & HIDDEN == 0) * LOSSY)
                        | ((1 - gap) * HIDDEN);
                }
                region.scatter(&chunk, &region.in_c_order(&flags, 1), None, &mut history, 1);
                if !shows {
                    *bytes = Cow::Borrowed(&[]);
                }
            }
        }
        container.layers.retain(|layer| layer.bricks.iter().any(|brick| !brick.is_empty()));
        Ok(Self { container, history, kept })
    }

    /// The box of the cells that changed.
    pub fn changes(&self) -> Option<Region> {
        let changed = |flags: &u8| flags & KEPT == 0;
        Region::around(self.container.layout.shape(), |row| {
            Some((
                self.history[row.clone()].iter().position(changed)?,
                self.history[row].iter().rposition(changed)?,
            ))
        })
    }

    /// Whether the lossy values that match do so by descent and not by chance. A false "yes" costs
    /// bytes and a false "no" costs accuracy, so any of several signs will do.
    pub fn is_real(&self, values: &[u8], is_latest: bool) -> bool {
        let (element, chunk) = (self.container.layout.element(), self.container.layout.shape());
        let lossy = || {
            self.history
                .iter()
                .enumerate()
                .filter(|(_, flags)| **flags & LOSSY != 0)
                .map(|(cell, flags)| (cell, flags & KEPT != 0))
        };
        let (total, kept) =
            lossy().fold((0, 0), |(total, count), (_, kept)| (total + 1, count + usize::from(kept)));
        if kept == 0 || kept == total {
            return kept > 0;
        }
        let bits_at = |cell| element.bits_at(values, cell);
        let has_fraction = |cell| element.value_of(bits_at(cell)).fract() != 0.0;
        // Only the ends of the range, where values are clamped, are likely to match in a wide float.
        if element.size() >= 4 && lossy().filter(|&(cell, kept)| kept && has_fraction(cell)).nth(2).is_some()
        {
            return true;
        }
        let (busy, busy_kept) = lossy()
            .filter(|&(cell, _)| bits_at(cell) != 0)
            .fold((0, 0), |(total, count), (_, kept)| (total + 1, count + usize::from(kept)));
        if 10 * busy_kept > 9 * busy {
            return true;
        }
        // Writing a box leaves whole slices as they were. One constant whole number could be chance.
        (0..chunk.len()).any(|axis| {
            let after: usize = chunk[axis + 1..].iter().product();
            let mut slices = vec![(None, is_latest, true); chunk[axis]];
            for (cell, kept) in lossy() {
                let (first, telling, intact) = &mut slices[cell / after % chunk[axis]];
                *intact &= kept;
                *telling = *intact
                    && (*telling
                        || *first.get_or_insert(bits_at(cell)) != bits_at(cell)
                        || has_fraction(cell));
                first.get_or_insert(bits_at(cell));
            }
            slices.iter().any(|&(first, telling, _)| first.is_some() && telling)
        })
    }
}
