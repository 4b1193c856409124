//! What flows through stream ports.
//!
//! Waveform samples are plain [`Complex32`] and payload bytes plain `u8`, so that stock FutureSDR
//! blocks connect. Everything else has a type of its own.

use bytemuck::{Pod, Zeroable};
pub use fsdr_spacetime_dsp::modulation::{Combined, RailMetrics};
use fsdr_spacetime_dsp::{Complex32, MAX_ANTENNAS};
use futuresdr::runtime::dev::CpuSample;

/// Marks the first item of a burst with its length, as for FutureSDR's own radio sink.
pub(crate) const BURST_TAG: &str = "burst_start";

/// A type that ports can carry. Implement it to give a block of your own a new kind of port.
pub trait Item: CpuSample {
    /// What flowgraph files and messages call a stream of these: a plural noun.
    const NAME: &'static str;

    /// Where the item lies on the dashboard's plots; a real value lies on the real axis. Without
    /// it, streams of this type are not plotted.
    fn point(&self) -> Option<Complex32> {
        None
    }

    /// How the item lies in memory. Without it, streams of this type can be neither interleaved
    /// nor stored.
    fn layout() -> Option<Layout<Self>> {
        None
    }
}

/// Shows items that are plain data as bytes.
pub struct Layout<T> {
    pub(crate) dtype: &'static str,
    pub(crate) bytes: fn(&[T]) -> &[u8],
    pub(crate) bytes_mut: fn(&mut [T]) -> &mut [u8],
}

impl<T: Pod> Layout<T> {
    /// `dtype` is NumPy's description of an item, as Python writes it: `'<f4'`, or
    /// `[('x', '<f4'), ('y', '<f4')]`.
    pub fn new(dtype: &'static str) -> Self {
        Self { dtype, bytes: bytemuck::cast_slice, bytes_mut: bytemuck::cast_slice_mut }
    }
}

/// One bit: 0 or 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Bit(pub u8);

/// A symbol's index in its alphabet, from 0.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Symbol(pub u8);

/// One element of a channel matrix.
///
/// A stream of gains holds one matrix per symbol. In each, the gain from transmit antenna t to
/// receive antenna r is element `r * tx + t`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Gain(pub Complex32);

/// One coordinate of a symbol's waveform in a signal space, or in a subspace of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Coordinate(pub Complex32);

/// What is known about one bit: ln P(0)/P(1).
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Llr(pub f32);

/// The natural logarithm of the likelihood of one value of a symbol: larger is likelier.
///
/// A stream of metrics holds one for each value, symbol after symbol. Only the differences
/// within a symbol matter. Decoders take a metric that is not finite as 0.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Metric(pub f32);

/// What a synchroniser has measured on one burst, on its way to the packet decoder.
///
/// The default stands for a blank body, which holds no packet.
#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct BurstInfo {
    pub(crate) start: f64,
    pub(crate) frequency_offset: f64,
    pub(crate) clock_ppm: f64,
    pub(crate) snr_db: f64,
    pub(crate) skew: f64,
    /// NaN if unknown.
    pub(crate) sample_rate_hz: f64,
    pub(crate) sps: f64,
    pub(crate) rx: u32,
    pub(crate) tx: u32,
    pub(crate) gains: [Complex32; MAX_ANTENNAS * MAX_ANTENNAS],
}

/// The former name of [`BurstInfo`].
#[deprecated(note = "it is now `BurstInfo`, as it holds no samples")]
pub type Burst = BurstInfo;

impl Default for BurstInfo {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl BurstInfo {
    pub(crate) fn is_blank(&self) -> bool {
        self.rx == 0
    }
}

impl Item for BurstInfo {
    const NAME: &'static str = "bursts";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new(
            "[('start', '<f8'), ('frequency_offset', '<f8'), ('clock_ppm', '<f8'), ('snr_db', \
             '<f8'), ('skew', '<f8'), ('sample_rate_hz', '<f8'), ('sps', '<f8'), ('rx', '<u4'), \
             ('tx', '<u4'), ('gains', '<c8', (256,))]",
        ))
    }

    /// Its SNR in dB.
    fn point(&self) -> Option<Complex32> {
        Some((self.snr_db as f32).into())
    }
}

impl Item for Llr {
    const NAME: &'static str = "LLRs";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'<f4'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(self.0.into())
    }
}

impl Item for Metric {
    const NAME: &'static str = "metrics";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'<f4'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(self.0.into())
    }
}

impl Item for Bit {
    const NAME: &'static str = "bits";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'|u1'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(f32::from(self.0).into())
    }
}

impl Item for Symbol {
    const NAME: &'static str = "symbols";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'|u1'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(f32::from(self.0).into())
    }
}

impl Item for Gain {
    const NAME: &'static str = "gains";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'<c8'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(self.0)
    }
}

impl Item for Coordinate {
    const NAME: &'static str = "coordinates";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'<c8'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(self.0)
    }
}

impl Item for Combined {
    const NAME: &'static str = "combined symbols";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("[('value', '<c8'), ('gain', '<f4')]"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(self.value / self.gain)
    }
}

impl Item for RailMetrics {
    const NAME: &'static str = "rail metrics";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new(
            "[('i_linear', '<f4'), ('i_quadratic', '<f4'), ('q_linear', '<f4'), ('q_quadratic', \
             '<f4')]",
        ))
    }

    fn point(&self) -> Option<Complex32> {
        let [i, q] = [self.i, self.q].map(|rail| rail.linear / (2.0 * rail.quadratic));
        Some(Complex32::new(i, q))
    }
}

impl Item for Complex32 {
    const NAME: &'static str = "samples";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'<c8'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(*self)
    }
}

impl Item for u8 {
    const NAME: &'static str = "bytes";

    fn layout() -> Option<Layout<Self>> {
        Some(Layout::new("'|u1'"))
    }

    fn point(&self) -> Option<Complex32> {
        Some(f32::from(*self).into())
    }
}
