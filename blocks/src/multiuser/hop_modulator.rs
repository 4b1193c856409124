use fsdr_spacetime_dsp::multiuser::{Draws, Hopping};
use futuresdr::runtime::dev::prelude::*;

use super::HOPPING;
use crate::facts::users::{Signal, Spread};
use crate::items::Bit;
use crate::kernel::{Packets, reader, writer};
use crate::registry::host::ExactSpectra;
use crate::registry::{BadInput, BlockType, Plan, Port, Setup};

/// Modulates each user's bits as multi-h CPM, with the user's hop sequence as its indices.
///
/// # Stream inputs
///
/// `input`: [`Bit`]s, a packet of each user in turn.
///
/// # Stream outputs
///
/// `output`: `sps` samples of unit amplitude for each, in the same order.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Bit, multiuser::HopModulator};
/// use fsdr_spacetime_dsp::{multiuser::{Draws, Hopping, Hops}, random::Seed};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let hopping = Hopping::new(Hops::independent(8, 16, 39.0 / 8.0)?, "2rc".parse()?, 8, 0..1)?;
/// let source = VectorSource::<Bit>::new(vec![Bit(1); 16]);
/// let modulator = HopModulator::try_new(hopping, 16, Draws::fixed(Seed::new(1)))?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > modulator > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 16 * 8);
/// assert!(output.iter().all(|x| (x.norm() - 1.0).abs() < 1e-3));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct HopModulator {
    #[input]
    input: DefaultCpuReader<Bit>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    hopping: Hopping,
    frame: usize,
    draws: Draws,
    rounds: Packets<u8, Complex32>,
}

impl HopModulator {
    /// A modulator for packets of `frame` bits.
    pub fn try_new(hopping: Hopping, frame: usize, draws: Draws) -> Result<Self> {
        BadInput::check_counts([("frame", frame)])?;
        #[expect(deprecated)]
        Ok(Self::new(hopping, frame, draws))
    }

    /// As [`Self::try_new`], without its checks.
    #[deprecated(note = "it does not refuse bad arguments; use `try_new`")]
    pub fn new(hopping: Hopping, frame: usize, draws: Draws) -> Self {
        let bits = hopping.users().len() * frame.max(1);
        let samples = bits * hopping.sps();
        Self {
            input: reader(bits),
            output: writer(samples),
            hopping,
            frame: frame.max(1),
            draws,
            rounds: Packets::new(bits, samples),
        }
    }
}

impl Kernel for HopModulator {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.rounds.work(&mut self.input, &mut self.output, io, |packet, bits, samples| {
            for (user, bits) in self.hopping.users().zip(bits.chunks(self.frame)) {
                self.hopping.modulate(&self.draws, packet, user, bits, samples);
            }
        });
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "hop_modulator",
        "Modulates each user's bits as multi-h CPM, with the user's hop sequence as its indices",
        plan,
    )
    .details(
        "Every packet starts at phase 0, as if after bits of 0. A multiple_access channel adds up \
         the users.",
    )
    .applies(HOPPING)
    .params(super::user_params())
    .params(super::hop_params())
    .param(super::packet_param())
    .input(Port::of::<Bit>("input", "A packet of each user in turn"))
    .output(Port::of::<Complex32>("output", "`sps` samples per bit, in the same order"))
}

fn plan(setup: &Setup) -> Result<Plan> {
    let ((hopping, seed), frame) = (super::hopping(setup)?, super::packet(setup)?);
    let chips =
        setup.input("input")?.attached::<Spread>().map_or(1, |spread| spread.spreading.chips());
    if !frame.is_multiple_of(chips) {
        let reason =
            format!("a packet of {frame} chips holds no whole number of bits of {chips} chips");
        return Err(BadInput::parameter("frame", reason).into());
    }
    let sps = hopping.sps();
    let (signal, analysed) = (Signal::Hopped(hopping.clone(), seed), hopping.clone());
    let spectra = ExactSpectra(Box::new(move |run, most, take| {
        analysed
            .spectra(&seed.draws(run), most)?
            .try_for_each(|spectrum| take(spectrum?.stretched(chips as f64)))
    }));
    Ok(Plan::plain(move |launch| {
        HopModulator::try_new(hopping.clone(), frame, seed.draws(launch.run_seed()))
    })
    .rates_of_ports()?
    .note(spectra)
    .describe("output", move |stream| {
        stream.modulated(chips * sps);
        stream.frame = Some((frame * sps) as f64);
        stream.attach(signal);
    }))
}
