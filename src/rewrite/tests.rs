//! Read, change and write back, as a store does. tests/filter and tests/python drive the real stores.

use super::{Cache, Evidence, Scope, Stream};
use crate::codec::array::{ElementType, Layout, Region};
use crate::testing::{Random, squared_distance, waves};
use crate::{Settings, Target, compress_bytes, decompress_bytes};

thread_local!(static COMPARISONS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

/// Counts a chunk that is compared in full.
pub fn count_comparison() {
    COMPARISONS.set(COMPARISONS.get() + 1);
}

const SHAPE: [usize; 3] = [10, 14, 18];

fn cache(limit: usize) -> Cache {
    let cache = Cache::new();
    cache.set_limit(limit);
    cache
}

/// A chunk in a store, and what the user has written to it.
struct Chunk<'a> {
    cache: &'a Cache,
    evidence: Evidence,
    layout: Layout,
    settings: Settings,
    stream: Option<Vec<u8>>,
    written: Vec<f64>,
}

impl<'a> Chunk<'a> {
    fn new(cache: &'a Cache, element: ElementType, settings: Settings) -> Self {
        let layout = Layout::new(element, &SHAPE).unwrap();
        Self {
            cache,
            evidence: Evidence::default(),
            written: vec![0.0; layout.count()],
            layout,
            settings,
            stream: None,
        }
    }

    fn load(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.layout.byte_len()];
        if let Some(stream) = &self.stream {
            self.cache
                .decode(&Stream::parse(stream).unwrap(), &mut bytes, &self.settings, &self.evidence)
                .unwrap();
        }
        bytes
    }

    fn change(&mut self, bytes: &mut [u8], regions: &[Region], values: &[f64]) {
        let (element, size) = (self.layout.element(), self.layout.element().size());
        for region in regions {
            region.for_each_run(&SHAPE, |run| {
                let cells = &mut bytes[run.start * size..run.end * size];
                element.narrow(&values[run.clone()], cells);
                element.widen(cells, &mut self.written[run]);
            });
        }
    }

    fn store(&mut self, bytes: &[u8]) {
        self.stream = Some(self.cache.encode(bytes, &self.layout, &self.settings, &self.evidence).unwrap());
        assert!(self.len() <= self.layout.max_compressed_len());
    }

    fn write(&mut self, regions: &[Region], values: &[f64]) {
        let mut bytes = self.load();
        self.change(&mut bytes, regions, values);
        self.store(&bytes);
        self.cache.close_handle(self.evidence.family, self.evidence.handle);
    }

    fn append(&mut self, values: &[f64]) {
        slices().for_each(|slice| self.write(&[slice], values));
    }

    fn len(&self) -> usize {
        self.stream.as_ref().unwrap().len()
    }

    fn read(&self) -> Vec<f64> {
        let (mut bytes, mut back) = (vec![0; self.layout.byte_len()], vec![0.0; self.layout.count()]);
        decompress_bytes(self.stream.as_ref().unwrap(), &mut bytes, 1).unwrap();
        self.layout.element().widen(&bytes, &mut back);
        back
    }

    /// The stream of the written values, in a process that has read nothing.
    fn alone(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.layout.byte_len()];
        self.layout.element().narrow(&self.written, &mut bytes);
        compress_bytes(&bytes, &self.layout, &self.settings).unwrap()
    }

    fn assert_bound(&self) {
        let (values, back) = (&self.written, self.read());
        let count = back.len() as f64;
        let rmse = (squared_distance(values, &back) / count).sqrt();
        let range =
            values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min);
        let each = |allowed: &dyn Fn(f64) -> f64| {
            values.iter().zip(&back).all(|(a, b)| (a - b).abs() <= allowed(*a))
        };
        let holds = match self.settings.target {
            Target::RelativeError(ratio) => {
                rmse <= ratio * (values.iter().map(|value| value * value).sum::<f64>() / count).sqrt()
            }
            Target::Rmse(target) => rmse <= target,
            Target::Psnr(decibels) => 20.0 * (range / 2.0 / rmse).log10() >= decibels,
            Target::MaxError(target) => each(&|_| target),
            Target::MaxRelativeError(ratio) => each(&|value| ratio * value.abs()),
            Target::Bits(bits) => self.len() as f64 <= bits * count / 8.0,
            Target::Lossless => rmse == 0.0,
        };
        assert!(holds, "{:?} {:?}: RMSE {rmse}", self.layout, self.settings);
    }
}

