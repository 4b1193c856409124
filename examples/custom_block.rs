//! The `spacetime` command with one more block type: a carrier phase error.
//!
//! `cargo run --release --example custom_block` sweeps `examples/custom_block.toml`. With
//! arguments it is the whole command, as in `… -- blocks phase_error`.

use std::process::ExitCode;

use fsdr_spacetime::blocks::kernel::Turn;
use fsdr_spacetime::blocks::registry::{BlockType, Param, Plan, Port, Registry};
use futuresdr::runtime::dev::prelude::*;

/// An ordinary FutureSDR block.
#[derive(Block)]
struct PhaseError {
    #[input]
    input: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    rotation: Complex32,
}

impl Kernel for PhaseError {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().input(&mut self.input, 1).output(&mut self.output, 1);
        for (output, input) in
            self.output.slice().iter_mut().zip(self.input.slice()).take(turn.steps())
        {
            *output = input * self.rotation;
        }
        self.input.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

/// Its description, for flowgraph files and `spacetime blocks`.
fn phase_error() -> BlockType {
    BlockType::new("phase_error", "Turns the carrier by a fixed angle", |setup| {
        let rotation = Complex32::cis(setup.get::<f64>("phase_deg")?.to_radians() as f32);
        Ok(Plan::new(move |_| {
            Ok(PhaseError { input: Default::default(), output: Default::default(), rotation })
        }))
    })
    .param(Param::number("phase_deg", -180.0..=180.0, "The angle").default(0.0))
    .input(Port::of::<Complex32>("input", "The signal"))
    .output(Port::of::<Complex32>("output", "The turned signal"))
    .per_antenna()
}

fn main() -> Result<ExitCode> {
    let mut registry = Registry::standard();
    registry.add(phase_error())?;

    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.len() == 1 {
        let flowgraph = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/custom_block.toml");
        arguments.extend(
            ["sweep", flowgraph, "--ebn0", "4:2:8", "--vary", "phase_deg=0,10,20"].map(Into::into),
        );
    }
    Ok(fsdr_spacetime::command_line(registry, arguments))
}
