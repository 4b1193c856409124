//! Reed-Solomon coding across packets, which mends lost ones.
//!
//! The bytes go in groups. A group is cut into data shards of one size, and repair shards follow
//! them. Any shards of a group, as many as it has data shards, give back all its bytes.

use std::collections::BTreeMap;

use crate::{Error, Result};

/// The index, the repair count, the group's length and its CRC-32.
const HEADER: usize = 12;
/// The most data shards and the most bytes in a group, which bound the memory at both ends.
const MAX_SHARDS: usize = 8192;
const MAX_BYTES: usize = 4 << 20;
/// The largest share of repair packets, in per cent.
pub const MAX_REPAIR_PERCENT: f64 = 400.0;

/// Cuts bytes into groups, and each group into the payloads of packets.
///
/// ```
/// use fsdr_spacetime_dsp::packet::{RepairEncoder, RepairGroup, Shard};
///
/// let payloads = RepairEncoder::new(16, 50.0)?.encode(b"Sixteen bytes go");
/// assert_eq!(payloads.len(), 4 + 2);
///
/// let mut shards = payloads[2..].iter().map(|payload| Shard::read(payload).unwrap()).peekable();
/// let (mut group, mut bytes) = (RepairGroup::new(shards.peek().unwrap()), Vec::new());
/// shards.for_each(|shard| group.add(&shard, &mut bytes));
/// assert_eq!(bytes, b"Sixteen bytes go");
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct RepairEncoder {
    shard: usize,
    percent: f64,
}

impl RepairEncoder {
    /// An encoder for payloads of up to `capacity` bytes, with so many repair packets for every
    /// hundred of data.
    pub fn new(capacity: usize, percent: f64) -> Result<Self> {
        if !(percent > 0.0 && percent <= MAX_REPAIR_PERCENT) {
            let reason = format!("give more than 0 and up to {MAX_REPAIR_PERCENT} per cent");
            return Err(Error::invalid("repair", reason));
        }
        // The code works on pairs of bytes.
        match capacity.min(u16::MAX.into()).saturating_sub(HEADER) & !1 {
            0 => {
                let least = HEADER + 2;
                let reason = format!(
                    "it needs packets of {least} payload bytes or more, and these have {capacity}"
                );
                Err(Error::invalid("repair", reason))
            }
            shard => Ok(Self { shard, percent }),
        }
    }

    /// The most bytes in a group.
    pub fn group_bytes(&self) -> usize {
        MAX_SHARDS.min(MAX_BYTES / self.shard) * self.shard
    }

    /// How many of the `waiting` bytes to put into the next group. A short group is easily lost, so
    /// two share what is too much for one.
    pub fn next_group(&self, waiting: usize) -> usize {
        match waiting.div_ceil(self.group_bytes()) {
            0 | 1 => waiting,
            2 => (waiting / 2).next_multiple_of(self.shard),
            _ => self.group_bytes(),
        }
    }

    /// The payloads of one group, which must be within [`Self::group_bytes`].
    pub fn encode(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let count = bytes.len().div_ceil(self.shard).max(1);
        let repairs = (count as f64 * self.percent / 100.0).ceil().max(1.0) as usize;
        let mut padded = bytes.to_vec();
        padded.resize(count * self.shard, 0);
        let repair = reed_solomon_simd::encode(count, repairs, padded.chunks(self.shard))
            .expect("the counts are within the code's limits");
        let common = [
            &(repairs as u16).to_be_bytes()[..],
            &(bytes.len() as u32).to_be_bytes(),
            &crc32fast::hash(bytes).to_be_bytes(),
        ]
        .concat();
        let shards = padded.chunks(self.shard).chain(repair.iter().map(Vec::as_slice));
        let payload =
            |(shard, index): (&[u8], u16)| [&index.to_be_bytes(), &common[..], shard].concat();
        shards.zip(0..).map(payload).collect()
    }
}

/// What all shards of a group have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Layout {
    shard: usize,
    repairs: usize,
    bytes: usize,
    crc: u32,
}

impl Layout {
    fn data(&self) -> usize {
        self.bytes.div_ceil(self.shard).max(1)
    }
}

/// The payload of one packet.
#[derive(Debug, Clone, Copy)]
pub struct Shard<'a> {
    index: usize,
    layout: Layout,
    bytes: &'a [u8],
}

impl<'a> Shard<'a> {
    /// `None` if no [`RepairEncoder`] can have made `payload`.
    pub fn read(payload: &'a [u8]) -> Option<Self> {
        let (header, bytes) = payload.split_at_checked(HEADER)?;
        let field = |from: usize, to: usize| {
            header[from..to].iter().fold(0, |number, &byte| number << 8 | u32::from(byte))
        };
        let [index, repairs, length] = [field(0, 2), field(2, 4), field(4, 8)].map(|x| x as usize);
        let layout = Layout { shard: bytes.len(), repairs, bytes: length, crc: field(8, 12) };
        let is_sound = !bytes.is_empty()
            && bytes.len() % 2 == 0
            && length <= MAX_BYTES
            && layout.data() <= MAX_SHARDS
            && (1..=layout.data() * MAX_REPAIR_PERCENT as usize / 100).contains(&repairs)
            && index < layout.data() + repairs;
        is_sound.then_some(Self { index, layout, bytes })
    }

