//! Heat maps as SVG, in the size and type of the line charts.

use anyhow::Result;
use plotters::prelude::*;

use super::axes::{extent, number};
use super::plot::{FONT, SIZE, TEXT, draw_note, printable, render};
use crate::blocks::registry::HeatMap;

/// From dark to light, so that the order survives in grey.
const RAMP: [[f64; 3]; 5] = [
    [24.0, 20.0, 70.0],
    [40.0, 84.0, 146.0],
    [30.0, 148.0, 140.0],
    [128.0, 204.0, 92.0],
    [252.0, 236.0, 110.0],
];
const SHADES: usize = 64;
const KEY_WIDTH: u32 = 400;

/// `note` is small print under the map. A value that is not finite leaves its cell blank.
pub fn heat_map_svg(map: &HeatMap, note: &str) -> Result<String> {
    let values = extent(map.values.iter().flatten().copied()).unwrap_or(0.0..1.0);
    let span = if values.end > values.start { values.end - values.start } else { 1.0 };
    let (xs, ys) = (edges(&map.x.values), edges(&map.y.values));
    render(|area| {
        draw_note(area, note)?;
        let area =
            area.margin(40, 90, 40, 40).titled(&printable(map.title, 70), (FONT, TEXT + 6))?;
        let (left, right) = area.split_horizontally(SIZE.0 - 80 - KEY_WIDTH);
        let mut chart = ChartBuilder::on(&left)
            .margin_top(30)
            .x_label_area_size(170)
            .y_label_area_size(240)
            .build_cartesian_2d(xs[0]..xs[xs.len() - 1], ys[0]..ys[ys.len() - 1])?;
        let mut key = ChartBuilder::on(&right)
            .margin_top(30)
            .margin_left(70)
            .margin_bottom(170)
            .right_y_label_area_size(250)
            .build_cartesian_2d(0.0..1.0, values.start..values.start + span)?;
        for (row, y) in map.values.iter().zip(ys.windows(2)) {
            let cells = row.iter().zip(xs.windows(2)).filter(|(value, _)| value.is_finite());
            chart.draw_series(cells.map(|(value, x)| {
                Rectangle::new([(x[0], y[0]), (x[1], y[1])], shade((value - values.start) / span))
            }))?;
        }
        key.draw_series((0..SHADES).map(|i| {
            let [low, high] = [i, i + 1].map(|i| values.start + span * i as f64 / SHADES as f64);
            Rectangle::new([(0.0, low), (1.0, high)], shade((i as f64 + 0.5) / SHADES as f64))
        }))?;
        for (chart, x, y) in [(&mut chart, map.x.name, map.y.name), (&mut key, "", map.quantity)] {
            chart
                .configure_mesh()
                .disable_mesh()
                .x_desc(printable(x, 60))
                .y_desc(printable(y, 40))
                .x_label_formatter(&number)
                .y_label_formatter(&number)
                .axis_style(BLACK.stroke_width(3))
                .set_all_tick_mark_size(14)
                .label_style((FONT, TEXT))
                .draw()?;
        }
        let (across, up) = (chart.x_range(), chart.y_range());
        let marks = map.marks.iter().filter(|(_, x, y)| across.contains(x) && up.contains(y));
        chart.draw_series(marks.map(|&(label, x, y)| {
            EmptyElement::at((x, y))
                + Circle::new((0, 0), 22, WHITE.filled())
                + Circle::new((0, 0), 14, BLACK.filled())
                + Text::new(printable(label, 20), (32, -TEXT.cast_signed()), (FONT, TEXT))
        }))?;
        Ok(())
    })
    // Smoothing would leave pale seams between the cells.
    .map(|svg| svg.replace("<rect ", r#"<rect shape-rendering="crispEdges" "#))
}

/// The borders of the cells around `centres`.
pub fn edges(centres: &[f64]) -> Vec<f64> {
    match *centres {
        [] => vec![0.0, 1.0],
        [only] => vec![only - 0.5, only + 0.5],
        [first, second, ..] => {
            let mut edges = vec![first - (second - first) / 2.0];
            edges.extend(centres.windows(2).map(|pair| pair[0].midpoint(pair[1])));
            edges.push(2.0 * centres[centres.len() - 1] - edges[edges.len() - 1]);
            edges
        }
    }
}

fn shade(share: f64) -> ShapeStyle {
    let at = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let below = (at as usize).min(RAMP.len() - 2);
    let [r, g, b] = [0, 1, 2].map(|i| {
        (RAMP[below][i] + (at - below as f64) * (RAMP[below + 1][i] - RAMP[below][i])).round() as u8
    });
    RGBColor(r, g, b).filled()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::blocks::registry::Series;

    #[test]
    fn the_extremes_get_the_ends_of_the_ramp_and_text_stays_text() {
        let (x, y) = (Series::new("<x>", [0.0, 1.0, 2.0]), Series::new("y", [5.0]));
        let map = HeatMap::new("<b>", x, y, "z", |x, _| 1.0 / x).mark("<i>", 1.0, 5.0);
        let svg = heat_map_svg(&map, "<script>").unwrap();
        assert!(svg.contains("#181446") && svg.contains("#FCEC6E") && svg.contains("&lt;i&gt;"));
        assert!(["<x>", "<b>", "<i>", "<script"].iter().all(|markup| !svg.contains(markup)));
    }
}
