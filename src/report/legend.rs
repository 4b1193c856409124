//! A chart's legend: in a corner that no curve crosses, or else in columns under the chart.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::plot::{FONT, TEXT, printable};

/// A point or a size, in drawing units.
pub(super) type Units = (i32, i32);

const PADDING: i32 = 26;
/// The width of the sample of a curve, before its label.
const SAMPLE: i32 = 115;
/// A label's mean width per character, in units of the type size. No font is at hand to measure.
const CHARACTER: f64 = 0.54;
/// Entries past these rows under the chart would leave no room for it.
const MOST_ROWS: usize = 12;

pub(super) struct Legend {
    /// The number of each labelled series, and its label.
    entries: Vec<(usize, String)>,
    font: u32,
    rows: usize,
}

impl Legend {
    /// A legend of one column.
    pub fn new<'a>(labels: impl Iterator<Item = &'a str>) -> Self {
        let named = labels.enumerate().filter(|(_, label)| !label.is_empty());
        let entries: Vec<_> = named.map(|(number, label)| (number, printable(label, 60))).collect();
        let font = if entries.len() > 8 { TEXT - 18 } else { TEXT - 6 };
        Self { font, rows: entries.len().max(1), entries }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// With as many columns as fit into `width`. The last entry counts those that find no room.
    pub fn spread(mut self, width: i32) -> Self {
        let columns = |legend: &Self| ((width - PADDING) / legend.cell().0).max(1) as usize;
        let all = self.entries.len();
        // That entry may be the widest, and so cost a column itself.
        while self.entries.len() > columns(&self) * MOST_ROWS {
            self.entries.truncate(columns(&self) * MOST_ROWS - 1);
            self.entries.push((usize::MAX, format!("and {} more", all - self.entries.len())));
        }
        Self { rows: self.entries.len().div_ceil(columns(&self)).max(1), ..self }
    }

    fn cell(&self) -> Units {
        let longest = self.entries.iter().map(|(_, label)| label.chars().count()).max();
        let text = longest.unwrap_or(0) as f64 * CHARACTER * f64::from(self.font) / 1.24;
        (SAMPLE + text.ceil() as i32 + 2 * PADDING, self.font as i32 * 9 / 8)
    }

    pub fn size(&self) -> Units {
        let ((width, height), columns) = (self.cell(), self.entries.len().div_ceil(self.rows));
        (width * columns as i32 + PADDING, height * self.rows as i32 + 2 * PADDING)
    }

    /// Its upper left corner, in a corner of `frame` where it covers none of `ink`.
    pub fn free_corner(&self, frame: [Units; 2], ink: &[Units]) -> Option<Units> {
        let (width, height) = self.size();
        let (left, top) = (frame[0].0 + PADDING, frame[0].1 + PADDING);
        let (right, bottom) = (frame[1].0 - PADDING - width, frame[1].1 - PADDING - height);
        let is_free = |&(x, y): &Units| {
            let near =
                |at: i32, start, length| (start - PADDING..start + length + PADDING).contains(&at);
            !ink.iter().any(|dot| near(dot.0, x, width) && near(dot.1, y, height))
        };
        let corners = [(right, top), (left, bottom), (right, bottom), (left, top)];
        corners.into_iter().filter(|_| left <= right && top <= bottom).find(is_free)
    }

    /// `sample` draws the likeness of a series around a point.
    pub fn draw(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        (left, top): Units,
        sample: impl Fn(usize, Units) -> Result<()>,
    ) -> Result<()> {
        let (size, cell) = (self.size(), self.cell());
        for style in [WHITE.filled(), RGBColor(120, 120, 120).stroke_width(2)] {
            area.draw(&Rectangle::new([(left, top), (left + size.0, top + size.1)], style))?;
        }
        let font = TextStyle::from((FONT, self.font)).pos(Pos::new(HPos::Left, VPos::Center));
        for (place, (number, label)) in self.entries.iter().enumerate() {
            let x = left + PADDING + cell.0 * (place / self.rows) as i32;
            let y = top + PADDING + cell.1 * (place % self.rows) as i32 + cell.1 / 2;
            sample(*number, (x + 45, y))?;
            area.draw_text(label, &font, (x + SAMPLE, y))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_avoids_the_curves_and_keeps_to_its_room() {
        let (legend, frame) = (Legend::new(["a", "", "b"].into_iter()), [(0, 0), (2000, 1000)]);
        let (x, y) = legend.free_corner(frame, &[(1950, 50)]).unwrap();
        assert!(x < 100 && y > 500);
        assert_eq!(
            legend.free_corner(frame, &[(1950, 50), (50, 50), (50, 950), (1950, 950)]),
            None
        );

        let many = Legend::new(std::iter::repeat_n("a curve", 500)).spread(2000);
        assert!(many.size().0 <= 2000 && many.size().1 < 700);
        let last = &many.entries.last().unwrap().1;
        assert_eq!(*last, format!("and {} more", 501 - many.entries.len()));
    }
}
