//! What goes on the air, and what comes off it.

use fsdr_spacetime_blocks::io::SourceOptions;
use futuresdr::prelude::*;

use crate::bench::{Air, Copy, Frame, assert_fails, frames, isolated, transmitting, wait_until};

const SILENT: Frame = [Complex32::ZERO; 2];

fn with_guard(frames: &[Frame]) -> Vec<Frame> {
    [frames, &[SILENT; 512]].concat()
}

fn send(air: &Air, more: &str, frames: &[Frame], packets: &[(usize, usize)]) -> Result<Copy> {
    Copy::start(
        &air.recording(frames, packets),
        Default::default(),
        &air.radio(more),
        transmitting(),
    )
}

fn receive(air: &Air, more: &str, options: SourceOptions) -> Copy {
    Copy::start(&air.radio(more), options, &air.path("out.sigmf-meta"), Default::default()).unwrap()
}

#[test]
fn every_queued_burst_ends_in_zeros_and_a_mark_on_both_channels_despite_faults() {
    isolated(|air| {
        // One is longer than any buffer, and the last is cut short.
        let lengths = (1..200).map(|n| n * n % 1500 + 1).chain([300_000, 1, 5000]);
        let place = |at: &mut usize, length| Some((std::mem::replace(at, *at + length), length));
        let packets: Vec<_> = lengths.scan(0, place).collect();
        let signal = frames(0..packets.last().unwrap().0 + 1234);
        send(&air, ",faults=true", &signal, &packets).unwrap().wait().unwrap();

        let bursts = air.bursts();
        assert_eq!(bursts.len(), packets.len() + 1);
        for (burst, &(start, length)) in bursts.iter().zip(&packets) {
            assert!(
                *burst == with_guard(&signal[start..signal.len().min(start + length)]),
                "{start}"
            );
        }
        assert!(bursts[packets.len()].is_empty() && air.log().ends_with("deactivate\n"));
    });
}

#[test]
fn the_silence_between_bursts_is_kept_and_leaves_no_burst_open() {
    isolated(|air| {
        let signal = [frames(0..100), vec![SILENT; 700], frames(0..50), vec![SILENT; 900]].concat();
        send(&air, "", &signal, &[(0, 100), (800, 50)]).unwrap().wait().unwrap();
        assert!(
            air.bursts() == [with_guard(&signal[..100]), with_guard(&signal[100..850]), vec![]]
        );
    });
}

#[test]
fn a_stream_without_tags_is_one_burst_within_full_scale() {
    isolated(|air| {
        let mut signal = frames(0..100_000);
        signal[7] = [Complex32::new(3.0, f32::NAN), Complex32::new(-0.5, f32::NEG_INFINITY)];
        send(&air, "", &signal, &[]).unwrap().wait().unwrap();
        let most = 2047.0 / 2048.0;
        signal[7] = [Complex32::new(most, 0.0), Complex32::new(-0.5, -most)];
        assert!(air.bursts() == [with_guard(&signal), vec![]]);
    });
}

#[test]
fn a_stop_in_the_middle_of_a_burst_turns_the_carrier_off() {
    isolated(|air| {
        let signal = frames(0..500_000);
        let copy = send(&air, ",faults=true,stall_after=50000", &signal, &[(0, 500_000)]).unwrap();
        wait_until(|| air.bursts()[0].len() >= 50_000);
        assert!(copy.count(copy.sink, "underflows") > 0 && copy.count(copy.sink, "timeouts") > 0);
        copy.stop();
        let bursts = air.bursts();
        assert!(bursts == [with_guard(&signal[..bursts[0].len() - 512]), vec![]]);
        assert!(air.log().ends_with("deactivate\n"));
    });
}

#[test]
fn a_receiver_counts_overflows_and_timeouts_and_goes_on() {
    isolated(|air| {
        let copy = receive(&air, ",faults=true,idle=timeout", Default::default());
        wait_until(|| copy.count(copy.source, "timeouts") > 20);
        let signal = frames(0..200_000);
        send(&air, "", &signal, &[]).unwrap().wait().unwrap();
        wait_until(|| air.recorded().len() >= signal.len() + 512);
        assert!(copy.count(copy.source, "overflows") > 0);
        copy.stop();
        assert!(air.recorded().starts_with(&with_guard(&signal)));
        assert_eq!(air.log().matches("deactivate").count(), 2);
    });
}

#[test]
fn antennas_stay_aligned_when_overflows_lose_samples() {
    isolated(|air| {
        send(&air, "", &frames(0..200_000), &[]).unwrap().wait().unwrap();
        let mut swapped = SourceOptions::default();
        swapped.channels = Some(vec![1, 0]);
        let copy = receive(&air, ",faults=true,lose=100", swapped);
        wait_until(|| air.recorded().last() == Some(&SILENT));
        copy.stop();
        let heard: Vec<_> = air.recorded().into_iter().filter(|frame| *frame != SILENT).collect();
        assert!((150_000..200_000).contains(&heard.len()));
        assert!(heard.iter().all(|[a, b]| a.re == b.re && (a.im, b.im) == (-0.5, 0.25)));
    });
}

#[test]
fn a_receiver_resamples_a_rate_that_the_radio_rounds() {
    isolated(|air| {
        send(&air, "", &frames(0..100_000), &[]).unwrap().wait().unwrap();
        let mut options = SourceOptions::default();
        options.sample_rate_hz = Some(2400.0);
        let copy = receive(&air, "", options);
        wait_until(|| air.recorded().len() > 45_000);
        assert_eq!(copy.call(copy.source, "sample_rate_hz", Pmt::F64(5e3)), Pmt::InvalidValue);
        copy.stop();
        assert!(air.log().contains("rx1 rate 5000\n"));
        let (heard, sent) = (air.recorded()[43_200], frames(90_000..90_001)[0]);
        assert!((heard[0] - sent[0]).norm() < 1e-4 && (heard[1] - sent[1]).norm() < 1e-4);
    });
}

#[test]
fn a_radio_that_fails_ends_the_run() {
    isolated(|air| {
        let sent = send(&air, ",fail_after=5000", &frames(0..50_000), &[]).unwrap().wait();
        assert_fails(sent, "the radio has failed");
        assert_fails(
            receive(&air, ",fail_after=5000", Default::default()).wait(),
            "the radio has failed",
        );
    });
}
