use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, PI};

use super::*;
use crate::channel::{Matrix, mix};
use crate::cpm::TerminatedModulator;
use crate::modulation::Combined;
use crate::signal_space::tests::{random, wide};
use crate::signal_space::{MatchedFilter, SignalSpace, SignalSpaceDetector, Span};
use crate::testing::{cpm, noisy, sequences, squared_distance, symbols};
use crate::{Complex32, Isa};

fn send(code: &BurstAlamouti, data: &[u8]) -> [Vec<Complex32>; 2] {
    let bursts = code.bursts();
    let length = data.len() / bursts.data() * bursts.length() * bursts.cpm().sps();
    let [mut samples, mut one, mut two] = [(); 3].map(|()| vec![Complex32::ZERO; length]);
    TerminatedModulator::new(bursts).unwrap().modulate(data, &mut samples).unwrap();
    BurstEncoder::new(code).encode(&samples, [&mut one, &mut two]);
    [one, two]
}

/// The projector's streams, after a channel with one matrix of `gains` per symbol.
fn receive(
    sent: &[Vec<Complex32>; 2],
    gains: &[Complex32],
    noise: f32,
    projector: &Projector,
) -> Vec<Vec<Complex32>> {
    let (space, span) = (projector.space(), projector.span());
    let count = sent[0].len() / space.cpm().sps();
    let shape = Matrix { rx: gains.len() / count / 2, tx: 2 };
    let mut samples = vec![vec![Complex32::ZERO; sent[0].len()]; shape.rx];
    let mut outputs: Vec<_> = samples.iter_mut().map(Vec::as_mut_slice).collect();
    mix(shape, gains, space.cpm().sps(), &[&sent[0], &sent[1]], &mut outputs);
    let matched = MatchedFilter::new(space.cpm()).unwrap();
    let filter = |(samples, seed): (&Vec<_>, u64)| {
        let mut coordinates = vec![Complex32::ZERO; count * space.dimension()];
        matched.filter(&noisy(seed, samples, noise), &mut coordinates);
        coordinates
    };
    let coordinates: Vec<_> = samples.iter().zip(100..).map(filter).collect();
    let project = |group: &[Vec<Complex32>]| {
        let mut output = vec![Complex32::ZERO; count / span.symbols * projector.dimension()];
        projector.project(&slices(group), &mut output);
        output
    };
    coordinates.chunks(span.antennas).map(project).collect()
}

fn slices(streams: &[Vec<Complex32>]) -> Vec<&[Complex32]> {
    streams.iter().map(Vec::as_slice).collect()
}

fn joint(
    code: &BurstAlamouti,
    projector: &Projector,
    y: &[Vec<Complex32>],
    gains: &[Complex32],
) -> Vec<u8> {
    let (mut detector, mut decided) = (BurstDetector::new(code, projector).unwrap(), Vec::new());
    detector.push(&slices(y), gains, &mut decided);
    detector.flush(&mut decided);
    decided
}

fn combined(
    code: &BurstAlamouti,
    (projector, combining): (&Projector, Combining),
    y: &[Vec<Complex32>],
    gains: &[Complex32],
) -> Vec<u8> {
    let mut combiner = BurstCombiner::new(code, projector, combining).unwrap();
    let (taken, made) = combiner.frame_sizes();
    let (mut values, mut decided) =
        (vec![Combined::default(); y[0].len() / taken * made], Vec::new());
    combiner.combine(&slices(y), gains, &mut values);
    let mut detector = SignalSpaceDetector::new(code.bursts(), combiner.output()).unwrap();
    detector.push(&values, &mut decided);
    detector.flush(&mut decided);
    decided
}

/// Gains that hold for `hold` symbols.
fn fading(symbols: usize, hold: usize, rx: usize) -> Vec<Complex32> {
    random(7, symbols / hold * 2 * rx)
        .chunks(2 * rx)
        .flat_map(|matrix| matrix.repeat(hold))
        .collect()
}

