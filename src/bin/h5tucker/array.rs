//! An array of numbers in a file, read in parts.

use std::ffi::CStr;

use anyhow::{Context, Result, anyhow, bail};
use h5z_tucker::hdf5::FILTER_ID;
use h5z_tucker::hdf5::suggest_chunks;
use h5z_tucker::{ElementType, Layout, decompress_bytes, inspect};

use crate::grid::{Region, tiles};
use crate::h5::{Dataset, File};
use crate::meaning::Meaning;
use crate::numbers::zeroed;
use crate::options::Location;
use crate::report;
use crate::volume::{Order, Volume};

/// The most bytes to read at once so that a chunk of the input is not decoded many times.
const READ_BYTES: usize = 256 << 20;
const SHUFFLE_ID: i32 = 2;

enum Source {
    Dataset(Dataset),
    Volume(Volume),
}

pub struct Array {
    source: Source,
    pub name: String,
    pub shape: Vec<usize>,
    pub meaning: Meaning,
}

/// A box of an array, which any thread can decode.
pub enum Part {
    /// One chunk, with its padding.
    Stream(Vec<u8>, Layout),
    Values(Vec<u8>),
}

impl Part {
    /// The values of `region`, which is the box that the part was read for.
    pub fn decode(self, region: &Region) -> Result<Vec<u8>> {
        let (stream, layout) = match self {
            Self::Values(bytes) => return Ok(bytes),
            Self::Stream(stream, layout) => (stream, layout),
        };
        let mut bytes = zeroed(layout.byte_len())?;
        decompress_bytes(&stream, &mut bytes, 1)
            .with_context(|| format!("the chunk at {:?}", region.origin))?;
        if region.extent == layout.shape() {
            return Ok(bytes);
        }
        region.cut(&region.grown_to(layout.shape()), &bytes, layout.element().size())
    }
}

impl Array {
    /// A dataset, or a `.npy` file.
    pub fn open(location: &Location) -> Result<Self> {
        if location.has_extension(&["npy"]) {
            return Ok(Self::from_volume(Volume::open_npy(&location.file)?, location));
        }
        Self::from_dataset(choose(&File::open(&location.file)?, location.dataset.as_deref())?)
    }

    pub fn from_dataset(dataset: Dataset) -> Result<Self> {
        let name = dataset.name.clone();
        let element =
            dataset.element.with_context(|| format!("{name} does not hold plain integers or floats"))?;
        // A null dataspace has no axes and yet no value.
        let shape =
            if dataset.count == 0 && dataset.shape.is_empty() { vec![0] } else { dataset.shape.clone() };
        Ok(Self { meaning: Meaning::of(&dataset, element)?, shape, name, source: Source::Dataset(dataset) })
    }

    pub fn from_volume(volume: Volume, location: &Location) -> Self {
        Self {
            name: location.file.display().to_string(),
            shape: volume.format.shape.clone(),
            meaning: Meaning::plain(volume.format.dtype.element),
            source: Source::Volume(volume),
        }
    }

    pub fn element(&self) -> ElementType {
        self.meaning.element
    }

    pub fn dataset(&self) -> Option<&Dataset> {
        match &self.source {
            Source::Dataset(dataset) => Some(dataset),
            Source::Volume(_) => None,
        }
    }

    pub fn read(&self, region: &Region) -> Result<Vec<u8>> {
        match &self.source {
            Source::Dataset(dataset) => dataset.read(region),
            Source::Volume(volume) => volume.read(region),
        }
    }

    /// The chunk shape, if the stored chunks are streams that need no other filter.
    fn stream_shape(&self) -> Option<&[usize]> {
        let dataset = self.dataset()?;
        // The filter undoes a shuffle that runs ahead of it.
        matches!(*dataset.filters, [(FILTER_ID, _)] | [(SHUFFLE_ID, _), (FILTER_ID, _)])
            .then_some(dataset.chunk.as_deref()?)
    }

    pub fn has_streams(&self) -> bool {
        self.stream_shape().is_some()
    }

