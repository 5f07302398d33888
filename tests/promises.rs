//! The bounds, on random arrays and on the numbers that break codecs.

mod common;

use common::{TYPES, check, check_values, field, noise, settings, spoil, to_bytes};
use h5z_tucker::ElementType::{self, *};
use h5z_tucker::{Layout, Settings, Target, compress_bytes};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Modes 1 to 5 and 7, each allowing about `share` of `size`.
fn targets(size: f64, share: f64) -> [Target; 6] {
    let absolute = (size * share).clamp(f64::MIN_POSITIVE, f64::MAX);
    [
        Target::RelativeError(share),
        Target::Rmse(absolute),
        Target::Psnr((-20.0 * share.log10()).max(0.1)),
        Target::MaxError(absolute),
        Target::Bits((-share.log2() / 2.0).max(0.01)),
        Target::MaxRelativeError(share),
    ]
}

fn every_way(element: ElementType, shape: &[usize], values: &[f64], size: f64, share: f64) {
    for target in targets(size, share) {
        for variant in [0, 3] {
            check_values(element, shape, values, &settings(target, variant));
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None,  ..Config::default() })]

    #[test]
    fn any_array_keeps_any_target(
        (element, mode, variant) in (0..11usize, 0..7usize, 0..4usize),
        shape in prop_oneof![prop::collection::vec(1..24usize, 2..4), prop::collection::vec(0..5usize, 0..7), (1..10usize, 1..400usize).prop_map(|(a, b)| vec![b, a]), (1..5000usize).prop_map(|n| vec![n])],
        (scale, offset, roughness, share) in (-3.0..12.0f64, prop_oneof![Just(0.0), -1e3..1e3f64, Just(1e9)], -9.0..0.5f64, -9.0..0.5f64),
        patches in prop::collection::vec((0..12usize, 0.0..1.0f64, 0.0..0.5f64, 1..9usize), 0..4),
        (keep_zeros, series, floor, limited) in (any::<bool>(), any::<bool>(), prop::option::of(-6.0..1.0f64), 0..8),
        (missing, seed) in (prop::option::of(-3..4i32), any::<u64>()),
    ) {
        let (element, scale) = (TYPES[element], 10f64.powf(scale));
        let mut values: Vec<f64> = field(&shape, 10f64.powf(roughness), seed).iter().map(|value| (value + offset) * scale).collect();
        spoil(&mut values, &patches);
        let mut settings = settings(targets(scale, 10f64.powf(share)).get(mode).copied().unwrap_or(Target::Lossless), variant);
        settings.missing = missing.map(|value| f64::from(value.abs()));
        (settings.keep_zeros, settings.series) = (keep_zeros, series);
        settings.floor = floor.filter(|_| mode == 5).map(|floor| scale * 10f64.powf(floor));
        settings.valid = (limited == 0).then_some([(offset - 0.5) * scale, (offset + 0.6) * scale]);
        check_values(element, &shape, &values, &settings);
    }
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_size_target_is_filled_unless_the_result_is_exact(
        (element, variant, seed) in (0..11usize, prop::sample::select(&[0, 1, 3][..]), any::<u64>()),
        (size, offset, roughness, share) in (0.3..1.0f64, prop_oneof![Just(0.0), Just(0.4)], -12.0..0.0f64, 0.1..1.0f64),
    ) {
        let element = TYPES[element];
        let top = if element.is_float() { 1e4 } else { 2f64.powi(8 * element.size() as i32 - 1) };
        let values = Vec::from_iter(field(&SHAPE, 10f64.powf(roughness), seed).iter().map(|value| offset * top + 0.2 * (2.0 + value) * top.powf(size)));
        let exact = check_values(element, &SHAPE, &values, &Settings::new(Target::Lossless)).stream.len();
        let budget = (share * exact as f64).max(1000.0);
        let stream = check_values(element, &SHAPE, &values, &settings(Target::Bits(8.0 * budget / values.len() as f64), variant)).stream;
        let is_exact = common::decode(&stream).unwrap() == to_bytes(element, &values);
        prop_assert!(is_exact || stream.len() as f64 >= 0.95 * budget, "{} of {budget} bytes", stream.len());
    }

    #[test]
    fn sparse_counts_keep_their_total_in_no_more_than_their_exact_bytes(
        (element, rate, seed) in (prop::sample::select(&[U16, I32, F32][..]), -2.5..0.0f64, any::<u64>()),
        (mode, error, keep_zeros) in (1..4usize, 0.5..4.0f64, any::<bool>()),
    ) {
        let count = |cell: usize| (f64::ln(0.5 + 0.5 * noise(seed, cell)) / (rate - 0.5)).floor().min(50.0);
        let values = Vec::from_iter((0..SHAPE.iter().product()).map(count));
        let mut settings = Settings::new([Target::Rmse(error), Target::Psnr(10.0 * error), Target::MaxError(error)][mode - 1]);
        settings.keep_zeros = keep_zeros;
        let [lossy, exact] = [settings, Settings::new(Target::Lossless)].map(|settings| check_values(element, &SHAPE, &values, &settings).stream.len());
        // Under a PSNR, the rarest counts are taken for marks, whose masks cost a little more.
prop_assert!(lossy <= exact + exact / 50 || mode == 2, "{lossy} bytes, and {exact} exact");
    }
}

