//! Curves over a logarithmic axis.

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::dataset::text::number;

/// The colours of data and of errors.
pub const BLUE: RGBColor = RGBColor(49, 104, 142);
pub const RED: RGBColor = RGBColor(214, 72, 40);
const GRID: RGBColor = RGBColor(222, 222, 222);
/// An axis shows no more decades than this, from its top down.
const MOST_DECADES: f64 = 16.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    /// For indices.
    Linear,
    Logarithmic,
}

pub struct Curve {
    pub colour: RGBColor,
    pub points: Vec<(f64, f64)>,
}

/// The vertical axis is logarithmic. A point that an axis cannot show is left out.
pub struct Chart {
    pub across: Spacing,
    pub curves: Vec<Curve>,
}

impl Spacing {
    /// Plotters' own logarithmic axis loses its labels on very small numbers, so the chart holds logarithms.
    fn position(self, value: f64) -> f64 {
        if self == Self::Linear { value } else { value.log10() }
    }

    fn label(self, position: f64) -> String {
        number(if self == Self::Linear { position } else { 10f64.powf(position) })
    }

    /// From one whole position to another, and few enough labels that each lies on a whole one.
    fn axis(self, positions: impl Iterator<Item = f64> + Clone) -> (std::ops::Range<f64>, usize) {
        let high = positions.clone().reduce(f64::max).unwrap_or(1.0).ceil();
        let low = positions.fold(high - 1.0, f64::min).floor();
        let low = if self == Self::Linear { low } else { low.max(high - MOST_DECADES) };
        (low..high, (1.0 + high - low).min(7.0) as usize)
    }
}

impl Chart {
    /// Gives the pixel of each point that it drew.
    pub fn draw<B: DrawingBackend>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Result<Vec<(i32, i32)>, DrawingAreaErrorKind<B::ErrorType>> {
        let (across, up) = (self.across, Spacing::Logarithmic);
        let positions = |curve: &Curve| {
            let all = curve.points.iter().map(|&(x, y)| (across.position(x), up.position(y)));
            Vec::from_iter(all.filter(|(x, y)| x.is_finite() && y.is_finite()))
        };
        let curves = Vec::from_iter(self.curves.iter().map(positions));
        let (xs, x_labels) = across.axis(curves.iter().flatten().map(|point| point.0));
        let (ys, y_labels) = up.axis(curves.iter().flatten().map(|point| point.1));
        let mut chart = ChartBuilder::on(area)
            .margin_top(8)
            .margin_right(24)
            .x_label_area_size(24)
            .y_label_area_size(60)
            .build_cartesian_2d(xs, ys)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .x_labels(x_labels)
            .y_labels(y_labels)
            .x_label_formatter(&|&position| across.label(position))
            .y_label_formatter(&|&position| up.label(position))
            .label_style(("sans-serif", 15))
            .draw()?;
        let pixels = curves.iter().flatten().map(|point| chart.backend_coord(point)).collect();
        for (points, curve) in curves.into_iter().zip(&self.curves) {
            let dot = if points.len() <= 20 { 3 } else { 0 };
            chart.draw_series(
                LineSeries::new(points, curve.colour.filled().stroke_width(2)).point_size(dot),
            )?;
        }
        Ok(pixels)
    }

    pub fn svg(&self, size: (u32, u32)) -> String {
        let mut svg = String::new();
        // Writing to a string cannot fail.
        let _ = self.draw(&SVGBackend::with_string(&mut svg, size).into_drawing_area());
        svg
    }
}
