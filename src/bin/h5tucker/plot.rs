//! The figure of a trial: error against ratio, and a slice before and after.

use anyhow::Result;
use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::{FONT_7X13, FONT_7X13_BOLD};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Circle, Line, PrimitiveStyle};
use embedded_graphics::text::{Alignment, Text};

use crate::picture::{Canvas, Scale};
use crate::report::number;

const WIDTH: usize = 1060;
const HEIGHT: usize = 310;
/// The top and the height of the chart and of the slices, which are at most as wide.
const TOP: usize = 52;
const SIDE: usize = 204;
const CHART_LEFT: usize = 64;
const CHART_WIDTH: usize = 300;
const SLICES_LEFT: usize = 400;
const SLICE_GAP: usize = 16;

const INK: Rgb888 = Rgb888::new(30, 30, 30);
const GRID: Rgb888 = Rgb888::new(222, 222, 222);
const CURVE: Rgb888 = Rgb888::new(49, 104, 142);
const HIGHLIGHT: Rgb888 = Rgb888::new(214, 72, 40);

/// The outcome of one target.
pub struct Mark {
    pub label: String,
    pub ratio: f64,
    pub rmse: f64,
}

pub struct Figure {
    pub title: String,
    pub marks: Vec<Mark>,
    /// The mark that the slices belong to.
    pub shown: usize,
    /// The length of a slice's rows.
    pub width: usize,
    pub original: Vec<f64>,
    pub result: Vec<f64>,
}

impl Figure {
    pub fn draw(&self) -> Result<Canvas> {
        let mut canvas = Canvas::new(WIDTH, HEIGHT)?;
        self.draw_curve(&mut canvas);
        heading(&mut canvas, &self.title, SLICES_LEFT);
        let mark = &self.marks[self.shown];
        let error: Vec<f64> =
            self.result.iter().zip(&self.original).map(|(after, before)| after - before).collect();
        let scale = Scale::spanning(&self.original);
        let slices = [
            ("original".to_owned(), &self.original, scale),
            (format!("{}, ratio {}", mark.label, number(mark.ratio)), &self.result, scale),
            ("error".to_owned(), &error, Scale::around_zero(&error)),
        ];
        for (index, (caption, values, scale)) in slices.into_iter().enumerate() {
            self.draw_slice(&mut canvas, SLICES_LEFT + index * (SIDE + SLICE_GAP), &caption, values, scale);
        }
        Ok(canvas)
    }

    fn draw_slice(&self, canvas: &mut Canvas, left: usize, caption: &str, values: &[f64], scale: Scale) {
        let (columns, rows) = (self.width, values.len() / self.width);
        // A very thin slice is stretched, so that it can be seen.
        let [width, height] = [columns, rows].map(|len| (len * SIDE / columns.max(rows)).max(SIDE / 4));
        text(canvas, caption, point(left, TOP - 8), Alignment::Left, INK);
        canvas.paint([left, TOP], [width, height], |x, y| {
            scale.colour(values[y * rows / height * columns + x * columns / width])
        });
        let bar = TOP + height + 8;
        canvas.paint([left, bar], [SIDE, 10], |x, _| scale.colour_at(x as f64 / (SIDE - 1) as f64));
        text(canvas, &number(scale.low), point(left, bar + 24), Alignment::Left, INK);
        text(canvas, &number(scale.high), point(left + SIDE, bar + 24), Alignment::Right, INK);
    }

