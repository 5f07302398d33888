//! Colour scales, and an image to draw on.

use std::convert::Infallible;
use std::path::Path;

use anyhow::Result;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;

use h5z_tucker::dataset::numbers::zeroed;

/// Neither colour scale has this grey.
const MISSING: Rgb888 = Rgb888::new(160, 160, 160);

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

    pub fn colour(self, value: f64) -> Rgb888 {
        if value.is_nan() {
            return MISSING;
        }
        // Halves cannot overflow.
        let span = self.high / 2.0 - self.low / 2.0;
        self.colour_at(if span > 0.0 { (value / 2.0 - self.low / 2.0) / span } else { 0.5 })
    }

    /// The colour at a place from 0 to 1 along the scale.
    pub fn colour_at(self, place: f64) -> Rgb888 {
        let place = place.clamp(0.0, 1.0);
        let colour = match self.diverging {
            true => colorous::RED_BLUE.eval_continuous(1.0 - place),
            false => colorous::VIRIDIS.eval_continuous(place),
        };
        Rgb888::new(colour.r, colour.g, colour.b)
    }
}

pub struct Canvas {
    size: Size,
    pixels: Vec<u8>,
}

impl Canvas {
    /// A white image.
    pub fn new(width: usize, height: usize) -> Result<Self> {
        let size = Size::new(width.try_into()?, height.try_into()?);
        let mut pixels = zeroed(width.saturating_mul(height).saturating_mul(3))?;
        pixels.fill(u8::MAX);
        Ok(Self { size, pixels })
    }

    /// Colours a rectangle, by position within it.
    pub fn paint(
        &mut self,
        [left, top]: [usize; 2],
        [width, height]: [usize; 2],
        colour: impl Fn(usize, usize) -> Rgb888,
    ) {
        (0..height).for_each(|y| (0..width).for_each(|x| self.set(left + x, top + y, colour(x, y))));
    }

    fn set(&mut self, x: usize, y: usize, colour: Rgb888) {
        let (width, height) = (self.size.width as usize, self.size.height as usize);
        if x < width && y < height {
            self.pixels[3 * (y * width + x)..][..3].copy_from_slice(&[colour.r(), colour.g(), colour.b()]);
        }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size.width, self.size.height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.pixels)?;
        writer.finish()?;
        Ok(std::fs::write(path, bytes)?)
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        self.size
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(&mut self, pixels: I) -> Result<(), Infallible> {
        // A negative coordinate becomes a large one, and is left out.
        pixels
            .into_iter()
            .for_each(|Pixel(point, colour)| self.set(point.x as usize, point.y as usize, colour));
        Ok(())
    }
}
