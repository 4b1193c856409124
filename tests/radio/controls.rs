//! Settings, at the start and while running.

use fsdr_spacetime_blocks::io::{SignalSink, SignalSource, SinkOptions, SourceOptions};
use futuresdr::prelude::*;

use crate::bench::{Copy, assert_fails, isolated, transmitting};

#[test]
fn settings_reach_every_channel_and_can_change_while_running() {
    isolated(|air| {
        let mut writing = transmitting();
        (writing.tuning.gain_db, writing.tuning.antenna) = (Some(30.0), Some("b".into()));
        let (from, to) = (air.radio(",idle=timeout"), air.radio(""));
        let copy = Copy::start(&from, Default::default(), &to, writing).unwrap();
        // Each block starts its stream on its own thread, which can fall between two settings.
        let reached_both = |way: &str, event: &str| {
            air.log()
                .replace("activate\n", "")
                .contains(&format!("{way}0 {event}\n{way}1 {event}\n"))
        };
        for event in ["rate 20000000", "antenna B", "frequency 868000000", "gain 30"] {
            assert!(reached_both("tx", event), "{event}");
        }
        for (block, way) in [(copy.source, "rx"), (copy.sink, "tx")] {
            for (port, good, bad, event) in [
                ("frequency_hz", Pmt::F64(433e6), Pmt::F64(433.0), "frequency 433000000"),
                ("sample_rate_hz", Pmt::F64(2e6), Pmt::F64(f64::NAN), "rate 2000000"),
                ("gain_db", Pmt::F64(12.0), Pmt::Bool(true), "gain 12"),
                ("antenna", Pmt::String("A".into()), Pmt::String("C".into()), "antenna A"),
            ] {
                assert_eq!(copy.call(block, port, good.clone()), Pmt::Ok);
                assert_eq!(copy.call(block, port, bad), Pmt::InvalidValue);
                assert_eq!(copy.call(block, port, Pmt::Null), good);
                assert!(reached_both(way, event), "{way} {event}");
            }
        }
        copy.stop();
    });
}

#[test]
fn two_antennas_on_a_one_channel_radio_are_refused() {
    isolated(|air| {
        let radio = [air.radio(",channels=1")];
        let mut reading = SourceOptions::default();
        reading.antennas = Some(2);
        assert_fails(SignalSource::new(&radio, &reading), "1 receive channel(s), but 2 antenna");
        assert_fails(
            SignalSink::new(&radio, 2, &transmitting()),
            "1 transmit channel(s), but 2 antenna",
        );
        SignalSink::new(&radio, 1, &transmitting()).unwrap();
    });
}

#[test]
fn a_transmitter_never_starts_on_settings_that_nobody_chose() {
    isolated(|air| {
        let refused = |edit: fn(&mut SinkOptions), words| {
            let mut options = transmitting();
            edit(&mut options);
            assert_fails(SignalSink::new(&[air.radio("")], 1, &options), words);
        };
        refused(|options| options.tuning.frequency_hz = None, "there is no default");
        refused(|options| options.tuning.frequency_hz = Some(868.0), "from 1000000 to 6000000000");
        refused(|options| options.tuning.gain_db = Some(61.0), "`gain_db` from 0 to 60");
        refused(|options| options.tuning.antenna = Some("C".into()), "not one of A, B");
        refused(|options| options.sample_rate_hz = Some(2e8), "up to 100000000 Hz");
        refused(|options| options.channels = Some(vec![2]), "channel 2 is asked for");
        assert!(!air.log().contains("activate"));

        let open = |radio| SignalSink::new(&[radio], 1, &transmitting());
        assert_fails(open("sdr:driver=spacetime_loopback"), "soapy_driver=spacetime_loopback");
        assert_fails(open("sdr:spacetime_loopback"), "key=value");
    });
}
