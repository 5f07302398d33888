//! An image to save as PNG. Plotters can draw on it, with a font that needs no file.

use std::convert::Infallible;
use std::path::Path;

use anyhow::Result;
use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_7X13;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Baseline, Text};
use h5z_tucker::dataset::figures::colours::Colour;
use h5z_tucker::dataset::numbers::zeroed;
use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{BackendColor, BackendCoord, BackendTextStyle, DrawingBackend, DrawingErrorKind};

/// The width and the height of a character.
pub const GLYPH: [usize; 2] = [7, 13];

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
        colour: impl Fn(usize, usize) -> Colour,
    ) {
        (0..height).for_each(|y| (0..width).for_each(|x| self.blend(left + x, top + y, colour(x, y), 1.0)));
    }

    /// A place outside the image is left out, and so is a negative one, which a cast makes very large.
    fn blend(&mut self, x: usize, y: usize, colour: Colour, opacity: f64) {
        let (width, height) = (self.size.width as usize, self.size.height as usize);
        if x < width && y < height {
            for (old, new) in self.pixels[3 * (y * width + x)..].iter_mut().zip(colour) {
                *old = (opacity * f64::from(new) + (1.0 - opacity) * f64::from(*old)) as u8;
            }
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

type Drawn = Result<(), DrawingErrorKind<Infallible>>;

impl DrawingBackend for &mut Canvas {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        self.size.into()
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> Drawn {
        self.blend(x as usize, y as usize, colour.rgb.into(), colour.alpha);
        Ok(())
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, (x, y): BackendCoord) -> Drawn {
        let [width, height] = [text.chars().count() * GLYPH[0], GLYPH[1]].map(|len| len as i32);
        let left = match style.anchor().h_pos {
            HPos::Left => x,
            HPos::Center => x - width / 2,
            HPos::Right => x - width,
        };
        let top = match style.anchor().v_pos {
            VPos::Top => y,
            VPos::Center => y - height / 2,
            VPos::Bottom => y - height,
        };
        let (red, green, blue) = style.color().rgb;
        let font = MonoTextStyle::new(&FONT_7X13, Rgb888::new(red, green, blue));
        let Ok(_) = Text::with_baseline(text, Point::new(left, top), font, Baseline::Top).draw(&mut **self);
        Ok(())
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
        for Pixel(point, colour) in pixels {
            self.blend(point.x as usize, point.y as usize, [colour.r(), colour.g(), colour.b()], 1.0);
        }
        Ok(())
    }
}
