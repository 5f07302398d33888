//! What is kept besides the size of the error, and how the error is shared out.

mod common;

use common::{check_values, decode, field, noise, settings, to_bytes};
use h5z_tucker::ElementType::*;
use h5z_tucker::{Layout, Settings, Target, compress_bytes, pool};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const SHAPE: [usize; 3] = [24, 48, 56];

/// Mostly zeros, with drizzle around a few storms.
fn rain(seed: u64) -> Vec<f64> {
    field(&SHAPE, 0.05, seed).iter().map(|value| 30.0 * (value - 0.2).max(0.0).powi(2)).collect()
}

fn size(shape: &[usize], values: &[f64], settings: &Settings) -> usize {
    check_values(F32, shape, values, settings).stream.len()
}

#[test]
fn skewed_fields_come_back_unbiased_and_still_small() {
    let fraction: Vec<f64> =
        field(&SHAPE, 0.05, 2).iter().map(|value| (0.3 + value).clamp(0.1, 0.9)).collect();
    let lognormal: Vec<f64> = field(&SHAPE, 0.1, 3).iter().map(|value| (5.0 * value).exp()).collect();
    for (values, error) in [(rain(1), 0.4), (fraction, 0.05), (lognormal, 2.0)] {
        for target in [
            Target::Rmse(error),
            Target::MaxError(2.0 * error),
            Target::Bits(0.3),
            Target::MaxRelativeError(0.3),
        ] {
            for variant in 0..4 {
                assert!(
                    size(&SHAPE, &values, &settings(target, variant)) < values.len() / 2,
                    "{target:?} {variant}"
                );
            }
        }
    }
}

/// A plateau at the end of the range comes back exact, which leaves errors whose squares underflow beside it.
#[test]
fn errors_far_below_the_target_are_unbiased_too() {
    let shape = [16, 24];
    for (element, plateau, small) in [(F64, -3e192, 1e7), (F64, -1e300, 1e-100), (F32, -1e20, 1e-12)] {
        let value = |cell: usize| if cell < 8 { plateau } else { small * (1.5 + noise(1, cell)) };
        let mut values: Vec<f64> = (0..384).map(value).collect();
        values[383] = 1e-3 * small;
        // Four outliers take the places for marks, which would mask the plateau.
        values[..4].copy_from_slice(&[1.0, 1.1, 1.2, 1.3].map(|n| 1e7 * n * plateau));
        let (bytes, layout) = (to_bytes(element, &values), Layout::new(element, &shape).unwrap());
        let targets = [Target::RelativeError(0.9), Target::Psnr(20.0), Target::MaxError(-0.3 * plateau)];
        for (target, variant) in targets.into_iter().flat_map(|target| (0..8).map(move |n| (target, n))) {
            let mut settings = settings(target, variant);
            settings.keep_zeros = variant >= 4;
            common::check(&bytes, &layout, &settings, &[]);
        }
    }
}

