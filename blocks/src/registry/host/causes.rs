//! The causes of errors.

use crate::registry::BadInput;

/// Whether the user's input is the cause of `error`.
pub fn is_bad_input(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| cause.is::<BadInput>() || cause.is::<fsdr_spacetime_dsp::Error>())
}

/// The parameter that `error` names as its cause.
pub fn faulty_parameter(error: &anyhow::Error) -> Option<&str> {
    error.chain().find_map(|cause| match cause.downcast_ref() {
        Some(fsdr_spacetime_dsp::Error::Invalid { parameter, .. }) => Some(*parameter),
        _ => cause.downcast_ref::<BadInput>()?.parameter.as_deref(),
    })
}

pub(in crate::registry) fn panic_error(payload: &(dyn std::any::Any + Send)) -> anyhow::Error {
    let text = payload
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(payload.downcast_ref::<&str>().copied());
    anyhow::anyhow!("it panicked: {}", text.unwrap_or("no message"))
}
