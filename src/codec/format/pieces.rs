//! A stream as boxes that can be read alone, on their factors where they have any.

use super::brick::Brick;
use super::container::Container;
use crate::codec::array::{Bytes, ElementType, Layout, Region};
use crate::codec::kernel::with_default_float_rules;
use crate::error::{Error, Result};
use std::borrow::Cow;

/// A box of a chunk that can be read alone.
pub struct Piece<'a> {
    pub origin: Vec<usize>,
    pub shape: Vec<usize>,
    content: Content<'a>,
    element: ElementType,
    missing: Vec<u64>,
    fraction: f64,
}

enum Content<'a> {
    Constant(u64),
    Brick(Brick<'a>),
    /// Rewritten chunks have bricks that overlap.
    Whole(Container<'a>),
}

/// A piece's values in C order, as bytes of the element type, and which of them are missing.
pub struct PieceValues {
    pub bytes: Vec<u8>,
    pub missing: Option<Vec<bool>>,
}

/// Splits a stream into disjoint pieces that cover it, without decoding any.
/// Progressive bricks use `fraction` of their bytes; below 1 it is an error for compact ones.
pub fn pieces(stream: &[u8], fraction: f64) -> Result<(Layout, Vec<Piece<'_>>)> {
    let container = Container::parse(stream)?;
    container.layout.check_real("resampled: decode them whole")?;
    let (layout, missing) = (container.layout.clone(), container.missing.clone());
    let (element, whole) = (layout.element(), Region::whole(layout.shape()));
    let mut parts = Vec::new();
    let mut overlaps = container.layers.len() > 1;
    for layer in &container.layers {
        for (region, bytes) in layer.region.tiles(&layer.splits).zip(&layer.bricks) {
            let content = match bytes {
                Cow::Borrowed(bytes) if !bytes.is_empty() => {
                    let brick = Brick::parse(bytes, element, region.brick_shape())?;
                    if fraction < 1.0 && brick.is_compact() {
                        return Err(Error::InvalidArgument(
                            "only a progressive stream decodes from a fraction of its bytes".into(),
                        ));
                    }
                    overlaps |= brick.has_gaps();
                    Content::Brick(brick)
                }
                _ => Content::Constant(container.background),
            };
            parts.push((region, content));
        }
    }
    if overlaps {
        parts = vec![(whole, Content::Whole(container))];
    } else {
        let rest = container
            .layers
            .first()
            .map_or_else(|| vec![whole], |layer| layer.region.outside(layout.shape()));
        parts.extend(rest.into_iter().map(|region| (region, Content::Constant(container.background))));
    }
    let piece = |(Region { origin, shape }, content)| Piece {
        origin,
        shape,
        content,
        element,
        missing: missing.clone(),
        fraction,
    };
    Ok((layout, parts.into_iter().map(piece).collect()))
}

impl Piece<'_> {
    /// Applies one row-major `outputs x shape[axis]` matrix to each axis, on the factor rows.
    /// `None` when the piece is not a plain Tucker model, and must be read with [`Self::values`].
    pub fn project(&self, weights: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
        let Content::Brick(brick) = &self.content else { return Ok(None) };
        let axes = Region::whole(&self.shape).brick_axes();
        let own: Vec<Vec<f64>> = axes.iter().map(|&axis| weights[axis].clone()).collect();
        let Some(values) = with_default_float_rules(|| brick.filtered(&own, self.fraction))? else {
            return Ok(None);
        };
        if axes.is_sorted() && (0..weights.len()).all(|axis| axes.contains(&axis) || weights[axis] == [1.0]) {
            return Ok(Some(values));
        }
        // Undo the brick's order of axes, and apply the weights of the axes that it dropped.
        let outputs = |axis: usize| weights[axis].len() / self.shape[axis];
        let mut cells = vec![(0, 1.0)];
        for (axis, weights) in weights.iter().enumerate() {
            let stride = axes
                .iter()
                .position(|&own| own == axis)
                .map(|at| axes[at + 1..].iter().map(|&later| outputs(later)).product::<usize>());
            let along = |(cell, scale): (usize, f64)| {
                (0..outputs(axis)).map(move |i| {
                    stride.map_or_else(|| (cell, scale * weights[i]), |stride| (cell + i * stride, scale))
                })
            };
            cells = cells.into_iter().flat_map(along).collect();
        }
        Ok(Some(cells.into_iter().map(|(cell, scale)| scale * values[cell]).collect()))
    }

    /// Decodes the piece, and flags the finite values that the encoder knew to be missing.
    pub fn values(&self) -> Result<PieceValues> {
        let (region, size) = (Region::whole(&self.shape), self.element.size());
        let len = region.count() * size;
        let mut bytes = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))?;
        match &self.content {
            Content::Constant(bits) => self.element.fill(&mut bytes, *bits),
            Content::Whole(container) => {
                with_default_float_rules(|| container.decode(&mut bytes, self.fraction, 1))?
            }
            Content::Brick(brick) => {
                with_default_float_rules(|| brick.decode(self.fraction, &mut bytes))?;
                if let Bytes::Copied(reordered) = region.in_c_order(&bytes, size) {
                    bytes.copy_from_slice(&reordered);
                }
            }
        }
        let mut missing = (!self.missing.is_empty()).then(|| vec![false; region.count()]);
        if let Some(flags) = &mut missing {
            for &bits in &self.missing {
                flags
                    .iter_mut()
                    .zip(self.element.matching(&bytes, bits))
                    .for_each(|(flag, matches)| *flag |= matches != 0);
            }
        }
        Ok(PieceValues { bytes, missing })
    }
}
