use fsdr_spacetime_dsp::space_time::Alamouti;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::channel::unfit_gains;
use crate::facts::rx_param;
use crate::items::{Combined, Gain};
use crate::kernel::{Turn, consume, reader, readers, slices, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup};

/// Separates the symbols of Alamouti's code and combines the receive antennas, given the gains.
///
/// # Stream inputs
///
/// `input[r]`: one sample per symbol from each receive antenna.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// # Stream outputs
///
/// `output`: one [`Combined`] value and gain per symbol.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{channel::FixedChannel, items::Symbol};
/// use fsdr_spacetime_blocks::modulation::{Demapper, Mapper};
/// use fsdr_spacetime_blocks::space_time::{AlamoutiCombiner, AlamoutiEncoder};
/// use fsdr_spacetime_dsp::{channel::Matrix, space_time::Alamouti};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let sent = [3, 0, 2, 1].map(Symbol);
/// let source = VectorSource::<Symbol>::new(sent.to_vec());
/// let mapper = Mapper::new("qpsk".parse()?);
/// let encoder = AlamoutiEncoder::new(Alamouti::new(2)?);
/// let (shape, gains) = (Matrix { rx: 1, tx: 2 }, vec![Complex32::ONE, Complex32::I]);
/// let channel = FixedChannel::new(shape, gains, 1)?;
/// let combiner = AlamoutiCombiner::try_new(Alamouti::new(2)?, 1)?;
/// let demapper = Demapper::new("qpsk".parse()?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg,
///     source > mapper > encoder;
///     encoder.output[0] > input[0].channel;
///     encoder.output[1] > input[1].channel;
///     channel.output[0] > input[0].combiner > demapper > sink;
///     channel.gains > gains.combiner;
/// );
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, sent);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct AlamoutiCombiner {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: DefaultCpuWriter<Combined>,
    code: Alamouti,
}

impl AlamoutiCombiner {
    /// A combiner for `code` and `rx` receive antennas.
    pub fn try_new(code: Alamouti, rx: usize) -> Result<Self> {
        BadInput::check_counts([("rx", rx)])?;
        #[expect(deprecated)]
        Ok(Self::new(code, rx))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(code: Alamouti, rx: usize) -> Self {
        let (block, rx) = (code.tx(), rx.max(1));
        let gains = reader(block * block * rx);
        Self { input: readers(rx, block), gains, output: writer(block), code }
    }
}

impl Kernel for AlamoutiCombiner {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let block = self.code.tx();
        let matrix = block * self.input.len();
        let turn = (Turn::default().inputs(&mut self.input, block))
            .input(&mut self.gains, block * matrix)
            .output(&mut self.output, block);
        let count = turn.steps() * block;
        self.code.combine(
            &slices(&mut self.input, count),
            bytemuck::cast_slice(self.gains.slice()),
            &mut self.output.slice()[..count],
        );
        consume(&mut self.input, count);
        self.gains.consume(count * matrix);
        self.output.produce(count);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "alamouti_combiner",
        "Separates the symbols of Alamouti's code and combines the receive antennas",
        plan,
    )
    .details(
        "With one transmit antenna this is maximal-ratio combining. It puts out y = D·x + noise, \
         with the power gain D.",
    )
    .param(
        Param::integer("tx", 1..=2, "Transmit antennas; by default those of the channel")
            .default(2),
    )
    .param(rx_param())
    .input(
        Port::of::<Complex32>("input", "One stream per receive antenna, one sample per symbol")
            .group(),
    )
    .input(Port::of::<Gain>("gains", "One matrix per symbol"))
    .output(Port::of::<Combined>("output", "y and D for each symbol"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, rx) =
        (Alamouti::new(super::transmit_antennas(setup)?)?, setup.antennas("input", "rx")?);
    let block = code.tx();
    setup.expect_sps(1)?;
    if let Some(reason) = unfit_gains(setup, rx, block)? {
        return Err(BadInput::parameter("tx", reason).into());
    }
    Ok(Plan::plain(move |_| AlamoutiCombiner::try_new(code, rx))
        .rates_of_ports()?
        .undoes((block == 2).then_some(super::ALAMOUTI))
        .describe("output", |stream| stream.faded = false))
}
