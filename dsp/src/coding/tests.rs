//! Codes, encoders and interleavers. The decoders have their own tests.

use super::*;
use crate::modulation::Constellation;
use crate::random::Seed;
use crate::testing::{sequences, symbols};
use crate::{Complex32, Result};

/// Parity checks with commas between them, or generators in brackets.
pub(super) fn parse(text: &str) -> Result<TrellisCode> {
    match text.strip_prefix('[') {
        Some(rows) => {
            let rows = rows.trim_end_matches(']').split(';');
            TrellisCode::from_generators(
                &rows.map(|row| row.split_whitespace().collect()).collect::<Vec<_>>(),
            )
        }
        None => TrellisCode::from_parity_checks(&text.split(',').collect::<Vec<_>>()),
    }
}

pub(super) const TCM: &str = "101,16,64,0";
pub(super) const TTCM: &str = "11,2,4,10";
pub(super) const BICM: &str = "[6 1 0 7; 3 4 1 6; 2 3 7 4]";
pub(super) const BICM_ID: &str = "[4 4 4 4; 0 6 2 4; 0 2 5 5]";

/// The labels of `inputs` from state 0, and the last state.
pub(super) fn walk(code: &TrellisCode, inputs: &[u8]) -> (Vec<u8>, usize) {
    let mut state = 0;
    let mut step = |input: u8| {
        let branch =
            code.trellis().section(0)[state * code.trellis().inputs() + usize::from(input)];
        state = branch.to as usize;
        branch.label as u8
    };
    (inputs.iter().map(|&input| step(input)).collect(), state)
}

fn bits_of(inputs: &[u8]) -> Vec<u8> {
    inputs.iter().flat_map(|input| [2, 1, 0].map(|bit| input >> bit & 1)).collect()
}

#[test]
fn encoders_give_the_reference_labels_and_tails() {
    let inputs = [1, 2, 3, 4, 5, 6, 7, 0, 5, 3];
    for (text, states, expected, tail) in [
        (TCM, 64, [2, 5, 7, 9, 10, 13, 15, 1, 11, 6], &[0, 1, 1, 2][..]),
        (TTCM, 8, [2, 5, 6, 8, 10, 13, 15, 1, 11, 7], &[3]),
        (BICM, 64, [9, 3, 0, 9, 13, 14, 13, 4, 12, 13], &[0, 0]),
        (BICM_ID, 8, [15, 10, 3, 10, 1, 8, 1, 8, 15, 7], &[0, 0]),
    ] {
        let code = parse(text).unwrap();
        assert_eq!((code.states(), code.shortest_tail()), (states, tail.len()), "{text}");
        let mut labels = vec![0; inputs.len() + tail.len()];
        Encoder::new(&code.framed(labels.len(), None).unwrap())
            .encode(&bits_of(&inputs), &mut labels);
        assert_eq!(labels[..10], expected, "{text}");
        assert_eq!(walk(&code, &[&inputs, tail].concat()), (labels, 0), "{text}");
    }
}

#[test]
fn turbo_labels_come_from_the_two_encoders_in_turn() {
    let (code, schedule) = (parse(TTCM).unwrap(), Schedule::Fixed(Seed::new(1)));
    for frame in [2, 31, 40] {
        let mut labels = vec![0; frame];
        let data = symbols(1, 8, frame - 1);
        let mut encoder = Encoder::turbo(&code.framed(frame, None).unwrap(), schedule).unwrap();
        encoder.encode(&bits_of(&data), &mut labels);
        let inputs: Vec<_> = labels.iter().map(|label| label >> 1).collect();
        assert_eq!(inputs[..frame - 1], data);
        let order = interleaver::Permutations::turbo(schedule, frame).advance(1)[0].clone();
        let mut mixed = vec![0; frame];
        order.apply(&inputs, &mut mixed);
        let ((first, end), (second, _)) = (walk(&code, &inputs), walk(&code, &mixed));
        assert_eq!(end, 0);
        for (n, &position) in order.sources().iter().enumerate() {
            let (sent, own) =
                if n % 2 == 0 { (n, first[n]) } else { (position as usize, second[n]) };
            assert_eq!(labels[sent], own);
        }
    }
}