    fn draw_curve(&self, canvas: &mut Canvas) {
        heading(canvas, "RMSE against compression ratio", CHART_LEFT);
        // An exact result has no place on a logarithmic axis.
        let mut marks: Vec<(usize, &Mark)> = self
            .marks
            .iter()
            .enumerate()
            .filter(|(_, mark)| mark.rmse > 0.0 && mark.rmse.is_finite())
            .collect();
        if marks.is_empty() {
            return text(canvas, "Every result is exact.", point(CHART_LEFT, TOP + 20), Alignment::Left, INK);
        }
        marks.sort_by(|a, b| a.1.ratio.total_cmp(&b.1.ratio));
        let across = LogAxis::around(marks.iter().map(|(_, mark)| mark.ratio), CHART_WIDTH);
        let up = LogAxis::around(marks.iter().map(|(_, mark)| mark.rmse), SIDE);
        let (right, bottom) = (CHART_LEFT + CHART_WIDTH, TOP + SIDE);
        for (offset, label) in across.ticks() {
            line(canvas, point(CHART_LEFT + offset, TOP), point(CHART_LEFT + offset, bottom), GRID, 1);
            text(canvas, &label, point(CHART_LEFT + offset, bottom + 16), Alignment::Center, INK);
        }
        for (offset, label) in up.ticks() {
            line(canvas, point(CHART_LEFT, bottom - offset), point(right, bottom - offset), GRID, 1);
            text(canvas, &label, point(CHART_LEFT - 6, bottom - offset + 4), Alignment::Right, INK);
        }
        text(canvas, "ratio", point(CHART_LEFT + CHART_WIDTH / 2, bottom + 36), Alignment::Center, INK);
        text(canvas, "RMSE", point(CHART_LEFT - 6, TOP - 14), Alignment::Right, INK);

        let place =
            |mark: &Mark| point(CHART_LEFT + across.offset(mark.ratio), bottom - up.offset(mark.rmse));
        marks.windows(2).for_each(|pair| line(canvas, place(pair[0].1), place(pair[1].1), CURVE, 2));
        for (index, mark) in marks {
            let (centre, colour) = (place(mark), if index == self.shown { HIGHLIGHT } else { CURVE });
            let Ok(()) =
                Circle::with_center(centre, 9).into_styled(PrimitiveStyle::with_fill(colour)).draw(canvas);
            // The curve rises to the right, which leaves room below it on that side and above it on the other.
            match centre.x as usize + 7 * mark.label.len() < right {
                true => text(canvas, &mark.label, centre + Point::new(8, 12), Alignment::Left, colour),
                false => text(canvas, &mark.label, centre + Point::new(-8, -5), Alignment::Right, colour),
            }
        }
    }
}

/// An axis from one power of ten to another.
struct LogAxis {
    low: i32,
    high: i32,
    pixels: usize,
}

impl LogAxis {
    fn around(values: impl Iterator<Item = f64> + Clone, pixels: usize) -> Self {
        let low = values.clone().fold(f64::MAX, f64::min).log10().floor() as i32;
        let high = values.fold(f64::MIN_POSITIVE, f64::max).log10().ceil() as i32;
        Self { low, high: high.max(low + 1), pixels }
    }

    fn offset(&self, value: f64) -> usize {
        self.offset_of_power(value.log10())
    }

    fn offset_of_power(&self, power: f64) -> usize {
        ((power - f64::from(self.low)) / f64::from(self.high - self.low) * self.pixels as f64).round()
            as usize
    }

    fn ticks(&self) -> impl Iterator<Item = (usize, String)> {
        let step = ((self.high - self.low) as usize).div_ceil(7);
        (self.low..=self.high)
            .step_by(step)
            .map(|power| (self.offset_of_power(power.into()), number(10f64.powi(power))))
    }
}

fn point(x: usize, y: usize) -> Point {
    Point::new(x as i32, y as i32)
}

fn line(canvas: &mut Canvas, from: Point, to: Point, colour: Rgb888, width: u32) {
    let Ok(()) = Line::new(from, to).into_styled(PrimitiveStyle::with_stroke(colour, width)).draw(canvas);
}

fn text(canvas: &mut Canvas, text: &str, at: Point, alignment: Alignment, colour: Rgb888) {
    let Ok(_) =
        Text::with_alignment(text, at, MonoTextStyle::new(&FONT_7X13, colour), alignment).draw(canvas);
}

fn heading(canvas: &mut Canvas, text: &str, left: usize) {
    let Ok(_) = Text::new(text, point(left, 20), MonoTextStyle::new(&FONT_7X13_BOLD, INK)).draw(canvas);
}
