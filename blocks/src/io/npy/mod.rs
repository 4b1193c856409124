//! Streams of any type as NumPy's `.npy` files.
//!
//! One port is an array of one axis. A group is an array of shape (antennas, items).

mod element;
mod read;
mod write;

use std::path::{Path, PathBuf};

use anyhow::Result;
use fsdr_spacetime_dsp::MAX_ANTENNAS;

use self::read::{Array, NpyReader};
use self::write::NpyWriter;
use crate::items::{Bit, Item, Llr, Metric, Symbol};
use crate::kernel::{ArraySink, ArraySource};
use crate::registry::host::Writes;
use crate::registry::{BadInput, BlockType, ItemType, Param, Plan, Port, Setup};

/// Writes a stream of any type as a NumPy array, with one port `input[a]` for each antenna.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::io::{NpySink, NpySource};
/// use fsdr_spacetime_blocks::items::Llr;
/// use futuresdr::{blocks::VectorSink, blocks::VectorSource, prelude::*};
///
/// let (folder, llrs) = (tempfile::tempdir()?, vec![Llr(1.5), Llr(-0.25)]);
/// let path = folder.path().join("llrs.npy");
/// let mut fg = Flowgraph::new();
/// let (source, file) = (VectorSource::<Llr>::new(llrs.clone()), NpySink::<Llr>::new(&path, 1, false)?);
/// connect!(fg, source > input[0].file);
/// Runtime::new().run(fg)?;
///
/// let mut fg = Flowgraph::new();
/// let (file, sink) = (NpySource::<Llr>::new(&path)?, VectorSink::<Llr>::new(2));
/// connect!(fg, file.output[0] > sink);
/// let fg = Runtime::new().run(fg)?;
/// assert_eq!(fg.block(&sink)?.items(), &llrs);
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type NpySink<T> = ArraySink<T>;

impl<T: Item> NpySink<T> {
    /// A sink that writes `path`. Unless `overwrite` is set, the run fails if it would change a
    /// file that is already there.
    pub fn new(path: impl AsRef<Path>, antennas: usize, overwrite: bool) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        Self::around(
            Box::new(NpyWriter::new(path.as_ref(), ItemType::of::<T>(), antennas, overwrite)?),
            antennas,
        )
    }
}

/// Reads a NumPy array as a stream, with one port `output[a]` for each antenna.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{io::{NpySink, NpySource}, items::Llr};
/// use futuresdr::{blocks::{VectorSink, VectorSource}, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("llrs.npy");
/// let (mut fg, writer) = (Flowgraph::new(), NpySink::<Llr>::new(&path, 1, false)?);
/// let stored = VectorSource::<Llr>::new(vec![Llr(1.5)]);
/// connect!(fg, stored > input[0].writer);
/// Runtime::new().run(fg)?;
///
/// let source = NpySource::<Llr>::new(path)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Llr>::new(0));
/// connect!(fg, source.output[0] > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Llr(1.5)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
pub type NpySource<T> = ArraySource<T>;

impl<T: Item> NpySource<T> {
    /// A source that reads `path`. Numbers of another type are converted; for bits and symbols
    /// they must be whole and in range.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let array = Array::open(path.as_ref(), Some(ItemType::of::<T>()), None, None)?;
        Self::around(Box::new(NpyReader::new(&array)?), array.antennas)
    }
}

pub(super) fn sink_type() -> BlockType {
    BlockType::new("npy_sink", "Writes any stream as a NumPy array", sink_plan)
        .details("One port gives one axis, and a group the shape (antennas, items).")
        .param(Param::path("path", "The `.npy` file, or `null`"))
        .input(Port::any("input", "A stream").group())
}

fn sink_plan(setup: &Setup) -> Result<Plan> {
    let (path, input): (PathBuf, _) = (setup.get("path")?, setup.input("input")?);
    let (item, antennas, writes) = (input.item, input.width, Writes(vec![path.clone()]));
    NpyWriter::new(&path, item, antennas, false)?;
    let plan = (item.generic.array_sink)(
        antennas,
        Box::new(move |launch| {
            Ok(Box::new(NpyWriter::new(&path, item, antennas, launch.may_overwrite())?))
        }),
    );
    Ok(plan.note(writes))
}

fn items() -> Vec<(&'static str, Option<ItemType>)> {
    [("auto", None)]
        .into_iter()
        .chain(ItemType::standard().map(|(word, item)| (word, Some(item))))
        .collect()
}

pub(super) fn source_type() -> BlockType {
    let item = "The type of the output; `auto` takes complex numbers as samples, booleans as \
                bits, and knows this program's records";
    let antennas = "The ports; by default the length of the first of two axes, or of the second \
                    if only that can be antennas";
    BlockType::new("npy_source", "Reads a NumPy array as a stream of any type", source_plan)
        .details(
            "Numbers of any type and byte order are converted. Bits and symbols must be whole and \
             in range. Metrics may have a last axis for the values of a symbol.",
        )
        .param(Param::path("path", "The `.npy` file"))
        .param(Param::choice("item", &items(), item))
        .param(
            Param::integer("m", 2..=256, "The values of a symbol, for symbols and metrics")
                .optional(),
        )
        .param(Param::integer("antennas", 1..=MAX_ANTENNAS as i64, antennas).optional())
        .output(Port::any("output", "One stream per antenna").group())
}

fn source_plan(setup: &Setup) -> Result<Plan> {
    let (path, m): (PathBuf, _) = (setup.get("path")?, setup.optional("m")?);
    let array =
        Array::open(&path, setup.choice("item", &items())?, m, setup.optional("antennas")?)?;
    let (item, antennas, length, m) = (array.item, array.antennas, array.items as f64, array.m);
    if m.is_some() && !item.is::<Symbol>() && !item.is::<Metric>() {
        return Err(BadInput::parameter("m", format!("{} have no alphabet", item.name())).into());
    }
    let plan = (item.generic.array_source)(
        antennas,
        Box::new(move |_| Ok(Box::new(NpyReader::new(&array)?))),
    );
    Ok(plan.describe("output", move |stream| {
        (stream.item, stream.width, stream.length) = (item, antennas, Some(length));
        if item.is::<Bit>() || item.is::<Llr>() {
            stream.bits_per_item = Some(1.0);
        }
        if let Some(m) = m {
            stream.detected(m);
            stream.bits_per_item = stream.symbol.map(|items| (m as f64).log2() / items);
        }
    }))
}
