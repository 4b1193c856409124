use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;

use futuresdr::runtime::dev::prelude::*;

use super::input::{Input, is_stream};
use super::worker::{Bell, CHUNK, Chunk, Endpoint, Inlet};
use crate::facts::packets::NeverWaits;
use crate::registry::{BlockType, Param, Plan, Port};

/// Reads the bytes of a file or a pipe.
///
/// # Stream outputs
///
/// `output`: bytes.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::io::ByteSource;
/// use futuresdr::{blocks::VectorSink, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("note.txt");
/// std::fs::write(&path, "hello")?;
/// let source = ByteSource::new(path)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<u8>::new(0));
/// connect!(fg, source > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, b"hello");
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct ByteSource {
    #[output]
    output: DefaultCpuWriter<u8>,
    inlet: Inlet<u8>,
}

impl ByteSource {
    /// A source that reads `path`, or standard input for `-`.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let reader = ByteReader(Input::new(path.as_ref())?);
        Ok(Self { output: Default::default(), inlet: Inlet::new(Box::new(reader), 1) })
    }
}

impl Kernel for ByteSource {
    type BlockOn = Bell;

    fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.inlet.block_on()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.inlet.work(std::slice::from_mut(&mut self.output), io)
    }
}

struct ByteReader(Input);

impl Endpoint<u8> for ByteReader {
    fn transfer(&mut self, chunk: &mut Chunk<u8>, _: &AtomicBool) -> Result<()> {
        let bytes = &mut chunk.lanes[0];
        bytes.resize(CHUNK, 0);
        let count = self.0.read(bytes)?;
        bytes.truncate(count);
        chunk.last = count == 0;
        Ok(())
    }

    fn may_stall(&self) -> bool {
        self.0.may_stall()
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("byte_source", "Reads the bytes of a file or a pipe", |setup| {
        let path: PathBuf = setup.get("path")?;
        let is_file = !is_stream(&path);
        Ok(Plan::plain(move |_| ByteSource::new(&path)).describe("output", move |stream| {
            if is_file {
                stream.attach(NeverWaits);
            }
        }))
    })
    .param(Param::path("path", "The file, or `-` for standard input"))
    .output(Port::of::<u8>("output", "The bytes"))
}
