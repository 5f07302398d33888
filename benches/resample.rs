//! Resampling on the factors against decoding first, on one core: `cargo bench --bench resample`.

use std::hint::black_box;
use std::time::Instant;

use h5z_tucker::resample::{Filter, Operator, Resampler};
use h5z_tucker::{Result, Settings, Target, compress, decompress};

const SIDE: usize = 256;
const CHUNK: usize = 128;
const DECIBELS: f64 = 40.0;
const RUNS: usize = 9;

struct Chunk {
    origin: [usize; 3],
    stream: Vec<u8>,
}

fn points(side: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..side.pow(3)).map(move |index| [index / side / side, index / side % side, index % side])
}

/// Oblique waves whose amplitude falls with their frequency, as in turbulence. They are bent, since
/// plane waves have so low a rank that they would flatter the factors.
fn field(point: [usize; 3]) -> f32 {
    let [mut z, mut y, mut x] = point.map(|index| index as f32);
    x += 20.0 * (y / 17.0 + z / 29.0).sin();
    y += 20.0 * (z / 19.0 + x / 31.0).sin();
    z += 20.0 * (x / 23.0 + y / 37.0).sin();
    let wave = |number: u8| {
        let number = f32::from(number);
        let (frequency, height) = (0.02 * 1.1f32.powf(number), (number * 0.618).fract() * 2.0 - 1.0);
        let (sine, cosine) = (number * 2.4).sin_cos();
        let along = height * z + (1.0 - height * height).sqrt() * (sine * y + cosine * x);
        (frequency * along + number * number).sin() * frequency.powf(-5.0 / 6.0)
    };
    (0..32).map(wave).sum()
}

/// Every `step`th value on the last two axes of the given planes, from the factors.
fn from_factors(chunks: &[Chunk], planes: &[usize], step: usize) -> Result<Vec<f64>> {
    let (first, last) = (planes[0] as isize, planes[planes.len() - 1] as isize);
    let across = Operator::slice(SIDE, None, None, step as isize, Filter::Pick)?;
    let down = Operator::slice(SIDE, Some(first), Some(last + 1), step as isize, Filter::Pick)?;
    let mut resampler = Resampler::new(&[SIDE; 3], vec![down, across.clone(), across], &[])?;
    for origin in resampler.chunks(&[CHUNK; 3])? {
        for chunk in chunks.iter().filter(|chunk| chunk.origin == *origin) {
            resampler.add_stream(&origin, &chunk.stream, 1.0)?;
        }
    }
    resampler.finish()
}

/// The same, from decoding the chunks that the planes touch.
fn from_decoding(chunks: &[Chunk], planes: &[usize], step: usize) -> Result<Vec<f64>> {
    let side = SIDE / step;
    let mut result = vec![0.0; planes.len() * side * side];
    for Chunk { origin: [top, back, left], stream } in chunks {
        let inside = || planes.iter().enumerate().filter(|(_, plane)| *plane / CHUNK * CHUNK == *top);
        if inside().next().is_none() {
            continue;
        }
        let values: Vec<f32> = decompress(stream)?;
        for (output, plane) in inside() {
            for y in (0..CHUNK).step_by(step) {
                let row = values[((plane - top) * CHUNK + y) * CHUNK..][..CHUNK].iter().step_by(step);
                let cells = &mut result[(output * side + (back + y) / step) * side + left / step..];
                cells.iter_mut().zip(row).for_each(|(cell, &value)| *cell = value.into());
            }
        }
    }
    Ok(result)
}

fn median_milliseconds(work: impl Fn() -> Result<Vec<f64>>) -> Result<f64> {
    let mut times = Vec::new();
    for _ in 0..RUNS {
        let start = Instant::now();
        black_box(work()?);
        times.push(start.elapsed().as_secs_f64() * 1e3);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[RUNS / 2])
}

fn main() -> Result<()> {
    let (mut chunks, mut peak) = (Vec::new(), 0.0f32);
    for origin in points(SIDE / CHUNK).map(|corner| corner.map(|index| index * CHUNK)) {
        let values: Vec<f32> = points(CHUNK).map(|at| field([0, 1, 2].map(|i| origin[i] + at[i]))).collect();
        peak = values.iter().fold(peak, |peak, value| peak.max(value.abs()));
        chunks.push(Chunk {
            origin,
            stream: compress(&values, &[CHUNK; 3], &Settings::new(Target::Psnr(DECIBELS)))?,
        });
    }
    let ratio =
        (4 * SIDE.pow(3)) as f64 / chunks.iter().map(|chunk| chunk.stream.len()).sum::<usize>() as f64;
    println!(
        "{SIDE}^3 float32 in chunks of {CHUNK}^3 at {DECIBELS} dB, ratio {ratio:.0}; median of {RUNS} runs"
    );
    println!("{:<16}{:>14}{:>14}{:>10}", "", "decoding, ms", "factors, ms", "speed-up");
    for (name, planes, step) in
        [("::4 on all axes", (0..SIDE).step_by(4).collect(), 4), ("one slice", vec![100], 1)]
    {
        let (slow, fast) =
            (|| from_decoding(&chunks, &planes, step), || from_factors(&chunks, &planes, step));
        // They differ only where the decoder clamps, which is by a few times the RMSE.
        let tolerance = 5.0 * f64::from(peak) / 10f64.powf(DECIBELS / 20.0);
        let (expected, got) = (slow()?, fast()?);
        assert!(
            expected.len() == got.len() && expected.iter().zip(&got).all(|(a, b)| (a - b).abs() < tolerance)
        );
        let (slow, fast) = (median_milliseconds(slow)?, median_milliseconds(fast)?);
        println!("{name:<16}{slow:>14.1}{fast:>14.1}{:>10.1}", slow / fast);
    }
    Ok(())
}
