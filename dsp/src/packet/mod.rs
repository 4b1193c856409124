//! Packets: a header, payload bytes and a CRC-32, whitened, as a fixed number of bits.

mod repair;

pub use repair::{MAX_REPAIR_PERCENT, RepairEncoder, RepairGroup, Shard};

use crate::{Error, Result};

/// The version of the on-air format, which every packet carries.
pub const VERSION: u8 = 1;
/// The version whose payloads are [`Shard`]s.
pub const REPAIR_VERSION: u8 = 2;

/// The version with the flags, the sequence number and the length.
const HEADER: usize = 7;
const CRC: usize = 4;
const END_MARK: u8 = 1;

/// The top bits of Marsaglia's xorshift32 generator, from the state 0x9E3779B9 · (`number` + 1).
///
/// Sequence 0 whitens packets, and the others make pilots. They belong to the on-air format, so
/// they do not come from [`crate::random`].
pub(crate) fn sequence(number: u16) -> impl Iterator<Item = u8> {
    let mut state = 0x9e37_79b9_u32.wrapping_mul(u32::from(number) + 1);
    std::iter::repeat_with(move || {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
        (state >> 31) as u8
    })
}

/// What a packet says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Packet<'a> {
    /// Its number in the transfer, from 0.
    pub sequence: u32,
    /// Whether the transfer ends with it.
    pub last: bool,
    /// The user's bytes.
    pub payload: &'a [u8],
}

/// Why bits are no packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rejection {
    /// The CRC does not match.
    Corrupt,
    /// The CRC matches, but the packet follows this other version of the format.
    Version(u8),
}

/// Turns packets into bits, one per byte, and back.
#[derive(Debug, Clone)]
pub struct PacketCodec {
    whitening: Vec<u8>,
    bytes: Vec<u8>,
}

impl PacketCodec {
    /// A codec for packets of `bits` bits. At least the last `spare` carry nothing, which suits
    /// a trellis that is left open.
    pub fn new(bits: usize, spare: usize) -> Result<Self> {
        let size = bits.saturating_sub(spare) / 8;
        if size <= HEADER + CRC {
            let least = 8 * (HEADER + CRC + 1) + spare;
            let reason = format!("a packet of {bits} bits holds no payload; it needs {least}");
            return Err(Error::invalid("frame", reason));
        }
        let payload = (size - HEADER - CRC) as f64;
        Error::check_size("a packet's bytes", payload, u16::MAX.into(), "use shorter frames")?;
        Ok(Self { whitening: sequence(0).take(bits).collect(), bytes: vec![0; size] })
    }

    /// The bits of a packet.
    pub fn bits(&self) -> usize {
        self.whitening.len()
    }

    /// The most payload bytes in a packet.
    pub fn capacity(&self) -> usize {
        self.bytes.len() - HEADER - CRC
    }

    /// Writes [`Self::bits`] bits. The payload must be within [`Self::capacity`].
    pub fn encode(&mut self, packet: Packet, bits: &mut [u8]) {
        self.encode_as(VERSION, packet, bits);
    }

    /// The same, in another `version` of the format.
    pub fn encode_as(&mut self, version: u8, packet: Packet, bits: &mut [u8]) {
        let checked = self.bytes.len() - CRC;
        self.bytes.fill(0);
        self.bytes[0] = version << 4 | if packet.last { END_MARK } else { 0 };
        self.bytes[1..5].copy_from_slice(&packet.sequence.to_be_bytes());
        self.bytes[5..HEADER].copy_from_slice(&(packet.payload.len() as u16).to_be_bytes());
        self.bytes[HEADER..checked][..packet.payload.len()].copy_from_slice(packet.payload);
        let crc = crc32fast::hash(&self.bytes[..checked]);
        self.bytes[checked..].copy_from_slice(&crc.to_be_bytes());

        bits[..self.bits()].copy_from_slice(&self.whitening);
        for (bits, byte) in bits.as_chunks_mut::<8>().0.iter_mut().zip(&self.bytes) {
            bits.iter_mut().enumerate().for_each(|(i, bit)| *bit ^= byte >> (7 - i) & 1);
        }
    }

    /// Reads [`Self::bits`] bits, as a packet of version 1.
    pub fn decode(&mut self, bits: &[u8]) -> std::result::Result<Packet<'_>, Rejection> {
        match self.decode_any(bits)? {
            (VERSION, packet) => Ok(packet),
            (version, _) => Err(Rejection::Version(version)),
        }
    }

    /// Reads a packet of any version that this release knows, and gives that version too.
    pub fn decode_any(&mut self, bits: &[u8]) -> std::result::Result<(u8, Packet<'_>), Rejection> {
        let whitened = bits.as_chunks::<8>().0.iter().zip(self.whitening.as_chunks::<8>().0);
        for (byte, (bits, whitening)) in self.bytes.iter_mut().zip(whitened) {
            *byte = (0..8).fold(0, |byte, i| byte << 1 | (bits[i] ^ whitening[i]) & 1);
        }
        let (checked, crc) = self.bytes.split_at(self.bytes.len() - CRC);
        if crc32fast::hash(checked).to_be_bytes() != crc {
            return Err(Rejection::Corrupt);
        }
        let (header, room) = checked.split_at(HEADER);
        let version = header[0] >> 4;
        if ![VERSION, REPAIR_VERSION].contains(&version) {
            return Err(Rejection::Version(version));
        }
        let length = u16::from_be_bytes([header[5], header[6]]);
        let packet = Packet {
            sequence: u32::from_be_bytes([header[1], header[2], header[3], header[4]]),
            last: header[0] & END_MARK != 0,
            payload: room.get(..length.into()).ok_or(Rejection::Corrupt)?,
        };
        Ok((version, packet))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(codec: &mut PacketCodec, packet: Packet) -> Vec<u8> {
        let mut bits = vec![9; codec.bits()];
        codec.encode(packet, &mut bits);
        bits
    }

    #[test]
    fn the_format_stays_as_documented() {
        let packet = Packet { sequence: 258, last: true, payload: b"Hi" };
        let bits = encoded(&mut PacketCodec::new(115, 3).unwrap(), packet);
        let hex = |byte: &[u8]| format!("{:02x}", byte.iter().fold(0, |x, bit| x << 1 | bit));
        // From an independent script, with zlib's CRC-32.
        assert_eq!(
            bits.chunks_exact(8).map(hex).collect::<String>(),
            "5ed01caee10f60df1ead2c968d58"
        );
    }

    #[test]
    fn every_length_comes_back_and_every_wrong_bit_is_caught() {
        let mut codec = PacketCodec::new(141, 9).unwrap();
        assert_eq!(codec.capacity(), 5);
        for length in 0..=5 {
            let packet = Packet { sequence: !0, last: length < 5, payload: &b"radio"[..length] };
            let mut bits = encoded(&mut codec, packet);
            assert_eq!(codec.decode(&bits), Ok(packet));
            for wrong in 0..141 {
                bits[wrong] ^= 1;
                assert_eq!(codec.decode(&bits).is_err(), wrong < 128, "bit {wrong}");
                bits[wrong] ^= 1;
            }
        }
        assert_eq!(codec.decode(&[0; 141]), Err(Rejection::Corrupt));
        assert!(PacketCodec::new(95, 0).is_err() && PacketCodec::new(1 << 20, 0).is_err());
    }
}
