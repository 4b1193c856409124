//! The band that a flowgraph's transmitter occupies.

use anyhow::{Result, ensure};

use crate::blocks::registry::ItemType;
use crate::blocks::registry::host::ExactSpectra;
use crate::dsp::Complex32;
use crate::dsp::measure::Spectrum;
use crate::dsp::random::Seed;
use crate::flowgraph::{Graph, Netlist, Terminal};
use crate::{interrupt, refuse};

/// The shares of the power whose bandwidths are given, in percent.
pub const PERCENTS: [f64; 3] = [99.0, 99.9, 99.99];

/// The bandwidth for each of [`PERCENTS`].
pub fn bandwidths(spectrum: &Spectrum) -> [f64; 3] {
    PERCENTS.map(|percent| spectrum.bandwidth(percent / 100.0))
}

/// The exact spectra of the signals that a modulator may send, such as one per hop sequence.
pub struct Exact {
    /// The mean spectrum.
    pub spectrum: Spectrum,
    pub draws: usize,
    /// For each of [`PERCENTS`], the mean of the signals' bandwidths.
    pub means: [f64; 3],
    /// Likewise their variance; 0 for one signal.
    pub variances: [f64; 3],
}

impl Exact {
    /// That of up to `draws` signals at `node`, if it is a modulator that knows its spectrum.
    pub fn of(graph: &Graph, node: usize, seed: u64, draws: usize) -> Result<Option<Self>> {
        let formula =
            graph.stage(node).and_then(|stage| stage.planned.as_ref()?.note::<ExactSpectra>());
        // The formulas are for random data, which a file need not hold.
        let upstream = graph.netlist.reach([node], false);
        let from_file = graph
            .netlist
            .nodes
            .iter()
            .zip(upstream)
            .any(|(node, feeds)| feeds && node.takes_path());
        let Some(ExactSpectra(spectra)) = formula.filter(|_| !from_file) else { return Ok(None) };

        let (mut sum, mut widths) = (None::<Spectrum>, Vec::new());
        spectra(Seed::new(seed), draws, &mut |spectrum| {
            ensure!(!interrupt::requested(), "interrupted");
            widths.push(bandwidths(&spectrum));
            sum = Some(sum.as_ref().map(|sum| sum.plus(&spectrum)).unwrap_or(spectrum));
            Ok(())
        })?;
        let (draws, column) = (widths.len(), |at: usize| widths.iter().map(move |row| row[at]));
        let means = std::array::from_fn(|at| column(at).sum::<f64>() / draws as f64);
        let variances = std::array::from_fn(|at| {
            column(at).map(|width| (width - means[at]).powi(2)).sum::<f64>()
                / (draws as f64 - 1.0).max(1.0)
        });
        Ok(sum.map(|sum| Self { spectrum: sum.normalised(), draws, means, variances }))
    }
}

/// What enters the first channel block, or else the first sink of samples.
pub fn transmitted(netlist: &Netlist) -> Result<Vec<(Terminal, Option<usize>)>> {
    let samples = Some(ItemType::of::<Complex32>());
    let is_channel = |&node: &usize| netlist.nodes[node].is_channel();
    let is_sample_sink = |&node: &usize| {
        let carries_samples =
            |from: Terminal| netlist.nodes[from.node].outputs()[from.port].item == samples;
        netlist.nodes[node].outputs().is_empty()
            && netlist.wires_into(node, 0).any(|wire| carries_samples(wire.from))
    };
    let order = netlist.order()?;
    if let Some(node) =
        order.iter().copied().find(is_channel).or(order.iter().copied().find(is_sample_sink))
    {
        return Ok(netlist.wires_into(node, 0).map(|wire| (wire.from, wire.to.index)).collect());
    }
    match order.into_iter().find(|&node| {
        netlist.nodes[node].outputs().first().is_some_and(|port| port.item == samples)
    }) {
        Some(node) => Ok(vec![(Terminal { node, port: 0, index: None }, None)]),
        None => refuse!("the flowgraph has no stream of samples to measure"),
    }
}
