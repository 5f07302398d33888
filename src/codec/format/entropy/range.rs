//! A range coder from the front of a brick, and the rANS lanes from its back.

use crate::codec::kernel::{LANES, LaneReader, LaneWriter, Lanes, PRECISION, Tables, Unit, from_fn};

/// A binary probability that learns: a running mean at first, then a moving one.
#[derive(Clone, Copy)]
pub struct Bit {
    /// The chance of a 1, out of 2^16.
    one: u16,
    seen: u8,
}

impl Bit {
    pub const EVEN: Self = Self { one: 1 << 15, seen: 0 };

    /// A new model that starts from this one's chance, and trusts it as `trust` observations.
    #[inline(always)]
    pub fn inherited(self, trust: u8) -> Self {
        Self { one: self.one, seen: self.seen.min(trust) }
    }

    #[inline(always)]
    pub fn is_new(self) -> bool {
        self.seen == 0
    }

    #[inline(always)]
    pub fn learn(&mut self, bit: bool) {
        const RATES: [u32; 256] = {
            let (mut rates, mut seen) = ([0; 256], 0);
            while seen < 256 {
                rates[seen] = (1 << 16) / (seen as u32 + 2);
                seen += 1;
            }
            rates
        };
        let (one, rate) = (u32::from(self.one), RATES[usize::from(self.seen)]);
        self.one =
            if bit { one + (((0xffff - one) * rate) >> 16) } else { one - ((one * rate) >> 16) } as u16;
        self.seen = self.seen.saturating_add(1);
    }
}

/// A writer codes the value that it is given and returns it. A reader ignores it and returns
/// what the stream holds: junk if the stream is junk, but always in range.
pub trait Channel {
    const WRITES: bool;

    fn bit(&mut self, model: &mut Bit, bit: bool) -> bool;
    /// At most 16 even bits.
    fn few_bits(&mut self, count: u32, value: u32) -> u32;
    fn symbol(&mut self, tables: &Tables, context: u32, symbol: u32) -> u32;
    /// Starts a set of lanes.
    fn open_lanes(&mut self);
    fn lane_symbols<const W: usize>(
        &mut self,
        unit: Unit<W>,
        tables: &Tables,
        contexts: &Lanes,
        symbols: Lanes,
    ) -> Lanes;
    /// At most 16 even bits in each lane.
    fn lane_bits<const W: usize>(&mut self, unit: Unit<W>, counts: &Lanes, bits: Lanes) -> Lanes;
    /// Ends the set. Its last states carry a word each, which would otherwise be wasted.
    fn close_lanes(&mut self, payload: [u16; LANES]) -> [u16; LANES];

    /// At most 64 even bits, the high ones first.
    #[inline(always)]
    fn bits(&mut self, mut count: u32, value: u64) -> u64 {
        let mut result = 0;
        while count > 0 {
            let part = count.min(16);
            count -= part;
            result =
                result << part | u64::from(self.few_bits(part, (value >> count) as u32 & ((1 << part) - 1)));
        }
        result
    }

    fn flag(&mut self, flag: bool) -> bool {
        self.few_bits(1, flag.into()) == 1
    }
}

pub struct Writer {
    bytes: Vec<u8>,
    low: u64,
    range: u64,
    lanes: Option<LaneWriter>,
    /// The closed sets of lanes, the first one last.
    tail: Vec<u8>,
}

impl Writer {
    pub fn new() -> Self {
        Self { bytes: Vec::new(), low: 0, range: u64::MAX, lanes: None, tail: Vec::new() }
    }

    #[inline(always)]
    fn advance(&mut self, distance: u64) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(distance);
        if carry {
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u64, size: u64) {
        self.advance(start);
        self.range = size;
        if size >> 32 == 0 {
            self.bytes.extend_from_slice(&self.low.to_be_bytes()[..4]);
            self.low <<= 32;
            self.range <<= 32;
        }
    }

    /// Ends with the fewest bytes that decode rightly whatever follows them.
    pub fn finish(mut self) -> Vec<u8> {
        for count in 1..8 {
            let unit = 1u64 << (64 - 8 * count);
            let up = self.low.wrapping_neg() % unit;
            if up + unit <= self.range {
                self.advance(up);
                self.bytes.extend_from_slice(&self.low.to_be_bytes()[..count]);
                break;
            }
        }
        self.bytes.append(&mut self.tail);
        self.bytes
    }
}

impl Channel for Writer {
    const WRITES: bool = true;

    #[inline(always)]
    fn bit(&mut self, model: &mut Bit, bit: bool) -> bool {
        let split = (self.range >> 16) * u64::from(model.one);
        let (start, size) = if bit { (0, split) } else { (split, self.range - split) };
        self.narrow(start, size);
        model.learn(bit);
        bit
    }

    #[inline(always)]
    fn few_bits(&mut self, count: u32, value: u32) -> u32 {
        let unit = self.range >> count;
        self.narrow(unit * u64::from(value), unit);
        value
    }

    #[inline(always)]
    fn symbol(&mut self, tables: &Tables, context: u32, symbol: u32) -> u32 {
        let (unit, (start, frequency)) = (self.range >> PRECISION, tables.span(context, symbol));
        self.narrow(unit * u64::from(start), unit * u64::from(frequency));
        symbol
    }

    fn open_lanes(&mut self) {
        self.lanes = Some(LaneWriter::new());
    }

