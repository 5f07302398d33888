//! The figure of a trial: error against ratio, and a plane before and after.

use anyhow::Result;
use h5z_tucker::dataset::evidence::plane::Map;
use h5z_tucker::dataset::figures::chart::{BLUE, Chart, Curve, RED, Spacing};
use h5z_tucker::dataset::figures::colours::Scale;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::cli::canvas::{Canvas, GLYPH};
use crate::cli::report::number;

const SIZE: [usize; 2] = [1060, 324];
/// The top and the height of the chart and of the maps, which are at most as wide.
const TOP: usize = 52;
const SIDE: usize = 204;
const MAPS_LEFT: usize = 400;
const MAP_GAP: usize = 16;

/// The outcome of one target.
pub struct Mark {
    pub label: String,
    pub ratio: f64,
    pub rmse: f64,
}

pub struct Figure<'a> {
    pub title: String,
    /// Those of the values, and so of their errors. It may be empty.
    pub units: &'a str,
    pub marks: Vec<Mark>,
    /// The mark that the maps belong to.
    pub shown: usize,
    /// The original, the result and the error.
    pub maps: [Map; 3],
}

impl Figure<'_> {
    pub fn draw(&self) -> Result<Canvas> {
        let mut canvas = Canvas::new(SIZE[0], SIZE[1])?;
        self.draw_curve(&mut canvas)?;
        write(&mut canvas, &self.title, [MAPS_LEFT, 10], SIZE[0] - MAPS_LEFT, HPos::Left)?;
        let (mark, values) = (&self.marks[self.shown], Scale::spanning(&self.maps[0].values));
        let captions =
            ["original".into(), format!("{}, ratio {}", mark.label, number(mark.ratio)), "error".into()];
        let scales = [values, values, Scale::around_zero(&self.maps[2].values)];
        for (index, ((map, caption), scale)) in self.maps.iter().zip(captions).zip(scales).enumerate() {
            let (left, columns, rows) =
                (MAPS_LEFT + index * (SIDE + MAP_GAP), map.width, map.values.len() / map.width);
            // A very thin plane is stretched, so that it can be seen.
            let [width, height] = [columns, rows].map(|len| (len * SIDE / columns.max(rows)).max(SIDE / 4));
            canvas.paint([left, TOP], [width, height], |x, y| {
                scale.colour(map.values[y * rows / height * columns + x * columns / width])
            });
            let bar = TOP + height + 8;
            canvas.paint([left, bar], [SIDE, 10], |x, _| scale.colour_at(x as f64 / (SIDE - 1) as f64));
            write(&mut canvas, &caption, [left, TOP - 18], SIDE, HPos::Left)?;
            write(&mut canvas, &number(scale.low), [left, bar + 14], SIDE, HPos::Left)?;
            write(&mut canvas, &number(scale.high), [left + SIDE, bar + 14], SIDE, HPos::Right)?;
            write(&mut canvas, self.units, [left + SIDE / 2, bar + 30], SIDE, HPos::Center)?;
        }
        Ok(canvas)
    }

    fn draw_curve(&self, canvas: &mut Canvas) -> Result<()> {
        let units = if self.units.is_empty() { String::new() } else { format!(" ({})", self.units) };
        write(
            canvas,
            &format!("RMSE{units} against compression ratio"),
            [20, 10],
            MAPS_LEFT - 30,
            HPos::Left,
        )?;
        // An exact result has no place on a logarithmic axis.
        let mut marks =
            Vec::from_iter(self.marks.iter().enumerate().filter(|(_, mark)| mark.rmse.is_normal()));
        if marks.is_empty() {
            return write(canvas, "Every result is exact.", [20, TOP], SIDE, HPos::Left);
        }
        marks.sort_by(|a, b| a.1.ratio.total_cmp(&b.1.ratio));
        let points = marks.iter().map(|(_, mark)| (mark.ratio, mark.rmse)).collect();
        let chart = Chart { across: Spacing::Logarithmic, curves: vec![Curve { colour: BLUE, points }] };
        write(canvas, "ratio", [MAPS_LEFT / 2 + 14, TOP + SIDE + 28], SIDE, HPos::Center)?;
        let whole = canvas.into_drawing_area();
        let dots = chart
            .draw(&whole.clone().shrink((4, TOP as u32 - 8), (MAPS_LEFT as u32 - 12, SIDE as u32 + 32)))?;
        let mut labels = Vec::from_iter(marks.into_iter().zip(dots));
        // The mark that the maps belong to comes first. A label that would touch an earlier one is left out.
        labels.sort_by_key(|&((index, _), _)| index != self.shown);
        let mut taken: Vec<i32> = Vec::new();
        for ((index, mark), (x, y)) in labels {
            let colour = if index == self.shown { RED } else { BLUE };
            whole.draw(&Circle::new((x, y), 4, colour.filled()))?;
            // The curve rises to the right, which leaves room below it on that side and above it on the other.
            let (left, top) = match x as usize + (2 + mark.label.len()) * GLYPH[0] < MAPS_LEFT - 24 {
                true if y as usize + GLYPH[1] < TOP + SIDE => (x + 8, y + 1),
                true => (x + 12, y - GLYPH[1] as i32),
                false => (x - 8 - (mark.label.len() * GLYPH[0]) as i32, y - GLYPH[1] as i32),
            };
            if taken.iter().all(|other| other.abs_diff(top) as usize >= GLYPH[1]) {
                whole.draw_text(&mark.label, &TextStyle::from(("", 13)).color(&colour), (left, top))?;
                taken.push(top);
            }
        }
        Ok(())
    }
}

/// One line of text below a place, cut short if it is wider than so many pixels.
fn write(canvas: &mut Canvas, text: &str, [x, y]: [usize; 2], pixels: usize, side: HPos) -> Result<()> {
    let room = pixels / GLYPH[0];
    let cut: String = text.chars().take(room - 3).chain("...".chars()).collect();
    let style = TextStyle::from(("", 13)).pos(Pos::new(side, VPos::Top));
    let text = if text.chars().count() <= room { text } else { &cut };
    Ok(canvas.into_drawing_area().draw_text(text, &style, (x as i32, y as i32))?)
}
