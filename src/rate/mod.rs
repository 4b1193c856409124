//! Information rate and spectral efficiency against the signal-to-noise ratio.
//!
//! A point is a sequence of batches, each one run of the real flowgraph up to the end of its
//! channel. The stop rule looks at fixed places in that sequence, so the results are the same on
//! any number of threads. All points share their draws, which makes the curves smooth.

mod results;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result, anyhow, ensure};
pub use results::Results;

use crate::blocks::measure::RateMonitor;
use crate::blocks::registry::host::{BitsPerSymbol, Run, SharedBy};
use crate::dsp::measure::{Rate, RateTally};
use crate::dsp::random::Seed;
use crate::flowgraph::{Graph, Netlist, Place, Runner, Terminal};
use crate::occupancy::{Exact, transmitted};
use crate::sweep::Grid;
use crate::{interrupt, refuse};

const METER: &str = "rate_meter";
const BATCH_PACKETS: u64 = 32;
/// The batches before the first look: enough packets for their standard error to be trusted.
const FIRST_BATCHES: u64 = 4;
const MOST_BATCHES_BETWEEN_LOOKS: u64 = 1024;
/// The hop sequences whose bandwidths are averaged; the mean is then good to about 0.2%.
const DRAWS: usize = 1000;

/// What ends a point: whichever comes first.
#[derive(Clone, Copy)]
pub struct Stop {
    pub packets: u64,
    /// The standard error, as a share of the rate.
    pub precision: Option<f64>,
}

/// What turns one user's rate into the efficiency of all.
struct Band {
    users: usize,
    /// In symbol rates.
    width: f64,
}

pub struct Study {
    pub grid: Grid,
    seed: u64,
    /// The place in [`crate::occupancy::PERCENTS`] of the bandwidths.
    percent: usize,
    /// One for each curve.
    bands: Vec<Band>,
}

impl Study {
    pub fn new(grid: Grid, seed: u64, percent: usize) -> Result<Self> {
        let mut study = Self { grid, seed, percent, bands: Vec::new() };
        for curve in 0..study.grid.curves.len() {
            let graph = study.plan(curve * study.grid.levels.len())?;
            let Some(exact) = Exact::of(&graph, modulator(&graph)?, seed, DRAWS)? else {
                refuse!(
                    "the signal's bandwidth has no formula; feed a CPM modulator with random bits"
                );
            };
            let users = graph.notes::<SharedBy>().map(|(_, users)| users.0).product();
            study.bands.push(Band { users, width: exact.means[percent] });
        }
        Ok(study)
    }

    fn plan(&self, point: usize) -> Result<Graph> {
        let (curve, level) = self.grid.locate(point);
        Graph::plan(metered(self.grid.netlist(curve, level)?)?)
    }

    /// Measures every point. `report` is told how many are done.
    pub fn run(&self, stop: Stop, threads: usize, report: impl Fn(usize)) -> Result<Vec<Rate>> {
        let mut rates = Vec::new();
        for point in 0..self.grid.points() {
            report(point);
            rates.push(self.measure(&self.plan(point)?, stop, threads)?);
        }
        Ok(rates)
    }

    fn measure(&self, graph: &Graph, stop: Stop, threads: usize) -> Result<Rate> {
        let (mut sum, mut done, last) =
            (None::<RateTally>, 0, stop.packets.div_ceil(BATCH_PACKETS));
        let is_stopped = interrupt::watcher();
        loop {
            let end = last.min(done + (done / 2).clamp(FIRST_BATCHES, MOST_BATCHES_BETWEEN_LOOKS));
            let tallies = in_parallel((end - done) as usize, threads, |runner, at| {
                let batch = done + at as u64;
                let packets = BATCH_PACKETS.min(stop.packets - batch * BATCH_PACKETS);
                let run = Run::new(Seed::new(self.seed).child(batch), Some(packets), false);
                ensure!(runner.run(graph, &run, &is_stopped)?, "interrupted");
                Ok(run
                    .published::<RateMonitor>()
                    .first()
                    .context("the meter gave no result")?
                    .1
                    .tally())
            })?;
            for tally in tallies {
                match &mut sum {
                    Some(sum) => sum.merge(&tally),
                    None => sum = Some(tally),
                }
            }
            let rate = sum
                .as_ref()
                .and_then(RateTally::rate)
                .context("the flowgraph ended before its first packet")?;
            if end == last
                || stop.precision.is_some_and(|share| rate.standard_error <= share * rate.bits)
            {
                return Ok(rate);
            }
            done = end;
        }
    }
}

/// Does `count` jobs on threads that each have a runtime of their own, and keeps their order.
fn in_parallel<T: Send>(
    count: usize,
    threads: usize,
    job: impl Fn(&Runner, usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let work = || -> Result<Vec<_>> {
        let runner = Runner::new(1);
        let own =
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&at| at < count);
        own.map(|at| Ok((at, job(&runner, at)?))).collect()
    };
    let mut results = Vec::new();
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.min(count)).map(|_| scope.spawn(work)).collect();
        workers.into_iter().try_for_each(|worker| {
            results.extend(worker.join().map_err(|_| anyhow!("a worker panicked"))??);
            anyhow::Ok(())
        })
    })?;
    results.sort_by_key(|result| result.0);
    Ok(results.into_iter().map(|result| result.1).collect())
}

/// The transmitter and the channel of `netlist`, with a meter on both ends of the channel.
fn metered(mut netlist: Netlist) -> Result<Netlist> {
    let is_channel = |&node: &usize| netlist.nodes[node].is_channel();
    let last = netlist.order()?.into_iter().rfind(is_channel);
    let (Some(node), &[(sent, _)]) = (last, &transmitted(&netlist)?[..]) else {
        refuse!("a rate needs one transmitted signal and a noise block");
    };
    check_channel(&Graph::plan(netlist.clone())?, sent.node, node)?;
    let (place, received) = (Place::Option("rate".into()), Terminal { node, port: 0, index: None });
    netlist.attach(METER, &[(received, None), (sent, None)], &place)?;
    if let Some(wire) = netlist.wires.last_mut() {
        wire.to.port = 1;
    }
    netlist.feeding_last()
}

/// Refuses any block after `sent`, up to `received`, that does more than add users or noise.
fn check_channel(graph: &Graph, sent: usize, received: usize) -> Result<()> {
    let (after, before) =
        (graph.netlist.reach([sent], true), graph.netlist.reach([received], false));
    for (node, stage, planned) in graph.blocks() {
        let adds =
            planned.note::<BitsPerSymbol>().is_some() || planned.note::<SharedBy>().is_some();
        if after[stage.node] && before[stage.node] && stage.node != sent && !adds {
            let (name, kind) = (&node.name, node.type_name());
            return Err(node.place.refuse(format!(
                "a rate needs a channel that only adds noise and other users, and block `{name}` \
                 ({kind}) does more"
            )));
        }
    }
    Ok(())
}

/// The node whose output a metered graph sends.
fn modulator(graph: &Graph) -> Result<usize> {
    let meter = graph.blocks().find(|(node, ..)| node.type_name() == METER);
    let tap = meter.and_then(|(_, stage, _)| stage.inputs.get(1)?.taps.first());
    Ok(tap.context("the meter has no signal")?.node)
}
