//! Seeded round trips of the codes for integers and bitmaps.

use super::*;
use crate::testing::Random;

fn shape(random: &mut Random, longest: usize) -> Vec<usize> {
    let rank = 1 + random.below(5);
    (0..rank).map(|axis| 1 + random.below(if axis + 3 < rank { 3 } else { longest })).collect()
}

#[test]
fn integers_come_back_whatever_follows_the_stream() {
    fn code(channel: &mut impl Channel, values: &[u64]) -> Vec<u64> {
        let (mut gamma, mut bit) = (Gamma::NEW, Bit::EVEN);
        let one = |(i, &value): (usize, &u64)| match i % 6 {
            0 => channel.bits(64, value),
            1 => code_unsigned(channel, 3, value),
            2 => -code_signed(channel, 0, -(value as i64)) as u64,
            3 => gamma.code(channel, value as u32).into(),
            4 => code_below(channel, 1000, value as usize) as u64,
            _ => channel.bit(&mut bit, value == 1).into(),
        };
        values.iter().enumerate().map(one).collect()
    }
    let mut random = Random::new(1);
    for _ in 0..500 {
        let limits = [u64::MAX, 1 << 62, 1 << 60, u32::MAX.into(), 1000, 2];
        let values: Vec<u64> =
            (0..random.below(60)).map(|i| (random.bits() >> random.below(64)) % limits[i % 6]).collect();
        let mut writer = Writer::new();
        code(&mut writer, &values);
        let stream = writer.finish();
        for after in [0, 0xff] {
            let longer = [&stream[..], &[after; 8]].concat();
            assert_eq!(code(&mut Reader::new(&longer), &vec![0; values.len()]), values);
        }
    }
}

#[test]
fn bitmaps_come_back() {
    let mut random = Random::new(4);
    for _ in 0..200 {
        let shape = shape(&mut random, 20);
        let (rarity, mut state) = (1 + random.below(200), 0);
        let mut flip = |_| {
            state ^= u8::from(random.below(rarity) == 0);
            state
        };
        let mut cells: Vec<u8> = (0..shape.iter().product()).map(&mut flip).collect();
        let mut writer = Writer::new();
        code_bitmap(&mut writer, &mut cells, &shape);
        let mut back = vec![0; cells.len()];
        code_bitmap(&mut Reader::new(&writer.finish()), &mut back, &shape);
        assert_eq!(back, cells);
    }
}

#[test]
fn a_mask_that_repeats_along_time_costs_little_more_than_one_plane() {
    let size = |planes: usize| {
        let mut cells: Vec<u8> =
            (0..planes * 2500).map(|cell| u8::from((cell % 50 * (cell / 50 % 50)) % 211 < 90)).collect();
        let mut writer = Writer::new();
        code_bitmap(&mut writer, &mut cells, &[planes, 50, 50]);
        writer.finish().len()
    };
    assert!(size(40) < size(1) + 20);
}
