use futuresdr::runtime::dev::prelude::*;

use super::{Turn, reader, writer};
use crate::bad_input::BadInput;

type Conversion<I, O> = dyn FnMut(&[I], &mut [O]) + Send;

/// Turns each step of so many items into a step of so many others. Zeros complete the last step.
///
/// # Stream inputs
///
/// `input`: items of type `I`.
///
/// # Stream outputs
///
/// `output`: items of type `O`.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{items::Llr, kernel::Converter};
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let mut fg = Flowgraph::new();
/// let source = VectorSource::<Llr>::new([1.0, 2.0, -4.0].map(Llr).into());
/// let pairs = Converter::new([2, 1], |llrs: &[Llr], sums: &mut [Llr]| {
///     sums.iter_mut().zip(llrs.chunks(2)).for_each(|(sum, pair)| sum.0 = pair[0].0 + pair[1].0);
/// })?;
/// let sink = VectorSink::<Llr>::new(2);
/// connect!(fg, source > pairs > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &[Llr(3.0), Llr(-4.0)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct Converter<I: CpuSample, O: CpuSample> {
    #[input]
    input: DefaultCpuReader<I>,
    #[output]
    output: DefaultCpuWriter<O>,
    rates: [usize; 2],
    convert: Box<Conversion<I, O>>,
}

impl<I: CpuSample, O: CpuSample> Converter<I, O> {
    /// `rates` are the items that a step takes and gives. `convert` gets whole steps.
    pub fn new(
        rates: [usize; 2],
        convert: impl FnMut(&[I], &mut [O]) + Send + 'static,
    ) -> Result<Self> {
        BadInput::check_counts(rates.map(|rate| ("rates", rate)))?;
        Ok(Self::with_rates(rates, convert))
    }

    /// As [`Self::new`], for `rates` that are known to be above 0.
    pub(crate) fn with_rates(
        rates: [usize; 2],
        convert: impl FnMut(&[I], &mut [O]) + Send + 'static,
    ) -> Self {
        Self {
            input: reader(rates[0]),
            output: writer(rates[1]),
            rates,
            convert: Box::new(convert),
        }
    }
}

impl<I: CpuSample, O: CpuSample> Kernel for Converter<I, O> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let [takes, gives] = self.rates;
        let turn =
            Turn::default().input_with_tail(&mut self.input, takes).output(&mut self.output, gives);
        let (items, room) = (self.input.slice(), &mut self.output.slice()[..turn.steps() * gives]);
        let count = items.len().min(turn.steps() * takes);
        if count == turn.steps() * takes {
            (self.convert)(&items[..count], room);
        } else {
            let mut padded = items.to_vec();
            padded.resize(turn.steps() * takes, I::default());
            (self.convert)(&padded, room);
        }
        self.input.consume(count);
        self.output.produce(turn.steps() * gives);
        io.finished = turn.is_last();
        Ok(())
    }
}

/// A block that calls `convert` on each item in turn.
pub(crate) fn itemwise<I: CpuSample, O: CpuSample>(
    mut convert: impl FnMut(I) -> O + Send + 'static,
) -> Converter<I, O> {
    Converter::with_rates([1, 1], move |input: &[I], output: &mut [O]| {
        output.iter_mut().zip(input).for_each(|(y, &x)| *y = convert(x));
    })
}
