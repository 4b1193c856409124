use fsdr_spacetime_dsp::modulation::Constellation;
use futuresdr::runtime::dev::prelude::*;

use crate::items::{Combined, Symbol};
use crate::kernel::Turn;
use crate::registry::{BlockType, Plan, Port};

/// Decides on the most likely point of a constellation.
///
/// # Stream inputs
///
/// `input`: [`Combined`] symbols.
///
/// # Stream outputs
///
/// `output`: the label of each, as a [`Symbol`].
#[derive(Block)]
pub struct Demapper {
    #[input]
    input: DefaultCpuReader<Combined>,
    #[output]
    output: DefaultCpuWriter<Symbol>,
    constellation: Constellation,
}

impl Demapper {
    /// A demapper for `constellation`.
    pub fn new(constellation: Constellation) -> Self {
        Self { input: Default::default(), output: Default::default(), constellation }
    }
}

impl Kernel for Demapper {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let symbols = bytemuck::cast_slice_mut(self.output.slice());
        self.constellation.demap(&self.input.slice()[..turn.steps()], symbols);
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("demapper", "Decides on the most likely point of a constellation", |setup| {
        let constellation = super::constellation(setup)?;
        Ok(Plan::new(move |_| Ok(Demapper::new(constellation.clone()))))
    })
    .param(super::constellation_param())
    .input(Port::of::<Combined>("input", "From `alamouti_combiner`"))
    .output(Port::of::<Symbol>("output", "The labels"))
}