fn settings(case: usize, size: f64) -> Settings {
    let target = [
        Target::Rmse(size),
        Target::MaxError(size),
        Target::MaxRelativeError(size / 2000.0),
        Target::RelativeError(size / 2000.0),
        Target::Psnr(60.0 - 20.0 * size.log10()),
    ][case % 5];
    Settings { progressive: case.is_multiple_of(3), ..Settings::new(target) }
}

fn field(offset: f64) -> Vec<f64> {
    waves(&SHAPE, 10.0).iter().map(|value| value + offset).collect()
}

fn whole() -> [Region; 1] {
    [Region::whole(&SHAPE)]
}

fn slices() -> impl Iterator<Item = Region> {
    Region::whole(&SHAPE).tiles(&[SHAPE[0], 1, 1]).collect::<Vec<_>>().into_iter()
}

#[test]
fn an_earlier_state_at_the_same_address_is_not_taken_for_the_ancestor() {
    for case in 0..40 {
        let (cache, element) = (cache(1 << 30), [ElementType::F32, ElementType::I16][case % 2]);
        let mut chunk = Chunk::new(&cache, element, Settings::new(Target::MaxError(8.0)));
        let (values, len, last) = (field(3000.0), chunk.layout.byte_len(), 3 + case % 7);
        let buffer = |step: usize| Some(step * len..(step + 1) * len);
        for (step, slice) in slices().enumerate().take(last + 1) {
            // Each state is decoded to a buffer of its own, and flushed from a copy.
            chunk.evidence.buffer = buffer(step);
            let mut bytes = chunk.load();
            chunk.change(&mut bytes, &[slice], &values);
            if step == last && case >= 20 {
                let part = Region { origin: vec![step - 1, 0, 0], shape: vec![1, 9, SHAPE[2]] };
                chunk.change(&mut bytes, &[part], &field(2000.0));
            }
            chunk.evidence.buffer = buffer(if step == last { 1 + case % (last - 1) } else { SHAPE[0] });
            chunk.store(&bytes);
        }
        chunk.assert_bound();
    }
}

#[test]
fn filling_in_any_order_and_any_pieces_keeps_the_bound_in_any_limit() {
    let mut random = Random::new(1);
    for case in 0..200 {
        let cache = cache([0, 4 << 10, 40 << 10, 1 << 30, 1 << 30][random.below(5)]);
        let element = [ElementType::F32, ElementType::F64, ElementType::I16][random.below(3)];
        let mut chunk = Chunk::new(&cache, element, settings(case, [1.0, 8.0, 400.0][random.below(3)]));
        let mut splits = [0; 3].map(|_| 1 + random.below(2));
        let axis = random.below(3);
        splits[axis] = SHAPE[axis] / (1 + random.below(4));
        let mut pieces: Vec<Region> = Region::whole(&SHAPE).tiles(&splits).collect();
        match random.below(3) {
            0 => pieces.sort_by_cached_key(|_| random.bits()),
            1 => pieces.reverse(),
            _ => {}
        }
        let values = field([0.0, 1500.0, 20000.0][random.below(3)]);
        pieces.chunks(1 + random.below(3)).for_each(|some| chunk.write(some, &values));
        chunk.assert_bound();
    }
}

