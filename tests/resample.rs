//! Resampling against a direct sum over the decoded array.

use h5z_tucker::resample::{BoundingBox, Filter, Operator, Resampler, resample};
use h5z_tucker::{ElementType, Layout, Settings, Target, compress, decompress};

const SHAPE: [usize; 3] = [21, 30, 37];
const CHUNK: [usize; 3] = [12, 16, 20];
const FILL: f32 = -999.0;

type Matrix = Vec<Vec<f64>>;

fn points(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..shape.iter().product())
        .map(move |i: usize| [i / shape[2] / shape[1], i / shape[2] % shape[1], i % shape[2]])
}

fn flat(point: [usize; 3]) -> usize {
    (point[0] * SHAPE[1] + point[1]) * SHAPE[2] + point[2]
}

fn smooth([z, y, x]: [usize; 3]) -> f32 {
    10.0 + (z as f32 / 5.0).sin() * (y as f32 / 7.0).cos() + (x as f32 / 6.0 + y as f32 / 9.0).sin()
}

fn with_holes(point @ [z, y, x]: [usize; 3]) -> f32 {
    match (z, y, x) {
        (_, 3..12, 14..26) => FILL,
        (2..=3, 20, _) => f32::NAN,
        (5, 5, 5) => f32::INFINITY,
        _ => smooth(point),
    }
}

/// A chunked dataset, and the array that a reader would get from it.
struct Dataset {
    streams: Vec<(Vec<usize>, Vec<u8>)>,
    decoded: Vec<f64>,
}

impl Dataset {
    fn new(field: fn([usize; 3]) -> f32, target: Target, progressive: bool, padding: f32) -> Self {
        let mut settings = Settings::new(target);
        (settings.progressive, settings.missing) = (progressive, Some(FILL.into()));
        let mut dataset = Self { streams: Vec::new(), decoded: vec![0.0; SHAPE.iter().product()] };
        for corner in points([2, 2, 2]) {
            let origin: [usize; 3] = std::array::from_fn(|axis| corner[axis] * CHUNK[axis]);
            let places: Vec<Option<[usize; 3]>> = points(CHUNK)
                .map(|point| std::array::from_fn(|axis| origin[axis] + point[axis]))
                .map(|point| (0..3).all(|axis| point[axis] < SHAPE[axis]).then_some(point))
                .collect();
            let values: Vec<f32> = places.iter().map(|place| place.map_or(padding, field)).collect();
            let stream = compress(&values, &CHUNK, &settings).unwrap();
            for (place, value) in places.iter().zip(decompress::<f32>(&stream).unwrap()) {
                place.inspect(|&point| dataset.decoded[flat(point)] = value.into());
            }
            dataset.streams.push((origin.to_vec(), stream));
        }
        dataset
    }

    /// Smooth and holed fields, through both coders and with each kind of brick.
    fn all() -> Vec<Self> {
        let mut all = Vec::new();
        for field in [smooth, with_holes] {
            all.push(Self::new(field, Target::Rmse(1e-4), false, 0.0));
            all.push(Self::new(field, Target::Rmse(1e-4), true, FILL));
            all.push(Self::new(field, Target::MaxError(1e-3), false, f32::NAN));
            all.push(Self::new(field, Target::Lossless, false, 7.0));
        }
        all
    }

    fn resample(&self, operators: Vec<Operator>) -> Vec<f64> {
        let mut resampler = Resampler::new(&SHAPE, operators, &[FILL.into()]).unwrap();
        for origin in resampler.chunks(&CHUNK).unwrap() {
            let stream = &self.streams.iter().find(|chunk| chunk.0 == origin).unwrap().1;
            resampler.add_stream(&origin, stream, 1.0).unwrap();
        }
        resampler.finish().unwrap()
    }

