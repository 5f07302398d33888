//! Moving the values of one dataset from its pieces into the result, and comparing them afterwards.

use std::collections::BTreeSet;
use std::ffi::CStr;
use std::sync::Arc;

use anyhow::{Result, ensure};
use h5z_tucker::dataset::grid::{Region, Tiling};
use h5z_tucker::dataset::pieces::{Piece, Span, adopt, encode_unchanged};
use h5z_tucker::{Layout, Settings, Target};
use indicatif::ProgressBar;

use super::arrangement::{Arrangement, Rearranged};
use crate::cli::report;
use crate::files::hdf5::{Copier, Dataset, File, Side, StoredChunk};
use crate::files::reader::{Part, Reader};
use crate::files::workers::{Workers, flattened, progress};

pub struct Transfer<'a> {
    arrangement: &'a Arrangement,
    path: &'a CStr,
    dataset: &'a Rearranged,
    workers: Workers,
}

/// What a chunk of the result is made from.
enum Content {
    /// A chunk of an input that lines up with it.
    Stream(Vec<u8>),
    Values(Part),
}

impl<'a> Transfer<'a> {
    pub fn new(
        arrangement: &'a Arrangement,
        path: &'a CStr,
        dataset: &'a Rearranged,
        workers: Workers,
    ) -> Self {
        Self { arrangement, path, dataset, workers }
    }

    /// Each piece that has anything for a box of the result, with its input.
    fn pieces_in(&self, region: &Region) -> impl Iterator<Item = Result<(&'a Piece, File)>> {
        let pieces = self.dataset.pieces.iter().zip(&self.arrangement.inputs);
        pieces
            .filter(|(piece, _)| piece.source_of(region).is_some())
            .map(|(piece, path)| Ok((piece, File::open(path)?)))
    }

    /// The tiles of the result that any input has stored something for, and the blocks of them that are read at once.
    fn tilings(&self, result: &Reader) -> Result<(Tiling, Tiling, u64)> {
        let tile = result.dataset().and_then(|own| own.chunk.clone()).unwrap_or_else(|| result.part_shape());
        let (mut origins, mut block, mut stored_bytes) = (BTreeSet::new(), tile.clone(), 0);
        for next in self.pieces_in(&Region::whole(&result.shape)) {
            let (piece, file) = next?;
            let dataset = file.dataset(self.path)?;
            let places = dataset.stored()?.regions().filter_map(|region| piece.result_of(&region));
            origins.extend(places.flat_map(|place| place.tiles_met(&tile)).map(|met| met.origin));
            let used = piece.0.iter().map(|span| span.len as f64).product::<f64>() / dataset.count as f64;
            stored_bytes += (used * dataset.stored_bytes() as f64) as u64;
            block = Reader::from_dataset(dataset)?.read_shape(&tile);
        }
        let tiles = Tiling::sparse(&result.shape, &tile, origins);
        Ok((tiles.retiled(&block), tiles, stored_bytes))
    }

    /// The values that a box of the result must have.
    fn gather(&self, region: &Region, fill: &[u8], size: usize) -> Result<Vec<u8>> {
        let mut values = fill.repeat(region.count() * size / fill.len());
        for next in self.pieces_in(region) {
            let (piece, file) = next?;
            read_into(
                &Reader::from_dataset(file.dataset(self.path)?)?,
                piece,
                region,
                &mut values,
                self.workers,
            )?;
        }
        Ok(values)
    }

    /// The stream of an input's chunk that is a whole `tile` of the result and holds nothing else.
    fn stream_for(&self, tile: &Region, to: &Dataset, settings: &Settings) -> Result<Option<Vec<u8>>> {
        let mut pieces = self.dataset.pieces.iter().filter_map(|piece| Some((piece, piece.source_of(tile)?)));
        let (Some((_, source)), None, Some(chunk)) = (pieces.next(), pieces.next(), &to.chunk) else {
            return Ok(None);
        };
        let is_aligned =
            source.extent == tile.extent && source.origin.iter().zip(chunk).all(|(at, side)| at % side == 0);
        let Some((piece, file)) = is_aligned.then(|| self.pieces_in(tile).next()).flatten().transpose()?
        else {
            return Ok(None);
        };
        let from = file.dataset(self.path)?;
        let is_whole = source.grown_to(chunk).overlap(&Region::whole(&from.shape)) == source;
        let fits = is_whole && from.chunk == to.chunk && piece.0.iter().all(|span| span.step == 1);
        let Some(theirs) = from.settings()?.filter(|_| fits) else { return Ok(None) };
        let Part::Stream(stream) = Reader::from_dataset(from)?.part(&source)? else { return Ok(None) };
        Ok(adopt(stream, &theirs, settings)?)
    }

