//! Arrays that are put together from pieces of others, with no value changed.

use super::conventions::{Attributes, Reading};
use super::grid::Region;
use super::numbers::zeroed;
use super::refuse;
use crate::codec::format::Container;
use crate::{Layout, Result, Settings, Target, compress_bytes, rewrite};

/// The attributes without which equal numbers would mean different things.
const DEFINING: [&str; 7] =
    ["units", "calendar", "standard_name", "positive", "flag_values", "flag_masks", "flag_meanings"];

/// Indices along one axis: `len` of them, from `start` in steps of `step`. They go to `at` and those after it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub start: usize,
    pub step: usize,
    pub len: usize,
    pub at: usize,
}

impl Span {
    pub fn whole(len: usize) -> Self {
        Self { start: 0, step: 1, len, at: 0 }
    }

    /// Without the indices from `end` on.
    pub fn within(self, end: usize) -> Self {
        Self { len: self.len.min(end.saturating_sub(self.start).div_ceil(self.step)), ..self }
    }
}

/// A part of one dimension as the user names it, such as `time=10:70`.
#[derive(Debug, Clone, PartialEq)]
pub struct Cut {
    pub dimension: String,
    /// One index, or else a start, a stop and perhaps a step.
    numbers: Vec<Option<i64>>,
}

impl Cut {
    pub fn parse(text: &str) -> Result<Self> {
        let number = |word: &str| match word.trim() {
            "" => Some(None),
            word => word.replace('\u{2212}', "-").parse().ok().map(Some),
        };
        let parts = text.rsplit_once('=').filter(|(name, _)| !name.trim().is_empty());
        match parts
            .map(|(name, range)| (name.trim(), range.split(':').map(number).collect::<Option<Vec<_>>>()))
        {
            Some((_, Some(numbers))) if matches!(*numbers, [_, _, Some(..=0)]) => {
                refuse(format!("the step of {text:?} must be above 0"))
            }
            Some((name, Some(numbers))) if matches!(*numbers, [Some(_)] | [_, _] | [_, _, _]) => {
                Ok(Self { dimension: name.into(), numbers })
            }
            _ => refuse(format!(
                "{text:?} is not a dimension with indices, such as time=10:70, time=::2 or time=-1"
            )),
        }
    }

    /// As in NumPy, except that a single index leaves an axis of length 1.
    pub fn span(&self, len: usize) -> Result<Span> {
        let place = |index: i64| if index < 0 { index + len as i64 } else { index };
        let [start, stop] = match *self.numbers {
            [Some(index)] if place(index) >= 0 => [place(index), place(index).saturating_add(1)],
            [start, stop, ..] => [start.map_or(0, place), stop.map_or(len as i64, place)],
            _ => [0, 0],
        }
        .map(|index| index.clamp(0, len as i64) as usize);
        if start >= stop {
            return refuse(format!("that selects nothing of {}, which has the length {len}", self.dimension));
        }
        let step = self.numbers.get(2).copied().flatten().map_or(1, |step| step as usize);
        Ok(Span { start, step, len, at: 0 }.within(stop))
    }
}

/// What one input gives to the result: a span for each axis.
#[derive(Debug, Clone, PartialEq)]
pub struct Piece(pub Vec<Span>);

impl Piece {
    fn region(&self, along: impl Fn(usize, &Span) -> (usize, usize)) -> Option<Region> {
        let (origin, extent) = self.0.iter().enumerate().map(|(axis, span)| along(axis, span)).unzip();
        Some(Region { origin, extent }).filter(|region| region.count() > 0)
    }

    /// The box of the input that holds what this piece gives to a box of the result.
    pub fn source_of(&self, result: &Region) -> Option<Region> {
        self.region(|axis, span| {
            let first = result.origin[axis].saturating_sub(span.at);
            let end = (result.origin[axis] + result.extent[axis]).saturating_sub(span.at).min(span.len);
            (
                span.start + first * span.step,
                (end.saturating_sub(first) * span.step).saturating_sub(span.step - 1),
            )
        })
    }

    /// The box of the result that a box of the input goes to.
    pub fn result_of(&self, source: &Region) -> Option<Region> {
        self.region(|axis, span| {
            let [first, end] =
                [0, source.extent[axis]].map(|more| span.within(source.origin[axis] + more).len);
            (span.at + first, end - first)
        })
    }

