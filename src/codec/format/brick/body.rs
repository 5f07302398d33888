//! The body of a lossy brick: a frame, a model, corrections and a finish, in one range coder.

use super::finish::Finish;
use super::frame::Frame;
use super::head::Kind;
use super::picture::Picture;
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
pub struct Opening {
    pub progressive: bool,
    pub frame: Frame,
    pub restoration: Option<Restoration>,
    pub finish: Finish,
}

impl Opening {
    pub fn code(&mut self, channel: &mut impl Channel, kind: Kind, element: ElementType, shape: &[usize]) {
        self.progressive =
            kind == Kind::Progressive || kind == Kind::Unbanded && channel.flag(self.progressive);
        self.frame.code(channel, kind.is_of_format_1());
        let has_more = self.frame.trim.is_some() || self.restoration.is_some() || self.finish.is_needed();
        if kind.is_of_format_1() || !channel.flag(has_more) {
            return;
        }
        if channel.flag(self.frame.trim.is_some()) {
            self.frame.trim.get_or_insert_default().code(channel);
        }
        if channel.flag(self.restoration.is_some()) {
            self.restoration.get_or_insert_default().code(channel, shape.len());
        }
        self.finish.code_head(channel, element, shape);
    }

    /// Reads the model. A progressive one stops after `limit` bytes of the body.
    pub fn read_model<R: Real>(
        &self,
        reader: &mut Reader,
        kind: Kind,
        shape: &[usize],
        limit: usize,
    ) -> Result<Option<Tucker<'static, R>>> {
        let has_matrices = self.progressive || kind == Kind::Compact;
        intact(!has_matrices || shape.iter().all(|&n| n <= LONGEST_AXIS), "a brick is too long")?;
        intact(self.restoration.is_none() || restoration::fits(shape), "a brick is too large")?;
        Ok(match kind {
            _ if self.progressive => Some(progressive::read(reader, shape, limit)),
            Kind::Compact => Some(first::read_compact(reader, shape)),
            Kind::Banded => Some(Banded::read(reader, shape)?),
            _ => None,
        })
    }
}

/// Writes a picture's finished values as elements.
pub fn paint<R: Real>(picture: &Picture<R>, finish: &Finish, element: ElementType, out: &mut [u8]) {
    if let Some((working, render)) =
        picture.in_singles().filter(|_| element == ElementType::F32 && !finish.is_needed())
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
        picture.in_doubles().filter(|_| element == ElementType::F64 && !finish.is_needed())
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
        picture.render(index * BLOCK, values);
        finish.apply(index * BLOCK, values);
        element.narrow(values, cells);
    }
}
