//! Line charts as SVG, sized for a column of a paper and legible in grey.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axes::{Scale, clipped, extent, number, padded, power_of_ten};
use super::legend::{Legend, Units};

/// Drawing units; plotters rounds to whole ones, so there are many.
pub(super) const SIZE: (u32, u32) = (2400, 1720);
/// How many drawing units make a pixel.
const SCALE: u32 = 3;
pub(super) const FONT: &str = "Helvetica, Arial, sans-serif";
pub(super) const TEXT: u32 = 62;
const LINE: u32 = 6;
/// The length of a dash, and of the gap after it.
const DASH: (u32, u32) = (30, 20);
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
    /// Intervals that come without an estimate, each with its x.
    pub bars: Vec<(f64, (f64, f64))>,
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
    /// A dashed line for reference, which does not widen the vertical axis.
    Dashed,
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
    pub y_range: Option<Range<f64>>,
    pub x_scale: Scale,
    /// The most labels along that axis, if fewer than usual.
    pub x_labels: Option<usize>,
    pub series: Vec<Series>,
}

impl Series {
    fn intervals(&self) -> impl Iterator<Item = (f64, (f64, f64))> {
        let own = self.marks.iter().filter_map(|mark| Some((mark.x, mark.interval?)));
        own.chain(self.bars.iter().copied())
    }
}

