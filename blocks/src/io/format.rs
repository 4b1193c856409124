//! How samples are stored as bytes.

use std::fmt;
use std::str::FromStr;

use fsdr_spacetime_dsp::Complex32;

use crate::registry::BadInput;

/// One stored number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    F64,
    F32,
    I32,
    U32,
    /// Only WAV files have it.
    I24,
    I16,
    U16,
    I8,
    U8,
}

const NAMES: [(&str, Scalar); 8] = [
    ("f64", Scalar::F64),
    ("f32", Scalar::F32),
    ("i32", Scalar::I32),
    ("u32", Scalar::U32),
    ("i16", Scalar::I16),
    ("u16", Scalar::U16),
    ("i8", Scalar::I8),
    ("u8", Scalar::U8),
];

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::F64 => 8,
            Self::F32 | Self::I32 | Self::U32 => 4,
            Self::I24 => 3,
            Self::I16 | Self::U16 => 2,
            Self::I8 | Self::U8 => 1,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F64 | Self::F32)
    }

    pub fn is_unsigned(self) -> bool {
        matches!(self, Self::U32 | Self::U16 | Self::U8)
    }
}

/// A sample type, parsed from its SigMF name (`cf32_le`, `ci16_be`, `cu8`, `rf32_le`) or its usual
/// file extension (`cf32`, `cfile`, `cs16`, `cs8`). Without a suffix it is little-endian.
///
/// Full scale is 1: as `ci16`, 16384 is 0.5. Unsigned types have their zero at half their range,
/// and real types read with a zero imaginary part.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SampleFormat {
    pub(super) scalar: Scalar,
    pub(super) complex: bool,
    pub(super) big_endian: bool,
}

impl FromStr for SampleFormat {
    type Err = BadInput;

    fn from_str(text: &str) -> Result<Self, BadInput> {
        let lower = text.trim().to_lowercase();
        let big_endian = lower.ends_with("_be");
        let name = match lower.strip_suffix("_be").or(lower.strip_suffix("_le")).unwrap_or(&lower) {
            "cfile" | "fc32" => "cf32",
            "fc64" => "cf64",
            "cs32" => "ci32",
            "cs16" | "sc16" => "ci16",
            "cs8" | "sc8" => "ci8",
            name => name,
        };
        let scalar = NAMES.iter().find(|known| name.strip_prefix(['c', 'r']) == Some(known.0));
        let unknown = || {
            let known = "cf32, cs16, cs8, cu8, or a SigMF type such as ci16_be";
            BadInput::parameter("format", format!("`{text}` is not a sample type; give {known}"))
        };
        Ok(Self {
            scalar: scalar.ok_or_else(unknown)?.1,
            complex: name.starts_with('c'),
            big_endian,
        })
    }
}

/// The SigMF name.
impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NAMES.iter().find(|known| known.1 == self.scalar).map_or("i24", |known| known.0);
        let order = match (self.scalar.size(), self.big_endian) {
            (1, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        write!(f, "{}{name}{order}", if self.complex { 'c' } else { 'r' })
    }
}

impl SampleFormat {
    pub(super) const CF32: Self = Self::complex(Scalar::F32);

    pub(super) const fn complex(scalar: Scalar) -> Self {
        Self { scalar, complex: true, big_endian: false }
    }

    /// The bytes of one sample.
    pub(super) fn size(self) -> usize {
        self.scalar.size() * (1 + usize::from(self.complex))
    }

    /// Appends interleaved samples to their lanes. It may reorder `bytes`.
    pub(super) fn decode(self, bytes: &mut [u8], lanes: &mut [Vec<Complex32>]) {
        self.swap_if_big_endian(bytes);
        const WORD: f32 = 1.0 / 2_147_483_648.0;
        const HALF: f32 = 1.0 / 32_768.0;
        const BYTE: f32 = 1.0 / 128.0;
        match self.scalar {
            Scalar::F64 => self.unpack(bytes, lanes, |x| f64::from_le_bytes(x) as f32),
            Scalar::F32 => self.unpack(bytes, lanes, f32::from_le_bytes),
            Scalar::I32 => self.unpack(bytes, lanes, |x| i32::from_le_bytes(x) as f32 * WORD),
            Scalar::U32 => {
                self.unpack(bytes, lanes, |x| (i32::from_le_bytes(x) ^ i32::MIN) as f32 * WORD);
            }
            Scalar::I24 => {
                self.unpack(bytes, lanes, |[a, b, c]| {
                    i32::from_le_bytes([0, a, b, c]) as f32 * WORD
                });
            }
            Scalar::I16 => self.unpack(bytes, lanes, |x| f32::from(i16::from_le_bytes(x)) * HALF),
            Scalar::U16 => {
                self.unpack(bytes, lanes, |x| f32::from(u16::from_le_bytes(x)) * HALF - 1.0);
            }
            Scalar::I8 => self.unpack(bytes, lanes, |x| f32::from(i8::from_le_bytes(x)) * BYTE),
            Scalar::U8 => self.unpack(bytes, lanes, |[x]| f32::from(x) * BYTE - 1.0),
        }
    }

