use fsdr_spacetime_dsp::coding::{BchStage, SyndromeDecoder};
use futuresdr::runtime::dev::prelude::*;

use crate::facts::coding::{BCH_CODE, bch_code, bch_params};
use crate::items::Llr;
use crate::kernel::{Packets, reader, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};
use crate::soft::DecoderStage;

/// The exact soft-in, soft-out decoder of an extended BCH code.
///
/// # Stream inputs
///
/// `input`: one [`Llr`] for each bit of each word. Erasures complete the last word.
///
/// # Stream outputs
///
/// `output`: [`Llr`]s, as the constructor chose.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{basic::LlrsToBits, coding::BchDecoder, items::{Bit, Llr}};
/// use fsdr_spacetime_dsp::coding::{ExtendedBch, SyndromeDecoder};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// // The word of zeros, with one weak error.
/// let input = (0..16).map(|n| Llr(if n == 3 { -1.0 } else { 4.0 })).collect();
/// let source = VectorSource::<Llr>::new(input);
/// let decoder = BchDecoder::information(SyndromeDecoder::new(&ExtendedBch::new(16, 11)?));
/// let decider = LlrsToBits::by_sign();
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > decoder > decider > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Bit(0); 11]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct BchDecoder {
    #[input]
    input: DefaultCpuReader<Llr>,
    #[output]
    output: DefaultCpuWriter<Llr>,
    decoder: SyndromeDecoder,
    extrinsic: bool,
    words: Packets<f32, f32>,
}

impl BchDecoder {
    /// A decoder that gives the posterior of each information bit.
    pub fn information(decoder: SyndromeDecoder) -> Self {
        Self::new(decoder, false)
    }

    /// A decoder that gives what the rest of its word says about each of the word's bits.
    pub fn extrinsics(decoder: SyndromeDecoder) -> Self {
        Self::new(decoder, true)
    }

    fn new(decoder: SyndromeDecoder, extrinsic: bool) -> Self {
        let n = decoder.code().n();
        let results = if extrinsic { n } else { decoder.code().k() };
        Self {
            input: reader(n),
            output: writer(results),
            decoder,
            extrinsic,
            words: Packets::new(n, results),
        }
    }
}

impl Kernel for BchDecoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.words.work(&mut self.input, &mut self.output, io, |_, llrs, results| {
            results.resize(llrs.len(), 0.0);
            if self.extrinsic {
                return self.decoder.extrinsic(llrs, results);
            }
            self.decoder.posterior(llrs, results);
            let information = self.decoder.code().information();
            results.truncate(information.end);
            results.drain(..information.start);
        });
        Ok(())
    }
}

const OUTPUTS: [(&str, bool); 2] = [("information", false), ("extrinsics", true)];

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "bch_decoder",
        "Decodes an extended BCH code exactly, with soft values in and out",
        plan,
    )
    .details("An input counts as at most ±20.")
    .may_undo(BCH_CODE)
    .stage()
    .params(bch_params())
    .param(Param::choice(
        "output",
        &OUTPUTS,
        "The posteriors of the k information bits, or the extrinsic values of all n bits",
    ))
    .input(Port::of::<Llr>("input", "One for each bit of each word"))
    .output(Port::of::<Llr>("output", "k or n for each word"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (code, extrinsic) = (bch_code(setup)?, setup.choice("output", &OUTPUTS)?);
    let decoder = SyndromeDecoder::new(&code);
    Ok(Plan::plain(move |_| Ok(BchDecoder::new(decoder.clone(), extrinsic)))
        .rates_of_ports()?
        .note(DecoderStage::new(BchStage::new(&code)))
        .undoes((!extrinsic).then_some(BCH_CODE))
        .describe("output", |stream| stream.open_end = false))
}
