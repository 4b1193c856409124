//! Writes an array whose length is known only at the end.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::io::bad_file;
use crate::io::input::is_stream;
use crate::io::output::Output;
use crate::kernel::ArrayWriter;
use crate::registry::{BadInput, ItemType};

/// Bytes gather until there are this many.
const CHUNK: usize = 1 << 18;

pub(super) struct NpyWriter {
    path: PathBuf,
    overwrite: bool,
    dtype: &'static str,
    size: usize,
    antennas: usize,
    /// `None` for `null`.
    output: Option<Output>,
    waiting: Vec<u8>,
}

impl NpyWriter {
    pub fn new(path: &Path, item: ItemType, antennas: usize, overwrite: bool) -> Result<Self> {
        if is_stream(path) {
            return Err(bad_file(
                path,
                "an array's length stands at its start, so it cannot go into a pipe; name a file",
            ));
        }
        let reason =
            || format!("{} have no known layout; implement `Item::layout` for them", item.name());
        let dtype = item.dtype.ok_or_else(|| BadInput::new(reason()))?;
        Ok(Self {
            path: path.into(),
            overwrite,
            dtype,
            size: item.size,
            antennas,
            output: None,
            waiting: Vec::new(),
        })
    }

    /// The same length for any count. In Fortran order the antennas take turns, as they come.
    fn header(&self, items: u64) -> Vec<u8> {
        let text = |items: u64| {
            let (order, shape) = match self.antennas {
                1 => ("False", format!("({items},)")),
                antennas => ("True", format!("({antennas}, {items})")),
            };
            format!("{{'descr': {}, 'fortran_order': {order}, 'shape': {shape}, }}", self.dtype)
        };
        let length = (10 + text(u64::MAX).len() + 1).next_multiple_of(64) - 10;
        let text = format!("{:1$}\n", text(items), length - 1);
        [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], text.as_bytes()].concat()
    }

    /// Writes what waits. Each time, the header is brought up to date, so that a run that is
    /// killed leaves a whole array.
    fn flush(&mut self, is_last: bool) -> Result<()> {
        let (start, row) = (self.header(0).len() as u64, (self.size * self.antennas) as u64);
        let Some(position) = self.output.as_ref().map(Output::position) else { return Ok(()) };
        let header = self.header((position - start + self.waiting.len() as u64) / row);
        let Some(output) = &mut self.output else { return Ok(()) };
        output.write(&std::mem::take(&mut self.waiting))?;
        if is_last || !output.is_comparing() {
            output.amend_header(&header)?;
        }
        Ok(())
    }
}

impl ArrayWriter for NpyWriter {
    fn open(&mut self) -> Result<()> {
        if self.path != Path::new("null") {
            let mut output = Output::create(&self.path, self.overwrite)?;
            output.draft_header(&self.header(0))?;
            self.output = Some(output);
        }
        Ok(())
    }

    fn write(&mut self, antennas: &[&[u8]]) -> Result<()> {
        if self.output.is_none() {
            return Ok(());
        }
        let piece = if antennas.len() == 1 { antennas[0].len().max(1) } else { self.size };
        for at in (0..antennas[0].len()).step_by(piece) {
            antennas
                .iter()
                .for_each(|items| self.waiting.extend_from_slice(&items[at..at + piece]));
        }
        if self.waiting.len() >= CHUNK { self.flush(false) } else { Ok(()) }
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        self.flush(complete)?;
        self.output.as_mut().filter(|_| complete).map_or(Ok(()), Output::complete)
    }
}
