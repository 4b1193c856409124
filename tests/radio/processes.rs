//! Two `spacetime` commands, linked by the loopback.

use std::process::{Command, Stdio};

use futuresdr::num_complex::Complex32;

use crate::bench::{Air, command, frames, wait_until};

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
