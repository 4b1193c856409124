//! What was measured on the bursts of other people's signals.

use anyhow::{Result, ensure};

use super::Table;
use crate::blocks::registry::host::Run;
use crate::blocks::sync::{BurstMonitor, BurstReport};

/// Fails if a receiver of `run` has found nothing.
pub fn check(run: &Run) -> Result<()> {
    for (block, monitor) in run.published::<BurstMonitor>() {
        ensure!(
            !monitor.reports().is_empty(),
            "no signal was found by `{block}`; check the symbol rate, the carrier, `m` and the \
             sample format"
        );
    }
    Ok(())
}

pub fn table(reports: &[BurstReport]) -> String {
    let timed = reports.iter().all(|report| report.time_s.is_some());
    let place = if timed { ["time s", "carrier Hz"] } else { ["sample", "offset"] };
    let mut table = Table::new([
        "burst",
        place[0],
        "first symbol",
        "symbols",
        place[1],
        "clock ppm",
        "h",
        "SNR dB",
    ]);
    for report in reports {
        let (time, carrier) = match report.time_s.zip(report.carrier_hz) {
            Some((time, carrier)) => (format!("{time:.6}"), format!("{carrier:.1}")),
            None => (format!("{:.1}", report.sample), format!("{:.5}", report.frequency_offset)),
        };
        let [index, first, symbols] =
            [report.index, report.first_symbol, report.symbols].map(|count| count.to_string());
        // Adding 0 turns a −0 into 0.
        let clock = (report.clock_ppm.round() + 0.0).to_string();
        table.push([
            index,
            time,
            first,
            symbols,
            carrier,
            clock,
            format!("{:.3}", report.h),
            format!("{:.1}", report.snr_db),
        ]);
    }
    table.text()
}
