//! A stream's layers: which of their cells may carry error, and which have spent their part of a mean error budget.

use super::chunk::{Chunk, hull};
use crate::codec::array::{Layout, Region};
use crate::codec::encode::{KEPT, SPENT, Settings, Source, Target, add_layer, encode_spent, splits};
use crate::codec::format::brick::{Brick, Role};
use crate::codec::format::{Container, Layer, Stamp};
use crate::error::{Error, Result};
use std::borrow::Cow;

/// Beside [`KEPT`] and [`SPENT`]: a later brick writes this cell.
const HIDDEN: u8 = 4;

#[derive(Clone)]
pub struct Layers<'a> {
    pub container: Container<'a>,
    /// Cells that may carry error and have spent their budget, whatever the bricks say. A stream holds
    /// this box as a first layer of one empty brick.
    pub tainted: Option<Region>,
}

pub fn owned(layer: Layer) -> Layer<'static> {
    let bricks = layer.bricks.into_iter().map(|brick| Cow::Owned(brick.into_owned())).collect();
    Layer { region: layer.region, splits: layer.splits, bricks }
}

impl<'a> Layers<'a> {
    pub fn parse(stream: &'a [u8]) -> Result<Self> {
        let mut container = Container::parse(stream)?;
        let is_tainted = container
            .layers
            .first()
            .is_some_and(|first| matches!(&first.bricks[..], [only] if only.is_empty()));
        let tainted = is_tainted.then(|| container.layers.remove(0).region);
        Ok(Self { container, tainted })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let Some(tainted) = &self.tainted else { return self.container.to_bytes() };
        let mut container = self.container.clone();
        container.layers.insert(0, Layer::single(tainted.clone(), Cow::Borrowed(&[])));
        container.to_bytes()
    }