    fn unpack<const N: usize>(
        self,
        bytes: &[u8],
        lanes: &mut [Vec<Complex32>],
        number: impl Fn([u8; N]) -> f32,
    ) {
        let numbers = bytes.as_chunks::<N>().0;
        let sample = |&[i, q]: &[[u8; N]; 2]| Complex32::new(number(i), number(q));
        let (pairs, width) = (numbers.as_chunks::<2>().0, lanes.len());
        for (index, lane) in lanes.iter_mut().enumerate() {
            match (self.complex, width) {
                // Without a stride the compiler vectorises the loop.
                (true, 1) => lane.extend(pairs.iter().map(sample)),
                (true, _) => lane.extend(pairs.chunks_exact(width).map(|all| sample(&all[index]))),
                (false, _) => lane.extend(
                    numbers.chunks_exact(width).map(|all| Complex32::from(number(all[index]))),
                ),
            }
        }
    }

    /// Makes `bytes` the interleaved lanes, as a complex type. Returns how many samples clipped.
    pub(super) fn encode(self, lanes: &[&[Complex32]], bytes: &mut Vec<u8>) -> usize {
        bytes.resize(lanes.len() * lanes[0].len() * self.size(), 0);
        match self.scalar.size() {
            8 => pack(lanes, bytes, |x| f64::from(x).to_le_bytes()),
            4 if self.scalar.is_float() => pack(lanes, bytes, f32::to_le_bytes),
            4 => self.pack_integers::<4>(lanes, bytes),
            3 => self.pack_integers::<3>(lanes, bytes),
            2 => self.pack_integers::<2>(lanes, bytes),
            _ => self.pack_integers::<1>(lanes, bytes),
        }
        self.swap_if_big_endian(bytes);
        if self.scalar.is_float() {
            return 0;
        }
        lanes.iter().map(|lane| lane.iter().filter(|sample| clips(sample)).count()).sum()
    }

    fn pack_integers<const N: usize>(self, lanes: &[&[Complex32]], bytes: &mut [u8]) {
        let half = 1_i64 << (8 * N - 1);
        let zero = if self.scalar.is_unsigned() { half } else { 0 };
        pack::<N>(lanes, bytes, |x| {
            let scaled = f64::from(x) * half as f64;
            let rounded = ((scaled + 0.5_f64.copysign(scaled)) as i64).clamp(-half, half - 1);
            let wide = (rounded + zero).to_le_bytes();
            std::array::from_fn(|byte| wide[byte])
        });
    }

    fn swap_if_big_endian(self, bytes: &mut [u8]) {
        if self.big_endian {
            bytes.chunks_exact_mut(self.scalar.size()).for_each(<[u8]>::reverse);
        }
    }
}

/// Whether a sample exceeds full scale by more than the rounding error of a unit envelope.
pub(super) fn clips(sample: &Complex32) -> bool {
    sample.re.abs().max(sample.im.abs()) > 1.001
}

pub(super) fn warn_of_clipping(samples: usize) {
    if samples > 0 {
        tracing::warn!("{samples} sample(s) were clipped to ±1; raise `backoff_db`");
    }
}

fn pack<const N: usize>(lanes: &[&[Complex32]], bytes: &mut [u8], number: impl Fn(f32) -> [u8; N]) {
    let pairs = bytes.as_chunks_mut::<N>().0.as_chunks_mut::<2>().0;
    for (index, lane) in lanes.iter().enumerate() {
        for (all, sample) in pairs.chunks_exact_mut(lanes.len()).zip(*lane) {
            all[index] = [number(sample.re), number(sample.im)];
        }
    }
}