    /// `finish` gets the weighted sum and the weight of the present values, and whether any is missing.
    fn direct(&self, matrices: [Matrix; 3], finish: fn(f64, f64, bool) -> f64) -> Vec<f64> {
        let taps = |axis: usize, row: usize| {
            matrices[axis][row]
                .iter()
                .copied()
                .enumerate()
                .filter(|tap| tap.1.abs() > 1e-12)
                .collect::<Vec<_>>()
        };
        let output = |[i, j, k]: [usize; 3]| {
            let (taps, mut sum, mut weight, mut gap) =
                ([taps(0, i), taps(1, j), taps(2, k)], 0.0, 0.0, false);
            for [a, b, c] in points([taps[0].len(), taps[1].len(), taps[2].len()]) {
                let (z, y, x) = (taps[0][a], taps[1][b], taps[2][c]);
                let value = self.decoded[flat([z.0, y.0, x.0])];
                if value.is_finite() && value != f64::from(FILL) {
                    sum += z.1 * y.1 * x.1 * value;
                    weight += z.1 * y.1 * x.1;
                } else {
                    gap = true;
                }
            }
            finish(sum, weight, gap)
        };
        points([matrices[0].len(), matrices[1].len(), matrices[2].len()]).map(output).collect()
    }
}

/// The tolerance covers the decoder's clamp, which moves a value by a few times the RMSE at most.
fn assert_close(got: &[f64], expected: &[f64]) {
    assert_eq!(got.len(), expected.len());
    for (index, (&got, &expected)) in got.iter().zip(expected).enumerate() {
        let same = got == expected || got.is_nan() && expected.is_nan();
        assert!(same || (got - expected).abs() < 2e-3, "output {index} is {got}, not {expected}");
    }
}

fn matrix(len: usize, samples: impl Iterator<Item = usize>, weight: impl Fn(f64) -> f64) -> Matrix {
    samples.map(|sample| (0..len).map(|input| weight(input as f64 - sample as f64)).collect()).collect()
}

fn picks(len: usize, samples: impl Iterator<Item = usize>) -> Matrix {
    matrix(len, samples, |offset| f64::from(offset == 0.0))
}

fn normalised(rows: Matrix) -> Matrix {
    rows.iter().map(|row| row.iter().map(|weight| weight / row.iter().sum::<f64>()).collect()).collect()
}

fn every(step: isize, filter: Filter) -> Vec<Operator> {
    SHAPE.iter().map(|&len| Operator::slice(len, None, None, step, filter).unwrap()).collect()
}

/// An operator applied to 0, 1, 2 and so on.
fn on_ramp(operator: Operator) -> Vec<f64> {
    let ramp: Vec<i32> = (0..operator.inputs() as i32).collect();
    let stream = compress(&ramp, &[ramp.len()], &Settings::new(Target::Lossless)).unwrap();
    resample(&stream, vec![operator], 1.0).unwrap()
}

#[test]
fn slices_follow_numpy() {
    let slice = |start, stop, step, filter| on_ramp(Operator::slice(10, start, stop, step, filter).unwrap());
    assert_eq!(slice(None, None, -3, Filter::Pick), [9.0, 6.0, 3.0, 0.0]);
    assert_eq!(slice(Some(-4), Some(100), 2, Filter::Pick), [6.0, 8.0]);
    assert_eq!(slice(Some(100), Some(-4), -2, Filter::Pick), [9.0, 7.0]);
    assert_eq!(slice(Some(2), Some(-100), -1, Filter::Lanczos), [2.0, 1.0, 0.0]);
    assert_eq!(slice(Some(5), Some(5), 1, Filter::Pick), [0.0; 0]);
    assert_eq!(slice(Some(-100), None, -1, Filter::Box), [0.0; 0]);
    assert_eq!(slice(Some(isize::MAX), Some(isize::MIN), isize::MIN, Filter::Pick), [9.0]);
    assert_eq!(slice(Some(1), Some(6), 2, Filter::Box), [1.5, 3.5, 5.0]);
    assert_eq!(slice(None, None, -4, Filter::Box), [7.5, 3.5, 0.5]);
    assert_eq!(on_ramp(Operator::index(10, -10).unwrap()), [0.0]);
}

