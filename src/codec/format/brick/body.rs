//! The body of a lossy brick: a frame, a model, corrections and an output stage, in one range coder.

use super::frame::Frame;
use super::head::BrickKind;
use super::output::OutputStage;
use super::reconstruction::Reconstruction;
use crate::codec::array::{BLOCK, ElementType, block};
use crate::codec::format::banded::Banded;
use crate::codec::format::basis::LONGEST_AXIS;
use crate::codec::format::entropy::{Channel, Reader};
use crate::codec::format::restoration::{self, Restoration};
use crate::codec::format::{first, progressive};
use crate::codec::kernel::{Real, simd};
use crate::codec::tucker::Tucker;
use crate::error::{Result, intact};

/// What comes before the model.
#[derive(Default)]
pub struct BodyHeader {
    pub progressive: bool,
    pub frame: Frame,
    pub restoration: Option<Restoration>,
    pub output: OutputStage,
}

impl BodyHeader {
    pub fn code(
        &mut self,
        channel: &mut impl Channel,
        kind: BrickKind,
        element: ElementType,
        shape: &[usize],
    ) {
        self.progressive =
            kind == BrickKind::Progressive || kind == BrickKind::Unbanded && channel.flag(self.progressive);
        self.frame.code(channel, kind.is_of_format_1());
        let OutputStage { curve, gap, .. } = self.output;
        let has_more =
            self.frame.trim.is_some() || self.restoration.is_some() || curve.is_some() || gap.is_some();
        if !kind.is_of_format_1() && channel.flag(has_more) {
            if channel.flag(self.frame.trim.is_some()) {
                self.frame.trim.get_or_insert_default().code(channel);
            }
            if channel.flag(self.restoration.is_some()) {
                self.restoration.get_or_insert_default().code(channel, shape.len());
            }
            self.output.code_head(channel, element, shape);
        }
        if let Some(lattice) = &mut self.output.lattice {
            lattice.code(channel, element, self.output.curve.is_some());
        }
    }

    /// Reads the model. A progressive one stops after `limit` bytes of the body.
    pub fn read_model<R: Real>(
        &self,
        reader: &mut Reader,
        kind: BrickKind,
        shape: &[usize],
        limit: usize,
    ) -> Result<Option<Tucker<'static, R>>> {
        let has_matrices = self.progressive || kind == BrickKind::Compact;
        intact(!has_matrices || shape.iter().all(|&n| n <= LONGEST_AXIS), "a brick is too long")?;
        intact(self.restoration.is_none() || restoration::fits(shape), "a brick is too large")?;
        Ok(match kind {
            _ if self.progressive => Some(progressive::read(reader, shape, limit)),
            BrickKind::Compact => Some(first::read_compact(reader, shape)),
            BrickKind::Banded => Some(Banded::read(reader, shape)?),
            _ => None,
        })
    }
}

/// Writes a reconstruction's values as elements.
pub fn write_values<R: Real>(
    reconstruction: &Reconstruction<R>,
    output: &OutputStage,
    element: ElementType,
    out: &mut [u8],
) {
    if let Some((working, render)) =
        reconstruction.in_singles().filter(|_| element == ElementType::F32 && !output.is_needed())
    {
        return simd!(
            out.as_chunks_mut()
                .0
                .iter_mut()
                .zip(working)
                .for_each(|(cell, &working)| *cell = render(working).to_ne_bytes())
        );
    }
    if let Some((working, render)) =
        reconstruction.in_doubles().filter(|_| element == ElementType::F64 && !output.is_needed())
    {
        return simd!(
            out.as_chunks_mut()
                .0
                .iter_mut()
                .zip(working)
                .for_each(|(cell, &working)| *cell = render(working).to_ne_bytes())
        );
    }
    let (mut block, size) = (block(), element.size());
    for (index, cells) in out.chunks_mut(BLOCK * size).enumerate() {
        let values = &mut block[..cells.len() / size];
        reconstruction.render(index * BLOCK, values);
        output.apply(index * BLOCK, values);
        element.narrow(values, cells);
    }
}
