use fsdr_spacetime_dsp::coding::ExtendedBch;
use futuresdr::runtime::dev::prelude::*;

use crate::facts::coding::{BCH_CODE, bch_code, bch_params, words_param};
use crate::items::Bit;
use crate::kernel::{Packets, reader, writer};
use crate::registry::{BadInput, BlockType, Param, Plan, Port, Setup, Value};

/// Encodes bits with an extended BCH code. Zeros complete the last word.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s.
///
/// # Stream outputs
///
/// `output`: `n` [`Bit`]s for every `k`.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{coding::BchEncoder, items::Bit};
/// use fsdr_spacetime_dsp::coding::ExtendedBch;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Bit>::new(vec![Bit(1); 11]);
/// let encoder = BchEncoder::new(ExtendedBch::new(16, 11)?);
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Bit>::new(0));
/// connect!(fg, source > encoder > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Bit(1); 16]);
/// # Ok::<(), anyhow::Error>(())
/// ```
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

pub(super) fn block_type() -> BlockType {
    BlockType::new("bch_encoder", "Encodes bits with an extended BCH code", plan)
        .details(
            "A word holds the cyclic code's parity bits, the information bits, and the overall \
             parity. Zeros complete the last word.",
        )
        .params(bch_params())
        .param(words_param())
        .param(
            Param::integer(
                "data_bits",
                1..=super::MAX_FRAME,
                "In place of `words`: the least information bits in a frame",
            )
            .optional(),
        )
        .applies(BCH_CODE)
        .input(Port::of::<Bit>("input", "The information"))
        .output(Port::of::<Bit>("output", "The words"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let code = bch_code(setup)?;
    let (n, k) = (code.n(), code.k());
    let words = match setup.optional::<usize>("data_bits")? {
        None => setup.get("words")?,
        Some(_) if setup.is_stated("words") => {
            return Err(
                BadInput::parameter("data_bits", "give `words` or `data_bits`, not both").into()
            );
        }
        Some(bits) => bits.div_ceil(k),
    };
    Ok(Plan::plain(move |_| Ok(BchEncoder::new(code.clone())))
        .rates_of_ports()?
        .resolved("words", Some(Value::count(words)))
        .describe("output", move |stream| stream.frame = Some((words * n) as f64)))
}
