//! Every block gives the same output however its input is cut into pieces.
//!
//! A chopper goes on every wire of a flowgraph. It passes a few items at a time, and keeps a copy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use bytemuck::Pod;
use futuresdr::runtime::dev::prelude::*;

use super::{Graph, Library, Netlist, Setting, netlist, run};
use crate::blocks::items::{self, Item};
use crate::blocks::kernel::Turn;
use crate::blocks::registry::{BlockType, Param, Plan, Port, Registry, host};
use crate::dsp::random::Uniform;
use crate::flowgraph::Terminal;

/// A flowgraph, its parameters, and how many bits its sources send. Together they must hold
/// every block type that has inputs and outputs.
pub(super) const CASES: &[(&str, &str, i64)] = &[
    ("cpm", "m=8 pulse=2rec sps=5", 30_001),
    ("l2-cpm", "rx=2 sps=3", 10_001),
    ("l2-cpm", "code=wang-xia fading=none sps=9", 10_001),
    ("ss-fh-cpm", "users=2 iterations=2", 4080),
    ("ssmh", "users=3 frame=37", 500),
    (SOFT_CPM, "", 3000),
    ("l2-cpm/link", "bytes=900 rx=2 saturation_db=0 sps=5", 0),
    ("l2-cpm/link", "bytes=900 track_phase=true fading=doppler doppler=1e-3", 0),
    (PHASE_NOISE, "", 3000),
    (PHASE_NOISE, "part=burst-alamouti", 3000),
    ("cpm", "detector=noncoherent pulse=2rc frame=300 sps=3", 10_001),
    (BLIND, "", 5000),
    (PACKETS, "", 40),
    (USERS, "", 0),
    ("burst-alamouti", "rx=2 sps=3", 40 * 126),
    ("burst-alamouti", "receiver=split burst=10", 111 * 18),
    ("uncoded", "constellation=8psk tx=2 rx=3 sps=3 fading=doppler", 10_003),
    ("dstc", "sps=3 doppler=0.01 fading=continuous", 10_001),
    ("odstc", "group=diagonal sps=4 doppler=0.01", 10_001),
    ("odstc", "detector=known-channel rx=2 sps=6 frame=5 batch=3", 3001),
    ("coded-modulation", "frame=20", 2000),
    ("coded-modulation", "scheme=bicm frame=22 tx=1", 2000),
    ("coded-modulation", "scheme=bicm-id frame=24 interleaver=symbol", 2000),
    ("tcm-8psk", "frame=30 tcm_decoder=viterbi", 2000),
    ("coded-modulation", "scheme=tcm frame=26", 2000),
    (SISO, "", 2000),
    (STOCK, "", 3000),
    ("concatenated", "data_bits=30 sps=2 iterations=2", 1000),
    ("concatenated", "inner=l2-cpm code=wang-xia m=2 sps=2 outer=bch n=8 k=4 data_bits=20", 700),
    ("concatenated", "inner=burst-alamouti burst=8 sps=2 data_bits=12", 300),
    ("concatenated", "inner=odstc detector=known-channel frame=4 data_bits=10", 300),
    ("concatenated", "inner=mimo code=golden rx=2 data_bits=30 iterations=2", 1000),
    ("concatenated", "inner=multipath modulation=msk sps=2 data_bits=30 iterations=2", 1000),
    ("mimo", "code=h3 constellation=8psk rx=2 fading=doppler", 10_001),
    ("sttc", "frame=20", 3001),
    ("multipath", "profile=1,1 delays=0,0.3 sps=8 rx=2 gain_error=0.1 frame=30", 2003),
    ("uncoded", "fading=multipath delays=0,0.5 tx=2", 3001),
    ("soqpsk", "sps=3 randomise=true", 12_001),
    ("soqpsk-stc", "sps=4 antenna_delay=0.3", 12_001),
    (SOFT_TELEMETRY, "", 1001),
    (SOFT_MIMO, "", 2001),
    (SOFT, "part=l2-cpm", 1500),
    (SOFT, "part=burst-alamouti", 3000),
    (SOFT, "part=uncoded", 5001),
    (MORE_SOFT, "", 2001),
    (CONVERSIONS, "", 1001),
];

