//! Coded chunks that wait for their file, in a temporary one that has no name.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::Result;

use crate::files::hdf5::{Dataset, StoredChunk};
use h5z_tucker::dataset::numbers::zeroed;

/// The chunks of one dataset in the spool.
#[derive(Clone, Copy, Default)]
pub struct Spooled {
    pub start: u64,
    pub chunks: u64,
    pub bytes: u64,
}

/// Each record is a chunk's skipped filters, its length and its origin, and then its bytes.
pub struct Spool {
    writer: BufWriter<File>,
    len: u64,
}

impl Spool {
    pub fn new(folder: &Path) -> Result<Self> {
        Ok(Self { writer: BufWriter::new(tempfile::tempfile_in(folder)?), len: 0 })
    }

    pub fn end(&self) -> u64 {
        self.len
    }

    pub fn push(&mut self, origin: &[usize], chunk: &StoredChunk) -> Result<()> {
        let head = [&[chunk.skipped as usize, chunk.bytes.len()], origin].concat();
        for bytes in [bytemuck::cast_slice(&head), &chunk.bytes[..]] {
            self.writer.write_all(bytes)?;
            self.len += bytes.len() as u64;
        }
        Ok(())
    }

    /// Writes a run of records into their dataset. Nothing is pushed afterwards.
    pub fn copy_into(&mut self, run: Spooled, into: &Dataset) -> Result<()> {
        self.writer.seek(SeekFrom::Start(run.start))?;
        let (mut reader, mut head) =
            (BufReader::new(self.writer.get_ref()), vec![0usize; 2 + into.shape.len()]);
        for _ in 0..run.chunks {
            reader.read_exact(bytemuck::cast_slice_mut(&mut head))?;
            let mut chunk = StoredChunk { skipped: head[0] as u32, bytes: zeroed(head[1])? };
            reader.read_exact(&mut chunk.bytes)?;
            into.write_chunk(&head[2..], &chunk)?;
        }
        Ok(())
    }
}
