//! Channels, as their receivers need to know them.

use anyhow::Result;
use fsdr_spacetime_dsp::channel::Delays;

use crate::registry::{BadInput, Fact, Operation, Setup};

/// Its detail is the [`Echoes`].
pub(crate) const MULTIPATH: Operation = Operation::new("multipath").advising(
    "this receiver is made for a flat channel, and takes the echoes for noise; an `equaliser` \
     undoes them",
);

#[derive(Debug, Clone)]
pub(crate) struct Echoes {
    pub delays: Delays,
    /// The symbols in a frame, if silence surrounds each.
    pub guarded_frame: Option<usize>,
}

/// Attached to a stream of gains: the transmit antennas of each matrix.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TransmitAntennas(pub usize);

/// Attached to a stream of gains: they change only at multiples of this many matrices, or never if
/// 0.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hold(pub u64);

/// Attached to the gains of all paths of a multipath channel.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AllPaths;

/// Refuses the gains of all paths where a flat channel's are expected.
pub(crate) fn expect_flat_gains(setup: &Setup) -> Result<()> {
    let gains = setup.input("gains")?;
    if gains.attached::<AllPaths>().is_none() {
        return Ok(());
    }
    Err(BadInput::new(
        "`gains` gets the `paths` of a multipath channel, which only an equaliser takes; connect \
         its `gains`",
    )
    .into())
}

/// Refuses an input `gains` that is not one flat matrix per symbol, for so many antennas.
pub fn expect_gains(setup: &Setup, rx: usize, tx: usize) -> Result<()> {
    expect_flat_gains(setup)?;
    let gains = setup.input("gains")?;
    match gains.symbol.filter(|&size| size != (rx * tx) as f64) {
        Some(size) => Err(BadInput::new(format!(
            "the code's {tx} transmit and {rx} receive antennas need {} gains per time slot, but \
             {} gives {size}",
            rx * tx,
            gains.origin(Fact::Symbol)
        ))
        .into()),
        None => Ok(()),
    }
}

/// What is wrong, if the input `gains` is known not to suit so many antennas.
pub(crate) fn unfit_gains(setup: &Setup, rx: usize, tx: usize) -> Result<Option<String>> {
    let needed = rx * tx;
    Ok(setup.input("gains")?.whole_symbol().filter(|&size| size != needed).map(|size| {
        format!(
            "{tx} transmit and {rx} receive antennas need {needed} gains per symbol, not {size}"
        )
    }))
}
