//! Follows the groups of transfers that have repair packets.

use fsdr_spacetime_dsp::packet::{Packet, RepairGroup, Shard};

use super::{Gap, Reception};

/// The group that the last packet belonged to.
#[derive(Debug, Clone)]
struct Current {
    group: RepairGroup,
    /// The sequence numbers of its first packet, and of the last that came.
    first: u32,
    latest: u32,
    ends_transfer: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Mender {
    current: Option<Current>,
}

impl Mender {
    /// Takes a packet, and appends the bytes that it frees. Returns whether its transfer is over.
    pub fn take(
        &mut self,
        packet: Packet,
        shard: Shard,
        totals: &mut Reception,
        output: &mut Vec<u8>,
    ) -> bool {
        let Packet { sequence, last, .. } = packet;
        let first = sequence.saturating_sub(shard.index() as u32);
        let belongs = |current: &Current| current.first == first && current.group.holds(&shard);
        match &self.current {
            Some(current) if belongs(current) && sequence == current.latest => return false,
            Some(current) if belongs(current) && sequence > current.latest => {}
            _ => self.open(first, last, &shard, totals),
        }
        let Some(Current { group, latest, .. }) = &mut self.current else { return false };
        let (before, mended) = (output.len(), group.mended());
        group.add(&shard, output);
        *latest = sequence;
        totals.good_packets += 1;
        totals.bytes += (output.len() - before) as u64;
        totals.repaired_packets += (group.mended() - mended) as u64;
        last && (group.is_complete() || shard.index() + 1 == group.shards())
    }

    fn open(&mut self, first: u32, ends_transfer: bool, shard: &Shard, totals: &mut Reception) {
        self.count_missing(totals);
        let unfinished = self.current.as_ref().filter(|current| !current.ends_transfer);
        let expected =
            unfinished.map(|current| current.first.saturating_add(current.group.shards() as u32));
        let expected = expected.filter(|&expected| expected <= first).unwrap_or_else(|| {
            totals.transfers += 1;
            0
        });
        if first > expected {
            totals.lose(Gap { first: expected, last: first - 1, at_byte: totals.bytes });
        }
        totals.end_marks += u64::from(ends_transfer);
        totals.with_repair = true;
        self.current =
            Some(Current { group: RepairGroup::new(shard), first, latest: first, ends_transfer });
    }

    /// Counts as lost what the current group has not given out.
    pub fn count_missing(&self, totals: &mut Reception) {
        if let Some(Current { group, first, .. }) =
            self.current.as_ref().filter(|current| !current.group.is_complete())
        {
            let [first, end] =
                [group.delivered(), group.data_shards()].map(|n| first.saturating_add(n as u32));
            totals.lose(Gap { first, last: end - 1, at_byte: totals.bytes });
        }
    }

    /// Gives up the current group, since a transfer without repair packets has begun.
    pub fn close(&mut self, totals: &mut Reception) {
        self.count_missing(totals);
        self.current = None;
    }
}
