//! A reader beside a stream's real ones, through which the host watches it and may pace it.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use super::Run;
use super::pace::Pace;
use crate::items::Item;
use crate::kernel::{lock, readers};
use crate::registry::guard::add_plain;
use crate::registry::{Launch, Stream};

/// The items of each port in a snapshot.
const LENGTH: usize = 4096;
const INTERVAL: Duration = Duration::from_millis(80);
/// A stream too slow to fill a snapshot in this time shows what it has.
const PATIENCE: Duration = Duration::from_secs(1);

/// Consecutive items of a stream, from the start of a symbol.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    /// The position of the first item in the stream.
    pub start: u64,
    /// The [`Item::point`]s of each port.
    pub ports: Vec<Vec<Complex32>>,
}

/// Holds a probe's latest snapshot, and no other: nothing piles up when nobody looks.
#[derive(Debug, Default)]
pub struct Trace(Mutex<Arc<Snapshot>>);

impl Trace {
    pub fn latest(&self) -> Arc<Snapshot> {
        lock(&self.0).clone()
    }
}

/// Adds a probe for `stream`, with the inputs `input[0]`, `input[1]`, ….
///
/// It takes all that comes, unless it is given a `load`: it then holds its source back, so that
/// the blocks of `run` together use that share of one core.
pub fn add_probe(
    flowgraph: &mut Flowgraph,
    run: &Arc<Run>,
    stream: &Stream,
    load: Option<f64>,
) -> Result<(BlockId, Arc<Trace>)> {
    let camera = Camera {
        trace: Arc::default(),
        symbol: stream.whole_symbol().unwrap_or(1) as u64,
        positions: vec![0; stream.width],
        exposed: None,
        next: Instant::now(),
    };
    let trace = camera.trace.clone();
    let pace = load.map(|load| Pace::new(run.clone(), load));
    Ok(((stream.item.generic.probe)(flowgraph, camera, pace)?, trace))
}

pub(crate) type AddProbe = fn(&mut Flowgraph, Camera, Option<Pace>) -> Result<BlockId>;

/// The part of a probe that is the same for every type of item.
pub(crate) struct Camera {
    trace: Arc<Trace>,
    symbol: u64,
    /// The items that each port has passed.
    positions: Vec<u64>,
    /// The snapshot under way.
    exposed: Option<Snapshot>,
    /// When the next one starts, or when this one did.
    next: Instant,
}

impl Camera {
    fn open(&mut self) {
        if self.exposed.is_none() && Instant::now() >= self.next {
            let ahead = self.positions.iter().copied().max().unwrap_or(0);
            let ports = vec![Vec::new(); self.positions.len()];
            self.exposed = Some(Snapshot { start: ahead.next_multiple_of(self.symbol), ports });
        }
    }

    fn pass<T: Item>(&mut self, port: usize, items: &[T]) {
        if let Some(Snapshot { start, ports }) = &mut self.exposed {
            let wanted = items.iter().skip(start.saturating_sub(self.positions[port]) as usize);
            let room = LENGTH - ports[port].len();
            ports[port].extend(wanted.take(room).map_while(Item::point));
        }
        self.positions[port] += items.len() as u64;
    }

    fn close(&mut self, ended: bool) {
        let Some(exposed) = &self.exposed else { return };
        let length = exposed.ports.iter().map(Vec::len).min().unwrap_or(0);
        let first_and_last = ended && self.trace.latest().ports.is_empty();
        if length == LENGTH || (length > 0 && (first_and_last || self.next.elapsed() > PATIENCE)) {
            let mut snapshot = self.exposed.take().unwrap_or_default();
            snapshot.ports.iter_mut().for_each(|points| points.truncate(length));
            *lock(&self.trace.0) = Arc::new(snapshot);
            self.next = Instant::now() + INTERVAL;
        }
    }
}

#[derive(Block)]
pub(crate) struct Probe<T: Item> {
    #[input]
    input: Vec<DefaultCpuReader<T>>,
    camera: Camera,
    pace: Option<Pace>,
}

impl<T: Item> Probe<T> {
    pub fn add(flowgraph: &mut Flowgraph, camera: Camera, pace: Option<Pace>) -> Result<BlockId> {
        let input = readers(camera.positions.len(), 1);
        // With a run of its own, its work does not count towards the load that it paces.
        let run = Run::new(Seed::new(0), None, false);
        let launch = Launch { run: &run, name: "(probe)", antenna: 0 };
        add_plain(Box::new(Self { input, camera, pace }), &launch, flowgraph, &[])
    }
}

impl<T: Item> Kernel for Probe<T> {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.pace.as_mut()?.timer().map(Pin::new)
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let ended = self.input.iter().all(|port| port.finished());
        if ended {
            self.pace = None;
        }
        let allowed = self.pace.as_mut().map_or(usize::MAX, |pace| {
            pace.allow(self.input.iter_mut().map(|port| port.slice().len()).max().unwrap_or(0))
        });
        self.camera.open();
        for (index, port) in self.input.iter_mut().enumerate() {
            let items = port.slice();
            let count = items.len().min(allowed);
            self.camera.pass(index, &items[..count]);
            port.consume(count);
        }
        self.camera.close(ended);
        io.finished = ended;
        Ok(())
    }
}
