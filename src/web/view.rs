//! A stream's latest snapshot, made ready to plot.

use serde::Serialize;

use super::session::State;
use crate::blocks::registry::ItemType;
use crate::dsp::Complex32;
use crate::dsp::measure::Welch;

const POINTS: usize = 1024;
const SEGMENT: usize = 256;
/// Stands for the logarithm of no power at all.
const FLOOR_DB: f32 = -200.0;

#[derive(Serialize)]
pub struct View {
    /// The position in the stream, which tells a new snapshot from the last.
    start: u64,
    ports: Vec<Port>,
}

/// Numbers that are not finite become `null`.
#[derive(Serialize)]
struct Port {
    re: Vec<f32>,
    im: Vec<f32>,
    /// For samples: the power per sample rate, in equal bins from minus half the sample rate.
    spectrum_db: Vec<f32>,
}

impl View {
    pub fn of(state: &State, name: &str) -> Option<Self> {
        let snapshot = state.instance.traces.get(name)?.latest();
        let (_, stream) = super::describe::outputs(&state.graph).find(|output| output.0 == name)?;
        let welch = (stream.item == ItemType::of::<Complex32>()).then(|| Welch::new(SEGMENT, None));
        let port = |points: &Vec<Complex32>| {
            let spectrum = welch.clone().and_then(|mut welch| {
                welch.push(points);
                welch.spectrum(1.0)
            });
            let bins = spectrum.iter().flat_map(|spectrum| spectrum.bins());
            Port {
                re: points.iter().take(POINTS).map(|z| z.re).collect(),
                im: points.iter().take(POINTS).map(|z| z.im).collect(),
                spectrum_db: bins.map(|bin| (10.0 * bin.1.log10() as f32).max(FLOOR_DB)).collect(),
            }
        };
        let ports: Vec<_> = snapshot.ports.iter().map(port).collect();
        (!ports.is_empty()).then_some(Self { start: snapshot.start, ports })
    }
}
