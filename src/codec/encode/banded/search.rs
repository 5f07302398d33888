//! How hard each effort looks for a good model.

use super::sample::{Density, Share};
use crate::codec::encode::Effort;

#[derive(Debug, Clone, Copy)]
pub struct Search {
    pub effort: Effort,
    pub density: Density,
    /// The fibres that tell fixed bases apart, and the most hundredths of all fibres that a sample counts.
    pub fixed_fibres: usize,
    pub most_percents: usize,
    /// A basis is learned only if `n^3`, the eigensolver's work, is at most this many a value.
    pub eigen_work: usize,
    /// And only if the correlations in a sample promise to save this share of the bits.
    pub least_promise: f64,
    /// The longest axis that may have a matrix.
    pub longest: usize,
    /// Larger values cut ranks lower, which saves time.
    pub cut: f64,
    /// Whether a pyramid on all local axes but the first is tried too.
    pub tries_planes: bool,
    /// Within this factor of each other, a pyramid and wavelets are both measured on the whole brick.
    pub close_race: f64,
    pub trellis: bool,
    /// Half octaves lie between cosines and wavelets, and are priced only if the bits of wavelets over those of
    /// cosines are within these limits.
    pub half_octaves: [f64; 2],
}

impl Search {
    /// For a second look, when a sample missed something.
    pub const DENSER: Density = Density { fibres: 12, transformed: Share::ALL, probed: Share(0.5, 16) };
    pub const DENSEST: Density = Density { fibres: 64, transformed: Share::ALL, probed: Share::ALL };

    pub fn of(effort: Effort) -> Self {
        let usual = Self {
            effort,
            density: Density { fibres: 6, transformed: Share::ALL, probed: Share(0.25, 12) },
            fixed_fibres: 48,
            most_percents: 200,
            eigen_work: 24,
            least_promise: 0.05,
            longest: 256,
            cut: 1.0,
            tries_planes: true,
            close_race: 1.12,
            trellis: true,
            half_octaves: [0.8, 2.0],
        };
        match effort {
            Effort::Default => usual,
            Effort::Fast => Self {
                density: Density { fibres: 4, transformed: Share(0.25, 12), ..usual.density },
                eigen_work: 8,
                least_promise: 0.1,
                fixed_fibres: 32,
                most_percents: 8,
                tries_planes: false,
                close_race: 1.0,
                cut: 1.2,
                trellis: false,
                half_octaves: [0.96, 1.15],
                ..usual
            },
            Effort::Best => Self {
                density: Density { fibres: 16, ..Self::DENSER },
                eigen_work: 512,
                least_promise: 0.0,
                longest: 512,
                cut: 0.8,
                close_race: 1.3,
                ..usual
            },
        }
    }
}