const SOFT_TELEMETRY: &str = r#"format = 1
connect = [
  "source > code > decode > labels > precoder > modulator > detector > first",
  "source > both > paths > pair > second",
  "paths.gains > pair.gains",
]
[blocks]
source = { type = "random_bits", count = "$bits" }
code.type = "soqpsk_differential_encoder"
decode.type = "soqpsk_differential_decoder"
labels = { type = "bits_to_symbols", m = 2 }
precoder.type = "soqpsk_precoder"
modulator = { type = "cpm_modulator", h = "1/4", pulse = "tg", sps = 2 }
detector = { type = "soqpsk_soft_detector", noise_power = 1 }
both = { flowgraph = "soqpsk-stc/transmitter", sps = 2 }
paths.type = "rayleigh_fading"
pair = { type = "soqpsk_stc_soft_detector", noise_power = 1 }
first.type = "null_sink"
second.type = "null_sink"
[params]
bits = 0
"#;

const SOFT_MIMO: &str = r#"format = 1
connect = [
  "source > labels > mapper > block > flat > block_detector > first",
  "labels > trellis > slow > trellis_detector > second",
  "trellis > echoes > equaliser > third",
  "flat.gains > block_detector.gains",
  "slow.gains > trellis_detector.gains",
  "echoes.paths > equaliser.gains",
]
[blocks]
source.type = "random_bits"
labels = { type = "bits_to_symbols", m = 4, labels = "natural" }
mapper.type = "mapper"
block = { type = "block_code_encoder", code = "jafarkhani" }
flat.type = "rayleigh_fading"
block_detector = { type = "block_code_soft_detector", noise_power = 0.5 }
trellis = { type = "sttc_encoder", frame = 20 }
slow.type = "rayleigh_fading"
trellis_detector = { type = "sttc_soft_detector", noise_power = 0.5 }
echoes = { type = "multipath_channel", profile = [1, 1], guard = true }
equaliser = { type = "soft_equaliser", noise_power = 0.5 }
first.type = "null_sink"
second.type = "null_sink"
third.type = "null_sink""#;

const SOFT_CPM: &str = r#"format = 1
connect = [
  "source > encoder > transmitter > noise > detector > bits > decoder > decisions > sink",
  "priors > detector.priors",
]
[blocks]
source.type = "random_bits"
encoder.type = "bch_encoder"
transmitter = { flowgraph = "cpm/transmitter", frame = 100 }
noise.type = "awgn"
priors = { type = "null_source", item = "metrics" }
detector.type = "cpm_soft_detector"
bits.type = "bit_metrics"
decoder.type = "bch_decoder"
decisions.type = "llrs_to_bits"
sink.type = "null_sink""#;

const SOFT: &str = r#"format = 1
connect = ["source > transmitter > fading > noise > receiver > sink", "fading.gains > receiver.gains"]
[params]
part = "uncoded"
[blocks]
source.type = "random_bits"
fading = { type = "rayleigh_fading", hold = "frame" }
noise.type = "awgn"
sink.type = "null_sink"
[blocks.transmitter]
switch = "$part"
case.l2-cpm = { flowgraph = "l2-cpm/transmitter", code = "wang-xia", m = 2, sps = 2, frame = 20 }
case.burst-alamouti = { flowgraph = "burst-alamouti/transmitter", sps = 2 }
case.uncoded = { flowgraph = "uncoded/transmitter", tx = 2 }
[blocks.receiver]
switch = "$part"
case.l2-cpm = { flowgraph = "l2-cpm/soft-receiver", code = "wang-xia" }
case.burst-alamouti = { flowgraph = "burst-alamouti/soft-receiver", receiver = "split" }
case.uncoded = { flowgraph = "uncoded/soft-receiver" }"#;

