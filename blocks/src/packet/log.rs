//! The record of what a packet decoder has received.

use std::collections::VecDeque;

use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::packet::{Packet, Shard};
use futuresdr::runtime::Pmt;

use super::mender::Mender;
use super::{Gap, PacketReport, Reception};
use crate::items::BurstInfo;
use crate::kernel::{Shared, pmt_of};

/// Reports that the message port offers.
const RECENT: usize = 256;
/// Reports that wait for [`PacketMonitor::take_reports`]; older ones are dropped.
const UNREAD: usize = 1 << 14;

#[derive(Debug, Clone, Default)]
struct Log {
    totals: Reception,
    /// The sequence number and the payload of the last packet, unless it ended its transfer.
    previous: Option<(u32, Vec<u8>)>,
    mender: Mender,
    recent: VecDeque<PacketReport>,
    unread: VecDeque<PacketReport>,
}

/// Reads a [`PacketDecoder`](super::PacketDecoder) during or after its run.
#[derive(Debug, Clone)]
pub struct PacketMonitor(Shared<Log>);

impl PacketMonitor {
    pub(super) fn new() -> Self {
        Self(Shared::new(Log::default()))
    }

    /// The totals so far.
    pub fn reception(&self) -> Reception {
        let log = self.0.lock();
        let mut totals = log.totals.clone();
        log.mender.count_missing(&mut totals);
        totals
    }

    /// The reports since the last call, up to 16 384 of them.
    pub fn take_reports(&self) -> Vec<PacketReport> {
        self.0.lock().unread.drain(..).collect()
    }

    pub(super) fn recent(&self) -> Pmt {
        pmt_of(serde_json::json!(self.0.lock().recent))
    }

    /// Records a burst, and appends the bytes that it frees. Returns whether it ends a transfer.
    pub(super) fn record(
        &self,
        burst: &BurstInfo,
        packet: Option<Packet>,
        shard: Option<Shard>,
        output: &mut Vec<u8>,
    ) -> bool {
        let log = &mut *self.0.lock();
        let known = |x: f64| Some(x).filter(|x| x.is_finite());
        let row = |row: &[Complex32]| row.iter().map(|g| [g.re.into(), g.im.into()]).collect();
        let report = PacketReport {
            index: log.recent.back().map_or(0, |report| report.index + 1),
            crc_ok: packet.is_some(),
            sequence: packet.map(|packet| packet.sequence),
            bytes: packet.map_or(0, |packet| packet.payload.len()),
            end: packet.is_some_and(|packet| packet.last),
            sample: burst.start,
            time_s: known(burst.start / burst.sample_rate_hz),
            snr_db: burst.snr_db,
            frequency_offset: burst.frequency_offset,
            frequency_offset_hz: known(burst.frequency_offset * burst.sample_rate_hz / burst.sps),
            clock_ppm: burst.clock_ppm,
            skew_samples: burst.skew,
            gains: burst.gains.chunks(burst.tx as usize).take(burst.rx as usize).map(row).collect(),
        };
        for (reports, most) in [(&mut log.recent, RECENT), (&mut log.unread, UNREAD)] {
            if reports.len() == most {
                reports.pop_front();
            }
            reports.push_back(report.clone());
        }
        log.totals.crc_failures += u64::from(packet.is_none());
        match (packet, shard) {
            (Some(packet), Some(shard)) => {
                log.previous = None;
                log.mender.take(packet, shard, &mut log.totals, output)
            }
            (Some(packet), None) => {
                log.mender.close(&mut log.totals);
                let is_new = log.count(packet);
                output.extend_from_slice(if is_new { packet.payload } else { &[] });
                is_new && packet.last
            }
            (None, _) => false,
        }
    }
}

impl Log {
    fn count(&mut self, Packet { sequence, last, payload }: Packet) -> bool {
        let totals = &mut self.totals;
        let expected = match &self.previous {
            Some((number, bytes)) if *number == sequence && bytes == payload && !last => {
                return false;
            }
            Some((number, _)) if *number < sequence || number.wrapping_add(1) == sequence => {
                number.wrapping_add(1)
            }
            _ => {
                totals.transfers += 1;
                0
            }
        };
        if sequence > expected {
            totals.lose(Gap { first: expected, last: sequence - 1, at_byte: totals.bytes });
        }
        totals.good_packets += 1;
        totals.bytes += payload.len() as u64;
        totals.end_marks += u64::from(last);
        self.previous = (!last).then(|| (sequence, payload.to_vec()));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What passes of packets with these numbers; 9 marks an end, and 99 is corrupt.
    fn logged(numbers: &[u32]) -> (Vec<u32>, PacketMonitor) {
        let (monitor, burst) =
            (PacketMonitor::new(), BurstInfo { rx: 1, tx: 2, ..BurstInfo::default() });
        let passes = |&sequence: &u32| {
            let packet = Packet { sequence, last: sequence == 9, payload: b"abc" };
            let mut output = Vec::new();
            monitor.record(&burst, (sequence != 99).then_some(packet), None, &mut output);
            !output.is_empty()
        };
        (numbers.iter().copied().filter(passes).collect(), monitor)
    }

    #[test]
    fn gaps_repeats_and_restarts_are_told_apart() {
        let (passed, monitor) = logged(&[1, 2, 2, 99, 6, 9]);
        let totals = monitor.reception();
        let gaps: Vec<_> =
            totals.lost.iter().map(|gap| (gap.first, gap.last, gap.at_byte)).collect();
        assert_eq!((passed, gaps), (vec![1, 2, 6, 9], vec![(0, 0, 0), (3, 5, 6), (7, 8, 9)]));
        assert_eq!((totals.lost_packets, totals.crc_failures, totals.is_complete()), (6, 1, false));

        let whole: Vec<_> = (0..=9).collect();
        let complete = |numbers: &[u32]| logged(numbers).1.reception().is_complete();
        assert!(complete(&whole) && complete(&whole.repeat(2)));
        assert!(
            !complete(&[]) && !complete(&whole[..9]) && !complete(&[&[0, 1], &whole[..]].concat())
        );
    }

    #[test]
    fn the_message_port_offers_the_latest_reports_as_maps() {
        let monitor = logged(&[99; 300]).1;
        let Pmt::VecPmt(reports) = monitor.recent() else { panic!("no list") };
        let Pmt::MapStrPmt(first) = &reports[0] else { panic!("no map") };
        assert_eq!((reports.len(), &first["index"]), (RECENT, &Pmt::U64(44)));
        assert_eq!((&first["crc_ok"], &first["snr_db"]), (&Pmt::Bool(false), &Pmt::F64(0.0)));
        assert_eq!((monitor.take_reports().len(), monitor.take_reports().len()), (300, 0));
    }
}
