//! Classic netCDF (CDF-1, 2 and 5): the header, and where each variable's values lie.
//!
//! The crates for it lack CDF-5, or alter text that is not UTF-8. A copy must keep every byte.

use std::ffi::CString;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::ElementType::{self, *};

use crate::files::dtype::Dtype;
use crate::files::system::read_at;
use h5z_tucker::dataset::grid::Region;
use h5z_tucker::dataset::numbers::zeroed;

const MOST_HEADER_BYTES: u64 = 128 << 20;
const LONGEST_NAME: u64 = 1024;
/// HDF5's limit.
const MOST_AXES: u64 = 32;
const SPAN_BYTES: u64 = 32 << 10;
const DIMENSIONS_TAG: u64 = 10;
const VARIABLES_TAG: u64 = 11;
const ATTRIBUTES_TAG: u64 = 12;
/// By their codes from 1. `None` is a character, and the last five are CDF-5's.
const TYPES: [Option<ElementType>; 11] = [
    Some(I8),
    None,
    Some(I16),
    Some(I32),
    Some(F32),
    Some(F64),
    Some(U8),
    Some(U16),
    Some(U32),
    Some(I64),
    Some(U64),
];

pub struct Dimension {
    pub name: CString,
    pub len: usize,
    pub is_unlimited: bool,
}

pub struct Attribute {
    pub name: CString,
    /// `None` for text.
    pub element: Option<ElementType>,
    /// In the CPU's byte order.
    pub bytes: Vec<u8>,
}

pub struct Variable {
    pub name: CString,
    pub dimensions: Vec<usize>,
    pub attributes: Vec<Attribute>,
    pub slab: Slab,
}

pub struct Header {
    pub dimensions: Vec<Dimension>,
    pub attributes: Vec<Attribute>,
    pub variables: Vec<Variable>,
}

/// The values of one variable.
#[derive(Clone)]
pub struct Slab {
    file: Rc<File>,
    /// `None` for characters.
    pub element: Option<ElementType>,
    pub shape: Vec<usize>,
    start: u64,
    /// The bytes from one record to the next, if the first axis counts records.
    stride: Option<u64>,
}

fn size_of(element: Option<ElementType>) -> usize {
    element.map_or(1, ElementType::size)
}

fn to_native(element: Option<ElementType>, bytes: &mut [u8]) {
    element.inspect(|&element| Dtype { element, big_endian: true }.reorder(bytes));
}

impl Slab {
    pub fn has_records(&self) -> bool {
        self.stride.is_some()
    }

    /// The bytes of one record, or of all the values if there are no records.
    fn piece_bytes(&self) -> u64 {
        let lengths = self.shape.iter().skip(self.has_records().into());
        lengths.fold(size_of(self.element) as u64, |bytes, &len| bytes.saturating_mul(len as u64))
    }

    /// The values of a box, in C order and the CPU's byte order.
    pub fn read(&self, region: &Region) -> Result<Vec<u8>> {
        let (size, piece) = (size_of(self.element), self.piece_bytes());
        let mut bytes = zeroed(region.count() * size)?;
        let (len, offsets) = region.runs(&Region::whole(&self.shape));
        let stride = self.stride.unwrap_or(piece);
        let place = |at: u64| self.start + at / piece * stride + at % piece;
        for (run, offset) in bytes.chunks_exact_mut((len * size).max(1)).zip(offsets) {
            let mut at = (offset * size) as u64;
            if stride == piece || run.len() as u64 <= piece {
                read_at(&self.file, place(at), run)?;
                continue;
            }
            // A longer run is whole records, between which other variables lie. Short ones are read many at a time.
            for records in run.chunks_mut(((SPAN_BYTES / stride).max(1) * piece) as usize) {
                let mut span = zeroed(((records.len() as u64 / piece - 1) * stride + piece) as usize)?;
                read_at(&self.file, place(at), &mut span)?;
                for (record, stored) in records.chunks_mut(piece as usize).zip(span.chunks(stride as usize)) {
                    record.copy_from_slice(&stored[..record.len()]);
                }
                at += records.len() as u64;
            }
        }
        to_native(self.element, &mut bytes);
        Ok(bytes)
    }
}

struct Parser<'a> {
    reader: BufReader<&'a File>,
    version: u8,
    /// The bytes that the header may still take.
    room: u64,
}

