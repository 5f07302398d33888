//! Guards the compression ratio on a generated field of each character.

mod common;

use common::{check_values, field, noise};
use h5z_tucker::ElementType::{self, *};
use h5z_tucker::{Settings, Target};

const VOLUME: [usize; 3] = [40, 48, 56];

fn mapped(shape: &[usize], roughness: f64, change: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    field(shape, roughness, 5).into_iter().enumerate().map(|(cell, value)| change(cell, value)).collect()
}

/// Each field spans about 1, or 100 if it is whole.
fn fields() -> Vec<(&'static str, ElementType, Vec<usize>, Vec<f64>)> {
    let volume = |name, element, roughness, change: &dyn Fn(usize, f64) -> f64| {
        (name, element, VOLUME.to_vec(), mapped(&VOLUME, roughness, change))
    };
    let spectrum = |cell: usize, value: f64| noise(1, cell % 56) * noise(2, cell / 56) + 0.01 * value;
    let star = |cell: usize, value: f64| 0.1 * value + noise(3, cell).max(0.0).powi(400);
    let chirp = |cell: usize, _| (cell as f64 * (0.7 + cell as f64 * 1e-7)).sin() + 1e-4 * noise(4, cell);
    vec![
        volume("smooth", F32, 0.0, &|_, value| value),
        volume("noisy", F32, 0.02, &|_, value| value),
        volume("fronts", F32, 0.0, &|_, value| (20.0 * value).tanh()),
        volume("spectra", F32, 0.0, &spectrum),
        volume("masked", F32, 0.001, &|cell, value| {
            if (cell % 56).pow(2) < 40 * (cell / 56 % 48) { f64::NAN } else { value }
        }),
        volume("sparse", F32, 0.05, &|_, value| (value - 0.4).max(0.0)),
        volume("scan", I16, 0.01, &|_, value| 50.0 * (5.0 * value).tanh()),
        ("map", F32, vec![300, 400], mapped(&[300, 400], 0.0, star)),
        ("series", F64, vec![50_000], mapped(&[50_000], 0.0, chirp)),
    ]
}

/// Bytes under an RMSE, a maximum error, the same with stable values, and a relative bound. Lower them when the
/// encoder improves.
const BYTES: [[usize; 4]; 9] = [
    [351, 1011, 3905, 13430],
    [37051, 53898, 51152, 33319],
    [3944, 8356, 8272, 5936],
    [6310, 98868, 99037, 42515],
    [628, 2376, 5317, 5774],
    [475, 649, 651, 906],
    [241, 3005, 4633, 14062],
    [9030, 19951, 20435, 31411],
    [5943, 6152, 6665, 25161],
];

#[test]
fn no_character_of_field_grows_by_three_percent() {
    let mut found = Vec::new();
    for (name, element, shape, values) in fields() {
        let error = if element.is_float() { 0.002 } else { 1.0 };
        let ways = [
            (Target::Rmse(error), false),
            (Target::MaxError(error), false),
            (Target::MaxError(error), true),
            (Target::MaxRelativeError(0.02), false),
        ];
        let size = |(target, stable)| {
            let mut settings = Settings::new(target);
            (settings.stable, settings.series) = (stable, true);
            check_values(element, &shape, &values, &settings).stream.len()
        };
        found.push((name, ways.map(size)));
    }
    let mut pairs = found.iter().zip(BYTES).flat_map(|((_, found), known)| found.iter().zip(known));
    assert!(pairs.all(|(&found, known)| 100 * found <= 103 * known), "{found:?}");
}
