//! Vector lanes, and the choice of instruction set.
//!
//! Every kernel works on sixteen lanes whatever the register width, so the layout of data, and
//! with it every random draw, is the same on all machines.

mod aligned;
mod transposition;
mod weights;

use std::cell::Cell;
use std::fmt;
use std::str::FromStr;
use std::sync::atomic::{Ordering, compiler_fence};
use std::sync::{LazyLock, OnceLock};

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f32x16, prelude::*, u32x16, u64x8};

pub(crate) use self::aligned::Aligned;
pub(crate) use self::transposition::{
    LARGEST_SAMPLE, Rows, add_fours, add_halves, add_neighbours, copy_sound, gather_columns,
    gather_folded, opposite, rows, scatter_columns, transpose, turn_bytes,
};
pub(crate) use self::weights::{GROUP, Weights};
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
    /// In the order of their declaration.
    const BEST_FIRST: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// The sets that this machine has, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::BEST_FIRST.into_iter().filter(|isa| isa.level().is_some())
    }

    /// The set in use: the forced one, or else the fastest.
    pub fn active() -> Self {
        static BEST: LazyLock<Isa> =
            LazyLock::new(|| Isa::available().next().unwrap_or(Isa::Portable));
        SCOPED.get().or(FORCED.get().copied()).unwrap_or_else(|| *BEST)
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
    static LEVELS: LazyLock<[Level; 4]> =
        LazyLock::new(|| Isa::BEST_FIRST.map(|isa| isa.level().unwrap_or(Level::baseline())));
    LEVELS[Isa::active() as usize]
}

/// Compiles an expression once per instruction set and runs the active one. Whatever it calls
/// must be `#[inline(always)]`, closures included, to be compiled for that set.
macro_rules! vectorised {
    ($simd:pat => $kernel:expr) => {
        fearless_simd::dispatch!($crate::simd::level(), $simd => $kernel)
    };
}
pub(crate) use vectorised;

/// Repeats a block with a constant for each of some numbers. An array stays in registers only if
/// all its indices are constants, and the compiler does not unroll a long loop by itself.
macro_rules! unrolled {
    ($name:ident in $($number:literal)* => $body:block) => {
        $({
            const $name: usize = $number;
            $body
        })*
    };
}
pub(crate) use unrolled;

/// The numbers of the registers that hold sixteen lanes.
///
/// A kernel with many live vectors takes one part at a time. On narrow registers it would
/// otherwise run out of them, and keep its values in memory.
#[inline(always)]
pub(crate) fn parts<S: Simd>() -> std::ops::Range<usize> {
    0..LANES / S::f32s::LEN
}

/// Keeps the compiler from moving loads across this point, or from reusing those before it. Narrow
/// registers are too few to hold values that were loaded early.
#[inline(always)]
pub(crate) fn keep_order<S: Simd>() {
    if S::f32s::LEN < LANES {
        compiler_fence(Ordering::SeqCst);
    }
}

/// Returns `vector`, and on AVX2 makes the compiler finish such values in the order of the calls. To
/// save registers it would put whole chains of operations one after the other, and each would wait.
#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "only assembly keeps its order"))]
pub(crate) fn in_order<S: Simd, V: SimdBase<S>>(simd: S, vector: V) -> V {
    #[cfg(target_arch = "x86_64")]
    if let Level::Avx2(_) = simd.level() {
        use std::arch::{asm, x86_64::__m256};

        #[inline]
        #[target_feature(enable = "avx")]
        fn pass(mut register: __m256) -> __m256 {
            // SAFETY: the assembly is only a comment.
            unsafe {
                asm!("/* {} */", inout(ymm_reg) register, options(nomem, nostack, preserves_flags))
            };
            register
        }
        let mut vector = vector;
        for n in 0..size_of::<V>() / size_of::<__m256>() {
            // SAFETY: the token shows that the processor has AVX2, and the vector holds so many
            // registers.
            unsafe {
                let register = std::ptr::from_mut(&mut vector).cast::<__m256>().add(n);
                register.write_unaligned(pass(register.read_unaligned()));
            }
        }
        return vector;
    }
    let _ = simd;
    vector
}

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
    pub(crate) fn load_part<S: Simd>(&self, simd: S, part: usize) -> S::f32s {
        S::f32s::from_slice(simd, &self.0[part * S::f32s::LEN..][..S::f32s::LEN])
    }

    #[inline(always)]
    pub(crate) fn store_part<S: Simd>(&mut self, part: usize, value: S::f32s) {
        value.store_slice(&mut self.0[part * S::f32s::LEN..][..S::f32s::LEN]);
    }

    #[inline(always)]
    pub(crate) fn store<S: Simd>(&mut self, value: f32x16<S>) {
        value.store_array(&mut self.0);
    }
}

