use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use DifferentialRule::*;

use super::*;
use crate::channel::{Gains, Matrix, mix};
use crate::complex::wide;
use crate::modulation::{Oqpsk, RectangularFilter};
use crate::random::Seed;
use crate::testing::{noisy, symbols};
use crate::{Complex32, Complex64, Isa};

const OFFSET_RULES: [DifferentialRule; 8] =
    [Glrt, PerSurvivor, QOnly, POnly, Combined, CombinedSquared, Pinv, KnownChannel];

fn matrix(entries: &str) -> Vec<Complex64> {
    entries.split(' ').map(|entry| entry.parse().unwrap()).collect()
}

fn code(group: &str, start: &str, frame: usize) -> DifferentialCode {
    let start = DifferentialCode::named_start(start).unwrap();
    DifferentialCode::new(group.parse().unwrap(), Some(&start), frame).unwrap()
}

fn offset(group: &str, start: &str, frame: usize) -> DifferentialCode {
    code(group, start, frame).for_oqpsk().unwrap()
}

/// The group of diag(w^u1, w^u2, …), for the powers of w = exp(2πj/`size`).
fn cyclic(size: usize, exponents: &[usize]) -> UnitaryGroup {
    let member = |l: usize| {
        let entry = |i, j| {
            f64::from(i == j) * Complex64::cis(TAU * (l * exponents[i]) as f64 / size as f64)
        };
        Dense::from_fn(exponents.len(), exponents.len(), entry).transpose().as_slice().to_vec()
    };
    UnitaryGroup::new(&(1..=size).map(member).collect::<Vec<_>>()).unwrap()
}

/// Each antenna's symbols, or its chips if the code is offset.
fn transmit(code: &DifferentialCode, labels: &[u8]) -> Vec<Vec<Complex32>> {
    let mut antennas =
        vec![vec![Complex32::ZERO; code.symbols(labels.len())]; code.group.antennas()];
    let mut slices: Vec<_> = antennas.iter_mut().map(|symbols| &mut symbols[..]).collect();
    DifferentialEncoder::new(code, Seed::new(1)).encode(labels, &mut slices).unwrap();
    for symbols in antennas.iter_mut().filter(|_| code.is_offset()) {
        let mut chips = vec![Complex32::ZERO; 2 * symbols.len()];
        Oqpsk::new(2).unwrap().modulate(symbols, &mut chips);
        *symbols = chips;
    }
    antennas
}

/// A link whose gains hold over each frame.
struct Link {
    received: Vec<Vec<Complex32>>,
    /// One matrix per sample.
    gains: Vec<Complex32>,
}

impl Link {
    fn new(detector: &DifferentialDetector, labels: &[u8], rx: usize, noise: f32) -> Self {
        let sent = transmit(detector.code(), labels);
        let (shape, length) = (Matrix { rx, tx: sent.len() }, sent[0].len());
        let mut gains = vec![Complex32::ZERO; length * shape.size()];
        Gains::rayleigh(shape, detector.frame_samples() as u64, Seed::new(2)).fill(&mut gains);
        let mut clean = vec![vec![Complex32::ZERO; length]; rx];
        let sent: Vec<_> = sent.iter().map(Vec::as_slice).collect();
        mix(shape, &gains, 1, &sent, &mut Vec::from_iter(clean.iter_mut().map(|y| &mut y[..])));
        Self { received: (3..).zip(&clean).map(|(seed, y)| noisy(seed, y, noise)).collect(), gains }
    }

    fn detect(&self, detector: &mut DifferentialDetector) -> Vec<u8> {
        let mut labels = Vec::new();
        detector.detect(
            &Vec::from_iter(self.received.iter().map(Vec::as_slice)),
            &self.gains,
            &mut labels,
        );
        labels
    }
}

