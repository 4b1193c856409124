//! What cheap radios do to a signal. The channels are made here, and not by the emulator.

use std::f64::consts::TAU;

use fsdr_spacetime::dsp::random::{Gaussian, Seed};
use fsdr_spacetime::dsp::{Complex32, Complex64};
use serde_json::Value;

use crate::common::air::{SYSTEMS, System, payload, samples};
use crate::common::{Scratch, assert_refused, number};

const BYTES: usize = 1500;
const SILENCE: usize = 5000;

fn tone(hz: f64, n: usize) -> Complex32 {
    let x = Complex64::cis(TAU * hz * n as f64 / 1e6);
    Complex32::new(x.re as f32, x.im as f32)
}

/// A transfer as one antenna hears it, at unit power and between silences.
fn sent(system: &System, options: &str) -> Vec<Complex32> {
    let scratch = Scratch::new();
    scratch
        .write("in", payload(BYTES))
        .run(&format!("tx {} --input in --to a.sigmf-meta {options}", system.name), 0);
    let gains = [Complex32::new(0.6, 0.8), Complex32::new(0.0, -1.0)]
        .map(|gain| gain / system.power.sqrt() as f32);
    let antennas = samples(&scratch, "a.sigmf-data");
    let sum = antennas
        .chunks(system.antennas)
        .map(|all| all.iter().zip(gains).map(|(x, gain)| x * gain).sum());
    let silence = || std::iter::repeat_n(Complex32::ZERO, SILENCE);
    silence().chain(sum).chain(silence()).collect()
}

fn changed(signal: &[Complex32], change: impl Fn(Complex32, usize) -> Complex32) -> Vec<Complex32> {
    signal.iter().zip(0..).map(|(&x, n)| change(x, n)).collect()
}

/// Adds noise 25 dB down, and asserts that so many `copies` of the file arrive.
fn assert_arrives(
    system: &System,
    mut signal: Vec<Complex32>,
    options: &str,
    copies: usize,
) -> Value {
    Gaussian::new(Seed::new(1)).add(&signal.clone(), 10_f32.powf(-2.5), &mut signal);
    let scratch = Scratch::new();
    let report = scratch
        .write("b.cf32", bytemuck::cast_slice(&signal))
        .json(&format!("rx {} --from b.cf32 --output out {options}", system.name));
    assert!(scratch.read("out") == payload(BYTES).repeat(copies), "{} {options}", system.name);
    report
}

fn assert_offset(report: &Value, hz: f64) {
    let packets = report["packets"].as_array().unwrap();
    assert!(
        packets.iter().all(|packet| (number(&packet["frequency_offset_hz"]) - hz).abs() < 20.0),
        "{hz}: {report}"
    );
}

#[test]
fn a_carrier_is_found_up_to_60_khz_away_or_50_ppm() {
    for system in SYSTEMS {
        let signal = sent(system, "");
        for hz in [4.3e3, -17e3, 48e3, -60e3] {
            assert_offset(
                &assert_arrives(system, changed(&signal, |x, n| x * tone(hz, n)), "", 1),
                hz,
            );
        }
    }
    let far = changed(&sent(&SYSTEMS[1], ""), |x, n| x * tone(115e3, n));
    assert_offset(&assert_arrives(&SYSTEMS[1], far, "--frequency-hz 2.4e9", 1), 115e3);
}

#[test]
fn a_second_transmitter_on_another_carrier_is_heard_from_its_first_packet() {
    for system in SYSTEMS {
        let signal = sent(system, "");
        let first = &signal[..signal.len() - SILENCE];
        let both = [
            changed(first, |x, n| x * tone(30e3, n)),
            changed(&signal[SILENCE..], |x, n| x * tone(-9e3, n)),
        ];
        assert_arrives(system, both.concat(), "", 2);
    }
}

