//! Damaged recordings, and other people's bursts.

use fsdr_spacetime::dsp::Complex32;
use fsdr_spacetime::dsp::signal::Resampler;
use serde_json::{Value, json};

use crate::common::air::{emulate, payload, samples};
use crate::common::{Scratch, assert_contains, text};

/// The bytes in a packet of `cpm`, and the samples of its burst and of the gap after it.
const CAPACITY: usize = 241;
const BURST: usize = 8 * (3 + 64 + 2048 + 8 * 22);
const PERIOD: usize = BURST + 8 * 32;

/// Five packets of `cpm`.
fn sent() -> (Vec<u8>, Vec<Complex32>) {
    let (bytes, scratch) = (payload(4 * CAPACITY + 9), Scratch::new());
    scratch.write("in", &bytes).run("tx cpm --input in --to a.cf32", 0);
    let signal = samples(&scratch, "a.cf32");
    assert_eq!(signal.len(), 5 * PERIOD);
    (bytes, signal)
}

/// The output, the report and the messages of `rx`, which must end with `status`.
fn received(signal: &[Complex32], options: &str, status: i32) -> (Vec<u8>, Value, String) {
    let scratch = Scratch::new();
    scratch.write("b.cf32", bytemuck::cast_slice(signal));
    let output =
        scratch.run(&format!("rx cpm --from b.cf32 --output out --json {options}"), status);
    (scratch.read("out"), serde_json::from_slice(&output.stdout).unwrap(), text(&output.stderr))
}

#[test]
fn bursts_at_the_very_ends_of_a_file_are_decoded() {
    let (bytes, signal) = sent();
    assert_eq!(received(&signal[24..4 * PERIOD + BURST], "", 0).0, bytes);
}

#[test]
fn lost_packets_are_listed_and_the_good_ones_kept() {
    let (bytes, mut signal) = sent();
    signal[PERIOD + 9000..][..800].iter_mut().for_each(|x| *x = x.conj());
    // As after an overflow, packet 3 starts in the middle of packet 2.
    signal.drain(2 * PERIOD + 5000..3 * PERIOD);
    let (output, report, message) = received(&signal, "", 1);
    assert_eq!(output, [&bytes[..CAPACITY], &bytes[3 * CAPACITY..]].concat());
    assert_eq!(report["lost"], json!([{"first": 1, "last": 2, "at_byte": CAPACITY}]));
    assert_eq!(
        (&report["packets"][1]["crc_ok"], &report["complete"]),
        (&false.into(), &false.into())
    );
    assert_contains(&message, &["lost packets: 1-2"]);
}

#[test]
fn a_missing_end_and_an_empty_recording_fail() {
    let (bytes, signal) = sent();
    let (output, _, message) = received(&signal[..4 * PERIOD], "", 1);
    assert_eq!(output, bytes[..4 * CAPACITY]);
    assert_contains(&message, &["end mark"]);
    assert_contains(&received(&[], "", 1).2, &["no packet"]);
    assert_contains(&received(&signal, "--set h=1/4", 1).2, &["none passed the CRC", "parameters"]);
}

#[test]
fn the_next_burst_decodes_after_silence_a_nan_or_a_huge_sample() {
    let (bytes, signal) = sent();
    let poison = [f32::NAN, f32::INFINITY, 3e38, 1e20, 1e-44].map(|x| Complex32::new(x, -x));
    let mut stream = Vec::new();
    for (burst, poison) in signal.chunks(PERIOD).zip(poison) {
        stream.extend(
            [vec![Complex32::ZERO; 100_000], vec![poison; 200], vec![Complex32::ZERO; 3000]]
                .concat(),
        );
        stream.push(poison);
        stream.extend(burst);
    }
    assert_eq!(received(&stream, "", 0).0, bytes);
}

#[test]
fn a_second_transfer_is_appended_unless_rx_stops_at_the_end_mark() {
    let (bytes, signal) = sent();
    assert_eq!(received(&signal.repeat(2), "", 0).0, bytes.repeat(2));
    assert_eq!(received(&signal.repeat(9), "--set until=end-mark", 0).0, bytes);
}

#[test]
fn a_recording_at_an_odd_rate_is_decoded() {
    let (bytes, signal) = sent();
    let (mut resampler, mut slower) = (Resampler::new(1e6, 441e3).unwrap(), Vec::new());
    resampler.push(&signal);
    resampler.pull(usize::MAX, &mut slower);
    assert_eq!(received(&slower, "--set recorded_rate_hz=441e3", 0).0, bytes);
}

#[test]
fn an_antenna_that_is_a_sample_late_is_decoded_and_diagnosed() {
    let (bytes, scratch) = (payload(900), Scratch::new());
    scratch.write("in", &bytes).run("tx l2-cpm --input in --to a.cf32 --to b.cf32", 0);
    let [a, b] = ["a.cf32", "b.cf32"].map(|name| samples(&scratch, name));
    let save =
        |name, signal: Vec<Complex32>| _ = scratch.write(name, bytemuck::cast_slice(&signal));
    let late = |signal: &[Complex32]| [&[Complex32::ZERO], &signal[..signal.len() - 1]].concat();
    let sum =
        |b: &[Complex32], gain| a.iter().zip(b).map(|(a, b)| a + b * gain).collect::<Vec<_>>();
    save("first.cf32", sum(&b, Complex32::I));
    save("second.cf32", late(&sum(&b, -Complex32::ONE)));
    assert_eq!(scratch.run("rx l2-cpm --from first.cf32 --from second.cf32", 0).stdout, bytes);
    save("skewed.cf32", sum(&late(&b), Complex32::I));
    let output = scratch.command("rx l2-cpm --from skewed.cf32").output().unwrap();
    assert_contains(&text(&output.stderr), &["misaligned by 1.0 samples"]);
}

#[test]
fn a_foreign_burst_is_decoded_from_its_training_symbols() {
    let lines = |bytes: &[u8]| -> String {
        bytes.iter().map(|x| if x % 3 == 1 { "1\n" } else { "-1\n" }).collect()
    };
    let symbols: Vec<_> = payload(500).iter().map(|x| (u32::from(*x).pow(3) >> 7) as u8).collect();
    let (scratch, gmsk) = (Scratch::new(), "--set pulse=3gauss --set sps=4");
    scratch.write("all", lines(&symbols)).write("known", lines(&symbols[161..186]));
    scratch.run(&format!("run cpm/modulate {gmsk} --set input=all --set output=a.sigmf-meta"), 0);
    emulate(
        &scratch,
        "sps=4 gains=0.6-0.8j delay=77.6 frequency_offset=-0.03 snr_db=12 level_db=-54",
    );
    let line =
        format!("run cpm/burst {gmsk} --set input=b.sigmf-meta --set known=known --set length=147");
    assert_eq!(
        text(&scratch.run(&format!("{line} --set known_at=61"), 0).stdout),
        lines(&symbols[100..247])
    );
    scratch.assert_refused(&format!("{line} --set known_at=130"), &["do not fit"]);
    assert_contains(
        &text(&scratch.run(&format!("{line} --set input=null"), 1).stderr),
        &["no burst"],
    );
}
