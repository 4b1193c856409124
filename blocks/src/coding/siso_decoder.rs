use fsdr_spacetime_dsp::Labelling;
use fsdr_spacetime_dsp::coding::{BATCH_FRAMES, Siso, SisoOutput};
use futuresdr::runtime::dev::prelude::*;

use super::TRELLIS_CODE;
use crate::items::Metric;
use crate::kernel::{Turn, reader, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// The exact BCJR algorithm, with soft values in and out.
///
/// # Stream inputs
///
/// `input`: one [`Metric`] for each label of each step.
///
/// `priors`: one [`Metric`] for each input of each step.
///
/// # Stream outputs
///
/// `output`: the log-probability of each input, or of each label, of each step.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::basic::{MetricsToSymbols, SymbolsToMetrics};
/// use fsdr_spacetime_blocks::coding::{SisoDecoder, TrellisEncoder};
/// use fsdr_spacetime_blocks::items::{Bit, Metric, Symbol};
/// use fsdr_spacetime_dsp::{Labelling, Labels, coding::{Encoder, Siso, SisoOutput}};
/// use fsdr_spacetime_dsp::coding::TrellisCode;
/// use futuresdr::{blocks::{NullSource, VectorSink, VectorSource}, prelude::*};
///
/// let code = TrellisCode::from_generators(&[vec!["7", "5"]])?.framed(6, None)?;
/// let sent = [1, 0, 1, 1].map(Bit);
/// let source = VectorSource::<Bit>::new(sent.to_vec());
/// let encoder = TrellisEncoder::new(Encoder::new(&code));
/// let metrics = SymbolsToMetrics::by_bits(&Labels::new(4, Labelling::Natural)?, 4.0);
/// let decoder = SisoDecoder::new(Siso::new(&code, SisoOutput::InputPosteriors));
/// let (priors, decider) = (NullSource::<Metric>::new(), MetricsToSymbols::likeliest(2)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > encoder > metrics > decoder > decider > sink; priors > priors.decoder);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1, 0, 1, 1, 0, 0].map(Symbol));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SisoDecoder {
    #[input]
    input: DefaultCpuReader<Metric>,
    #[input]
    priors: DefaultCpuReader<Metric>,
    #[output]
    output: DefaultCpuWriter<Metric>,
    siso: Siso,
    /// The results of each frame that it puts out.
    kept: usize,
    results: Vec<f32>,
}

impl SisoDecoder {
    /// A block around `siso`.
    pub fn new(siso: Siso) -> Self {
        let [metrics, priors, results] = siso.frame_values().map(|frame| BATCH_FRAMES * frame);
        Self {
            input: reader(metrics),
            priors: reader(priors),
            output: writer(results),
            kept: siso.frame_values()[2],
            siso,
            results: Vec::new(),
        }
    }

    /// Drops the last `count` results of each frame, such as those of its tail. At least one stays.
    pub fn without_tail(self, count: usize) -> Self {
        Self { kept: self.kept.saturating_sub(count).max(1), ..self }
    }
}

impl Kernel for SisoDecoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let [metrics, priors, results] = self.siso.frame_values();
        let turn = (Turn::default().input(&mut self.input, metrics))
            .input(&mut self.priors, priors)
            .output(&mut self.output, self.kept);
        let frames = turn.steps_in_batches(BATCH_FRAMES);
        let given = [self.input.slice(), self.priors.slice()].map(bytemuck::cast_slice);
        let room: &mut [f32] =
            bytemuck::cast_slice_mut(&mut self.output.slice()[..frames * self.kept]);
        if self.kept == results {
            self.siso.decode(given[0], given[1], room);
        } else {
            self.results.resize(frames * results, 0.0);
            self.siso.decode(given[0], given[1], &mut self.results);
            for (room, results) in room.chunks_mut(self.kept).zip(self.results.chunks(results)) {
                room.copy_from_slice(&results[..self.kept]);
            }
        }
        self.input.consume(frames * metrics);
        self.priors.consume(frames * priors);
        self.output.produce(frames * self.kept);
        io.finished = turn.is_last();
        Ok(())
    }
}

const OUTPUTS: [(&str, SisoOutput); 4] = [
    ("input-posteriors", SisoOutput::InputPosteriors),
    ("input-extrinsics", SisoOutput::InputExtrinsics),
    ("label-posteriors", SisoOutput::LabelPosteriors),
    ("label-extrinsics", SisoOutput::LabelExtrinsics),
];

pub(super) fn block_type() -> BlockType {
    let drop_tail = "Whether to leave out the tail's steps; by default it does so for the inputs' \
                     posteriors, unless `priors` is connected and no error counter follows";
    BlockType::new(
        "siso_decoder",
        "Runs the exact BCJR algorithm, with soft values in and out",
        plan,
    )
    .details(
        "The results are normalised natural logarithms, down to −55. The priors cover the tail's \
         steps too.",
    )
    .may_undo(TRELLIS_CODE)
    .params(super::code_params())
    .param(Param::choice(
        "output",
        &OUTPUTS,
        "An extrinsic is the posterior less the value's own prior or metric",
    ))
    .param(Param::flag("drop_tail", drop_tail).optional())
    .input(Port::of::<Metric>("input", "One for each label of each step"))
    .input(Port::of::<Metric>("priors", "One for each input of each step").optional())
    .output(Port::of::<Metric>("output", "One for each input, or each label, of each step"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, output) =
        (super::received_code(setup, TRELLIS_CODE)?, setup.choice("output", &OUTPUTS)?);
    let siso = Siso::new(&code, output);
    let [metrics, priors, results] = siso.frame_values();
    super::check_group(setup, "input", metrics / code.frame())?;
    super::check_group(setup, "priors", priors / code.frame())?;
    let of_inputs = matches!(output, SisoOutput::InputPosteriors | SisoOutput::InputExtrinsics);
    // Files that store the posteriors of all steps, and always connect the priors, must keep them.
    let is_data = output == SisoOutput::InputPosteriors
        && (setup.is_counted() || !setup.is_connected("priors"));
    let (m, drops_tail) = (results / code.frame(), setup.optional("drop_tail")?.unwrap_or(is_data));
    let tail = m * code.tail();
    let kept = if drops_tail { results - tail } else { results };
    Ok(Plan::plain(move |_| Ok(SisoDecoder::new(siso.clone()).without_tail(results - kept)))
        .rate("input", metrics)
        .rate("priors", priors)
        .rate("output", kept)
        .delay(BATCH_FRAMES - 1)
        .undoes(of_inputs.then_some(TRELLIS_CODE))
        .describe("output", move |stream| {
            if of_inputs && drops_tail {
                super::decoder::describe_data(stream, &code);
            }
            stream.detected(m);
            (stream.frame, stream.tail) =
                (Some(kept as f64), if drops_tail { 0.0 } else { tail as f64 });
            stream.labels = Some(Labelling::Natural);
        }))
}