#[test]
fn a_dc_term_is_removed_even_before_any_silence() {
    for system in SYSTEMS {
        let signal = sent(system, "");
        for (dc, start) in [(Complex32::new(0.6, -0.8), 0), (Complex32::new(3.0, 1.0), SILENCE)] {
            assert_arrives(system, changed(&signal[start..], |x, _| x + dc), "", 1);
        }
    }
}

#[test]
fn several_faults_together_lose_no_packet() {
    for system in SYSTEMS {
        let faulty = |x: Complex32, n| {
            let x = (x + 0.056) * tone(48e3, n);
            let x = x + 0.056 * x.conj() + Complex32::I;
            // Eight bits, with full scale at four times the signal.
            Complex32::new((x.re * 32.0).round(), (x.im * 32.0).round()) / 32.0
        };
        assert_arrives(system, changed(&sent(system, ""), faulty), "", 1);
    }
}

#[test]
fn a_shift_a_known_crystal_and_a_mirror_are_undone() {
    for system in SYSTEMS {
        let signal = sent(system, "");
        let swapped = changed(&signal, |x, n| (x * tone(250e3, n)).conj() * Complex32::I);
        assert_offset(&assert_arrives(system, swapped, "--shift-hz 250e3 --swap-iq", 1), 0.0);
    }
    // A radio that is 30 ppm fast sends 30 kHz too high at 1 GHz, and hears all 30 kHz too low.
    let (system, crystal) = (&SYSTEMS[0], "--frequency-hz 1e9 --ppm 30");
    assert_offset(&assert_arrives(system, sent(system, crystal), "", 1), -30e3);
    assert_offset(&assert_arrives(system, sent(system, "--shift-hz -30e3"), crystal, 1), 0.0);
    assert_refused("rx cpm --from null --ppm 30", &["--ppm", "`frequency_hz`"]);
    assert_refused("tx cpm --input null --to null --shift-hz 6e5", &["--shift-hz", "±500000 Hz"]);
}

#[test]
fn a_shift_keeps_the_marks_of_the_bursts() {
    let scratch = Scratch::new();
    scratch.write("in", payload(BYTES));
    let [plain, shifted] = [0, 100_000].map(|hz| {
        scratch.run(&format!("tx l2-cpm --input in --to {hz}.sigmf-meta --shift-hz {hz}"), 0);
        serde_json::from_slice::<Value>(&scratch.read(&format!("{hz}.sigmf-meta"))).unwrap()["annotations"].take()
    });
    assert!(plain.as_array().unwrap().len() == 5 && plain == shifted, "{shifted}");
}

#[test]
fn a_channel_filter_stops_a_strong_neighbour() {
    // The band of ss-fh-cpm reaches into the neighbour's.
    for system in &SYSTEMS[..5] {
        let neighbour = |n: usize| 10.0 * tone(440e3, n) * Complex32::cis(15.0 * tone(1e3, n).im);
        let signal = changed(&sent(system, ""), |x, n| x + neighbour(n));
        assert_arrives(system, signal, "--set bandwidth_hz=560e3", 1);
    }
}

#[test]
fn a_tuner_inherits_the_shift_and_the_rate_that_it_undoes() {
    let link = |down: &str| {
        let scratch = Scratch::new();
        let blocks = format!(
            "tx.flowgraph = 'cpm/transmitter'\nrx.flowgraph = 'cpm/receiver'\ndown = {{ type = 'tuner'{down} }}\n\
             up = {{ type = 'tuner', direction = 'up', shift_hz = 1e5, sample_rate_hz = 1e6 }}"
        );
        scratch.link("w.toml", "tx > up > down > rx", &[], &blocks);
        scratch
    };
    link("").assert_clean("w.toml");
    for (down, told) in
        [(", shift_hz = 9e4", "90000 here"), (", sample_rate_hz = 2e6", "2000000 here")]
    {
        assert!(link(down).warnings("check w.toml").contains(told), "{down}");
    }
}
