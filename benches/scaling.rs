//! How time and memory follow the size and shape of a chunk, and the number of threads. Linux only.

use h5z_tucker::{ElementType, Layout, Settings, Target, compress_bytes, decompress_bytes};
use std::process::Command;
use std::time::Instant;

/// Waves and noise whose look does not depend on the size of the array.
fn field([planes, rows, columns]: [usize; 3]) -> Vec<u8> {
    let mut state = 1u32;
    let mut value = |cell: usize| {
        let [i, j, k] =
            [cell / (rows * columns), cell / columns % rows, cell % columns].map(|index| index as f32);
        state = state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        let bend = (0.11 * j + 0.05 * k).sin();
        (0.13 * i + 0.07 * k + 2.0 * bend).sin()
            + 0.3 * (0.31 * k - 0.23 * j + 3.0 * (0.17 * i).cos()).sin()
            + (state >> 8) as f32 * 1e-9
    };
    (0..planes * rows * columns).flat_map(|cell| value(cell).to_ne_bytes()).collect()
}

fn memory(name: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux");
    let line = status.lines().find_map(|line| line.strip_prefix(name)).expect("a known line");
    1024.0 * line.trim_end_matches("kB").trim().parse::<f64>().expect("kilobytes")
}

/// Nanoseconds for each value to write and to read, and the peak extra memory in chunks.
fn measure(shape: [usize; 3], threads: usize) -> [f64; 3] {
    let (bytes, layout) = (field(shape), Layout::new(ElementType::F32, &shape).expect("a valid shape"));
    let mut settings = Settings::new(Target::Rmse(0.002));
    settings.threads = threads;
    let mut out = bytes.clone();
    std::fs::write("/proc/self/clear_refs", "5").expect("Linux resets the peak");
    let (before, mut best) = (memory("VmRSS:"), [f64::INFINITY; 2]);
    for _ in 0..(20_000_000 / layout.count()).clamp(3, 200) {
        let start = Instant::now();
        let stream = compress_bytes(&bytes, &layout, &settings).expect("a valid target");
        let written = start.elapsed();
        decompress_bytes(&stream, &mut out, threads).expect("a sound stream");
        best = [best[0].min(written.as_secs_f64()), best[1].min((start.elapsed() - written).as_secs_f64())];
    }
    let [write, read] = best.map(|seconds| seconds * 1e9 / layout.count() as f64);
    [write, read, (memory("VmHWM:") - before) / bytes.len() as f64]
}

/// A process for each case, or one would reuse the scratch memory of another.
fn main() {
    let cubes = [8, 16, 32, 64, 128, 138, 276, 512].map(|edge| ([edge; 3], 1));
    let others = [
        ([640, 64, 64], 1),
        ([1280, 128, 128], 1),
        ([1_000_000, 8, 8], 1),
        ([1, 4000, 4000], 1),
        ([256, 512, 512], 1),
        ([256, 512, 512], 2),
    ];
    let cases: Vec<_> = cubes.into_iter().chain(others).collect();
    if let Some(case) = std::env::args().nth(1).and_then(|argument| argument.parse::<usize>().ok()) {
        let (shape, threads) = cases[case];
        let [write, read, extra] = measure(shape, threads);
        return println!("| {shape:?} | {threads} | {write:.1} | {read:.1} | {extra:.2} |");
    }
    println!(
        "| Chunk | Threads | Write, ns a value | Read, ns a value | Peak extra memory, in chunks |\n|---|---|---|---|---|"
    );
    for case in 0..cases.len() {
        let own_path = std::env::current_exe().expect("a path to this program");
        assert!(Command::new(own_path).arg(case.to_string()).status().is_ok_and(|status| status.success()));
    }
}