#[test]
fn distances_are_those_of_the_published_codes() {
    // Ungerboeck, "Trellis-coded modulation with redundant signal sets", gives the first six.
    for (text, points, squared) in [
        (TCM, "16qam-sp", 2.8),
        ("1001,346,510,0", "16qam-sp", 3.2),
        ("5,2,0", "8psk-sp", 4.0),
        ("11,2,4", "8psk-sp", 4.586),
        ("23,4,16", "8psk-sp", 5.172),
        ("103,30,66", "8psk-sp", 6.343),
        (TTCM, "16qam-sp", 1.2),
    ] {
        let got = parse(text).unwrap().squared_free_distance(&points.parse().unwrap()).unwrap();
        assert!((got - squared).abs() < 5e-4, "{text}: {got}");
    }
    for (text, hamming) in [(BICM, 6), (BICM_ID, 4), ("[7 5]", 5), ("[554 744]", 10)] {
        assert_eq!(parse(text).unwrap().hamming_distance(), hamming, "{text}");
    }
    let (tcm, qam) = (parse(TCM).unwrap(), "16qam-sp".parse().unwrap());
    assert_eq!((tcm.symbol_distance(), tcm.coordinate_distance(&qam)), (1, Ok(2)));
    assert_eq!(parse("11,2,4").unwrap().symbol_distance(), 2);
}

#[test]
fn distances_on_irregular_points_equal_exhaustive_search() {
    for (seed, text, steps) in
        [(1, "[7 5]", 9), (2, "13,4", 9), (3, "5,2,0", 5), (4, "[4 4 0; 2 6 4]", 5)]
    {
        let code = parse(text).unwrap();
        let order = crate::random::Permutation::random(Seed::new(seed), 12);
        let grid = |n: &u32| crate::Complex64::new(f64::from(n % 3).powi(2), f64::from(n / 3));
        let points: Vec<_> = order.sources()[..code.labels()].iter().map(grid).collect();
        let constellation = Constellation::new(&points).unwrap();
        let paths: Vec<_> =
            sequences(code.trellis().inputs(), steps).map(|u| walk(&code, &u)).collect();
        let closest = |cost: fn(Complex32) -> f32| {
            let point = |label: &u8| constellation.points()[usize::from(*label)];
            let pairs =
                paths.iter().enumerate().flat_map(|(n, a)| paths[..n].iter().map(move |b| (a, b)));
            (pairs.filter(|(a, b)| a.1 == b.1))
                .map(|(a, b)| a.0.iter().zip(&b.0).map(|(a, b)| cost(point(a) - point(b))).sum())
                .fold(f32::INFINITY, f32::min)
        };
        let free = code.squared_free_distance(&constellation).unwrap() as f32;
        assert!((free - closest(|d| d.norm_sqr())).abs() < 1e-4, "{text}");
        let coordinates = code.coordinate_distance(&constellation).unwrap() as f32;
        assert_eq!(
            coordinates,
            closest(|d| f32::from(d.re != 0.0) + f32::from(d.im != 0.0)),
            "{text}"
        );
        assert_eq!(
            code.symbol_distance() as f32,
            closest(|d| f32::from(d != Complex32::ZERO)),
            "{text}"
        );
    }
}

