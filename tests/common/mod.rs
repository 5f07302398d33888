//! Arrays of every type, and a check of the promises that uses only the public API.
#![allow(dead_code)]

pub mod complex;

use h5z_tucker::{Effort, ElementType, Layout, Settings, Target, compress_bytes, decompress_bytes, inspect};
use half::f16;
use std::collections::HashSet;

use ElementType::*;
pub const TYPES: [ElementType; 11] = [F16, F32, F64, I8, U8, I16, U16, I32, U32, I64, U64];

macro_rules! by_type {
    ($element:expr, $half:expr, $type:ident => $body:expr) => {
        by_type!(@ $element, $half, $type, $body, F32 f32, F64 f64, I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32, I64 i64, U64 u64)
    };
    (@ $element:expr, $half:expr, $type:ident, $body:expr, $($name:ident $rust:ty),*) => {
        match $element {
            $($name => { type $type = $rust; $body })*
            _ => $half,
        }
    };
}

#[allow(clippy::unnecessary_cast)]
pub fn to_bytes(element: ElementType, values: &[f64]) -> Vec<u8> {
    by_type!(element, values.iter().flat_map(|&value| f16::from_f64(value).to_ne_bytes()).collect(),
        T => values.iter().flat_map(|&value| (value as T).to_ne_bytes()).collect())
}

/// Each value as a float, and as the integer that a float may not hold.
#[allow(clippy::unnecessary_cast)]
pub fn numbers(element: ElementType, bytes: &[u8]) -> Vec<(f64, i128)> {
    by_type!(element, bytes.as_chunks().0.iter().map(|cell| (f16::from_ne_bytes(*cell).to_f64(), 0)).collect(),
        T => bytes.as_chunks().0.iter().map(|cell| T::from_ne_bytes(*cell)).map(|value| (value as f64, value as i128)).collect())
}

/// The default, fast and best efforts of the compact coder, then the progressive coder.
pub fn settings(target: Target, variant: usize) -> Settings {
    let mut settings = Settings::new(target);
    settings.effort = [Effort::Default, Effort::Fast, Effort::Best, Effort::Default][variant % 4];
    settings.progressive = variant % 4 == 3;
    settings
}

