//! Two `spacetime` commands, linked by the loopback.

use std::panic::AssertUnwindSafe;
use std::process::{Command, Stdio};

use futuresdr::num_complex::Complex32;

use crate::bench::{Air, command, frames, payload, wait_until};

fn copy(from: &str, to: &str) -> Command {
    let mut copy = command(env!("CARGO_BIN_EXE_spacetime"));
    copy.args(["run", "examples/copy_signal.toml", "--set=antennas=2"]);
    copy.args(["--set=frequency_hz=868e6", "--set=sample_rate_hz=20e6"]);
    copy.args([format!("--set=input={from}"), format!("--set=output={to}")]);
    copy.stderr(Stdio::piped());
    copy
}

#[test]
fn bursts_cross_from_one_process_to_another_despite_faults() {
    let (air, signal) = (Air::new(), frames(0..600_000));
    let radio = air.radio(",faults=true");
    let receiver = copy(&radio, &air.path("out.sigmf-meta")).spawn().unwrap();
    let packets: Vec<_> = (0..300).map(|n| (2000 * n, 2000)).collect();
    let sent = copy(&air.recording(&signal, &packets), &radio).output().unwrap();

    let heard =
        || -> Vec<_> { air.recorded().into_iter().filter(|x| x[0] != Complex32::ZERO).collect() };
    if sent.status.success() {
        wait_until(|| heard().len() >= signal.len());
    }
    Command::new("kill").args(["-INT", &receiver.id().to_string()]).status().unwrap();
    let received = receiver.wait_with_output().unwrap();

    for (output, word) in [(&sent, "underflow(s)"), (&received, "overflow(s)")] {
        let messages = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && messages.contains(word), "{messages}");
    }
    assert!(heard() == signal);
    assert_eq!(air.bursts().len(), packets.len() + 1);
}

#[test]
fn tx_and_rx_move_a_file_on_two_channels_despite_faults() {
    let air = Air::new();
    let bytes = payload(60_000);
    std::fs::write(air.path("in"), &bytes).unwrap();
    let start = |arguments: &[&str]| {
        let mut end = command(env!("CARGO_BIN_EXE_spacetime"));
        end.args(arguments).args([&air.radio(",faults=true"), "--frequency=868e6", "--rate=8e6"]);
        end.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    };
    let mut receiver =
        start(&["rx", "l2-cpm", "--set=rx=2", "--output", &air.path("out"), "--from"]);
    let sent =
        start(&["tx", "l2-cpm", "--input", &air.path("in"), "--to"]).wait_with_output().unwrap();
    // It stops by itself at the end mark.
    let stopped = std::panic::catch_unwind(AssertUnwindSafe(|| {
        wait_until(|| !sent.status.success() || receiver.try_wait().unwrap().is_some());
    }));
    let _ = receiver.kill();
    let received = receiver.wait_with_output().unwrap();

    for (output, word) in [(&sent, "underflow(s)"), (&received, "overflow(s)")] {
        let messages = String::from_utf8_lossy(&output.stderr);
        assert!(
            stopped.is_ok() && output.status.success() && messages.contains(word),
            "{messages}"
        );
    }
    assert!(std::fs::read(air.path("out")).unwrap() == bytes);
    assert_eq!(air.bursts().len(), 60_000 / 369 + 2);
}