#[test]
fn picks_give_the_stored_values() {
    for dataset in Dataset::all() {
        let operators = vec![
            Operator::slice(21, None, None, -3, Filter::Pick).unwrap(),
            Operator::slice(30, Some(5), Some(-2), 1, Filter::Pick).unwrap(),
            Operator::index(37, -17).unwrap(),
        ];
        let expected: Vec<f64> =
            points([7, 23, 1]).map(|[z, y, _]| dataset.decoded[flat([20 - 3 * z, 5 + y, 20])]).collect();
        assert_close(&dataset.resample(operators), &expected);
        assert_close(&dataset.resample(every(1, Filter::Pick)), &dataset.decoded);
    }
}

#[test]
fn box_means_cross_chunks_and_skip_missing_values() {
    let boxes = |len| matrix(len, (0..len).step_by(5), |offset| f64::from((0.0..5.0).contains(&offset)));
    for dataset in Dataset::all() {
        let expected = dataset.direct(SHAPE.map(boxes), |sum, weight, _| sum / weight);
        assert_close(&dataset.resample(every(5, Filter::Box)), &expected);
    }
}

#[test]
fn lanczos_needs_half_its_weight() {
    let sinc =
        |x: f64| if x == 0.0 { 1.0 } else { (x * std::f64::consts::PI).sin() / (x * std::f64::consts::PI) };
    let kernel = |offset: f64| if offset.abs() < 6.0 { sinc(offset / 3.0) * sinc(offset / 6.0) } else { 0.0 };
    let rows = |len| normalised(matrix(len, (0..len).rev().step_by(3), kernel));
    for dataset in Dataset::all() {
        let expected = dataset
            .direct(SHAPE.map(rows), |sum, weight, _| if weight >= 0.5 { sum / weight } else { f64::NAN });
        assert_close(&dataset.resample(every(-3, Filter::Lanczos)), &expected);
    }
}

#[test]
fn sums_and_means_skip_missing_values() {
    let all = |axis: usize| Operator::identity(SHAPE[axis]).unwrap();
    let smoothing = matrix(37, 0..37, |offset| (3.0 - offset.abs()).max(0.0));
    for dataset in Dataset::all() {
        let matrices = [vec![vec![1.0; 21]], picks(30, 0..30), picks(37, 0..37)];
        let expected = dataset.direct(matrices, |sum, weight, _| if weight > 0.0 { sum } else { f64::NAN });
        assert_close(&dataset.resample(vec![Operator::sum(21).unwrap(), all(1), all(2)]), &expected);

        let part = Operator::slice(30, Some(10), Some(22), 1, Filter::Pick).unwrap();
        let mean = part.then(&Operator::mean(12).unwrap()).unwrap();
        let band = (0..30).map(|y| f64::from((10..22).contains(&y))).collect();
        let matrices = [picks(21, 0..21), vec![band], smoothing.clone()];
        let operators = vec![all(0), mean, Operator::average(37, &smoothing.concat()).unwrap()];
        assert_close(&dataset.resample(operators), &dataset.direct(matrices, |sum, weight, _| sum / weight));
    }
}

#[test]
fn a_derivative_is_missing_where_it_meets_a_missing_value() {
    // The rows are out of order, and one is empty.
    let mut slopes = matrix(37, (1..36).map(|i| i * 11 % 36), |x| if x.abs() == 1.0 { x / 2.0 } else { 0.0 });
    slopes.push(vec![0.0; 37]);
    for dataset in Dataset::all() {
        let mut operators = every(1, Filter::Pick);
        operators[2] = Operator::matrix(37, &slopes.concat()).unwrap();
        let matrices = [picks(21, 0..21), picks(30, 0..30), slopes.clone()];
        let expected = dataset.direct(matrices, |sum, _, gap| if gap { f64::NAN } else { sum });
        assert_close(&dataset.resample(operators), &expected);
    }
}

