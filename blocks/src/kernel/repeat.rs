use futuresdr::runtime::dev::prelude::*;

use crate::bad_input::BadInput;

const MAX_BYTES: usize = 256 << 20;

/// Records a stream to its end, then plays it over and over.
///
/// # Stream inputs
///
/// `input`: items of any type.
///
/// # Stream outputs
///
/// `output`: the same items.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::stock::Repeat;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<u8>::new(vec![1, 2]);
/// let repeat = Repeat::<u8>::new(Some(5));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<u8>::new(0));
/// connect!(fg, source > repeat > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1, 2, 1, 2, 1]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Repeat<T: CpuSample> {
    #[input]
    input: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    recording: Vec<T>,
    position: usize,
    left: u64,
}

impl<T: CpuSample> Repeat<T> {
    /// Puts out `count` items, or goes on for ever.
    pub fn new(count: Option<u64>) -> Self {
        Self {
            input: Default::default(),
            output: Default::default(),
            recording: Vec::new(),
            position: 0,
            left: count.unwrap_or(u64::MAX),
        }
    }
}

impl<T: CpuSample> Kernel for Repeat<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let input = self.input.slice();
        let count = input.len();
        if (self.recording.len() + count) * size_of::<T>() > MAX_BYTES {
            return Err(BadInput::new(format!(
                "its input is past the limit of {} MiB; give the source a count",
                MAX_BYTES >> 20
            ))
            .into());
        }
        self.recording.extend_from_slice(input);
        self.input.consume(count);
        if !self.input.finished() {
            return Ok(());
        }
        let (room, rest) = (self.output.slice(), &self.recording[self.position..]);
        let count = self.left.min(room.len().min(rest.len()) as u64) as usize;
        room[..count].copy_from_slice(&rest[..count]);
        io.call_again = count < room.len();
        self.position = if count == rest.len() { 0 } else { self.position + count };
        self.output.produce(count);
        self.left -= count as u64;
        io.finished = self.left == 0 || self.recording.is_empty();
        Ok(())
    }
}