#[test]
fn zeros_and_signs_are_kept_for_few_bytes() {
    let signed: Vec<f64> =
        rain(4).iter().map(|&value| if value == 0.0 { 0.0 } else { value - 1.0 }).collect();
    for values in [rain(4), signed, field(&SHAPE, 0.001, 5)] {
        for target in [Target::Rmse(0.1), Target::MaxError(0.3), Target::Bits(1.0)] {
            let mut settings = Settings::new(target);
            let plain = size(&SHAPE, &values, &settings);
            settings.keep_zeros = true;
            assert!(size(&SHAPE, &values, &settings) < plain + values.len() / 20, "{target:?}");
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    /// Bricks that are large and rough enough for predictors, lanes and filters, with masks and sides.
    #[test]
    fn sparse_fields_keep_every_promise(
        element in prop::sample::select(&[F32, F32, F64, F16, I16, I32][..]),
        shape in prop_oneof![prop::collection::vec(10..40usize, 3), prop::collection::vec(20..300usize, 2), prop::collection::vec(4..14usize, 4), (500..30_000usize).prop_map(|n| vec![n])],
        (mode, variant, seed) in (0..5usize, 0..4usize, any::<u64>()),
        (roughness, share, level, power) in (-3.0..0.0f64, -3.5..-0.5f64, -0.6..0.5f64, 1..4),
        (shift, background) in (prop_oneof![Just(0.0), 0.0..20.0f64], prop::sample::select(&[0.0, 0.0, 0.5, f64::NAN][..])),
        keep_zeros in any::<bool>(),
    ) {
        let value = |&wave: &f64| if wave > level { 100.0 * (wave - level).powi(power) - shift } else { background };
        let values: Vec<f64> = field(&shape, 10f64.powf(roughness), seed).iter().map(value).collect();
        let share = 10f64.powf(share);
        let targets = [
            Target::Rmse(30.0 * share), Target::MaxError(100.0 * share), Target::MaxError(30.0 * share),
            Target::MaxRelativeError(share), Target::MaxRelativeError(share),
        ];
        let mut settings = settings(targets[mode], variant);
        (settings.keep_zeros, settings.series, settings.floor) = (keep_zeros, true, (mode == 4).then_some(4.0));
        check_values(element, &shape, &values, &settings);
    }
}

#[test]
fn a_relative_bound_holds_over_thirty_decades_and_a_floor_saves_bytes() {
    let values: Vec<f64> = field(&SHAPE, 0.001, 6)
        .iter()
        .zip(field(&SHAPE, 0.0, 7))
        .map(|(power, sign)| sign * (40.0 * power).exp())
        .collect();
    let mut settings = Settings::new(Target::MaxRelativeError(0.01));
    let plain = size(&SHAPE, &values, &settings);
    settings.floor = Some(1e3);
    assert!(plain < values.len() * 2 / 3 && size(&SHAPE, &values, &settings) < plain * 3 / 4);
}

#[test]
fn a_floor_never_costs_bytes() {
    let values: Vec<f64> = field(&SHAPE, 0.0, 9).iter().map(|value| 10f64.powf(4.0 * value)).collect();
    let mut settings = Settings::new(Target::MaxRelativeError(0.005));
    let plain = size(&SHAPE, &values, &settings);
    settings.floor = Some(0.01);
    assert!(size(&SHAPE, &values, &settings) <= plain);
}

#[test]
fn a_long_line_may_have_holes() {
    let shape = [1, 400_000];
    let value = |i: usize| if i % 5000 < 300 { f64::NAN } else { (i as f64 / 700.0).sin() };
    let values: Vec<f64> = (0..shape[1]).map(value).collect();
    assert!(size(&shape, &values, &Settings::new(Target::Rmse(0.001))) < values.len() / 16);
}

#[test]
fn small_integers_and_half_floats_keep_a_relative_bound_and_shrink() {
    let values: Vec<f64> = field(&SHAPE, 0.001, 8).iter().map(|value| 3e4 * value.powi(3)).collect();
    for (element, share) in [(I16, 0.01), (I32, 0.2), (F16, 0.004)] {
        let lossless = check_values(element, &SHAPE, &values, &Settings::new(Target::Lossless)).stream.len();
        let lossy = check_values(element, &SHAPE, &values, &Settings::new(Target::MaxRelativeError(share)))
            .stream
            .len();
        assert!(lossy < lossless * 2 / 3, "{element:?}: {lossy} of {lossless}");
    }
}

#[test]
fn a_long_line_gets_a_transform() {
    let values: Vec<f64> = (0..100_000)
        .map(|t| (t as f64 / 11.0).sin() * (t as f64 / 700.0).cos() + 1e-3 * noise(1, t))
        .collect();
    let mut settings = Settings::new(Target::MaxError(0.01));
    assert!(8 * size(&[1, values.len()], &values, &settings) < values.len());
    assert!(size(&[values.len()], &values, &settings) > values.len());
    settings.series = true;
    assert!(8 * size(&[values.len()], &values, &settings) < values.len());
}

/// Rough throughout, but a hundred times larger in its first quarter.
fn uneven(shape: &[usize]) -> Vec<f64> {
    let values = field(shape, 0.1, 9);
    values
        .iter()
        .enumerate()
        .map(|(cell, value)| if 4 * cell < values.len() { 100.0 * value } else { *value })
        .collect()
}

#[test]
fn quiet_bricks_lend_their_error_to_busy_ones() {
    let (values, settings) = (uneven(&[512, 72, 72]), Settings::new(Target::Rmse(1.0)));
    let apart: usize =
        values.chunks(values.len() / 4).map(|part| size(&[128, 72, 72], part, &settings)).sum();
    let together = check_values(F32, &[512, 72, 72], &values, &settings);
    assert!(together.stream.len() < apart * 4 / 5 && together.used > 0.95);
}

#[test]
fn a_pooled_target_holds_for_the_dataset_in_fewer_bytes() {
    let mut values = uneven(&[128, 40, 40]);
    values.iter_mut().skip(60_000).step_by(7).take(3000).for_each(|value| *value = -999.0);
    let (layout, bytes) = (Layout::new(F32, &[16, 40, 40]).unwrap(), to_bytes(F32, &values));
    let measured = || values.iter().map(|&value| f64::from(value as f32)).filter(|&value| value != -999.0);
    let (count, low, high) =
        (measured().count() as f64, measured().fold(0.0, f64::min), measured().fold(0.0, f64::max));
    let norm = (measured().map(|value| value * value).sum::<f64>() / count).sqrt();
    for target in [
        Target::Rmse(1.0),
        Target::RelativeError(1.0 / norm),
        Target::Psnr(20.0 * (0.5 * (high - low)).log10()),
    ] {
        let (settings, chunks) = (Settings::new(target), bytes.chunks(layout.byte_len()));
        let demands: Vec<_> =
            chunks.clone().map(|chunk| pool::demand(chunk, &layout, &settings).unwrap()).collect();
        let compress = |(chunk, target)| compress_bytes(chunk, &layout, &Settings::new(target)).unwrap();
        let streams: Vec<_> =
            chunks.clone().zip(pool::share(&demands, &settings).unwrap()).map(compress).collect();
        let back: Vec<f32> = streams
            .iter()
            .flat_map(|stream| bytemuck::pod_collect_to_vec(&decode(stream).unwrap()))
            .collect();
        let squares: f64 =
            values.iter().zip(back).map(|(&before, after)| f64::from(after - before as f32).powi(2)).sum();
        assert!((0.95..=1.0).contains(&(squares / count).sqrt()), "{target:?}: {}", (squares / count).sqrt());
        let apart: usize = chunks.map(|chunk| compress((chunk, Target::Rmse(1.0))).len()).sum();
        assert!(streams.iter().map(Vec::len).sum::<usize>() < apart * 4 / 5);
    }
    assert!(
        pool::share(&[], &Settings::new(Target::MaxError(1.0)))
            .unwrap_err()
            .to_string()
            .contains("can be pooled")
    );
}

#[test]
fn a_pooled_background_of_few_counts_costs_next_to_nothing() {
    let shape = [16, 40, 40];
    let busy: Vec<f64> = field(&shape, 0.3, 1).iter().map(|value| 128.0 + 90.0 * value).collect();
    let quiet: Vec<f64> = (0..busy.len()).map(|cell| (4.4 + 4.0 * noise(2, cell)).round()).collect();
    for element in [U8, F32] {
        let (layout, settings) = (Layout::new(element, &shape).unwrap(), Settings::new(Target::Rmse(6.0)));
        let chunks = [&quiet, &busy].map(|values| to_bytes(element, values));
        let demands = chunks.each_ref().map(|chunk| pool::demand(chunk, &layout, &settings).unwrap());
        let target = pool::share(&demands, &settings).unwrap()[0];
        let bytes = compress_bytes(&chunks[0], &layout, &Settings::new(target)).unwrap().len();
        assert!(bytes < 100, "{element:?}: {bytes} at {target:?}");
    }
}

#[test]
fn a_datasets_own_zeros_lend_their_share_and_padding_does_not() {
    let (layout, settings) = (Layout::new(F32, &[16, 40, 40]).unwrap(), Settings::new(Target::Rmse(0.01)));
    let share = |offset: f64, extent: &[usize]| {
        let mut values: Vec<f64> = field(layout.shape(), 0.3, 1).iter().map(|value| value + offset).collect();
        values[4 * 40 * 40..].fill(0.0);
        let demand = pool::demand_within(&to_bytes(F32, &values), &layout, extent, &settings)?;
        let Target::Rmse(error) = pool::share(&[demand], &settings)?[0] else { panic!("not an RMSE") };
        h5z_tucker::Result::Ok((1e4 * error).round())
    };
    assert_eq!(share(0.0, &[16, 40, 40]).unwrap(), 200.0);
    assert_eq!(share(0.0, &[9, 40, 40]).unwrap(), 150.0);
    assert_eq!(share(0.0, &[4, 40, 40]).unwrap(), 100.0);
    // Beside values near 300, zeros are more likely marks than measurements.
    assert_eq!(share(300.0, &[16, 40, 40]).unwrap(), 100.0);
    assert!(share(0.0, &[17, 40, 40]).unwrap_err().to_string().contains("not part of the chunk"));
}

#[test]
fn whole_floats_within_the_target_of_their_mean_are_flat() {
    let values: Vec<f64> = (0..SHAPE.iter().product()).map(|cell| f64::from(noise(3, cell) > 0.86)).collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let target = Target::Rmse(1.01 * (mean * (1.0 - mean)).sqrt());
    assert!(size(&SHAPE, &values, &Settings::new(target)) < 50);
}

#[test]
fn a_narrow_band_series_is_predicted_under_a_mean_error() {
    // Noise through two sharp resonators is too irregular for wavelets, and follows from its last few values.
    let mut values = Vec::from_iter((0..40_000).map(|t| 0.5 * noise(1, t)));
    for _ in 0..2 {
        (2..values.len()).for_each(|t| values[t] += 0.6 * values[t - 1] - 0.98 * values[t - 2]);
    }
    let mut settings = Settings::new(Target::Rmse(0.1));
    settings.series = true;
    let bits = 8.0 * size(&[values.len()], &values, &settings) as f64 / values.len() as f64;
    assert!(bits < 3.0, "{bits}");
}

#[test]
fn a_plateau_beside_cliffs_costs_little_more_than_its_outline() {
    let (land, sea) = (field(&SHAPE, 0.0, 1), field(&SHAPE, 0.0, 2));
    let (low, high) = sea.iter().fold((0f64, 0f64), |(low, high), &value| (low.min(value), high.max(value)));
    let with = |plateau: f64| {
        let values = land.iter().zip(&sea).map(|(&land, &sea)| if land > 0.0 { plateau } else { sea });
        size(&SHAPE, &Vec::from_iter(values), &Settings::new(Target::MaxError(1e-3)))
    };
    for plateau in [0.125, low - 0.1 * (high - low)] {
        assert!((with(plateau) as f64) < 1.3 * with(f64::NAN) as f64, "{plateau}");
    }
}
