//! What the rANS lanes of every instruction set share.

use crate::codec::kernel::real::{from_fn, settled};
pub(super) use crate::codec::kernel::run::LANES;

pub const CONTEXTS: usize = 80;
pub const SYMBOLS: usize = 16;
/// The context of a lane that codes nothing: its symbol is 0, and takes the whole range.
pub const IDLE: u32 = CONTEXTS as u32 - 1;
/// A context's frequencies add up to `1 << PRECISION`.
pub const PRECISION: u32 = 15;
pub(super) const LOWEST_STATE: u32 = 1 << 16;

/// One number for each lane.
pub type Lanes = [u32; LANES];

/// The distribution of each context.
#[derive(Clone)]
#[repr(C, align(64))]
pub struct Tables {
    ends: [[u16; SYMBOLS]; CONTEXTS],
    /// `start | frequency << 16`.
    spans: [[u32; SYMBOLS]; CONTEXTS],
}

impl Tables {
    /// Every context starts as [`IDLE`] stays.
    pub const NEW: Self = Self {
        ends: [[1 << PRECISION; SYMBOLS]; CONTEXTS],
        spans: [[1 << (PRECISION + 16); SYMBOLS]; CONTEXTS],
    };

    #[inline(always)]
    pub fn set(&mut self, context: usize, frequencies: &[u32; SYMBOLS]) {
        let mut end = 0;
        for (symbol, &frequency) in frequencies.iter().enumerate() {
            self.spans[context][symbol] = end | frequency << 16;
            end += frequency;
            self.ends[context][symbol] = end as u16;
        }
    }

    #[inline(always)]
    pub(super) fn ends(&self, context: u32) -> &[u16; SYMBOLS] {
        &self.ends[context.min(IDLE) as usize]
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn ends_at(&self, places: &Places, lane: usize) -> &[u16; SYMBOLS] {
        // SAFETY: a place is that of a context in range.
        unsafe { &*self.ends.as_ptr().byte_add(places.0[lane] as usize) }
    }

    #[inline(always)]
    pub(super) fn packed_spans(&self, contexts: &Lanes, symbols: &Lanes) -> Lanes {
        let cells: Lanes = settled(from_fn(|lane| {
            contexts[lane].min(IDLE) * SYMBOLS as u32 + symbols[lane] % SYMBOLS as u32
        }));
        let spans = self.spans.as_flattened();
        // SAFETY: the context and the symbol were both brought into range.
        from_fn(|lane| unsafe { *spans.get_unchecked(cells[lane] as usize) })
    }

    /// A symbol's start and frequency.
    #[inline(always)]
    pub fn span(&self, context: u32, symbol: u32) -> (u32, u32) {
        let span = self.spans[context.min(IDLE) as usize][symbol as usize % SYMBOLS];
        (span & 0xffff, span >> 16)
    }

    /// The symbol whose span holds `slot`.
    #[inline(always)]
    pub fn find(&self, context: u32, slot: u32) -> u32 {
        #[cfg(target_arch = "wasm32")]
        {
            use std::arch::wasm32::*;
            let ([low, high], slot) = (bytemuck::cast(*self.ends(context)), u16x8_splat(slot as u16));
            u8x16_bitmask(i8x16_narrow_i16x8(u16x8_le(low, slot), u16x8_le(high, slot))).count_ones()
        }
        #[cfg(not(target_arch = "wasm32"))]
        self.ends(context).iter().map(|&end| u16::from(end <= slot as u16)).sum::<u16>().into()
    }
}

/// Where each lane's ends lie in the tables, in bytes. They are found for all lanes at once.
#[cfg(target_arch = "x86_64")]
pub(super) struct Places(Lanes);

#[cfg(target_arch = "x86_64")]
impl Places {
    #[inline(always)]
    pub fn of(contexts: &Lanes) -> Self {
        Self(settled(from_fn(|lane| contexts[lane].min(IDLE) * size_of::<[u16; SYMBOLS]>() as u32)))
    }
}

/// What a writer has queued.
#[derive(Default)]
pub(super) struct Steps {
    /// For each lane, `start | frequency << 16` of a symbol, or `bits | count << 16`.
    pub numbers: Vec<Lanes>,
    pub are_bits: Vec<bool>,
}

/// The zeros before a stream, which a reader of junk may take for words.
const PADDING: usize = 4 * LANES;

/// The states of a reader's lanes, and the words that they have yet to take.
#[repr(C, align(64))]
pub(super) struct Words {
    pub states: Lanes,
    padded: Vec<u8>,
    /// Words are taken from the end of so many bytes of the stream.
    unread: usize,
}

impl Words {
    pub fn new(stream: &[u8]) -> Self {
        Self { states: [0; LANES], padded: [&[0; PADDING], stream].concat(), unread: stream.len() }
    }

    /// The next words, the first of them last.
    #[inline(always)]
    pub fn peek<const BYTES: usize>(&self) -> [u8; BYTES] {
        const { assert!(BYTES <= PADDING) };
        // SAFETY: `unread` is at most the stream's length.
        unsafe { self.padded.as_ptr().add(self.unread + PADDING - BYTES).cast::<[u8; BYTES]>().read() }
    }

    #[inline(always)]
    pub fn advance(&mut self, bytes: usize) {
        self.unread = self.unread.saturating_sub(bytes);
    }
}