    /// The shape of the boxes that are best to read.
    pub fn part_shape(&self) -> Vec<usize> {
        self.stream_shape().map_or_else(|| suggest_chunks(&self.shape), <[usize]>::to_vec)
    }

    /// A box, left compressed if it is one chunk.
    pub fn part(&self, region: &Region) -> Result<Part> {
        if let (Some(dataset), Some(chunk)) = (self.dataset(), self.stream_shape())
            && (0..chunk.len()).all(|i| region.origin[i].is_multiple_of(chunk[i]) && region.extent[i] <= chunk[i])
            && let Some(stored) = dataset.read_chunk(&region.origin)?.filter(|stored| stored.skipped == 0)
            // Anything else is for HDF5 and the filter to read, or to report as damaged.
            && let Ok(layout) = inspect(&stored.bytes)
            && (layout.element(), layout.shape()) == (self.element(), chunk)
        {
            return Ok(Part::Stream(stored.bytes, layout));
        }
        self.read(region).map(Part::Values)
    }

    /// Every tile of the array. The order depends on how the file is laid out.
    pub fn parts(&self, tile: &[usize]) -> impl Iterator<Item = Result<(Region, Part)>> {
        let (tile, size) = (tile.to_vec(), self.element().size());
        tiles(&self.shape, &self.read_shape(&tile)).flat_map(move |block| {
            let regions = block.tiles(&tile);
            let values = (regions.len() > 1).then(|| self.read(&block));
            regions.map(move |region| {
                let part = match &values {
                    None => self.part(&region)?,
                    Some(Ok(values)) => Part::Values(region.cut(&block, values, size)?),
                    Some(Err(error)) => return Err(anyhow!("{error:#}")),
                };
                Ok((region, part))
            })
        })
    }

    /// A block of whole tiles that covers as much of the file's own unit of storage as memory allows.
    fn read_shape(&self, tile: &[usize]) -> Vec<usize> {
        let rank = self.shape.len();
        let row = |fastest: usize| {
            (0..rank).map(|axis| if axis == fastest { self.shape[axis] } else { 1 }).collect()
        };
        let unit: Vec<usize> = match &self.source {
            Source::Dataset(Dataset { chunk: Some(chunk), .. }) => chunk.clone(),
            Source::Volume(volume) if volume.format.order == Order::Fortran => row(0),
            _ => row(rank.saturating_sub(1)),
        };
        let mut block = tile.to_vec();
        for axis in (0..rank).rev() {
            let room = READ_BYTES / self.element().size() / block.iter().product::<usize>();
            block[axis] *= unit[axis].min(self.shape[axis]).div_ceil(tile[axis]).min(room).max(1);
        }
        block
    }
}

/// The named dataset or, with no name, the only one that could be meant.
pub fn choose(file: &File, name: Option<&CStr>) -> Result<Dataset> {
    if let Some(dataset) = name.map(|name| file.find(name)).transpose()?.flatten() {
        return Ok(dataset);
    }
    let (paths, mut arrays) = (file.datasets()?, Vec::new());
    for path in &paths {
        let dataset = file.dataset(path)?;
        if paths.len() == 1 || dataset.shape.len() > 1 && dataset.element.is_some() {
            arrays.push(path);
        }
    }
    let shown = file.path.display();
    match (name, &*arrays) {
        (None, [only]) => file.dataset(only),
        (None, _) => bail!("name a dataset, as in {shown}:/path. {}", listing(file)?),
        (Some(name), _) => bail!("{shown} has no dataset {}. {}", name.to_string_lossy(), listing(file)?),
    }
}

/// A file's datasets, for a message.
pub fn listing(file: &File) -> Result<String> {
    const MOST: usize = 50;
    let paths = file.datasets()?;
    let mut text = String::from(if paths.is_empty() { "It has no datasets." } else { "Its datasets are:" });
    for path in paths.iter().take(MOST) {
        text += &format!("\n  {} ({})", path.to_string_lossy(), report::shape(&file.dataset(path)?.shape));
    }
    if paths.len() > MOST {
        text += &format!("\n  and {} more, which `h5tucker info` lists", paths.len() - MOST);
    }
    Ok(text)
}
