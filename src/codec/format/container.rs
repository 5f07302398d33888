//! A chunk's stream: a header, layers of bricks, and a checksum.

use super::brick::Brick;
use super::bytes::{Cursor, put_sized, put_value, put_varint};
use crate::codec::array::{ElementType, Layout, Region};
use crate::error::{Error, Result, intact};
use std::borrow::Cow;

/// Each format only adds to the one before, so one reader serves all.
const LATEST_VERSION: u8 = 3;
/// Flags beside the rank.
const HAS_VALUES: u8 = 0x40;
const ONE_BRICK: u8 = 0x80;
/// A flag beside the count of missing values.
const HAS_STAMP: u8 = 0x80;
/// The most values that a header lists as missing.
pub const MOST_MISSING: usize = 12;
const TOO_LARGE: &str = if usize::BITS < 64 {
    "it claims more than 32 axes, or 2^26 values or more, which a 32-bit decoder cannot hold"
} else {
    "it claims more than 32 axes or 2^32 values"
};

#[derive(Clone)]
pub struct Container<'a> {
    /// The format. It is 2 unless the chunk needs a later one, so that older releases read all that they can.
    pub version: u8,
    pub layout: Layout,
    /// The bits of every cell that no brick writes.
    pub background: u64,
    /// The bits of finite values that mean "missing", for readers that average.
    pub missing: Vec<u64>,
    pub stamp: Stamp,
    /// Later layers overwrite earlier ones.
    pub layers: Vec<Layer<'a>>,
}

/// What a writer leaves in the header for a later rewrite. It does not affect decoding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stamp {
    None,
    /// Tells apart equal streams of unfinished chunks that were made from different values.
    Digest(u64),
    /// The two records of where the error lies. Needless zero digits at the end of the first axis's length
    /// mark them: release 1.1.0 reads past those, and leaves them out when it changes the stream. A short
    /// record is just their count.
    ShortRecord(usize),
    FullRecord([u8; 8]),
}

/// A box, tiled with bricks.
#[derive(Clone)]
pub struct Layer<'a> {
    pub region: Region,
    pub splits: Vec<usize>,
    /// An empty brick writes nothing.
    pub bricks: Vec<Cow<'a, [u8]>>,
}

impl<'a> Layer<'a> {
    pub fn single(region: Region, brick: Cow<'a, [u8]>) -> Self {
        Self { splits: vec![1; region.shape.len()], region, bricks: vec![brick] }
    }

    /// Every tile, with its brick's bytes.
    pub fn tiles(&self) -> impl Iterator<Item = (Region, &[u8])> {
        self.region.tiles(&self.splits).zip(self.bricks.iter().map(|brick| &brick[..]))
    }

    /// Whether any of its values may differ from their originals.
    pub fn is_lossy(&self, element: ElementType) -> bool {
        self.tiles().any(|(tile, bytes)| {
            Brick::parse(bytes, element, tile.brick_shape()).is_ok_and(|brick| brick.is_lossy())
        })
    }

    fn write(&self, chunk: &[usize], out: &mut Vec<u8>) {
        for (axis, &n) in chunk.iter().enumerate() {
            let (start, splits) = (self.region.origin[axis], self.splits[axis]);
            put_varint(
                out,
                (n - start - self.region.shape[axis]) << 2
                    | usize::from(splits > 1) << 1
                    | usize::from(start > 0),
            );
            if start > 0 {
                put_varint(out, start);
            }
            if splits > 1 {
                put_varint(out, splits);
            }
        }
        self.bricks.iter().for_each(|brick| put_sized(out, brick));
    }

    fn parse(chunk: &[usize], cursor: &mut Cursor<'a>) -> Result<Self> {
        let (mut region, mut splits) = (Region::whole(chunk), Vec::new());
        for (axis, &n) in chunk.iter().enumerate() {
            let lead = cursor.varint()?;
            let start = if lead & 1 != 0 { cursor.varint()? } else { 0 };
            splits.push(if lead & 2 != 0 { cursor.varint()? } else { 1 });
            (region.origin[axis], region.shape[axis]) =
                (start, n.saturating_sub(start).saturating_sub(lead >> 2));
            intact((1..=region.shape[axis]).contains(&splits[axis]), "a layer does not fit its chunk")?;
        }
        let bricks = (0..splits.iter().product::<usize>())
            .map(|_| cursor.sized().map(Cow::Borrowed))
            .collect::<Result<_>>()?;
        Ok(Self { region, splits, bricks })
    }
}