#[test]
fn overwriting_keeps_an_absolute_bound() {
    let (mut random, cache) = (Random::new(2), cache(1 << 30));
    for case in (0..100).filter(|case| case % 5 < 3) {
        let element = [ElementType::F32, ElementType::I16][random.below(2)];
        let mut chunk = Chunk::new(&cache, element, settings(case, [2.0, 30.0][random.below(2)]));
        chunk.write(&whole(), &field(0.0));
        for round in 0..12 {
            let origin = SHAPE.map(|n| random.below(n / 2));
            let shape = (0..3).map(|axis| 1 + random.below(SHAPE[axis] - origin[axis])).collect();
            chunk.write(&[Region { shape, origin: origin.into() }], &field(37.0 * f64::from(round + 1)));
            chunk.assert_bound();
        }
    }
}

#[test]
fn appending_keeps_a_size_target() {
    let cache = cache(1 << 30);
    let mut chunk = Chunk::new(&cache, ElementType::F32, Settings::new(Target::Bits(3.0)));
    chunk.append(&field(0.0));
    chunk.assert_bound();
}

#[test]
fn an_unchanged_chunk_keeps_its_stream_and_an_unrelated_one_is_coded_afresh() {
    let cache = cache(1 << 30);
    let mut chunk = Chunk::new(&cache, ElementType::F32, Settings::new(Target::Rmse(3.0)));
    chunk.write(&whole(), &field(0.0));
    let first = chunk.stream.clone();
    chunk.write(&[], &[]);
    assert_eq!(chunk.stream, first);
    chunk.write(&whole(), &field(555.5));
    assert_eq!(chunk.stream, Some(chunk.alone()));
}

#[test]
fn one_surviving_cell_comes_back_bit_for_bit_among_strangers() {
    for (case, element) in (0..5).flat_map(|case| [(case, ElementType::F32), (case, ElementType::I16)]) {
        let cache = cache(1 << 30);
        let mut chunks: Vec<_> = (0..4).map(|_| Chunk::new(&cache, element, settings(case, 20.0))).collect();
        chunks.iter_mut().zip(0..).for_each(|(chunk, i)| chunk.write(&whole(), &field(f64::from(i))));
        let cached: Vec<_> = chunks.iter().map(Chunk::load).collect();
        for (chunk, mut bytes) in chunks.iter_mut().zip(cached) {
            let (before, spared) = (chunk.read(), Region { origin: vec![3, 4, 5], shape: vec![1; 3] });
            chunk.change(&mut bytes, &spared.outside(&SHAPE), &field(9.0));
            chunk.store(&bytes);
            let after = chunk.read();
            spared.for_each_run(&SHAPE, |cell| assert_eq!(before[cell.clone()], after[cell]));
        }
    }
}

#[test]
fn another_dataset_lends_a_stream_only_to_an_identical_chunk() {
    let (cache, settings) = (cache(1 << 30), Settings::new(Target::MaxError(20.0)));
    let mut source = Chunk::new(&cache, ElementType::F32, settings);
    source.evidence.handle = 1;
    source.write(&whole(), &field(0.0));
    source.load();
    let mut values = source.read();
    let copy = |values: &[f64], by_slices: bool| {
        let mut copy = Chunk::new(&cache, ElementType::F32, settings);
        if by_slices {
            copy.append(values)
        } else {
            copy.write(&whole(), values)
        }
        copy
    };
    assert_eq!(copy(&values, false).stream, source.stream);
    assert_eq!(copy(&values, true).stream, source.stream);
    values[1000] += 1.0;
    let changed = copy(&values, false);
    assert_eq!(changed.stream, Some(changed.alone()));
}

#[test]
fn equal_streams_do_not_share_their_originals() {
    let (cache, settings) = (cache(1 << 30), Settings::new(Target::MaxError(20.0)));
    let mut chunks = [0; 2].map(|_| Chunk::new(&cache, ElementType::F64, settings));
    let fields = [field(0.0), field(1e-9)];
    for slice in slices().take(3) {
        chunks
            .iter_mut()
            .zip(&fields)
            .for_each(|(chunk, values)| chunk.write(std::slice::from_ref(&slice), values));
    }
    assert_eq!(chunks[0].read(), chunks[1].read());
    assert_ne!(chunks[0].stream, chunks[1].stream);
}

