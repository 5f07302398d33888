//! Each stage on its own, on one brick of `f32` values.

use super::analyse::spectrum::{self, Spectrum};

use super::analyse::survey::Survey;
use super::analyse::{Analysis, tiling};
use super::brick::smallest;
use super::candidates::Candidate;
use super::job::{Bound, Job, Relative};
use super::rate_control::secant::Secant;
use super::rate_control::size;
use super::source::Tiles;
use super::{Settings, Source, Target, pool};
use crate::codec::array::{ElementType, Layout, Region};
use crate::codec::format::brick::Reconstruction;
use crate::testing::{Random, waves};

const SHAPE: [usize; 3] = [16, 24, 32];

fn field(noise: f64, change: impl FnMut((usize, &f64)) -> f64) -> Vec<f32> {
    waves(&SHAPE, noise).iter().enumerate().map(change).map(|value| value as f32).collect()
}

fn with_source<T>(values: &[f32], work: impl FnOnce(Source) -> T) -> T {
    let layout = Layout::new(ElementType::F32, &SHAPE).unwrap();
    work(Source { layout: &layout, bytes: bytemuck::cast_slice(values), history: None })
}

fn with_job<T>(values: &[f32], marks: &[f64], bound: Bound, work: impl FnOnce(&Job) -> T) -> T {
    with_source(values, |source| {
        let (whole, declared) =
            (Region::whole(&SHAPE), Vec::from_iter(marks.iter().map(|&mark| ElementType::F32.bits_of(mark))));
        let (cells, tiles) = (source.cells(&whole), Tiles::new(source, vec![whole], None));
        work(&Job::new(
            &cells,
            &Survey::new(&tiles, 1, &declared),
            0,
            bound,
            &Settings::new(Target::Rmse(1.0)),
        ))
    })
}

mod analyse {
    use super::*;

    #[test]
    fn a_summary_leaves_out_marks_and_what_is_not_finite() {
        let values = field(0.0, |(cell, _)| [-2.0, 3.0, -999.0, f64::NAN][cell % 4]);
        let found = with_job(&values, &[-999.0], Bound::Exact, |job| job.summary.clone());
        assert_eq!((found.low, found.high, found.count), (-2.0, 3.0, values.len() / 2));
        assert_eq!(
            [found.sum, found.sum_of_magnitudes],
            [1.0, 5.0].map(|sum| sum * values.len() as f64 / 4.0)
        );
    }

    #[test]
    fn a_mark_must_lie_far_from_the_rest_and_from_the_target() {
        let marks = |mark: f64, target| {
            let values = field(0.0, |(cell, value)| if cell % 50 == 0 { mark } else { value / 1000.0 });
            with_source(&values, |source| {
                let tiles = Tiles::new(source, vec![Region::whole(&SHAPE)], None);
                let mut survey = Survey::new(&tiles, 1, &[]);
                survey.find_marks(target);
                survey.marks
            })
        };
        assert_eq!(marks(-50.0, Target::Rmse(1.0)), [-50.0]);
        assert!(marks(-50.0, Target::Rmse(20.0)).is_empty() && marks(0.5, Target::Rmse(1e-3)).is_empty());
    }

    #[test]
    fn a_relative_bound_masks_zeros_and_codes_logarithms() {
        let values = field(0.0, |(cell, _)| [0.0, -0.25, 8.0][cell % 3]);
        with_job(&values, &[], Bound::Relative(Relative { share: 0.1, floor: 0.0 }), |job| {
            let analysis = Analysis::of(job);
            let signal = analysis.signal().unwrap();
            assert_eq!([signal.summary.low, signal.summary.high], [-2.0, 3.0]);
            assert_eq!(signal.masks.covered.as_ref().unwrap()[..3], [1, 0, 0]);
            assert_eq!(signal.output.negative[1..3], [1, 0]);
        });
    }

    #[test]
    fn volumes_are_cut_at_128_and_maps_may_stay_whole() {
        let splits = |shape: &[usize], long| {
            tiling::splits(&Region::whole(shape), &Settings::new(Target::Rmse(1.0)), long)
        };
        assert_eq!(splits(&[128, 256, 300], true), [1, 2, 3]);
        assert_eq!([splits(&[600, 1000], true), splits(&[600, 1000], false)], [[1, 1], [3, 4]]);
    }

    #[test]
    fn a_quiet_box_lends_its_error_to_a_busy_one() {
        let spectrum = |scale: f64| {
            with_job(&field(30.0, |(_, value)| scale * value), &[], Bound::Exact, |job| {
                Spectrum::of(job.cells, &[], job.summary)
            })
        };
        let count = SHAPE.iter().product::<usize>() as f64;
        let errors = spectrum::share(&[(&spectrum(1e-4), count), (&spectrum(1.0), count)], 1.0, 2.0 * count);
        assert!(
            errors[0] < 0.2 && (1.99..=2.0).contains(&(errors[0].powi(2) + errors[1].powi(2))),
            "{errors:?}"
        );
    }
}

#[test]
fn the_second_pooling_pass_gives_unused_error_to_one_busy_chunk() {
    let (layout, settings) =
        (Layout::new(ElementType::F32, &SHAPE).unwrap(), Settings::new(Target::Rmse(1.0)));
    let values = field(30.0, |(_, value)| *value);
    let demands = [pool::demand(bytemuck::cast_slice(&values), &layout, &settings).unwrap(); 3];
    let (mut targets, norm) = ([Target::Rmse(1.0); 3], (values.len() as f64).sqrt());
    pool::refill(&demands, &settings, &mut targets, &[0.0, 0.99 * norm, norm]).unwrap();
    assert!(
        matches!(targets, [Target::Rmse(1.0), Target::Rmse(error), Target::Rmse(1.0)] if (1.999..2.0).contains(&(error * error))),
        "{targets:?}"
    );
}