const SCHEMES: [(usize, &str, &str, usize); 6] = [
    (2, "1/2", "1rec", 64),
    (2, "1/2", "1rec", 2),
    (2, "1/2", "4gauss", 12),
    (4, "1/4", "2rc", 10),
    (3, "3/4", "1rc", 7),
    (2, "1/2,1/4", "2rec", 12),
];

#[test]
fn the_envelope_is_constant_and_the_phase_continuous_across_bursts_and_frames() {
    for (m, h, pulse, burst) in SCHEMES {
        let cpm = cpm(m, h, pulse).with_sampling(64, 0.5).unwrap();
        let code = BurstAlamouti::new(&cpm, burst, true).unwrap();
        // No pulse's frequency peaks above twice that of 1REC, at which MSK always moves.
        let fastest = PI * cpm.h().largest() * (m - 1) as f64 / 64.0;
        let most = if pulse == "1rec" { fastest } else { 2.0 * fastest };
        for antenna in send(&code, &symbols(3, m, 60 * code.bursts().data())) {
            for pair in wide(&antenna).windows(2) {
                assert!((pair[0].norm() - FRAC_1_SQRT_2).abs() < 2e-7, "{h}, {pulse}");
                assert!((pair[1] / pair[0]).arg().abs() < most + 1e-6, "{h}, {pulse}");
            }
        }
    }
}

#[test]
fn msk_needs_one_tail_bit_and_sends_alamoutis_matrix() {
    let msk = cpm(2, "1/2", "1rec").with_sampling(2, 0.0).unwrap();
    assert_eq!(BurstAlamouti::new(&msk, 64, true).unwrap().bursts().data(), 63);
    // A is 1, 1 and B is 1, 0, in eighths of a cycle.
    let expected = [[0, 1, 2, 3, 4, 3, 2, 3], [0, 1, 2, 1, 0, -1, -2, -3]];
    for (antenna, eighths) in
        send(&BurstAlamouti::new(&msk, 2, true).unwrap(), &[1, 1]).iter().zip(expected)
    {
        let expected =
            eighths.map(|n| Complex32::from_polar(0.5_f32.sqrt(), n as f32 * PI as f32 / 4.0));
        assert!(squared_distance(antenna, &expected) < 1e-12);
    }
}

#[test]
fn the_joint_detector_equals_exhaustive_search_for_every_kind_of_projector() {
    let msk = cpm(2, "1/2", "1rec").with_sampling(4, 0.5).unwrap();
    let (code, space) =
        (BurstAlamouti::new(&msk, 4, false).unwrap(), SignalSpace::new(&msk).unwrap());
    let any = |antennas: usize, symbols: usize, dimension: u64| {
        let basis: Vec<_> =
            (0..dimension).map(|seed| wide(&random(seed, 2 * antennas * symbols))).collect();
        Projector::new(&space, Span { antennas, symbols }, &basis).unwrap()
    };
    let projectors = [
        any(1, 1, 1),
        any(1, 1, 1).conjugating(4).unwrap(),
        Projector::identity(&space),
        any(2, 1, 1),
        any(2, 2, 3),
        any(1, 4, 5).conjugating(4).unwrap(),
    ];
    let (data, gains) = (symbols(1, 2, 35 * 6), fading(35 * 8, 1, 2));
    for projector in projectors {
        let y = receive(&send(&code, &data), &gains, 8.0, &projector);
        let size = y[0].len() / 35;
        let nearest = |(frame, gains): (usize, &[Complex32])| {
            let distance = |data: &[u8]| -> f64 {
                let clean = receive(&send(&code, data), gains, 0.0, &projector);
                clean.iter().zip(&y).map(|(x, y)| squared_distance(x, &y[frame * size..])).sum()
            };
            let scored = sequences(2, 6).map(|data| (distance(&data), data));
            scored.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
        };
        let expected: Vec<_> = gains.chunks(8 * 4).enumerate().flat_map(nearest).collect();
        assert_ne!(expected, data);
        Isa::each(|isa| {
            for frames in 0..=35 {
                let decided = joint(&code, &projector, &y, &gains[..frames * 8 * 4]);
                assert_eq!(decided, expected[..frames * 6], "{isa}, {:?}", projector.span());
            }
        });
    }
}

