//! A paper's claim, and the verdict that a measurement gives.

use std::ops::{Bound, RangeBounds, RangeInclusive};

use serde::Serialize;

use super::Depth;
use super::estimate::Estimate;

/// A verdict needs this many standard errors between the result and the edge of the claim.
pub const VERDICT_ERRORS: f64 = 2.0;
/// A result this many standard errors outside its expected range fails the run.
pub const SURPRISE_ERRORS: f64 = 4.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Verdict {
    #[serde(rename = "holds")]
    Holds,
    #[serde(rename = "does not hold")]
    DoesNotHold,
    #[serde(rename = "not resolved at this effort")]
    NotResolved,
    #[serde(rename = "not measured at this effort")]
    NotMeasured,
    /// The claim was tried on a variant of ours.
    #[serde(rename = "no verdict: not in the paper")]
    NotInPaper,
}

impl Verdict {
    pub fn words(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::DoesNotHold => "does not hold",
            Self::NotResolved => "not resolved at this effort",
            Self::NotMeasured => "not measured at this effort",
            Self::NotInPaper => "no verdict: not in the paper",
        }
    }
}

#[derive(Debug, Clone, Copy)]
struct Range(f64, f64);

impl Range {
    const ALL: Self = Self(f64::NEG_INFINITY, f64::INFINITY);

    fn of(bounds: impl RangeBounds<f64>) -> Self {
        let end = |bound: Bound<&f64>, open| {
            if let Bound::Included(&x) | Bound::Excluded(&x) = bound { x } else { open }
        };
        Self(end(bounds.start_bound(), Self::ALL.0), end(bounds.end_bound(), Self::ALL.1))
    }

    fn holds(self, (low, high): (f64, f64)) -> bool {
        self.0 <= low && high <= self.1
    }

    fn meets(self, (low, high): (f64, f64)) -> bool {
        self.0 <= high && low <= self.1
    }

    fn words(self) -> String {
        let short = |x: f64| format!("{x:.4e}").parse::<f64>().unwrap_or(x);
        match (self.0.is_finite(), self.1.is_finite()) {
            (true, true) if self.0 == self.1 => short(self.0).to_string(),
            (true, true) => format!("{} to {}", short(self.0), short(self.1)),
            (true, false) => format!("at least {}", short(self.0)),
            (false, true) => format!("at most {}", short(self.1)),
            (false, false) => "any".into(),
        }
    }
}

pub fn near(value: f64, tolerance: f64) -> RangeInclusive<f64> {
    value - tolerance..=value + tolerance
}

pub fn exactly(value: f64) -> RangeInclusive<f64> {
    value..=value
}

#[derive(Debug, Clone)]
pub struct Claim {
    statement: String,
    quantity: String,
    estimate: Estimate,
    paper: String,
    claimed: Range,
    expected: Range,
    reason: &'static str,
    source: &'static str,
    is_variant: bool,
    /// The least effort whose runs are long enough to measure it.
    needs: Depth,
}

/// A claim with its verdict, as the report gives it.
#[derive(Serialize)]
pub struct Finding {
    pub claim: String,
    /// The paper's figure, table or section.
    pub source: &'static str,
    pub quantity: String,
    pub paper: String,
    /// The values of the quantity for which the claim holds.
    pub holds_if: String,
    pub value: Option<f64>,
    pub standard_error: Option<f64>,
    pub verdict: Verdict,
    pub expected: String,
    /// `None` if it was not measured.
    pub as_expected: Option<bool>,
    /// Whether it has no value, although this effort should give one.
    pub missing: bool,
    pub reason: &'static str,
    pub commands: Vec<String>,
}

impl Claim {
    pub fn new(statement: impl Into<String>, source: &'static str) -> Self {
        let (quantity, paper, estimate) = Default::default();
        Self {
            statement: statement.into(),
            quantity,
            estimate,
            paper,
            claimed: Range::ALL,
            expected: Range::ALL,
            reason: "",
            source,
            is_variant: false,
            needs: Depth::Quick,
        }
    }

    /// The quantity that decides it.
    pub fn measure(&mut self, quantity: impl Into<String>, estimate: Estimate) -> &mut Self {
        (self.quantity, self.estimate) = (quantity.into(), estimate);
        self
    }

