//! What a file's name and first bytes say that it is.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::system::read_at;

#[derive(Clone, Copy, PartialEq)]
pub enum Suffix {
    Hdf5,
    /// A format that is built on HDF5, or may be, and has rules of its own.
    Layered,
    Npy,
    Png,
    /// A known format that is never written.
    Foreign,
    Unknown,
}

const SUFFIXES: [(Suffix, &str); 5] = [
    (Suffix::Hdf5, "h5 hdf5 hdf hd5 he5 nxs nx5"),
    (Suffix::Layered, "nc nc3 nc4 cdf netcdf mat cgns vtkhdf h5ad cxi nwb"),
    (Suffix::Npy, "npy"),
    (Suffix::Png, "png"),
    (
        Suffix::Foreign,
        "jpg jpeg tif tiff gif bmp webp svg pdf eps ps csv tsv txt json xml yaml html md xls xlsx npz pkl pickle \
         parquet zarr zip tar gz tgz bz2 xz zst 7z fits grib grib2 grb grb2 h4 hdf4 nii nrrd mha mrc dcm vtk vti \
         vtu sgy segy mp4 wav",
    ),
];

impl Suffix {
    pub fn of(path: &Path) -> Self {
        let known = |(_, list): &&(Self, &str)| list.split_whitespace().any(|one| has_suffix(path, one));
        SUFFIXES.iter().find(known).map_or(Self::Unknown, |entry| entry.0)
    }

    pub fn is_hdf5(self) -> bool {
        matches!(self, Self::Hdf5 | Self::Layered)
    }
}

pub fn has_suffix(path: &Path, suffix: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(suffix))
}

/// Refuses to write HDF5 under the name of another format. netCDF reads any HDF5, and a copy of a
/// MATLAB file, say, is one too.
pub fn ensure_hdf5_name(path: &Path, input: &Path) -> Result<()> {
    let is_like_input = input.extension().is_some_and(|own| has_suffix(path, &own.to_string_lossy()));
    let fits = match Suffix::of(path) {
        Suffix::Hdf5 | Suffix::Unknown => true,
        Suffix::Layered => {
            is_like_input || ["nc", "nc4", "cdf", "netcdf"].iter().any(|own| has_suffix(path, own))
        }
        Suffix::Npy | Suffix::Png | Suffix::Foreign => false,
    };
    ensure!(
        fits,
        "{} would hold HDF5, which its suffix contradicts: use .h5, or .nc for netCDF",
        path.display()
    );
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Signature {
    Hdf5,
    ClassicNetcdf,
    Hdf4,
    Npy,
    Other,
}

impl Signature {
    pub fn of(path: &Path) -> Result<Self> {
        let (shown, unreadable) = (path.display(), || format!("cannot read {}", path.display()));
        let metadata = path.metadata().with_context(unreadable)?;
        ensure!(!metadata.is_dir(), "{shown} is a folder: name a file in it");
        ensure!(metadata.is_file(), "{shown} is not a regular file");
        let file = File::open(path).with_context(unreadable)?;
        let bytes_at = |at: u64| {
            let mut bytes = [0; 8];
            let len = (metadata.len() - at).min(8) as usize;
            read_at(&file, at, &mut bytes[..len]).with_context(unreadable).map(|()| bytes)
        };
        match bytes_at(0)? {
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => return Ok(Self::ClassicNetcdf),
            [0x0e, 0x03, 0x13, 0x01, ..] => return Ok(Self::Hdf4),
            [0x93, b'N', b'U', b'M', ..] => return Ok(Self::Npy),
            _ => {}
        }
        // A user block of 512 bytes, or twice that and so on, may come first.
        for at in [0].into_iter().chain((9..63).map(|power| 1 << power)).take_while(|&at| at < metadata.len())
        {
            if bytes_at(at)? == *b"\x89HDF\r\n\x1a\n" {
                return Ok(Self::Hdf5);
            }
        }
        Ok(Self::Other)
    }
}
