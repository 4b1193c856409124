//! A code of your own in the iterative receiver: each bit is sent several times.
//!
//! Run it as you would `spacetime`; with no arguments it sweeps `custom_stage.toml`.

use std::process::ExitCode;

use anyhow::Result;
use fsdr_spacetime::blocks::items::Bit;
use fsdr_spacetime::blocks::kernel::Converter;
use fsdr_spacetime::blocks::registry::{BlockType, Operation, Param, Plan, Port, Registry, Setup};
use fsdr_spacetime::blocks::soft::{decoder_plan, decoder_type};
use fsdr_spacetime::dsp::Lanes;
use fsdr_spacetime::dsp::soft::{LaneSet, Shape, Stage};

/// The decoder inherits `copies` from the encoder, and the iterative receiver finds it by this.
const REPETITION: Operation = Operation::new("repetition code").exactly(&["copies"]);
/// The data bits in each lane.
const FRAME: usize = 100;

#[derive(Clone)]
struct Decoder {
    copies: usize,
}

/// The LLR of one bit in each lane, from the two metrics of each of its copies.
fn llr(copies: &[Lanes]) -> Lanes {
    Lanes(std::array::from_fn(|lane| {
        copies.chunks(2).map(|bit| bit[0].0[lane] - bit[1].0[lane]).sum()
    }))
}

impl Stage for Decoder {
    fn shape(&self) -> Shape {
        Shape::decoder(2, FRAME * self.copies, FRAME)
    }

    fn exchange(&mut self, priors: &[Lanes], extrinsics: &mut [Lanes], _: LaneSet) {
        for (priors, extrinsics) in
            priors.chunks(2 * self.copies).zip(extrinsics.chunks_mut(2 * self.copies))
        {
            let all = llr(priors);
            for (own, extrinsic) in priors.chunks(2).map(llr).zip(extrinsics.chunks_mut(2)) {
                extrinsic[0] = Lanes(std::array::from_fn(|lane| all.0[lane] - own.0[lane]));
                extrinsic[1] = Lanes::ZERO;
            }
        }
    }

    fn data(&mut self, priors: &[Lanes], llrs: &mut [Lanes], _: LaneSet) {
        llrs.iter_mut()
            .zip(priors.chunks(2 * self.copies))
            .for_each(|(bit, priors)| *bit = llr(priors));
    }
}

fn encoder_plan(setup: &Setup) -> Result<Plan> {
    let copies: usize = setup.get("copies")?;
    let repeat = move |bits: &[Bit], output: &mut [Bit]| {
        output.chunks_mut(copies).zip(bits).for_each(|(all, bit)| all.fill(*bit));
    };
    let plan = Plan::plain(move |_| Converter::new([FRAME, FRAME * copies], repeat));
    Ok(plan.rate("input", FRAME).rate("output", FRAME * copies))
}

fn main() -> Result<ExitCode> {
    let copies = Param::integer("copies", 2..=16, "How often each bit is sent").default(3);
    let encoder = BlockType::new("repetition_encoder", "Repeats each bit", encoder_plan)
        .input(Port::of::<Bit>("input", "The data"))
        .output(Port::of::<Bit>("output", "The copies"));
    let decoder =
        decoder_type(BlockType::new("repetition_decoder", "Adds up the copies", |setup| {
            decoder_plan(Decoder { copies: setup.get("copies")? })
        }));
    let mut registry = Registry::standard();
    registry.add(encoder.param(copies.clone()).applies(REPETITION))?;
    registry.add(decoder.param(copies).undoes(REPETITION))?;

    let mut arguments: Vec<String> = std::env::args().collect();
    if arguments.len() == 1 {
        let flowgraph = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/custom_stage.toml");
        arguments.extend(
            ["sweep", flowgraph, "--ebn0", "2,3", "--vary", "iterations=1,10", "--bits", "1e5"]
                .map(String::from),
        );
    }
    Ok(fsdr_spacetime::command_line(registry, arguments))
}
