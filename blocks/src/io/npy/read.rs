//! Reads an array in bounded memory, in either order of its axes.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fsdr_spacetime_dsp::MAX_ANTENNAS;
use npyz::{NpyHeader, Order};

use super::element::{Element, evident_type};
use crate::io::bad_file;
use crate::io::input::{is_stream, open};
use crate::items::Metric;
use crate::kernel::ArrayReader;
use crate::registry::ItemType;

/// NumPy's own limit, in bytes.
const MAX_HEADER: u64 = 10_000;
/// Deeper brackets would take the parser too long.
const MAX_DEPTH: usize = 6;

/// A file's array, as a stream.
#[derive(Debug, Clone)]
pub(super) struct Array {
    path: PathBuf,
    pub item: ItemType,
    pub antennas: usize,
    /// Those of each antenna.
    pub items: u64,
    pub m: Option<usize>,
    element: Element,
    /// Where the elements start, and the bytes of each.
    start: u64,
    size: usize,
    /// The stream takes one element from each of these rows of the array in turn.
    turns: usize,
    /// Whether the rows lie one after the other in the file, and not element by element.
    planar: bool,
}

impl Array {
    pub fn open(
        path: &Path,
        item: Option<ItemType>,
        m: Option<usize>,
        antennas: Option<usize>,
    ) -> Result<Self> {
        let refuse = |reason: String| bad_file(path, reason);
        if is_stream(path) {
            return Err(refuse("an array is read from a file, not from a pipe".into()));
        }
        let mut file = open(path)?;
        let (header, start) = header(&mut file).map_err(refuse)?;
        let dtype = header.dtype();
        let unknown = || {
            refuse(format!("its elements are {}; set `item` to what they stand for", dtype.descr()))
        };
        let item = item.or(evident_type(&dtype)).ok_or_else(unknown)?;
        let element = Element::new(&dtype, item, m).map_err(refuse)?;

        let (shape, size) = (header.shape(), dtype.num_bytes().unwrap_or(0));
        let elements =
            shape.iter().fold(1_u128, |count, &length| count.saturating_mul(length.into()));
        let (expected, present) =
            (elements.saturating_mul(size as u128), file.metadata()?.len() - start);
        if expected != present.into() {
            return Err(refuse(format!(
                "its shape {shape:?} calls for {expected} bytes of data, and it has {present}"
            )));
        }
        let (axis, of_values) =
            short_axis(shape, item.is::<Metric>(), m, antennas).map_err(refuse)?;
        let turns = axis.map_or(1, |axis| shape[axis] as usize);
        let antennas = if of_values { 1 } else { turns };
        Ok(Self {
            path: path.into(),
            item,
            antennas,
            items: elements as u64 / antennas as u64,
            m: if of_values { Some(turns) } else { m },
            element,
            start,
            size,
            turns,
            planar: axis.is_some_and(|axis| (axis == 0) == (header.order() == Order::C)),
        })
    }
}

/// The header, and where it ends.
fn header(file: &mut File) -> Result<(NpyHeader, u64), String> {
    let mut bytes = Vec::new();
    file.take(MAX_HEADER + 12)
        .read_to_end(&mut bytes)
        .map_err(|error| format!("cannot read it: {error}"))?;
    let (start, length) = match bytes[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _, a, b, ..] => {
            (10, usize::from(u16::from_le_bytes([a, b])))
        }
        [0x93, b'N', b'U', b'M', b'P', b'Y', _, _, a, b, c, d, ..] => {
            (12, u32::from_le_bytes([a, b, c, d]) as usize)
        }
        [b'P', b'K', ..] => {
            return Err("it is a `.npz` archive; save one array with `numpy.save`".into());
        }
        _ => return Err("it is not a `.npy` file".into()),
    };
    let end = start + length;
    let text = bytes
        .get(..end)
        .ok_or(format!("its header is cut short, or past the limit of {MAX_HEADER} bytes"))?;
    let depths = text.iter().scan(0_usize, |depth, byte| {
        *depth = (*depth + usize::from(b"([{".contains(byte)))
            .saturating_sub(b")]}".contains(byte).into());
        Some(*depth)
    });
    if depths.max() > Some(MAX_DEPTH) {
        return Err("its elements are nested too deeply".into());
    }
    // The parser multiplies the lengths of the axes without a check.
    if product_of_numbers(&String::from_utf8_lossy(&text[start..])).is_none() {
        return Err("its shape is too large".into());
    }
    let parsed = NpyHeader::from_reader(text);
    Ok((parsed.map_err(|error| format!("its header cannot be read: {error}"))?, end as u64))
}

