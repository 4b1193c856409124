//! Hop sequences: the cycle of modulation indices that spreads each user's spectrum.

use super::Draws;
use crate::random::Uniform;
use crate::{Error, Result};

const MAX_DENOMINATOR: usize = 64;
const MAX_LENGTH: usize = 64;
const MAX_INDEX: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
enum Source {
    Random { length: usize, largest: usize, correlated: bool },
    Given(Vec<Vec<usize>>),
}

/// How users get their modulation indices k/p.
///
/// No index is a whole number: the phase would forget the symbol, which gives spectral lines.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Hops {
    p: usize,
    source: Source,
}

impl Hops {
    /// Each user draws `nh` indices up to `hmax`, uniformly and independently.
    pub fn independent(p: usize, nh: usize, hmax: f64) -> Result<Self> {
        Self::random(p, nh, hmax, false)
    }

    /// The first user draws as in [`Self::independent`]. User u after it adds u to every k, and
    /// 1 more where that gives a whole index, so the users hop side by side and interfere most.
    pub fn correlated(p: usize, nh: usize, hmax: f64) -> Result<Self> {
        Self::random(p, nh, hmax, true)
    }

    /// The numerators k: one sequence that all users share, or one for each.
    pub fn given(p: usize, sequences: Vec<Vec<usize>>) -> Result<Self> {
        check_denominator(p)?;
        let refuse = |reason: String| Err(Error::invalid("hops", reason));
        let length = sequences.first().map_or(0, Vec::len);
        if !(1..=MAX_LENGTH).contains(&length) {
            return refuse(format!("a sequence has from 1 to {MAX_LENGTH} indices, not {length}"));
        }
        if let Some(other) = sequences.iter().find(|sequence| sequence.len() != length) {
            return refuse(format!("the sequences differ in length: {length} and {}", other.len()));
        }
        for &k in sequences.iter().flatten() {
            if k.is_multiple_of(p) {
                return refuse(format!(
                    "{}; use a k that is no multiple of p",
                    whole_index_fault(k, p)
                ));
            }
            if k > MAX_INDEX * p {
                return refuse(format!("the hop index {k}/{p} is past {MAX_INDEX}"));
            }
        }
        Ok(Self { p, source: Source::Given(sequences) })
    }

    fn random(p: usize, length: usize, hmax: f64, correlated: bool) -> Result<Self> {
        check_denominator(p)?;
        if !(1..=MAX_LENGTH).contains(&length) {
            let reason = format!("a sequence has from 1 to {MAX_LENGTH} indices, not {length}");
            return Err(Error::invalid("nh", reason));
        }
        let largest = (hmax * p as f64 + 1e-9) as usize;
        if !(1..=MAX_INDEX * p).contains(&largest) {
            return Err(Error::invalid("hmax", format!("{hmax} is not from 1/{p} to {MAX_INDEX}")));
        }
        if hmax.fract() == 0.0 {
            let reason = format!("{}; use {}/{p}", whole_index_fault(largest, p), largest - 1);
            return Err(Error::invalid("hmax", reason));
        }
        Ok(Self { p, source: Source::Random { length, largest, correlated } })
    }

    pub(crate) fn denominator(&self) -> usize {
        self.p
    }

    /// The indices in a sequence.
    pub(crate) fn length(&self) -> usize {
        match &self.source {
            Source::Random { length, .. } => *length,
            Source::Given(sequences) => sequences[0].len(),
        }
    }

    /// How many users have a sequence, if not all.
    pub(crate) fn users(&self) -> Option<usize> {
        match &self.source {
            Source::Given(sequences) if sequences.len() > 1 => Some(sequences.len()),
            _ => None,
        }
    }

    pub(crate) fn is_random(&self) -> bool {
        matches!(self.source, Source::Random { .. })
    }

    pub(crate) fn is_correlated(&self) -> bool {
        matches!(self.source, Source::Random { correlated: true, .. })
    }

    /// Whether neighbouring users' indices stay so close that their signals are alike.
    pub(crate) fn is_crowded(&self) -> bool {
        match &self.source {
            Source::Random { correlated, largest, .. } => *correlated || *largest < 2 * self.p,
            Source::Given(sequences) => {
                let close = |pair: &[Vec<usize>]| {
                    let gaps = pair[0].iter().zip(&pair[1]).map(|(a, b)| a.abs_diff(*b));
                    3 * gaps.sum::<usize>() < 2 * self.p * pair[0].len()
                };
                sequences.len() == 1 || sequences.windows(2).any(close)
            }
        }
    }

