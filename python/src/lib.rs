//! The module `spacetime._native`. Its stub file, `_native.pyi`, describes each function.

#![cfg(feature = "python")]

mod call;
mod foreign;

use std::ffi::OsString;
use std::process::ExitCode;

use fsdr_spacetime::blocks::registry::host::{self, is_bad_input};
use fsdr_spacetime::embed;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use self::foreign::{Declared, registry};

fn raised(error: anyhow::Error) -> PyErr {
    match is_bad_input(&error) {
        true => PyValueError::new_err(format!("{error:#}")),
        false => PyRuntimeError::new_err(format!("{error:#}")),
    }
}

#[pyfunction]
fn edit(
    python: Python,
    blocks: Vec<Declared>,
    flowgraph: embed::Text,
    edits: &str,
) -> PyResult<(String, String)> {
    let edited = python.detach(|| embed::edit(registry(blocks)?, flowgraph, edits));
    edited.map(|(text, outline)| (text, outline.to_string())).map_err(raised)
}

#[pyfunction]
fn command_line(python: Python, blocks: Vec<Declared>, arguments: Vec<OsString>) -> PyResult<u8> {
    let registry = registry(blocks).map_err(raised)?;
    let status = python.detach(|| fsdr_spacetime::command_line(registry, arguments));
    Ok((0..=2).find(|&number| status == ExitCode::from(number)).unwrap_or(1))
}

#[pyfunction]
fn dtypes() -> Vec<(&'static str, &'static str)> {
    host::foreign::items().map(|(item, dtype)| (item.name(), dtype)).collect()
}

#[pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::{call::Call, command_line, dtypes, edit};
}
