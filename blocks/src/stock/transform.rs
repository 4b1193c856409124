//! The `fft` of flowgraph files. It has the ports of FutureSDR's `Fft`, which would compile all of
//! RustFFT a second time.

use fsdr_spacetime_dsp::fourier::Transform;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Turn, reader, writer};

/// The samples that every buffer of a flowgraph file has room for.
const ROOM: usize = 6144;

#[derive(Block)]
#[message_inputs(fft_size)]
pub(super) struct Fft {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    transform: Transform,
    is_forward: bool,
    shift: bool,
    largest: usize,
}

impl Fft {
    pub fn new(size: usize, is_forward: bool, shift: bool) -> Self {
        let transform = Transform::new(size, is_forward, shift);
        Self {
            input: reader(size),
            output: writer(size),
            transform,
            is_forward,
            shift,
            largest: size.max(ROOM),
        }
    }

    /// Tells the size, or sets one that the buffers can hold.
    async fn fft_size(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(match message {
            Pmt::Null => Pmt::Usize(self.transform.size()),
            Pmt::Usize(size) if (1..=self.largest).contains(&size) => {
                self.transform = Transform::new(size, self.is_forward, self.shift);
                io.call_again = true;
                Pmt::Ok
            }
            _ => Pmt::InvalidValue,
        })
    }
}

impl Kernel for Fft {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let size = self.transform.size();
        let turn = Turn::default().input(&mut self.input, size).output(&mut self.output, size);
        let count = turn.steps() * size;
        let (input, tags) = self.input.slice_with_tags();
        let (output, mut passed_on) = self.output.slice_with_tags();
        self.transform.apply(&input[..count], output);
        for tag in tags.iter().filter(|tag| tag.index < count) {
            passed_on.add_tag(tag.index, tag.tag.clone());
        }
        self.input.consume(count);
        self.output.produce(count);
        io.finished = turn.is_last();
        Ok(())
    }
}
