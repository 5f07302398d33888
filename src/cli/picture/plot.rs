//! The figure of a trial: error against ratio, and a slice before and after.

use anyhow::Result;
use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::{FONT_7X13, FONT_7X13_BOLD};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Circle, Line, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Text};

use super::canvas::{Canvas, Scale};
use crate::cli::report::number;

const WIDTH: usize = 1060;
const HEIGHT: usize = 324;
/// The room that one character takes.
const GLYPH: Size = Size::new(7, 13);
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
    /// Those of the values, and so of their errors. It may be empty.
    pub units: String,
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
        heading(&mut canvas, &fitted(&self.title, WIDTH - SLICES_LEFT), SLICES_LEFT);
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
        text(canvas, &fitted(caption, SIDE), point(left, TOP - 8), Alignment::Left, INK);
        canvas.paint([left, TOP], [width, height], |x, y| {
            scale.colour(values[y * rows / height * columns + x * columns / width])
        });
        let bar = TOP + height + 8;
        canvas.paint([left, bar], [SIDE, 10], |x, _| scale.colour_at(x as f64 / (SIDE - 1) as f64));
        text(canvas, &number(scale.low), point(left, bar + 24), Alignment::Left, INK);
        text(canvas, &number(scale.high), point(left + SIDE, bar + 24), Alignment::Right, INK);
        text(canvas, &fitted(&self.units, SIDE), point(left + SIDE / 2, bar + 40), Alignment::Center, INK);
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
        let quantity = if self.units.is_empty() { "RMSE".into() } else { format!("RMSE ({})", self.units) };
        text(canvas, &fitted(&quantity, CHART_WIDTH), point(CHART_LEFT - 34, TOP - 14), Alignment::Left, INK);

        let place =
            |mark: &Mark| point(CHART_LEFT + across.offset(mark.ratio), bottom - up.offset(mark.rmse));
        marks.windows(2).for_each(|pair| line(canvas, place(pair[0].1), place(pair[1].1), CURVE, 2));
        let dots = marks.iter().map(|(_, mark)| Circle::with_center(place(mark), 9));
        let mut taken: Vec<Rectangle> = dots.map(|dot| dot.bounding_box()).collect();
        let chart = Rectangle::with_corners(point(CHART_LEFT, TOP - 6), point(right + 28, bottom + 4));
        // The mark that the slices belong to chooses first. A label that finds no room is left out.
        marks.sort_by_key(|&(index, _)| index != self.shown);
        for (index, mark) in marks {
            let (centre, colour) = (place(mark), if index == self.shown { HIGHLIGHT } else { CURVE });
            let Ok(()) =
                Circle::with_center(centre, 9).into_styled(PrimitiveStyle::with_fill(colour)).draw(canvas);
            if let Some(room) = room_for(&mark.label, centre, &chart, &taken) {
                text(canvas, &mark.label, room.top_left + Point::new(0, 10), Alignment::Left, colour);
                taken.push(room);
            }
        }
    }
}

/// A place for the label of a dot, within the chart and clear of what is taken.
fn room_for(label: &str, dot: Point, chart: &Rectangle, taken: &[Rectangle]) -> Option<Rectangle> {
    let size = Size::new(GLYPH.width * label.chars().count() as u32, GLYPH.height);
    let (right, left, up) = (8, -8 - size.width as i32, -(size.height as i32));
    // The curve rises to the right, which leaves room below it on that side and above it on the other.
    let corners = [(right, 1), (left, up), (right, up / 2), (left, up / 2), (right, 7), (left, up - 6)];
    let mut places = corners.into_iter().map(|(x, y)| Rectangle::new(dot + Point::new(x, y), size));
    places.find(|place| {
        chart.intersection(place) == *place
            && taken.iter().all(|other| other.intersection(place).is_zero_sized())
    })
}

/// Text that is cut short, if it must be, to fit in so many pixels.
fn fitted(text: &str, pixels: usize) -> String {
    let room = pixels / GLYPH.width as usize;
    if text.chars().count() <= room {
        text.into()
    } else {
        text.chars().take(room - 3).chain("...".chars()).collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_crowded_dots_never_overlap() {
        let (chart, mut taken) =
            (Rectangle::new(Point::zero(), Size::new(300, 200)), Vec::<Rectangle>::new());
        for step in 0..20 {
            taken.extend(room_for("max-error=0.05", Point::new(140 + step, 100 - 2 * step), &chart, &taken));
        }
        assert!((4..20).contains(&taken.len()));
        for (index, label) in taken.iter().enumerate() {
            assert!(taken[..index].iter().all(|other| other.intersection(label).is_zero_sized()));
        }
    }
}
