//! Measured numbers with their standard errors, and the commands that they come from.

/// Past this relative error, a ratio or a logarithm has no meaningful standard error.
const VAGUEST: f64 = 0.6;
const FEWEST_RUNS: usize = 6;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Estimate {
    /// The value and its standard error; `None` if the runs were too short to give one.
    pub reading: Option<(f64, f64)>,
    pub commands: Vec<String>,
    /// Whether its error is a factor rather than a term.
    pub is_ratio: bool,
}

impl Estimate {
    /// A known number.
    pub fn exact(value: f64) -> Self {
        Self { reading: Some((value, 0.0)), ..Self::default() }
    }

    /// Errors are taken as independent. Curves share their draws, so this errs on the safe side.
    fn combine(
        &self,
        other: &Self,
        rule: impl Fn((f64, f64), (f64, f64)) -> Option<(f64, f64)>,
    ) -> Self {
        let new = other.commands.iter().filter(|command| !self.commands.contains(command));
        let commands = self.commands.iter().chain(new).cloned().collect();
        Self {
            reading: self.reading.zip(other.reading).and_then(|(a, b)| rule(a, b)),
            commands,
            is_ratio: false,
        }
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.combine(other, |a, b| Some((a.0 - b.0, a.1.hypot(b.1))))
    }

    pub fn times(&self, other: &Self) -> Self {
        self.combine(other, |a, b| Some((a.0 * b.0, (a.1 * b.0).hypot(a.0 * b.1))))
    }

    pub fn over(&self, other: &Self) -> Self {
        let ratio = self
            .combine(other, |a, b| Some((a.0 / b.0, a.0 / b.0 * relative(a)?.hypot(relative(b)?))));
        Self { is_ratio: true, ..ratio }
    }

    /// The ratio of the sums of two rates, over runs of one length. Within a run both met the same
    /// fades, so the ratio is far surer than either. Its error comes from leaving out each run in
    /// turn.
    pub fn paired_ratio(runs: &[[Self; 2]]) -> Self {
        let values: Option<Vec<_>> =
            runs.iter().map(|[a, b]| Some((a.reading?.0, b.reading?.0))).collect();
        let reading = values.and_then(|values| {
            // A few runs with errors say little about their scatter.
            if values.iter().filter(|(a, b)| a * b > 0.0).count() < FEWEST_RUNS {
                return None;
            }
            let (top, bottom) =
                values.iter().fold((0.0, 0.0), |sum, run| (sum.0 + run.0, sum.1 + run.1));
            let shifts = values.iter().map(|(a, b)| ((top - a) / (bottom - b) * bottom / top).ln());
            let error = shifts.map(|shift| shift * shift).sum::<f64>().sqrt();
            Some((top / bottom, top / bottom * error))
        });
        let all =
            runs.iter().flatten().fold(Self::default(), |all, run| all.combine(run, |_, _| None));
        Self { reading, is_ratio: true, ..all }
    }

    /// The logarithm to base 10, times `scale`.
    pub fn decades(self, scale: f64) -> Self {
        let reading = self.reading.and_then(|x| {
            Some((scale * x.0.log10(), scale * relative(x)? * std::f64::consts::LOG10_E))
        });
        Self { reading, is_ratio: false, ..self }
    }

    /// The values within so many standard errors.
    pub fn within(&self, errors: f64) -> Option<(f64, f64)> {
        let (value, error) = self.reading?;
        let shifted = |by: f64| if self.is_ratio { value * (by / value).exp() } else { value + by };
        Some((shifted(-errors * error), shifted(errors * error)))
    }

    pub fn min(self, other: Self) -> Self {
        self.combine(&other, |a, b| Some(if b.0 < a.0 { b } else { a }))
    }

    pub fn max(self, other: Self) -> Self {
        self.combine(&other, |a, b| Some(if b.0 > a.0 { b } else { a }))
    }

    /// With this standard error, for a figure that comes without one.
    pub fn give_or_take(self, error: f64) -> Self {
        Self { reading: self.reading.map(|(value, _)| (value, error)), ..self }
    }
}

pub fn relative((value, error): (f64, f64)) -> Option<f64> {
    Some(error / value).filter(|relative| value > 0.0 && *relative <= VAGUEST)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_paired_ratio_is_as_unsure_as_its_runs_disagree() {
        let ratio = |runs: &[[f64; 2]]| {
            Estimate::paired_ratio(
                &runs.iter().map(|run| run.map(Estimate::exact)).collect::<Vec<_>>(),
            )
            .reading
        };
        assert_eq!(
            ratio(&[1.0, 8.0, 2.0, 64.0, 1.0, 4.0].map(|fade| [2.0 * fade, fade])),
            Some((2.0, 0.0))
        );
        // The mean of 100 values of 1 ± 0.5 has a standard error of 0.05.
        let (value, error) = ratio(&[[0.5, 1.0], [1.5, 1.0]].repeat(50)).unwrap();
        assert!(value == 1.0 && (error - 0.05).abs() < 1e-3);
        assert_eq!(ratio(&[[1.0, 1.0]; 5]), None);
    }
}