#[test]
fn the_second_block_and_its_matched_filter_samples_are_those_worked_by_hand() {
    let vectors = [
        ("quaternion", "a", [1, 2, 7], "-1-j 1-j 1+j 1-j", "-1-j -j 1-j 1-j 1+j 1+j 1 -j"),
        ("diagonal", "b", [1, 6, 11], "-1+j 1+j -1-j 1-j", "-1+j j 1+j 1+j -1 -j 1-j -j"),
    ];
    for (group, start, labels, block, filtered) in vectors {
        let scaled =
            |samples: &[Complex32]| -> Vec<_> { samples.iter().map(|x| 2.0 * wide(*x)).collect() };
        let plain = transmit(&code(group, start, 3), &labels);
        assert_eq!(scaled(&[&plain[0][4..6], &plain[1][4..6]].concat()), matrix(block));
        let rows = transmit(&offset(group, start, 3), &labels).into_iter().flat_map(|chips| {
            let mut samples = [Complex32::ZERO; 4];
            RectangularFilter::offset_pulse(2).unwrap().filter(&chips[12..], &mut samples);
            samples
        });
        assert_eq!(scaled(&rows.collect::<Vec<_>>()), matrix(filtered));
    }
}

#[test]
fn the_offset_sets_have_their_sizes_and_diversity_products() {
    let table = [
        ("quaternion", "a", 128, 0, 8, 1.0),
        ("quaternion", "b", 128, 8, 8, 1.0),
        ("quaternion", "h", 124, 0, 8, FRAC_1_SQRT_2),
        ("diagonal", "b", 256, 8, 16, 0.5),
        ("diagonal", "a", 64, 0, 16, 0.0),
        ("diagonal", "h", 64, 0, 16, 0.0),
    ];
    for (group, start, p_size, singular, q_size, zeta) in table {
        let OffsetSets { p, q, .. } = offset(group, start, 1).offset_sets().unwrap();
        assert_eq!(
            p,
            MatrixSet { size: p_size, singular, diversity_product: 0.0 },
            "{group} {start}"
        );
        assert_eq!((q.size, q.singular), (q_size, 0), "{group} {start}");
        assert!((q.diversity_product - zeta).abs() < 1e-9, "{group} {start}");
    }
    let zeta = |group: UnitaryGroup| group.diversity_product();
    assert!((zeta("quaternion".parse().unwrap()) - FRAC_1_SQRT_2).abs() < 1e-9);
    assert_eq!(zeta("diagonal".parse().unwrap()), 0.0);
    // Of a diagonal group, ζ is the least geometric mean of |sin(π·u·l/L)| over the antennas.
    let sines =
        |l: f64| [1.0, 1.0, 3.0].map(|u| (TAU * u * l / 16.0).sin().abs()).iter().product::<f64>();
    let expected = (1..8).map(|l| sines(l.into()).cbrt()).fold(1.0, f64::min);
    assert!((zeta(cyclic(8, &[1, 1, 3])) - expected).abs() < 1e-9);
}

#[test]
fn only_the_middle_samples_are_fully_diverse() {
    for code in [offset("quaternion", "a", 1), offset("diagonal", "b", 1)] {
        let OffsetSets { p, q, other_diversity_product, phases } = code.offset_sets().unwrap();
        assert!(q.diversity_product > 0.0);
        assert_eq!((p.diversity_product, other_diversity_product, phases), (0.0, 0.0, 8));
    }
}

