//! The originals of a chunk that is being filled.

use super::chunk::Chunk;
use crate::codec::array::Region;
use crate::codec::format::Layer;
use std::sync::Arc;

/// Goes with a stream whose stamp is a digest of these originals, so that it can go with no other.
#[derive(Clone)]
pub struct Draft {
    /// The chunk as it was written, as far as this process has seen.
    pub written: Arc<Vec<u8>>,
    /// The stream's last layers, which may be coded again from `written`.
    pub run: Run,
    /// Whether the chunk began as a part of one that was decoded.
    pub is_copy: bool,
}

/// Slabs that were appended one beyond the other.
#[derive(Clone, Default)]
pub struct Run {
    /// The directions in which every slab lay beyond all before it: two bits for each axis.
    pub directions: u64,
    pub slabs: Vec<Slab>,
}

#[derive(Clone)]
pub struct Slab {
    pub region: Region,
    /// How many of the stream's layers are this slab's.
    pub layers: usize,
    /// Cells that must stay bit for bit.
    pub pins: Vec<usize>,
    /// The shares of a mean error that those have taken.
    pub shares: usize,
    /// Under a pointwise bound: every layer that has stood for a part of the slab.
    pub generations: Vec<Arc<Layer<'static>>>,
}

impl Draft {
    /// The originals, once the cells of `changes` in which `chunk` differs from `shown` are written.
    pub fn overwritten(&self, chunk: Chunk, shown: &[u8], changes: &Region) -> Vec<u8> {
        let (mut written, size) = (self.written.to_vec(), chunk.layout.element().size());
        changes.for_each_run(chunk.layout.shape(), |run| {
            let run = chunk.bytes_of(run);
            let same = chunk.layout.element().same(&chunk.values[run.clone()], &shown[run.clone()]);
            let cells = written[run.clone()].chunks_exact_mut(size).zip(chunk.values[run].chunks_exact(size));
            cells
                .zip(same)
                .filter(|(_, same)| *same == 0)
                .for_each(|((to, from), _)| to.copy_from_slice(from));
        });
        written
    }

    pub fn bytes(&self) -> usize {
        let slab = |slab: &Slab| {
            let bricks = slab.generations.iter().flat_map(|layer| &layer.bricks);
            size_of_val(&slab.pins[..]) + bricks.map(|brick| size_of::<Layer>() + brick.len()).sum::<usize>()
        };
        size_of::<Self>() + self.written.len() + self.run.slabs.iter().map(slab).sum::<usize>()
    }
}
