//! Vector lanes, and the choice of instruction set.
//!
//! Every kernel works on sixteen lanes whatever the register width, so the layout of data, and
//! with it every random draw, is the same on all machines.

use std::cell::Cell;
use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f32x16, prelude::*, u32x16, u64x8};

use crate::{Complex32, Error, Result};

/// The frames, or other sequences, that a vector kernel works on at once.
pub const LANES: usize = 16;

/// An instruction set that the vector kernels can run on.
///
/// All give the same results, except that `Portable` may lack a fused multiply-add and so
/// round differently in the last bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isa {
    /// AVX-512, as on Ice Lake and Zen 4.
    Avx512,
    /// AVX2 with fused multiply-add.
    Avx2,
    /// Arm's Advanced SIMD.
    Neon,
    /// What every processor of the build's target has.
    Portable,
}

static FORCED: OnceLock<Isa> = OnceLock::new();

thread_local! {
    static SCOPED: Cell<Option<Isa>> = const { Cell::new(None) };
}

impl Isa {
    const BEST_FIRST: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// The sets that this machine has, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::BEST_FIRST.into_iter().filter(|isa| isa.level().is_some())
    }

    /// The set in use: the forced one, or else the fastest.
    pub fn active() -> Self {
        let chosen = SCOPED.get().or(FORCED.get().copied());
        chosen.or_else(|| Self::available().next()).unwrap_or(Self::Portable)
    }

    /// Makes the whole process use this set. It can be chosen only once.
    pub fn force(self) -> Result<()> {
        if self.level().is_none() {
            let names: Vec<_> = Self::available().map(Self::keyword).collect();
            let reason = format!("this machine has no {self}; it has {}", names.join(", "));
            return Err(Error::invalid("isa", reason));
        }
        match *FORCED.get_or_init(|| self) {
            forced if forced == self => Ok(()),
            forced => Err(Error::invalid("isa", format!("{forced} is already forced"))),
        }
    }

    /// Runs `test` once on each available set, on this thread.
    #[cfg(test)]
    pub(crate) fn each(mut test: impl FnMut(Self)) {
        for isa in Self::available() {
            SCOPED.set(Some(isa));
            test(isa);
        }
        SCOPED.set(None);
    }

    fn keyword(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Neon => "neon",
            Self::Portable => "portable",
        }
    }

    fn level(self) -> Option<Level> {
        match self {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx512 => Level::new().as_avx512().map(Simd::level),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx2 => Level::new().as_avx2().map(Simd::level),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().map(Simd::level),
            Self::Portable => Some(Level::baseline()),
            _ => None,
        }
    }
}

impl fmt::Display for Isa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Avx512 => "AVX-512",
            Self::Avx2 => "AVX2",
            Self::Neon => "NEON",
            Self::Portable => "portable",
        })
    }
}

impl FromStr for Isa {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let word = text.to_ascii_lowercase().replace('-', "");
        Self::BEST_FIRST.into_iter().find(|isa| isa.keyword() == word).ok_or_else(|| {
            Error::invalid("isa", format!("`{text}` is not avx512, avx2, neon or portable"))
        })
    }
}

pub(crate) fn level() -> Level {
    Isa::active().level().unwrap_or(Level::baseline())
}

/// Compiles an expression once per instruction set and runs the active one. Whatever it calls
/// must be `#[inline(always)]`, closures included, to be compiled for that set.
macro_rules! vectorised {
    ($simd:pat => $kernel:expr) => {
        fearless_simd::dispatch!($crate::simd::level(), $simd => $kernel)
    };
}
pub(crate) use vectorised;

/// One `f32` per lane, in memory. The compiler turns a plain loop over them into vector code.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    /// 0 in every lane.
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub(crate) fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub(crate) fn store<S: Simd>(&mut self, value: f32x16<S>) {
        value.store_array(&mut self.0);
    }
}

/// One `u32` per lane, in memory.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Words(pub [u32; LANES]);

impl Words {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> u32x16<S> {
        u32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: u32x16<S>) {
        value.store_array(&mut self.0);
    }
}

/// Starts to fetch `values` into the cache, without waiting for them.
#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "there is no safe prefetch"))]
pub(crate) fn prefetch(values: &[Lanes]) {
    #[cfg(target_arch = "x86_64")]
    for value in values {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch has no visible effect.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = values;
}

/// Larger values count as corrupt: sums of them could overflow.
pub(crate) const LARGEST_SAMPLE: f32 = 1e30;

/// The values of the frame in each lane. A lane that is not in use has none.
pub(crate) type Rows<'a> = [&'a [f32]; LANES];

/// The first sixteen whole frames of `batch`, which hold so many `values` each.
pub(crate) fn rows(batch: &[f32], values: usize) -> Rows<'_> {
    std::array::from_fn(|lane| batch.get(lane * values..(lane + 1) * values).unwrap_or_default())
}