#[test]
fn bad_codes_are_refused_with_the_reason() {
    for (text, reason) in [
        ("[6 5]", "catastrophic"),
        ("[4 6 2; 4 6 2]", "catastrophic"),
        ("[4 4 0; 4 4 0]", "column 2 is zero"),
        ("[7 5; 0 0]", "row 1 is zero"),
        ("[7 5 1; 4 4]", "row 1 has 2 entries"),
        ("[7; 5]", "2 by 1"),
        ("[7 8]", "`8` is not an octal number"),
        ("[400001 6]", "number of trellis states"),
        ("[7 77777777777777777777777]", "too long"),
        ("11", "2 to 8 parity checks"),
        ("10,2,4", "even"),
        ("4,2,11", "even"),
        ("5,2,11", "h2 = 11 is longer"),
        ("11,6,14", "share a factor"),
        ("11,0", "share a factor"),
        ("11,,4", "not an octal number"),
    ] {
        let message = parse(text).map(|_| ()).expect_err(text).to_string();
        assert!(message.contains(reason), "{text}: {message}");
    }
    let code = parse(TCM).unwrap();
    for (frame, tail) in [(4, None), (100, Some(3)), (1 << 20, None)] {
        assert!(code.framed(frame, tail).is_err());
    }
    let feedforward = parse(BICM).unwrap().framed(10, None).unwrap();
    assert!(Encoder::turbo(&feedforward, Schedule::Fixed(Seed::new(0))).is_err());
}

#[test]
fn inverses_restore_every_part_of_any_length() {
    let schedule = Schedule::Redrawn(Seed::new(1));
    for symbols in [0, 1, 7, 8, 300] {
        for (mut forward, per_symbol) in [
            (Interleaver::symbols(8, schedule), 3),
            (Interleaver::rails(8, schedule), 2),
            (Interleaver::rails(8, schedule), 4),
            (Interleaver::bits(8, 3, schedule), 3),
        ] {
            let items: Vec<u32> = (0..symbols as u32 * per_symbol).collect();
            let (mut mixed, mut back, mut inverse) =
                (items.clone(), items.clone(), forward.clone().inverse());
            forward.permute(symbols, &items, &mut mixed);
            inverse.permute(symbols, &mixed, &mut back);
            assert_eq!(back, items);
            assert!(mixed.iter().zip(&items).all(|(a, b)| a % per_symbol == b % per_symbol));
            let together =
                |symbol: &[u32]| symbol[0] / per_symbol == symbol[symbol.len() - 1] / per_symbol;
            let all_together = mixed.chunks(per_symbol as usize).all(together);
            assert_eq!(all_together, forward.parts() == 1 || symbols <= 1);
        }
    }
}

#[test]
fn permutations_hold_for_sixteen_frames_or_for_good() {
    let labels = symbols(1, 16, 50).repeat(33);
    let seed = Seed::new(2);
    for (schedule, changes) in
        [(Schedule::Redrawn(seed), &[16, 32][..]), (Schedule::Fixed(seed), &[])]
    {
        let mut mixed = vec![0; labels.len()];
        Interleaver::bits(50, 4, schedule).permute_labels(&labels, &mut mixed).unwrap();
        let frames: Vec<_> = mixed.chunks(50).collect();
        assert_eq!((1..33).filter(|&n| frames[n] != frames[n - 1]).collect::<Vec<_>>(), changes);
        assert_ne!(frames[0], &labels[..50]);
    }
}

#[test]
fn a_short_frame_leaves_the_later_ones_whole() {
    let items: Vec<u32> = (0..50).collect();
    let mut interleaver = Interleaver::symbols(50, Schedule::Fixed(Seed::new(1)));
    let (mut before, mut after) = ([0; 50], [0; 50]);
    interleaver.permute(50, &items, &mut before);
    interleaver.permute(7, &items[..7], &mut after[..7]);
    interleaver.permute(50, &items, &mut after);
    assert_eq!((interleaver.frame(), after), (50, before));
}

#[test]
fn the_generators_of_textbooks_give_the_same_codes() {
    for (textbook, own) in [
        ("[133 171]", "[554 744]"),
        ("[23 35]", "[46 72]"),
        ("[04 13]", "[2 54]"),
        ("[23 35 0; 0 5 13]", "[46 72 0; 0 24 54]"),
    ] {
        assert_eq!(parse(textbook).unwrap(), parse(own).unwrap(), "{textbook}");
    }
    assert_eq!(parse("[23 35]").unwrap().hamming_distance(), 7);
}
