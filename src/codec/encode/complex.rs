//! Complex values as two planes of real ones, under targets that together bound the error's modulus.

use super::analyse::summary::Summary;
use super::settings::{Settings, Target};
use super::source::Source;
use crate::codec::array::{Layout, Number, with_element};
use crate::codec::format::Parts;
use crate::error::Result;

/// Each part's share of a bound on the modulus: just under `1 / sqrt(2)`.
#[allow(clippy::approx_constant, reason = "it must not round up")]
const SHARE: f64 = 0.707_106;
/// The same share in decibels, rounded up.
const DECIBELS: f64 = 3.010_31;
/// What a size target sets aside for the outer header, and for a few missing cells.
const HEADER_BYTES: usize = 80;

/// The stream of a complex chunk. `encode` makes a stream of real values, and is told which plane that
/// is, if it is one.
pub fn encode_complex(
    bytes: &[u8],
    layout: &Layout,
    settings: &Settings,
    mut encode: impl FnMut(&[u8], &Layout, &Settings, Option<u8>) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let plane = layout.part();
    let (values, missing) = split(bytes, &plane, settings.mark(&plane));
    let [real, imaginary] = [0, 1].map(|index| {
        let has_both_shares = matches!(settings.target, Target::Bits(_))
            && is_constant(&values[usize::from(1 - index)], &plane);
        let settings = Settings { has_both_shares, ..settings.for_plane(layout, index) };
        encode(&values[usize::from(index)], &plane, &settings, Some(index))
    });
    let missing = match missing[0].len() / plane.element().size() {
        0 => Vec::new(),
        count => {
            let rows = Layout::new(plane.element(), &[2, count])?;
            encode(&missing.concat(), &rows, &Settings::new(Target::Lossless), None)?
        }
    };
    Ok(Parts { planes: [&real?, &imaginary?], missing: &missing }.to_bytes(layout))
}

impl Settings {
    /// The settings of plane 0, the real one, or of plane 1. They do not depend on the values, so a
    /// rewrite meets the same ones again.
    pub(crate) fn for_plane(&self, layout: &Layout, index: u8) -> Self {
        let shared = |bound: f64| Some(bound * SHARE).filter(|bound| bound.is_normal());
        let target = match self.target {
            Target::Rmse(bound) => shared(bound).map(Target::Rmse),
            Target::MaxError(bound) => shared(bound).map(Target::MaxError),
            Target::Psnr(decibels) => Some(Target::Psnr(decibels + DECIBELS)),
            // Under a floor, a small part has room to err that the value as a whole does not have.
            Target::MaxRelativeError(bound) if self.floor.is_some() => {
                shared(bound).map(Target::MaxRelativeError)
            }
            Target::Bits(bits) => {
                let header =
                    (8 * (HEADER_BYTES + 5 * layout.shape().len())) as f64 / layout.count().max(1) as f64;
                Some(Target::Bits((0.5 * (bits - header)).max(f64::MIN_POSITIVE)))
            }
            Target::RelativeError(_) | Target::MaxRelativeError(_) | Target::Lossless => Some(self.target),
        };
        let element = layout.element().part();
        let fill_bits = self.fill_bits.map(|real| {
            let fill = [real, self.imaginary_fill_bits];
            let is_missing = is_missing(fill.map(|bits| element.value_of(bits)), self.mark(&layout.part()));
            if is_missing { element.bits_of(f64::NAN) } else { fill[usize::from(index)] }
        });
        Self {
            target: target.unwrap_or(Target::Lossless),
            floor: target.and(self.floor),
            stable: self.stable && target.is_some(),
            missing: self.missing.filter(|_| index == 0),
            fill_bits,
            imaginary_fill_bits: 0,
            ..*self
        }
    }

    /// The real part that marks a missing cell, as a plane holds it, or else NaN.
    fn mark(&self, plane: &Layout) -> f64 {
        plane.element().value_of(plane.element().bits_of(self.missing.unwrap_or(f64::NAN)))
    }
}

/// Whether a plane holds one value, apart from its missing cells.
fn is_constant(bytes: &[u8], layout: &Layout) -> bool {
    let summary = Summary::of(&Source { layout, bytes, history: None }.line(), &[]);
    summary.low >= summary.high
}

fn is_missing([real, imaginary]: [f64; 2], mark: f64) -> bool {
    !real.is_finite() || !imaginary.is_finite() || real == mark
}

/// The two planes, and the two parts of the missing cells. Those are NaN in both planes: a finite part of
/// one must neither change nor earn a share of the error.
fn split(bytes: &[u8], plane: &Layout, mark: f64) -> ([Vec<u8>; 2], [Vec<u8>; 2]) {
    let mut planes = [(); 2].map(|()| Vec::with_capacity(plane.byte_len()));
    let mut missing = [Vec::new(), Vec::new()];
    with_element!(plane.element(), T => {
        let nan = T::narrow(f64::NAN).to_ne_bytes();
        for cell in bytes.as_chunks().0.as_chunks::<2>().0 {
            let is_aside = is_missing(cell.map(|part| T::from_ne_bytes(part).double()), mark);
            for index in 0..2 {
                planes[index].extend_from_slice(if is_aside { &nan } else { &cell[index] });
                if is_aside {
                    missing[index].extend_from_slice(&cell[index]);
                }
            }
        }
    });
    (planes, missing)
}
