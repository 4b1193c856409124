//! The ranges of a chart's axes, their labels, and what of a line lies within them.

use std::ops::Range;

/// How values lie along the horizontal axis.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Scale {
    #[default]
    Linear,
    Logarithmic,
    /// The values 0, 1, … stand for these names.
    Named(Vec<String>),
}

impl Scale {
    /// Where a value lies, on a linear axis.
    pub(super) fn place(&self, x: f64) -> f64 {
        if *self == Self::Logarithmic { x.log10() } else { x }
    }

    /// The axis for the values in `range`, and the most labels that it should get.
    pub(super) fn axis(&self, range: Range<f64>) -> (Range<f64>, usize) {
        let Range { start, end } = self.place(range.start)..self.place(range.end);
        match self {
            Self::Linear => (padded(start..end), 12),
            Self::Logarithmic => {
                (padded(start.floor()..end.ceil()), (end.ceil() - start.floor()) as usize + 1)
            }
            Self::Named(names) => (start - 0.5..end + 0.5, names.len()),
        }
    }

    pub(super) fn label(&self, place: f64) -> String {
        match self {
            Self::Linear => number(&place),
            Self::Logarithmic => power_of_ten(&10_f64.powf(place)),
            Self::Named(names) => {
                let name = names
                    .get(place.round() as usize)
                    .filter(|_| place > -0.5 && (place - place.round()).abs() < 1e-6);
                name.map_or(String::new(), |name| {
                    super::plot::printable(name, (70 / names.len()).max(4))
                })
            }
        }
    }
}

/// The stretches of the line through `points` that lie within both ranges.
pub(super) fn clipped(points: &[[f64; 2]], ranges: &[Range<f64>; 2]) -> Vec<Vec<[f64; 2]>> {
    let (mut stretches, mut is_joined) = (Vec::<Vec<_>>::new(), false);
    for pair in points.windows(2) {
        let (mut from, mut to) = (0.0_f64, 1.0_f64);
        for (axis, range) in ranges.iter().enumerate() {
            let [a, b] = [range.start, range.end]
                .map(|edge| (edge - pair[0][axis]) / (pair[1][axis] - pair[0][axis]));
            (from, to) = (from.max(a.min(b)), to.min(a.max(b)));
        }
        let at =
            |share: f64| [0, 1].map(|axis| pair[0][axis] + share * (pair[1][axis] - pair[0][axis]));
        match stretches.last_mut() {
            _ if from > to => {}
            Some(stretch) if is_joined && from == 0.0 => stretch.push(at(to)),
            _ => stretches.push(vec![at(from), at(to)]),
        }
        is_joined = from <= to && to == 1.0;
    }
    stretches
}

/// From the least to the greatest of the finite `values`.
pub fn extent(values: impl Iterator<Item = f64>) -> Option<Range<f64>> {
    values
        .filter(|value| value.is_finite())
        .map(|value| value..value)
        .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
}

pub(super) fn padded(range: Range<f64>) -> Range<f64> {
    let margin = if range.end > range.start { 0.025 * (range.end - range.start) } else { 1.0 };
    range.start - margin..range.end + margin
}

pub(super) fn number(x: &f64) -> String {
    ((x * 1e9).round() / 1e9 + 0.0).to_string().replace('-', "−")
}

pub(super) fn power_of_ten(y: &f64) -> String {
    let exponent = y.log10().round();
    if (y.log10() - exponent).abs() > 1e-6 {
        return String::new();
    }
    let raise = |digit: char| {
        digit.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    format!("10{}", (exponent as i32).to_string().chars().map(raise).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_labels_only_its_own_place() {
        let scale = Scale::Named(vec!["qpsk".into(), "8psk".into()]);
        assert_eq!(
            [-10.0, 0.0, 0.5, 1.0, 2.0].map(|at| scale.label(at)),
            ["", "qpsk", "", "8psk", ""]
        );
    }

    #[test]
    fn a_line_is_cut_where_it_leaves_the_axes_and_where_it_returns() {
        let points = [[0.0, 1.0], [1.0, 1.0], [2.0, 3.0], [3.0, 3.0], [4.0, 1.0], [8.0, 0.0]];
        assert_eq!(
            clipped(&points, &[0.0..6.0, 0.0..2.0]),
            [vec![[0.0, 1.0], [1.0, 1.0], [1.5, 2.0]], vec![[3.5, 2.0], [4.0, 1.0], [6.0, 0.5]]]
        );
    }
}
