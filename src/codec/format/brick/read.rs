//! From a brick's bytes to its values.

use super::body::{BodyHeader, write_values};
use super::head::{BrickKind, CORRECTED, DOUBLE, GAPS, LATTICE_KINDS, LOSSY, MASKED, MOST_VALUES};
use super::lattice::Lattice;
use super::lossless;
use super::masks::{Content, LATER_BITMAP, Masks};
use super::reconstruction::Reconstruction;
use crate::codec::array::ElementType;
use crate::codec::format::bytes::Cursor;
use crate::codec::format::corrections::Corrections;
use crate::codec::format::entropy::Reader;
use crate::codec::format::first;
use crate::codec::kernel::{Real, larger, smaller};
use crate::error::{Result, intact};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Shows what lies under the brick.
    Gap,
    Exact,
    /// Exact, but its share of the error went to the other cells.
    Counted,
    Lossy,
}

pub struct Brick<'a> {
    element: ElementType,
    shape: Vec<usize>,
    kind: BrickKind,
    flags: u8,
    masks: &'a [u8],
    body: &'a [u8],
}

fn has_lattice(flags: u8) -> bool {
    flags & CORRECTED != 0 && flags & 7 < 2
}

impl<'a> Brick<'a> {
    /// Checks the brick's kind against its shape, and decodes nothing.
    pub fn parse(bytes: &'a [u8], element: ElementType, shape: Vec<usize>) -> Result<Self> {
        let mut cursor = Cursor(bytes);
        let flags = cursor.byte()?;
        let kind = BrickKind::ALL[usize::from((flags & 7) + LATTICE_KINDS * u8::from(has_lattice(flags)))];
        let masks = if flags & MASKED != 0 { cursor.sized()? } else { &[] };
        intact(
            (flags & GAPS != 0) == masks.first().is_some_and(|tag| tag & !LATER_BITMAP == 0),
            "a brick's masks do not match its flags",
        )?;
        intact(
            kind.is_exact() && masks.is_empty() || shape.iter().product::<usize>() <= MOST_VALUES,
            "a brick is too large",
        )?;
        Ok(Self { element, shape, kind, flags, masks, body: cursor.0 })
    }

    pub fn has_gaps(&self) -> bool {
        self.flags & GAPS != 0
    }

    pub fn is_lossy(&self) -> bool {
        self.flags & LOSSY != 0
    }

    /// Whether it has a lossy model that cannot be read in part.
    pub fn is_compact(&self) -> bool {
        matches!(self.kind, BrickKind::Compact | BrickKind::Banded)
            && (self.is_lossy() || has_lattice(self.flags))
    }

    /// The brick's part in each of its cells.
    pub fn roles(&self) -> Result<Vec<Role>> {
        let mut roles =
            vec![if self.is_lossy() { Role::Lossy } else { Role::Exact }; self.shape.iter().product()];
        for mask in Masks::parse(self.masks, self.element, &self.shape)?.all {
            let role = match mask.content {
                Content::Gap => Role::Gap,
                Content::Common(_) | Content::List(_) if self.is_lossy() => Role::Counted,
                _ => Role::Exact,
            };
            roles
                .iter_mut()
                .zip(&mask.cells)
                .for_each(|(slot, &masked)| *slot = if masked != 0 { role } else { *slot });
        }
        Ok(roles)
    }

    /// Writes every cell of `out`, and returns the ones that are gaps and so hold junk.
    pub fn decode(&self, fraction: f64, out: &mut [u8]) -> Result<Option<Vec<u8>>> {
        let masks = Masks::parse(self.masks, self.element, &self.shape)?;
        match self.kind {
            kind if kind.is_exact() => lossless::decode(kind, self.element, self.body, out)?,
            _ if self.flags & DOUBLE != 0 => self.render::<f64>(&masks, fraction, out)?,
            _ => self.render::<f32>(&masks, fraction, out)?,
        }
        masks.apply(self.element, out);
        Ok(masks.gaps().map(<[u8]>::to_vec))
    }

