use super::oracle::{Oracle, sections};
use super::*;
use crate::Isa;
use crate::channel::MultipleAccess;
use crate::multiuser::Hops;
use crate::random::Seed;
use crate::testing::{noisy, sequences, squared_distance, symbols};

const ALL: [Detection; 5] = [
    Detection::FactorGraph,
    Detection::Sic1,
    Detection::Sic2,
    Detection::Joint,
    Detection::SingleUser,
];

fn draws() -> Draws {
    Draws::per_packet(Seed::new(1))
}

fn hopping(p: usize, pulse: &str, users: usize) -> Hopping {
    let hops = Hops::correlated(p, 5, 2.0 - 1.0 / p as f64).unwrap();
    Hopping::new(hops, pulse.parse().unwrap(), 6, 0..users).unwrap()
}

fn settings(detection: Detection) -> Settings {
    Settings { detection, ..Settings::default() }
}

/// Packets of a few symbols in all lanes, with gains that change from symbol to symbol.
struct Scene {
    hopping: Hopping,
    batch: Batch,
    gains: Vec<Vec<Complex32>>,
    samples: Vec<Vec<Complex32>>,
    priors: Vec<Lanes>,
}

impl Scene {
    fn new(hopping: Hopping, steps: usize) -> Self {
        let (users, p, patterns) =
            (hopping.users().len(), hopping.hops().denominator(), hopping.patterns());
        let batch = Batch::new(
            Shape { users, length: steps, steps, sps: 6, p, patterns, cycle: 5 },
            &hopping,
        );
        let priors = symbols(3, 16, users * steps * LANES);
        let priors = priors
            .as_chunks()
            .0
            .iter()
            .map(|row| Lanes(row.map(|x| f32::from(x) / 3.0 - 2.5)))
            .collect();
        let gains = (0..LANES as u64)
            .map(|lane| noisy(lane, &vec![Complex32::new(0.3, 0.2); users * steps], 0.02))
            .collect();
        let mut scene = Self { hopping, batch, gains, samples: Vec::new(), priors };
        for lane in 0..LANES {
            let samples = noisy(
                99 + lane as u64,
                &scene.signal(lane, &symbols(lane as u64, 2, users * steps)),
                1.0,
            );
            scene.batch.load(
                lane,
                (&scene.hopping, &draws()),
                lane as u64,
                &samples,
                &scene.gains[lane],
            );
            scene.samples.push(samples);
        }
        scene
    }

    fn signal(&self, lane: usize, bits: &[u8]) -> Vec<Complex32> {
        let Shape { users, steps, sps, .. } = self.batch.shape;
        let mut sum = vec![Complex32::ZERO; steps * sps];
        for (user, bits) in bits.chunks(steps).enumerate() {
            let mut samples = Vec::new();
            self.hopping.modulate(&draws(), lane as u64, user, bits, &mut samples);
            (0..steps * sps)
                .for_each(|i| sum[i] += samples[i] * self.gains[lane][i / sps * users + user]);
        }
        sum
    }
}

fn lane_of(values: &[Lanes], lane: usize) -> Vec<f64> {
    values.iter().map(|value| value.0[lane].into()).collect()
}

fn assert_close(found: &[f64], expected: &[f64], case: &str) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2e-3);
    assert!(close, "{case}: {found:?} against {expected:?}");
}

#[test]
fn the_joint_detector_equals_the_sum_over_all_users_sequences() {
    for (p, pulse, users, steps) in
        [(4, "2rc", 3, 4), (6, "1rec", 2, 6), (3, "3rc", 2, 6), (8, "2rc", 1, 11)]
    {
        let scene = Scene::new(hopping(p, pulse, users), steps);
        let expected = [0, 9].map(|lane| {
            let (priors, mut sums) = (lane_of(&scene.priors, lane), vec![[0.0; 2]; users * steps]);
            for bits in sequences(2, users * steps) {
                let cost = |i: usize| f64::from(bits[i]) * priors[i];
                let log = -squared_distance(&scene.samples[lane], &scene.signal(lane, &bits))
                    - (0..bits.len()).map(cost).sum::<f64>();
                (0..bits.len())
                    .for_each(|i| sums[i][usize::from(bits[i])] += (log + cost(i)).exp());
            }
            (lane, sums.iter().map(|[zero, one]| f64::ln(zero / one)).collect::<Vec<_>>())
        });
        Isa::each(|isa| {
            let mut detector = detector(scene.batch.shape, &settings(Detection::Joint)).unwrap();
            let mut llrs = scene.priors.clone();
            detector.start(&scene.batch);
            detector.detect(&scene.batch, 0..users, &scene.priors, &mut llrs);
            for (lane, expected) in &expected {
                assert_close(
                    &lane_of(&llrs, *lane),
                    expected,
                    &format!("{isa}: p = {p}, lane {lane}"),
                );
            }
        });
    }
}

