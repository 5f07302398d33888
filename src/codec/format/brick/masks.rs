//! The cells of a brick that are stored apart from its model.

use super::head::{BrickKind, GAPS, MASKED};
use super::lossless;
use crate::codec::array::ElementType;
use crate::codec::format::bytes::{Cursor, put_sized, put_value};
use crate::codec::format::entropy::{Reader, Writer, code_bitmap};
use crate::codec::format::first::read_bitmap;
use crate::error::{Error, Result, intact};

const MOST_MASKS: usize = 12;
/// Added to a tag: the bitmap is not of format 1.
pub const LATER_BITMAP: u8 = 8;

#[derive(Clone)]
pub enum Content {
    /// What lies under the brick.
    Gap,
    /// A value that is not a measurement.
    Mark(u64),
    /// A measured value so common that it pays to mask it.
    Common(u64),
    /// One exact value for each cell.
    List(Vec<u8>),
}

#[derive(Clone)]
pub struct Mask {
    pub content: Content,
    /// 1 for each cell that it covers.
    pub cells: Vec<u8>,
}

/// A brick's masks, which do not overlap, and their bytes.
#[derive(Clone, Default)]
pub struct Masks {
    pub all: Vec<Mask>,
    /// 1 for each cell that any mask covers.
    pub covered: Option<Vec<u8>>,
    stored: Vec<u8>,
}

impl Masks {
    pub fn add(&mut self, element: ElementType, shape: &[usize], content: Content, mut chosen: Vec<u8>) {
        chosen
            .iter_mut()
            .zip(self.covered.iter().flatten())
            .for_each(|(chosen, covered)| *chosen &= !covered);
        if !chosen.contains(&1) {
            return;
        }
        let out = &mut self.stored;
        match &content {
            Content::Gap => out.push(LATER_BITMAP),
            Content::Mark(bits) | Content::Common(bits) => {
                out.push(LATER_BITMAP + 1 + u8::from(matches!(content, Content::Common(_))));
                put_value(out, element, *bits);
            }
            Content::List(values) => {
                let (kind, stored) = lossless::encode(element, values);
                out.push(LATER_BITMAP + 3 + kind as u8);
                put_sized(out, &stored);
            }
        }
        let mut writer = Writer::new();
        code_bitmap(&mut writer, &mut chosen, shape);
        put_sized(out, &writer.finish());
        self.push(Mask { content, cells: chosen });
    }

    fn push(&mut self, mask: Mask) {
        let covered = self.covered.get_or_insert_with(|| vec![0; mask.cells.len()]);
        covered.iter_mut().zip(&mask.cells).for_each(|(covered, cell)| *covered |= cell);
        self.all.push(mask);
    }

    /// The start of a brick: its first byte and its masks.
    pub fn head(&self, first_byte: u8) -> Vec<u8> {
        if self.all.is_empty() {
            return vec![first_byte];
        }
        let mut head = vec![first_byte | MASKED | if self.gaps().is_some() { GAPS } else { 0 }];
        put_sized(&mut head, &self.stored);
        head
    }

    pub fn gaps(&self) -> Option<&[u8]> {
        self.all.first().filter(|mask| matches!(mask.content, Content::Gap)).map(|mask| &mask.cells[..])
    }

    pub fn parse(stored: &[u8], element: ElementType, shape: &[usize]) -> Result<Self> {
        let (mut cursor, mut masks) = (Cursor(stored), Self::default());
        while !cursor.0.is_empty() {
            intact(masks.all.len() < MOST_MASKS, "a brick has too many masks")?;
            let tag = cursor.byte()?;
            let (mut content, list) = match tag & !LATER_BITMAP {
                0 if masks.all.is_empty() => (Content::Gap, None),
                1 => (Content::Mark(cursor.value(element)?), None),
                2 => (Content::Common(cursor.value(element)?), None),
                tag @ 3..=5 => (Content::Gap, Some((BrickKind::ALL[usize::from(tag - 3)], cursor.sized()?))),
                _ => return Err(Error::Damaged("a mask is of no known kind")),
            };
            let mut cells = vec![0; shape.iter().product()];
            let mut reader = Reader::new(cursor.sized()?);
            match tag & LATER_BITMAP {
                0 => read_bitmap(&mut reader, &mut cells, shape),
                _ => code_bitmap(&mut reader, &mut cells, shape),
            }
            if let Some((kind, stored)) = list {
                let mut values = vec![0; element.size() * cells.iter().filter(|&&cell| cell != 0).count()];
                lossless::decode(kind, element, stored, &mut values)?;
                content = Content::List(values);
            }
            masks.push(Mask { content, cells });
        }
        Ok(masks)
    }

    /// Writes the masked values over a decoded brick.
    pub fn apply(&self, element: ElementType, out: &mut [u8]) {
        for mask in &self.all {
            match &mask.content {
                Content::Gap => {}
                Content::Mark(bits) | Content::Common(bits) => element.fill_where(out, &mask.cells, *bits),
                Content::List(values) => {
                    let listed = out
                        .chunks_exact_mut(element.size())
                        .zip(&mask.cells)
                        .filter(|(_, listed)| **listed != 0);
                    listed
                        .zip(values.chunks_exact(element.size()))
                        .for_each(|((cell, _), value)| cell.copy_from_slice(value));
                }
            }
        }
    }
}