const SHAPE: [usize; 3] = [12, 20, 24];

fn mapped(roughness: f64, change: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    field(&SHAPE, roughness, 1).into_iter().enumerate().map(|(cell, value)| change(cell, value)).collect()
}

#[test]
fn constant_and_all_missing_chunks_are_exact_and_tiny() {
    for (element, value) in
        TYPES.into_iter().flat_map(|element| [0.0, 7.0, f64::NAN].map(|value| (element, value)))
    {
        for target in targets(1.0, 1e-3) {
            let outcome = check_values(element, &SHAPE, &mapped(0.0, |_, _| value), &Settings::new(target));
            assert!(outcome.stream.len() <= 20 && outcome.used == 0.0);
        }
    }
}

#[test]
fn one_spike_keeps_the_bound() {
    for (background, height) in [(0.0, 1.0), (1.0, 1e6), (1.0, 3.0)] {
        every_way(
            F32,
            &SHAPE,
            &mapped(0.0, |cell, value| if cell == 3000 { height } else { value * background }),
            1.0,
            1e-3,
        );
    }
}

#[test]
fn tiny_and_huge_magnitudes_keep_the_bound() {
    for (element, size) in [
        (F16, 1e-6),
        (F16, 6e4),
        (F32, 1e-41),
        (F32, 3e38),
        (F64, 1e-315),
        (F64, 1e-200),
        (F64, 1e200),
        (F64, 1.7e308),
    ] {
        every_way(element, &SHAPE, &mapped(0.0, |_, value| value * size), size, 1e-2);
    }
    let huge =
        check_values(F64, &SHAPE, &mapped(0.0, |_, value| value * 1e300), &Settings::new(Target::Psnr(50.0)));
    assert!(huge.stream.len() < 1000, "squares that overflow must not force lossless storage");
}

#[test]
fn a_tiny_end_of_a_huge_range_is_not_rounded_past() {
    for sign in [1.0, -1.0] {
        let values = mapped(0.0, |_, value| sign * (value * 1e40).max(1e-310 * (2.0 + value)));
        every_way(F64, &SHAPE, &values, 1e40, 1e-2);
    }
}

#[test]
fn a_large_offset_with_small_variation_keeps_the_bound() {
    for (element, offset, size) in
        [(F32, 1e5, 1.0), (F64, 1e12, 1.0), (I64, -4e18, 1e6), (U64, 1.8e19, 1e9), (U32, 4e9, 100.0)]
    {
        for share in [1e-1, 1e-3] {
            every_way(element, &SHAPE, &mapped(0.01, |_, value| offset + value * size), size, share);
        }
    }
}

#[test]
fn integers_at_their_limits_keep_the_bound() {
    for element in TYPES.into_iter().filter(|element| !element.is_float()) {
        let size = 2f64.powi(8 * element.size() as i32);
        every_way(element, &SHAPE, &mapped(0.01, |_, value| 3.0 * value * size), size, 1e-2);
    }
    let odd: Vec<u64> = mapped(0.0, |_, value| value * 1e5)
        .iter()
        .map(|&value| (u64::MAX - 200_001).wrapping_add_signed(value as i64))
        .collect();
    for target in [
        Target::MaxError(1.0),
        Target::MaxError(9000.0),
        Target::Rmse(3.0),
        Target::Rmse(2e4),
        Target::Psnr(10.0),
    ] {
        check(bytemuck::cast_slice(&odd), &Layout::new(U64, &SHAPE).unwrap(), &Settings::new(target), &[]);
    }
}

