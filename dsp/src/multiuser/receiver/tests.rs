use bytemuck::{cast_slice, cast_slice_mut};

use super::layout::place;
use super::oracle::{Oracle, sections};
use super::*;
use crate::Isa;
use crate::channel::MultipleAccess;
use crate::multiuser::Hops;
use crate::random::Seed;
use crate::soft::LaneSet;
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
    // The long packet's stretches start at different places of the hop sequence, and the last is short.
    follow_equations(19, 19);
    follow_equations(16 * 37 - 9, 37);
}

/// For a packet of this `length`, of which a lane takes so many `steps`.
fn follow_equations(length: usize, steps: usize) {
    for (detection, posterior, damping, together, p, pulse) in [
        (Detection::FactorGraph, false, 0.5, 3, 4, "2rc"),
        (Detection::FactorGraph, false, 0.2, 1, 3, "3rc"),
        (Detection::Sic1, false, 0.5, 3, 4, "2rc"),
        (Detection::Sic1, true, 0.0, 1, 5, "1rec"),
        (Detection::Sic2, false, 0.3, 1, 4, "2rc"),
        (Detection::Sic2, true, 0.5, 3, 3, "2rec"),
        (Detection::SingleUser, false, 0.5, 3, 7, "2rc"),
    ] {
        let (scene, lane) = (Scene::new(hopping(p, pulse, 3), length), 5);
        let settings = Settings { posterior, damping, ..settings(detection) };
        let own = |user| {
            let gains: Vec<_> = scene.gains[lane][user..].iter().copied().step_by(3).collect();
            sections(&scene.hopping.cpm(&draws(), lane as u64, user).unwrap(), p, &gains)
        };
        let mut oracle = Oracle::new(settings, (0..3).map(own).collect(), &scene.samples[lane]);
        let groups = || (0..9).step_by(together).map(|first| first % 3..first % 3 + together);
        let mut expected = vec![0.0; 3 * length];
        groups()
            .for_each(|group| oracle.detect(group, &lane_of(&scene.priors, lane), &mut expected));

        let mut batch = Batch::new(Shape { steps, ..scene.batch.shape }, &scene.hopping);
        let (first, sent) = (lane % batch.shape.packets(), (&scene.hopping, &draws()));
        batch.load(first, sent, lane as u64, &scene.samples[lane], &scene.gains[lane]);
        let at = |bit: usize| bit / length * steps * LANES + place(first, steps, bit % length);
        let mut priors = vec![Lanes::ZERO; 3 * steps];
        for (bit, prior) in scene.priors.iter().enumerate() {
            cast_slice_mut::<_, f32>(&mut priors)[at(bit)] = prior.0[lane];
        }
        Isa::each(|isa| {
            let (mut detector, mut llrs) =
                (detector(batch.shape, &settings).unwrap(), priors.clone());
            detector.start(&batch);
            groups().for_each(|group| detector.detect(&batch, group, &priors, &mut llrs));
            let llrs: &[f32] = cast_slice(&llrs);
            let found: Vec<f64> = (0..3 * length).map(|bit| llrs[at(bit)].into()).collect();
            assert_close(&found, &expected, &format!("{isa}: {length} symbols, {settings:?}"));
        });
    }
}

/// Packets of two users, each with some (32, 21) words.
struct Link {
    hopping: Hopping,
    code: ExtendedBch,
    words: usize,
    bits: Vec<u8>,
    samples: Vec<Complex32>,
    gains: Vec<Complex32>,
}

impl Link {
    fn new(packets: u64, powers_db: &[f64], noise_power: f32) -> Self {
        Self::of_words(2, packets, powers_db, noise_power)
    }

