//! Turns HDF5's chunk buffers into streams and back.

use super::buffer::Buffer;
use super::chunk;
use super::environment::threads;
use super::evidence::{self, addresses};
use super::guard::Outcome;
use super::host::Host;
use super::process::cache;
use super::stored::Stored;
use crate::rewrite::Stream;
use crate::{ElementType, Layout, Result, Settings, Target};

/// `words` and `bytes` must lie where HDF5 has them: their addresses are evidence.
pub(super) fn encode(words: &[u32], bytes: &[u8]) -> Outcome<Vec<u8>> {
    let Some(stored) = Stored::parse(words)? else {
        // In a host that is out of reach every dataset would come here, and none would take its target.
        Host::calling()?;
        // HDF5 skipped `set_local`, so nothing is known about these bytes.
        let layout = Layout::new(ElementType::U8, &[bytes.len()])?;
        return Ok(crate::compress_bytes(bytes, &layout, &Settings::new(Target::Lossless))?);
    };
    let (cache, evidence) = (cache(), evidence::of_call(words, (!stored.shuffled).then_some(bytes)));
    let stream =
        cache.encode(&chunk::to_values(&stored, bytes)?, &stored.layout, &settings(&stored)?, &evidence)?;
    cache.note_reuse(addresses(bytes));
    Ok(stream)
}

pub(super) fn decode(words: &[u32], bytes: &[u8]) -> Result<Buffer> {
    let Some(stored) = Stored::parse(words)? else { return decode_opaque(bytes) };
    let (stream, layout) = (Stream::parse(bytes)?, &stored.layout);
    chunk::check(Some(&stored), stream.layout())?;
    let (cache, mut out) = (cache(), Buffer::zeroed(layout.byte_len())?);
    cache.note_reuse(addresses(bytes));
    cache.note_reuse(addresses(out.bytes()));
    let evidence = evidence::of_call(words, (!stored.shuffled).then_some(out.bytes()));
    cache.decode(&stream, out.bytes(), &settings(&stored)?, &evidence)?;
    chunk::to_buffer(&stored, out.bytes())?;
    Ok(out)
}

fn decode_opaque(stream: &[u8]) -> Result<Buffer> {
    let layout = crate::inspect(stream)?;
    chunk::check(None, &layout)?;
    let mut out = Buffer::zeroed(layout.byte_len())?;
    crate::decompress_bytes(stream, out.bytes(), 1)?;
    Ok(out)
}

fn settings(stored: &Stored) -> Result<Settings> {
    Ok(Settings { threads: threads(), ..stored.settings()? })
}
