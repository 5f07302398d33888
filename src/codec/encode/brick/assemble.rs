//! Writes a lossy brick from its parts.

use super::job::Fit;
use super::predict;
use super::settle::{Settled, clear};
use crate::codec::encode::decomposition::Quantised;
use crate::codec::encode::style;
use crate::codec::format::brick::{CORRECTED, DOUBLE, Kind, LOSSY, Opening, Picture};
use crate::codec::format::entropy::Writer;
use crate::codec::format::restoration::Restoration;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;
use std::borrow::Cow;

/// A model, and the working numbers that a reader makes of it.
pub struct Draft<'a, R> {
    pub model: Box<dyn Quantised<R> + 'a>,
    pub restoration: Option<Restoration>,
    pub working: Tensor<R>,
}

impl Fit<'_> {
    pub fn assemble<R: Real>(&self, mut draft: Option<&mut Draft<R>>, settled: Settled) -> Vec<u8> {
        let Settled { mut frame, mut corrections, finish, verdict } = settled;
        let (cells, settings, mut masks) = (self.job.cells, self.job.settings, Cow::Borrowed(self.masks));
        if let Some(listed) = verdict.listed {
            corrections.iter_mut().for_each(|corrections| clear(&mut corrections.counts, Some(&listed)));
            masks.to_mut().add_list(cells, listed);
        }
        let (covered, progressive) = (masks.covered.as_deref(), settings.progressive && draft.is_some());
        // A prefix of a progressive brick overshoots more than the whole does.
        if corrections.is_none() && !progressive {
            frame.drop_idle_limits(draft.as_ref().map_or(&[R::zero()][..], |draft| &draft.working));
        }
        let kind = if draft.is_none() || progressive { Kind::Unbanded } else { Kind::Banded };
        let restoration = draft.as_ref().and_then(|draft| draft.restoration.clone());
        let (mut opening, mut writer) = (Opening { progressive, frame, restoration, finish }, Writer::new());
        opening.code(&mut writer, kind, cells.element, &cells.shape);
        if let Some(draft) = &mut draft {
            draft.model.write(&mut writer);
        }
        if let Some(corrections) = &mut corrections {
            let prediction = draft
                .is_none()
                .then(|| predict::choose(&corrections.counts, covered, settings.effort))
                .flatten();
            corrections.write(&mut writer, prediction, covered, |values, bands| {
                style::choose(values, bands, false, settings.effort)
            });
        }
        if opening.finish.gap.is_some() {
            let picture = Picture {
                frame: &frame,
                working: draft.as_ref().map(|draft| &draft.working[..]),
                corrections: corrections.as_ref(),
            };
            opening.finish.code_sides(&mut writer, &picture, &cells.shape, covered);
        }
        let flags = [(corrections.is_some(), CORRECTED), (size_of::<R>() == 8, DOUBLE)];
        let first =
            flags.into_iter().fold(kind as u8 | LOSSY, |first, (set, flag)| first | (u8::from(set) * flag));
        [masks.head(first), writer.finish()].concat()
    }
}