    /// Fills the result's dataset. Gives a warning if lossy values had to be stored exactly.
    pub fn write(&self, copier: &Copier, to: Dataset) -> Result<Option<String>> {
        if !to.is_plain() {
            return self
                .for_each_box(|file, from, source, place| copier.copy_box((file, from, source), &to, place))
                .map(|()| None);
        }
        let reader = Reader::from_dataset(to)?;
        let (Some(to), (blocks, tiles, input_bytes)) = (reader.dataset(), self.tilings(&reader)?) else {
            return Ok(None);
        };
        let (fill, size) = (to.fill_or_zeros()?, to.value_size);
        let Some((settings, element)) = to.settings()?.zip(to.values.stream_element()) else {
            return tiles
                .regions()
                .try_for_each(|tile| to.write(&tile, self.gather(&tile, &fill, size)?))
                .map(|()| None);
        };
        let contents = blocks.regions().map(|block| {
            let (tiles, fill, mut shared) = (&tiles, &fill, None);
            Ok(block.tiles(&tiles.tile).filter(|tile| tiles.has(&tile.origin)).map(move |tile| {
                if let Some(stream) = self.stream_for(&tile, to, &settings)? {
                    return Ok((tile, Content::Stream(stream)));
                }
                let values = shared.take().map_or_else(
                    || Ok::<_, anyhow::Error>(Arc::new((block.clone(), self.gather(&block, fill, size)?))),
                    Ok,
                )?;
                Ok((tile, Content::Values(Part::Within(shared.insert(values).clone()))))
            }))
        });
        let (layout, mut recoded) = (Layout::new(element, &tiles.tile)?, 0);
        self.workers.run(
            progress(format!("writing {}", to.name), tiles.count()),
            flattened(contents),
            |(tile, content)| match content {
                Content::Stream(stream) => Ok((tile, stream, false)),
                Content::Values(part) => {
                    let values = part.decode(&tile)?;
                    let stream =
                        encode_unchanged(&tile.pad(layout.shape(), &values, &fill), &layout, &settings)?;
                    Ok((tile, stream, true))
                }
            },
            |(tile, bytes, is_recoded)| {
                recoded += usize::from(is_recoded);
                to.write_chunk(&tile.origin, &StoredChunk { skipped: 0, bytes })
            },
        )?;
        Ok((recoded > 0 && !settings.stable && settings.target != Target::Lossless).then(|| {
            format!(
                "{}: {recoded} of {} do not line up with the input's, and are stored exactly, so it takes {} in place of {}. \
                 Values that were compressed with --stable, under one target, are joined and cut at no cost",
                to.name,
                report::counted(tiles.count(), "chunk"),
                report::bytes(to.stored_bytes()),
                report::bytes(input_bytes),
            )
        }))
    }

    /// Fails unless the dataset of the result, as it was opened again, has the values of the pieces.
    pub fn verify(&self, written: &Side, to: Dataset) -> Result<()> {
        if !to.is_plain() {
            return self.for_each_box(|file, from, source, place| {
                ensure!(
                    Side::new(file)?.box_values(from, source)? == written.box_values(&to, place)?,
                    "its copy differs from it"
                );
                Ok(())
            });
        }
        let (fill, size, whole) =
            (to.fill_or_zeros()?, to.value_size, Piece(to.shape.iter().copied().map(Span::whole).collect()));
        let result = Reader::from_dataset(to)?;
        let (blocks, ..) = self.tilings(&result)?;
        let bar = progress(format!("checking {}", result.name), blocks.count());
        for (number, block) in blocks.regions().enumerate() {
            let mut values = vec![0; block.count() * size];
            // The first comes through HDF5's own pipeline, which shows that other programs can read it too.
            match number {
                0 => values = result.read(&block)?,
                _ => read_into(&result, &whole, &block, &mut values, self.workers)?,
            }
            ensure!(
                values == self.gather(&block, &fill, size)?,
                "its copy differs from it at {:?}",
                block.origin
            );
            bar.inc(1);
        }
        Ok(())
    }

    /// For strings and the like: visits boxes of each input, with the boxes of the result that they go to.
    fn for_each_box(
        &self,
        mut visit: impl FnMut(&File, &Dataset, &Region, &Region) -> Result<()>,
    ) -> Result<()> {
        for next in self.pieces_in(&Region::whole(&self.dataset.shape)) {
            let (piece, file) = next?;
            let from = file.dataset(self.path)?;
            let stored = from.stored()?;
            let unbroken = Vec::from_iter(
                piece.0.iter().zip(&stored.tile).map(|(span, &side)| if span.step > 1 { 1 } else { side }),
            );
            for place in stored
                .regions()
                .filter_map(|region| piece.result_of(&region))
                .flat_map(|place| place.tiles(&unbroken))
            {
                piece.source_of(&place).map(|source| visit(&file, &from, &source, &place)).transpose()?;
            }
        }
        Ok(())
    }
}

/// Puts what a piece gives to a `region` of the result among that region's `values`.
fn read_into(
    reader: &Reader,
    piece: &Piece,
    region: &Region,
    values: &mut [u8],
    workers: Workers,
) -> Result<()> {
    let Some(source) = piece.source_of(region) else { return Ok(()) };
    let whole = Region::whole(&reader.shape);
    let boxes = source
        .tiles_met(&reader.part_shape())
        .map(|tile| tile.overlap(if reader.has_streams() { &whole } else { &source }));
    workers.run(
        ProgressBar::hidden(),
        boxes
            .filter(|tile| piece.result_of(&tile.overlap(&source)).is_some())
            .map(|tile| Ok((reader.part(&tile)?, tile))),
        |(part, tile)| {
            let (values, used) = (part.decode(&tile)?, tile.overlap(&source));
            let size = values.len() / tile.count();
            Ok((piece.result_of(&used), piece.pick(&used, used.cut(&tile, &values, size)?)?))
        },
        |(place, picked)| {
            place.inspect(|place| place.paste(&picked, region, values, reader.value_size));
            Ok(())
        },
    )
}
