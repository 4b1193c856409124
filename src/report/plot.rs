//! Line charts as SVG, sized for a column of a paper and legible in grey.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{Ranged, ValueFormatter};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::legend::{Legend, Units};

/// Drawing units; plotters rounds to whole ones, so there are many.
pub(super) const SIZE: (u32, u32) = (2400, 1720);
/// How many drawing units make a pixel.
const SCALE: u32 = 3;
pub(super) const FONT: &str = "Helvetica, Arial, sans-serif";
pub(super) const TEXT: u32 = 62;
const LINE: u32 = 6;
/// The corners of the axes, if no legend lies under them.
const FRAME: [Units; 2] = [(280, 140), (SIZE.0 as i32 - 40, SIZE.1 as i32 - 260)];
/// Okabe and Ito's colours, which colour-blind readers can tell apart, and four darker ones.
const COLOURS: [RGBColor; 11] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(136, 34, 85),
    RGBColor(130, 130, 130),
    RGBColor(70, 40, 160),
    RGBColor(120, 120, 20),
];
/// Markers as regular polygons: corners, and the angle of the first in degrees.
const MARKERS: [(u32, f64); 6] =
    [(20, 0.0), (4, 45.0), (3, -90.0), (4, 0.0), (3, 90.0), (5, -90.0)];

#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub x: f64,
    pub y: f64,
    pub interval: Option<(f64, f64)>,
}

#[derive(Debug, Clone, Default)]
pub struct Series {
    /// Empty for a series that needs no legend entry.
    pub label: String,
    pub marks: Vec<Mark>,
    pub look: Look,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Look {
    #[default]
    Line,
    /// A line with a marker on each point.
    Marked,
    /// The area that the points enclose.
    Filled,
}

#[derive(Debug, Clone, Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Small print under the chart.
    pub note: String,
    pub log_y: bool,
    /// Lines are not drawn where they run along this height, to which their marks were raised.
    pub y_floor: Option<f64>,
    /// By default, that of the marks.
    pub x_range: Option<Range<f64>>,
    /// The most labels along that axis, if fewer than usual.
    pub x_labels: Option<usize>,
    pub series: Vec<Series>,
}

impl Chart {
    pub fn svg(&self) -> Result<String> {
        render(|area| {
            let heights = self
                .marks()
                .flat_map(|mark| [mark.y, mark.interval.map_or(mark.y, |interval| interval.1)]);
            if self.log_y {
                let decades = extent(heights.map(f64::log10))
                    .map_or(-6.0..0.0, |range| (range.start - 0.1).floor()..range.end.ceil());
                // The margins keep rounding from dropping the labels at the ends.
                let axis: LogCoord<f64> = (0.999 * 10_f64.powf(decades.start)
                    ..1.001 * 10_f64.powf(decades.end))
                    .log_scale()
                    .into();
                self.draw(area, axis, (decades.end - decades.start) as usize + 1, &power_of_ten)?;
            } else {
                let axis: plotters::coord::types::RangedCoordf64 =
                    padded(extent(heights).unwrap_or(0.0..1.0)).into();
                self.draw(area, axis, 10, &number)?;
            }
            Ok(())
        })
    }

    fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.series.iter().flat_map(|series| &series.marks)
    }

    fn draw<Y>(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        y_axis: Y,
        y_ticks: usize,
        y_text: &dyn Fn(&f64) -> String,
    ) -> Result<()>
    where
        Y: Ranged<ValueType = f64> + ValueFormatter<f64>,
    {
        let floor = y_axis.range().start;
        let is_raised = |mark: &Mark| self.y_floor.is_some_and(|floor| mark.y <= floor);
        let shown = self.marks().filter(|mark| !is_raised(mark));
        let x_range = self.x_range.clone().or(extent(shown.map(|mark| mark.x)));
        let x_range = padded(x_range.unwrap_or(0.0..1.0));
        let legend = Legend::new(self.series.iter().map(|series| series.label.as_str()));
        let (legend, corner, below) = match legend.free_corner(FRAME, &self.ink(&x_range, &y_axis))
        {
            Some(corner) => (legend, corner, 0),
            None => {
                let legend = legend.spread(FRAME[1].0 - 40);
                let (width, height) = legend.size();
                let left = ((FRAME[0].0 + FRAME[1].0 - width) / 2).min(FRAME[1].0 - width);
                (legend, (left, SIZE.1 as i32 - 80 - height), height)
            }
        };
        let title = TextStyle::from((FONT, TEXT + 6)).pos(Pos::new(HPos::Center, VPos::Top));
        area.draw_text(&printable(&self.title, 70), &title, (SIZE.0 as i32 / 2, 50))?;
        let mut chart = ChartBuilder::on(area)
            .margin(40)
            .margin_top(FRAME[0].1)
            .margin_bottom(90 + below)
            .x_label_area_size(170)
            .y_label_area_size(240)
            .build_cartesian_2d(x_range, y_axis)?;
        chart
            .configure_mesh()
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_labels(self.x_labels.map_or(12, |most| most.min(12)))
            .y_labels(y_ticks)
            .x_label_formatter(&number)
            .y_label_formatter(y_text)
            .x_max_light_lines(0)
            .y_max_light_lines(if self.log_y { 10 } else { 0 })
            .bold_line_style(RGBColor(190, 190, 190).stroke_width(2))
            .light_line_style(RGBColor(232, 232, 232).stroke_width(2))
            .axis_style(BLACK.stroke_width(3))
            .set_all_tick_mark_size(14)
            .label_style((FONT, TEXT))
            .draw()?;
        let (x, y) = (chart.x_range(), chart.y_range());
        chart.draw_series([Rectangle::new(
            [(x.start, y.start), (x.end, y.end)],
            BLACK.stroke_width(3),
        )])?;

        for (number, series) in self.series.iter().enumerate() {
            let colour = colour(number);
            let points = || series.marks.iter().map(|mark| (mark.x, mark.y));
            for (mark, (low, high)) in
                series.marks.iter().filter_map(|mark| Some((mark, mark.interval?)))
            {
                let cap = |y| {
                    EmptyElement::at((mark.x, y))
                        + PathElement::new([(-14, 0), (14, 0)], colour.stroke_width(4))
                };
                chart.draw_series([PathElement::new(
                    [(mark.x, low.max(floor)), (mark.x, high)],
                    colour.stroke_width(4),
                )])?;
                chart.draw_series([low, high].into_iter().filter(|&y| y >= floor).map(cap))?;
            }
            match series.look {
                Look::Line => {}
                Look::Marked => {
                    chart.draw_series(points().map(|point| {
                        EmptyElement::at(point) + Polygon::new(marker(number), colour.filled())
                    }))?;
                }
                Look::Filled => {
                    chart.draw_series([Polygon::new(
                        points().collect::<Vec<_>>(),
                        colour.filled(),
                    )])?;
                    continue;
                }
            }
            for part in series
                .marks
                .chunk_by(|a, b| !(is_raised(a) && is_raised(b)))
                .filter(|part| part.len() > 1)
            {
                let points = part.iter().map(|mark| (mark.x, mark.y));
                chart.draw_series(LineSeries::new(points, colour.stroke_width(LINE)))?;
            }
        }
        if !legend.is_empty() {
            legend.draw(area, corner, |number, at| self.draw_sample(area, number, at))?;
        }
        let small = (FONT, TEXT - 18).into_font().color(&RGBColor(90, 90, 90));
        Ok(area.draw_text(&printable(&self.note, 125), &small, (280, SIZE.1 as i32 - 66))?)
    }

    /// The likeness of a series in the legend.
    fn draw_sample(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        number: usize,
        at: Units,
    ) -> Result<()> {
        let Some(series) = self.series.get(number) else { return Ok(()) };
        let shape = match series.look {
            Look::Line => Vec::new(),
            Look::Marked => marker(number),
            Look::Filled => vec![(-45, -18), (45, -18), (45, 18), (-45, 18)],
        };
        let line = PathElement::new([(-45, 0), (45, 0)], colour(number).stroke_width(LINE));
        Ok(area
            .draw(&(EmptyElement::at(at) + line + Polygon::new(shape, colour(number).filled())))?)
    }

    /// Dots along all lines and intervals, as they would lie in [`FRAME`].
    fn ink(&self, x: &Range<f64>, y: &impl Ranged<ValueType = f64>) -> Vec<Units> {
        let ([(left, top), (right, bottom)], floor) = (FRAME, y.range().start);
        let place = |across: f64, up: f64| {
            let share = ((across - x.start) / (x.end - x.start)).clamp(0.0, 1.0);
            let up = y.map(&up.max(floor), (bottom, top)).clamp(top, bottom);
            (left + (share * f64::from(right - left)) as i32, up)
        };
        let pairs = self.series.iter().flat_map(|series| series.marks.windows(2));
        let lines = pairs.map(|pair| (place(pair[0].x, pair[0].y), place(pair[1].x, pair[1].y)));
        let intervals = self.marks().map(|mark| {
            let (low, high) = mark.interval.unwrap_or((mark.y, mark.y));
            (place(mark.x, low), place(mark.x, high))
        });
        let dots = |(a, b): (Units, Units)| {
            let count = 1 + (b.0 - a.0).abs().max((b.1 - a.1).abs()) / 30;
            (0..=count).map(move |i| (a.0 + (b.0 - a.0) * i / count, a.1 + (b.1 - a.1) * i / count))
        };
        lines.chain(intervals).flat_map(dots).collect()
    }
}