#[test]
fn the_other_detectors_follow_their_equations_through_three_iterations() {
    let steps = 19;
    for (detection, posterior, damping, together, p, pulse) in [
        (Detection::FactorGraph, false, 0.5, 3, 4, "2rc"),
        (Detection::FactorGraph, false, 0.2, 1, 3, "3rc"),
        (Detection::Sic1, false, 0.5, 3, 4, "2rc"),
        (Detection::Sic1, true, 0.0, 1, 5, "1rec"),
        (Detection::Sic2, false, 0.3, 1, 4, "2rc"),
        (Detection::Sic2, true, 0.5, 3, 3, "2rec"),
        (Detection::SingleUser, false, 0.5, 3, 7, "2rc"),
    ] {
        let (scene, lane) = (Scene::new(hopping(p, pulse, 3), steps), 5);
        let settings = Settings { posterior, damping, ..settings(detection) };
        let own = |user| {
            let gains: Vec<_> = scene.gains[lane][user..].iter().copied().step_by(3).collect();
            sections(&scene.hopping.cpm(&draws(), lane as u64, user).unwrap(), p, &gains)
        };
        let mut oracle = Oracle::new(settings, (0..3).map(own).collect(), &scene.samples[lane]);
        let groups = || (0..9).step_by(together).map(|first| first % 3..first % 3 + together);
        let mut expected = vec![0.0; 3 * steps];
        groups()
            .for_each(|group| oracle.detect(group, &lane_of(&scene.priors, lane), &mut expected));
        Isa::each(|isa| {
            let (mut detector, mut llrs) =
                (detector(scene.batch.shape, &settings).unwrap(), scene.priors.clone());
            detector.start(&scene.batch);
            groups()
                .for_each(|group| detector.detect(&scene.batch, group, &scene.priors, &mut llrs));
            assert_close(&lane_of(&llrs, lane), &expected, &format!("{isa}: {settings:?}"));
        });
    }
}

/// Packets of two users and two (32, 21) words each.
struct Link {
    hopping: Hopping,
    code: ExtendedBch,
    bits: Vec<u8>,
    samples: Vec<Complex32>,
    gains: Vec<Complex32>,
}

impl Link {
    fn new(packets: u64, powers_db: &[f64], noise_power: f32) -> Self {
        let hopping =
            Hopping::new(Hops::independent(4, 8, 4.75).unwrap(), "2rc".parse().unwrap(), 8, 0..2)
                .unwrap();
        let (code, bits) =
            (ExtendedBch::new(32, 21).unwrap(), symbols(1, 2, packets as usize * 84));
        let channel = MultipleAccess::new(2, 512).unwrap().with_powers_db(powers_db).unwrap();
        let (mut samples, mut gains) = (Vec::new(), Vec::new());
        for (packet, bits) in (0..).zip(bits.chunks(84)) {
            let mut signals = Vec::new();
            for (user, bits) in bits.chunks(42).enumerate() {
                let (mut words, mut mixed) = (Vec::new(), [0; 64]);
                code.encode(bits, &mut words);
                draws().interleaver(packet, user, 64).apply(&words, &mut mixed);
                hopping.modulate(&draws(), packet, user, &mixed, &mut signals);
            }
            channel.add(Seed::new(2), packet, &signals, &mut samples);
            gains.extend(channel.gains(Seed::new(2), packet).repeat(64));
        }
        Self { hopping, code, bits, samples: noisy(1, &samples, noise_power), gains }
    }

    fn receive(&self, settings: Settings, noise_power: Option<f64>, piece: usize) -> Vec<u8> {
        let (mut receiver, mut bits) =
            (Receiver::new(&self.hopping, &self.code, 2, settings).unwrap(), Vec::new());
        let pieces = self.samples.chunks(512 * piece).zip(self.gains.chunks(128 * piece));
        for ((samples, gains), first) in pieces.zip((0..).step_by(piece)) {
            receiver.receive(&draws(), first, samples, gains, noise_power, &mut bits);
        }
        bits
    }
}

#[test]
fn a_packet_decodes_alike_in_any_lane_and_batch() {
    let link = Link::new(19, &[0.0], 12.0);
    for detection in ALL {
        let whole = link.receive(settings(detection), Some(12.0), 19);
        assert_ne!(whole, link.bits, "the noise should cause errors");
        assert_eq!(whole, link.receive(settings(detection), Some(12.0), 3), "{detection:?}");
    }
}

#[test]
fn a_weak_user_is_heard_beside_a_strong_one_without_noise() {
    let link = Link::new(8, &[0.0, 15.0], 1e-12);
    for detection in &ALL[..4] {
        let undamped = Settings { damping: 0.0, ..settings(*detection) };
        assert_eq!(link.receive(undamped, Some(1e-12), 8), link.bits, "{detection:?}");
    }
}

#[test]
fn the_level_does_not_matter_if_the_noise_is_estimated() {
    for level in [1e-6, 1.0, 3e4] {
        let mut link = Link::new(8, &[0.0], 0.5);
        link.samples.iter_mut().chain(&mut link.gains).for_each(|x| *x *= level);
        assert_eq!(link.receive(Settings::default(), None, 8), link.bits, "level {level}");
    }
}

#[test]
fn corrupt_values_harm_only_their_own_packet() {
    let mut link = Link::new(20, &[0.0], 0.1);
    link.samples[..512].fill(Complex32::new(f32::NAN, f32::INFINITY));
    link.samples[600] = Complex32::new(3e38, -1e14);
    link.gains[256..384].fill(Complex32::ZERO);
    link.gains[400] = Complex32::new(f32::NAN, 0.0);
    link.gains[410] = Complex32::new(1e12, 0.0);
    for detection in &ALL[..4] {
        assert_eq!(
            link.receive(settings(*detection), Some(0.1), 20)[4 * 84..],
            link.bits[4 * 84..]
        );
    }
}

#[test]
fn receivers_past_the_limits_are_refused_with_the_reason() {
    let refusal = |users, settings| {
        let hopping = Hopping::new(
            Hops::independent(4, 8, 4.75).unwrap(),
            "2rc".parse().unwrap(),
            8,
            0..users,
        )
        .unwrap();
        Receiver::new(&hopping, &ExtendedBch::new(64, 51).unwrap(), 2, settings)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(refusal(4, settings(Detection::Joint)).contains("too many for the joint detector"));
    assert!(refusal(128, settings(Detection::FactorGraph)).contains("megabytes"));
    assert!(refusal(3, Settings { damping: 1.0, ..Settings::default() }).contains("below 1"));
}
