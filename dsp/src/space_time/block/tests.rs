use super::*;
use crate::channel::{Gains, Matrix, mix};
use crate::complex::wide;
use crate::dense::Dense;
use crate::modulation::Constellation;
use crate::random::Seed;
use crate::testing::*;
use crate::{Complex32, Complex64, Isa};

/// Blocks of a code through Rayleigh fading and noise.
struct Link {
    code: BlockCode,
    constellation: Constellation,
    rx: usize,
    heard: Vec<Vec<Complex32>>,
    gains: Vec<Complex32>,
}

const BLOCKS: usize = 270;
const NOISE: f32 = 0.4;

impl Link {
    fn new(code: &str, constellation: &str, rx: usize, steady: bool) -> Self {
        let (code, constellation): (BlockCode, Constellation) =
            (code.parse().unwrap(), constellation.parse().unwrap());
        let (shape, slots) = (Matrix { rx, tx: code.antennas() }, BLOCKS * code.slots());
        let mut gains = vec![Complex32::ZERO; slots * shape.size()];
        Gains::rayleigh(shape, if steady { code.slots() as u64 } else { 1 }, Seed::new(1))
            .fill(&mut gains);
        let mut link = Self { code, constellation, rx, heard: Vec::new(), gains };
        let sent = symbols(1, link.m(), BLOCKS * link.code.symbols());
        let clean = link.received(0, &link.encoded(&sent));
        link.heard = (1..).zip(clean).map(|(seed, samples)| noisy(seed, &samples, NOISE)).collect();
        link
    }

    fn m(&self) -> usize {
        self.constellation.points().len()
    }

    fn encoded(&self, symbols: &[u8]) -> Vec<Vec<Complex32>> {
        self.spread(
            &symbols
                .iter()
                .map(|&u| self.constellation.points()[usize::from(u)])
                .collect::<Vec<_>>(),
        )
    }