    #[inline(always)]
    fn lane_symbols<const W: usize>(
        &mut self,
        _: Unit<W>,
        tables: &Tables,
        contexts: &Lanes,
        symbols: Lanes,
    ) -> Lanes {
        self.lanes.as_mut().expect(OPEN).symbols(tables, contexts, &symbols);
        symbols
    }

    #[inline(always)]
    fn lane_bits<const W: usize>(&mut self, _: Unit<W>, counts: &Lanes, bits: Lanes) -> Lanes {
        self.lanes.as_mut().expect(OPEN).bits(counts, &bits);
        bits
    }

    fn close_lanes(&mut self, payload: [u16; LANES]) -> [u16; LANES] {
        let (mut set, states) = self.lanes.take().expect(OPEN).finish(payload);
        // A state's length is uniform, so sending it apart saves about four bits.
        let (mut packed, mut pending, mut count) = (Vec::new(), 0u64, 0);
        for state in states {
            let length = state.ilog2();
            pending |= (u64::from(state ^ 1 << length) << 4 | u64::from(length - 16)) << count;
            count += length + 4;
            while count >= 8 {
                packed.push(pending as u8);
                (pending, count) = (pending >> 8, count - 8);
            }
        }
        packed.extend((count > 0).then_some(pending as u8));
        set.extend(packed.iter().rev());
        set.append(&mut self.tail);
        self.tail = set;
        payload
    }
}

const OPEN: &str = "lanes that were opened";

pub struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    code: u64,
    range: u64,
    lanes: LaneReader,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut reader = Self { bytes, position: 0, code: 0, range: u64::MAX, lanes: LaneReader::new(bytes) };
        reader.pull();
        reader.pull();
        reader
    }

    /// Starts format 1's one set of lanes, whose states are whole words.
    pub fn open_plain_lanes(&mut self) {
        let bytes = self.lanes.bytes::<{ 4 * LANES }>();
        *self.lanes.states() = from_fn(|lane| u32::from_le_bytes(bytes.as_chunks().0[lane]));
    }

    /// Whether decoding has relied on bytes past the first `count`.
    #[inline(always)]
    pub fn is_past(&self, count: usize) -> bool {
        self.position - self.range.ilog2() as usize / 8 > count
    }

    #[inline(always)]
    fn pull(&mut self) {
        let rest = self.bytes.get(self.position..).unwrap_or_default();
        let word =
            rest.first_chunk().copied().unwrap_or_else(|| from_fn(|i| rest.get(i).copied().unwrap_or(0)));
        self.code = self.code << 32 | u64::from(u32::from_be_bytes(word));
        self.position += 4;
    }

    #[inline(always)]
    fn narrow(&mut self, start: u64, size: u64) {
        self.code -= start;
        self.range = size;
        if size >> 32 == 0 {
            self.pull();
            self.range <<= 32;
        }
    }
}

impl Channel for Reader<'_> {
    const WRITES: bool = false;

    #[inline(always)]
    fn bit(&mut self, model: &mut Bit, _: bool) -> bool {
        let split = (self.range >> 16) * u64::from(model.one);
        let bit = self.code < split;
        let (start, size) = if bit { (0, split) } else { (split, self.range - split) };
        self.narrow(start, size);
        model.learn(bit);
        bit
    }

    #[inline(always)]
    fn few_bits(&mut self, count: u32, _: u32) -> u32 {
        let unit = self.range >> count;
        let quotient = if count < 2 { u64::from(self.code >= unit) } else { self.code / unit };
        let value = quotient.min((1 << count) - 1);
        self.narrow(unit * value, unit);
        value as u32
    }

    #[inline(always)]
    fn symbol(&mut self, tables: &Tables, context: u32, _: u32) -> u32 {
        let unit = self.range >> PRECISION;
        // Most symbols are 0, which needs no division.
        let symbol = if self.code < unit * u64::from(tables.span(context, 0).1) {
            0
        } else {
            tables.find(context, (self.code / unit).min((1 << PRECISION) - 1) as u32)
        };
        let (start, frequency) = tables.span(context, symbol);
        self.narrow(unit * u64::from(start), unit * u64::from(frequency));
        symbol
    }

    fn open_lanes(&mut self) {
        let (mut pending, mut count) = (0u64, 0);
        let mut take = |wanted: u32| {
            while count < wanted {
                pending |= u64::from(self.lanes.bytes::<1>()[0]) << count;
                count += 8;
            }
            let bits = (pending & ((1 << wanted) - 1)) as u32;
            (pending, count) = (pending >> wanted, count - wanted);
            bits
        };
        let states = [(); LANES].map(|()| {
            let length = 16 + take(4);
            1 << length | take(length)
        });
        *self.lanes.states() = states;
    }

    #[inline(always)]
    fn lane_symbols<const W: usize>(
        &mut self,
        unit: Unit<W>,
        tables: &Tables,
        contexts: &Lanes,
        _: Lanes,
    ) -> Lanes {
        self.lanes.symbols(unit, tables, contexts)
    }

    #[inline(always)]
    fn lane_bits<const W: usize>(&mut self, unit: Unit<W>, counts: &Lanes, _: Lanes) -> Lanes {
        self.lanes.bits(unit, counts)
    }

    fn close_lanes(&mut self, _: [u16; LANES]) -> [u16; LANES] {
        self.lanes.states().map(|state| state as u16)
    }
}
