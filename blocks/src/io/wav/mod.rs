//! WAV files, with I and Q in each pair of channels, or a real signal in a single one.

mod header;
mod layout;
mod pipe;

pub(super) use layout::track;
pub(super) use pipe::Pipe;

use super::SampleFormat;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
/// The size that streaming writers and RF64 files give.
const UNKNOWN: u32 = u32::MAX;
pub(super) const MAX_DATA_BYTES: u64 = UNKNOWN as u64 - 64;

/// Whether a WAV file can hold this type.
pub(super) fn can_hold(format: SampleFormat) -> bool {
    !format.big_endian && format.scalar.is_unsigned() == (format.scalar.size() == 1)
}

/// The header of a file with `data_bytes` of samples, or of one still being written.
pub(super) fn header(
    format: SampleFormat,
    antennas: usize,
    rate_hz: u32,
    data_bytes: Option<u32>,
) -> Vec<u8> {
    let frame = (antennas * format.size()) as u16;
    let fields: [&[u8]; 12] = [
        b"RIFF",
        &data_bytes.map_or(UNKNOWN, |bytes| bytes + 36).to_le_bytes(),
        b"WAVEfmt ",
        &16_u32.to_le_bytes(),
        &(if format.scalar.is_float() { FLOAT } else { PCM }).to_le_bytes(),
        &(2 * antennas as u16).to_le_bytes(),
        &rate_hz.to_le_bytes(),
        &rate_hz.saturating_mul(frame.into()).to_le_bytes(),
        &frame.to_le_bytes(),
        &(8 * format.scalar.size() as u16).to_le_bytes(),
        b"data",
        &data_bytes.unwrap_or(UNKNOWN).to_le_bytes(),
    ];
    fields.concat()
}