#[test]
fn where_the_bursts_stay_orthogonal_combining_decides_as_the_joint_detector_does() {
    for (m, h, pulse, burst) in SCHEMES {
        let cpm = cpm(m, h, pulse).with_sampling(4, 0.5).unwrap();
        let (code, space) =
            (BurstAlamouti::new(&cpm, burst, true).unwrap(), SignalSpace::new(&cpm).unwrap());
        let (data, gains) =
            (symbols(2, m, 40 * code.bursts().data()), fading(40 * burst, 2 * burst, 2));
        let split = Projector::line(&space, 0.6, 180.0).unwrap().conjugating(burst).unwrap();
        let mut cases =
            vec![(Projector::identity(&space), Combining::FullSpace), (split, Combining::Subspace)];
        if pulse == "1rec" {
            let closed = Projector::line(&space, 1.0, 180.0).unwrap();
            cases.extend(
                [Combining::Subspace, Combining::FullSpace].map(|way| (closed.clone(), way)),
            );
        }
        let sent = send(&code, &data);
        assert_eq!(
            joint(&code, &cases[0].0, &receive(&sent, &gains, 0.0, &cases[0].0), &gains),
            data
        );
        for (projector, combining) in cases {
            let y = receive(&sent, &gains, 10.0, &projector);
            let expected = joint(&code, &projector, &y, &gains);
            assert_ne!(expected, data);
            Isa::each(|isa| {
                let decided = combined(&code, (&projector, combining), &y, &gains);
                assert_eq!(decided, expected, "{isa}, {h}, {pulse}, {combining:?}");
            });
        }
    }
}

#[test]
fn a_corrupt_value_spoils_only_its_own_frame() {
    let msk = cpm(2, "1/2", "1rec");
    let (code, space) =
        (BurstAlamouti::new(&msk, 64, true).unwrap(), SignalSpace::new(&msk).unwrap());
    let (data, line) = (symbols(4, 2, 20 * 126), Projector::line(&space, 0.4712, 90.0).unwrap());
    for bad in [f32::NAN, f32::INFINITY, 1e29, 1e19] {
        let (mut sent, mut gains) = (send(&code, &data), fading(20 * 128, 128, 1));
        (sent[0][100].re, gains[50].im) = (bad, bad);
        let y = receive(&sent, &gains, 0.0, &line);
        assert_eq!(joint(&code, &line, &y, &gains)[126..], data[126..]);
        assert_eq!(combined(&code, (&line, Combining::Subspace), &y, &gains)[126..], data[126..]);
    }
}

#[test]
fn determinants_match_the_reference_table_under_each_definition() {
    let space = SignalSpace::new(&cpm(2, "1/2", "1rec")).unwrap();
    for (conjugate_waveforms, terminated, full, at, (b, best)) in [
        (true, true, 16.0, [5.671, 4.000], (0.4712, 10.714)),
        (true, false, 4.0, [3.501, 3.137], (0.6505, 4.000)),
        (false, true, 16.0, [5.671, 4.000], (0.0, 7.899)),
        (false, false, 4.0, [3.501, 3.137], (0.60, 3.501)),
    ] {
        let definition = Definition { conjugate_waveforms, terminated };
        let determinants = Determinants::new(&space, definition).unwrap();
        let all = determinants.all(&Projector::identity(&space)).unwrap();
        let least = all.iter().map(|one| one.0.determinant).fold(f64::INFINITY, f64::min);
        let frames = if terminated { 64 } else { 256 };
        assert_eq!(all.iter().map(|one| one.1).sum::<u64>(), frames * (frames - 1));
        let found = determinants.best();
        for (value, expected, tolerance) in [
            (least, full, 1e-9),
            (determinants.least(0.6, 180.0), at[0], 5e-4),
            (determinants.least(1.0, 180.0), at[1], 5e-4),
            (found.0, b, 5e-3),
            (determinants.least(found.0, found.1), best, 5e-4),
        ] {
            assert!(
                (value - expected).abs() < tolerance,
                "{definition:?}: {value}, not {expected}; {found:?}"
            );
        }
    }
}

