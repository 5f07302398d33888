//! Writes a lossy brick from its parts.

use super::candidates::predictor;
use super::diagnostics::{Stage, timed, uses};
use super::job::{Bound, Signal};
use super::rate_control::bias::{Checked, clear};
use crate::codec::encode::candidates::decomposition::Quantised;

use crate::codec::format::brick::{
    BodyHeader, BrickKind, CORRECTED, DOUBLE, LATTICE_KINDS, LOSSY, Reconstruction,
};
use crate::codec::format::entropy::Writer;
use crate::codec::format::restoration::Restoration;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;
use std::borrow::Cow;

/// A model, and the working numbers that a reader makes of it.
pub struct Trial<'a, R> {
    pub model: Box<dyn Quantised<R> + 'a>,
    pub restoration: Option<Restoration>,
    pub working: Tensor<R>,
}

impl Signal<'_> {
    pub fn assemble<R: Real>(&self, trial: Option<&mut Trial<R>>, checked: Checked) -> Vec<u8> {
        timed(Stage::EntropyCoding, || self.write(trial, checked))
    }

    fn write<R: Real>(&self, mut trial: Option<&mut Trial<R>>, checked: Checked) -> Vec<u8> {
        let Checked { mut frame, mut corrections, output, verdict } = checked;
        let (cells, settings, mut masks) = (self.job.cells, self.job.settings, Cow::Borrowed(self.masks));
        if let Some(listed) = verdict.listed {
            corrections.iter_mut().for_each(|corrections| clear(&mut corrections.counts, Some(&listed)));
            masks.to_mut().add_list(cells, listed);
        }
        let (covered, progressive) = (masks.covered.as_deref(), settings.progressive && trial.is_some());
        // A prefix of a progressive brick overshoots more than the whole does.
        if corrections.is_none() && !progressive && uses("idle_limits") {
            frame.drop_idle_limits(trial.as_ref().map_or(&[R::zero()][..], |trial| &trial.working));
        }
        let kind = if trial.is_none() || progressive { BrickKind::Unbanded } else { BrickKind::Banded };
        let restoration = trial.as_ref().and_then(|trial| trial.restoration.clone());
        let (mut header, mut writer) =
            (BodyHeader { progressive, frame, restoration, output }, Writer::new());
        header.code(&mut writer, kind, cells.element, &cells.shape);
        if let Some(trial) = &mut trial {
            trial.model.write(&mut writer);
        }
        let model = Reconstruction {
            frame: &frame,
            working: trial.as_ref().map(|trial| &trial.working[..]),
            corrections: None,
        };
        if let Some(corrections) = &mut corrections {
            let fractions = header.output.lattice.and_then(|_| model.fractions());
            let prediction = trial
                .is_none()
                .then(|| predictor::choose(&corrections.counts, covered, self.job.preset()))
                .flatten();
            corrections.write(&mut writer, prediction, covered, fractions.as_deref(), |values, bands| {
                self.job.preset().contexts(values, bands, false)
            });
        }
        if header.output.gap.is_some() {
            let reconstruction = Reconstruction { corrections: corrections.as_ref(), ..model };
            header.output.code_sign_map(&mut writer, &reconstruction, &cells.shape, covered);
        }
        let flags = [
            (corrections.is_some(), CORRECTED),
            (size_of::<R>() == 8, DOUBLE),
            (self.job.bound != Bound::Exact, LOSSY),
        ];
        // Format 3 sends the two kinds on a lattice as 0 and 1, which otherwise have no corrections.
        let code = kind as u8 - if header.output.lattice.is_some() { LATTICE_KINDS } else { 0 };
        let first = flags.into_iter().fold(code, |first, (set, flag)| first | (u8::from(set) * flag));
        [masks.head(first), writer.finish()].concat()
    }
}
