//! The blocks that find a receiver's faults in its samples, and remove them.

use fsdr_spacetime_dsp::Complex32;
use fsdr_spacetime_dsp::signal::{DcRemover, IqBalancer, NeighbourFilter, Process};

use crate::facts::packets::{may_pause, search, search_params};
use crate::kernel::Processor;
use crate::registry::host::CopiesInput;
use crate::registry::{BlockType, Plan, Port, Setup};

/// The least that a wanted carrier is taken to be off, as a share of the sample rate.
const USUAL_OFFSET: f64 = 0.06;

fn with_ports(block: BlockType, result: &'static str) -> BlockType {
    block
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", result))
        .per_antenna()
}

fn plan(setup: &Setup, process: impl Process + Clone + Sync + 'static, delay: usize) -> Plan {
    // An error counter's result must not depend on the load of the machine.
    let releases = may_pause(setup) && !setup.is_counted();
    let plan = Plan::plain(move |_| {
        let block = Processor::new(process.clone());
        Ok(if releases { block.with_release() } else { block })
    });
    plan.delay(delay).note(CopiesInput)
}

pub(super) fn dc_type() -> BlockType {
    let block = BlockType::new("dc_remover", "Subtracts a receiver's DC term", |setup| {
        Ok(plan(setup, DcRemover::default(), DcRemover::DELAY))
    })
    .details(
        "It takes the mean of about the last 65 536 samples, and starts afresh at a jump. A mean \
         that chance can explain is left, so a clean signal passes bit for bit. A carrier at 0 Hz \
         counts as DC.",
    );
    with_ports(block, "The signal without its mean")
}

pub(super) fn iq_type() -> BlockType {
    let block = BlockType::new(
        "iq_balancer",
        "Removes the mirror image that an imbalance between I and Q leaves",
        |setup| Ok(plan(setup, IqBalancer::default(), 0)),
    )
    .details(
        "It learns from the mean of x² over about a million samples, and mends images up to −10 \
         dB. Put it after a `dc_remover` and before a `tuner`. MSK that is a quarter of its \
         symbol rate off tune has such a mean of its own, and can mislead it.",
    );
    with_ports(block, "The signal without its image")
}

pub(super) fn neighbour_type() -> BlockType {
    let block = BlockType::new(
        "neighbour_filter",
        "Finds a strong signal beside the wanted one, and stops its band",
        |setup| {
            Ok(plan(
                setup,
                NeighbourFilter::new(search(setup)?.max(USUAL_OFFSET)),
                NeighbourFilter::DELAY,
            ))
        },
    )
    .details(
        "It acts on one band that has held three quarters of the power for 4096 samples, and lies \
         at least 4% of the sample rate beyond the carrier's reach. That reach is `search`, but \
         at least 6%. Without such a band, the signal passes bit for bit.",
    )
    .params(search_params());
    with_ports(block, "The signal without the neighbour")
}