const MORE_SOFT: &str = r#"format = 1
connect = [
  "source > offset > channel > chips > blind > first", "chips > known > second", "channel.gains > known.gains",
  "again > bursts > fading > filter > joint > third", "fading.gains > joint.gains",
]
[blocks]
source.type = "random_bits"
offset = { flowgraph = "odstc/transmitter", frame = 5 }
channel.flowgraph = "dstc/channel"
chips.type = "oqpsk_matched_filter"
blind.type = "differential_soft_detector"
known.type = "known_channel_soft_detector"
again.type = "random_bits"
bursts = { flowgraph = "burst-alamouti/transmitter", sps = 2, burst = 10 }
fading.type = "fixed_channel"
filter.type = "signal_space_filter"
joint.type = "burst_alamouti_soft_detector"
first.type = "null_sink"
second.type = "null_sink"
third.type = "null_sink""#;

const CONVERSIONS: &str = r#"format = 1
connect = [
  "source > mix > soft > grouped > decided > again > split > unmix > signs > hard > mapper",
  "mapper > mirror > louder > late > sum > product > sink",
  "mapper > sum.other", "mapper > product.other",
]
[blocks]
source.type = "random_bits"
mix = { type = "interleaver", frame = 30 }
soft.type = "bits_to_llrs"
grouped = { type = "llrs_to_metrics", m = 4, labels = "gray" }
decided.type = "metrics_to_symbols"
again.type = "symbols_to_metrics"
split.type = "bit_metrics"
unmix.type = "deinterleaver"
signs.type = "llrs_to_bits"
hard = { type = "bits_to_symbols", m = 4 }
mapper.type = "mapper"
mirror.type = "conjugate"
louder = { type = "gain", factor = "2j" }
late = { type = "delay", items = 0 }
sum.type = "add"
product.type = "multiply"
sink.type = "null_sink""#;

const SISO: &str = r#"format = 1
connect = [
  "source > encoder > mapper > noise > channel > combiner > rails > labels > decoder > sink",
  "channel.gains > combiner.gains",
  "priors > decoder.priors",
]
[blocks]
source.type = "random_bits"
encoder = { type = "trellis_encoder", parity_checks = "11,2,4,10", frame = 30 }
mapper = { type = "mapper", constellation = "16qam-sp" }
noise.type = "awgn"
channel.type = "fixed_channel"
combiner = { type = "alamouti_combiner", tx = 1 }
rails.type = "rail_metrics"
labels = { type = "label_metrics", constellation = "16qam-sp" }
priors = { type = "null_source", item = "metrics" }
decoder = { type = "siso_decoder", parity_checks = "11,2,4,10", frame = 30 }
sink.type = "null_sink""#;

const USERS: &str = r#"format = 1
connect = ["source > sender > others > sink"]
[blocks]
source = { type = "random_bytes", count = 30 }
sender = { flowgraph = "ss-fh-cpm/sender", user = 2, frames = 2, p = 8, nh = 16, hmax = "39/8" }
others = { type = "user_canceller", users = 2, frames = 2, pilot_every = 128, chips = 4, latency_s = "none" }
sink.type = "null_sink""#;

const PACKETS: &str = r#"format = 1
connect = [
  "source > sender > synchroniser > receiver > packets > sink",
  "synchroniser.gains > unused",
  "synchroniser.bursts > packets.bursts",
  "bits > mapper > modulator > late > foreign > symbols",
  "mapper > foreign.known",
]
[blocks]
source = { type = "random_bytes", count = 500 }
sender = { flowgraph = "cpm/sender", frame = 400, repair = 20 }
synchroniser = { type = "burst_synchroniser", frame = 400, sps = 8, search = 0.01, latency_s = "none" }
receiver = { flowgraph = "cpm/receiver", frame = 400 }
packets = { type = "packet_decoder", spare = 32 }
sink = { type = "byte_sink", path = "null" }
unused.type = "null_sink"
bits.type = "random_bits"
mapper.type = "bits_to_symbols"
modulator.type = "cpm_modulator"
late = { type = "radio_offsets", delay = 900.5, frequency_offset = 0.01 }
foreign = { type = "cpm_burst_detector", length = 60 }
symbols.type = "null_sink""#;

