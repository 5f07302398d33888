//! Decodes a chunk, and remembers that the store has it.

use super::chunk::Chunk;
use super::known::{Kind, Known, Shown};
use super::memory::Memory;
use super::residents::Site;
use super::stack::Stack;
use crate::codec::array::Layout;
use crate::codec::encode::{Settings, Target};
use crate::codec::format::{decode_complex, decompress_bytes};
use crate::codec::kernel::with_default_float_rules;
use crate::error::Result;
use std::sync::Arc;

/// A stream whose checksum and lengths hold.
pub struct Stream<'a> {
    bytes: &'a [u8],
    stack: Stack<'a>,
}

impl<'a> Stream<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        Ok(Self { bytes, stack: Stack::parse(bytes)? })
    }

    pub fn layout(&self) -> &Layout {
        &self.stack.container.layout
    }
}

impl Memory {
    /// Decodes for a store that may change part of the chunk and write it back.
    pub fn load(&self, stream: &Stream, out: &mut [u8], settings: &Settings, site: &Site) -> Result<()> {
        let (layout, stack) = (stream.layout(), &stream.stack);
        if layout.element().is_complex() {
            return decode_complex(&stack.container, out, |bytes, out, plane| match plane {
                Some(part) => {
                    let (settings, site) = (settings.for_plane(layout, part), Site { part, ..site.clone() });
                    self.load(&Stream::parse(bytes)?, out, &settings, &site)
                }
                None => decompress_bytes(bytes, out, settings.threads),
            });
        }
        let settings = &settings.for_layout(layout);
        let decode =
            |out: &mut _| with_default_float_rules(|| stack.container.decode(out, 1.0, settings.threads));
        // A lossless dataset gives back whatever it is given, so it has no use for ancestors.
        let has_ancestors = settings.target != Target::Lossless;
        layout.check_buffer(out.len())?;
        if self.limit() == 0 {
            decode(out)?;
            if has_ancestors && stack.lossy_hull().is_some() {
                self.state().residents.admit(site, None);
            }
            return Ok(());
        }

        let kind = Kind::of(layout, settings);
        let id = kind.id(Chunk { layout, settings, values: out }.fill(), stream.bytes);
        let (shown, known, is_repeated) =
            self.update(|state| (state.shown(id), state.library.get(id), state.is_repeated(id, layout)));
        match &shown {
            Some(shown) => out.copy_from_slice(&shown.values),
            None => decode(out)?,
        }
        let copy = (is_repeated && shown.is_none()).then(|| Arc::new(Shown::new(out.to_vec())));
        let describe = || Known::new(id, kind, stream.bytes, stack, Chunk { layout, settings, values: out });
        let known = known.or_else(|| has_ancestors.then(describe)?.map(Arc::new));
        self.update(|state| {
            state.retire_parent(id, site);
            copy.into_iter().for_each(|copy| state.keep_shown(id, layout, copy));
            known.iter().for_each(|known| state.library.put(known));
            if let Some(known) = known.filter(|known| known.lossy_hull.is_some()) {
                state.residents.admit(site, Some(known));
            }
        });
        Ok(())
    }
}
