//! The report of `rx`, written as the packets come so that it takes no memory.

use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde_json::json;

use super::diagnosis::findings;
use crate::blocks::packet::{PacketMonitor, PacketReport, Reception};
use crate::blocks::registry::host::Run;
use crate::blocks::signal::SurveyMonitor;
use crate::dsp::packet::MAX_REPAIR_PERCENT;

const HEADER: &str = "    time s  packet  bytes  CRC  SNR dB  offset Hz  clock ppm  gains\n";
const PIPE_HINT: &str = "a pipe interleaves antennas and needs --set rx=2";
/// The skew between transmit antennas, in samples, that is worth a warning.
const NOTABLE_SKEW: f64 = 0.5;
/// Gaps that an error message names.
const NAMED_GAPS: usize = 20;
/// How long a run waits for its first packet before it says what it sees.
const PATIENCE: Duration = Duration::from_secs(5);

pub struct PacketLog {
    system: String,
    json: bool,
    /// Whether the payload takes standard output.
    displaced: bool,
    begun: bool,
    warned: bool,
    /// When to say what is on the air, if no packet has come by then.
    due: Option<Instant>,
}

impl PacketLog {
    pub fn new(system: &str, json: bool, displaced: bool) -> Self {
        Self {
            system: system.into(),
            json,
            displaced,
            begun: false,
            warned: false,
            due: Some(Instant::now() + PATIENCE),
        }
    }

    /// Writes the packets that have come since the last call.
    pub fn follow(&mut self, run: &Run) -> Result<()> {
        let mut text = String::new();
        for report in
            run.published::<PacketMonitor>().iter().flat_map(|(_, log)| log.take_reports())
        {
            if report.crc_ok {
                self.due = None;
                run.published::<SurveyMonitor>().iter().for_each(|(_, survey)| survey.close());
            }
            if report.skew_samples > NOTABLE_SKEW && !std::mem::replace(&mut self.warned, true) {
                let skew = report.skew_samples;
                super::log(format!(
                    "warning: the transmit antennas are misaligned by {skew:.1} samples; align \
                     their streams"
                ));
            }
            text += &match (std::mem::replace(&mut self.begun, true), self.json) {
                (false, false) => format!("{HEADER}{}", row(&report)),
                (true, false) => row(&report),
                (false, true) => format!("{}\n{}", self.opening(), json!(report)),
                (true, true) => format!(",\n{}", json!(report)),
            };
        }
        if self.due.take_if(|due| Instant::now() > *due).is_some() {
            super::log(format!("note: no packet has arrived yet{}", seen(run)));
        }
        self.write(&text)
    }

    /// Ends the report of a run with this `outcome`, and fails unless everything has arrived.
    pub fn close(mut self, run: &Run, outcome: Result<()>) -> Result<()> {
        let written = self.follow(run).and_then(|()| {
            // A run that was refused has no report.
            if self.begun || outcome.is_ok() { self.write(&self.totals(run)) } else { Ok(()) }
        });
        outcome.and(written).and_then(|()| check_reception(run))
    }

    fn opening(&self) -> String {
        format!("{{\"format\":1,\"system\":{},\"packets\":[", json!(self.system))
    }

    fn totals(&self, run: &Run) -> String {
        let monitors = run.published::<PacketMonitor>();
        let totals = monitors.first().map(|(_, log)| log.reception()).unwrap_or_default();
        if !self.json {
            let Reception { bytes, good_packets, lost_packets, crc_failures, .. } = totals;
            let mended = if totals.with_repair {
                format!("{} mended, ", totals.repaired_packets)
            } else {
                String::new()
            };
            return format!(
                "Received {bytes} bytes in {good_packets} packets; {mended}{lost_packets} lost, \
                 {crc_failures} failed the CRC\n"
            );
        }
        let opening = if self.begun { String::new() } else { self.opening() };
        format!(
            "{opening}\n],\"complete\":{},{}\n",
            totals.is_complete(),
            &json!(totals).to_string()[1..]
        )
    }