const PHASE_NOISE: &str = r#"format = 1
connect = ["source > transmitter > fading > faults > noise > tracker > sink", "fading.gains > tracker.gains"]
params.part.default = "coded-modulation"
[blocks]
source.type = "random_bits"
transmitter.switch = "$part"
transmitter.case.coded-modulation = { flowgraph = "coded-modulation/transmitter", frame = 100 }
transmitter.case._.flowgraph = "burst-alamouti/transmitter"
fading = { type = "rayleigh_fading", rx = 2 }
faults = { type = "radio_faults", linewidth_hz = 100 }
noise = { type = "awgn", ebn0_db = 25 }
tracker.switch = "$part"
tracker.case.coded-modulation = { type = "symbol_phase_tracker", constellation = "16qam" }
tracker.case._.type = "burst_alamouti_phase_tracker"
sink.type = "null_sink""#;

const BLIND: &str = r#"format = 1
connect = ["source > transmitter > noise > converter > receiver > sink", "noise > soft > metrics"]
[blocks]
source.type = "random_bits"
transmitter = { flowgraph = "cpm/transmitter", sps = 5 }
noise = { type = "awgn", ebn0_db = 12 }
converter = { type = "rate_converter", sample_rate_hz = 500, symbol_rate_hz = 100.3 }
receiver = { type = "cpm_blind_receiver", latency_s = "none" }
soft = { type = "cpm_noncoherent_soft_detector", memory = 3 }
sink.type = "null_sink"
metrics.type = "null_sink""#;

const STOCK: &str = r#"format = 1
connect = [
  "source > transmitter > limiter > up > faults > dc > balancer > neighbours > down > band",
  "band > paced > filter > faster > transform > again > first > sink",
]
[blocks]
source.type = "random_bits"
transmitter.flowgraph = "cpm/transmitter"
limiter.type = "impulse_limiter"
up = { type = "tuner", direction = "up", shift_hz = 3, sample_rate_hz = 100 }
dc.type = "dc_remover"
balancer.type = "iq_balancer"
neighbours.type = "neighbour_filter"
down.type = "tuner"
band = { type = "channel_filter", bandwidth_hz = 40 }
paced = { type = "throttle", rate_hz = 1e12 }
filter = { type = "fir", taps = [1, 2, 3] }
faster = { type = "resampler", interpolation = 3, decimation = 1 }
transform = { type = "fft", size = 64 }
again = { type = "repeat", count = 100000 }
first = { type = "head", count = 1000000 }
sink.type = "null_sink"
[blocks.faults]
type = "radio_faults"
neighbour_db = 20
neighbour_hz = 40
neighbour_width_hz = 4
linewidth_hz = 1e-3
dropped = 9"#;

/// What passed each chopper, by its seed.
type Copies = Arc<Mutex<BTreeMap<String, Vec<u8>>>>;

fn choppers(copies: &Copies) -> Vec<BlockType> {
    vec![
        chopper::<Complex32>(copies),
        chopper::<u8>(copies),
        chopper::<items::Bit>(copies),
        chopper::<items::Symbol>(copies),
        chopper::<items::Coordinate>(copies),
        chopper::<items::Combined>(copies),
        chopper::<items::Gain>(copies),
        chopper::<items::Metric>(copies),
        chopper::<items::Llr>(copies),
        chopper::<items::BurstInfo>(copies),
        chopper::<items::RailMetrics>(copies),
    ]
}

#[derive(Block)]
struct Chopper<T: Item + Pod> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    sizes: Uniform,
    most: u32,
    key: String,
    copies: Copies,
}

impl<T: Item + Pod> Kernel for Chopper<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let count = turn.steps().min(1 + self.sizes.below(self.most) as usize);
        let piece = &self.input.slice()[..count];
        self.output.slice()[..count].copy_from_slice(piece);
        self.copies
            .lock()
            .unwrap()
            .entry(self.key.clone())
            .or_default()
            .extend(bytemuck::cast_slice::<T, u8>(piece));
        self.input.consume(count);
        self.output.produce(count);
        io.call_again = count < turn.steps();
        io.finished = turn.is_last() && !io.call_again;
        Ok(())
    }
}

