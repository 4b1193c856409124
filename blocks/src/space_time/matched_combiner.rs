use fsdr_spacetime_dsp::channel::{Matrix, unmix};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::{antennas_param, matrix_sps_param, rx_param};
use crate::items::Gain;
use crate::kernel::{Turn, consume, produce, reader, readers, slices, slices_mut, writers};
use crate::registry::{BadInput, BlockType, Plan, Port, Setup};

/// Maximal-ratio combining: matches the receive antennas to each transmit antenna, z = Hᴴy.
///
/// # Stream inputs
///
/// `input[r]`: the samples of each receive antenna.
///
/// `gains`: one matrix of [`Gain`]s per symbol.
///
/// # Stream outputs
///
/// `output[t]`: the samples matched to each transmit antenna.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Gain, space_time::MatchedCombiner};
/// use fsdr_spacetime_dsp::channel::Matrix;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::I]);
/// let gains = VectorSource::<Gain>::new(vec![Gain(Complex32::I)]);
/// let combiner = MatchedCombiner::try_new(Matrix { rx: 1, tx: 1 }, 1)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > input[0].combiner.output[0] > sink; gains > gains.combiner);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Complex32::ONE]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct MatchedCombiner {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    gains: DefaultCpuReader<Gain>,
    #[output]
    output: Vec<DefaultCpuWriter<Complex32>>,
    shape: Matrix,
    sps: usize,
}

impl MatchedCombiner {
    /// A combiner for matrices of this shape, one per `sps` samples.
    pub fn try_new(shape: Matrix, sps: usize) -> Result<Self> {
        BadInput::check_counts([("rx", shape.rx), ("tx", shape.tx), ("sps", sps)])?;
        #[expect(deprecated)]
        Ok(Self::new(shape, sps))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(shape: Matrix, sps: usize) -> Self {
        let sps = sps.max(1);
        Self {
            input: readers(shape.rx, sps),
            gains: reader(shape.size()),
            output: writers(shape.tx, sps),
            shape,
            sps,
        }
    }
}

impl Kernel for MatchedCombiner {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = (Turn::default().inputs_with_tail(&mut self.input, self.sps))
            .input(&mut self.gains, self.shape.size())
            .outputs(&mut self.output, self.sps);
        let inputs = slices(&mut self.input, turn.steps() * self.sps);
        let count = inputs[0].len();
        unmix(
            self.shape,
            bytemuck::cast_slice(self.gains.slice()),
            self.sps,
            &inputs,
            &mut slices_mut(&mut self.output),
        );
        consume(&mut self.input, count);
        self.gains.consume(turn.steps() * self.shape.size());
        produce(&mut self.output, count);
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "matched_combiner",
        "Matches the receive antennas to each transmit antenna, given the gains",
        plan,
    )
    .details(
        "With one transmit antenna this is maximal-ratio combining. The noise power of the \
         antennas travels on, for the soft detectors.",
    )
    .param(antennas_param("tx", "Transmit antennas; by default those of the channel").default(1))
    .param(rx_param())
    .param(matrix_sps_param())
    .input(Port::of::<Complex32>("input", "One stream per receive antenna").group())
    .input(Port::of::<Gain>("gains", "One matrix per symbol"))
    .output(Port::of::<Complex32>("output", "One stream per transmit antenna").group())
}

fn plan(setup: &Setup) -> Result<Plan> {
    let shape = Matrix { rx: setup.antennas("input", "rx")?, tx: super::transmit_antennas(setup)? };
    let sps = setup.sps("input")?;
    Ok(Plan::plain(move |_| MatchedCombiner::try_new(shape, sps)).rates_of_ports()?.describe(
        "output",
        move |stream| {
            (stream.width, stream.power) = (shape.tx, None);
            stream.weighted |= std::mem::take(&mut stream.faded);
        },
    ))
}