    pub fn decode(&self, threads: usize) -> Result<Vec<u8>> {
        let len = self.container.layout.byte_len();
        let mut values = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))?;
        self.container.decode(&mut values, 1.0, threads)?;
        Ok(values)
    }

    /// The box outside which every cell is plain background.
    pub fn data_box(&self) -> Option<Region> {
        hull(self.container.layers.iter().map(|layer| &layer.region).chain(&self.tainted))
    }

    /// The box of the cells that may carry error, or have lent their budget to others.
    pub fn lossy_box(&self) -> Option<Region> {
        let lossy =
            self.container.layers.iter().filter(|layer| layer.is_lossy(self.container.layout.element()));
        hull(lossy.map(|layer| &layer.region).chain(&self.tainted))
    }

    /// Widens the tainted box to hold `region`.
    pub fn taint(&mut self, region: Option<&Region>) {
        self.tainted = hull(self.tainted.iter().chain(region));
    }

    /// 1 for each cell whose value may carry error.
    pub fn lossy_cells(&self) -> Result<Vec<u8>> {
        let (layout, shape) = (&self.container.layout, self.container.layout.shape());
        let mut lossy = vec![0; layout.count()];
        for (region, bytes) in
            self.container.layers.iter().flat_map(Layer::tiles).filter(|tile| !tile.1.is_empty())
        {
            let roles = Brick::parse(bytes, layout.element(), region.brick_shape())?.roles()?;
            let mut flags = region.gather(shape, &lossy, 1).to_vec();
            for (flag, role) in flags.iter_mut().zip(roles) {
                *flag = if role == Role::Gap { *flag } else { u8::from(role == Role::Lossy) };
            }
            region.scatter(shape, &region.in_c_order(&flags, 1), None, &mut lossy, 1);
        }
        self.tainted.iter().for_each(|tainted| tainted.for_each_run(shape, |run| lossy[run].fill(1)));
        Ok(lossy)
    }

    /// Drops what no [`KEPT`] cell shows, and adds [`SPENT`] to `history`. The stream decodes to `old`.
    pub fn prune(&mut self, old: Chunk, history: &mut [u8]) -> Result<()> {
        let (element, shape) = (old.layout.element(), old.layout.shape());
        let missing = &self.container.missing;
        for layer in self.container.layers.iter_mut().rev() {
            let mut tiles = Vec::new();
            // All of a layer's error may lie in one cell that still shows, whichever brick lent it.
            let mut spends = false;
            for (index, (region, bytes)) in layer.tiles().enumerate().filter(|(_, tile)| !tile.1.is_empty()) {
                let brick = Brick::parse(bytes, element, region.brick_shape())?;
                let (roles, flags) = (brick.roles()?, region.gather(shape, history, 1));
                let shown =
                    || roles.iter().zip(flags.iter()).filter(|(_, flags)| *flags & (KEPT | HIDDEN) == KEPT);
                let shows = shown().any(|(&role, _)| role != Role::Gap);
                spends |= shown().any(|(&role, _)| role == Role::Lossy);
                drop(flags);
                tiles.push((index, region, roles, shows, brick.is_lossy(), brick.has_gaps()));
            }
            spends &= old.settings.target.is_mean() || matches!(old.settings.target, Target::Bits(_));
            for (index, region, roles, shows, is_lossy, has_gaps) in tiles {
                let mut flags = region.gather(shape, history, 1).to_vec();
                let exact = (spends && !is_lossy).then(|| region.gather(shape, old.values, element.size()));
                for (cell, (flags, role)) in flags.iter_mut().zip(roles).enumerate() {
                    let was_measured = |values: &_| {
                        let bits = element.bits_at(values, cell);
                        *flags & HIDDEN != 0 || element.value_of(bits).is_finite() && !missing.contains(&bits)
                    };
                    let had_budget = role != Role::Exact || exact.as_deref().is_some_and(was_measured);
                    if role != Role::Gap {
                        *flags |= HIDDEN | if spends && had_budget { SPENT } else { 0 };
                    }
                }
                region.scatter(shape, &region.in_c_order(&flags, 1), None, history, 1);
                match (shows, spends) {
                    (false, false) => layer.bricks[index] = Cow::Borrowed(&[]),
                    (false, true) if !has_gaps => layer.bricks[index] = Cow::Owned(placeholder(old.layout)?),
                    _ => {}
                }
            }
        }
        self.container.layers.retain(|layer| layer.bricks.iter().any(|brick| !brick.is_empty()));
        Ok(())
    }

    /// Codes `region` as one more layer. A size target has paid for the layers below.
    pub fn add(&mut self, source: Source, region: &Region, settings: &Settings) -> Result<()> {
        let paid = match settings.target {
            Target::Bits(_) => Container { stamp: Stamp::None, ..self.container.clone() }.to_bytes().len(),
            _ => 0,
        };
        let stream = add_layer(&self.container, source, region, settings, paid);
        let mut grown = Container::parse(&stream)?;
        self.container.layers.extend(grown.layers.pop().map(owned));
        self.container.missing = grown.missing;
        Ok(())
    }

    /// Stores these cells bit for bit in one more layer, as values that may carry error.
    pub fn add_exact(&mut self, chunk: Chunk, cells: &[usize]) {
        if cells.is_empty() {
            return;
        }
        let mut history = vec![KEPT; chunk.layout.count()];
        cells.iter().for_each(|&cell| history[cell] = 0);
        let span = |row: std::ops::Range<usize>| {
            let row = Some(&history[row]).filter(|row| row.contains(&0))?;
            Some((row.iter().position(|&flags| flags == 0)?, row.iter().rposition(|&flags| flags == 0)?))
        };
        let Some(region) = Region::around(chunk.layout.shape(), span) else { return };
        let splits = splits(&region, &Settings::new(Target::Lossless), false);
        let brick = |tile: Region| {
            let cells = chunk.source(Some(&history)).cells(&tile);
            let has_any = cells.history.as_ref().is_some_and(|history| history.contains(&0));
            Cow::Owned(if has_any { encode_spent(&cells) } else { Vec::new() })
        };
        let bricks = region.tiles(&splits).map(brick).collect();
        self.container.layers.push(Layer { region, splits, bricks });
    }
}

/// A brick of a few bytes, to stand for a hidden one whose cells' budget is still spent.
fn placeholder(like: &Layout) -> Result<Vec<u8>> {
    let (layout, zero) = (Layout::new(like.element(), &[1])?, vec![0; like.element().size()]);
    Ok(encode_spent(&Source { layout: &layout, bytes: &zero, history: None }.cells(&Region::whole(&[1]))))
}
