//! What the loader has derived about a stream, for people and for scripts.

use serde::Serialize;

use crate::blocks::registry::Stream;
use crate::blocks::registry::host::BitEnergy;
use crate::dsp::Labelling;
use crate::flowgraph::Graph;

/// Lengths are in items of one port. What is not known is `null`.
#[derive(Serialize)]
pub struct Facts {
    alphabet: Option<usize>,
    labels: Option<&'static str>,
    symbol: Option<f64>,
    frame: Option<f64>,
    tail: f64,
    open_end: bool,
    delay: f64,
    power: Option<f64>,
    noise_power: Option<f64>,
    bits_per_item: Option<f64>,
    /// What is still to be undone, the earliest first.
    operations: Vec<&'static str>,
}

impl Facts {
    pub fn of(stream: &Stream) -> Self {
        let labels = |labels| if labels == Labelling::Gray { "gray" } else { "natural" };
        Self {
            alphabet: stream.alphabet,
            labels: stream.labels.map(labels),
            symbol: stream.symbol,
            frame: stream.frame,
            tail: stream.tail,
            open_end: stream.open_end,
            delay: stream.delay,
            power: stream.power,
            noise_power: stream.noise_power,
            bits_per_item: stream.bits_per_item,
            operations: stream.pending().collect(),
        }
    }

    /// Those that say something about a stream of `item`s, in words.
    pub fn words(&self, item: &str) -> Vec<String> {
        let named =
            |name: &str, value: Option<f64>| value.map(|value| format!("{name} {}", short(value)));
        let (is_signal, is_data) =
            (!["bits", "symbols", "LLRs", "metrics", "bytes"].contains(&item), item != "gains");
        let alphabet =
            self.alphabet.filter(|_| is_data).map(|m| match self.labels.filter(|_| m > 2) {
                Some(labels) => format!("alphabet {m} ({labels})"),
                None => format!("alphabet {m}"),
            });
        let open = if self.open_end && is_data { " (open end)" } else { "" };
        let words = [
            alphabet,
            named("symbol", self.symbol.filter(|&items| items != 1.0)),
            named("frame", self.frame).map(|frame| frame + open),
            named("tail", Some(self.tail).filter(|&tail| tail != 0.0 && is_data)),
            named("delay", Some(self.delay).filter(|&delay| delay != 0.0)),
            named("power", self.power.filter(|_| is_signal && is_data)),
            named("noise", self.noise_power.filter(|_| is_signal && is_data)),
            named("bits per item", self.bits_per_item.filter(|_| is_data)),
        ];
        words.into_iter().flatten().collect()
    }
}

/// The energy per bit that one noise block works from.
#[derive(Serialize)]
pub struct Energy {
    block: String,
    /// Σ|x|² over the samples of one information bit, and all transmit antennas.
    energy_per_bit: f64,
    signal_power: f64,
    bits_per_sample: f64,
}

impl Energy {
    pub fn all(graph: Option<&Graph>) -> Vec<Self> {
        let notes = graph.into_iter().flat_map(Graph::notes::<BitEnergy>);
        let energy = |(node, note): (&crate::flowgraph::Node, &BitEnergy)| Self {
            block: node.name.clone(),
            energy_per_bit: note.power / note.bits_per_sample,
            signal_power: note.power,
            bits_per_sample: note.bits_per_sample,
        };
        notes.map(energy).collect()
    }

    pub fn line(&self) -> String {
        let [energy, power, bits] =
            [self.energy_per_bit, self.signal_power, self.bits_per_sample].map(short);
        format!(
            "Energy per bit at `{}`: {energy}, from a power of {power} and {bits} bits per \
             sample\n",
            self.block
        )
    }
}

/// Whole numbers in full, and others to four digits.
fn short(value: f64) -> String {
    match value.abs() {
        size if size != 0.0 && !(1e-4..1e12).contains(&size) => format!("{value:.3e}"),
        size => {
            let places = (3.0 - size.max(1e-4).log10().floor()).max(1.0) as usize;
            format!("{value:.places$}").trim_end_matches('0').trim_end_matches('.').to_owned()
        }
    }
}