    fn of_words(words: usize, packets: u64, powers_db: &[f64], noise_power: f32) -> Self {
        let (data, length) = (21 * words, 32 * words);
        let hopping =
            Hopping::new(Hops::independent(4, 8, 4.75).unwrap(), "2rc".parse().unwrap(), 8, 0..2)
                .unwrap();
        let (code, bits) =
            (ExtendedBch::new(32, 21).unwrap(), symbols(1, 2, packets as usize * 2 * data));
        let channel =
            MultipleAccess::new(2, 8 * length).unwrap().with_powers_db(powers_db).unwrap();
        let (mut samples, mut gains) = (Vec::new(), Vec::new());
        for (packet, bits) in (0..).zip(bits.chunks(2 * data)) {
            let mut signals = Vec::new();
            for (user, bits) in bits.chunks(data).enumerate() {
                let (mut coded, mut mixed) = (Vec::new(), vec![0; length]);
                code.encode(bits, &mut coded);
                draws().interleaver(packet, user, length).apply(&coded, &mut mixed);
                hopping.modulate(&draws(), packet, user, &mixed, &mut signals);
            }
            channel.add(Seed::new(2), packet, &signals, &mut samples);
            gains.extend(channel.gains(Seed::new(2), packet).repeat(length));
        }
        Self { hopping, code, words, bits, samples: noisy(1, &samples, noise_power), gains }
    }

    fn receive(&self, settings: Settings, noise_power: Option<f64>, piece: usize) -> Vec<u8> {
        let receiver = Receiver::new(&self.hopping, &self.code, self.words, settings).unwrap();
        self.receive_with(receiver, noise_power, piece)
    }

    fn receive_with(
        &self,
        mut receiver: Receiver,
        noise_power: Option<f64>,
        piece: usize,
    ) -> Vec<u8> {
        let (mut bits, samples) = (Vec::new(), self.samples.chunks(receiver.samples() * piece));
        let pieces = samples.zip(self.gains.chunks(receiver.gains() * piece));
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

/// A decoder that does not tell where its data bits are.
struct Reticent(BchStage);

impl Stage for Reticent {
    fn shape(&self) -> crate::soft::Shape {
        self.0.shape()
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], wanted: LaneSet) {
        self.0.exchange(priors, extrinsics, wanted);
    }

    fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], wanted: LaneSet) {
        self.0.data(priors, llrs, wanted);
    }
}

#[test]
fn a_packet_across_the_lanes_decodes_as_in_one() {
    // The decoder has a word in every lane, or two in all but the last that it uses.
    for (words, detection) in [(16, Detection::Sic2), (19, Detection::FactorGraph)] {
        let link = Link::of_words(words, 3, &[0.0], 8.0);
        let (stage, settings) =
            (BchStage::new(&link.code), Settings { iterations: 3, ..settings(detection) });
        let receive = |decoder: Box<dyn Stage>, frames: usize, packets: usize| {
            let receiver =
                Receiver::with_decoder(&link.hopping, decoder, frames, settings).unwrap();
            assert_eq!(receiver.batch.shape.packets(), packets);
            link.receive_with(receiver, Some(8.0), 2)
        };
        let in_one = receive(
            Box::new(Repeated { decoder: Box::new(stage.clone()), frames: words }),
            1,
            LANES,
        );
        let errors = in_one.iter().zip(&link.bits).filter(|(a, b)| a != b).count();
        assert!((1..in_one.len() / 4).contains(&errors), "{errors} errors");
        assert!(receive(Box::new(stage.clone()), words, 1) == in_one, "{words} words");
        assert!(receive(Box::new(Reticent(stage)), words, 1) == in_one, "{words} words");
    }
}

#[test]
fn a_corrupt_long_packet_leaves_nothing_behind_for_the_next() {
    let mut link = Link::of_words(19, 3, &[0.0], 0.1);
    link.samples[..19 * 256].fill(Complex32::new(f32::NAN, 1e14));
    link.gains[19 * 64..2 * 19 * 64].fill(Complex32::ZERO);
    for detection in &ALL[..3] {
        let bits = link.receive(settings(*detection), Some(0.1), 3);
        assert!(bits[2 * 19 * 42..] == link.bits[2 * 19 * 42..], "{detection:?}");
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
