//! The cd_values that a dataset stores: the user's, and what `set_local` learned.
//!
//! | Words | Content |
//! |---|---|
//! | 0 to 5 | the user's words, padded with zeros |
//! | 6 | from the low byte up: the element type, the flags, the rank, and the form |
//! | 7, 8 | the bits of the fill value, low word first |
//! | 9 to 11 | the chunk's lengths in Elias gamma code, from each word's high bit down |
//! | 12 | in the long form: how many of the last axes are those of an array type |
//! | 13, 14 | in the long form: the bits of the fill value's imaginary part |
//!
//! A chunk has at most 32 axes and 2^32 values, so its lengths take at most 96 bits.

use super::datatype::Datatype;
use super::guard::refuse;
use super::parameters::{self, MAX_WORDS, join, split};
use crate::{ElementType, Layout, Result, Settings, Target};

/// The high nibble tells a stored form from a user's overlong list.
const SHORT_FORM: u8 = 0x51;
/// For the types that release 1.0.0 does not take. It asks for an upgrade when it meets this.
const LONG_FORM: u8 = 0x52;
const BIG_ENDIAN: u8 = 1;
const SHUFFLED: u8 = 2;
const HAS_MISSING: u8 = 4;
const HAS_FILL: u8 = 8;
const IS_LABEL: u8 = 16;

#[derive(Debug, PartialEq)]
pub(super) struct Stored {
    pub user: Vec<u32>,
    pub layout: Layout,
    pub big_endian: bool,
    /// HDF5's shuffle filter runs ahead of ours.
    pub shuffled: bool,
    /// The real and the imaginary part.
    fill_bits: Option<[u64; 2]>,
    type_rank: usize,
    is_label: bool,
}

impl Stored {
    /// Keeps the user's part of `words`, which can be the stored form of another dataset.
    pub fn new(
        words: &[u32],
        datatype: &Datatype,
        shape: &[usize],
        shuffled: bool,
        fill_bits: Option<[u64; 2]>,
    ) -> Result<Self> {
        let user = Self::parse(words)?.map_or_else(|| parameters::expand(words), |stored| stored.user);
        let settings = parameters::parse(&user)?;
        if settings.floor.is_some() && !matches!(settings.target, Target::MaxRelativeError(_)) {
            return refuse("a floor needs mode 7, a maximum relative error, as its target");
        }
        let Datatype { element, big_endian, ref axes, is_label } = *datatype;
        let layout = Layout::new(element, &[shape, axes].concat())?;
        Ok(Self { user, layout, big_endian, shuffled, fill_bits, type_rank: axes.len(), is_label })
    }

    /// `None` when the words are not in a stored form.
    pub fn parse(words: &[u32]) -> Result<Option<Self>> {
        let form = words.get(MAX_WORDS).map(|word| word.to_le_bytes()[3]);
        let Some(form) = form.filter(|form| form >> 4 == SHORT_FORM >> 4) else { return Ok(None) };
        match Self::read(words) {
            None if form == SHORT_FORM => {
                refuse(format!("the dataset's filter parameters are damaged: {words:?}"))
            }
            None => refuse("the dataset's filter parameters are from a later release: upgrade h5z-tucker"),
            stored => Ok(stored),
        }
    }

    fn read(words: &[u32]) -> Option<Self> {
        let (user, learned) = words.split_at(MAX_WORDS);
        let [summary, fill_low, fill_high, first, second, third, type_rank, imaginary_low, imaginary_high] =
            std::array::from_fn(|index| learned.get(index).copied().unwrap_or(0));
        let [element, flags, rank, _] = summary.to_le_bytes();
        let shape = unpack_shape([first, second, third], rank)?;
        let fill_bits = [join(fill_low, fill_high), join(imaginary_low, imaginary_high)];
        let stored = Self {
            user: user[..if flags & HAS_MISSING != 0 { MAX_WORDS } else { MAX_WORDS - 2 }].to_vec(),
            layout: Layout::new(ElementType::from_code(element)?, &shape).ok()?,
            big_endian: flags & BIG_ENDIAN != 0,
            shuffled: flags & SHUFFLED != 0,
            fill_bits: (flags & HAS_FILL != 0).then_some(fill_bits),
            type_rank: Some(type_rank as usize).filter(|&axes| axes <= shape.len())?,
            is_label: flags & IS_LABEL != 0,
        };
        // Unknown forms and flags, and stray bits, do not survive the round trip.
        (stored.words() == words).then_some(stored)
    }

