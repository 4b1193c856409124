//! A block that turns each item into one other.

use futuresdr::runtime::dev::CpuSample;

use crate::kernel::Converter;

/// A block that calls `convert` on each item in turn.
pub(crate) fn itemwise<I: CpuSample, O: CpuSample>(
    mut convert: impl FnMut(I) -> O + Send + 'static,
) -> Converter<I, O> {
    Converter::with_rates([1, 1], move |input: &[I], output: &mut [O]| {
        output.iter_mut().zip(input).for_each(|(y, &x)| *y = convert(x));
    })
}
