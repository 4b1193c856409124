//! What cheap radios do to a signal. The channels are made here, and not by the emulator.

use std::f64::consts::TAU;

use fsdr_spacetime::dsp::random::{Gaussian, Seed};
use fsdr_spacetime::dsp::{Complex32, Complex64};
use serde_json::Value;

use crate::common::air::{SYSTEMS, System, noise, payload, samples};
use crate::common::{Scratch, assert_refused, number, set};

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
#[track_caller]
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

/// Noise of unit power that fills 420 to 460 kHz: tones of random amplitude and phase.
fn neighbour(length: usize) -> Vec<Complex32> {
    let tones: Vec<_> =
        noise(2, 40).into_iter().zip((0..).map(|k| 420.5e3 + 1e3 * f64::from(k))).collect();
    let scale = tones.iter().map(|(x, _)| x.norm_sqr()).sum::<f32>().sqrt().recip();
    let period: Vec<Complex32> =
        (0..2000).map(|n| tones.iter().map(|&(x, hz)| x * scale * tone(hz, n)).sum()).collect();
    period.into_iter().cycle().take(length).collect()
}

/// The signal of a radio whose clock runs 20 ppm fast, by cubic interpolation.
fn hurried(signal: &[Complex32]) -> Vec<Complex32> {
    let places = (0..signal.len() - 9).map(|n| n as f64 * (1.0 + 20e-6));
    let read = |place: f64| {
        let (x, u) = (&signal[place as usize..], place.fract() as f32);
        (x[3] * (u + 1.0) - x[0] * (u - 2.0)) * u * (u - 1.0) / 6.0
            + (x[1] * (u - 1.0) - x[2] * u) * (u + 1.0) * (u - 2.0) / 2.0
    };
    places.map(read).collect()
}

#[test]
fn several_faults_together_lose_no_packet() {
    for system in SYSTEMS {
        let signal = hurried(&sent(system, ""));
        let neighbour = neighbour(signal.len());
        // The gain steps before the DC term is added, or after.
        for (share, steps_dc) in [(0.31, false), (0.52, true), (0.77, false)] {
            let faulty = |x: Complex32, n: usize| {
                let gain = if n as f64 > share * signal.len() as f64 { 2.82 } else { 1.0 };
                let x = ((x + 0.056) * tone(48e3, n) + 3.16 * neighbour[n]) * gain;
                let x = x + 0.056 * x.conj() + Complex32::I * if steps_dc { gain } else { 1.0 };
                // Eight bits, with full scale at 32 times the signal before the step.
                let convert = |x: f32| (x * 4.0).round().clamp(-128.0, 127.0) / 4.0;
                Complex32::new(convert(x.re), convert(x.im))
            };
            assert_arrives(system, changed(&signal, faulty), "", 1);
        }
    }
}

#[test]
fn a_neighbour_20_db_stronger_is_stopped_with_no_option() {
    for system in SYSTEMS {
        let signal = &sent(system, "")[SILENCE..];
        let neighbour = neighbour(signal.len());
        assert_arrives(system, changed(signal, |x, n| x + 10.0 * neighbour[n]), "", 1);
    }
}

#[test]
fn phase_noise_of_10_hz_loses_no_packet() {
    for system in SYSTEMS {
        let signal = sent(system, "").repeat(8);
        let walk = |phase: &mut f32, step: Complex32| {
            *phase += step.re * (2.0 * TAU * 10.0 / 1e6).sqrt() as f32;
            Some(Complex32::cis(*phase))
        };
        let phasors: Vec<_> = noise(3, signal.len()).into_iter().scan(0.0, walk).collect();
        assert_arrives(system, changed(&signal, |x, n| x * phasors[n]), "", 8);
    }
}

#[test]
fn repair_mends_4096_dropped_samples() {
    for system in SYSTEMS {
        let mut signal = sent(system, "--repair 50");
        let at = signal.len() * 2 / 5;
        signal.drain(at..at + 4096);
        assert!(number(&assert_arrives(system, signal, "", 1)["repaired_packets"]) > 0.0);
    }
}

