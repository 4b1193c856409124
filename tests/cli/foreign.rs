//! Other people's signals: `cpm/receive` and `cpm/burst`, on signals that are made here.

use std::f64::consts::{LN_2, SQRT_2, TAU};

use fsdr_spacetime::dsp::{Complex32, Complex64};
use serde_json::Value;

use crate::common::air::noise;
use crate::common::{Scratch, assert_ber, assert_contains, json, number, points, text};

/// A transmitter, with its flaws. Frequencies are in nominal symbol rates.
#[derive(Clone, Copy, Debug)]
struct Sender {
    m: i32,
    h: f64,
    /// That of a Gaussian pulse, or none for a rectangular one.
    bt: Option<f64>,
    sps: f64,
    clock: f64,
    /// The symbols by which the clock swings, in 700 symbols.
    wander: f64,
    carrier: f64,
    drift: f64,
    /// Whether the phase jumps at random from symbol to symbol.
    jumps: bool,
}

const MSK: Sender = Sender {
    m: 2,
    h: 0.5,
    bt: None,
    sps: 10.0,
    clock: 0.0,
    wander: 0.0,
    carrier: 0.0,
    drift: 0.0,
    jumps: false,
};
const SILENCE: f64 = 300.3;

impl Sender {
    fn symbols(&self, seed: u64, count: usize) -> Vec<i32> {
        let level =
            |x: Complex32| ((f64::from(x.arg()) / TAU + 0.5) * f64::from(self.m)) as i32 % self.m;
        noise(seed, count).into_iter().map(|x| 2 * level(x) + 1 - self.m).collect()
    }

    /// The share of a symbol's phase that has come, `t` symbols after its middle.
    fn share(&self, t: f64) -> f64 {
        let Some(bt) = self.bt else { return (t + 0.5).clamp(0.0, 1.0) };
        let sigma = LN_2.sqrt() / (TAU * bt);
        let ramp = |x: f64| {
            x * (1.0 + libm::erf(x / sigma / SQRT_2)) / 2.0
                + sigma * (-0.5 * (x / sigma).powi(2)).exp() / TAU.sqrt()
        };
        ramp(t + 0.5) - ramp(t - 0.5)
    }

    /// A burst between silences.
    fn send(&self, symbols: &[i32]) -> Vec<Complex32> {
        let sums: Vec<_> = std::iter::once(0)
            .chain(symbols.iter().scan(0, |sum, d| Some(std::mem::replace(sum, *sum + d) + d)))
            .collect();
        let jumps = noise(9, symbols.len());
        let sample = |n: usize| {
            let t = n as f64 / self.sps - SILENCE;
            let own = t * (1.0 + self.clock) + self.wander * (TAU * t / 700.0).sin();
            if !(0.0..symbols.len() as f64).contains(&own) {
                return Complex32::ZERO;
            }
            let near = (own as usize).saturating_sub(3)..symbols.len().min(own as usize + 4);
            let turns = f64::from(sums[near.start])
                + near
                    .map(|k| f64::from(symbols[k]) * self.share(own - k as f64 - 0.5))
                    .sum::<f64>();
            let x = Complex64::cis(
                TAU * (self.h * turns / 2.0 + t * (self.carrier + self.drift * t / 2.0)),
            );
            Complex32::new(x.re as f32, x.im as f32)
                * Complex32::cis(if self.jumps { jumps[own as usize].arg() } else { 0.0 })
        };
        (0..((symbols.len() as f64 + 2.0 * SILENCE) * self.sps) as usize).map(sample).collect()
    }

    fn in_noise(&self, signal: &[Complex32], ebn0_db: f64) -> Scratch {
        let size =
            (self.sps / f64::from(self.m).log2() / 10_f64.powf(ebn0_db / 10.0)).sqrt() as f32;
        let heard: Vec<_> =
            signal.iter().zip(noise(7, signal.len())).map(|(x, noise)| x + size * noise).collect();
        let scratch = Scratch::new();
        scratch.write("a.cf32", bytemuck::cast_slice(&heard));
        scratch
    }

    /// The symbols and the bursts that `cpm/receive` finds, at a nominal 1000 Bd.
    fn receive(&self, signal: &[Complex32], ebn0_db: f64, options: &str) -> (Vec<i32>, Vec<Value>) {
        let line = format!(
            "cpm/receive --set symbol_rate_hz=1k --set m={} --set recorded_rate_hz={}k {options}",
            self.m, self.sps
        );
        outcome(&self.in_noise(signal, ebn0_db), &line)
    }

    /// Asserts that all of `symbols` are found in one burst, and returns the report on that.
    #[track_caller]
    fn assert_decodes(&self, symbols: &[i32]) -> Value {
        let (found, mut bursts) = self.receive(&self.send(symbols), 18.0, "");
        assert!(bursts.len() == 1 && holds(&found, symbols), "{self:?}: {bursts:?}");
        bursts.remove(0)
    }
}