    /// The paper's value or word, and the values that we take to agree with it.
    pub fn paper(&mut self, value: impl ToString, agreeing: impl RangeBounds<f64>) -> &mut Self {
        (self.paper, self.claimed) = (value.to_string(), Range::of(agreeing));
        self
    }

    /// Where a correct implementation lands, from an independent computation.
    pub fn expect(&mut self, range: impl RangeBounds<f64>) -> &mut Self {
        self.expected = Range::of(range);
        self
    }

    /// Why the paper and the expected value differ, or what limits the claim.
    pub fn because(&mut self, reason: &'static str) -> &mut Self {
        self.reason = reason;
        self
    }

    /// Marks a variant that the paper does not contain, and that therefore says nothing about it.
    pub fn variant(&mut self, is_variant: bool) -> &mut Self {
        self.is_variant = is_variant;
        self
    }

    /// Marks a quantity that a lesser effort may see too few errors for.
    pub fn needs(&mut self, effort: Depth) -> &mut Self {
        self.needs = effort;
        self
    }

    pub fn finding(&self, effort: Depth) -> Finding {
        let reading = self.estimate.reading;
        let verdict = match self.estimate.within(VERDICT_ERRORS) {
            None => Verdict::NotMeasured,
            Some(_) if self.is_variant => Verdict::NotInPaper,
            Some(values) if self.claimed.holds(values) => Verdict::Holds,
            Some(values) if !self.claimed.meets(values) => Verdict::DoesNotHold,
            _ => Verdict::NotResolved,
        };
        Finding {
            claim: self.statement.clone(),
            source: self.source,
            quantity: self.quantity.clone(),
            paper: self.paper.clone(),
            holds_if: self.claimed.words(),
            value: reading.map(|reading| reading.0),
            standard_error: reading.map(|reading| reading.1),
            verdict,
            expected: self.expected.words(),
            as_expected: self
                .estimate
                .within(SURPRISE_ERRORS)
                .map(|values| self.expected.meets(values)),
            missing: reading.is_none() && effort >= self.needs,
            reason: self.reason,
            commands: self.estimate.commands.clone(),
        }
    }
}

impl Finding {
    /// The value, to the digits that its standard error allows.
    pub fn ours(&self) -> String {
        match self.value.zip(self.standard_error) {
            None => "too few errors".into(),
            Some((value, 0.0)) => ((value * 1e4).round() / 1e4).to_string(),
            Some((value, error)) if value.abs().max(error) < 5e-3 => {
                format!("{value:.1e} ± {error:.0e}")
            }
            Some((value, error)) => {
                let decimals = (0.5 - error.log10().floor()).clamp(0.0, 6.0) as usize
                    + usize::from(error < 3.0 * 10_f64.powf(error.log10().floor()));
                format!("{value:.decimals$} ± {error:.decimals$}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_verdict_and_the_surprise_follow_the_measurement() {
        let find = |reading| {
            let finding = Claim::new("", "")
                .measure("", Estimate { reading, ..Estimate::default() })
                .paper("", 2.0..)
                .expect(near(1.0, 0.5))
                .finding(Depth::Quick);
            (finding.verdict, finding.as_expected, finding.ours())
        };
        assert_eq!(
            find(Some((1.234, 0.1))),
            (Verdict::DoesNotHold, Some(true), "1.23 ± 0.10".into())
        );
        assert_eq!(find(Some((1.9, 0.5))), (Verdict::NotResolved, Some(true), "1.9 ± 0.5".into()));
        assert_eq!(find(Some((2.5, 0.2))), (Verdict::Holds, Some(false), "2.50 ± 0.20".into()));
        assert_eq!(find(Some((2.0, 0.0))), (Verdict::Holds, Some(false), "2".into()));
        assert_eq!(find(None), (Verdict::NotMeasured, None, "too few errors".into()));
    }

    #[test]
    fn a_claim_is_missing_from_the_effort_that_it_needs_and_a_variant_gets_no_verdict() {
        let mut claim = Claim::new("", "");
        claim.needs(Depth::Default).variant(true);
        assert_eq!(
            [Depth::Quick, Depth::Default].map(|effort| claim.finding(effort).missing),
            [false, true]
        );
        assert_eq!(
            claim.measure("", Estimate::exact(1.0)).finding(Depth::Full).verdict,
            Verdict::NotInPaper
        );
    }
}