#[test]
fn whole_numbers_that_are_overwritten_with_what_they_read_as_keep_the_bound() {
    let cache = cache(1 << 30);
    let mut chunk = Chunk::new(&cache, ElementType::I16, Settings::new(Target::MaxError(20.0)));
    let values = field(0.0);
    for (step, slice) in slices().enumerate() {
        let mut bytes = chunk.load();
        if step == 5 {
            let so_far = Region { origin: vec![0; 3], shape: vec![step, SHAPE[1], SHAPE[2]] };
            chunk.change(&mut bytes, &[so_far], &chunk.read());
        }
        chunk.change(&mut bytes, &[slice], &values);
        chunk.store(&bytes);
    }
    chunk.assert_bound();
}

#[test]
fn an_append_looks_at_no_more_chunks_however_many_are_live() {
    let comparisons = |count: usize| {
        let (cache, settings) = (cache(1 << 30), Settings::new(Target::MaxError(20.0)));
        let mut chunks: Vec<_> = (0..count).map(|_| Chunk::new(&cache, ElementType::F32, settings)).collect();
        let (slices, values): (Vec<_>, _) = (slices().collect(), |index: usize| field(7.3 * index as f64));
        chunks.iter_mut().zip(0..).for_each(|(chunk, index)| chunk.write(&slices[..2], &values(index)));
        let live: Vec<_> = chunks.iter().map(Chunk::load).collect();
        COMPARISONS.set(0);
        for (index, (chunk, mut bytes)) in chunks.iter_mut().zip(live).enumerate() {
            chunk.change(&mut bytes, &slices[2..], &values(index));
            chunk.store(&bytes);
            chunk.assert_bound();
        }
        COMPARISONS.get()
    };
    assert_eq!([comparisons(4), comparisons(64)], [4, 64]);
}

#[test]
fn a_copy_under_another_handle_keeps_what_a_writer_has_left_of_a_chunk() {
    let cache = cache(1 << 30);
    let mut chunk = Chunk::new(&cache, ElementType::F32, Settings::new(Target::MaxError(20.0)));
    chunk.evidence.scope = Scope::Writers;
    chunk.write(&whole(), &field(0.0));
    let (before, mut bytes) = (chunk.read(), chunk.load());
    cache.note_first_write(chunk.evidence.family, 1, &|_| true);
    let spared = Region { origin: vec![3, 4, 5], shape: vec![1; 3] };
    chunk.change(&mut bytes, &spared.outside(&SHAPE), &field(9.0));
    chunk.evidence.handle = 2;
    chunk.store(&bytes);
    spared.for_each_run(&SHAPE, |cell| assert_eq!(before[cell.clone()], chunk.read()[cell]));
}

#[test]
fn a_reader_keeps_a_sixteenth_of_the_limit_and_the_chunks_that_it_still_returns_to() {
    let (limit, settings) = (64 << 20, Settings::new(Target::Rmse(0.001)));
    let (cache, layout) = (cache(limit), Layout::new(ElementType::F32, &[256, 1024]).unwrap());
    let values: Vec<f32> = waves(layout.shape(), 10.0).iter().map(|&value| value as f32).collect();
    let stream = compress_bytes(bytemuck::cast_slice(&values), &layout, &settings).unwrap();
    let (mut out, mut most) = (vec![0; layout.byte_len()], 0);
    let evidence = Evidence { buffer: Some(0..out.len()), ..Evidence::default() };
    // Rows of four chunks, each read for eight steps. Other fill values stand for other streams.
    for chunk in (0..12).flat_map(|row| (0..8 * 4).map(move |read| 4 * row + read % 4)) {
        cache.note_reuse(0..out.len());
        let settings = Settings { fill_bits: Some(chunk), ..settings };
        cache.decode(&Stream::parse(&stream).unwrap(), &mut out, &settings, &evidence).unwrap();
        most = most.max(cache.lock().values.bytes());
    }
    let state = cache.lock();
    assert!(48 * stream.len() > limit / 16 && state.index.bytes() <= limit / 16);
    assert!((4 * out.len()..6 * out.len()).contains(&state.values.bytes()) && most < 11 * out.len());
}