impl<'a> Container<'a> {
    pub fn new(layout: &Layout) -> Self {
        Self {
            version: 2,
            layout: layout.clone(),
            background: 0,
            missing: Vec::new(),
            stamp: Stamp::None,
            layers: Vec::new(),
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (element, shape) = (self.layout.element(), self.layout.shape());
        let (stamp, zero_digits) = match self.stamp {
            Stamp::None => (None, 0),
            Stamp::Digest(digest) => (Some(digest), 0),
            Stamp::ShortRecord(level) => (None, level),
            Stamp::FullRecord(bytes) => (Some(u64::from_le_bytes(bytes)), 1),
        };
        let has_values = self.background != 0 || !self.missing.is_empty() || stamp.is_some();
        let one_brick =
            matches!(&self.layers[..], [only] if only.region.shape == shape && only.bricks.len() == 1);
        let mut out = vec![
            self.version << 4 | element as u8,
            shape.len() as u8 | (u8::from(has_values) * HAS_VALUES) | (u8::from(one_brick) * ONE_BRICK),
        ];
        for (axis, &n) in shape.iter().enumerate() {
            put_varint(&mut out, n);
            for _ in 0..if axis == 0 { zero_digits } else { 0 } {
                let last = out.len() - 1;
                out[last] |= 0x80;
                out.push(0);
            }
        }
        if has_values {
            out.push(self.missing.len() as u8 | (u8::from(stamp.is_some()) * HAS_STAMP));
            [self.background]
                .iter()
                .chain(&self.missing)
                .for_each(|&bits| put_value(&mut out, element, bits));
            stamp.into_iter().for_each(|stamp| put_value(&mut out, ElementType::U64, stamp));
        }
        if one_brick {
            out.extend_from_slice(&self.layers[0].bricks[0]);
        } else {
            self.layers.iter().for_each(|layer| layer.write(shape, &mut out));
        }
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    /// Checks the checksum and every length. It allocates no more than the stream's size warrants.
    pub fn parse(stream: &'a [u8]) -> Result<Self> {
        let (body, checksum) = stream
            .split_last_chunk()
            .filter(|(body, _)| body.len() >= 2)
            .ok_or(Error::Damaged("it is cut short"))?;
        intact(crc32fast::hash(body) == u32::from_le_bytes(*checksum), "the checksum does not match")?;
        let mut cursor = Cursor(body);
        let (first, second) = (cursor.byte()?, cursor.byte()?);
        if first >> 4 > LATEST_VERSION {
            return Err(Error::TooNew(first >> 4));
        }
        intact(first >> 4 > 0, "it has no format version")?;
        let element = ElementType::from_code(first & 15).ok_or(Error::Damaged("the type is unknown"))?;
        let first_length =
            cursor.0.split_inclusive(|&byte| byte < 0x80).next().filter(|_| second & 0x3f != 0);
        let zero_digits =
            first_length.map_or(0, |it| it[1..].iter().rev().take_while(|&byte| byte & 0x7f == 0).count());
        let shape: Vec<usize> = (0..second & 0x3f).map(|_| cursor.varint()).collect::<Result<_>>()?;
        let layout = Layout::new(element, &shape).map_err(|_| Error::Damaged(TOO_LARGE))?;
        let mut container = Self { version: (first >> 4).max(2), ..Self::new(&layout) };
        let mut stamp = None;
        if second & HAS_VALUES != 0 {
            let lead = cursor.byte()?;
            let count = usize::from(lead & !HAS_STAMP);
            intact(count <= MOST_MISSING, "it lists too many missing values")?;
            container.background = cursor.value(element)?;
            container.missing = (0..count).map(|_| cursor.value(element)).collect::<Result<_>>()?;
            stamp = (lead & HAS_STAMP != 0).then(|| cursor.value(ElementType::U64)).transpose()?;
        }
        container.stamp = match (stamp, zero_digits) {
            (None, 0) => Stamp::None,
            (Some(digest), 0) => Stamp::Digest(digest),
            (None, level) => Stamp::ShortRecord(level),
            (Some(record), _) => Stamp::FullRecord(record.to_le_bytes()),
        };
        if second & ONE_BRICK != 0 {
            intact(layout.count() > 0, "a layer does not fit its chunk")?;
            container
                .layers
                .push(Layer::single(Region::whole(&shape), Cow::Borrowed(std::mem::take(&mut cursor.0))));
        }
        while !cursor.0.is_empty() {
            container.layers.push(Layer::parse(&shape, &mut cursor)?);
        }
        Ok(container)
    }

    pub fn note_missing(&mut self, values: impl IntoIterator<Item = u64>) {
        for bits in values {
            if !self.missing.contains(&bits) && self.missing.len() < MOST_MISSING {
                self.missing.push(bits);
            }
        }
    }
}