    /// Its place in its group, from 0. The data shards come first.
    pub fn index(&self) -> usize {
        self.index
    }
}

/// Gathers the shards of one group, and gives its bytes in their order as soon as it can.
#[derive(Debug, Clone)]
pub struct RepairGroup {
    layout: Layout,
    shards: BTreeMap<usize, Vec<u8>>,
    delivered: usize,
    mended: usize,
}

impl RepairGroup {
    /// An empty group of the kind that `shard` belongs to.
    pub fn new(shard: &Shard) -> Self {
        Self { layout: shard.layout, shards: BTreeMap::new(), delivered: 0, mended: 0 }
    }

    /// Whether `shard` is of a group with the same bytes.
    pub fn holds(&self, shard: &Shard) -> bool {
        shard.layout == self.layout
    }

    /// The data shards of the whole group.
    pub fn data_shards(&self) -> usize {
        self.layout.data()
    }

    /// Those and the repair shards.
    pub fn shards(&self) -> usize {
        self.layout.data() + self.layout.repairs
    }

    /// The data shards whose bytes have been given out.
    pub fn delivered(&self) -> usize {
        self.delivered
    }

    /// Those of them that never came.
    pub fn mended(&self) -> usize {
        self.mended
    }

    /// Whether all its bytes have been given out.
    pub fn is_complete(&self) -> bool {
        self.delivered == self.data_shards()
    }

    /// Takes a shard, and appends the bytes that now follow on from those before.
    pub fn add(&mut self, shard: &Shard, output: &mut Vec<u8>) {
        if self.is_complete() || !self.holds(shard) {
            return;
        }
        let is_new = self.shards.insert(shard.index, shard.bytes.to_vec()).is_none();
        let data = self.data_shards();
        if is_new && self.shards.len() == data && self.shards.range(data..).next().is_some() {
            self.mend();
        }
        while let Some(bytes) = self.shards.get(&self.delivered).filter(|_| self.delivered < data) {
            let left = self.layout.bytes - self.delivered * self.layout.shard;
            output.extend_from_slice(&bytes[..left.min(bytes.len())]);
            self.delivered += 1;
        }
    }

    /// Works out the missing data shards, and keeps them if the group's CRC bears them out.
    fn mend(&mut self) {
        let (data, Layout { repairs, bytes, crc, .. }) = (self.data_shards(), self.layout);
        let originals = self.shards.range(..data).map(|(&index, shard)| (index, shard));
        let repair = self.shards.range(data..).map(|(&index, shard)| (index - data, shard));
        let Ok(found) = reed_solomon_simd::decode(data, repairs, originals, repair) else { return };
        let shards = (0..data).filter_map(|index| self.shards.get(&index).or(found.get(&index)));
        let whole: Vec<u8> = shards.flatten().copied().take(bytes).collect();
        if crc32fast::hash(&whole) == crc {
            self.mended = found.len();
            self.shards.extend(found);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::symbols;

    fn received<'a>(payloads: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
        let (mut group, mut bytes) = (None, Vec::new());
        for shard in payloads.into_iter().map(|payload| Shard::read(payload).unwrap()) {
            group.get_or_insert_with(|| RepairGroup::new(&shard)).add(&shard, &mut bytes);
        }
        bytes
    }

    #[test]
    fn any_five_shards_of_eight_give_all_and_fewer_give_a_prefix() {
        let bytes = symbols(1, 256, 27);
        let payloads = RepairEncoder::new(19, 60.0).unwrap().encode(&bytes);
        assert_eq!(payloads.len(), 8);
        for kept in 0..=u8::MAX {
            let some = payloads.iter().zip(0..).filter(|(_, at)| kept >> at & 1 == 1);
            let length =
                if kept.count_ones() >= 5 { 27 } else { 6 * kept.trailing_ones() as usize };
            assert_eq!(received(some.map(|pair| pair.0)), bytes[..length], "{kept:08b}");
        }
    }

    #[test]
    fn a_wrong_repair_shard_gives_no_wrong_byte() {
        let mut payloads = RepairEncoder::new(16, 50.0).unwrap().encode(b"12345678");
        payloads[2][HEADER] ^= 1;
        assert_eq!(received([&payloads[0], &payloads[2]]), b"1234");
    }

    #[test]
    fn the_largest_groups_are_within_the_code_and_no_group_is_short() {
        let encoder = RepairEncoder::new(14, MAX_REPAIR_PERCENT).unwrap();
        let bytes = symbols(2, 256, encoder.group_bytes());
        let payloads = encoder.encode(&bytes);
        assert_eq!(received(&payloads[4 * MAX_SHARDS..]), bytes);
        for waiting in bytes.len() + 1..=2 * bytes.len() {
            let first = encoder.next_group(waiting);
            assert!(
                first.abs_diff(waiting - first) <= 2 && first.max(waiting - first) <= bytes.len()
            );
        }
    }

    #[test]
    fn impossible_headers_are_no_shards() {
        let good = RepairEncoder::new(16, 50.0).unwrap().encode(b"12345678").remove(0);
        for at in [0, 2, 4, 5] {
            let mut payload = good.clone();
            payload[at] = 0xff;
            assert!(Shard::read(&payload).is_none(), "byte {at}");
        }
        assert!(
            [0, HEADER, HEADER + 1].iter().all(|&length| Shard::read(&good[..length]).is_none())
        );
    }
}
