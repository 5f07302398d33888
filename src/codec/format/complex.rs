//! A complex chunk. Its one brick holds streams of real values.

use super::bytes::{Cursor, put_sized};
use super::container::{Container, Layer};
use crate::codec::array::{Layout, Number, Region, with_element};
use crate::error::{Error, Result, intact};
use std::borrow::Cow;

/// The streams of a complex chunk.
pub struct Parts<'a> {
    /// The real parts, and the imaginary ones.
    pub planes: [&'a [u8]; 2],
    /// Empty, or the true parts of each cell that is NaN in the real plane: two rows, the real one first.
    pub missing: &'a [u8],
}

impl<'a> Parts<'a> {
    pub fn to_bytes(&self, layout: &Layout) -> Vec<u8> {
        let mut brick = Vec::new();
        self.planes.iter().for_each(|plane| put_sized(&mut brick, plane));
        brick.extend_from_slice(self.missing);
        let layer = || Layer::single(Region::whole(layout.shape()), Cow::Owned(brick));
        let layers = (layout.count() > 0).then(layer).into_iter().collect();
        // The first byte of a part has its version.
        Container { version: self.planes[0][0].max(self.planes[1][0]) >> 4, layers, ..Container::new(layout) }
            .to_bytes()
    }

    fn parse(container: &'a Container) -> Result<Self> {
        let mut bricks = container.layers.iter().flat_map(|layer| &layer.bricks);
        let (Some(brick), None) = (bricks.next(), bricks.next()) else {
            return Err(Error::Damaged("a complex chunk has not one brick"));
        };
        let mut cursor = Cursor(brick);
        Ok(Self { planes: [cursor.sized()?, cursor.sized()?], missing: cursor.0 })
    }
}

/// Fills `out` from a complex chunk. `decode` gets a stream that is known to fit its buffer, and which
/// plane that is, if it is one.
pub fn decode_complex(
    container: &Container,
    out: &mut [u8],
    mut decode: impl FnMut(&[u8], &mut [u8], Option<u8>) -> Result<()>,
) -> Result<()> {
    container.layout.check_buffer(out.len())?;
    if out.is_empty() {
        return Ok(());
    }
    let (parts, plane) = (Parts::parse(container)?, container.layout.part());
    let mut values = |stream: &[u8], layout: &Layout, index: Option<u8>| {
        intact(Container::parse(stream)?.layout == *layout, "a part does not fit its complex chunk")?;
        let len = layout.byte_len();
        let mut values = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))?;
        decode(stream, &mut values, index).map(|()| values)
    };
    let (real, imaginary) =
        (values(parts.planes[0], &plane, Some(0))?, values(parts.planes[1], &plane, Some(1))?);
    with_element!(plane.element(), T => {
        const SIZE: usize = size_of::<T>();
        let cells = out.as_chunks_mut::<SIZE>().0.as_chunks_mut::<2>().0;
        for ((cell, real), imaginary) in cells.iter_mut().zip(real.as_chunks().0).zip(imaginary.as_chunks().0) {
            *cell = [*real, *imaginary];
        }
        if !parts.missing.is_empty() {
            let is_nan = |cell: &&mut [[u8; SIZE]; 2]| T::from_ne_bytes(cell[0]).double().is_nan();
            let count = cells.iter_mut().filter(is_nan).count();
            let rows = Layout::new(plane.element(), &[2, count]).map_err(|_| Error::Damaged("it lists too many cells"))?;
            let rows = values(parts.missing, &rows, None)?;
            let (real, imaginary) = rows.as_chunks().0.split_at(count);
            for ((cell, real), imaginary) in cells.iter_mut().filter(is_nan).zip(real).zip(imaginary) {
                *cell = [*real, *imaginary];
            }
        }
    });
    Ok(())
}
