//! The spectral masks of aeronautical telemetry, after IRIG 106, and a spectrum's margin below one.

use serde::Serialize;

use super::{Look, Mark, Series};
use crate::dsp::measure::Spectrum;

/// The band in which the power is measured, in MHz.
const RESOLUTION: f64 = 0.03;

/// The waveform that a mask is meant for.
#[derive(Debug, Clone, Copy, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Waveform {
    PcmFm,
    Soqpsk,
    Artm,
}

#[derive(Serialize)]
pub struct Mask {
    pub waveform: Waveform,
    pub bit_rate: f64,
    pub watts: f64,
    #[serde(skip)]
    pub bits_per_symbol: f64,
}

/// Where a spectrum comes closest to the mask, or crosses it most.
#[derive(Serialize)]
pub struct Margin<'a> {
    #[serde(flatten)]
    mask: &'a Mask,
    /// Negative if the spectrum fails.
    margin_db: f64,
    /// In symbol rates, as is the next.
    frequency: f64,
    checked_up_to: f64,
}

impl Mask {
    /// The highest density, in dB per symbol rate, that it allows so many symbol rates from the
    /// carrier. Near the carrier there is no limit.
    fn limit(&self, frequency: f64) -> Option<f64> {
        let (k, m) = match self.waveform {
            Waveform::PcmFm => (-28.0, 2.0),
            Waveform::Soqpsk => (-61.0, 4.0),
            Waveform::Artm => (-73.0, 4.0),
        };
        let rate = self.bit_rate / 1e6;
        let symbol_rate = rate / self.bits_per_symbol;
        let offset = frequency.abs() * symbol_rate;
        let slope = k + 90.0 * rate.log10() - 100.0 * offset.log10();
        let dbc = slope.max(-55.0 - 10.0 * self.watts.log10());
        (offset >= rate / m).then(|| dbc + 10.0 * (symbol_rate / RESOLUTION).log10())
    }

    /// The least margin of any of `spectra`, each against its own power. `None` if the mask begins
    /// beyond them.
    pub fn margin(&self, spectra: &[Spectrum]) -> Option<Margin<'_>> {
        let of_bins = spectra.iter().flat_map(|spectrum| {
            let (power, reach) =
                (spectrum.power(), spectrum.bins().map(|bin| bin.0).fold(0.0, f64::max));
            spectrum.bins().filter_map(move |(frequency, density)| {
                let margin_db = self.limit(frequency)? - 10.0 * (density / power).log10();
                Some(Margin { mask: self, margin_db, frequency, checked_up_to: reach })
            })
        });
        of_bins
            .filter(|it| it.margin_db.is_finite())
            .min_by(|a, b| a.margin_db.total_cmp(&b.margin_db))
    }

    /// The line for a chart of `spectrum`, as wide as that stays above `floor_db`.
    pub fn series(&self, spectrum: &Spectrum, floor_db: f64) -> Series {
        let shown = spectrum.bins().filter(|bin| 10.0 * bin.1.log10() > floor_db);
        let (reach, level) =
            (shown.map(|bin| bin.0.abs()).fold(0.0, f64::max), 10.0 * spectrum.power().log10());
        let frequencies = spectrum.bins().map(|bin| bin.0).filter(|x| x.abs() <= reach);
        let marks =
            frequencies.filter_map(|x| Some(Mark { x, y: self.limit(x)? + level, interval: None }));
        Series {
            label: "mask".into(),
            marks: marks.collect(),
            look: Look::Dashed,
            ..Series::default()
        }
    }
}

impl Margin<'_> {
    pub fn line(&self) -> String {
        let Self { mask, margin_db, frequency, checked_up_to } = self;
        let verdict =
            if *margin_db < 0.0 { "crosses the mask by" } else { "stays below the mask by" };
        format!(
            "At {} Mbit/s and {} W, the spectrum {verdict} {:.1} dB. That is at {:.2} symbol \
             rates; it was checked up to {checked_up_to:.0}.\n",
            mask.bit_rate / 1e6,
            mask.watts,
            margin_db.abs(),
            frequency.abs()
        )
    }
}