/// Transposes: lane `l` of `columns[i]` becomes `rows[l][offset + i]`.
///
/// A value past the end of its row, or not finite, becomes zero, which a correlation takes as
/// an erasure. The length of `columns` is a multiple of [`LANES`].
#[inline(always)]
pub(crate) fn gather_columns<S: Simd>(
    simd: S,
    rows: &[&[f32]; LANES],
    offset: usize,
    columns: &mut [Lanes],
) {
    let zero = f32x16::splat(simd, 0.0);
    let whole = rows.iter().all(|row| row.len() >= offset + columns.len());
    for (tile, columns) in columns.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let (at, mut v) = (offset + tile * LANES, [zero; LANES]);
        if whole {
            for (v, row) in v.iter_mut().zip(rows) {
                *v = f32x16::from_slice(simd, &row[at..at + LANES]);
            }
        } else {
            // A branch per row would keep them out of the registers, so they pass through memory.
            for (row, column) in rows.iter().zip(columns.iter_mut()) {
                let rest = row.get(at..).unwrap_or_default();
                match rest.first_chunk() {
                    Some(values) => column.store(f32x16::load_array_ref(simd, values)),
                    None if rest.is_empty() => column.store(zero),
                    None => *column = padded(rest),
                }
            }
            v = load_tile(simd, columns);
        }
        let mut energy = [zero; 2];
        for (i, (column, v)) in columns.iter_mut().zip(transposed(v)).enumerate() {
            column.store(v);
            energy[i % 2] = v.mul_add(v, energy[i % 2]);
        }
        // The square of a corrupt value is never finite, so one test clears most tiles.
        if !(energy[0] + energy[1]).simd_lt(f32::INFINITY).all_true() {
            for column in columns {
                let v = column.load(simd);
                column.store(v.abs().simd_lt(LARGEST_SAMPLE).select(v, zero));
            }
        }
    }
}

/// Undoes [`gather_columns`] for up to sixteen rows. Values past the end of a row are dropped.
#[inline(always)]
pub(crate) fn scatter_columns<S: Simd>(
    simd: S,
    columns: &[Lanes],
    offset: usize,
    rows: &mut [&mut [f32]],
) {
    let whole = rows.len() == LANES && rows.iter().all(|row| row.len() >= offset + columns.len());
    for (tile, columns) in columns.as_chunks::<LANES>().0.iter().enumerate() {
        let (at, v) = (offset + tile * LANES, transposed(load_tile(simd, columns)));
        if whole {
            for lane in 0..LANES {
                v[lane].store_slice(&mut rows[lane][at..at + LANES]);
            }
            continue;
        }
        for (row, v) in rows.iter_mut().zip(&v) {
            let rest = row.get_mut(at..).unwrap_or_default();
            match rest.first_chunk_mut() {
                Some(values) => v.store_array(values),
                None => rest.copy_from_slice(&v.to_array()[..rest.len()]),
            }
        }
    }
}

/// Transposes each run of sixteen [`Lanes`] in place.
#[inline(always)]
pub(crate) fn transpose<S: Simd>(simd: S, values: &mut [Lanes]) {
    for tile in values.as_chunks_mut::<LANES>().0 {
        let v = transposed(load_tile(simd, tile));
        for (column, v) in tile.iter_mut().zip(&v) {
            column.store(*v);
        }
    }
}

#[cold]
fn padded(values: &[f32]) -> Lanes {
    let mut lanes = Lanes::ZERO;
    lanes.0[..values.len()].copy_from_slice(values);
    lanes
}

#[inline(always)]
fn load_tile<S: Simd>(simd: S, tile: &[Lanes; LANES]) -> [f32x16<S>; LANES] {
    let mut v = [f32x16::splat(simd, 0.0); LANES];
    for (v, row) in v.iter_mut().zip(tile) {
        *v = row.load(simd);
    }
    v
}

#[inline(always)]
fn transposed<S: Simd>(v: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    shuffle(shuffle(shuffle(shuffle(v))))
}

/// A perfect shuffle of 256 values; four of them make a transposition.
#[inline(always)]
fn shuffle<S: Simd>(v: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    let mut out = v;
    for i in 0..LANES / 2 {
        (out[2 * i], out[2 * i + 1]) = v[i].interleave(v[i + LANES / 2]);
    }
    out
}

/// Complex samples in one vector.
pub(crate) const SAMPLES: usize = LANES / 2;

#[inline(always)]
pub(crate) fn load_samples<S: Simd>(simd: S, samples: &[Complex32]) -> f32x16<S> {
    f32x16::from_slice(simd, bytemuck::cast_slice(&samples[..SAMPLES]))
}

#[inline(always)]
pub(crate) fn store_samples<S: Simd>(value: f32x16<S>, samples: &mut [Complex32]) {
    value.store_slice(bytemuck::cast_slice_mut(&mut samples[..SAMPLES]));
}

/// Eight copies of one complex sample.
#[inline(always)]
pub(crate) fn splat_sample<S: Simd>(simd: S, sample: Complex32) -> f32x16<S> {
    u64x8::splat(simd, bytemuck::cast(sample)).bitcast()
}

/// Multiplies eight interleaved complex samples by j.
#[inline(always)]
pub(crate) fn times_j<S: Simd>(samples: f32x16<S>) -> f32x16<S> {
    let pairs: u64x8<S> = samples.bitcast();
    (((pairs << 32) | (pairs >> 32)) ^ 0x8000_0000_u64).bitcast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_the_rows_padded_and_cleaned() {
        let mut data: Vec<f32> = (1..=600).map(|i| i as f32).collect();
        (data[70], data[75], data[301]) = (f32::NAN, f32::INFINITY, -3e38);
        let rows: [&[f32]; LANES] = std::array::from_fn(|l| &data[30 * l..33 * l]);
        Isa::each(|isa| {
            let mut columns = [Lanes([9.0; LANES]); 32];
            vectorised!(simd => gather_columns(simd, &rows, 1, &mut columns));
            for (i, column) in columns.iter().enumerate() {
                let expected =
                    rows.map(|r| *r.get(1 + i).filter(|x| x.abs() < 1e3).unwrap_or(&0.0));
                assert_eq!(column.0, expected, "{isa}, column {i}");
            }
        });
    }
}
