//! Colour scales for maps.

pub type Colour = [u8; 3];

/// Neither scale has this grey.
pub const MISSING: Colour = [160, 160, 160];

#[derive(Clone, Copy)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    diverging: bool,
}

impl Scale {
    pub fn sequential(low: f64, high: f64) -> Self {
        Self { low, high, diverging: false }
    }

    /// From the least to the greatest value that is not NaN.
    pub fn spanning(values: &[f64]) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| values.iter().copied().fold(f64::NAN, pick);
        Self::sequential(extreme(f64::min), extreme(f64::max))
    }

    /// Blue below zero and red above.
    pub fn around_zero(values: &[f64]) -> Self {
        let reach = values.iter().fold(0.0, |reach: f64, value| reach.max(value.abs()));
        Self { low: 0.0 - reach, high: reach, diverging: true }
    }

    /// Where a value lies on the scale, from 0 to 1, unless it is missing.
    pub fn place(self, value: f64) -> Option<f64> {
        // Halves cannot overflow.
        let span = self.high / 2.0 - self.low / 2.0;
        let place = if span > 0.0 { (value / 2.0 - self.low / 2.0) / span } else { 0.5 };
        (!value.is_nan()).then(|| place.clamp(0.0, 1.0))
    }

    pub fn colour(self, value: f64) -> Colour {
        self.place(value).map_or(MISSING, |place| self.colour_at(place))
    }

    pub fn colour_at(self, place: f64) -> Colour {
        match self.diverging {
            true => colorous::RED_BLUE.eval_continuous(1.0 - place).as_array(),
            false => colorous::VIRIDIS.eval_continuous(place).as_array(),
        }
    }
}
