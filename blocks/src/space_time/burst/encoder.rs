use fsdr_spacetime_dsp::cpm::TerminatedBlocks;
use fsdr_spacetime_dsp::space_time::{BurstAlamouti, BurstEncoder};
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Turn, produce, reader, writer};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup};

/// Sends bursts A and B as A, −conj(B) from one antenna and B, conj(A) from the other.
///
/// # Stream inputs
///
/// `input`: the samples of the bursts, in whole frames.
///
/// # Stream outputs
///
/// `output[0]`, `output[1]`: the antennas, each at half the power.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{cpm::TerminatedCpmModulator, items::Symbol};
/// use fsdr_spacetime_blocks::space_time::BurstAlamoutiEncoder;
/// use fsdr_spacetime_dsp::{cpm::{TerminatedModulator, Cpm}, space_time::{BurstAlamouti, BurstEncoder}};
/// use futuresdr::{blocks::{NullSink, VectorSink, VectorSource}, prelude::*};
///
/// let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
/// let code = BurstAlamouti::new(&cpm, 6, false)?;
/// let sent = [1, 0, 1, 1, 0, 0, 0, 1, 1, 0].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(code.bursts())?);
/// let encoder = BurstAlamoutiEncoder::new(BurstEncoder::new(&code));
/// let other = NullSink::<Complex32>::new();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > modulator > input.encoder.output[1] > sink; encoder.output[0] > other);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// // Each antenna has a constant envelope, and half the power.
/// assert_eq!(output.len(), 2 * 6 * cpm.sps());
/// assert!(output.iter().all(|x| (x.norm_sqr() - 0.5).abs() < 1e-3));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BurstAlamoutiEncoder {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: [DefaultCpuWriter<Complex32>; 2],
    encoder: BurstEncoder,
}

impl BurstAlamoutiEncoder {
    /// A block around `encoder`.
    pub fn new(encoder: BurstEncoder) -> Self {
        let frame = encoder.frame_samples();
        Self { input: reader(frame), output: [(); 2].map(|()| writer(frame)), encoder }
    }
}

impl Kernel for BurstAlamoutiEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let frame = self.encoder.frame_samples();
        let turn = Turn::default().input(&mut self.input, frame).outputs(&mut self.output, frame);
        let count = turn.steps() * frame;
        let antennas = self.output.each_mut().map(|port| port.slice());
        self.encoder.encode(&self.input.slice()[..count], antennas);
        self.input.consume(count);
        produce(&mut self.output, count);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(in crate::space_time) fn block_type() -> BlockType {
    BlockType::new("burst_alamouti_encoder", "Applies Alamouti's code to pairs of CPM bursts", plan)
        .details("Antenna 1 sends A, then −conj(B); antenna 2 sends B, then conj(A).")
        .applies(super::BURST_ALAMOUTI)
        .param(super::negate_param())
        .input(Port::of::<Complex32>(
            "input",
            "From a terminated_cpm_modulator with the ends 1/2,0",
        ))
        .output(Port::of::<Complex32>("output", "Two antennas, each at half the power").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let unfit = || {
        BadInput::new(
            "for a continuous phase, `input` must come from a terminated_cpm_modulator with ends \
             = \"1/2,0\"",
        )
    };
    let sent = setup.input("input")?.attached::<TerminatedBlocks>().ok_or_else(unfit)?;
    let code = BurstAlamouti::new(sent.cpm(), sent.length(), setup.get("negate")?)?;
    if code.bursts() != sent {
        return Err(unfit().into());
    }
    let encoder = BurstEncoder::new(&code);
    Ok(Plan::plain(move |_| Ok(BurstAlamoutiEncoder::new(encoder.clone())))
        .rates_of_ports()?
        .describe("output", |stream| stream.width = 2))
}
