//! The stages of an iterative receiver, from its parameters and its input.
//!
//! Each is planned as the block that it would be in a receiver of one pass: a soft detector,
//! `bit_metrics`, `deinterleaver` and a decoder. So they inherit and check their values as those
//! do.

use std::sync::Arc;

use anyhow::Result;
use bytemuck::Pod;
use fsdr_spacetime_dsp::Labelling;
use fsdr_spacetime_dsp::soft::{self, Interleaving, Iterations, Stage};

use super::decoder::DecoderStage;
use crate::facts::grouping::{Grouping, labels_param};
use crate::facts::interleaving::{INTERLEAVING, Order};
use crate::facts::noise_param;
use crate::items::{Gain, Item};
use crate::registry::host::{CopiesInput, Iterates, NeedsRebuild};
use crate::registry::{BadInput, BlockType, Launch, Param, Plan, Port, Setup, Stream};

pub(super) type Builder = Arc<dyn Fn() -> Box<dyn Stage> + Send + Sync>;

/// A note from a detector that an iterative receiver can use.
#[derive(Clone)]
pub(super) struct DetectorStage {
    build: Builder,
    /// The plans of the blocks that take its type of item.
    pub receiver: fn(Stages, Iterations, Option<u64>) -> Plan,
    pub exit_meter: fn(Stages, Vec<f64>) -> Plan,
}

impl DetectorStage {
    pub fn new<T: Item + Pod>(build: Builder) -> Self {
        Self {
            build,
            receiver: super::iterative::typed_plan::<T>,
            exit_meter: super::exit_meter::typed_plan::<T>,
        }
    }
}

/// Adds the parameters and the inputs that [`Stages::plan`] reads.
pub(super) fn with_stages(block_type: BlockType) -> BlockType {
    let interleaver = "A `deinterleaver` with its values, for a signal from a file; by default \
                       that of the interleaver upstream, if any";
    block_type
        .param(Param::stage(
            "inner",
            "The detector; by default the one that undoes the modulator upstream",
        ))
        .param(Param::stage(
            "outer",
            "The decoder; by default the one that undoes the encoder upstream",
        ))
        .params([Param::stage("interleaver", interleaver), labels_param("natural"), noise_param()])
        .input(Port::any("input", "What the detector takes").group())
        .input(Port::of::<Gain>("gains", "If the detector takes them").optional())
}

#[derive(Clone)]
pub(super) struct Stages {
    pub detector: DetectorStage,
    labelling: Labelling,
    order: Option<Order>,
    decoder: DecoderStage,
    pub antennas: usize,
    /// What the decoder puts out.
    pub data: Stream,
    note: Iterates,
    needs_rebuild: bool,
}

impl Stages {
    pub fn plan(setup: &Setup) -> Result<Self> {
        let input = setup.input("input")?;
        let inner_type = setup.stage_type("inner", input)?;
        let inner = setup.nested("inner", inner_type, input, &["noise_power"])?;
        let refuse = |name, reason: &str| {
            BadInput::parameter(name, format!("{} {reason}", inner_type.name()))
        };
        let detector =
            inner.note::<DetectorStage>().ok_or_else(|| refuse("inner", "is not a detector"))?;
        if setup.is_connected("gains") && (detector.build)().shape().gains == 0 {
            return Err(refuse(
                "inner",
                "takes no gains; leave `gains` unconnected, and combine the antennas before this \
                 block",
            )
            .into());
        }

        let bits = setup.nested(
            "labels",
            setup.block_type("bit_metrics")?,
            &inner.outputs[0],
            &["labels"],
        )?;
        let labelling =
            bits.note::<Grouping>().map_or(Labelling::Natural, |grouping| grouping.labelling);
        let mut llrs = bits.outputs[0].clone();
        let latest = llrs.history.pending().next_back().cloned();
        let mut order = None;
        if setup.is_stated("interleaver")
            || latest.as_ref().is_some_and(|latest| latest.operation == INTERLEAVING)
        {
            let planned =
                setup.nested("interleaver", setup.stage_type("interleaver", &llrs)?, &llrs, &[])?;
            order =
                Some(*planned.note::<Order>().ok_or_else(|| {
                    BadInput::parameter("interleaver", "it takes a `deinterleaver`")
                })?);
            llrs = planned.outputs[0].clone();
        }
        let (decoder, data) = DecoderStage::named(setup, "outer", &llrs)?;
        let stages = [inner_type.name(), setup.stage_type("outer", &llrs)?.name()];
        let note = Iterates { stages, sender: latest.map(|latest| latest.origin.block.clone()) };
        let needs_rebuild = inner.note::<NeedsRebuild>().is_some();
        Ok(Self {
            detector: detector.clone(),
            labelling,
            order,
            decoder,
            antennas: input.width,
            data,
            note,
            needs_rebuild,
        })
    }

    /// The receiver for one run. Without a launch it tells only its sizes.
    pub fn receiver(
        &self,
        launch: Option<&Launch>,
        iterations: Iterations,
    ) -> Result<soft::IterativeReceiver> {
        let bits = self.order.and_then(|order| order.bits).unwrap_or(1);
        let (interleaving, count) = match (self.order, launch) {
            (Some(order), Some(launch)) => {
                (order.interleaver(launch).of_bits(bits), order.count(launch))
            }
            (Some(order), None) => (Interleaving::new(order.frame * bits, |_| ()), u64::MAX),
            (None, _) => (Interleaving::none(), u64::MAX),
        };
        let receiver = soft::IterativeReceiver::new(
            &*self.detector.build,
            self.labelling,
            interleaving,
            self.decoder.build(),
            iterations,
        )?;
        Ok(receiver.with_code_bits(count.saturating_mul(bits as u64)))
    }

    /// Adds to the `plan` of either block what they share. A step is a batch.
    pub fn complete(&self, plan: Plan, receiver: &soft::IterativeReceiver) -> Plan {
        let (shape, frames) = (receiver.shape(), receiver.frames());
        let plan = if self.needs_rebuild { plan.note(NeedsRebuild) } else { plan };
        (plan.rate("input", frames * shape.items).rate("gains", frames * shape.gains))
            .listed("gains")
            .delay(1)
            .note(CopiesInput)
            .note(self.note.clone())
    }
}