fn chopper_name(item: &str) -> String {
    format!("chop_{}", item.replace(' ', "_"))
}

fn chopper<T: Item + Pod>(copies: &Copies) -> BlockType {
    let copies = copies.clone();
    BlockType::new(chopper_name(T::NAME).leak(), "Cuts a stream into pieces", move |setup| {
        let (most, wire, copies) =
            (setup.get::<u64>("most")? as u32, setup.get::<String>("wire")?, copies.clone());
        Ok(Plan::new(move |launch| {
            let (sizes, key) =
                (Uniform::new(launch.seed()), format!("{wire}, {:?}", launch.seed()));
            Ok(Chopper::<T> {
                input: Default::default(),
                output: Default::default(),
                sizes,
                most,
                key,
                copies: copies.clone(),
            })
        }))
    })
    .params([
        Param::integer("most", 1..=1 << 30, "The largest piece"),
        Param::text("wire", "Its name"),
    ])
    .input(Port::of::<T>("input", "Items"))
    .output(Port::of::<T>("output", "The same"))
    .per_antenna()
    .states_facts()
}

fn chopped(mut netlist: Netlist, bits: i64, most: i64) -> Netlist {
    for node in netlist.nodes.iter_mut().filter(|node| node.type_name() == "random_bits") {
        node.settings.push(Setting::from_option("--set", "count", bits));
    }
    let graph = Graph::plan(netlist.clone()).unwrap();
    for (at, wire) in graph.netlist.wires.iter().enumerate() {
        // How much of an endless stream has passed at the end is a matter of chance.
        if netlist.nodes[wire.from.node].type_name() == "null_source" {
            continue;
        }
        let name = netlist.output_name(wire.from);
        let settings = vec![
            Setting::from_option("--set", "most", most),
            Setting::from_option("--set", "wire", name),
        ];
        let item = chopper_name(graph.flow(wire.from).stream.item.name());
        netlist
            .attach(&item, &[(wire.from, None)], &wire.place)
            .expect("`choppers` needs this item");
        netlist.nodes.last_mut().unwrap().settings = settings;
        netlist.wires[at].from = Terminal { node: netlist.nodes.len() - 1, port: 0, index: None };
    }
    netlist
}

/// Returns the block types that these `cases` hold.
fn compare_pieces(
    cases: impl Iterator<Item = (&'static str, &'static str, i64)>,
) -> BTreeSet<String> {
    let (copies, mut registry) = (Copies::default(), Registry::standard());
    choppers(&copies).into_iter().for_each(|chopper| registry.add(chopper).unwrap());
    let library = Library::new(registry);
    let mut tried = BTreeSet::new();
    for (flowgraph, settings, bits) in cases {
        let netlist = netlist(&library, flowgraph, settings).unwrap();
        tried.extend(netlist.nodes.iter().map(|node| node.type_name().to_owned()));
        let [whole, others @ ..] = [1 << 30, 3, 1000].map(|most| {
            run(chopped(netlist.clone(), bits, most)).unwrap();
            std::mem::take(&mut *copies.lock().unwrap())
        });
        for (wire, items) in &whole {
            assert!(
                !items.is_empty() && others.iter().all(|other| other[wire] == *items),
                "{flowgraph} {settings}: {wire}"
            );
        }
    }
    tried
}

#[test]
fn every_stream_is_the_same_in_small_pieces_and_in_large() {
    let half = |first| move || compare_pieces(CASES.iter().copied().skip(first).step_by(2));
    let halves = [0, 1].map(|first| std::thread::spawn(half(first)));
    let tried: BTreeSet<_> = halves.into_iter().flat_map(|half| half.join().unwrap()).collect();
    let registry = Registry::standard();
    let passing = registry
        .types()
        .filter(|block| !host::inputs(block).is_empty() && !host::outputs(block).is_empty());
    let untried: Vec<_> =
        passing.map(BlockType::name).filter(|name| !tried.contains(*name)).collect();
    assert!(untried.is_empty(), "add {untried:?} to the cases");
}
