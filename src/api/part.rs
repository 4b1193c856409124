//! The blocks of a flowgraph file, inside a program's own FutureSDR flowgraph.

use std::collections::HashMap;
use std::fmt::Display;

use anyhow::Result;
use futuresdr::runtime::{BlockId, BlockRef, Flowgraph};

use crate::blocks::items::{Bit, Item, Llr};
use crate::blocks::kernel::Delay;
use crate::blocks::registry::host::Run;
use crate::blocks::registry::{BlockType, ItemType, Param, Plan, Port, Registry};
use crate::dsp::random::Seed;
use crate::flowgraph::{Built, Document, Graph, Library};
use crate::{refuse, report};

/// A flowgraph that exports ports, such as `l2-cpm/transmitter`, on its way into a program's own
/// flowgraph.
///
/// Ask for each port, which gives one block per antenna to wire with `connect!`. Then call
/// [`Self::add_to`]. The part cannot see the blocks outside it, so it inherits nothing from them:
/// [set](Self::set) the same parameters in a transmitter and in its receiver.
///
/// ```
/// use fsdr_spacetime::Part;
/// use fsdr_spacetime::blocks::items::Bit;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let mut transmitter = Part::new("l2-cpm/transmitter").set("m", 4).set("sps", 8);
/// let [bits] = transmitter.input::<Bit, _>(&mut fg, "input")?;
/// let [left, right] = transmitter.output::<Complex32, _>(&mut fg, "output")?;
/// transmitter.add_to(&mut fg)?;
///
/// let source = VectorSource::<Bit>::new(vec![Bit(1); 240]);
/// let [one, two] = [0, 0].map(VectorSink::<Complex32>::new);
/// connect!(fg, source > bits; left > one; right > two);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&two)?.items().len(), 120 * 8);
/// # Ok::<(), anyhow::Error>(())
/// ```
pub struct Part {
    flowgraph: String,
    settings: toml::Table,
    registry: Registry,
    seed: u64,
    ends: Vec<End>,
}

const INPUT: &str = "program_input";

/// One exported port, and the program's blocks at it.
struct End {
    port: String,
    is_input: bool,
    item: ItemType,
    blocks: Vec<BlockId>,
}

impl End {
    /// The name of its block in the enclosing flowgraph.
    fn name(&self) -> String {
        format!("{}-{}", if self.is_input { "to" } else { "from" }, self.port)
    }
}

impl Part {
    /// A bundled flowgraph by its name, or a file by its path.
    pub fn new(flowgraph: impl Into<String>) -> Self {
        let (flowgraph, registry) = (flowgraph.into(), Registry::standard());
        Self { flowgraph, settings: toml::Table::new(), registry, seed: 1, ends: Vec::new() }
    }

    /// Sets a parameter, as `--set` does.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        self.settings.insert(name.into(), value.to_string().into());
        self
    }

    /// Lets the file use the block types of `registry`.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Sets the seed of its random draws, which is 1 otherwise. Parts with the same seed agree on
    /// their interleavers, and draw the same noise.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Adds a block for each of the `N` antennas of an input. What you feed it goes to the part.
    pub fn input<T: Item, const N: usize>(
        &mut self,
        flowgraph: &mut Flowgraph,
        port: &str,
    ) -> Result<[BlockRef<Delay<T>>; N]> {
        self.end(flowgraph, port, true)
    }

    /// Adds a block for each of the `N` antennas of an output. It passes on what the part makes.
    pub fn output<T: Item, const N: usize>(
        &mut self,
        flowgraph: &mut Flowgraph,
        port: &str,
    ) -> Result<[BlockRef<Delay<T>>; N]> {
        self.end(flowgraph, port, false)
    }

    fn end<T: Item, const N: usize>(
        &mut self,
        flowgraph: &mut Flowgraph,
        port: &str,
        is_input: bool,
    ) -> Result<[BlockRef<Delay<T>>; N]> {
        if N == 0 || self.ends.iter().any(|end| end.port == port && end.is_input == is_input) {
            refuse!("{}: ask for `{port}` once, with at least one antenna", self.flowgraph);
        }
        let add = |_| flowgraph.add(Delay::<T>::new(0));
        let added: Vec<_> = (0..N).map(add).collect::<Result<_, _>>()?;
        let (item, blocks) = (ItemType::of::<T>(), added.iter().map(BlockRef::id).collect());
        self.ends.push(End { port: port.into(), is_input, item, blocks });
        Ok(std::array::from_fn(|antenna| added[antenna]))
    }

    /// Checks the part as `spacetime check` does, and adds its blocks to the `flowgraph` that holds
    /// its ports. Warnings go to standard error.
    pub fn add_to(self, flowgraph: &mut Flowgraph) -> Result<()> {
        let graph = self.plan()?;
        report::warn_of(&graph);
        let mut blocks = HashMap::new();
        for (node, stage, _) in graph.blocks() {
            let Some(end) = self.ends.iter().find(|end| end.name() == node.name) else { continue };
            if let Some(stream) = stage.inputs.first().map(|flow| &flow.stream)
                && (stream.item, stream.width) != (end.item, end.blocks.len())
            {
                let (name, port) = (&self.flowgraph, &end.port);
                let (gives, asked) = (stream.item.name(), end.item.name());
                let (width, count) = (stream.width, end.blocks.len());
                refuse!("{name}: `{port}` gives {width} of {gives}, not {count} of {asked}");
            }
            blocks.insert(stage.node, end.blocks.clone());
        }
        let mut built = Built { flowgraph: std::mem::take(flowgraph), blocks };
        let outcome = graph.build_into(&mut built, &Run::new(Seed::new(self.seed), None, false));
        *flowgraph = built.flowgraph;
        outcome
    }

    /// Plans a flowgraph of the part, with a source or a sink at each of its ports.
    fn plan(&self) -> Result<Graph> {
        let (mut registry, mut part) = (self.registry.clone(), self.settings.clone());
        part.insert("flowgraph".into(), self.flowgraph.clone().into());
        let (mut blocks, mut wires) = (toml::Table::new(), Vec::new());
        blocks.insert("part".into(), part.into());
        for (number, end) in (0_i64..).zip(&self.ends) {
            let (name, port) = (end.name(), &end.port);
            let (block, wire) = match end.is_input {
                true => {
                    (toml::toml! { type = INPUT end = number }, format!("{name} > part.{port}"))
                }
                false => (toml::toml! { type = "null_sink" }, format!("part.{port} > {name}")),
            };
            blocks.insert(name, block.into());
            wires.push(wire);
        }
        registry
            .add(input_type(self.ends.iter().map(|end| (end.item, end.blocks.len())).collect()))?;
        let file = toml::toml! { format = 1 connect = wires blocks = blocks };
        let document = Document::from_text("Part".into(), toml::to_string(&file)?)?;
        Graph::plan(Library::new(registry).expand(&document, &[])?)
    }
}

/// Tells the planner what comes in at one of these `ends`. The program's blocks take its place.
fn input_type(ends: Vec<(ItemType, usize)>) -> BlockType {
    BlockType::new(INPUT, "A stream from the program", move |setup| {
        let (item, width) = ends[setup.get::<usize>("end")?];
        Ok(Plan::plain(|_| Ok(Delay::<u8>::new(0))).describe("output", move |stream| {
            (stream.item, stream.width) = (item, width);
            stream.bits_per_item = (item.is::<Bit>() || item.is::<Llr>()).then_some(1.0);
        }))
    })
    .param(Param::integer("end", 0..=i64::MAX, "Its number"))
    .output(Port::any("output", "The stream"))
}