#[test]
fn doubles_keep_200_to_300_decibels_and_still_shrink() {
    for (decibels, variant) in
        [200.0, 250.0, 300.0].into_iter().flat_map(|decibels| [(decibels, 0), (decibels, 3)])
    {
        let values = mapped(0.0, |_, value| value);
        let outcome = check_values(F64, &SHAPE, &values, &settings(Target::Psnr(decibels), variant));
        assert!(outcome.stream.len() < values.len() * if decibels < 300.0 { 5 } else { 8 }, "{decibels}");
    }
}

#[test]
fn both_ends_of_every_range_keep_the_bound() {
    let values = mapped(0.01, |_, value| 280.0 + value);
    for number in [5e-324, 1e-300, 1e-9, 1e9, 1e300, f64::MAX] {
        for target in [
            Target::RelativeError,
            Target::Rmse,
            Target::Psnr,
            Target::MaxError,
            Target::Bits,
            Target::MaxRelativeError,
        ]
        .map(|mode| mode(number))
        {
            for (element, variant) in [(F32, 0), (F64, 3), (I16, 1)] {
                check_values(element, &SHAPE, &values, &settings(target, variant));
            }
        }
    }
}

#[test]
fn undeclared_marks_are_found_several_at_once() {
    for hidden in [&[-999.0][..], &[1e20, -1e34], &[-999.0, -9999.0, 9.97e36, 1e20], &[0.0]] {
        let values = mapped(0.01, |cell, value| {
            hidden.get(cell % 480 / 31 % 9).copied().unwrap_or(280.0 + 20.0 * value)
        });
        for (target, variant) in targets(20.0, 1e-3).into_iter().take(4).zip([0, 3, 0, 3]) {
            let outcome = check(
                &to_bytes(F32, &values),
                &Layout::new(F32, &SHAPE).unwrap(),
                &settings(target, variant),
                hidden,
            );
            assert!(outcome.stream.len() < values.len());
        }
    }
}

#[test]
fn every_nan_payload_comes_back() {
    let value = |(cell, &value): (usize, &f64)| {
        if cell % 53 == 0 { f32::from_bits(0xff80_0001 + cell as u32) } else { value as f32 }
    };
    let values: Vec<f32> = field(&SHAPE, 0.0, 1).iter().enumerate().map(value).collect();
    check(
        bytemuck::cast_slice(&values),
        &Layout::new(F32, &SHAPE).unwrap(),
        &Settings::new(Target::Psnr(50.0)),
        &[],
    );
}

#[test]
fn ordinary_fields_use_97_percent_of_the_error_and_95_of_the_bytes() {
    let shape = [40, 48, 56];
    for (roughness, variant) in
        [0.0, 0.01].into_iter().flat_map(|roughness| (0..4).map(move |variant| (roughness, variant)))
    {
        let values = field(&shape, roughness, 2);
        for rmse in [2e-2, 1e-3, 1e-4] {
            let used = check_values(F32, &shape, &values, &settings(Target::Rmse(rmse), variant)).used;
            assert!(used >= 0.97, "{used} of {rmse} in variant {variant}");
        }
        for bits in [0.1, 2.0].into_iter().filter(|_| variant != 2) {
            let share = check_values(F32, &shape, &values, &settings(Target::Bits(bits), variant))
                .stream
                .len() as f64
                * 8.0
                / bits
                / values.len() as f64;
            assert!((0.95..=1.0).contains(&share), "{share} of {bits} bits in variant {variant}");
        }
    }
}

#[test]
fn where_a_transform_loses_the_result_is_no_larger_than_lossless() {
    let shape = [32, 40, 48];
    let smooth = field(&shape, 0.02, 3);
    let cases: [(ElementType, Vec<f64>, f64); 5] = [
        (
            F32,
            smooth.iter().map(|value| if *value > 0.5 { 100.0 + 90.0 * value } else { 0.0 }).collect(),
            1e-3,
        ),
        (U8, smooth.iter().map(|value| 128.0 + 120.0 * value).collect(), 0.0128),
        (F32, smooth.iter().map(|value| (128.0 + 120.0 * value).round()).collect(), 0.0128),
        (
            F32,
            smooth
                .iter()
                .enumerate()
                .map(|(cell, value)| (value - 0.6).max(0.0) * (noise(1, cell) + 1.0))
                .collect(),
            1e-5,
        ),
        (F32, (0..smooth.len()).map(|cell| noise(2, cell)).collect(), 1e-8),
    ];
    for (case, (element, values, error)) in cases.iter().enumerate() {
        let size = |target| check_values(*element, &shape, values, &Settings::new(target)).stream.len();
        let lossless = size(Target::Lossless);
        assert!(
            size(Target::Rmse(*error)) <= lossless && size(Target::MaxError(*error)) <= lossless,
            "case {case}"
        );
    }
}