#[test]
fn the_emulator_has_the_faults_and_the_balancer_removes_its_image() {
    let scratch = Scratch::new();
    scratch.write("in", payload(20_000)).run("tx coded-modulation --input in --to a.sigmf-meta", 0);
    let faults = "gains=1,0.5j leakage_db=-35 frequency_offset=0.1 linewidth_hz=3 gain_step_db=-3 \
                  gain_step_at=99999 image_db=-11 dc_db=-6 bits=12 level_db=-12 swap_iq=true \
                  snr_db=45 delay=9000";
    scratch.run(
        &format!("run emulator --set input=a.sigmf-meta --set output=b.cf32 {}", set(faults)),
        0,
    );
    let snr = |options: &str| {
        let output = scratch
            .command(&format!(
                "rx coded-modulation --from b.cf32 --output null --swap-iq --json {options}"
            ))
            .output()
            .unwrap();
        number(&serde_json::from_slice::<Value>(&output.stdout).unwrap()["packets"][40]["snr_db"])
    };
    assert!(snr("") < 13.0 && snr("--set balance_iq=true") > 22.0);
    assert_refused(
        "run emulator --set input=null --set neighbour_db=0 --set neighbour_hz=6e5",
        &["neighbour_hz", "within the sampled band"],
    );
}

#[test]
fn when_nothing_arrives_rx_says_what_it_saw() {
    let (signal, scratch) = (sent(&SYSTEMS[0], ""), Scratch::new());
    let hiss = noise(4, signal.len());
    let heard = |change: &dyn Fn(Complex32, usize) -> Complex32| {
        changed(&signal, |x, n| change(0.3 * x + 0.03 * hiss[n], n))
    };
    let told = |name: &str, bytes: &[u8], system: &str, words: &str| {
        let output =
            scratch.write(name, bytes).run(&format!("rx {system} --from {name} --output null"), 1);
        let messages = String::from_utf8_lossy(&output.stderr);
        assert!(messages.contains(words), "{words}: {messages}");
    };
    let floats = |change: &dyn Fn(Complex32, usize) -> Complex32, system, words| {
        told("a.cf32", bytemuck::cast_slice(&heard(change)), system, words)
    };
    floats(&|_, _| Complex32::ZERO, "cpm", "no energy");
    floats(&|_, n| 1e-3 * hiss[n], "cpm", "no energy but noise, at -60 dB");
    floats(
        &|_, n| {
            Complex32::new((9.0 * hiss[n].re).clamp(-1.0, 1.0), (9.0 * hiss[n].im).clamp(-1.0, 1.0))
        },
        "cpm",
        "clipping",
    );
    floats(&|x, n| x * tone(250e3, n), "cpm", "give --shift-hz 250000");
    floats(&|x, _| x.conj(), "cpm", "mirrored; give --swap-iq");
    floats(&|x, n| (x * tone(-2e5, n)).conj(), "cpm", "--swap-iq --shift-hz -200000");
    floats(&|x, n| x * tone(3e5, n), "l2-cpm", "energy at another offset, 3");
    floats(&|x, _| x, "cpm --set pulse=3rc --set h=1/4", "none passed the CRC");
    let values: Vec<f32> = bytemuck::cast_slice(&heard(&|x, n| x * tone(2e5, n))).to_vec();
    told(
        "a.cu8",
        &values.iter().map(|x| (x * 127.0) as i8 as u8).collect::<Vec<_>>(),
        "cpm",
        "cs8 is named cu8",
    );
    told("a.cs16", bytemuck::cast_slice(&values), "cpm", "sample type looks wrong");
    told(
        "a.cf32",
        bytemuck::cast_slice(&values.iter().map(|x| (x * 3e4) as i16).collect::<Vec<_>>()),
        "cpm",
        "sample type looks wrong",
    );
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
        serde_json::from_slice::<Value>(&scratch.read(&format!("{hz}.sigmf-meta"))).unwrap()
            ["annotations"]
            .take()
    });
    assert!(plain.as_array().unwrap().len() == 5 && plain == shifted, "{shifted}");
}

#[test]
fn a_channel_filter_stops_a_strong_neighbour() {
    // The band of ss-fh-cpm reaches into the neighbour's.
    for system in &SYSTEMS[..5] {
        let neighbour = |n: usize| 10.0 * tone(440e3, n) * Complex32::cis(15.0 * tone(1e3, n).im);
        let signal = changed(&sent(system, ""), |x, n| x + neighbour(n));
        assert_arrives(system, signal, "--set bandwidth_hz=560e3 --set stop_neighbour=false", 1);
    }
}

#[test]
fn a_tuner_inherits_the_shift_and_the_rate_that_it_undoes() {
    let link = |down: &str| {
        let scratch = Scratch::new();
        let blocks = format!(
            "tx.flowgraph = 'cpm/transmitter'\nrx.flowgraph = 'cpm/receiver'\ndown = {{ type = \
             'tuner'{down} }}\nup = {{ type = 'tuner', direction = 'up', shift_hz = 1e5, \
             sample_rate_hz = 1e6 }}"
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
