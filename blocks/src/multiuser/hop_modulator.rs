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
    BlockType::new("hop_modulator", "Modulates each user's bits as multi-h CPM, with the user's hop sequence as its indices", plan)
        .details("Every packet starts at phase 0, as if after bits of 0. A multiple_access channel adds up the users.")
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
    let (bits, sps) = (hopping.users().len() * frame, hopping.sps());
    let (signal, analysed) = (Signal::Hopped(hopping.clone(), seed), hopping.clone());
    let spectra = ExactSpectra(Box::new(move |run, most, take| {
        analysed
            .spectra(&seed.draws(run), most)?
            .try_for_each(|spectrum| take(spectrum?.stretched(chips as f64)))
    }));
    Ok(Plan::new(move |launch| {
        Ok(HopModulator::new(hopping.clone(), frame, seed.draws(launch.run_seed())))
    })
    .rate("input", bits)
    .rate("output", bits * sps)
    .note(spectra)
    .describe("output", move |stream| {
        stream.modulated(chips * sps);
        stream.frame = Some((frame * sps) as f64);
        stream.attach(signal);
    }))
}
