//! Our side of the trellis jobs in `compare.py`: a repeating source, the blocks and a sink.
//!
//! Usage: `trellis viterbi|siso PARITY_CHECKS INPUT SYMBOLS [OUTPUT]`
//!
//! `INPUT` holds open frames of 1024 symbols as `f32`s: samples of set-partitioned 16QAM for
//! `viterbi`, label metrics for `siso`. `OUTPUT` gets the bits, or the inputs' log-posteriors.

use anyhow::{Result, bail};
use bytemuck::Pod;
use fsdr_spacetime_blocks::coding::{SisoDecoder, ViterbiDecoder};
use fsdr_spacetime_blocks::items::{Bit, Combined, Item, Metric};
use fsdr_spacetime_blocks::modulation::{LabelMetrics, RailMetrics};
use fsdr_spacetime_dsp::Isa;
use fsdr_spacetime_dsp::coding::{Siso, SisoOutput, TrellisCode};
use futuresdr::blocks::{FileSink, NullSink};
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::scheduler::SmolScheduler;

const FRAME: usize = 1024;

/// Repeats `data` until `left` items are out.
#[derive(Block)]
struct Repeat<T: Item + Pod> {
    #[output]
    output: DefaultCpuWriter<T>,
    data: Vec<T>,
    at: usize,
    left: usize,
}

impl<T: Item + Pod> Repeat<T> {
    fn new(data: Vec<T>, left: usize) -> Self {
        Self { output: Default::default(), data, at: 0, left }
    }
}

impl<T: Item + Pod> Kernel for Repeat<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let room = self.output.slice();
        let count = room.len().min(self.left).min(self.data.len() - self.at);
        room[..count].copy_from_slice(&self.data[self.at..][..count]);
        self.output.produce(count);
        (self.at, self.left) = ((self.at + count) % self.data.len(), self.left - count);
        (io.call_again, io.finished) = (count > 0, self.left == 0);
        Ok(())
    }
}

fn end<T: Item + Pod>(
    mut flowgraph: Flowgraph,
    last: BlockId,
    output: Option<&String>,
) -> Result<()> {
    let sink = match output {
        Some(path) => flowgraph.add(FileSink::<T>::new(path))?.id(),
        None => flowgraph.add(NullSink::<T>::new())?.id(),
    };
    flowgraph.stream_dyn(last, "output", sink, "input")?;
    Runtime::with_scheduler(SmolScheduler::with_config(1, false)).run(flowgraph)?;
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let [job, checks, input, symbols, output @ ..] = &arguments[..] else {
        eprintln!("benches/compare.py runs this program");
        return Ok(());
    };
    if let Ok(isa) = std::env::var("SPACETIME_ISA") {
        isa.parse::<Isa>()?.force()?;
    }
    let code = TrellisCode::from_parity_checks(&checks.split(',').collect::<Vec<_>>())?;
    let (code, symbols) = (code.framed(FRAME, Some(0))?, symbols.parse::<usize>()?);
    let bytes = std::fs::read(input)?;
    let values = bytes.as_chunks().0.iter().map(|&bytes| f32::from_ne_bytes(bytes));
    let mut fg = Flowgraph::new();
    match job.as_str() {
        "viterbi" => {
            let values: Vec<_> = values.collect();
            let samples = bytemuck::cast_slice(&values).iter();
            let source =
                Repeat::new(samples.map(|&value| Combined { value, gain: 1.0 }).collect(), symbols);
            let (rails, labels) = (RailMetrics::new(1.0), LabelMetrics::new("16qam-sp".parse()?));
            let decoder = ViterbiDecoder::new(&code)?;
            connect!(fg, source > rails > labels > decoder);
            end::<Bit>(fg, decoder.id(), output.first())
        }
        "siso" => {
            let siso = Siso::new(&code, SisoOutput::InputPosteriors);
            let [labels, inputs, _] = siso.frame_values().map(|values| values / FRAME);
            let metrics = Repeat::new(values.map(Metric).collect(), symbols * labels);
            let zeros = Repeat::new(vec![Metric(0.0); 16 * FRAME * inputs], symbols * inputs);
            let decoder = SisoDecoder::new(siso);
            connect!(fg, metrics > decoder; zeros > priors.decoder);
            end::<Metric>(fg, decoder.id(), output.first())
        }
        _ => bail!("the job is viterbi or siso, not {job}"),
    }
}
