use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;

use futuresdr::runtime::dev::prelude::*;

use super::byte_sink::ByteWriter;
use super::symbol_source::alphabet_param;
use super::worker::{Bell, Chunk, Endpoint, Outlet};
use crate::items::Symbol;
use crate::registry::host::Writes;
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Value};

/// Writes symbols as text: for symbol u of m, a line with the amplitude 2u − (m − 1).
///
/// # Stream inputs
///
/// `input`: [`Symbol`]s.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{io::SymbolSink, items::Symbol};
/// use futuresdr::{blocks::VectorSource, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("symbols.txt");
/// let source = VectorSource::<Symbol>::new(vec![Symbol(0), Symbol(3)]);
/// let sink = SymbolSink::new(&path, 4, false)?;
/// let mut fg = Flowgraph::new();
/// connect!(fg, source > sink);
/// Runtime::new().run(fg)?;
/// assert_eq!(std::fs::read_to_string(path)?, "-3\n3\n");
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SymbolSink {
    #[input]
    input: DefaultCpuReader<Symbol>,
    outlet: Outlet<Symbol>,
}

impl SymbolSink {
    /// A sink that writes `path`, standard output for `-`, or nothing for `null`. Unless
    /// `overwrite` is set, the run fails if it would change a file that is already there.
    pub fn new(path: impl AsRef<Path>, m: usize, overwrite: bool) -> Result<Self> {
        BadInput::check_alphabet(m)?;
        let lines = (0..m as i32).map(|u| format!("{}\n", 2 * u + 1 - m as i32)).collect();
        let writer = SymbolWriter { lines, bytes: ByteWriter::new(path.as_ref(), overwrite) };
        Ok(Self { input: Default::default(), outlet: Outlet::new(Box::new(writer), 1) })
    }
}

impl Kernel for SymbolSink {
    type BlockOn = Bell;

    fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.outlet.block_on()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outlet.work(std::slice::from_mut(&mut self.input), io)
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.outlet.stop().await
    }
}

struct SymbolWriter {
    lines: Vec<String>,
    bytes: ByteWriter,
}

impl Endpoint<Symbol> for SymbolWriter {
    fn open(&mut self) -> Result<()> {
        self.bytes.open()
    }

    fn transfer(&mut self, chunk: &mut Chunk<Symbol>, _: &AtomicBool) -> Result<()> {
        let (mut text, m) = (String::new(), self.lines.len());
        for &Symbol(symbol) in &chunk.lanes[0] {
            let line = self.lines.get(usize::from(symbol));
            text += line.ok_or(fsdr_spacetime_dsp::Error::Symbol { symbol, m })?;
        }
        self.bytes.write(text.as_bytes())
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        self.bytes.close(complete)
    }

    fn may_stall(&self) -> bool {
        self.bytes.may_stall()
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("symbol_sink", "Writes symbols as text", |setup| {
        let (path, m): (PathBuf, usize) = (setup.get("path")?, setup.get("m")?);
        setup.expect_alphabet("m", m)?;
        let writes = Writes(vec![path.clone()]);
        Ok(Plan::plain(move |launch| SymbolSink::new(&path, m, launch.may_overwrite()))
            .note(writes))
    })
    .details("Symbol u becomes a line with the amplitude 2u − (m − 1).")
    .param(Param::path("path", "The file, `-` for standard output, or `null`"))
    .param(alphabet_param().derived(|input| input.alphabet.map(Value::count)))
    .input(Port::of::<Symbol>("input", "The symbols"))
}