#[test]
fn of_the_64_start_matrices_half_make_the_diagonal_group_diverse() {
    let qpsk = matrix("1+j 1-j -1+j -1-j");
    let (mut fit, mut large_p) = (0, 0);
    for digits in crate::testing::sequences(4, 4) {
        let start: Vec<_> = digits.iter().map(|&digit| qpsk[usize::from(digit)]).collect();
        let sets = |group: &str| {
            DifferentialCode::new(group.parse().unwrap(), Some(&start), 1)
                .ok()?
                .for_oqpsk()
                .ok()?
                .offset_sets()
        };
        let (Some(quaternion), Some(diagonal)) = (sets("quaternion"), sets("diagonal")) else {
            continue;
        };
        fit += 1;
        large_p += usize::from(quaternion.p.size == 128);
        assert!([124, 128].contains(&quaternion.p.size) && quaternion.p.diversity_product == 0.0);
        assert!(quaternion.q.size == 8 && quaternion.q.diversity_product > 0.0);
        assert_eq!(diagonal.q.diversity_product > 0.0, (start[2] / start[0]).re == 0.0);
    }
    assert_eq!((fit, large_p), (64, 32));
}

#[test]
fn every_rule_decides_as_its_definition_does() {
    let plain = |group| DifferentialCode::new(group, None, 10).unwrap();
    let mut cases = vec![
        (code("quaternion", "a", 10), Plain, 1, 20),
        (plain(cyclic(12, &[1, 5, 7])), Plain, 2, 20),
        (plain(cyclic(4, &[1])), Plain, 1, 20),
    ];
    for rule in OFFSET_RULES {
        let frames = if matches!(rule, Glrt | PerSurvivor | KnownChannel) { 18 } else { 3 };
        cases.push((offset("quaternion", "a", 10), rule, 1, frames));
        cases.push((offset("diagonal", "b", 3), rule, 2, frames / 2));
    }
    for (code, rule, rx, frames) in cases {
        let mut detector = DifferentialDetector::new(&code, rule).unwrap();
        let labels = symbols(4, code.group.labels(), frames * code.frame());
        let (link, length) =
            (Link::new(&detector, &labels, rx, rx as f32), detector.frame_samples());
        let expected: Vec<_> = (0..frames)
            .flat_map(|n| {
                let antennas = link.received.iter().map(|y| &y[n * length..][..length]).collect();
                let gains = &link.gains[n * length * rx * code.group.antennas()..];
                oracle::Frame { code: &code, antennas, gains }.detect(rule, code.frame())
            })
            .collect();
        assert_ne!(expected, labels, "{rule:?}: the noise is too weak to tell rules apart");
        Isa::each(|isa| {
            assert_eq!(link.detect(&mut detector), expected, "{isa}, {rule:?}, {rx} antennas")
        });
    }
}

#[test]
fn any_number_of_labels_comes_back_without_noise() {
    let offset_cases = OFFSET_RULES.map(|rule| (offset("quaternion", "a", 3), rule));
    for (code, rule) in offset_cases.into_iter().chain([(code("diagonal", "b", 3), Plain)]) {
        let mut detector = DifferentialDetector::new(&code, rule).unwrap();
        for count in 0..=3 * 33 {
            let labels = symbols(count as u64, code.group.labels(), count);
            assert_eq!(
                Link::new(&detector, &labels, 1, 0.0).detect(&mut detector),
                labels,
                "{rule:?}"
            );
        }
    }
}

#[test]
fn corrupt_samples_spoil_only_their_own_frame() {
    for rule in OFFSET_RULES {
        let mut detector = DifferentialDetector::new(&offset("quaternion", "a", 4), rule).unwrap();
        let labels = symbols(5, 8, 4 * 20);
        for fault in [f32::NAN, f32::INFINITY, 1e25, 0.0] {
            let mut link = Link::new(&detector, &labels, 1, 0.0);
            link.received[0][..detector.frame_samples()].fill(fault.into());
            let decided = link.detect(&mut detector);
            assert!(
                decided[4..] == labels[4..] && decided.iter().all(|&label| label < 8),
                "{rule:?}"
            );
        }
    }
}