/// The SVG of a white page that `draw` fills.
pub(super) fn render(
    draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        area.fill(&WHITE)?;
        draw(&area)?;
        area.present()?;
    }
    let size = |scale| format!(r#"width="{}" height="{}""#, SIZE.0 / scale, SIZE.1 / scale);
    Ok(svg.replacen(&size(1), &size(SCALE), 1))
}

pub(super) fn extent(values: impl Iterator<Item = f64>) -> Option<Range<f64>> {
    values
        .filter(|value| value.is_finite())
        .map(|value| value..value)
        .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
}

fn padded(range: Range<f64>) -> Range<f64> {
    let margin = if range.end > range.start { 0.025 * (range.end - range.start) } else { 1.0 };
    range.start - margin..range.end + margin
}

fn colour(number: usize) -> RGBColor {
    COLOURS[number % COLOURS.len()]
}

fn marker(number: usize) -> Vec<(i32, i32)> {
    let (corners, first) = MARKERS[number % MARKERS.len()];
    let radius = 13.0 + 30.0 / f64::from(corners);
    let corner = |i| (first + 360.0 * f64::from(i) / f64::from(corners)).to_radians().sin_cos();
    (0..corners)
        .map(corner)
        .map(|(sin, cos)| ((radius * cos).round() as i32, (radius * sin).round() as i32))
        .collect()
}

pub(super) fn number(x: &f64) -> String {
    ((x * 1e9).round() / 1e9 + 0.0).to_string().replace('-', "−")
}

fn power_of_ten(y: &f64) -> String {
    let exponent = y.log10().round();
    if (y.log10() - exponent).abs() > 1e-6 {
        return String::new();
    }
    let raise = |digit: char| {
        digit.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    format!("10{}", (exponent as i32).to_string().chars().map(raise).collect::<String>())
}

/// At most `most` characters, and none that XML forbids. Plotters escapes the markup.
pub(super) fn printable(text: &str, most: usize) -> String {
    let kept: String =
        text.chars().map(|c| if c.is_control() { ' ' } else { c }).take(most).collect();
    if text.chars().count() > most { kept + "…" } else { kept }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_stays_text() {
        let marks = vec![Mark { x: 1.0, y: 1e-3, interval: Some((0.0, 2e-3)) }];
        let series = vec![Series { label: "<script>&\u{1}".into(), marks, look: Look::Marked }];
        let svg =
            Chart { title: "<b>".into(), log_y: true, series, ..Chart::default() }.svg().unwrap();
        assert!(svg.contains("&lt;script&gt;&amp;") && svg.contains("10⁻³"));
        assert!(!svg.contains("<script") && !svg.contains("<b>") && !svg.contains('\u{1}'));
    }
}