fn outcome(scratch: &Scratch, line: &str) -> (Vec<i32>, Vec<Value>) {
    let result = scratch.json(&format!("run {line} --set input=a.cf32 --set output=out"));
    (
        text(&scratch.read("out")).lines().map(|line| line.parse().unwrap()).collect(),
        result["bursts"].as_array().unwrap().clone(),
    )
}

/// Only half of the pulse of a burst's first and last symbol is there to decide from.
fn holds(found: &[i32], sent: &[i32]) -> bool {
    found.len() < sent.len() + 6
        && found.windows(sent.len() - 2).any(|part| part == &sent[1..sent.len() - 1])
}

#[track_caller]
fn assert_near(burst: &Value, expected: &[(&str, f64, f64)]) {
    for (key, value, tolerance) in expected {
        assert!((number(&burst[key]) - value).abs() < *tolerance, "{key}: {burst}");
    }
}

#[test]
fn a_short_burst_with_a_fast_clock_is_decoded_and_measured() {
    for bt in [None, Some(0.5)] {
        let sender = Sender { h: 1.0, bt, clock: 0.006, carrier: -0.45, ..MSK };
        let burst = sender.assert_decodes(&[[1, -1].repeat(10), sender.symbols(1, 580)].concat());
        let expected = [
            ("sample", 3003.0, 11.0),
            ("carrier_hz", -450.0, 2.0),
            ("clock_ppm", 6e3, 50.0),
            ("h", 1.0, 0.01),
            ("snr_db", 18.0, 1.6),
        ];
        assert_near(&burst, &expected);
    }
}

#[test]
fn a_wandering_clock_and_a_drifting_carrier_are_followed() {
    for sender in [MSK, Sender { bt: Some(0.3), ..MSK }, Sender { m: 4, h: 0.27, ..MSK }] {
        Sender { wander: 0.4, ..sender }.assert_decodes(&sender.symbols(2, 5000));
        Sender { drift: 1e-4, carrier: -0.1, ..sender }.assert_decodes(&sender.symbols(3, 3000));
    }
}

#[test]
fn any_index_is_measured_at_any_oversampling() {
    for (m, h, sps) in [
        (2, 0.25, 2.5),
        (2, 0.715, 4.0),
        (2, 4.0, 104.17),
        (4, 0.25, 5.0),
        (4, SQRT_2, 12.0),
        (4, 4.0, 30.0),
        (8, 0.5, 16.0),
    ] {
        let sender = Sender { m, h, sps, clock: -0.009, carrier: 0.3, ..MSK };
        assert_near(
            &sender.assert_decodes(&sender.symbols(4, 400)),
            &[("h", h, 0.015 + 0.005 * h)],
        );
    }
}

#[test]
fn a_transmitter_whose_phase_jumps_is_decoded() {
    let sender = Sender { h: 1.5, jumps: true, ..MSK };
    assert_near(&sender.assert_decodes(&sender.symbols(5, 2500)), &[("h", 1.5, 0.08)]);
}

#[test]
fn each_of_two_signals_is_decoded_beside_the_other() {
    let senders = [
        Sender { carrier: 2.3, bt: Some(0.5), sps: 20.0, ..MSK },
        Sender { carrier: -1.8, h: 1.0, clock: 0.004, sps: 20.0, ..MSK },
    ];
    let sent = [6, 7].map(|seed| MSK.symbols(seed, 2500));
    let both: Vec<_> = senders[0]
        .send(&sent[0])
        .iter()
        .zip(senders[1].send(&sent[1]))
        .map(|(a, b)| 3.0 * a + b)
        .collect();
    for (sent, shift, carrier) in [(&sent[0], "2k", 2300.0), (&sent[1], "-2kHz", -1800.0)] {
        let (found, bursts) = senders[0].receive(&both, 18.0, &format!("--set shift_hz={shift}"));
        assert!(holds(&found, sent), "{bursts:?}");
        assert_near(&bursts[0], &[("carrier_hz", carrier, 2.0)]);
    }
}

#[test]
fn bursts_of_different_transmitters_follow_each_other_and_noise_alone_fails() {
    let senders = [(0.4, 0.008, 1.0), (-0.3, -0.005, 9.0), (0.0, 0.0, 2.0)].repeat(3);
    let burst = |(n, &(carrier, clock, level)): (usize, &(f64, f64, f32))| {
        Sender { carrier, clock, h: 0.8, ..MSK }
            .send(&MSK.symbols(n as u64, 100 + 70 * n))
            .into_iter()
            .map(move |x| x * level)
    };
    let (found, bursts) =
        MSK.receive(&senders.iter().enumerate().flat_map(burst).collect::<Vec<_>>(), 18.0, "");
    assert_eq!(bursts.len(), 9);
    for (n, burst) in bursts.iter().enumerate() {
        let own =
            &found[number(&burst["first_symbol"]) as usize..][..number(&burst["symbols"]) as usize];
        assert!(holds(own, &MSK.symbols(n as u64, 100 + 70 * n)), "{burst}");
    }
    let scratch = MSK.in_noise(&vec![Complex32::ZERO; 500_000], 0.0);
    let output = scratch.run("run cpm/receive --set input=a.cf32 --set recorded_rate_hz=96k", 1);
    assert!(output.stdout.is_empty() && text(&output.stderr).contains("no signal was found"));
    scratch.assert_refused("run cpm/receive --set input=a.cf32", &["a.cf32", "recorded_rate_hz"]);
}

