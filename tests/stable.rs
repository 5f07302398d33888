//! Stable values never drift, whatever the type, the cuts and the options of each copy.

mod common;

use common::{TYPES, check, decode, field, numbers, settings, spoil, to_bytes};
use h5z_tucker::ElementType::{self, *};
use h5z_tucker::{Layout, Settings, Target, compress_bytes};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn stable(target: Target) -> Settings {
    let mut settings = Settings::new(target);
    settings.stable = true;
    settings
}

/// One copy, of a series that is cut into maps of this many columns, with every promise checked.
fn copy(bytes: &[u8], element: ElementType, cut: usize, columns: usize, settings: &Settings) -> Vec<u8> {
    let (first, second) = bytes.split_at(cut * element.size());
    let piece = |bytes: &[u8]| {
        let count = bytes.len() / element.size();
        let columns = (1..=columns).rev().find(|columns| count.is_multiple_of(*columns)).unwrap();
        let layout = Layout::new(element, &[count / columns, columns]).unwrap();
        decode(&check(bytes, &layout, settings, &[]).stream).unwrap()
    };
    [piece(first), piece(second)].concat()
}

fn values(element: ElementType, bytes: &[u8]) -> Vec<f64> {
    numbers(element, bytes).into_iter().map(|(value, _)| value).collect()
}

fn cycle(element: ElementType, given: &[f64], settings: &Settings) -> Vec<f64> {
    values(element, &copy(&to_bytes(element, given), element, 0, 40, settings))
}

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn ten_generations_stay_within_the_bound(
        (element, count, seed) in (0..11usize, 1..1500usize, any::<u64>()),
        (scale, offset, roughness, share) in (prop_oneof![9 => -3.0..12.0f64, 1 => -320.0..305.0f64], prop_oneof![Just(0.0), -1e3..1e3f64], -6.0..0.5f64, -9.0..0.5f64),
        patches in prop::collection::vec((0..12usize, 0.0..1.0f64, 0.0..0.5f64, 1..9usize), 0..3),
        (is_relative, is_whole, floor, missing) in (any::<bool>(), any::<bool>(), prop::option::of(-6.0..1.0f64), prop::option::of(0..4i32)),
        copies in prop::collection::vec((0.0..1.0f64, 1..60usize, 0..4usize, any::<bool>(), 0..8usize), 10),
    ) {
        let (element, scale, share) = (TYPES[element], 10f64.powf(scale), 10f64.powf(share));
        let mut given = field(&[count], 10f64.powf(roughness), seed);
        given.iter_mut().for_each(|value| *value = if is_whole { ((*value + offset) * scale).round() } else { (*value + offset) * scale });
        spoil(&mut given, &patches);
        let (bound, floor) = ((scale * share).max(5e-324), floor.filter(|_| is_relative).map(|floor| (scale * 10f64.powf(floor)).max(1e-300)));
        let target = if is_relative { Target::MaxRelativeError(share) } else { Target::MaxError(bound) };
        let original = to_bytes(element, &given);
        let mut bytes = original.clone();
        for (cut, columns, variant, keep_zeros, chance) in copies {
            let mut settings = settings(target, variant);
            (settings.stable, settings.keep_zeros, settings.floor, settings.missing) = (true, keep_zeros, floor, missing.map(f64::from));
            settings.valid = (chance == 0).then_some([(offset - 0.5) * scale, (offset + 0.6) * scale]);
            settings.unchanged = chance == 1;
            let next = copy(&bytes, element, (cut * count as f64) as usize, columns, &settings);
            prop_assert!(!settings.unchanged || next == bytes);
            bytes = next;
            for (before, after) in numbers(element, &original).into_iter().zip(numbers(element, &bytes)) {
                let error = if element.is_float() { (after.0 - before.0).abs() } else { (after.1 - before.1).abs() as f64 };
                let is_within = if is_relative { error / before.0.abs().max(floor.unwrap_or(0.0)) <= share } else { error <= bound };
                prop_assert!(is_within || error == 0.0 || !before.0.is_finite(), "{before:?} became {after:?}");
            }
        }
    }
}

#[test]
fn order_and_signs_are_kept() {
    let ramp = Vec::from_iter((-2000..2000).map(|i| f64::from(i) / 16.0));
    for element in [F16, F32, F64, I8, I32] {
        for (target, floor) in [
            (Target::MaxError(0.3), None),
            (Target::MaxError(3.0), None),
            (Target::MaxRelativeError(0.1), None),
            (Target::MaxRelativeError(0.1), Some(32.0)),
        ] {
            for keep_zeros in [false, true] {
                let mut settings = stable(target);
                (settings.floor, settings.keep_zeros) = (floor, keep_zeros);
                let back = cycle(element, &ramp, &settings);
                assert!(back.is_sorted() && back[2000] == 0.0, "{element:?} under {settings:?}");
            }
        }
    }
}

/// Files of every release must share their lattices.
#[test]
fn the_points_never_change() {
    let given = [-7.3, -0.02, 0.0, 0.01, 0.26, 1.0, 2.5, 3.0, 4.0, 5.5, 6.0, 7.9];
    let mut settings = stable(Target::MaxError(0.1));
    let steps = [-37.0, 0.0, 0.0, 0.0, 1.0, 5.0, 13.0, 15.0, 20.0, 28.0, 30.0, 40.0];
    assert_eq!(cycle(F32, &given, &settings), steps.map(|steps| steps * 204.0 / 1024.0));
    settings.keep_zeros = true;
    assert_eq!(cycle(F64, &given, &settings)[1..4], [-102.0 / 1024.0, 0.0, 102.0 / 1024.0]);
    assert_eq!(cycle(I16, &given, &stable(Target::MaxError(2.9)))[5..], [0.0, 2.0, 5.0, 5.0, 5.0, 5.0, 5.0]);
    let back = cycle(F64, &given, &stable(Target::MaxRelativeError(0.05)));
    assert!((back[7] - f64::exp2(11.0 * 143.0 / 1024.0)).abs() < 1e-12 && back[5] == 1.0);
}

#[test]
fn marks_stay_exact_even_where_they_fill_a_chunk() {
    let settings = stable(Target::MaxError(0.4));
    assert_eq!(cycle(F32, &[-999.0; 80], &settings), [-999.0; 80]);
    let given =
        Vec::from_iter((0..800).map(|cell| if cell % 7 == 0 { -123.25 } else { f64::from(cell) / 99.0 }));
    assert!(cycle(F32, &given, &settings).iter().step_by(7).all(|&value| value == -123.25));
}

#[test]
fn a_copy_takes_the_same_bytes_and_is_in_format_3() {
    for (element, parts) in [(F32, 1), (ComplexF32, 2)] {
        let layout = Layout::new(element, &[20, 30, 40]).unwrap();
        let given = to_bytes(F32, &field(&[20, 30, 40 * parts], 0.01, 1));
        let first = compress_bytes(&given, &layout, &stable(Target::MaxError(0.01))).unwrap();
        let second =
            compress_bytes(&decode(&first).unwrap(), &layout, &stable(Target::MaxError(0.01))).unwrap();
        assert!(first == second && first[0] >> 4 == 3 && first.len() < given.len() / 10);
    }
}

#[test]
fn other_modes_refuse_it_and_name_those_that_take_it() {
    for target in [Target::Rmse(1.0), Target::Bits(2.0), Target::Lossless] {
        let error = compress_bytes(&[0; 4], &Layout::new(U8, &[2, 2]).unwrap(), &stable(target)).unwrap_err();
        assert!(error.to_string().contains("mode 4") && error.to_string().contains("mode 7"));
    }
}
