//! Plain values of any type in a file, read in parts that other threads decode.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use h5z_tucker::dataset::encoder::decode;
use h5z_tucker::hdf5::{FILTER_ID, suggest_chunks};
use h5z_tucker::inspect;

use super::volume::{Order, Volume};
use crate::files::hdf5::{Dataset, Fetched, SHUFFLE_ID};
use crate::files::workers::{Workers, progress};
use h5z_tucker::dataset::grid::{Region, Tiling};

/// The most bytes to read at once so that a chunk of the input is not decoded many times.
const READ_BYTES: usize = 256 << 20;

#[derive(Clone)]
enum Source {
    Dataset(Rc<Dataset>),
    Volume(Rc<Volume>),
}

#[derive(Clone)]
pub struct Reader {
    source: Source,
    pub name: String,
    pub shape: Vec<usize>,
    /// The axes from this one on are those of an array type, and no part may divide them.
    pub rank: usize,
    pub value_size: usize,
}

/// A box of an array, which any thread can decode.
pub enum Part {
    /// One chunk, with its padding.
    Stream(Vec<u8>),
    Fetched(Fetched),
    /// Somewhere among the values of this larger box.
    Within(Arc<(Region, Vec<u8>)>),
}

impl Part {
    /// The values of `region`, which is the box that the part was read for.
    pub fn decode(self, region: &Region) -> Result<Vec<u8>> {
        match self {
            Self::Fetched(fetched) => fetched.decode(Workers::NONE),
            Self::Within(block) => Ok(region.cut(&block.0, &block.1, block.1.len() / block.0.count())?),
            Self::Stream(stream) => {
                decode(&stream, region, 1).with_context(|| format!("the chunk at {:?}", region.origin))
            }
        }
    }
}

impl Reader {
    pub fn from_dataset(dataset: Dataset) -> Result<Self> {
        dataset.ensure_sources()?;
        // A null dataspace has no axes and yet no value.
        let is_null = dataset.count == 0 && dataset.shape.is_empty();
        Ok(Self {
            name: dataset.name.clone(),
            shape: if is_null { vec![0] } else { dataset.shape.clone() },
            rank: dataset.rank.max(is_null.into()),
            value_size: dataset.value_size,
            source: Source::Dataset(dataset.into()),
        })
    }

    pub fn from_volume(volume: Volume, name: String) -> Self {
        let (shape, value_size) = (volume.format.shape.clone(), volume.format.dtype.element.size());
        Self { name, rank: shape.len(), shape, value_size, source: Source::Volume(volume.into()) }
    }

    pub fn dataset(&self) -> Option<&Dataset> {
        match &self.source {
            Source::Dataset(dataset) => Some(dataset),
            Source::Volume(_) => None,
        }
    }

    /// A box, read through HDF5 and its filters as any other program would.
    pub fn read(&self, region: &Region) -> Result<Vec<u8>> {
        match &self.source {
            Source::Dataset(dataset) => dataset.read(region),
            Source::Volume(volume) => volume.read(region),
        }
    }

    fn fetch(&self, region: &Region) -> Result<Fetched> {
        self.dataset().map_or_else(|| self.read(region).map(Fetched::from), |dataset| dataset.fetch(region))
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
        let suggested = || [&suggest_chunks(&self.shape)[..self.rank], &self.shape[self.rank..]].concat();
        self.stream_shape().map_or_else(suggested, <[usize]>::to_vec)
    }

    /// Every box of [`Self::part_shape`].
    pub fn whole(&self) -> Tiling {
        Tiling::dense(&self.shape, &self.part_shape())
    }

    /// The same, or in a sparse dataset its stored chunks.
    pub fn stored(&self) -> Result<Tiling> {
        let stored = self.dataset().filter(|dataset| dataset.count > 0).map(Dataset::stored).transpose()?;
        Ok(stored.filter(|stored| !stored.is_dense()).unwrap_or_else(|| self.whole()))
    }

    /// A box, left compressed where that can be.
    pub fn part(&self, region: &Region) -> Result<Part> {
        if let (Some(dataset), Some(chunk)) = (self.dataset(), self.stream_shape())
            && (0..chunk.len()).all(|i| region.origin[i].is_multiple_of(chunk[i]) && region.extent[i] <= chunk[i])
            && let Some(stored) = dataset.read_chunk(&region.origin)?.filter(|stored| stored.skipped == 0)
            // Anything else is for HDF5 and the filter to read, or to report as damaged.
            && let Ok(layout) = inspect(&stored.bytes)
            && (Some(layout.element()), layout.shape()) == (dataset.values.stream_element(), chunk)
        {
            return Ok(Part::Stream(stored.bytes));
        }
        self.fetch(region).map(Part::Fetched)
    }

    /// Some boxes, each with its values.
    pub fn read_all(&self, regions: Vec<Region>, workers: Workers) -> Result<Vec<(Region, Vec<u8>)>> {
        let mut boxes = Vec::new();
        workers.run(
            progress(format!("sampling {}", self.name), regions.len()),
            regions.into_iter().map(|region| Ok((self.part(&region)?, region))),
            |(part, region)| part.decode(&region).map(|values| (region, values)),
            |next| {
                boxes.push(next);
                Ok(())
            },
        )?;
        Ok(boxes)
    }

    /// The tiles of the array. The order depends on how the file is laid out, and on nothing else.
    pub fn parts(
        &self,
        tiling: &Tiling,
        workers: Workers,
    ) -> impl Iterator<Item = Result<(Region, Part)>> + use<> {
        let (reader, tile) = (self.clone(), tiling.tile.clone());
        let blocks = if tiling.is_dense() { tiling.retiled(&self.read_shape(&tile)) } else { tiling.clone() };
        blocks.regions().flat_map(move |block| {
            let (reader, regions) = (reader.clone(), block.tiles(&tile));
            let read =
                || reader.fetch(&block)?.decode(workers).map(|values| Arc::new((block.clone(), values)));
            let shared = (regions.len() > 1).then(read);
            regions.map(move |region| {
                let part = match &shared {
                    None => reader.part(&region)?,
                    Some(Ok(block)) => Part::Within(block.clone()),
                    Some(Err(error)) => return Err(anyhow!("{error:#}")),
                };
                Ok((region, part))
            })
        })
    }

    /// A block of whole tiles that covers as much of the file's own unit of storage as memory allows.
    pub fn read_shape(&self, tile: &[usize]) -> Vec<usize> {
        /// A longer run of a row is no cheaper to read.
        const RUN_BYTES: usize = 16 << 10;
        let rank = self.shape.len();
        let row = |fastest: usize| {
            (0..rank)
                .map(|axis| if axis == fastest { RUN_BYTES.div_ceil(self.value_size) } else { 1 })
                .collect()
        };
        let unit: Vec<usize> = match (&self.source, self.dataset().and_then(|dataset| dataset.chunk.as_ref()))
        {
            (_, Some(chunk)) => chunk.clone(),
            (Source::Volume(volume), _) if volume.format.order == Order::Fortran => row(0),
            _ => row(rank.saturating_sub(1)),
        };
        let mut block = tile.to_vec();
        for axis in (0..rank).rev() {
            let room = READ_BYTES / self.value_size / block.iter().product::<usize>();
            block[axis] *= unit[axis].min(self.shape[axis]).div_ceil(tile[axis]).min(room).max(1);
        }
        block
    }
}