    /// Of the `values` of a box of the input, those that go to [`Self::result_of`] it.
    pub fn pick(&self, source: &Region, values: Vec<u8>) -> Result<Vec<u8>> {
        let Some(used) = self.result_of(source).and_then(|result| self.source_of(&result)) else {
            return Ok(Vec::new());
        };
        let size = values.len() / source.count();
        let mut values = if used == *source { values } else { used.cut(source, &values, size)? };
        for (axis, span) in self.0.iter().enumerate().filter(|(_, span)| span.step > 1) {
            let slice = size * used.extent[axis + 1..].iter().product::<usize>();
            let lines = values.chunks(slice * used.extent[axis]);
            let kept = Vec::from_iter(lines.flat_map(|line| line.chunks(slice).step_by(span.step)));
            let mut picked = zeroed(kept.len() * slice)?;
            picked.chunks_mut(slice).zip(kept).for_each(|(to, from)| to.copy_from_slice(from));
            values = picked;
        }
        Ok(values)
    }
}

/// A chunk for a dataset with these settings, from which every bit of `values` comes back.
///
/// Stable values are coded as usual. Others are stored exactly, and marked so that no rewrite adds to their error.
pub fn encode_unchanged(values: &[u8], layout: &Layout, settings: &Settings) -> Result<Vec<u8>> {
    if settings.stable || settings.target == Target::Lossless {
        return compress_bytes(values, layout, &Settings { unchanged: settings.stable, ..*settings });
    }
    rewrite::encode_exactly(values, layout, settings)
}

/// A stream as a dataset with other settings must hold it, if it can. Stable values need no protection from
/// rewrites, and so have none.
pub fn adopt(stream: Vec<u8>, from: &Settings, to: &Settings) -> Result<Option<Vec<u8>>> {
    if !from.stable || to.stable {
        return Ok(Some(stream));
    }
    let is_complex = Container::parse(&stream)?.layout.element().is_complex();
    (!is_complex).then(|| rewrite::taint(&stream)).transpose()
}

/// What keeps two parts of a variable from being joined, if anything does.
pub fn misfit([first, other]: [(&Reading, &Attributes); 2]) -> Option<String> {
    let value = |attributes: &Attributes, name: &str| match attributes.text(name) {
        text if text.is_empty() && !attributes.numbers(name).is_empty() => {
            format!("{:?}", attributes.numbers(name))
        }
        text => format!("{text:?}"),
    };
    if let Some(name) = DEFINING.iter().find(|name| value(first.1, name) != value(other.1, name)) {
        return Some(format!("other {name}: {} and {}", value(first.1, name), value(other.1, name)));
    }
    let (first, other) = (first.0.meaning.as_ref()?, other.0.meaning.as_ref()?);
    if (first.scale, first.offset, first.element) != (other.scale, other.offset, other.element) {
        return Some("other packing (scale_factor, add_offset or _Unsigned)".into());
    }
    (first != other).then(|| "other missing values (_FillValue, missing_value or a valid range)".into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dataset::grid::tiles;

    #[test]
    fn cuts_count_as_in_numpy() {
        let span = |text| {
            Cut::parse(text).and_then(|cut| cut.span(10)).map(|span| (span.start, span.step, span.len))
        };
        for (text, wanted) in
            [("t=2:5", (2, 1, 3)), ("t=-1", (9, 1, 1)), (" t = -3: ", (7, 1, 3)), ("t=1:99:4", (1, 4, 3))]
        {
            assert_eq!(span(text), Ok(wanted), "{text}");
        }
        for text in ["t", "t=", "=1", "t=10", "t=-11", "t=5:5", "t=::-1", "t=1.5:3", "t=1:2:3:4"] {
            assert!(span(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_piece_takes_the_same_values_from_any_boxes() {
        let piece =
            Piece(vec![Span { start: 1, step: 3, len: 3, at: 2 }, Span { start: 2, step: 2, len: 4, at: 0 }]);
        let (input, result) = (Region::whole(&[9, 11]), Region::whole(&[5, 4]));
        let (values, mut found) = (Vec::from_iter(0..99), vec![0; 20]);
        for tile in tiles(&input.extent, &[2, 5]) {
            let picked = piece.pick(&tile, tile.cut(&input, &values, 1).unwrap()).unwrap();
            piece.result_of(&tile).inspect(|place| place.paste(&picked, &result, &mut found, 1));
        }
        assert_eq!(found[8..], [13, 15, 17, 19, 46, 48, 50, 52, 79, 81, 83, 85]);
    }
}