    fn open(&self) -> (BodyHeader, Reader<'a>) {
        let (mut header, mut reader) = (BodyHeader::default(), Reader::new(self.body));
        if self.kind.is_of_format_1() {
            reader.open_plain_lanes();
        }
        header.output.lattice = has_lattice(self.flags).then(Lattice::default);
        header.code(&mut reader, self.kind, self.element, &self.shape);
        (header, reader)
    }

    /// The bytes of the body that a progressive model may use.
    fn limit(&self, fraction: f64) -> usize {
        if fraction < 1.0 { (fraction * self.body.len() as f64) as usize } else { usize::MAX }
    }

    fn render<R: Real>(&self, masks: &Masks, fraction: f64, out: &mut [u8]) -> Result<()> {
        let ((mut header, mut reader), covered) = (self.open(), masks.covered.as_deref());
        let model = header.read_model::<R>(&mut reader, self.kind, &self.shape, self.limit(fraction))?;
        let working = model.map(|model| match &header.restoration {
            Some(restoration) => restoration.apply(model.expand()),
            None => model.expand(),
        });
        let complete = fraction >= 1.0 || !header.progressive;
        let model = Reconstruction { frame: &header.frame, working: working.as_deref(), corrections: None };
        let corrections = (self.flags & CORRECTED != 0 && complete).then(|| {
            if self.kind.is_of_format_1() {
                return first::read_corrections(&mut reader, &self.shape, covered);
            }
            let fractions = header.output.lattice.and_then(|_| model.fractions());
            Corrections::read(&mut reader, &self.shape, covered, fractions.as_deref())
        });
        let reconstruction = Reconstruction { corrections: corrections.as_ref(), ..model };
        if complete && header.output.gap.is_some() {
            header.output.code_sign_map(&mut reader, &reconstruction, &self.shape, covered);
        }
        write_values(&reconstruction, &header.output, self.element, out);
        Ok(())
    }

    /// The brick with a matrix applied to each axis, if it is a Tucker model and nothing more.
    pub fn filtered(&self, weights: &[Vec<f64>], fraction: f64) -> Result<Option<Vec<f64>>> {
        if self.kind.is_exact() || self.flags & (MASKED | CORRECTED) != 0 || weights.len() != self.shape.len()
        {
            return Ok(None);
        }
        if self.flags & DOUBLE != 0 {
            self.filter::<f64>(weights, fraction)
        } else {
            self.filter::<f32>(weights, fraction)
        }
    }

    fn filter<R: Real>(&self, weights: &[Vec<f64>], fraction: f64) -> Result<Option<Vec<f64>>> {
        let (header, mut reader) = self.open();
        if header.restoration.is_some() || header.output.is_needed() {
            return Ok(None);
        }
        let Some(model) =
            header.read_model::<R>(&mut reader, self.kind, &self.shape, self.limit(fraction))?
        else {
            return Ok(None);
        };
        let (frame, working) = (header.frame, model.filtered(weights));
        // The offset is a constant field, which each output sees through the sum of its weights.
        let mut values = vec![1.0];
        for (weights, &n) in weights.iter().zip(&self.shape) {
            let totals: Vec<f64> = weights.chunks(n).map(|row| row.iter().sum()).collect();
            let outer = std::mem::take(&mut values);
            outer.iter().for_each(|outer| values.extend(totals.iter().map(|total| outer * total)));
        }
        // With no negative weight, an output lies within the brick's range times that sum.
        let averages = weights.iter().flatten().all(|&weight| weight >= 0.0);
        let (low, high) = if averages { frame.limits() } else { (f64::NAN, f64::NAN) };
        let (centre, unit) = (frame.centre(), frame.unit());
        for (value, working) in values.iter_mut().zip(working.iter()) {
            *value = smaller(*value * high, larger(*value * low, *value * centre + working.wide() * unit));
        }
        Ok(Some(values))
    }
}
