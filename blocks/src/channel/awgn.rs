use std::ops::RangeInclusive;

use fsdr_spacetime_dsp::random::{Gaussian, Seed};
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Turn, live_number};
use crate::registry::host::{BitEnergy, BitsPerSymbol};
use crate::registry::{BlockType, Fact, Param, Plan, Port, Setup};

const EBN0_DB: RangeInclusive<f64> = -100.0..=300.0;

/// Adds white Gaussian noise of power Eb / (Eb/N0) to each sample.
///
/// # Stream inputs
///
/// `input`: samples.
///
/// # Stream outputs
///
/// `output`: the same, with noise.
///
/// # Message ports
///
/// `ebn0_db`: reads or sets Eb/N0.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::channel::Awgn;
/// use fsdr_spacetime_dsp::random::Seed;
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 10_000]);
/// // One sample of unit power carries each bit.
/// let noise = Awgn::new(10.0, 1.0, Seed::new(1));
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Complex32>::new(0));
/// connect!(fg, source > noise > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// let power = output.iter().map(|y| (y - 1.0).norm_sqr()).sum::<f32>() / 10_000.0;
/// assert!((power - 0.1).abs() < 0.005);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
#[message_inputs(ebn0_db)]
pub struct Awgn {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    noise: Gaussian,
    ebn0_db: f64,
    bit_energy: f64,
}

impl Awgn {
    /// `bit_energy` is Σ|x|² over the samples of one information bit and all transmit antennas.
    pub fn new(ebn0_db: f64, bit_energy: f64, seed: Seed) -> Self {
        Self {
            input: Default::default(),
            output: Default::default(),
            noise: Gaussian::new(seed),
            ebn0_db,
            bit_energy,
        }
    }

    /// The power that it adds to each sample, which soft detectors need to know.
    pub fn noise_power(&self) -> f64 {
        noise_power(self.ebn0_db, self.bit_energy)
    }

    async fn ebn0_db(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(live_number(&mut self.ebn0_db, EBN0_DB, &message))
    }
}

fn noise_power(ebn0_db: f64, bit_energy: f64) -> f64 {
    bit_energy * 10_f64.powf(-ebn0_db / 10.0)
}

impl Kernel for Awgn {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        let power = noise_power(self.ebn0_db, self.bit_energy) as f32;
        self.noise.add(&self.input.slice()[..turn.steps()], power, self.output.slice());
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("awgn", "Adds white Gaussian noise at a given Eb/N0", plan)
        .details(
            "The energy per bit follows from the blocks upstream. State it only where they cannot \
             tell, as after a file or a filter.",
        )
        .param(
            Param::number("ebn0_db", EBN0_DB, "Energy per information bit over noise density")
                .default(10.0)
                .live(),
        )
        .param(
            Param::number(
                "signal_power",
                1e-20..=1e20,
                "Mean |x|², summed over the transmit antennas",
            )
            .optional(),
        )
        .param(
            Param::number(
                "bits_per_sample",
                1e-9..=1e3,
                "Information bits per sample; 1 makes `ebn0_db` the SNR per sample",
            )
            .optional(),
        )
        .input(Port::of::<Complex32>("input", "The signal"))
        .output(Port::of::<Complex32>("output", "The signal with noise"))
        .per_antenna()
        .channel()
}

fn plan(setup: &Setup) -> Result<Plan> {
    let (ebn0_db, input) = (setup.get("ebn0_db")?, setup.input("input")?);
    let power = setup.stated_or("signal_power", input.power)?;
    let bits = setup.stated_or("bits_per_sample", input.bits_per_item)?;
    if let Some(known) = input.power.filter(|known| (known / power - 1.0).abs() > 1e-3) {
        let reason = format!(
            "it is {power}, but the blocks upstream send a power of {known}; leave it out for the \
             true Eb/N0"
        );
        setup.warn_of("signal_power", reason);
    }
    if input.weighted {
        let origin = input.origin(Fact::Weighted);
        setup.warn(format!(
            "it adds noise after {origin}, so the noise is not weighted as the signal is; put it \
             before the combiner"
        ));
    }
    Ok(Plan::new(move |launch| Ok(Awgn::new(ebn0_db, power / bits, launch.seed())))
        .note(BitsPerSymbol(input.symbol.map(|samples| samples * bits)))
        .note(BitEnergy { power, bits_per_sample: bits })
        .describe("output", move |stream| {
            stream.noiseless = false;
            stream.noise_power =
                Some(stream.noise_power.unwrap_or(0.0) + noise_power(ebn0_db, power / bits));
        }))
}