#[test]
fn the_physical_determinant_is_sixteen_times_the_squared_share_of_energy() {
    let space = SignalSpace::new(&cpm(2, "1/2", "1rec")).unwrap();
    let definition = Definition { conjugate_waveforms: true, terminated: true };
    let determinants = Determinants::new(&space, definition).unwrap();
    let (a1, a2) = (FRAC_2_PI, (1.0 - FRAC_2_PI * FRAC_2_PI).sqrt());
    for (b, beta_deg) in (0..240).map(|i| (f64::from(i / 24) * 0.3, f64::from(i % 24) * 15.0)) {
        let energy =
            1.0 + a1 * a1 + (a2 * b).powi(2) + 2.0 * a1 * a2 * b * beta_deg.to_radians().sin();
        let share = energy / (2.0 + 2.0 * b * b);
        let found = determinants.least(b, beta_deg);
        assert!((found - 16.0 * share * share).abs() < 1e-9, "{b}, {beta_deg}: {found}, {share}");
    }
}

#[test]
fn soft_values_are_the_sums_over_all_frames() {
    use crate::testing::{assert_exhaustive, priors, soft_values};

    let msk = cpm(2, "1/2", "1rec");
    let (code, space) =
        (BurstAlamouti::new(&msk, 4, true).unwrap(), SignalSpace::new(&msk).unwrap());
    // Three frames, so that one is negated. The gains hold for each, as linear combining needs.
    let (data, noise, given) = (6, 6.0, priors(36));
    let matrices = noisy(5, &[Complex32::ZERO; 12], 1.0);
    let gains: Vec<_> = matrices.chunks(4).flat_map(|matrix| matrix.repeat(8)).collect();
    for projector in [Projector::identity(&space), Projector::line(&space, 0.47, 90.0).unwrap()] {
        let y = receive(&send(&code, &symbols(1, 2, 3 * data)), &gains, noise, &projector);
        let stage = BurstDetector::new(&code, &projector).unwrap().soft(2, noise / 8.0).unwrap();
        let mut results = vec![soft_values(stage, &slices(&y), &gains, &given)];
        if projector.dimension() == 2 {
            let mut combiner = BurstCombiner::new(&code, &projector, Combining::Subspace).unwrap();
            let mut values = vec![Combined::default(); y[0].len()];
            combiner.combine(&slices(&y), &gains, &mut values);
            let detector = SignalSpaceDetector::new(code.bursts(), combiner.output()).unwrap();
            results.push(soft_values(detector.soft(noise / 8.0).unwrap(), &[&values], &[], &given));
        }
        for (frame, found) in
            (0..3).flat_map(|frame| results.iter().map(move |found| (frame, found)))
        {
            let (values, length) = (12 * frame..12 * (frame + 1), y[0].len() / 3);
            assert_exhaustive(2, &given[values.clone()], &found[values], |symbols| {
                let clean = receive(&send(&code, &symbols.repeat(3)), &gains, 0.0, &projector);
                let own = |stream: &[Complex32]| stream[frame * length..][..length].to_vec();
                let distances =
                    y.iter().zip(&clean).map(|(y, x)| squared_distance(&own(y), &own(x)));
                -distances.sum::<f64>() / f64::from(noise / 8.0)
            });
        }
    }
}