/// The product of a header's numbers outside quotes, leaving out zeros, if it fits in 64 bits.
fn product_of_numbers(header: &str) -> Option<u64> {
    let unquoted = header.split(['\'', '"']).step_by(2);
    let mut numbers = unquoted
        .flat_map(|text| text.split(|c: char| !c.is_ascii_digit()))
        .filter(|digits| !digits.is_empty());
    numbers
        .try_fold(1_u64, |product, digits| product.checked_mul(digits.parse::<u64>().ok()?.max(1)))
}

/// The axis of two that is not time, and whether it holds the values of a symbol, not antennas.
fn short_axis(
    shape: &[u64],
    is_metrics: bool,
    m: Option<usize>,
    antennas: Option<usize>,
) -> Result<(Option<usize>, bool), String> {
    let are_antennas = |length: u64| {
        antennas.map_or((1..=MAX_ANTENNAS as u64).contains(&length), |count| count as u64 == length)
    };
    let are_values = |length: u64| m.map_or((2..=256).contains(&length), |m| m as u64 == length);
    match *shape {
        [] | [_] if antennas.is_none_or(|count| count == 1) => Ok((None, false)),
        [_, second]
            if is_metrics && antennas.is_none_or(|count| count == 1) && are_values(second) =>
        {
            Ok((Some(1), true))
        }
        [first, _] if are_antennas(first) => Ok((Some(0), false)),
        [_, second] if are_antennas(second) => Ok((Some(1), false)),
        _ => {
            let count = antennas.map_or(format!("up to {MAX_ANTENNAS}"), |count| count.to_string());
            Err(format!(
                "its shape is {shape:?}; give one axis, or two of which one is for {count} \
                 antennas"
            ))
        }
    }
}

pub(super) struct NpyReader {
    array: Array,
    file: File,
    /// The items that each antenna has had.
    done: u64,
    rows: Vec<Vec<u8>>,
}

impl NpyReader {
    pub fn new(array: &Array) -> Result<Self> {
        let rows = vec![Vec::new(); if array.planar { array.turns } else { 1 }];
        Ok(Self { file: open(&array.path)?, array: array.clone(), done: 0, rows })
    }
}

impl ArrayReader for NpyReader {
    fn left(&self) -> u64 {
        self.array.items - self.done
    }

    fn read(&mut self, antennas: &mut [&mut [u8]]) -> Result<()> {
        let Array { ref path, item, items, element, start, size, .. } = self.array;
        let (ports, rows, count) =
            (antennas.len() as u64, self.rows.len() as u64, antennas[0].len() / item.size);
        // Elements are numbered in the order of the stream, in which the rows take turns.
        let (first, end) = (self.done * ports, (self.done + count as u64) * ports);
        let columns = first / rows..end.div_ceil(rows);
        for (row, bytes) in (0..).zip(&mut self.rows) {
            bytes.resize((columns.end - columns.start) as usize * size, 0);
            let at = start + (row * (items * ports / rows) + columns.start) * size as u64;
            let read =
                self.file.seek(SeekFrom::Start(at)).and_then(|_| self.file.read_exact(bytes));
            read.with_context(|| format!("cannot read {}", path.display()))?;
        }
        for number in first..end {
            let from = &self.rows[(number % rows) as usize]
                [(number / rows - columns.start) as usize * size..][..size];
            let to = &mut antennas[(number % ports) as usize]
                [(number / ports - self.done) as usize * item.size..][..item.size];
            element
                .convert(from, to)
                .map_err(|fault| bad_file(path, format!("item {} {fault}", number / ports)))?;
        }
        self.done += count as u64;
        Ok(())
    }
}