    fn write(&self, text: &str) -> Result<()> {
        if !self.displaced {
            return super::print(text);
        }
        let _ = std::io::stderr().write_all(text.as_bytes());
        Ok(())
    }
}

fn row(report: &PacketReport) -> String {
    let polar = |&[re, im]: &[f64; 2]| {
        let size = re.hypot(im);
        let size =
            if (0.01..1e3).contains(&size) { format!("{size:.3}") } else { format!("{size:.2e}") };
        format!("{size}∠{}°", im.atan2(re).to_degrees().round() as i32)
    };
    let gains: Vec<_> = report
        .gains
        .iter()
        .map(|row| row.iter().map(polar).collect::<Vec<_>>().join(" "))
        .collect();
    let known = |x: Option<f64>, digits: usize| {
        let scale = 10_f64.powi(digits as i32);
        // Adding 0 turns a −0 into 0.
        x.map_or("-".into(), |x| format!("{:.digits$}", (x * scale).round() / scale + 0.0))
    };
    format!(
        "{:>10}  {:>6}  {:>5}  {:3}  {:>6.1}  {:>9}  {:>9}  {}\n",
        known(report.time_s, 6),
        known(report.sequence.map(f64::from), 0),
        report.bytes,
        if report.crc_ok { "ok" } else { "bad" },
        report.snr_db,
        known(report.frequency_offset_hz, 1),
        known(Some(report.clock_ppm), 1),
        gains.join("; ")
    )
}

/// Fails, and says what is missing, unless each packet decoder of `run` has received everything.
pub fn check_reception(run: &Run) -> Result<()> {
    for totals in run.published::<PacketMonitor>().iter().map(|(_, log)| log.reception()) {
        match (totals.good_packets, totals.crc_failures) {
            (0, 0) => bail!(
                "no packet was found{}\n  Both ends need the same system, parameters and sample \
                 rate, and {PIPE_HINT}.",
                seen(run)
            ),
            (0, bad) => bail!(
                "{} came, and none passed the CRC; the signal is too weak, the parameters differ \
                 from the transmitter's, or {PIPE_HINT}{}",
                super::count(bad as usize, "packet"),
                seen(run)
            ),
            _ if totals.is_complete() => {}
            _ => bail!("the output is incomplete: {}", missing(&totals)),
        }
    }
    Ok(())
}

/// What the input held, a line for each finding.
fn seen(run: &Run) -> String {
    findings(run).iter().map(|finding| format!("\n  Seen: {finding}.")).collect()
}

fn missing(totals: &Reception) -> String {
    let mut gaps: Vec<_> = (totals.lost.iter().take(NAMED_GAPS))
        .map(|gap| {
            if gap.first == gap.last {
                gap.first.to_string()
            } else {
                format!("{}-{}", gap.first, gap.last)
            }
        })
        .collect();
    gaps.extend((totals.lost.len() > NAMED_GAPS).then(|| "… (--json lists all)".into()));
    let lost = (totals.lost_packets > 0).then(|| format!("lost packets: {}", gaps.join(", ")));
    let end = (totals.end_marks < totals.transfers)
        .then(|| "the end mark is missing, so the last packets are lost".into());
    lost.into_iter().chain(end).chain(remedy(totals)).collect::<Vec<_>>().join("; ")
}

/// The share of repair packets that would have been enough.
fn remedy(totals: &Reception) -> Option<String> {
    if totals.with_repair {
        return Some("too many were lost to mend, so send with a larger --repair".into());
    }
    let (lost, good) = (totals.lost_packets as f64, totals.good_packets as f64);
    // Twice the share that was needed, since the next loss will not be the same.
    let percent = 5.0 * (40.0 * lost / good).ceil();
    match totals.end_marks < totals.transfers {
        true => Some("`tx --repair PERCENT` lets rx mend lost packets".into()),
        false => (percent <= MAX_REPAIR_PERCENT)
            .then(|| format!("`tx --repair {percent}` would have mended this")),
    }
}
