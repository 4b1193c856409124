//! `tx`, `rx` and `serve` on the loopback, as each of six radios.

use std::io::Write;
use std::panic::AssertUnwindSafe;
use std::process::{Child, Command, Output, Stdio};

use crate::bench::{Air, command, payload, wait_until};

/// Each with its channels.
const RECEIVERS: [(&str, usize); 6] =
    [("b210", 2), ("lime", 2), ("pluto", 1), ("hackrf", 1), ("bladerf", 2), ("rtlsdr", 1)];

/// `line` is a command and its options, of which the last takes the radio.
fn on_radio(air: &Air, line: &str, radio: &str) -> Command {
    let mut end = command(env!("CARGO_BIN_EXE_spacetime"));
    end.current_dir(air.path("")).args(line.split(' '));
    end.arg(air.radio(&format!(",personality={radio}")));
    if !line.contains("--frequency") {
        end.arg("--frequency=868e6");
    }
    end.stdout(Stdio::null()).stderr(Stdio::piped());
    end
}

fn messages(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

/// The messages of a command that ends with this `status`.
#[track_caller]
fn finish(mut process: Child, status: i32) -> String {
    let _ = std::panic::catch_unwind(AssertUnwindSafe(|| {
        wait_until(|| process.try_wait().unwrap().is_some())
    }));
    let _ = process.kill();
    let output = process.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", messages(&output));
    messages(&output)
}

#[track_caller]
fn run(air: &Air, line: &str, radio: &str, status: i32) -> String {
    finish(on_radio(air, line, radio).spawn().unwrap(), status)
}

fn air_with(bytes: usize) -> Air {
    let air = Air::new();
    std::fs::write(air.path("in"), payload(bytes)).unwrap();
    air
}

/// The first receiver listens while the transmitter sends. The others hear the same air afterwards.
fn assert_reaches_all(transmitter: &str, most_channels: usize) {
    for (bytes, channels) in [1, 1400, 200_000]
        .into_iter()
        .flat_map(|bytes| (1..=most_channels).map(move |n| (bytes, n)))
    {
        let (air, code) = (air_with(bytes), ["none", "parallel"][channels - 1]);
        let line = format!("tx l2-cpm --set=code={code} --input=in --gain=20 --to");
        let mut sender = Some(on_radio(&air, &line, transmitter).spawn().unwrap());
        for (receiver, _) in
            RECEIVERS.into_iter().filter(|(_, own)| most_channels.min(*own) == channels)
        {
            let line = format!(
                "rx l2-cpm --set=code={code} --set=rx={channels} --output={receiver} --gain=20 \
                 --from"
            );
            let told = run(&air, &line, receiver, 0)
                + &sender.take().map_or(String::new(), |sender| finish(sender, 0));
            assert!(!told.contains("clipped"), "{told}");
            assert!(
                std::fs::read(air.path(receiver)).unwrap() == payload(bytes),
                "{bytes} to {receiver}"
            );
        }
    }
}

#[test]
fn a_b210_reaches_every_radio() {
    assert_reaches_all("b210", 2);
}

#[test]
fn a_limesdr_reaches_every_radio() {
    assert_reaches_all("lime", 2);
}

#[test]
fn a_pluto_reaches_every_radio() {
    assert_reaches_all("pluto", 1);
}

#[test]
fn a_hackrf_reaches_every_radio() {
    assert_reaches_all("hackrf", 1);
}

#[test]
fn a_bladerf_reaches_every_radio() {
    assert_reaches_all("bladerf", 2);
}

#[test]
fn bytes_from_a_pipe_leave_a_radio_that_sends_only_full_buffers() {
    for (radio, system, channels) in [("hackrf", "cpm", 1), ("bladerf", "l2-cpm", 2)] {
        let air = Air::new();
        let line = format!("rx {system} --set=rx={channels} --from");
        let output = std::fs::File::create(air.path("out")).unwrap();
        let receiver = on_radio(&air, &line, "lime").stdout(output).spawn().unwrap();
        let mut sender = on_radio(&air, &format!("tx {system} --to"), radio)
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let mut pipe = sender.stdin.take().unwrap();
        for count in 1..=2 {
            pipe.write_all(b"hello").unwrap();
            wait_until(|| std::fs::read(air.path("out")).unwrap() == b"hello".repeat(count));
        }
        drop(pipe);
        finish(sender, 0);
        finish(receiver, 0);
    }
}

#[test]
fn the_settings_are_read_back_and_printed_with_their_ranges() {
    let air = air_with(1);
    let told = run(&air, "tx cpm --input=in --analogue-bandwidth-hz=2e6 --to", "hackrf", 0);
    for words in [
        "frequency 868 MHz (0 to 7250), rate 2 MS/s (1 to 20), resampled for a signal at 1 MS/s",
        "gain 0 dB (0 to 61), filter 1.75 MHz (1.75 to 28), antenna TX/RX",
        "gain is not set",
    ] {
        assert!(told.contains(words), "{told}");
    }
    let told = run(&air, "rx cpm --agc --from", "pluto", 0);
    assert!(
        told.contains("rate 0.999999 MS/s") && told.contains("automatic gain (0 to 73)"),
        "{told}"
    );
    assert!(
        !told.contains("not set")
            && !told.contains("resampled")
            && air.log().contains("rx0 agc on")
    );
}

#[test]
fn a_pluto_that_ignores_the_frequency_sends_nothing() {
    let air = air_with(1);
    let told = run(&air, "tx cpm --input=in --frequency=144e6 --to", "pluto", 2);
    assert!(
        told.contains("did not tune to 144000000 Hz") && !air.log().contains("activate"),
        "{told}"
    );
}

#[test]
fn what_has_not_left_the_radio_is_not_called_sent() {
    let air = air_with(1400);
    assert!(
        run(&air, "tx l2-cpm --input=in --to", "b210,latency_ms=30", 1)
            .contains("after their time")
    );
    assert!(
        run(&air, "tx cpm --input=in --to", "pluto,fail_after=5000", 1)
            .contains("the radio has failed")
    );
}

#[test]
fn bad_packets_late_commands_and_stream_status_are_outlived_and_counted() {
    let air = air_with(20_000);
    let told =
        run(&air, "tx l2-cpm --input=in --repair=400 --set=frame=200 --to", "lime,faults=true", 0);
    assert!(told.contains("underflow(s)") && !told.contains(" 0 underflow(s)"), "{told}");
    for radio in ["b210,faults=true,latency_ms=100", "lime,faults=true,lose=300"] {
        let told =
            run(&air, "rx l2-cpm --set=rx=2 --set=frame=200 --output=out --force --from", radio, 0);
        assert!(told.contains("overflow(s)") && !told.contains(" 0 overflow(s)"), "{told}");
        assert!(std::fs::read(air.path("out")).unwrap() == payload(20_000));
    }
}

#[test]
fn serve_runs_both_ends_of_a_link() {
    let air = air_with(1400);
    let mut serve = command(env!("CARGO_BIN_EXE_spacetime"));
    serve.args([
        "serve",
        "examples/radio_link.toml",
        "--bind=127.0.0.1:0",
        "--set=frequency_hz=868e6",
    ]);
    for (name, value) in [
        ("input", air.path("in")),
        ("output", air.path("out")),
        ("transmitter", air.radio(",personality=hackrf")),
        ("receiver", air.radio(",personality=rtlsdr")),
    ] {
        serve.arg(format!("--set={name}={value}"));
    }
    let mut server = serve.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let arrived = std::panic::catch_unwind(|| {
        wait_until(|| std::fs::read(air.path("out")).ok() == Some(payload(1400)))
    });
    server.kill().unwrap();
    let told = messages(&server.wait_with_output().unwrap());
    assert!(arrived.is_ok(), "{told}");
}
