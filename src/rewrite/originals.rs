//! The originals of a chunk that is being appended to, from which its slabs can be coded again as one.

use super::chunk::Chunk;
use crate::codec::array::Region;
use crate::codec::format::Layer;
use std::sync::Arc;

/// They go with a stream whose stamp is a digest of them, so that they can go with no other.
#[derive(Clone)]
pub struct Originals {
    /// The chunk as it was written, as far as this process has seen.
    pub values: Arc<Vec<u8>>,
    /// The directions in which every slab lay beyond all before it: two bits for each axis.
    pub directions: u64,
    /// What the stream's last layers hold, oldest first.
    pub slabs: Vec<Slab>,
}

#[derive(Clone)]
pub struct Slab {
    pub region: Region,
    /// How many of the stream's layers are this slab's.
    pub layers: usize,
    /// Cells that may be inherited, and must stay bit for bit.
    pub exact_cells: Vec<usize>,
    /// The part of a mean error budget that those may have spent, in cells.
    pub spent: f64,
    /// Under a pointwise bound: every layer that has stood for a part of the slab.
    pub earlier_layers: Vec<Arc<Layer<'static>>>,
}

impl Originals {
    /// The values, once the cells of `changes` in which `chunk` differs from `decoded` are written.
    pub fn with_changes(&self, chunk: Chunk, decoded: &[u8], changes: &Region) -> Vec<u8> {
        let (mut values, size) = (self.values.to_vec(), chunk.layout.element().size());
        changes.for_each_run(chunk.layout.shape(), |run| {
            let run = chunk.bytes_of(run);
            let same = chunk.layout.element().same(&chunk.values[run.clone()], &decoded[run.clone()]);
            let cells = values[run.clone()].chunks_exact_mut(size).zip(chunk.values[run].chunks_exact(size));
            cells
                .zip(same)
                .filter(|(_, same)| *same == 0)
                .for_each(|((to, from), _)| to.copy_from_slice(from));
        });
        values
    }

    /// The memory that they take.
    pub fn size(&self) -> usize {
        let slab = |slab: &Slab| {
            let bricks = slab.earlier_layers.iter().flat_map(|layer| &layer.bricks);
            size_of_val(&slab.exact_cells[..])
                + bricks.map(|brick| size_of::<Layer>() + brick.len()).sum::<usize>()
        };
        self.values.len() + self.slabs.iter().map(slab).sum::<usize>()
    }
}
