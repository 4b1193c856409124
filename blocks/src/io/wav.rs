//! WAV files, with I and Q in each pair of channels.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::Result;

use super::format::Scalar;
use super::playback::Track;
use super::{SampleFormat, bad_file, input};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
/// The size that streaming writers and RF64 files give.
const UNKNOWN: u32 = u32::MAX;
pub(super) const MAX_DATA_BYTES: u64 = UNKNOWN as u64 - 64;

/// Finds the samples in a RIFF or RF64 file.
pub(super) fn track(path: &Path) -> Result<Track> {
    if input::is_stream(path) {
        return Err(bad_file(path, "a WAV file cannot be read from a pipe; send raw samples"));
    }
    parse(&mut input::open(path)?, path).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => bad_file(path, "it ends before its WAV header does"),
        _ => bad_file(path, error),
    })
}

fn next<const N: usize>(file: &mut File) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

fn parse(file: &mut File, path: &Path) -> io::Result<Track> {
    let start: [u8; 12] = next(file)?;
    if !matches!(&start[..4], b"RIFF" | b"RF64" | b"BW64") || &start[8..] != b"WAVE" {
        return Err(io::Error::other("it is not a WAV file"));
    }
    let (mut track, mut long_size) = (None, None);
    loop {
        let (id, size) = (next::<4>(file)?, u32::from_le_bytes(next(file)?));
        let (at, end) = (file.stream_position()?, file.metadata()?.len());
        match &id {
            b"fmt " => track = Some(parse_format(file, path)?),
            b"ds64" => long_size = next::<8>(file).and(next(file)).map(u64::from_le_bytes).ok(),
            b"data" => {
                let track = track.ok_or(io::Error::other("its samples precede their format"))?;
                // A recorder that was cut off has not filled in the size.
                let stated =
                    if matches!(size, 0 | UNKNOWN) { long_size } else { Some(size.into()) };
                let stated = stated.map_or(end, |size| at.saturating_add(size));
                if stated > end {
                    tracing::warn!("{} is shorter than its header says", path.display());
                }
                return Ok(Track { spans: Some(std::iter::once(at..stated).collect()), ..track });
            }
            [0, ..] => return Err(io::Error::other("its WAV header is damaged")),
            _ => {}
        }
        file.seek(SeekFrom::Start(at + u64::from(size).next_multiple_of(2)))?;
    }
}

fn parse_format(file: &mut File, path: &Path) -> io::Result<Track> {
    let (mut kind, channels) = (u16::from_le_bytes(next(file)?), u16::from_le_bytes(next(file)?));
    let rate_hz = u32::from_le_bytes(next(file)?);
    let bits = next::<6>(file).and(next(file)).map(u16::from_le_bytes)?;
    if kind == EXTENSIBLE {
        kind = next::<8>(file).and(next(file)).map(u16::from_le_bytes)?;
    }
    let scalar = match (kind, bits.div_ceil(8)) {
        (PCM, 1) => Scalar::U8,
        (PCM, 2) => Scalar::I16,
        (PCM, 3) => Scalar::I24,
        (PCM, 4) => Scalar::I32,
        (FLOAT, 4) => Scalar::F32,
        (FLOAT, 8) => Scalar::F64,
        _ => return Err(io::Error::other("its samples are neither PCM nor floating point")),
    };
    if channels == 0 || channels % 2 != 0 {
        return Err(io::Error::other(format!(
            "it has {channels} channel(s); a signal needs stereo, with I left and Q right"
        )));
    }
    let track = Track::new(path, SampleFormat::complex(scalar), usize::from(channels / 2));
    Ok(Track { rate_hz: (rate_hz > 0).then_some(rate_hz.into()), ..track })
}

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