    pub fn words(&self) -> Vec<u32> {
        let flag = |set: bool, bit: u8| if set { bit } else { 0 };
        let flags = flag(self.big_endian, BIG_ENDIAN)
            | flag(self.shuffled, SHUFFLED)
            | flag(self.user.len() == MAX_WORDS, HAS_MISSING)
            | flag(self.fill_bits.is_some(), HAS_FILL)
            | flag(self.is_label, IS_LABEL);
        let (element, shape) = (self.layout.element(), self.layout.shape());
        let is_long = element.is_complex() || self.type_rank > 0 || self.is_label;
        let form = if is_long { LONG_FORM } else { SHORT_FORM };
        let [real, imaginary] = self.fill_bits.unwrap_or_default();
        let mut words = self.user.clone();
        words.resize(MAX_WORDS, 0);
        words.push(u32::from_le_bytes([element as u8, flags, shape.len() as u8, form]));
        words.extend(split(real));
        words.extend(pack_shape(shape));
        if is_long {
            words.push(self.type_rank as u32);
            words.extend(split(imaginary));
        }
        words
    }

    pub fn settings(&self) -> Result<Settings> {
        let given = parameters::parse(&self.user)?;
        Ok(Settings {
            fill_bits: self.fill_bits.map(|[real, _]| real),
            imaginary_fill_bits: self.fill_bits.map_or(0, |[_, imaginary]| imaginary),
            ..if self.is_label { given.lossless() } else { given }
        })
    }

    /// The bytes of one value of the dataset, by which HDF5 shuffles.
    pub fn type_size(&self) -> usize {
        self.layout.shape().iter().rev().take(self.type_rank).product::<usize>()
            * self.layout.element().size()
    }
}

/// HDF5 has no chunk with an axis of 0.
fn pack_shape(shape: &[usize]) -> [u32; 3] {
    let (mut bits, mut free) = (0u128, u128::BITS);
    for &length in shape {
        free -= 2 * length.ilog2() + 1;
        bits |= (length as u128) << free;
    }
    [96, 64, 32].map(|shift| (bits >> shift) as u32)
}

fn unpack_shape(words: [u32; 3], rank: u8) -> Option<Vec<usize>> {
    let mut bits = words.into_iter().fold(0, |bits, word| (bits | u128::from(word)) << 32);
    let next_length = |_| {
        let width = 2 * bits.leading_zeros() + 1;
        let length = bits >> u128::BITS.checked_sub(width)?;
        bits <<= width;
        usize::try_from(length).ok()
    };
    (0..rank).map(next_length).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLOAT: &Datatype =
        &Datatype { element: ElementType::F32, big_endian: true, axes: Vec::new(), is_label: false };

    #[test]
    fn the_most_demanding_shapes_fit() {
        let mut long = vec![1; 32];
        long[31] = 1 << 32;
        for shape in [vec![1], vec![2; 32], vec![1; 32], long, vec![65535, 1, 65537], vec![3; 20]] {
            let stored = Stored::new(&[2, 5, 3, 4], FLOAT, &shape, true, Some([u64::MAX, 0])).unwrap();
            assert_eq!(Stored::parse(&stored.words()).unwrap(), Some(stored));
        }
    }

    #[test]
    fn the_words_are_frozen() {
        let stored = Stored::new(&[2, 5, 3], FLOAT, &[1, 2, 5], false, Some([7, 0])).unwrap();
        assert_eq!(stored.words(), [2, 5, 3, 0, 0, 0, 0x5103_0901, 7, 0, 0xA280_0000, 0, 0]);
        let vectors = Datatype { element: ElementType::ComplexF64, axes: vec![5], ..FLOAT.clone() };
        let stored = Stored::new(&[2, 5, 3, 0], &vectors, &[1, 2], false, Some([7, 8])).unwrap();
        assert_eq!(stored.words(), [2, 5, 3, 0, 0, 0, 0x5203_090F, 7, 0, 0xA280_0000, 0, 0, 1, 8, 0]);
        assert_eq!(Stored::parse(&stored.words()).unwrap(), Some(stored));
    }

    #[test]
    fn storing_again_keeps_only_the_users_part() {
        for user in [&[3, 60][..], &[4, 1, 2, 1, 0, 0]] {
            let fresh = |words| Stored::new(words, FLOAT, &[4, 4], false, None).unwrap().words();
            let other = Stored::new(user, FLOAT, &[9, 8, 7], true, Some([1, 0])).unwrap().words();
            assert_eq!(fresh(&other), fresh(user));
        }
    }

    #[test]
    fn altered_words_never_panic_or_read_as_the_original() {
        let stored = Stored::new(&[2, 5, 3, 0], FLOAT, &[16, 32, 32], false, None).unwrap();
        for bit in 0..32 * stored.words().len() {
            let mut words = stored.words();
            words[bit / 32] ^= 1 << (bit % 32);
            assert_ne!(Stored::parse(&words).ok().flatten().as_ref(), Some(&stored));
        }
    }
}
