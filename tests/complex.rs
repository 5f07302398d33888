//! The promises for complex values: each bound is on the modulus of the error.

mod common;

use common::complex::check;
use common::{decode, field, repair, settings, to_bytes};
use h5z_tucker::ElementType::*;
use h5z_tucker::resample::{Operator, Resampler};
use h5z_tucker::{Layout, Settings, Target, compress_bytes, inspect, pool};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn waves(shape: &[usize], roughness: f64, seed: u64, scales: [f64; 2]) -> Vec<f64> {
    let pairs = field(shape, roughness, seed).into_iter().zip(field(shape, roughness, !seed));
    pairs.flat_map(|(real, imaginary)| [real * scales[0], imaginary * scales[1]]).collect()
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn any_complex_array_keeps_any_target(
        element in prop::sample::select(&[ComplexF16, ComplexF32, ComplexF64][..]),
        shape in prop_oneof![prop::collection::vec(1..20usize, 1..4), prop::collection::vec(0..4usize, 0..5)],
        (mode, variant, seed) in (0..8usize, 0..4usize, any::<u64>()),
        (scale, balance, roughness, share) in (-3.0..4.0f64, prop_oneof![Just(0.0), 0.0..2.0f64], -6.0..0.5f64, -6.0..0.0f64),
        patches in prop::collection::vec((prop::sample::select(&[0.0, -0.0, 2.0, f64::NAN, f64::INFINITY][..]), 0..99usize, 1..9usize), 0..3),
        (missing, keep_zeros, series) in any::<(bool, bool, bool)>(),
    ) {
        let (scale, share) = (10f64.powf(scale), 10f64.powf(share));
        let mut values = waves(&shape, 10f64.powf(roughness), seed, [scale, scale * balance]);
        for (value, start, step) in patches {
            values.iter_mut().skip(start).step_by(step).take(start * start / 9).for_each(|part| *part = value);
        }
        let targets = [
            Target::RelativeError(share), Target::Rmse(share * scale), Target::Psnr(0.1 - 20.0 * share.log10()),
            Target::MaxError(share * scale), Target::Bits(0.1 - share.log2()), Target::Lossless,
            Target::MaxRelativeError(share), Target::MaxRelativeError(share),
        ];
        let mut settings = settings(targets[mode], variant);
        (settings.missing, settings.floor) = (missing.then_some(2.0), (mode == 7).then_some(scale / 2.0));
        (settings.keep_zeros, settings.series) = (keep_zeros, series);
        check(&to_bytes(element.part(), &values), &Layout::new(element, &shape).unwrap(), &settings);
    }
}

fn sample() -> (Vec<u8>, Layout, Settings) {
    let mut values = waves(&[9, 11], 0.01, 1, [1.0, 2.0]);
    values[40] = f64::NAN;
    (to_bytes(F32, &values), Layout::new(ComplexF32, &[9, 11]).unwrap(), Settings::new(Target::Rmse(0.1)))
}

#[test]
fn damage_is_an_error_even_behind_a_right_outer_checksum() {
    let (bytes, layout, settings) = sample();
    let stream = compress_bytes(&bytes, &layout, &settings).unwrap();
    assert!((0..stream.len()).all(|len| decode(&stream[..len]).is_err()));
    for bit in 0..8 * stream.len() {
        let mut altered = stream.clone();
        altered[bit / 8] ^= 1 << (bit % 8);
        assert!(decode(&altered).is_err());
        repair(&mut altered);
        if altered != stream && inspect(&altered).is_ok_and(|found| found.count() < 1 << 14) {
            assert!(decode(&altered).is_err() || bit < 8, "bit {bit}");
        }
    }
}

#[test]
fn resampling_and_pooling_refuse_them_by_name() {
    let (bytes, layout, settings) = sample();
    let stream = compress_bytes(&bytes, &layout, &settings).unwrap();
    let operators = [9, 11].map(|len| Operator::identity(len).unwrap()).to_vec();
    let mut resampler = Resampler::new(&[9, 11], operators, &[]).unwrap();
    let errors = [
        resampler.add_stream(&[0, 0], &stream, 1.0).err(),
        resampler.add_array(&[0, 0], &bytes, &layout).err(),
        pool::demand(&bytes, &layout, &settings).err(),
    ];
    assert!(errors.into_iter().all(|error| error.unwrap().to_string().contains("complex values cannot be")));
}

#[test]
fn booleans_are_exact_under_any_target() {
    let flags: Vec<u8> = field(&[30, 40], 0.1, 1).into_iter().map(|value| u8::from(value > 0.0)).collect();
    let layout = Layout::new(Bool, &[30, 40]).unwrap();
    let stream = compress_bytes(&flags, &layout, &Settings::new(Target::MaxError(5.0))).unwrap();
    assert!(inspect(&stream).unwrap() == layout && decode(&stream).unwrap() == flags);
}

#[test]
fn a_size_target_gives_a_constant_part_s_bytes_to_the_other() {
    let layout = h5z_tucker::Layout::new(h5z_tucker::ElementType::ComplexF32, &[8, 40, 48]).unwrap();
    for part in 0..2 {
        let pair = |value: f64| if part == 0 { [value, 0.0] } else { [2.5, value] };
        let values = Vec::from_iter(common::field(layout.shape(), 0.01, 1).into_iter().flat_map(pair));
        let bytes = common::to_bytes(h5z_tucker::ElementType::F32, &values);
        let stream =
            h5z_tucker::compress_bytes(&bytes, &layout, &common::settings(Target::Bits(4.0), 0)).unwrap();
        assert!((0.95..=1.0).contains(&(2.0 * stream.len() as f64 / layout.count() as f64)));
    }
}