mod candidates {
    use super::*;

    #[test]
    fn each_wins_on_the_values_that_it_is_for() {
        let mut random = Random::new(1);
        let plateau = |(_, &value): (usize, &f64)| if value > 200.0 { 2000.0 - value } else { 0.0 };
        let (repeated, mut walk) = ([(); 30].map(|()| random.uniform()), 0.0);
        let jump = |_: (usize, &f64)| {
            walk += random.normal().powi(5);
            walk
        };
        let cases = [
            (
                Candidate::Constant,
                field(0.0, |(cell, _)| if cell % 9 == 0 { f64::NAN } else { 2.5 }),
                Bound::Mean(1.0),
            ),
            (Candidate::Transform, field(0.0, |(_, value)| *value), Bound::Mean(1.0)),
            (Candidate::MaskedTransform, field(0.0, plateau), Bound::Mean(1.0)),
            (Candidate::Predictive, field(0.0, jump), Bound::Each(0.1)),
            (Candidate::Pco, field(0.0, |_| repeated[random.below(30)]), Bound::Each(1e-6)),
        ];
        for (expected, values, bound) in cases {
            assert_eq!(
                with_job(&values, &[], bound, |job| smallest(job, &Candidate::ALL).unwrap().0),
                expected
            );
        }
    }

    #[test]
    fn a_small_transform_rules_out_the_others() {
        with_job(&field(1.0, |(_, value)| *value), &[], Bound::Mean(5.0), |job| {
            let analysis = Analysis::of(job);
            let is_tried =
                |candidate: &Candidate| candidate.estimate(&analysis, 0.5).is_some_and(|bits| bits < 0.5);
            assert_eq!(Vec::from_iter(Candidate::ALL.into_iter().filter(is_tried)), [Candidate::Transform]);
        });
    }
}

mod rate_control {
    use super::*;

    #[test]
    fn the_secant_finds_a_power_law_from_a_wrong_slope() {
        let mut secant = Secant::new(1000.0, 1.0);
        let setting = (0..4).fold(3.0f64, |setting, _| secant.after(setting, setting.powi(3)));
        assert!((setting - 10.0).abs() < 1e-6);
    }

    #[test]
    fn a_size_is_filled_by_a_finer_step_or_else_by_exact_cells() {
        for finest in [1e9, 100.0] {
            let within = |bound, share: f64| {
                let lossy = match bound {
                    Bound::Step { step, .. } | Bound::Each(step) | Bound::Mean(step) => {
                        10.0 * step.recip().min(finest).sqrt()
                    }
                    _ => 9000.0,
                };
                vec![0; (lossy + share * (9000.0 - lossy)) as usize]
            };
            assert!((4800..=5000).contains(&size::search(5000, 2.0, 1.0, false, within).len()));
            assert_eq!(size::search(9000, 2.0, 1.0, false, within).len(), 9000);
        }
    }

    #[test]
    fn a_biased_model_is_shifted() {
        with_job(&field(1.0, |(_, value)| *value), &[], Bound::Mean(5.0), |job| {
            let analysis = Analysis::of(job);
            let (signal, mut random) = (analysis.signal().unwrap(), Random::new(2));
            let frame = signal.frame().unwrap();
            let mut working = frame.to_working::<f64>(job.cells);
            working.iter_mut().for_each(|number| *number += (3.0 + random.normal()) / frame.unit());
            let checked = signal.unbiased(frame, Some(&working), None);
            assert!(checked.verdict.holds && checked.verdict.bias(working.len()).abs() <= job.most_bias);
            assert!((frame.centre() - checked.frame.centre() - 3.0).abs() < 0.1);
        });
    }
}

mod verify {
    use super::*;

    /// Whether the bound holds, and the cells that are listed, when cell 7 of 100 comes back as `value`.
    fn verdict(marks: &[f64], bound: Bound, value: f64) -> (bool, Vec<usize>) {
        with_job(&field(0.0, |(cell, _)| [100.0, 0.0, 200.0][(cell + 2) % 3]), marks, bound, |job| {
            let analysis = Analysis::of(job);
            let signal = analysis.signal().unwrap();
            let frame = signal.frame().unwrap();
            let mut working = frame.to_working::<f64>(job.cells);
            working[7] = (value - frame.centre()) / frame.unit();
            let verdict = signal.verify(
                &Reconstruction { frame: &frame, working: Some(&working), corrections: None },
                signal.output,
            );
            let listed = verdict.listed.iter().flatten().enumerate().filter(|(_, listed)| **listed != 0);
            (verdict.holds, listed.map(|(cell, _)| cell).collect())
        })
    }

    #[test]
    fn one_cell_breaks_a_pointwise_bound_and_shares_a_mean_one() {
        assert!(verdict(&[], Bound::Each(2.0), 102.0).0 && !verdict(&[], Bound::Each(2.0), 103.0).0);
        assert!(verdict(&[], Bound::Mean(0.5), 155.0).0 && !verdict(&[], Bound::Mean(0.5), 156.0).0);
    }

    #[test]
    fn a_cell_that_would_come_back_missing_or_inexact_is_listed() {
        assert_eq!(verdict(&[101.0], Bound::Each(2.0), 101.0), (true, vec![7]));
        assert_eq!(verdict(&[], Bound::Exact, 101.0), (true, vec![7]));
        assert_eq!(verdict(&[], Bound::Exact, 100.0), (true, vec![]));
    }
}
