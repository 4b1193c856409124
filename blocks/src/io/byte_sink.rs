use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;

use futuresdr::runtime::dev::prelude::*;

use super::input::is_stream;
use super::output::Output;
use super::worker::{Bell, Chunk, Endpoint, Outlet};
use crate::registry::host::Writes;
use crate::registry::{BlockType, Param, Plan, Port};

/// Writes bytes to a file or a pipe.
///
/// # Stream inputs
///
/// `input`: bytes.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::io::ByteSink;
/// use futuresdr::{blocks::VectorSource, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("note.txt");
/// let source = VectorSource::<u8>::new(b"hello".to_vec());
/// let sink = ByteSink::new(&path, false);
/// let mut fg = Flowgraph::new();
/// connect!(fg, source > sink);
/// Runtime::new().run(fg)?;
/// assert_eq!(std::fs::read(path)?, b"hello");
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct ByteSink {
    #[input]
    input: DefaultCpuReader<u8>,
    outlet: Outlet<u8>,
}

impl ByteSink {
    /// A sink that writes `path`, standard output for `-`, or nothing for `null`. Unless
    /// `overwrite` is set, the run fails if it would change a file that is already there.
    pub fn new(path: impl AsRef<Path>, overwrite: bool) -> Self {
        let writer = ByteWriter::new(path.as_ref(), overwrite);
        Self { input: Default::default(), outlet: Outlet::new(Box::new(writer), 1) }
    }
}

impl Kernel for ByteSink {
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

pub(super) struct ByteWriter {
    path: PathBuf,
    overwrite: bool,
    /// `None` for `null`.
    output: Option<Output>,
}

impl ByteWriter {
    pub fn new(path: &Path, overwrite: bool) -> Self {
        Self { path: path.into(), overwrite, output: None }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.output.as_mut().map_or(Ok(()), |output| output.write(bytes))
    }
}

impl Endpoint<u8> for ByteWriter {
    fn open(&mut self) -> Result<()> {
        if self.path != Path::new("null") {
            self.output = Some(Output::create(&self.path, self.overwrite)?);
        }
        Ok(())
    }

    fn transfer(&mut self, chunk: &mut Chunk<u8>, _: &AtomicBool) -> Result<()> {
        self.write(&chunk.lanes[0])
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        self.output.as_mut().filter(|_| complete).map_or(Ok(()), Output::complete)
    }

    fn may_stall(&self) -> bool {
        is_stream(&self.path)
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("byte_sink", "Writes bytes to a file or a pipe", |setup| {
        let path: PathBuf = setup.get("path")?;
        let writes = Writes(vec![path.clone()]);
        Ok(Plan::plain(move |launch| Ok(ByteSink::new(&path, launch.may_overwrite()))).note(writes))
    })
    .param(Param::path("path", "The file, `-` for standard output, or `null`"))
    .input(Port::of::<u8>("input", "The bytes"))
}
