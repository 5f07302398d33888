//! Seeded round trips of coefficient arrays under all context parameters.

use super::weights::Weights;
use super::*;
use crate::codec::format::entropy::{Reader, Writer};
use crate::codec::kernel::on_every_isa;
use crate::testing::Random;

fn shape(random: &mut Random) -> Vec<usize> {
    match 1 + random.below(5) {
        1 => vec![1 + random.below(3000)],
        rank => (0..rank).map(|axis| 1 + random.below(if axis + 3 < rank { 3 } else { 45 })).collect(),
    }
}

fn bands(random: &mut Random, shape: &[usize]) -> Bands {
    let mut class = |&n: &usize| {
        let all = [
            AxisClass::Spectral,
            AxisClass::Spatial,
            AxisClass::Pyramid,
            AxisClass::Pyramid,
            AxisClass::Wavelet,
            AxisClass::HalfOctaves(n + 3),
        ];
        all[random.below(if n > 500 { 4 } else { 6 })]
    };
    Bands::new(shape, &shape.iter().map(&mut class).collect::<Vec<_>>())
}

/// Moves each value to one that its column's state allows.
fn follow_the_trellis(values: &mut [i32], bands: &Bands) {
    for band in &bands.all {
        let mut states = vec![0; band.columns];
        for start in
            (0..band.planes.len()).flat_map(|plane| (0..band.rows).map(move |row| band.start(plane, row)))
        {
            for (column, state) in states.iter_mut().enumerate().take(band.length(start)) {
                let value = &mut values[start + column * band.column_stride];
                let magnitude = value.unsigned_abs() / 2;
                *value = value.signum() * (2 * magnitude - (*state & magnitude.min(1))) as i32;
                *state = trellis::NEXT[*state as usize][magnitude as usize % 2];
            }
        }
    }
}

#[test]
fn bands_cover_each_cell_once() {
    let mut random = Random::new(1);
    for _ in 0..200 {
        let shape = shape(&mut random);
        let mut visits = vec![0; shape.iter().product()];
        for band in bands(&mut random, &shape).all {
            for start in (0..band.planes.len())
                .flat_map(|plane| (0..band.rows).map(move |row| (plane, row)))
                .map(|(plane, row)| band.start(plane, row))
            {
                (0..band.length(start)).for_each(|column| visits[start + column * band.column_stride] += 1);
            }
        }
        assert!(visits.iter().all(|&visits| visits == 1), "{shape:?}");
    }
}

#[test]
fn arrays_come_back_and_every_kernel_writes_the_same_bytes() {
    let mut random = Random::new(2);
    for case in 0..200 {
        let shape = shape(&mut random);
        let (bands, count) = (bands(&mut random, &shape), shape.iter().product::<usize>());
        let skipped: Option<Vec<u8>> =
            (case % 3 == 0).then(|| (0..count).map(|cell| u8::from(cell % 97 < 40)).collect());
        let peak = random.uniform() * 32.0;
        let mut value = |cell: usize| {
            let octaves =
                if random.below(500) == 0 { 31.0 } else { peak - (peak + 4.0) * cell as f64 / count as f64 };
            let is_open = skipped.as_ref().is_none_or(|skipped| skipped[cell] == 0);
            ((random.normal() * octaves.exp2()) as i32).clamp(-1 << 30, 1 << 30) * i32::from(is_open)
        };
        let mut values: Vec<i32> = (0..count).map(&mut value).collect();
        let mut parameters = ContextParameters {
            in_lanes: case % 4 > 0,
            splits: case % 4 > 1,
            trellis: case % 5 < 2,
            ..ContextParameters::plain(&bands)
        };
        if case % 7 < 3 {
            let sent = parameters
                .weights
                .terms
                .iter_mut()
                .zip(Weights::possible(&bands))
                .filter(|(_, possible)| *possible);
            sent.for_each(|(code, _)| *code = random.below(16) as u8);
        }
        if parameters.trellis {
            follow_the_trellis(&mut values, &bands);
        }
        let streams = on_every_isa(|| {
            let mut writer = Writer::new();
            (0..2).for_each(|_| {
                code_coefficients(&mut writer, &mut values.clone(), &bands, parameters, skipped.as_deref())
            });
            let stream = writer.finish();
            let mut reader = Reader::new(&stream);
            for _ in 0..2 {
                let mut back = vec![0; count];
                code_coefficients(
                    &mut reader,
                    &mut back,
                    &bands,
                    ContextParameters::plain(&bands),
                    skipped.as_deref(),
                );
                assert!(back == values, "case {case}: {shape:?}");
            }
            stream
        });
        assert!(streams.iter().all(|stream| *stream == streams[0]));
    }
}

#[test]
fn junk_decodes_alike_on_every_kernel() {
    let mut random = Random::new(3);
    for _ in 0..200 {
        let junk: Vec<u8> = (0..random.below(400)).map(|_| random.bits() as u8).collect();
        let shape = shape(&mut random);
        let bands = bands(&mut random, &shape);
        let results = on_every_isa(|| {
            let mut values = vec![0; shape.iter().product()];
            code_coefficients(
                &mut Reader::new(&junk),
                &mut values,
                &bands,
                ContextParameters::plain(&bands),
                None,
            );
            values
        });
        assert!(results.iter().all(|values| *values == results[0]));
    }
}
