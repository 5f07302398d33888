//! Raw and `.npy` files, read and written by box.

use std::fs::File;
use std::io::{BufReader, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use crate::files::dtype::{Dtype, type_name};
use crate::files::system::{read_at, write_at};
use h5z_tucker::dataset::grid::{Region, transpose};
use h5z_tucker::dataset::numbers::zeroed;
use h5z_tucker::dataset::text;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Order {
    /// The last axis varies fastest
    #[value(name = "C", alias = "c")]
    C,
    /// The first axis varies fastest, as in Fortran, MATLAB and tthresh
    #[value(name = "F", alias = "f")]
    Fortran,
}

/// How a file holds an array.
pub struct Format {
    pub dtype: Dtype,
    pub shape: Vec<usize>,
    pub order: Order,
}

pub struct Volume {
    file: File,
    pub format: Format,
    /// The bytes ahead of the values.
    start: u64,
}

impl Volume {
    pub fn open_raw(path: &Path, format: Format, start: u64) -> Result<Self> {
        let (file, shown) = (open(path)?, path.display());
        let (found, element) = (file.metadata()?.len(), format.dtype.element);
        let values =
            format.shape.iter().fold(element.size() as u128, |n, &len| n.saturating_mul(len as u128));
        let expected = values.saturating_add(start.into());
        let header = if start > 0 { format!(" after a header of {start} bytes") } else { String::new() };
        ensure!(
            u128::from(found) == expected,
            "{shown} has {found} bytes, but {} values of {}{header} take {expected}",
            text::shape(&format.shape),
            type_name(element)
        );
        Ok(Self { file, format, start })
    }

    pub fn open_npy(path: &Path) -> Result<Self> {
        let (mut reader, shown) = (BufReader::new(open(path)?), path.display());
        let header = npyz::NpyHeader::from_reader(&mut reader)
            .with_context(|| format!("{shown} is not a .npy file"))?;
        let npyz::DType::Plain(code) = header.dtype() else {
            bail!("{shown} holds records, not plain numbers")
        };
        let format = Format {
            dtype: Dtype::parse(&code.to_string()).with_context(|| format!("cannot read {shown}"))?,
            shape: header.shape().iter().map(|&len| len as usize).collect(),
            order: if header.order() == npyz::Order::Fortran { Order::Fortran } else { Order::C },
        };
        Self::open_raw(path, format, reader.stream_position()?)
    }

    pub fn create(path: &Path, format: Format, as_npy: bool) -> Result<Self> {
        let mut file = File::create(path)?;
        if as_npy {
            file.write_all(&npy_header(&format))?;
        }
        Ok(Self { start: file.stream_position()?, file, format })
    }

    /// The values of a box, in C order and the CPU's byte order.
    pub fn read(&self, region: &Region) -> Result<Vec<u8>> {
        let size = self.format.dtype.element.size();
        let (mut bytes, (len, positions)) = (zeroed(region.count() * size)?, self.runs(region));
        for (run, position) in bytes.chunks_exact_mut(len).zip(positions) {
            read_at(&self.file, position, run).context("cannot read the input")?;
        }
        self.format.dtype.reorder(&mut bytes);
        if self.format.order == Order::C {
            Ok(bytes)
        } else {
            Ok(transpose(&bytes, &region.reversed().extent, size)?)
        }
    }

    pub fn write(&self, region: &Region, mut bytes: Vec<u8>) -> Result<()> {
        if self.format.order == Order::Fortran {
            bytes = transpose(&bytes, &region.extent, self.format.dtype.element.size())?;
        }
        self.format.dtype.reorder(&mut bytes);
        let (len, positions) = self.runs(region);
        Ok(bytes.chunks_exact(len).zip(positions).try_for_each(|(run, at)| write_at(&self.file, at, run))?)
    }

    /// The bytes in each contiguous run of a box, and where each run lies in the file.
    fn runs(&self, region: &Region) -> (usize, impl Iterator<Item = u64> + use<>) {
        let (whole, size, start) =
            (Region::whole(&self.format.shape), self.format.dtype.element.size(), self.start);
        let (len, offsets) = match self.format.order {
            Order::C => region.runs(&whole),
            Order::Fortran => region.reversed().runs(&whole.reversed()),
        };
        (len * size, offsets.map(move |offset| start + (offset * size) as u64))
    }
}

fn open(path: &Path) -> Result<File> {
    let unreadable = || format!("cannot read {}", path.display());
    ensure!(path.metadata().with_context(unreadable)?.is_file(), "{} is not a regular file", path.display());
    File::open(path).with_context(unreadable)
}

fn npy_header(format: &Format) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let lengths: String = format.shape.iter().map(|len| format!("{len},")).collect();
    let fortran = if format.order == Order::Fortran { "True" } else { "False" };
    let fields =
        format!("{{'descr': '{}', 'fortran_order': {fortran}, 'shape': ({lengths})}}", format.dtype.code());
    // The values begin at a multiple of 64 bytes.
    let ahead = MAGIC.len() + 2;
    let len = (ahead + fields.len() + 1).next_multiple_of(64) - ahead;
    [MAGIC, &(len as u16).to_le_bytes(), format!("{fields:0$}\n", len - 1).as_bytes()].concat()
}
