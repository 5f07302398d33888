//! Damage to a frozen stream is an error. Behind a right checksum it still never panics.

mod common;

use common::{decode, frozen, repair};
use h5z_tucker::{Error, decompress, inspect};

/// Each kind of brick of format 1, and the structures around them.
const FORMAT_1: [&str; 15] = [
    "constant_masked",
    "raw",
    "pco",
    "flat",
    "float32",
    "factor_learned",
    "factor_wavelet_f64",
    "whole_floats",
    "skipped_first_row",
    "progressive",
    "progressive_masked",
    "mask_list_pco",
    "layers",
    "empty_brick",
    "empty",
];
/// A damaged length can make a valid stream of a far larger array, which is only slow.
const MOST_CELLS: usize = 1 << 15;
/// Streams of formats 2 and 3 up to this size are damaged behind a right checksum too.
const SMALL: usize = 700;

/// The names and bytes of [`FORMAT_1`], and of every stream of a later format with at most `most` bytes.
fn streams(most: usize) -> Vec<(String, Vec<u8>)> {
    let names = include_str!("frozen/manifest.tsv").lines().filter_map(|line| line.split_once(".tucker\t"));
    let mut all = Vec::new();
    for (name, _) in names {
        let stream = frozen(&format!("{name}.tucker"));
        if FORMAT_1.contains(&name) || (matches!(name.get(..2), Some("2_" | "3_")) && stream.len() <= most) {
            all.push((name.to_string(), stream));
        }
    }
    assert!(all.len() > 50);
    all
}

fn truncations(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).map(|len| bytes[..len].to_vec())
}

fn flips(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..8 * bytes.len()).map(|bit| {
        let mut flipped = bytes.to_vec();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    })
}

fn with_checksum(body: &[u8]) -> Vec<u8> {
    let mut stream = [body, &[0; 4]].concat();
    repair(&mut stream);
    stream
}

#[test]
fn every_truncation_and_flip_is_an_error() {
    for (name, stream) in streams(usize::MAX) {
        for damaged in truncations(&stream).chain(flips(&stream)) {
            assert!(matches!(decode(&damaged), Err(Error::Damaged(_))), "{name}: {damaged:02x?}");
        }
    }
}

#[test]
fn damage_behind_a_right_checksum_never_panics() {
    for (name, stream) in streams(SMALL) {
        let body = &stream[..stream.len() - 4];
        let mut decoded = 0;
        for damaged in truncations(body).chain(flips(body)).map(|body| with_checksum(&body)) {
            if inspect(&damaged).is_ok_and(|layout| layout.count() <= MOST_CELLS) {
                let outcome = std::panic::catch_unwind(|| decode(&damaged));
                let result = outcome.unwrap_or_else(|_| panic!("{name} panics as {damaged:02x?}"));
                decoded += usize::from(result.is_ok());
            }
        }
        // The parts of a complex chunk have checksums of their own.
        assert!(decoded > 0 || name.contains("complex"), "no damage to {name} reached the decoder");
    }
}

#[test]
fn a_header_that_claims_a_huge_array_is_refused() {
    const TWO_TO_THE_21: [u8; 4] = [0x80, 0x80, 0x80, 1];
    for rank in [2, 3, 4, 32] {
        let stream = with_checksum(&[vec![0x11, rank], TWO_TO_THE_21.repeat(rank.into())].concat());
        let error = inspect(&stream).unwrap_err();
        assert!(matches!(error, Error::Damaged(cause) if cause.contains("2^32 values")), "{error}");
        assert_eq!(decompress::<f32>(&stream), Err(error));
    }
}

#[test]
fn a_layer_that_claims_more_tiles_than_it_has_bytes_is_refused() {
    const TWO_TO_THE_16: [u8; 3] = [0x80, 0x80, 4];
    let split_axis = [&[2], &TWO_TO_THE_16[..]].concat();
    let stream = with_checksum(&[vec![0x11, 2], TWO_TO_THE_16.repeat(2), split_axis.repeat(2)].concat());
    assert!(matches!(inspect(&stream), Err(Error::Damaged(_))));
}

#[test]
fn a_filter_whose_margins_would_dwarf_its_brick_is_refused() {
    let hex = "24940202020202020202020202020202020202020202a60002847ffffffff5000000000000083fffffdf00";
    let body: Vec<u8> =
        (0..hex.len() / 2).map(|i| u8::from_str_radix(&hex[2 * i..][..2], 16).unwrap()).collect();
    // The same brick on 24 axes of 2, in place of 20.
    let larger = with_checksum(&[&[body[0], body[1] + 4, 2, 2, 2, 2], &body[2..]].concat());
    assert!(decode(&larger).unwrap_err().to_string().contains("too large"));
}
