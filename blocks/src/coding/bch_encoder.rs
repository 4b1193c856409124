use fsdr_spacetime_dsp::coding::ExtendedBch;
use futuresdr::runtime::dev::prelude::*;

use crate::items::Bit;
use crate::kernel::{Packets, reader, writer};
use crate::registry::{BlockType, Param, Plan, Port, Setup};

/// Encodes bits with an extended BCH code. Zeros complete the last word.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s.
///
/// # Stream outputs
///
/// `output`: `n` [`Bit`]s for every `k`.
#[derive(Block)]
pub struct BchEncoder {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Bit>,
    code: ExtendedBch,
    words: Packets<u8, u8>,
}

impl BchEncoder {
    /// An encoder for `code`.
    pub fn new(code: ExtendedBch) -> Self {
        Self {
            input: reader(code.k()),
            output: writer(code.n()),
            words: Packets::new(code.k(), code.n()),
            code,
        }
    }
}

impl Kernel for BchEncoder {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.words.work(&mut self.input, &mut self.output, io, |_, bits, word| {
            self.code.encode(bits, word)
        });
        Ok(())
    }
}

/// The parameters that [`bch_code`] reads.
pub(crate) fn bch_params() -> [Param; 2] {
    [
        Param::integer("n", 8..=128, "Bits in a word of the extended BCH code, a power of two")
            .default(64),
        Param::integer("k", 1..=120, "Information bits in a word; at least n − 16").default(51),
    ]
}

pub(crate) fn bch_code(setup: &Setup) -> Result<ExtendedBch> {
    Ok(ExtendedBch::new(setup.get("n")?, setup.get("k")?)?)
}

pub(crate) fn words_param() -> Param {
    Param::integer("words", 1..=1024, "Words in a frame, or in one user's packet").default(2)
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("bch_encoder", "Encodes bits with an extended BCH code", plan)
        .details("A word holds the cyclic code's parity bits, the information bits, and the overall parity. Zeros complete the last word.")
        .params(bch_params())
        .param(words_param())
        .input(Port::of::<Bit>("input", "The information"))
        .output(Port::of::<Bit>("output", "The words"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = bch_code(setup)?;
    let (n, k, words) = (code.n(), code.k(), setup.get::<usize>("words")?);
    Ok(Plan::new(move |_| Ok(BchEncoder::new(code.clone())))
        .rate("input", k)
        .rate("output", n)
        .describe("output", move |stream| stream.frame = Some((words * n) as f64)))
}