#[test]
fn only_touched_chunks_are_asked_for_and_each_must_come_once() {
    let start = || {
        let columns = Operator::slice(9, None, None, 8, Filter::Pick).unwrap();
        Resampler::new(&[4, 9], vec![Operator::index(4, 3).unwrap(), columns], &[]).unwrap()
    };
    assert_eq!(start().shape(), [2]);
    assert_eq!(start().chunks(&[2, 2]).unwrap().collect::<Vec<_>>(), [[2, 0], [2, 8]]);
    let layout = Layout::new(ElementType::U8, &[2, 2]).unwrap();
    let run = |columns: &[usize]| {
        let mut resampler = start();
        for &column in columns {
            resampler.add_array(&[2, column], &[0, 0, 1 + column as u8, 0], &layout).unwrap();
        }
        resampler.finish()
    };
    assert_eq!(run(&[8, 4, 0]).unwrap(), [1.0, 9.0]);
    assert!(run(&[0]).unwrap_err().to_string().contains("add each chunk once"));
    assert!(run(&[0, 8, 8]).is_err());
}

#[test]
fn an_array_without_axes_is_one_value() {
    let stream = compress(&[-2.5f64], &[], &Settings::new(Target::Lossless)).unwrap();
    assert_eq!(resample(&stream, Vec::new(), 1.0).unwrap(), [-2.5]);
}

#[test]
fn the_bounding_box_leaves_out_background_missing_values_and_padding() {
    let object = |point: [usize; 3]| match point {
        [4..15, 10..19, 22..30] => smooth(point),
        [0, ..] => FILL,
        [_, 29, _] => f32::NAN,
        _ => 0.0,
    };
    let dataset = Dataset::new(object, Target::MaxError(0.01), false, 5.0);
    let find = |background, tolerance| {
        let mut bounds = BoundingBox::new(&SHAPE, background, tolerance, &[FILL.into()]).unwrap();
        dataset.streams.iter().for_each(|(origin, stream)| bounds.add_stream(origin, stream).unwrap());
        bounds.finish()
    };
    assert_eq!(find(0.0, 0.01), Some(vec![4..15, 10..19, 22..30]));
    assert_eq!(find(f64::NAN, 0.0), Some(vec![1..21, 0..29, 0..37]));
    assert_eq!(find(0.0, 100.0), None);
}

#[test]
fn bad_arguments_are_named() {
    let stream = compress(&[1u8; 6], &[2, 3], &Settings::new(Target::Lossless)).unwrap();
    let whole = || vec![Operator::identity(2).unwrap(), Operator::identity(3).unwrap()];
    let faults = [
        (Operator::slice(5, None, None, 0, Filter::Box).err(), "cannot be 0"),
        (Operator::index(5, 5).err(), "index 5 is outside"),
        (Operator::index(5, -6).err(), "index -6 is outside"),
        (Operator::mean(0).err(), "no mean"),
        (Operator::matrix(2, &[1.0; 3]).err(), "whole rows"),
        (Operator::matrix(1, &[f64::NAN]).err(), "finite"),
        (Operator::average(2, &[1.0, -1.0]).err(), "sum to above 0"),
        (Operator::identity(usize::MAX).err(), "cannot allocate"),
        (whole()[0].then(&whole()[1]).err(), "cannot follow"),
        (resample(&stream, whole()[..1].to_vec(), 1.0).err(), "shape [2, 3]"),
        (resample(&stream, whole(), 0.0).err(), "fraction"),
        (resample(&stream[..9], whole(), 1.0).err(), "damaged"),
        (Resampler::new(&[2, 3], whole(), &[]).unwrap().add_stream(&[2, 0], &stream, 1.0).err(), "no part"),
    ];
    for (error, words) in faults {
        assert!(error.as_ref().is_some_and(|error| error.to_string().contains(words)), "{words}: {error:?}");
    }
}

#[test]
fn a_smooth_field_is_resampled_from_its_factors_at_the_default_effort() {
    let values: Vec<f32> = points([48; 3]).map(smooth).collect();
    let stream = compress(&values, &[48; 3], &Settings::new(Target::Psnr(50.0))).unwrap();
    let operators = vec![Operator::slice(48, None, None, 4, Filter::Pick).unwrap(); 3];
    let picked = resample(&stream, operators, 1.0).unwrap();
    // Decoding would have rounded each to `f32`.
    assert!(2 * picked.iter().filter(|&&value| f64::from(value as f32) != value).count() > picked.len());
}
