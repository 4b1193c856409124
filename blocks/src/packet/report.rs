//! What a packet decoder reports.

use serde::Serialize;

/// One burst, and the packet in it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PacketReport {
    /// Its number among the bursts received, from 0.
    pub index: u64,
    /// Whether the CRC matches. If not, it has no sequence number and no bytes.
    pub crc_ok: bool,
    /// Its number in the transfer.
    pub sequence: Option<u32>,
    /// The length of its payload.
    pub bytes: usize,
    /// Whether it marks the end of the transfer.
    pub end: bool,
    /// The sample at which the burst starts.
    pub sample: f64,
    /// The same in seconds, if the sample rate is known.
    pub time_s: Option<f64>,
    /// Es/N0 at a receive antenna.
    pub snr_db: f64,
    /// The carrier offset, in symbol rates.
    pub frequency_offset: f64,
    /// The same in hertz, if the sample rate is known.
    pub frequency_offset_hz: Option<f64>,
    /// How much faster the transmitter's clock runs.
    pub clock_ppm: f64,
    /// The samples between the earliest and the latest transmit antenna.
    pub skew_samples: f64,
    /// The real and imaginary parts of the gain to each receive antenna from each transmit
    /// antenna.
    pub gains: Vec<Vec<[f64; 2]>>,
}

/// Packets in a row that did not arrive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// The sequence number of the first.
    pub first: u32,
    /// That of the last.
    pub last: u32,
    /// The bytes put out before the gap.
    pub at_byte: u64,
}

/// The totals of a packet decoder.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reception {
    /// Packets that passed the CRC, without repeats.
    pub good_packets: u64,
    /// The bytes that were put out.
    pub bytes: u64,
    /// Bursts whose CRC did not match.
    pub crc_failures: u64,
    /// Packets that are missing before a later one. Of a group that could not be mended, all data
    /// packets from the first missing one count.
    pub lost_packets: u64,
    /// Where they are missing; the first 10 000 gaps.
    pub lost: Vec<Gap>,
    /// Transfers of which a packet has arrived.
    pub transfers: u64,
    /// Those whose end mark has.
    pub end_marks: u64,
    /// Whether a transfer had repair packets.
    pub with_repair: bool,
    /// The missing packets that those have mended.
    pub repaired_packets: u64,
}

/// Gaps that are listed; later ones are only counted.
const MAX_GAPS: usize = 10_000;

impl Reception {
    pub(super) fn lose(&mut self, gap: Gap) {
        self.lost_packets += u64::from(gap.last.wrapping_sub(gap.first)) + 1;
        if self.lost.len() < MAX_GAPS {
            self.lost.push(gap);
        }
    }

    /// Whether something has arrived, and all of it.
    pub fn is_complete(&self) -> bool {
        self.transfers > 0 && self.end_marks == self.transfers && self.lost_packets == 0
    }
}
