//! Files through `tx`, the channel emulator and `rx`.

use std::io::{Read, Write};
use std::process::Stdio;

use fsdr_spacetime::dsp::Complex32;
use fsdr_spacetime::dsp::random::{Gaussian, Seed};
use serde_json::Value;

use super::{Scratch, command, set};

#[derive(Clone, Copy)]
pub struct System {
    pub name: &'static str,
    pub antennas: usize,
    pub sps: usize,
    /// The mean |x|² of its bursts.
    pub power: f64,
}

pub const SYSTEMS: &[System] = &[
    System { name: "cpm", antennas: 1, sps: 8, power: 1.0 },
    System { name: "l2-cpm", antennas: 2, sps: 8, power: 1.0 },
    System { name: "burst-alamouti", antennas: 2, sps: 8, power: 1.0 },
    System { name: "odstc", antennas: 2, sps: 4, power: 1.0 },
    System { name: "coded-modulation", antennas: 2, sps: 4, power: 0.25 },
    System { name: "ss-fh-cpm", antennas: 1, sps: 8, power: 1.0 },
];

/// The samples of a cf32 file.
pub fn samples(scratch: &Scratch, name: &str) -> Vec<Complex32> {
    scratch.read(name).chunks_exact(8).map(bytemuck::pod_read_unaligned).collect()
}

/// White noise of unit power.
pub fn noise(seed: u64, length: usize) -> Vec<Complex32> {
    let mut noise = vec![Complex32::ZERO; length];
    Gaussian::new(Seed::new(seed)).fill(&mut noise);
    noise
}

/// Bytes that are not all alike.
pub fn payload(length: usize) -> Vec<u8> {
    (0..length as u32).map(|n| (n.wrapping_mul(0x9e37_79b9) >> 24) as u8).collect()
}

impl System {
    /// Gains of unit mean power, and then with each antenna dead.
    pub fn channels(&self) -> &'static [&'static str] {
        if self.antennas == 1 { &["-0.6+0.8j"] } else { &["0.3-0.4j,1.3j", "0,-1+1j", "1.4j,0"] }
    }

    /// Sends `bytes` over `gains` at an Es/N0 of 30 dB, with every offset that a radio has.
    /// Asserts that they arrive, and returns the report.
    pub fn assert_carries(&self, settings: &str, bytes: &[u8], gains: &str, offset: f64) -> Value {
        let (Self { name, sps, .. }, scratch) = (self, Scratch::new());
        let snr_db = 30.0 - 10.0 * (*sps as f64 * self.power).log10();
        scratch
            .write("in", bytes)
            .run(&format!("tx {name} {settings} --input in --to a.sigmf-meta"), 0);
        let channel = format!(
            "sps={sps} gains={gains} snr_db={snr_db} level_db={} delay=3210.37 silence=2000 \
             frequency_offset={offset} clock_ppm={}",
            5e3 * offset,
            2e3 * offset
        );
        emulate(&scratch, &channel);
        let report =
            scratch.json(&format!("rx {name} {settings} --from b.sigmf-meta --output out"));
        assert!(scratch.read("out") == bytes, "{name} {settings} over {gains}");
        report
    }
}

/// Lets users of `ss-fh-cpm` with these gains overlap, each with its own delay, clock and carrier,
/// and asserts that each is received.
pub fn assert_users_share_the_air(gains: &[f32], length: usize) {
    let (scratch, mut sum) = (Scratch::new(), Vec::new());
    let bytes = |user: usize| payload(length + user).split_off(user);
    for (user, gain) in (1..).zip(gains) {
        let line = format!("tx ss-fh-cpm --set user={user} --input in --to a.sigmf-meta --force");
        scratch.write("in", bytes(user)).run(&line, 0);
        let x = user as f64 - 2.2;
        let offsets = format!(
            "delay={} clock_ppm={} frequency_offset={}",
            3e3 + 1234.56 * x,
            15.0 * x,
            x / 120.0
        );
        emulate(&scratch, &format!("gains={gain} snr_db=21 {offsets}"));
        let signal = samples(&scratch, "b.sigmf-data");
        sum.resize(sum.len().max(signal.len()), Complex32::ZERO);
        sum.iter_mut().zip(signal).for_each(|(sum, x)| *sum += x);
    }
    scratch.write("sum.cf32", bytemuck::cast_slice(&sum));
    for user in 1..=gains.len() {
        let output = scratch.run(&format!("rx ss-fh-cpm --set user={user} --from sum.cf32"), 0);
        assert!(output.stdout == bytes(user), "user {user} of {gains:?}");
    }
}

/// Runs the emulator from the recording `a` to `b`.
pub fn emulate(scratch: &Scratch, settings: &str) {
    let files = "--set input=a.sigmf-meta --set output=b.sigmf-meta --force";
    scratch.run(&format!("run emulator {files} {}", set(settings)), 0);
}

/// Copies the recording `a` to `b`, with silence for each packet that `is_lost`, given its number
/// and the number of packets.
pub fn lose_packets(scratch: &Scratch, is_lost: impl Fn(usize, usize) -> bool) {
    let mut meta: Value = serde_json::from_slice(&scratch.read("a.sigmf-meta")).unwrap();
    let (mut data, packets) = (scratch.read("a.sigmf-data"), meta["annotations"].take());
    let count = packets.as_array().unwrap().len();
    let period = data.len() / count;
    for (packet, burst) in data.chunks_mut(period).enumerate() {
        if is_lost(packet, count) {
            burst.fill(0);
        }
    }
    meta["annotations"] = Value::Array(Vec::new());
    scratch.write("b.sigmf-meta", meta.to_string()).write("b.sigmf-data", data);
}

/// Asserts that words which `tx` reads from a pipe come out of `rx` while that pipe is still open.
pub fn assert_echoes(tx: &str, rx: &str) {
    let piped = |line: &str, input: Stdio| {
        command(line).stdin(input).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
    };
    let mut sender = piped(tx, Stdio::piped());
    let mut receiver = piped(rx, sender.stdout.take().unwrap().into());
    let (mut input, mut output) = (sender.stdin.take().unwrap(), receiver.stdout.take().unwrap());
    let (done, arrived) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for word in [b"first", b"first", b"later"] {
            let mut echo = [0; 5];
            input.write_all(word).and_then(|()| output.read_exact(&mut echo)).unwrap();
            assert_eq!(&echo, word);
        }
        done.send(output).unwrap();
    });
    let output = arrived.recv_timeout(std::time::Duration::from_secs(60));
    if output.is_err() {
        let _ = (sender.kill(), receiver.kill());
    }
    assert!(sender.wait().unwrap().success() & receiver.wait().unwrap().success(), "{tx}");
}
