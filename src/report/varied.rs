//! The parameters that tell the curves of a result apart.

use super::{Params, plain};

/// The value in `params` of each of the `varied` names.
pub fn varied_values(varied: &[String], params: &Params) -> impl Iterator<Item = String> {
    varied.iter().map(|name| params.get(name).map(plain).unwrap_or_default())
}

/// A curve's entry in a legend, such as `rx = 2, code = parallel`.
pub fn curve_label(varied: &[String], params: &Params) -> String {
    let named = varied.iter().zip(varied_values(varied, params));
    named.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
}

/// A chart's title: the flowgraph, and the values in `params` of the names that the user `set`.
pub fn title(flowgraph: &str, set: &[String], params: Option<&Params>) -> String {
    match params.filter(|_| !set.is_empty()) {
        Some(params) => format!("{flowgraph}: {}", curve_label(set, params)),
        None => flowgraph.into(),
    }
}
