use fsdr_spacetime_dsp::coding::{BATCH_FRAMES, Siso, SisoOutput};
use futuresdr::runtime::dev::prelude::*;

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
#[derive(Block)]
pub struct SisoDecoder {
    #[input]
    input: DefaultCpuReader<Metric>,
    #[input]
    priors: DefaultCpuReader<Metric>,
    #[output]
    output: DefaultCpuWriter<Metric>,
    siso: Siso,
}

impl SisoDecoder {
    /// A block around `siso`.
    pub fn new(siso: Siso) -> Self {
        let [metrics, priors, results] = siso.frame_values().map(|frame| BATCH_FRAMES * frame);
        Self { input: reader(metrics), priors: reader(priors), output: writer(results), siso }
    }
}

impl Kernel for SisoDecoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let [metrics, priors, results] = self.siso.frame_values();
        let turn = (Turn::default().input(&mut self.input, metrics))
            .input(&mut self.priors, priors)
            .output(&mut self.output, results);
        let frames = turn.steps_in_batches(BATCH_FRAMES);
        self.siso.decode(
            bytemuck::cast_slice(self.input.slice()),
            bytemuck::cast_slice(self.priors.slice()),
            bytemuck::cast_slice_mut(&mut self.output.slice()[..frames * results]),
        );
        self.input.consume(frames * metrics);
        self.priors.consume(frames * priors);
        self.output.produce(frames * results);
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
    BlockType::new("siso_decoder", "Runs the exact BCJR algorithm, with soft values in and out", plan)
        .details("Tail steps count like any other. The results are normalised natural logarithms, down to −55.")
        .params(super::code_params())
        .param(Param::choice("output", &OUTPUTS, "An extrinsic is the posterior less the value's own prior or metric"))
        .input(Port::of::<Metric>("input", "One for each label of each step"))
        .input(Port::of::<Metric>("priors", "One for each input of each step"))
        .output(Port::of::<Metric>("output", "One for each input, or each label, of each step"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = super::code(setup)?;
    let siso = Siso::new(&code, setup.choice("output", &OUTPUTS)?);
    let [metrics, priors, results] = siso.frame_values();
    super::check_group(setup, "input", metrics / code.frame())?;
    super::check_group(setup, "priors", priors / code.frame())?;
    Ok(Plan::new(move |_| Ok(SisoDecoder::new(siso.clone())))
        .rate("input", metrics)
        .rate("priors", priors)
        .rate("output", results)
        .delay(BATCH_FRAMES - 1)
        .describe("output", move |stream| {
            (stream.symbol, stream.frame) =
                (Some((results / code.frame()) as f64), Some(results as f64));
        }))
}