impl Parser<'_> {
    fn ensure_room(&self, bytes: u64) -> Result<()> {
        let limit = MOST_HEADER_BYTES >> 20;
        ensure!(bytes <= self.room, "its header claims more than the file holds, or more than {limit} MiB");
        Ok(())
    }

    /// Bytes, and the padding that follows them.
    fn bytes(&mut self, len: u64) -> Result<Vec<u8>> {
        let padded = len.checked_next_multiple_of(4).unwrap_or(u64::MAX);
        self.ensure_room(padded)?;
        self.room -= padded;
        let mut bytes = zeroed(padded as usize)?;
        self.reader.read_exact(&mut bytes)?;
        bytes.truncate(len as usize);
        Ok(bytes)
    }

    fn number(&mut self, size: u64) -> Result<u64> {
        Ok(self.bytes(size)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn count(&mut self) -> Result<u64> {
        self.number(if self.version == 5 { 8 } else { 4 })
    }

    fn name(&mut self) -> Result<CString> {
        let len = self.count()?;
        ensure!(
            len <= LONGEST_NAME,
            "its header claims a name of {len} bytes, and the limit is {LONGEST_NAME}"
        );
        let bytes = self.bytes(len)?;
        let name = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        ensure!(!name.is_empty(), "its header has an empty name");
        Ok(CString::new(name)?)
    }

    /// The name of a dimension or variable, which becomes that of an HDF5 dataset.
    fn link_name(&mut self) -> Result<CString> {
        let name = self.name()?;
        ensure!(!name.to_bytes().contains(&b'/') && *name != *c".", "netCDF-4 cannot have the name {name:?}");
        Ok(name)
    }

    fn element(&mut self) -> Result<Option<ElementType>> {
        let (code, known) = (self.number(4)? as usize, &TYPES[..if self.version == 5 { 11 } else { 6 }]);
        known
            .get(code.wrapping_sub(1))
            .copied()
            .with_context(|| format!("its header has the unknown type {code}"))
    }

    fn list<T>(&mut self, tag: u64, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let (found, count) = (self.number(4)?, self.count()?);
        ensure!(found == tag || (found, count) == (0, 0), "its header is damaged");
        self.ensure_room(count.saturating_mul(12))?;
        (0..count).map(|_| item(self)).collect()
    }

    fn attributes(&mut self) -> Result<Vec<Attribute>> {
        self.list(ATTRIBUTES_TAG, |parser| {
            let (name, element, count) = (parser.name()?, parser.element()?, parser.count()?);
            let mut bytes = parser.bytes(count.saturating_mul(size_of(element) as u64))?;
            to_native(element, &mut bytes);
            Ok(Attribute { name, element, bytes })
        })
    }

    fn variable(&mut self, known: &[Dimension], file: &Rc<File>) -> Result<Variable> {
        let (name, rank) = (self.link_name()?, self.count()?);
        ensure!(rank <= MOST_AXES, "{name:?} claims {rank} axes, and the limit is {MOST_AXES}");
        let dimensions: Vec<usize> = (0..rank).map(|_| Ok(self.count()? as usize)).collect::<Result<_>>()?;
        let is_sound =
            |(axis, &id): (usize, &usize)| known.get(id).is_some_and(|d| axis == 0 || !d.is_unlimited);
        ensure!(dimensions.iter().enumerate().all(is_sound), "{name:?} has a dimension that it cannot have");
        // The stated size overflows in large variables, so it is worked out instead.
        let (attributes, element, _size) = (self.attributes()?, self.element()?, self.count()?);
        let slab = Slab {
            file: file.clone(),
            element,
            shape: dimensions.iter().map(|&id| known[id].len).collect(),
            start: self.number(if self.version == 1 { 4 } else { 8 })?,
            stride: dimensions.first().filter(|&&id| known[id].is_unlimited).map(|_| 0),
        };
        Ok(Variable { name, dimensions, attributes, slab })
    }
}

impl Header {
    pub fn read(path: &Path) -> Result<Self> {
        let file = Rc::new(File::open(path)?);
        let file_len = file.metadata()?.len();
        let mut parser =
            Parser { reader: BufReader::new(&file), version: 0, room: file_len.min(MOST_HEADER_BYTES) };
        parser.version = parser.number(4)? as u8;
        // A file that was streamed leaves the number of records open.
        let open = if parser.version == 5 { u64::MAX } else { u32::MAX.into() };
        let records = Some(parser.count()?).filter(|&count| count != open);
        let dimensions = parser.list(DIMENSIONS_TAG, |parser| {
            let (name, len) = (parser.link_name()?, parser.count()?.try_into()?);
            Ok(Dimension { name, len, is_unlimited: len == 0 })
        })?;
        ensure!(dimensions.iter().filter(|d| d.is_unlimited).count() <= 1, "it has two unlimited dimensions");
        let attributes = parser.attributes()?;
        let variables = parser.list(VARIABLES_TAG, |parser| parser.variable(&dimensions, &file))?;
        let mut header = Self { dimensions, attributes, variables };
        header.place_records(records, file_len)?;
        header.ensure_whole(file_len.min(MOST_HEADER_BYTES) - parser.room, file_len)?;
        Ok(header)
    }

    fn place_records(&mut self, records: Option<u64>, file_len: u64) -> Result<()> {
        let mut slabs: Vec<_> =
            self.variables.iter_mut().map(|v| &mut v.slab).filter(|s| s.has_records()).collect();
        // A lone record variable is not padded.
        let padded = |slab: &&mut Slab| slab.piece_bytes().saturating_add(3) & !3;
        let stride = match &*slabs {
            [only] => only.piece_bytes(),
            all => all.iter().map(padded).fold(0, u64::saturating_add),
        };
        let first = slabs.iter().map(|slab| slab.start).min().unwrap_or(file_len);
        let records = records.unwrap_or(file_len.saturating_sub(first) / stride.max(1)).try_into()?;
        for slab in &mut slabs {
            (slab.shape[0], slab.stride) = (records, Some(stride));
        }
        self.dimensions.iter_mut().filter(|d| d.is_unlimited).for_each(|dimension| dimension.len = records);
        Ok(())
    }

    /// netCDF reads zeros past the end of a file that was cut short. They must not pass for data.
    fn ensure_whole(&self, header_len: u64, file_len: u64) -> Result<()> {
        let mut total = header_len;
        for Variable { name, slab, .. } in self.variables.iter().filter(|v| !v.slab.shape.contains(&0)) {
            let records = if slab.has_records() { slab.shape[0] as u64 } else { 1 };
            let last = slab.start.saturating_add(slab.stride.unwrap_or(0).saturating_mul(records - 1));
            let end = last.saturating_add(slab.piece_bytes());
            if end > file_len {
                bail!(
                    "it is cut short or damaged: {name:?} would end at byte {end}, and the file has {file_len}"
                );
            }
            total = total.saturating_add(records.saturating_mul(slab.piece_bytes()));
            ensure!(
                slab.start >= header_len && total <= file_len,
                "{name:?} overlaps other parts of the file"
            );
        }
        Ok(())
    }
}
