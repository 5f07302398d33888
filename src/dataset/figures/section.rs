//! The pictures of one variable, as HTML.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::chart::{BLUE, Chart, Curve, RED, Spacing};
use super::colours::{MISSING, Scale};
use super::escaped;
use crate::dataset::conventions::words::is_level_axis;
use crate::dataset::evidence::plane::Map;
use crate::dataset::evidence::{Evidence, Examiner};
use crate::dataset::text::number;

const CHART_SIZE: (u32, u32) = (480, 220);
/// The width of a map on the page. Its height keeps its shape, within limits.
const MAP_WIDTH: usize = 320;

/// `rise` is as [`Plane::maps`](crate::dataset::evidence::plane::Plane::maps) takes it.
pub fn pictures(examiner: &Examiner, evidence: &Evidence, rise: [f64; 2]) -> String {
    let units = escaped(&examiner.reading.units);
    let mut html = String::new();
    if let Some(plane) = &examiner.plane {
        let maps = plane.maps(&evidence.pixels, rise);
        let [down, across] = plane.axes.map(|axis| escaped(&examiner.reading.variable.axis_name(axis)));
        let sides = match rise {
            _ if down == across => format!("{across} across"),
            [0.0, 0.0] => format!("{down} down and {across} across"),
            _ => "north up".into(),
        };
        let has_gaps = maps.iter().flat_map(|map| &map.values).any(|value| value.is_nan());
        html += &format!(
            "<p>The plane {}, with {sides}.{}</p><div>",
            plane.place(),
            if has_gaps { " Grey is missing." } else { "" }
        );
        let (values, errors) = (Scale::spanning(&maps[0].values), Scale::around_zero(&maps[2].values));
        for (map, (title, scale)) in
            maps.iter().zip([("Original", values), ("Result", values), ("Error", errors)])
        {
            html += &map_figure(title, map, scale, &units);
        }
        html += "</div>";
    }
    let units = if units.is_empty() { units } else { format!(", in {units}") };
    let charts = [profile(examiner, evidence, &units), spectra(examiner, evidence, &units)];
    html + "<div>" + &String::from_iter(charts.into_iter().flatten()) + "</div>"
}

fn map_figure(title: &str, map: &Map, scale: Scale, units: &str) -> String {
    let height = (MAP_WIDTH * map.values.len() / map.width / map.width).clamp(MAP_WIDTH / 4, MAP_WIDTH);
    let stops = (0..=8).map(|stop| scale.colour_at(f64::from(stop) / 8.0));
    let stops = Vec::from_iter(stops.map(|[r, g, b]| format!("#{r:02x}{g:02x}{b:02x}"))).join(",");
    let [low, high] =
        [scale.low, scale.high].map(|end| if end.is_nan() { String::new() } else { number(end) });
    format!(
        "<figure><figcaption>{title}</figcaption><img alt=\"{title}\" width=\"{MAP_WIDTH}\" height=\"{height}\" \
         src=\"data:image/png;base64,{}\"><div class=\"bar\" style=\"background:linear-gradient(90deg,{stops})\"></div>\
         <div class=\"ends\"><span>{low}</span><span>{units}</span><span>{high}</span></div></figure>",
        BASE64_STANDARD.encode(png(map, scale).unwrap_or_default())
    )
}

/// A byte for each pixel: 255 colours of the scale, and one for missing values.
fn png(map: &Map, scale: Scale) -> Result<Vec<u8>, png::EncodingError> {
    let palette = (0..255).map(|index| scale.colour_at(f64::from(index) / 254.0)).chain([MISSING]);
    let index = |&value: &f64| scale.place(value).map_or(255, |place| (254.0 * place + 0.5) as u8);
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, map.width as u32, (map.values.len() / map.width) as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(Vec::from_iter(palette.flatten()));
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header()?.write_image_data(&Vec::from_iter(map.values.iter().map(index)))?;
    Ok(bytes)
}

fn chart_figure(caption: &str, across: Spacing, [data, errors]: [Vec<(f64, f64)>; 2], axis: &str) -> String {
    let curves = vec![Curve { colour: BLUE, points: data }, Curve { colour: RED, points: errors }];
    let svg = Chart { across, curves }.svg(CHART_SIZE);
    format!(
        "<figure class=\"chart\"><figcaption>{caption}</figcaption>{svg}<div class=\"axis\">{axis}</div></figure>"
    )
}

/// Along the axis that is named like levels, or else the one that has the worst level.
fn profile(examiner: &Examiner, evidence: &Evidence, units: &str) -> Option<String> {
    let (variable, all) = (&examiner.reading.variable, &evidence.data.levels);
    let named = all.keys().copied().find(|&axis| is_level_axis(variable.dimension(axis)));
    let axis = named.or(evidence.worst_level(variable).map(|(_, axis, _)| axis))?;
    let spreads = all[&axis].iter().map(|(&index, level)| (index as f64, level.moments.spread()));
    let errors = all[&axis].keys().map(|&index| (index as f64, evidence.level_error(axis, index)));
    let caption = format!(
        "<b class=\"data\">Standard deviation</b> and <b class=\"error\">RMS error</b> by level{units}"
    );
    let name = format!("index along {}", escaped(&variable.axis_name(axis)));
    Some(chart_figure(&caption, Spacing::Linear, [spreads.collect(), errors.collect()], &name))
}

fn spectra(examiner: &Examiner, evidence: &Evidence, units: &str) -> Option<String> {
    let curve =
        |side: usize| Vec::from_iter(evidence.spectrum.amplitudes().map(|(cells, both)| (cells, both[side])));
    let (axis, curves) = (examiner.spectral_axis()?, [curve(0), curve(1)]);
    let caption =
        format!("Spectra of the <b class=\"data\">data</b> and the <b class=\"error\">error</b>{units}");
    let name = format!("wavelength along {}, in cells", escaped(&examiner.reading.variable.axis_name(axis)));
    (!curves[0].is_empty()).then(|| chart_figure(&caption, Spacing::Logarithmic, curves, &name))
}