#[test]
fn sets_that_are_not_unitary_groups_are_refused_with_the_reason() {
    for (matrices, reason) in [
        (&["1 0 0 1"][..], "2 to 256"),
        (&["1 0 0 1", "1 0 0"], "matrix 1 has 3 entries, so it is not square"),
        (&["1 0 0 1", "-1"], "matrix 0 has 4"),
        (&["1 0 0 1", "1 1 0 1"], "matrix 1 is not unitary"),
        (&["1 0 0 1", "NaN 0 0 1"], "matrix 1 is not unitary"),
        (&["1 0 0 1", "-1 0 0 1", "1 0 0 1"], "matrices 0 and 2 are the same"),
        (&["1 0 0 1", "j 0 0 j"], "the product of matrices 1 and 1 is not in it"),
    ] {
        let matrices: Vec<_> = matrices.iter().map(|entries| matrix(entries)).collect();
        let refusal = UnitaryGroup::new(&matrices).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{refusal}");
    }
    assert!(UnitaryGroup::new(&["1 0 0 1", "0.7071 0.7071 0.7071 -0.7071"].map(matrix)).is_ok());
}

#[test]
fn unfit_start_matrices_are_refused_with_the_reason() {
    let quaternion = || "quaternion".parse().unwrap();
    for (group, start, reason) in [
        (quaternion(), "1 1 1", "2×2 entries, not 3"),
        (quaternion(), "1+j 1+j 1+j 1+j", "orthogonal rows"),
        (quaternion(), "0 0 0 0", "orthogonal rows"),
        (quaternion(), "1 0 0 1", "entries are all ±1±j"),
        (cyclic(8, &[1, 3]), "1+j 1+j 1+j -1-j", "times matrix 0 has others"),
        (cyclic(4, &[1]), "1+j", "takes 2×2 matrices"),
    ] {
        let code = DifferentialCode::new(group, Some(&matrix(start)), 1);
        let refusal = code.and_then(DifferentialCode::for_oqpsk).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{refusal}");
    }
    assert!(DifferentialDetector::new(&code("quaternion", "a", 1), Glrt).is_err());
}

#[test]
fn the_soft_values_of_the_pairwise_rules_decide_as_the_rules_do() {
    use crate::testing::{likeliest, soft_values};

    let rules = [Plain, Glrt, QOnly, POnly, Combined, CombinedSquared, Pinv];
    for rule in rules {
        let code =
            if rule == Plain { code("quaternion", "a", 7) } else { offset("quaternion", "a", 7) };
        let mut detector = DifferentialDetector::new(&code, rule).unwrap();
        // Two batches, and a short frame.
        let link = Link::new(&detector, &symbols(1, 8, 20 * 7 + 3), 2, 0.7);
        let inputs: Vec<_> = link.received.iter().map(Vec::as_slice).collect();
        let soft = soft_values(detector.soft(0.7, 0).unwrap(), &inputs, &[], &[]);
        let hard = link.detect(&mut detector);
        // Labels that tie may go either way.
        for ((metrics, best), hard) in soft.chunks(8).zip(likeliest(8, &soft)).zip(&hard) {
            assert!(metrics[usize::from(best)] - metrics[usize::from(*hard)] < 1e-3, "{rule:?}");
        }
        assert_eq!(soft.len(), 8 * hard.len());
    }
}

#[test]
fn known_gains_give_the_sums_over_all_sequences() {
    use crate::testing::{assert_exhaustive, priors, soft_values, squared_distance};

    let (code, noise, given) = (offset("quaternion", "a", 3), 2.0, priors(24));
    let detector = DifferentialDetector::new(&code, KnownChannel).unwrap();
    let link = Link::new(&detector, &[5, 0, 3], 1, noise);
    let found =
        soft_values(detector.soft(noise, 4).unwrap(), &[&link.received[0]], &link.gains, &given);
    // The chips of the data blocks lie between two blocks of lead and one that closes the frame.
    assert_exhaustive(8, &given, &found, |labels| {
        let clean = Link::new(&detector, labels, 1, 0.0);
        -squared_distance(&link.received[0][8..20], &clean.received[0][8..20]) / f64::from(noise)
    });
}