    fn spread(&self, points: &[Complex32]) -> Vec<Vec<Complex32>> {
        let slots = points.len() / self.code.symbols() * self.code.slots();
        let mut sent = vec![vec![Complex32::ZERO; slots]; self.code.antennas()];
        let mut encoder = BlockEncoder::new(&self.code, &self.constellation).unwrap();
        encoder.encode(points, &mut sent.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
        sent
    }

    /// What `sent` becomes from `block` on.
    fn received(&self, block: usize, sent: &[Vec<Complex32>]) -> Vec<Vec<Complex32>> {
        let shape = Matrix { rx: self.rx, tx: sent.len() };
        let mut heard = vec![sent[0].clone(); self.rx];
        let gains = &self.gains[block * self.code.slots() * shape.size()..];
        mix(
            shape,
            gains,
            1,
            &borrowed(sent),
            &mut heard.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
        );
        heard
    }

    fn distance(&self, block: usize, sent: &[Vec<Complex32>]) -> f64 {
        let (expected, first) = (self.received(block, sent), block * self.code.slots());
        expected.iter().zip(&self.heard).map(|(a, b)| squared_distance(a, &b[first..])).sum()
    }

    fn detector(&self, rule: BlockRule, steady: bool) -> BlockDetector {
        let detector = BlockDetector::new(&self.code, &self.constellation, self.rx, rule).unwrap();
        if steady { detector.with_steady_gains() } else { detector }
    }
}

const CASES: [(&str, &str, usize, bool); 10] = [
    ("alamouti", "16qam", 2, true),
    ("alamouti", "8psk", 1, false),
    ("g3", "qpsk", 1, true),
    ("h4", "qpsk", 2, true),
    ("h4", "bpsk", 1, false),
    ("jafarkhani", "qpsk", 1, true),
    ("golden", "qpsk", 1, true),
    ("multiplex-2", "16qam-sp", 2, true),
    ("multiplex-8", "bpsk", 3, true),
    ("s1+(0.3+0.2j)s2*, 0; js3, s2-s1*", "8psk", 3, false),
];

#[test]
fn maximum_likelihood_equals_exhaustive_search_hard_and_soft() {
    for (code, constellation, rx, steady) in CASES {
        let link = Link::new(code, constellation, rx, steady);
        let (m, k) = (link.m(), link.code.symbols());
        let all: Vec<_> = sequences(m, k).map(|symbols| link.encoded(&symbols)).collect();
        let distances: Vec<Vec<f64>> = (0..BLOCKS)
            .map(|block| all.iter().map(|sent| link.distance(block, sent)).collect())
            .collect();
        let number =
            |symbols: &[u8]| symbols.iter().rev().fold(0, |sum, &u| sum * m + usize::from(u));
        let (detector, given) =
            (link.detector(BlockRule::MaximumLikelihood, steady), priors(BLOCKS * k * m));
        Isa::each(|isa| {
            let decided =
                decisions(detector.hard(0.0).unwrap(), &borrowed(&link.heard), &link.gains);
            let found = soft_values(
                detector.soft(NOISE, 11).unwrap(),
                &borrowed(&link.heard),
                &link.gains,
                &given,
            );
            assert_eq!((decided.len(), found.len()), (BLOCKS * k, given.len()));
            for (block, distances) in distances.iter().enumerate() {
                let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
                assert!(
                    distances[number(&decided[block * k..][..k])] < least + 1e-4,
                    "{isa}: {code}, block {block}"
                );
                let part = block * k * m..(block + 1) * k * m;
                assert_exhaustive(m, &given[part.clone()], &found[part], |symbols| {
                    (least - distances[number(symbols)]) / f64::from(NOISE)
                });
            }
        });
    }
}

#[test]
fn the_linear_rules_equal_their_formulas() {
    for (code, rx, rule) in [
        ("golden", 2, BlockRule::ZeroForcing),
        ("multiplex-4", 4, BlockRule::Mmse),
        ("multiplex-4", 3, BlockRule::Mmse),
    ] {
        let link = Link::new(code, "16qam", rx, true);
        let (slots, detector) = (link.code.slots(), link.detector(rule, true));
        let found =
            soft_values(detector.soft(NOISE, 8).unwrap(), &borrowed(&link.heard), &link.gains, &[]);
        assert_eq!(
            likeliest(16, &found),
            decisions(detector.hard(NOISE).unwrap(), &borrowed(&link.heard), &link.gains)
        );
        for block in 0..50 {
            // Both codes are linear over the complex numbers.
            let unit = |k| std::array::from_fn::<_, 4, _>(|n| Complex32::from(f32::from(n == k)));
            let columns: Vec<_> =
                (0..4).map(|k| link.received(block, &link.spread(&unit(k))).concat()).collect();
            let g = Dense::from_fn(rx * slots, 4, |row, k| wide(columns[k][row]));
            let y = Dense::from_fn(rx * slots, 1, |row, _| {
                wide(link.heard[row / slots][block * slots + row % slots])
            });
            let loading = if rule == BlockRule::Mmse { f64::from(NOISE) } else { 0.0 };
            let w =
                (g.adjoint() * &g + Dense::identity(4, 4).scale(loading)).try_inverse().unwrap()
                    * g.adjoint();
            let (estimates, through) = (&w * y, &w * g);
            for (k, found) in found[block * 64..][..64].chunks(16).enumerate() {
                let bias = through[(k, k)].re;
                let variance = through.row(k).norm_squared() - bias * bias
                    + f64::from(NOISE) * w.row(k).norm_squared();
                let metric = |label: usize| {
                    -(estimates[k] - wide(link.constellation.points()[label]) * bias).norm_sqr()
                        / variance
                };
                for label in 0..16 {
                    assert!(
                        (f64::from(found[label] - found[0]) - metric(label) + metric(0)).abs()
                            < 2e-3,
                        "{code}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_named_codes_have_their_rank_determinant_and_unit_power() {
    for (name, rank, determinant, is_orthogonal) in [
        ("alamouti", 2, 1.0, true),
        ("g3", 3, 8.0, true),
        ("g4", 4, 16.0, true),
        ("h3", 3, 1.0, true),
        ("h4", 4, 1.0, true),
        ("jafarkhani", 2, 0.0, false),
        ("golden", 2, 0.2, false),
        ("multiplex-2", 1, 0.0, false),
        ("multiplex-8", 1, 0.0, false),
        ("s1+s2", 0, 0.0, false),
    ] {
        let link = Link::new(name, "bpsk", 1, true);
        let diversity = link.code.diversity().unwrap();
        assert_eq!((diversity.rank, link.code.is_orthogonal()), (rank, is_orthogonal), "{name}");
        assert!((diversity.determinant - determinant).abs() < 1e-5, "{name}");
        let sent = link.encoded(&sequences(2, link.code.symbols()).flatten().collect::<Vec<_>>());
        let power = sent.concat().iter().map(|x| x.norm_sqr()).sum::<f32>() / sent[0].len() as f32;
        assert!((power - 1.0).abs() < 1e-4, "{name}");
    }
}

#[test]
fn a_matrix_is_read_as_people_type_it_or_refused_with_the_entry() {
    for text in [
        " s1 , S2 ;\n \u{2212}s2* , + s1 * ;",
        "s1, s2\r\n-s2*, s1*\r\n",
        "s1,\n (1+0j)s2; -0.5s2*-5e-1s2*, 1 s1*",
    ] {
        assert_eq!(text.parse(), "Alamouti".parse::<BlockCode>(), "{text}");
    }
    assert_eq!(
        "-js1, 2js1".parse::<BlockCode>().unwrap().dispersion[0][(0, 1)],
        Complex64::new(0.0, 2.0)
    );
    for (text, part) in [
        ("s1, s2; -x2*, s1*", "row 2, column 1, `-x2*`"),
        ("s1, s2; -s2*", "row 2, `-s2*`, has 1 entries"),
        ("s1 s2, s2", "must come before `s2`"),
        ("s1, 1+s2", "`1+` is no coefficient"),
        ("s1, (1+2js2", "no coefficient"),
        ("s1, s2**", "column 2"),
        ("s1, nans2", "no coefficient"),
        ("s1,, s2", "empty"),
        ("s0, s1", "s1 to s16"),
        ("s1, s3", "no s2"),
        ("0, 0", "no s1"),
        ("s1,s2,s3,s4,s5,s6,s7,s8,s9", "9 antennas"),
        ("g5", "alamouti, g3"),
    ] {
        let message = text.parse::<BlockCode>().unwrap_err().to_string();
        assert!(message.contains(part), "{text}: {message}");
    }
}