impl Chart {
    pub fn svg(&self) -> Result<String> {
        render(|area| {
            let measured = self.series.iter().filter(|series| series.look != Look::Dashed);
            let heights = measured.flat_map(|series| {
                let marks = series.marks.iter().map(|mark| mark.y);
                marks.chain(series.intervals().map(|(_, interval)| interval.1))
            });
            if self.log_y {
                let decades = match &self.y_range {
                    Some(range) => range.start.log10()..range.end.log10(),
                    None => extent(heights.map(f64::log10))
                        .map_or(-6.0..0.0, |range| (range.start - 0.1).floor()..range.end.ceil()),
                };
                // The margins keep rounding from dropping the labels at the ends.
                let axis: LogCoord<f64> = (0.999 * 10_f64.powf(decades.start)
                    ..1.001 * 10_f64.powf(decades.end))
                    .log_scale()
                    .into();
                self.draw(area, axis, (decades.end - decades.start) as usize + 1, &power_of_ten)?;
            } else {
                let axis: RangedCoordf64 =
                    padded(self.y_range.clone().or(extent(heights)).unwrap_or(0.0..1.0)).into();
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
        let shown = self.marks().filter(|mark| !self.is_raised(mark));
        let x_range = self.x_range.clone().or(extent(shown.map(|mark| mark.x)));
        let (x_range, x_ticks) = self.x_scale.axis(x_range.unwrap_or(0.0..1.0));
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
            .x_desc(printable(&self.x_label, 70))
            .y_desc(&self.y_label)
            .x_labels(self.x_labels.map_or(x_ticks, |most| most.min(x_ticks)))
            .y_labels(y_ticks)
            .x_label_formatter(&|&place| self.x_scale.label(place))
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

        for number in 0..self.series.len() {
            self.draw_series(&mut chart, number)?;
        }
        if !legend.is_empty() {
            legend.draw(area, corner, |number, at| self.draw_sample(area, number, at))?;
        }
        draw_note(area, &self.note)
    }

    fn is_raised(&self, mark: &Mark) -> bool {
        self.y_floor.is_some_and(|floor| mark.y <= floor)
    }

    /// Draws what lies within the axes of one series.
    fn draw_series<Y: Ranged<ValueType = f64>>(
        &self,
        chart: &mut ChartContext<SVGBackend, Cartesian2d<RangedCoordf64, Y>>,
        number: usize,
    ) -> Result<()> {
        let (series, colour, across, up) =
            (&self.series[number], self.colour(number), chart.x_range(), chart.y_range());
        for (x, (low, high)) in
            series.intervals().map(|(x, interval)| (self.x_scale.place(x), interval))
        {
            if across.contains(&x) && low < up.end && high > up.start {
                let cap = |y| {
                    EmptyElement::at((x, y))
                        + PathElement::new([(-14, 0), (14, 0)], colour.stroke_width(4))
                };
                chart.draw_series([PathElement::new(
                    [(x, low.max(up.start)), (x, high.min(up.end))],
                    colour.stroke_width(4),
                )])?;
                chart.draw_series([low, high].into_iter().filter(|y| up.contains(y)).map(cap))?;
            }
        }
        let points = || series.marks.iter().map(|mark| (self.x_scale.place(mark.x), mark.y));
        if series.look == Look::Filled {
            chart.draw_series([Polygon::new(points().collect::<Vec<_>>(), colour.filled())])?;
            return Ok(());
        }
        let marked = points()
            .filter(|(x, y)| series.look == Look::Marked && across.contains(x) && up.contains(y));
        chart.draw_series(marked.map(|point| {
            EmptyElement::at(point) + Polygon::new(marker(number), colour.filled())
        }))?;
        // Lines are straight on the page, so they are cut there.
        let height = |y: f64| if self.log_y { y.ln() } else { y };
        let ranges = [across.clone(), height(up.start)..height(up.end)];
        for part in series.marks.chunk_by(|a, b| !(self.is_raised(a) && self.is_raised(b))) {
            let line: Vec<_> =
                part.iter().map(|mark| [self.x_scale.place(mark.x), height(mark.y)]).collect();
            for stretch in clipped(&line, &ranges) {
                let points =
                    stretch.into_iter().map(|[x, y]| (x, if self.log_y { y.exp() } else { y }));
                match series.look {
                    Look::Dashed => chart.draw_series(DashedLineSeries::new(
                        points,
                        DASH.0,
                        DASH.1,
                        colour.stroke_width(LINE),
                    ))?,
                    _ => chart.draw_series(LineSeries::new(points, colour.stroke_width(LINE)))?,
                };
            }
        }
        Ok(())
    }

    /// Reference lines take the dark colours, so that they show on top of a curve that agrees.
    fn colour(&self, number: usize) -> RGBColor {
        let is_dashed = |series: &&Series| series.look == Look::Dashed;
        match is_dashed(&&self.series[number]) {
            true => {
                COLOURS
                    [[4, 8, 7, 9, 10][self.series[..number].iter().filter(is_dashed).count() % 5]]
            }
            false => COLOURS[number % COLOURS.len()],
        }
    }

    /// The likeness of a series in the legend.
    fn draw_sample(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        number: usize,
        at: Units,
    ) -> Result<()> {
        let Some(series) = self.series.get(number) else { return Ok(()) };
        let colour = self.colour(number);
        let shape = match series.look {
            Look::Line => Vec::new(),
            Look::Dashed => {
                let dash =
                    |from| PathElement::new([(from, 0), (from + 36, 0)], colour.stroke_width(LINE));
                return Ok(area.draw(&(EmptyElement::at(at) + dash(-45) + dash(9)))?);
            }
            Look::Marked => marker(number),
            Look::Filled => vec![(-45, -18), (45, -18), (45, 18), (-45, 18)],
        };
        let line = PathElement::new([(-45, 0), (45, 0)], colour.stroke_width(LINE));
        Ok(area.draw(&(EmptyElement::at(at) + line + Polygon::new(shape, colour.filled())))?)
    }

    /// Dots along all lines and intervals, as they would lie in [`FRAME`].
    fn ink(&self, x: &Range<f64>, y: &impl Ranged<ValueType = f64>) -> Vec<Units> {
        let ([(left, top), (right, bottom)], floor) = (FRAME, y.range().start);
        let place = |across: f64, up: f64| {
            let share =
                ((self.x_scale.place(across) - x.start) / (x.end - x.start)).clamp(0.0, 1.0);
            let up = y.map(&up.max(floor), (bottom, top)).clamp(top, bottom);
            (left + (share * f64::from(right - left)) as i32, up)
        };
        let pairs = self.series.iter().flat_map(|series| series.marks.windows(2));
        let lines = pairs.map(|pair| (place(pair[0].x, pair[0].y), place(pair[1].x, pair[1].y)));
        let lone = self.marks().map(|mark| (mark.x, (mark.y, mark.y)));
        let intervals = self.series.iter().flat_map(Series::intervals).chain(lone);
        let intervals = intervals.map(|(x, (low, high))| (place(x, low), place(x, high)));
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

/// Small print at the foot of the page.
pub(super) fn draw_note(area: &DrawingArea<SVGBackend, Shift>, note: &str) -> Result<()> {
    let small = (FONT, TEXT - 18).into_font().color(&RGBColor(90, 90, 90));
    Ok(area.draw_text(&printable(note, 125), &small, (280, SIZE.1 as i32 - 66))?)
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
        let series = vec![Series {
            label: "<script>&\u{1}".into(),
            marks,
            look: Look::Marked,
            ..Series::default()
        }];
        let svg =
            Chart { title: "<b>".into(), log_y: true, series, ..Chart::default() }.svg().unwrap();
        assert!(svg.contains("&lt;script&gt;&amp;") && svg.contains("10⁻³"));
        assert!(!svg.contains("<script") && !svg.contains("<b>") && !svg.contains('\u{1}'));
    }
}
