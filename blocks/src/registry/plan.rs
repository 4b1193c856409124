//! A block with its parameters settled.

use std::any::Any;
use std::sync::Arc;

use anyhow::Result;
use fsdr_spacetime_dsp::random::Seed;
use futuresdr::runtime::buffer::dev::BufferRequirements;
use futuresdr::runtime::dev::SendKernel;
use futuresdr::runtime::{BlockId, Flowgraph, PortIndex, PortName};

use super::erased::ErasedKernel;
use super::guard::{Guarded, add_plain};
use super::host::Run;
use super::{Analysis, Launch, Operation, Stream, Value};

type Maker = dyn Fn(&Launch) -> Result<Box<dyn ErasedKernel>> + Send + Sync;
/// Adds a kernel to a flowgraph, with at least the given items in each input's buffer.
type Adder = fn(Box<dyn ErasedKernel>, &Launch, &mut Flowgraph, &[usize]) -> Result<BlockId>;
type Describer = dyn FnOnce(&mut Stream) + Send + Sync;
type Analyser = dyn Fn() -> Result<Analysis> + Send + Sync;

/// A block's rates and delay, and how to build it.
///
/// Rates are items per port in one step of the block, such as a symbol or a frame. From them
/// the loader derives the buffer sizes and the facts of each output [`Stream`].
pub struct Plan {
    make: Box<Maker>,
    add: Adder,
    pub(super) rates: Vec<(String, usize)>,
    pub(super) delay: usize,
    pub(super) describers: Vec<(&'static str, Box<Describer>)>,
    pub(super) analyser: Option<Box<Analyser>>,
    pub(super) notes: Vec<Box<dyn Any + Send + Sync>>,
    pub(super) undone: Vec<Operation>,
    /// Whether bits and symbols stay grouped as they are, when it undoes an operation.
    pub(super) keeps_grouping: bool,
    /// What it applies besides what its type does, and the particulars of either.
    pub(super) applied: Option<Operation>,
    pub(super) detail: Option<Arc<dyn Any + Send + Sync>>,
    pub(super) resolved: Vec<(&'static str, Option<Value>)>,
    pub(super) transparent: bool,
    pub(super) listed: Option<&'static str>,
}

impl Plan {
    /// A block that moves one item per step on every port, with no delay.
    ///
    /// `build` is called for every run, so make large tables before it and share them. Open
    /// files in it or later: a flowgraph is also planned to be checked.
    pub fn new<K: SendKernel + 'static>(
        build: impl Fn(&Launch) -> Result<K> + Send + Sync + 'static,
    ) -> Self {
        Self::erased(Box::new(move |launch| Ok(Box::new(build(launch)?))), Guarded::<K>::add)
    }

    /// As [`Self::new`], for a kernel that has no message ports and does not block. All such
    /// kernels share one copy of FutureSDR's run loop, so they compile much sooner.
    pub fn plain<K: SendKernel + 'static>(
        build: impl Fn(&Launch) -> Result<K> + Send + Sync + 'static,
    ) -> Self {
        Self::erased(Box::new(move |launch| Ok(Box::new(build(launch)?))), add_plain)
    }

    #[inline(never)]
    fn erased(make: Box<Maker>, add: Adder) -> Self {
        Self {
            make,
            add,
            rates: Vec::new(),
            delay: 0,
            describers: Vec::new(),
            analyser: None,
            notes: Vec::new(),
            undone: Vec::new(),
            keeps_grouping: false,
            applied: None,
            detail: None,
            resolved: Vec::new(),
            transparent: false,
            listed: None,
        }
    }

    /// Sets the items per step of a port, or of each port in a group.
    #[inline(never)]
    pub fn rate(mut self, port: &'static str, items: usize) -> Self {
        self.rates.push((port.into(), items.max(1)));
        self
    }

    /// Takes the rates from the kernel, which it builds once for that. Each port must come from
    /// [`reader`](crate::kernel::reader) or its twins with the items of one step, or else have
    /// the rate 1.
    pub fn rates_of_ports(mut self) -> Result<Self> {
        let run = Run::new(Seed::new(0), None, false);
        let mut kernel = (self.make)(&Launch { run: &run, name: "", antenna: 0 })?;
        let mut note = |port: PortName, needs: BufferRequirements| {
            let group = port.as_str().split('[').next().unwrap_or_default();
            self.rates.push((group.into(), needs.min_items().unwrap_or(1).max(1)));
        };
        for index in (0..).map(PortIndex::new) {
            let Some((name, port)) = kernel.input(index) else { break };
            note(name, port.buffer_requirements());
        }
        for index in (0..).map(PortIndex::new) {
            let Some((name, port)) = kernel.output(index) else { break };
            note(name, port.buffer_requirements());
        }
        Ok(self)
    }

    /// Builds one block, with at least `buffers` items at each input.
    pub(super) fn add_to(
        &self,
        flowgraph: &mut Flowgraph,
        launch: &Launch,
        buffers: &[usize],
    ) -> Result<BlockId> {
        (self.add)((self.make)(launch)?, launch, flowgraph, buffers)
    }

    /// Sets the most steps that can have gone in without coming out.
    pub fn delay(self, steps: usize) -> Self {
        Self { delay: steps, ..self }
    }

    /// Corrects the facts of an output, which start as those of the first input, scaled by the
    /// rates.
    pub fn describe(
        mut self,
        port: &'static str,
        edit: impl FnOnce(&mut Stream) + Send + Sync + 'static,
    ) -> Self {
        self.describers.push((port, Box::new(edit)));
        self
    }

    /// Gives `spacetime distance` something to report about this block.
    pub fn distance(self, analyse: impl Fn() -> Result<Analysis> + Send + Sync + 'static) -> Self {
        Self { analyser: Some(Box::new(analyse)), ..self }
    }

    /// Applies `operation`. One that is `transparent` needs no undoing.
    pub(crate) fn applies(self, operation: Operation, transparent: bool) -> Self {
        Self { applied: Some(operation), transparent, ..self }
    }

    /// Leaves the block that undoes the operation a value to work with.
    pub(crate) fn detail(self, detail: impl Any + Send + Sync) -> Self {
        Self { detail: Some(Arc::new(detail)), ..self }
    }

    /// Passes on a value that the planner has worked out, in place of the parameter's own.
    pub(crate) fn resolved(mut self, name: &'static str, value: Option<impl Into<Value>>) -> Self {
        self.resolved.push((name, value.map(Into::into)));
        self
    }

    /// Undoes these `operations`, in their order.
    pub(crate) fn undoes(mut self, operations: impl IntoIterator<Item = Operation>) -> Self {
        self.undone.extend(operations);
        self
    }

    /// States that the bits stay grouped as they are.
    pub(crate) fn keeps_grouping(self) -> Self {
        Self { keeps_grouping: true, ..self }
    }

    /// States that the kernel keeps a single input in a `Vec`, so that it can do without it.
    pub(crate) fn listed(self, port: &'static str) -> Self {
        Self { listed: Some(port), ..self }
    }

    /// Tells the host something about the block; see [`super::host`] for what it looks for.
    pub(crate) fn note(mut self, note: impl Any + Send + Sync) -> Self {
        self.notes.push(Box::new(note));
        self
    }
}
