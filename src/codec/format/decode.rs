//! From a stream to a chunk's values.

use super::brick::Brick;
use super::complex::decode_complex;
use super::container::Container;
use crate::codec::array::{Layout, Region};
use crate::codec::kernel::{Buffer, parallel, with_default_float_rules};
use crate::error::Result;
use std::sync::{Mutex, PoisonError};

/// Reads a stream's type and shape, after checking its checksum and its lengths.
pub fn inspect(stream: &[u8]) -> Result<Layout> {
    Ok(Container::parse(stream)?.layout)
}

/// Decodes into `out`, which must be exactly [`Layout::byte_len`] long and needs no alignment.
pub fn decompress_bytes(stream: &[u8], out: &mut [u8], threads: usize) -> Result<()> {
    with_default_float_rules(|| match Container::parse(stream)? {
        container if container.layout.element().is_complex() => {
            decode_complex(&container, out, |part, out, _| Container::parse(part)?.decode(out, 1.0, threads))
        }
        container => container.decode(out, 1.0, threads),
    })
}

impl Container<'_> {
    /// Progressive bricks use `fraction` of their bytes.
    pub fn decode(&self, out: &mut [u8], fraction: f64, threads: usize) -> Result<()> {
        self.layout.check_buffer(out.len())?;
        let (element, chunk, size) =
            (self.layout.element(), self.layout.shape(), self.layout.element().size());
        let parse =
            |(region, bytes): (Region, _)| Ok((Brick::parse(bytes, element, region.brick_shape())?, region));
        let layers: Vec<Vec<_>> = self
            .layers
            .iter()
            .map(|layer| layer.tiles().filter(|tile| !tile.1.is_empty()).map(parse).collect())
            .collect::<Result<_>>()?;

        let opaque = layers.first().into_iter().flatten().filter(|(brick, _)| !brick.has_gaps());
        let covered = opaque.map(|(_, region)| region.count()).sum::<usize>() == self.layout.count();
        if !covered {
            element.fill(out, self.background);
        }
        for bricks in &layers {
            let runs: Option<Vec<_>> = bricks
                .iter()
                .map(|(brick, region)| region.in_place(chunk).filter(|_| !brick.has_gaps()))
                .collect();
            if let Some(runs) = runs.filter(|runs| threads.min(runs.len()) < 2) {
                for ((brick, _), run) in bricks.iter().zip(runs) {
                    brick.decode(fraction, &mut out[run.start * size..run.end * size])?;
                }
                continue;
            }
            let out = Mutex::new(&mut *out);
            let place = |(brick, region): &(Brick, Region)| {
                let mut cells = Buffer::scratch(region.count() * size);
                let gaps = brick.decode(fraction, &mut cells)?;
                let (cells, gaps) =
                    (region.in_c_order(&cells, size), gaps.as_ref().map(|gaps| region.in_c_order(gaps, 1)));
                region.scatter(
                    chunk,
                    &cells,
                    gaps.as_deref(),
                    &mut out.lock().unwrap_or_else(PoisonError::into_inner),
                    size,
                );
                Ok(())
            };
            parallel::map(bricks, threads, place).into_iter().collect::<Result<()>>()?;
        }
        Ok(())
    }
}
