//! What precedes the first samples of a WAV file.

use std::io::{self, Read};
use std::path::Path;

use super::{EXTENSIBLE, FLOAT, PCM, UNKNOWN};
use crate::io::format::Scalar;
use crate::io::playback::Track;
use crate::io::{SampleFormat, bad_file};

/// Whether a file that starts with these bytes, twelve at most, can be a WAV file.
pub(super) fn may_start(bytes: &[u8]) -> bool {
    let agrees = |from: usize, text: &[u8]| bytes.iter().skip(from).zip(text).all(|(a, b)| a == b);
    [b"RIFF", b"RF64", b"BW64"].iter().any(|kind| agrees(0, *kind)) && agrees(8, b"WAVE")
}

/// The start of a chunk.
#[derive(Clone, Copy)]
pub(super) struct Heading {
    pub id: [u8; 4],
    pub size: u32,
}

impl Heading {
    pub fn new([a, b, c, d, size @ ..]: [u8; 8]) -> Self {
        Self { id: [a, b, c, d], size: u32::from_le_bytes(size) }
    }

    /// Whether its name is one that a program could have chosen. Samples seldom look like that.
    pub fn is_named(&self) -> bool {
        self.id.iter().all(|&byte| byte.is_ascii_alphanumeric() || b" _-".contains(&byte))
    }

    /// Its bytes, with the one that makes their number even.
    pub fn padded(&self) -> u64 {
        u64::from(self.size).next_multiple_of(2)
    }
}

/// Reads up to the first samples. Returns their format, and their bytes if the header tells.
pub(super) fn read(file: &mut impl Read, path: &Path) -> anyhow::Result<(Track, Option<u64>)> {
    parse(file, path).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => bad_file(path, "it ends before its WAV header does"),
        _ => bad_file(path, error),
    })
}

pub(super) fn next<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

fn parse(file: &mut impl Read, path: &Path) -> io::Result<(Track, Option<u64>)> {
    if !may_start(&next::<12>(file)?) {
        return Err(io::Error::other("it is not a WAV file"));
    }
    let (mut track, mut long_size) = (None, None);
    loop {
        let heading = Heading::new(next(file)?);
        let body = &mut file.take(heading.padded());
        match &heading.id {
            b"fmt " => track = Some(parse_format(body, path)?),
            b"ds64" => long_size = next::<8>(body).and(next(body)).map(u64::from_le_bytes).ok(),
            b"data" => {
                let track = track.ok_or(io::Error::other("its samples precede their format"))?;
                let short_size = (heading.size != UNKNOWN).then_some(heading.size.into());
                return Ok((
                    track,
                    if matches!(heading.size, 0 | UNKNOWN) {
                        long_size.or(short_size)
                    } else {
                        short_size
                    },
                ));
            }
            [0, ..] => return Err(io::Error::other("its WAV header is damaged")),
            _ => {}
        }
        io::copy(body, &mut io::sink())?;
    }
}

fn parse_format(file: &mut impl Read, path: &Path) -> io::Result<Track> {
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
    if channels != 1 && (channels == 0 || channels % 2 != 0) {
        return Err(io::Error::other(format!(
            "it has {channels} channels; a signal is mono, or has I and Q in each pair"
        )));
    }
    let format = SampleFormat { complex: channels > 1, ..SampleFormat::complex(scalar) };
    let track = Track::new(path, format, usize::from(channels.div_ceil(2)));
    Ok(Track { rate_hz: (rate_hz > 0).then_some(rate_hz.into()), ..track })
}