/// A repeatable number between -1 and 1.
pub fn noise(seed: u64, cell: usize) -> f64 {
    let mixed = (seed ^ cell as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// Oblique waves between about -1 and 1, with noise of size `roughness`.
pub fn field(shape: &[usize], roughness: f64, seed: u64) -> Vec<f64> {
    let value = |cell: usize| {
        let wave = |wave: usize| {
            let along = |(rest, phase): (usize, f64), (axis, &n): (usize, &usize)| {
                (rest / n, phase + (rest % n) as f64 * 0.05 * wave as f64 * noise(seed, 40 * wave + axis))
            };
            shape.iter().enumerate().rev().fold((cell, wave as f64), along).1.sin() * 0.6
                / (wave * wave) as f64
        };
        (1..=8).map(wave).sum::<f64>() + roughness * noise(!seed, cell)
    };
    (0..shape.iter().product()).map(value).collect()
}

pub fn decode(stream: &[u8]) -> h5z_tucker::Result<Vec<u8>> {
    let mut out = vec![0x5a; inspect(stream)?.byte_len()];
    decompress_bytes(stream, &mut out, 1)?;
    Ok(out)
}

/// The bytes of a file in `tests/frozen`.
pub fn frozen(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/frozen/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Numbers that break codecs.
pub const AWKWARD: [f64; 12] = [
    0.0,
    -0.0,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    -999.0,
    1e20,
    9.97e36,
    f64::MAX,
    f64::MIN,
    1e-310,
    1.0,
];

/// Overwrites stretches of `values` with awkward numbers: which one, where, how long, and at what stride.
pub fn spoil(values: &mut [f64], patches: &[(usize, f64, f64, usize)]) {
    let count = values.len() as f64;
    for &(kind, start, length, step) in patches {
        let stretch = values.iter_mut().skip((start * count) as usize).take(1 + (length * count) as usize);
        stretch.step_by(step).for_each(|value| *value = AWKWARD[kind]);
    }
}

/// Replaces a stream's checksum with the right one.
pub fn repair(stream: &mut [u8]) {
    if let Some((body, checksum)) = stream.split_last_chunk_mut() {
        *checksum = crc32fast::hash(body).to_le_bytes();
    }
}

pub struct Outcome {
    pub stream: Vec<u8>,
    /// The error as a share of what the target allows.
    pub used: f64,
}

/// Compresses and checks every promise. `hidden` are missing values that the codec must find.
pub fn check(bytes: &[u8], layout: &Layout, settings: &Settings, hidden: &[f64]) -> Outcome {
    let (element, size) = (layout.element(), layout.element().size());
    let stream = compress_bytes(bytes, layout, settings).unwrap();
    assert!(stream.len() <= layout.max_compressed_len());
    assert_eq!(&inspect(&stream).unwrap(), layout);
    let back = decode(&stream).unwrap();
    if settings.target == Target::Lossless || layout.shape().len() < 2 - usize::from(settings.series) {
        assert!(back == bytes);
        return Outcome { stream, used: 0.0 };
    }
    let marks: Vec<f64> = hidden.iter().copied().chain(settings.missing).collect();
    let marks = to_bytes(element, &marks);
    let is_missing = |value: f64, cell: &[u8]| {
        !value.is_finite()
            || marks.chunks(size).any(|mark| mark == cell)
            || settings.valid.is_some_and(|[low, high]| value < low || value > high)
    };
    let (mut measured, cells) = (Vec::new(), bytes.chunks(size).zip(back.chunks(size)));
    for ((before, after), (old, new)) in
        numbers(element, bytes).into_iter().zip(numbers(element, &back)).zip(cells)
    {
        if is_missing(before.0, old) {
            assert_eq!(old, new, "a missing value changed");
        } else {
            assert!(!is_missing(after.0, new), "{before:?} came back missing");
            measured.push((before, after));
        }
    }
    let originals = || measured.iter().map(|pair| pair.0);
    let order = |a: &(f64, i128), b: &(f64, i128)| a.partial_cmp(b).unwrap();
    let (Some(low), Some(high)) = (originals().min_by(order), originals().max_by(order)) else {
        return Outcome { stream, used: 0.0 };
    };
    let is_in_range = measured.iter().all(|&(_, after)| low <= after && after <= high);
    assert!(is_in_range || settings.stable, "a value left the range");

    if settings.keep_zeros {
        assert!(
            measured.iter().all(|(before, after)| before.0.partial_cmp(&0.0) == after.0.partial_cmp(&0.0)),
            "a sign changed"
        );
    }

    let distance = |a: (f64, i128), b: (f64, i128)| {
        if element.is_float() { (a.0 - b.0).abs() } else { (a.1 - b.1).abs() as f64 }
    };
    let root_mean_square = |values: &[f64]| {
        let unit = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        (values.iter().map(|value| (value / unit).powi(2)).sum::<f64>() / values.len() as f64).sqrt() * unit
    };
    let errors: Vec<f64> = measured.iter().map(|&(before, after)| distance(before, after)).collect();
    let spread = root_mean_square(&errors);
    // Whole numbers may be biased, also among guessed marks that are not whole: at most eight, all exact.
    let fractions = Vec::from_iter(measured.iter().filter(|(before, _)| before.0.fract() != 0.0));
    let distinct = HashSet::<u64>::from_iter(fractions.iter().map(|(before, _)| before.0.to_bits()));
    let is_whole = distinct.len() <= 8 && fractions.iter().all(|(before, after)| before == after);
    if spread.is_normal() && !is_whole && !settings.stable {
        let count = errors.len() as f64;
        let bias = measured.iter().map(|(before, after)| (after.0 - before.0) / spread).sum::<f64>() / count;
        assert!(bias.abs() <= (3.0 / count.sqrt()).max(0.02), "the mean error is {bias} of the RMSE");
    }
    if !settings.stable && !matches!(settings.target, Target::Bits(_)) {
        let unit = low.0.abs().max(high.0.abs()).max(f64::MIN_POSITIVE);
        let signed = measured
            .iter()
            .zip(&errors)
            .map(|((before, after), error)| if after < before { -error } else { *error });
        let (drift, total): (f64, f64) =
            (signed.map(|error| error / unit).sum(), originals().map(|value| value.0.abs() / unit).sum());
        assert!(drift.abs() <= 0.005 * total, "the total drifted by {}", drift / total);
    }
    let (error, allowed) = match settings.target {
        Target::MaxRelativeError(share) => {
            let sizes = originals().map(|value| value.0.abs().max(settings.floor.unwrap_or(0.0)));
            (
                errors
                    .iter()
                    .zip(sizes)
                    .filter(|(error, _)| **error > 0.0)
                    .map(|(error, size)| error / size)
                    .fold(0.0, f64::max),
                share,
            )
        }
        Target::RelativeError(ratio) => (
            root_mean_square(&errors),
            ratio * root_mean_square(&originals().map(|value| value.0).collect::<Vec<_>>()),
        ),
        Target::Rmse(target) => (root_mean_square(&errors), target),
        Target::Psnr(decibels) => {
            (root_mean_square(&errors), distance(low, high) / 2.0 * 10f64.powf(-decibels / 20.0))
        }
        Target::Bits(bits) => {
            let mut coarsest = *settings;
            coarsest.target = Target::Bits(f64::MIN_POSITIVE);
            let least = || compress_bytes(bytes, layout, &coarsest).unwrap().len();
            let budget = bits * errors.len() as f64 / 8.0;
            assert!(
                stream.len() as f64 <= budget || stream.len() <= least(),
                "{} bytes exceed {budget}",
                stream.len()
            );
            (0.0, 1.0)
        }
        Target::MaxError(target) => (errors.iter().copied().fold(0.0, f64::max), target),
        _ => (0.0, 1.0),
    };
    assert!(error == 0.0 || error <= allowed, "{error} breaks {:?}, which allows {allowed}", settings.target);
    Outcome { stream, used: if error == 0.0 { 0.0 } else { error / allowed } }
}

pub fn check_values(element: ElementType, shape: &[usize], values: &[f64], settings: &Settings) -> Outcome {
    check(&to_bytes(element, values), &Layout::new(element, shape).unwrap(), settings, &[])
}