#[test]
fn gmsk_is_within_two_decibels_of_the_coherent_detector() {
    // That one has an error rate of 1e-3 at 7.4 dB.
    let sender = Sender { bt: Some(0.3), clock: 0.003, carrier: 0.37, sps: 4.0, ..MSK };
    let sent = sender.symbols(8, 60_000);
    let (found, _) = sender.receive(&sender.send(&sent), 9.4, "--set pulse=3gauss");
    let errors = (0..40)
        .map(|skip| found[skip..].iter().zip(&sent[5..]).filter(|(a, b)| a != b).count())
        .min()
        .unwrap();
    assert!(found.len() > 59_990 && errors < 60, "{errors}");
}

#[test]
fn the_noncoherent_detector_has_the_closed_form_and_gains_with_its_memory() {
    let sweep = |settings: &str| {
        json(&format!("sweep cpm --set detector=noncoherent {settings} --bits 2e5"))
    };
    let orthogonal = sweep("--set h=1 --set memory=1 --ebn0 9");
    assert_ber(
        "orthogonal FSK",
        &points(&orthogonal, 0)[0],
        0.5 * (-10_f64.powf(0.9) / 2.0).exp(),
        0.0,
    );
    let msk = sweep("--vary memory=2,4,8 --ebn0 6");
    let [short, middle, long] = [0, 1, 2].map(|curve| number(&points(&msk, curve)[0]["ber"]));
    // The coherent detector has 4.8e-3.
    assert!(
        short > 1.3 * middle && middle > long && (4.3e-3..8e-3).contains(&long),
        "{short} {middle} {long}"
    );
}

fn find_known(
    sender: Sender,
    sent: &[Vec<i32>],
    ebn0_db: f64,
    known_at: usize,
) -> (Scratch, String) {
    let scratch = sender.in_noise(
        &sent.iter().flat_map(|symbols| sender.send(symbols)).collect::<Vec<_>>(),
        ebn0_db,
    );
    scratch.write(
        "known.txt",
        sent[0][known_at..][..32].iter().map(|d| format!("{d}\n")).collect::<String>(),
    );
    (
        scratch,
        format!(
            "cpm/burst --set sps={} --set length={} --set known_at={known_at} --set find=all",
            sender.sps,
            sent[0].len()
        ),
    )
}

#[test]
fn oversampling_costs_a_burst_with_known_symbols_nothing() {
    let sent: Vec<_> =
        (1..=10).map(|seed| [MSK.symbols(0, 32), MSK.symbols(seed, 168)].concat()).collect();
    for (sps, ebn0_db) in [(32.0, 14.0), (8.0, 8.0), (4.0, 8.0)] {
        let (scratch, line) = find_known(Sender { sps, carrier: 0.02, ..MSK }, &sent, ebn0_db, 0);
        let (found, bursts) = outcome(&scratch, &line);
        assert_eq!(bursts.len(), 10, "{sps}");
        assert!(found.iter().zip(sent.concat()).filter(|(a, b)| *a != b).count() < 20, "{sps}");
        assert_near(
            &bursts[0],
            &[
                ("sample", SILENCE * sps + 0.5, 0.1 * sps),
                ("frequency_offset", 0.02, 1e-3),
                ("snr_db", ebn0_db, 1.5),
                ("h", 0.5, 0.04),
            ],
        );
    }
}

#[test]
fn a_burst_with_known_symbols_has_its_clock_followed_or_is_called_lost() {
    let sent = [MSK.symbols(1, 2000)];
    for (clock, known_at) in [(1e-3, 0), (-2e-3, 1500)] {
        let (scratch, line) = find_known(Sender { sps: 8.0, clock, ..MSK }, &sent, 16.0, known_at);
        let (found, bursts) = outcome(&scratch, &line);
        assert!(found == sent[0], "{clock}");
        assert_near(&bursts[0], &[("clock_ppm", 1e6 * clock, 30.0)]);
    }
    let (scratch, line) =
        find_known(Sender { sps: 8.0, ..MSK }, &[sent[0][..100].to_vec()], 16.0, 0);
    let told = scratch
        .run(&format!("run {line} --set find=best --set input=a.cf32 --set length=380"), 1)
        .stderr;
    assert_contains(&text(&told), &["known symbols were found", "sample 240", "lost"]);
}