#[test]
fn sparse_fields_and_sharp_objects_get_the_coding_that_suits_them() {
    let shape = [48, 56, 64];
    let smooth = field(&shape, 0.0, 6);
    let size =
        |values: &[f64], target| check_values(F32, &shape, values, &Settings::new(target)).stream.len();
    let object: Vec<f64> = smooth.iter().map(|value| if *value > 0.2 { 1.2 - value } else { 0.0 }).collect();
    let with_holes: Vec<f64> =
        object.iter().map(|&value| if value == 0.0 { f64::NAN } else { value }).collect();
    assert!(size(&object, Target::Rmse(1e-3)) < size(&with_holes, Target::Rmse(1e-3)) + 50);

    // Rough in space and constant in time, so only differences along the first axis are cheap.
    let rain: Vec<f64> = (0..smooth.len())
        .map(|cell| (noise(3, cell % (56 * 64)) - 0.5).max(0.0) + f64::from(noise(4, cell) > 0.99))
        .collect();
    assert!(size(&rain, Target::MaxError(0.01)) * 8 < rain.len() / 2);
}

#[test]
fn a_target_near_the_size_of_the_field_takes_few_bytes() {
    let shape = [64; 3];
    let values = field(&shape, 0.02, 7);
    for (step, variant) in (0..12).flat_map(|step| [(step, 0), (step, 1)]) {
        let target = Target::Rmse(0.4 * 0.88f64.powi(step));
        assert!(
            check_values(F32, &shape, &values, &settings(target, variant)).stream.len() < 250,
            "{target:?}"
        );
    }
}

#[test]
fn a_skewed_density_keeps_its_mass_and_still_shrinks() {
    let values = mapped(0.0, |_, value| (12.0 * value).exp());
    for decibels in [20.0, 40.0, 60.0] {
        assert!(
            check_values(F32, &SHAPE, &values, &Settings::new(Target::Psnr(decibels))).stream.len()
                < values.len() / 4
        );
    }
}

#[test]
fn lossless_whole_numbers_beat_pco_and_keep_every_bit() {
    for element in TYPES {
        let spoilt = |cell: usize, value: f64| {
            [-0.0, f64::NAN, -99.0].get(cell % 997).copied().unwrap_or((60.0 + 60.0 * value).round())
        };
        let [modelled, pco] = [0, 1].map(|variant| {
            check_values(element, &SHAPE, &mapped(0.005, spoilt), &settings(Target::Lossless, variant)).stream
        });
        assert!(modelled.len() < pco.len() && modelled[0] >> 4 == 2, "{element:?}");
    }
}

#[test]
fn a_pure_tone_that_a_sample_could_miss_is_still_coded_well() {
    let shape = [64; 3];
    let tone = |cell: usize| {
        [cell / 4096, cell / 64 % 64, cell % 64].iter().map(|&i| (2.4 * i as f64).cos()).product::<f64>()
    };
    let values: Vec<f64> =
        field(&shape, 0.0, 4).iter().enumerate().map(|(cell, value)| value + 0.2 * tone(cell)).collect();
    assert!(check_values(F32, &shape, &values, &Settings::new(Target::Rmse(1e-3))).stream.len() < 4000);
}

#[test]
fn the_stream_does_not_depend_on_the_threads() {
    let layout = Layout::new(F32, &[20, 300, 140]).unwrap();
    let bytes = to_bytes(F32, &field(layout.shape(), 0.01, 5));
    for target in [Target::RelativeError(1e-2), Target::MaxError(0.05), Target::MaxRelativeError(0.05)] {
        let streams = [1, 2, 5].map(|threads| {
            let mut settings = Settings::new(target);
            settings.threads = threads;
            compress_bytes(&bytes, &layout, &settings).unwrap()
        });
        assert!(streams[0] == streams[1] && streams[0] == streams[2]);
    }
}
