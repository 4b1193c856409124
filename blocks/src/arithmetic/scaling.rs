//! Blocks that change each item by itself.

use anyhow::Result;
use bytemuck::Pod;
use fsdr_spacetime_dsp::{Complex32, Complex64, signal};

use crate::facts::single;
use crate::items::{Coordinate, Gain, Item, Llr, Metric};
use crate::kernel::{Converter, itemwise};
use crate::registry::{BadInput, BlockType, Operation, Param, Plan, Port, Setup, Stream};

/// It undoes itself.
const CONJUGATION: Operation = Operation::new("conjugation");

/// What happens to each complex value.
#[derive(Clone, Copy)]
pub(super) enum Change {
    Times(Complex32),
    Conjugate,
}

impl Change {
    fn apply(self, input: &[Complex32], output: &mut [Complex32]) {
        match self {
            Self::Times(factor) => signal::scale(input, factor, output),
            Self::Conjugate => output.iter_mut().zip(input).for_each(|(y, x)| *y = x.conj()),
        }
    }

    /// A block for items that are one complex value each.
    pub fn block<T: Item + Pod>(self) -> Converter<T, T> {
        Converter::with_rates([1, 1], move |input: &[T], output: &mut [T]| {
            self.apply(bytemuck::cast_slice(input), bytemuck::cast_slice_mut(output));
        })
    }

    /// The plan for the complex type at the input.
    fn plan(self, setup: &Setup) -> Result<Plan> {
        let item = setup.input("input")?.item;
        Ok(if item.is::<Gain>() {
            Plan::plain(move |_| Ok(self.block::<Gain>()))
        } else if item.is::<Coordinate>() {
            Plan::plain(move |_| Ok(self.block::<Coordinate>()))
        } else {
            Plan::plain(move |_| Ok(self.block::<Complex32>()))
        })
    }
}

fn complex_port() -> Port {
    Port::of::<Complex32>("input", "A stream").or::<Gain>().or::<Coordinate>()
}

pub(super) fn gain_type() -> BlockType {
    BlockType::new("gain", "Multiplies by a constant", gain_plan)
        .details(
            "The three parameters multiply. The power and the noise follow, so Eb/N0 refers to \
             the scaled signal. Soft values take a real factor.",
        )
        .param(Param::text("factor", "A real or complex number, such as 0.5-2j").default(1))
        .param(Param::number("gain_db", -300.0..=300.0, "The change of power").default(0.0))
        .param(Param::number("phase_deg", -360.0..=360.0, "The turn").default(0.0))
        .input(complex_port().or::<Llr>().or::<Metric>())
        .output(Port::any("output", "The same, scaled"))
        .per_antenna()
}

pub(super) fn conjugate_type() -> BlockType {
    BlockType::new("conjugate", "Conjugates each value, which mirrors a spectrum", conjugate_plan)
        .input(complex_port())
        .output(Port::any("output", "The same, conjugated"))
        .per_antenna()
}

/// Records that a signal has been multiplied by `factor`.
pub(super) fn scale(stream: &mut Stream, factor: Complex64) {
    stream.gain *= factor;
    stream.power = stream.power.map(|power| power * factor.norm_sqr());
    stream.noise_power = stream.noise_power.map(|power| power * factor.norm_sqr());
}

fn gain_plan(setup: &Setup) -> Result<Plan> {
    let (level, turn) = (
        10_f64.powf(setup.get::<f64>("gain_db")? / 20.0),
        setup.get::<f64>("phase_deg")?.to_radians(),
    );
    let factor = setup.get::<Complex64>("factor")? * Complex64::from_polar(level, turn);
    let (narrow, item) = (single(&factor), setup.input("input")?.item);
    if !narrow.is_finite() {
        return Err(BadInput::parameter("factor", "it is too large for single precision").into());
    }
    if !item.is::<Llr>() && !item.is::<Metric>() {
        let plan = Change::Times(narrow).plan(setup)?;
        return Ok(plan.describe("output", move |stream| scale(stream, factor)));
    }
    if factor.im.abs() > 1e-9 * factor.norm() {
        return Err(
            BadInput::parameter("factor", format!("{} take a real factor", item.name())).into()
        );
    }
    if factor.re <= 0.0 {
        setup.warn_of("factor", "it inverts or erases the soft values; give a factor above 0");
    }
    let factor = narrow.re;
    Ok(match item.is::<Llr>() {
        true => Plan::plain(move |_| Ok(itemwise(move |Llr(x)| Llr(x * factor)))),
        false => Plan::plain(move |_| Ok(itemwise(move |Metric(x)| Metric(x * factor)))),
    })
}

fn conjugate_plan(setup: &Setup) -> Result<Plan> {
    let plan = Change::Conjugate
        .plan(setup)?
        .describe("output", |stream| stream.gain = stream.gain.conj());
    Ok(match setup.input("input")?.history.last() {
        Some(latest) if latest.operation == CONJUGATION => plan.undoes([CONJUGATION]),
        Some(_) => plan.applies(CONJUGATION, false),
        // A recording may have been mirrored before.
        None => plan,
    })
}
