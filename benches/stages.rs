//! Each stage's time for each value of a 64^3 brick, beside the limit that multiplying sets.
//!
//! The stages are private, so this compiles their source in.
#![allow(dead_code, unused_imports)]

#[path = "../src/coder/mod.rs"]
mod coder;
#[path = "../src/kernel/mod.rs"]
mod kernel;
#[path = "../src/testing.rs"]
mod testing;
#[path = "../src/tucker/mod.rs"]
mod tucker;

use coder::compact::{self, Compact, Search};
use coder::entropy::{Reader, Writer};
use coder::progressive::{self, Progressive};
use coder::{Decomposition, Goal};
use h5z_tucker::{Settings, Target};
use kernel::Real;
use std::hint::black_box;
use std::time::Instant;
use tucker::{Basis, Tensor, Tucker, eigenvectors, gram};

const SHAPE: [usize; 3] = [64; 3];
const VALUES: f64 = (64 * 64 * 64) as f64;

/// The best of several runs, in nanoseconds for each value of the brick.
fn time<T>(mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..25).map(once).fold(f64::INFINITY, f64::min) * 1e9 / VALUES
}

fn coder_stages<D: Decomposition<f32>>(
    decompose: impl Fn() -> D,
    error: f64,
    read: impl Fn(&mut Reader) -> Tucker<'static, f32>,
) -> Vec<(&'static str, f64)> {
    let decomposition = decompose();
    let mut quantised = decomposition.quantise(Goal::SquaredError(error));
    let mut write = || {
        let mut writer = Writer::new();
        quantised.write(&mut writer);
        writer.finish()
    };
    let (stream, writing, decomposing) = (write(), time(write), time(&decompose));
    let mut aims = [0.99, 0.9].into_iter().cycle().map(|share| Goal::SquaredError(share * error));
    let model = read(&mut Reader::new(&stream));
    vec![
        ("bits for each value", 8.0 * stream.len() as f64 / VALUES),
        ("choose bases and transform", decomposing),
        ("find another step and quantise", time(|| aims.next().map(|aim| decomposition.quantise(aim)))),
        ("entropy-code", writing),
        ("entropy-decode and rebuild factors", time(|| read(&mut Reader::new(&stream)))),
        ("multiply out", time(|| model.expand())),
    ]
}

fn main() {
    let field = testing::waves(&SHAPE, 3.0).cast::<f32>();
    let (matrix, squares) = (Basis::Cosine.columns::<f32>(64).view(), gram(&field, 0));
    println!("Nanoseconds for each value of a 64^3 brick of f32\n");
    // 64 products of matrices that stay in the first-level cache make one mode product.
    println!(
        "{:44}{:6.2}",
        "limit: three mode products, in cache",
        192.0 * time(|| Tensor::product(matrix, matrix))
    );
    println!(
        "{:44}{:6.2}",
        "three mode products",
        time(|| field.times(0, matrix).times(1, matrix).times(2, matrix))
    );
    println!("{:44}{:6.2}", "three eigenproblems", 3.0 * time(|| eigenvectors(&squares)));
    let general = nalgebra::DMatrix::from_row_slice(64, 64, &squares);
    println!("{:44}{:6.2}", "the same in nalgebra", 3.0 * time(|| general.clone().symmetric_eigen()));

    for rmse in [6.0, 2.5, 0.5] {
        let error = rmse * rmse * VALUES;
        let goal = Goal::SquaredError(error);
        let compact = coder_stages(
            || Compact::new(&field, field.energy(), goal, Search::USUAL),
            error,
            |reader| compact::read(reader, &SHAPE),
        );
        let progressive = coder_stages(
            || Progressive::new(&field),
            error,
            |reader| progressive::read(reader, &SHAPE, usize::MAX),
        );
        println!("\n{:42} compact progressive", format!("RMSE {rmse} under noise of 3"));
        for ((stage, compact), (_, progressive)) in compact.into_iter().zip(progressive) {
            println!("{stage:44}{compact:6.2}{progressive:12.2}");
        }
        let compress = || {
            h5z_tucker::compress(&field, &SHAPE, &Settings::new(Target::Rmse(rmse))).expect("a valid target")
        };
        let stream = compress();
        println!("{:44}{:6.2}", "all of compress, with its check", time(compress));
        println!("{:44}{:6.2}", "all of decompress", time(|| h5z_tucker::decompress::<f32>(&stream)));
    }
}