    /// The largest numerator that users up to `last`, counted from 0, can get.
    pub(crate) fn largest(&self, last: usize) -> usize {
        match &self.source {
            Source::Random { largest, correlated: true, .. } => self.beside(*largest, last),
            Source::Random { largest, .. } => *largest,
            Source::Given(sequences) => sequences.iter().flatten().copied().max().unwrap_or(0),
        }
    }

    /// One user's numerators in one packet.
    pub(crate) fn sequence(&self, draws: &Draws, packet: u64, user: usize) -> Vec<usize> {
        match self.source {
            Source::Given(ref sequences) => sequences[user % sequences.len()].clone(),
            Source::Random { length, largest, correlated } => {
                let (drawer, offset) = if correlated { (0, user) } else { (user, 0) };
                let mut uniform = Uniform::new(draws.seed("hops", packet, drawer));
                let mut draw = || {
                    let rank = uniform.below((largest - largest / self.p) as u32) as usize;
                    self.beside(1 + rank + rank / (self.p - 1), offset)
                };
                (0..length).map(|_| draw()).collect()
            }
        }
    }

    fn beside(&self, k: usize, offset: usize) -> usize {
        k + offset + usize::from((k + offset).is_multiple_of(self.p))
    }
}

fn whole_index_fault(k: usize, p: usize) -> String {
    format!("the hop index {k}/{p} is an integer, which puts lines in the spectrum")
}

fn check_denominator(p: usize) -> Result<()> {
    let reason = match p {
        1 => "with p = 1 every hop index is an integer, which puts lines in the spectrum".into(),
        2..=MAX_DENOMINATOR => return Ok(()),
        _ => format!("the denominator of the hop indices is from 2 to {MAX_DENOMINATOR}, not {p}"),
    };
    Err(Error::invalid("p", reason))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Seed;

    #[test]
    fn every_fractional_index_is_equally_likely() {
        let (hops, draws) =
            (Hops::independent(8, 16, 4.875).unwrap(), Draws::per_packet(Seed::new(1)));
        let mut counts = [0.0_f64; 40];
        for (packet, user) in (0..700).flat_map(|packet| (0..5).map(move |user| (packet, user))) {
            hops.sequence(&draws, packet, user).into_iter().for_each(|k| counts[k] += 1.0);
        }
        for (k, count) in counts.into_iter().enumerate() {
            let expected: f64 = if k % 8 == 0 { 0.0 } else { 1600.0 };
            assert!((count - expected).abs() <= 4.0 * expected.sqrt(), "k = {k}: {count}");
        }
    }

    #[test]
    fn correlated_users_hop_side_by_side() {
        let (hops, draws) =
            (Hops::correlated(4, 64, 4.75).unwrap(), Draws::per_packet(Seed::new(1)));
        let [first, second, third] = [0, 1, 2].map(|user| hops.sequence(&draws, 7, user));
        for ((k, second), third) in first.iter().zip(second).zip(third) {
            assert_eq!([second - k, third - k], [[1, 2], [1, 3], [2, 2]][k % 4 - 1]);
        }
        assert_eq!(hops.largest(2), 21);
    }

    #[test]
    fn fixed_draws_repeat_in_every_packet() {
        let hops = Hops::independent(8, 16, 4.875).unwrap();
        let (fixed, fresh) = (Draws::fixed(Seed::new(1)), Draws::per_packet(Seed::new(1)));
        assert_eq!(hops.sequence(&fixed, 0, 1), hops.sequence(&fixed, 9, 1));
        assert_ne!(hops.sequence(&fixed, 0, 1), hops.sequence(&fixed, 0, 2));
        assert_ne!(hops.sequence(&fresh, 0, 1), hops.sequence(&fresh, 9, 1));
    }

    #[test]
    fn integer_indices_are_refused_with_the_reason() {
        for refused in [
            Hops::given(8, vec![vec![3, 16]]),
            Hops::independent(8, 4, 5.0),
            Hops::correlated(1, 4, 2.5),
        ] {
            assert!(refused.unwrap_err().to_string().contains("is an integer"));
        }
        assert!(
            Hops::given(8, vec![vec![3, 5], vec![1]]).is_err() && Hops::given(8, vec![]).is_err()
        );
        assert!(
            Hops::independent(8, 4, 0.1).is_err() && Hops::independent(8, 4, f64::NAN).is_err()
        );
    }
}
