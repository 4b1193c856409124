use bytemuck::Pod;
use futuresdr::runtime::dev::prelude::*;

use crate::items::{Coordinate, Gain, Item, Llr, Metric};
use crate::kernel::Turn;
use crate::registry::{BadInput, BlockType, Fact, Param, Plan, Port, Setup, Stream};

/// Adds or multiplies two streams, item by item. It ends with the shorter.
///
/// # Stream inputs
///
/// `input`, `other`: items of one type, made of `f32`s.
///
/// # Stream outputs
///
/// `output`: their sums or their products.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{arithmetic::Pairwise, items::Llr};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let first = VectorSource::<Llr>::new(vec![Llr(1.0), Llr(-2.0)]);
/// let second = VectorSource::<Llr>::new(vec![Llr(0.5), Llr(3.0)]);
/// let (sum, sink) = (Pairwise::<Llr>::add(), VectorSink::<Llr>::new(2));
/// connect!(fg, first > sum > sink; second > other.sum);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[Llr(1.5), Llr(1.0)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Pairwise<T: Item + Pod> {
    #[input]
    input: DefaultCpuReader<T>,
    #[input]
    other: DefaultCpuReader<T>,
    #[output]
    output: DefaultCpuWriter<T>,
    apply: fn(&[f32], &[f32], &mut [f32]),
}

impl<T: Item + Pod> Pairwise<T> {
    /// A block that adds.
    pub fn add() -> Self {
        Self::with(|a, b, sums| {
            sums.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum = a + b)
        })
    }

    fn with(apply: fn(&[f32], &[f32], &mut [f32])) -> Self {
        const { assert!(align_of::<T>() == align_of::<f32>(), "an item is made of f32s") };
        Self {
            input: Default::default(),
            other: Default::default(),
            output: Default::default(),
            apply,
        }
    }

    fn complex_product() -> Self {
        Self::with(|a, b, products| {
            let [a, b]: [&[Complex32]; 2] = [a, b].map(bytemuck::cast_slice);
            let products = bytemuck::cast_slice_mut::<_, Complex32>(products).iter_mut();
            products.zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
        })
    }
}

impl Pairwise<Complex32> {
    /// A block that multiplies.
    pub fn multiply() -> Self {
        Self::complex_product()
    }
}

impl<T: Item + Pod> Kernel for Pairwise<T> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default()
            .input(&mut self.input, 1)
            .input(&mut self.other, 1)
            .output(&mut self.output, 1);
        let [a, b] = [self.input.slice(), self.other.slice()].map(bytemuck::cast_slice);
        (self.apply)(a, b, bytemuck::cast_slice_mut(&mut self.output.slice()[..turn.steps()]));
        self.input.consume(turn.steps());
        self.other.consume(turn.steps());
        self.output.produce(turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

const ROLES: [(&str, bool); 2] = [("signal", false), ("interference", true)];

fn pairwise_type(block_type: BlockType, input: Port) -> BlockType {
    (block_type.input(input).input(Port::any("other", "As many streams of the same type")))
        .output(Port::any("output", "The result, as long as the shorter input"))
        .per_antenna()
}

pub(super) fn add_type() -> BlockType {
    let role =
        "Whether the power and the bits at `other` count towards Eb, or only those at `input`";
    let input = Port::of::<Complex32>("input", "A stream")
        .or::<Gain>()
        .or::<Coordinate>()
        .or::<Llr>()
        .or::<Metric>();
    pairwise_type(BlockType::new("add", "Adds two streams, item by item", add_plan), input)
        .details(
            "The sum keeps the frames and the modulation of `input`. The power of a signal that \
             is added to a copy of itself is not known.",
        )
        .param(Param::choice("role", &ROLES, role))
}

pub(super) fn multiply_type() -> BlockType {
    let input = Port::of::<Complex32>("input", "A stream").or::<Gain>();
    pairwise_type(
        BlockType::new("multiply", "Multiplies two streams, item by item", multiply_plan),
        input,
    )
    .details("The product keeps the frames and the modulation of `input`.")
}

/// The two inputs, if they fit each other.
fn inputs<'a>(setup: &'a Setup) -> Result<(&'a Stream, Stream)> {
    let (input, other) = (setup.input("input")?, setup.input("other")?);
    if (input.item, input.width) != (other.item, other.width) {
        let [first, second] =
            [input, other].map(|stream| format!("{} of {}", stream.width, stream.item.name()));
        return Err(BadInput::new(format!(
            "both inputs need as many ports of one type, but `input` has {first}, and `other` \
             {second}"
        ))
        .into());
    }
    Ok((input, other.clone()))
}

fn add_plan(setup: &Setup) -> Result<Plan> {
    fn plan<T: Item + Pod>() -> Plan {
        Plan::plain(|_| Ok(Pairwise::<T>::add()))
    }
    let ((input, other), interferes) = (inputs(setup)?, setup.choice("role", &ROLES)?);
    let (item, is_copy) = (input.item, input.shares_source(&other));
    if item.is::<Llr>() || item.is::<Metric>() {
        setup.expect_aligned(&other, other.delay - input.delay);
        return Ok(if item.is::<Llr>() { plan::<Llr>() } else { plan::<Metric>() });
    }
    let bit_energy = |stream: &Stream| Some(stream.power? / stream.bits_per_item?);
    if let (Some(own), Some(theirs)) = (bit_energy(input), bit_energy(&other))
        && !(is_copy || setup.is_stated("role"))
        && (own / theirs - 1.0).abs() > 1e-3
    {
        setup.warn(
            "its inputs differ in their energy per bit, and Eb/N0 will refer to the mean; set \
             `role` to `interference` to count only `input`, or to `signal` to keep the mean",
        );
    }
    let plan = if item.is::<Gain>() {
        plan::<Gain>()
    } else if item.is::<Coordinate>() {
        plan::<Coordinate>()
    } else {
        plan::<Complex32>()
    };
    Ok(plan.describe("output", move |stream| {
        let noise = stream.noise().zip(other.noise()).map(|(own, more)| own + more);
        // Noise from one source adds up by its amplitude, as its signal does.
        let is_independent =
            stream.origin(Fact::Noise) != other.origin(Fact::Noise) || noise == Some(0.0);
        (stream.noise_power, stream.noiseless) =
            (noise.filter(|&noise| noise > 0.0 && is_independent), noise == Some(0.0));
        if !interferes {
            stream.power =
                stream.power.zip(other.power).map(|(own, more)| own + more).filter(|_| !is_copy);
            stream.add_bits(&other);
        }
    }))
}

fn multiply_plan(setup: &Setup) -> Result<Plan> {
    let (input, other) = inputs(setup)?;
    let is_copy = input.shares_source(&other);
    let plan = match input.item.is::<Gain>() {
        true => Plan::plain(|_| Ok(Pairwise::<Gain>::complex_product())),
        false => Plan::plain(|_| Ok(Pairwise::multiply())),
    };
    Ok(plan.describe("output", move |stream| {
        let scaled = |power: Option<f64>| {
            (!is_copy && other.noiseless).then_some(power? * other.port().power?)
        };
        (stream.power, stream.noise_power) = (scaled(stream.power), scaled(stream.noise_power));
        (stream.noiseless, stream.faded) = (stream.noiseless && other.noiseless, true);
    }))
}