/// The element of `values` that lies `offset` bytes from their start. Tables of such offsets spare
/// the inner loops a shift and a bounds check for every load.
///
/// # Safety
///
/// `offset` must be [`offset_of`] an index below the length of `values`.
#[inline(always)]
#[expect(unsafe_code, reason = "the bounds checks would halve the speed of the trellis searches")]
pub(crate) unsafe fn at_offset(values: &[Lanes], offset: u32) -> &Lanes {
    // SAFETY: the caller promises that an element starts there.
    unsafe { &*values.as_ptr().byte_add(offset as usize) }
}

/// The `N` elements from there on.
///
/// # Safety
///
/// `offset` must be [`offset_of`] an index that is at least `N` below the length of `values`.
#[inline(always)]
#[expect(unsafe_code, reason = "as for `at_offset`")]
pub(crate) unsafe fn run_at<const N: usize>(values: &[Lanes], offset: u32) -> &[Lanes; N] {
    // SAFETY: the caller promises that so many elements start there.
    unsafe { &*values.as_ptr().byte_add(offset as usize).cast() }
}

/// As [`at_offset`], to write to.
///
/// # Safety
///
/// As for [`at_offset`].
#[inline(always)]
#[expect(unsafe_code, reason = "as for `at_offset`")]
pub(crate) unsafe fn at_offset_mut(values: &mut [Lanes], offset: u32) -> &mut Lanes {
    // SAFETY: the caller promises that an element starts there.
    unsafe { &mut *values.as_mut_ptr().byte_add(offset as usize) }
}

/// The offset for [`at_offset`] of the element with this index.
pub(crate) fn offset_of(index: usize) -> u32 {
    u32::try_from(index * size_of::<Lanes>()).expect("a table under 4 GB")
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
    pub fn load_part<S: Simd>(&self, simd: S, part: usize) -> S::u32s {
        S::u32s::from_slice(simd, &self.0[part * S::u32s::LEN..][..S::u32s::LEN])
    }

    #[inline(always)]
    pub fn store_part<S: Simd>(&mut self, part: usize, value: S::u32s) {
        value.store_slice(&mut self.0[part * S::u32s::LEN..][..S::u32s::LEN]);
    }
}

/// Starts to fetch `values` into the cache, without waiting for them.
#[inline(always)]
pub(crate) fn prefetch(values: &[Lanes]) {
    for value in values {
        prefetch_at(value);
    }
}

/// Starts to fetch the cache line at any `address`, which need not be valid.
#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "there is no safe prefetch"))]
pub(crate) fn prefetch_at<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch has no visible effect.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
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

/// Swaps the real and the imaginary part of eight interleaved complex samples.
#[inline(always)]
pub(crate) fn swap_parts<S: Simd>(samples: f32x16<S>) -> f32x16<S> {
    let pairs: u64x8<S> = samples.bitcast();
    ((pairs << 32) | (pairs >> 32)).bitcast()
}

/// Multiplies eight interleaved complex samples by j.
#[inline(always)]
pub(crate) fn times_j<S: Simd>(samples: f32x16<S>) -> f32x16<S> {
    (swap_parts(samples).bitcast::<u64x8<S>>() ^ 0x8000_0000_u64).bitcast()
}
