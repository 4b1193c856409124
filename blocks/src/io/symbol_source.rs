use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;

use futuresdr::runtime::dev::prelude::*;

use super::bad_file;
use super::input::Input;
use super::text::Decoder;
use super::worker::{Bell, CHUNK, Chunk, Endpoint, Inlet};
use crate::items::Symbol;
use crate::registry::{BadInput, BlockType, Param, Plan, Port};

/// No way to write a small whole number takes more bytes.
const LONGEST_WORD: usize = 64;
/// What spreadsheets write for a formula that has failed. It would pass for a comment.
const CELL_FAULTS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
const LONGEST_FAULT: usize = 7;

/// Reads symbols from text, in which symbol u of m is the amplitude 2u − (m − 1).
///
/// Lines, spaces, commas or semicolons separate them, and `#` or `%` starts a comment.
///
/// # Stream outputs
///
/// `output`: [`Symbol`]s.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::{io::SymbolSource, items::Symbol};
/// use futuresdr::{blocks::VectorSink, prelude::*};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("symbols.txt");
/// std::fs::write(&path, "-3\n3\n")?;
/// let source = SymbolSource::new(path, 4)?;
/// let (mut fg, sink) = (Flowgraph::new(), VectorSink::<Symbol>::new(0));
/// connect!(fg, source > sink);
/// let output = Runtime::new().run(fg)?.block(&sink)?.items().clone();
/// assert_eq!(output, [Symbol(0), Symbol(3)]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SymbolSource {
    #[output]
    output: DefaultCpuWriter<Symbol>,
    inlet: Inlet<Symbol>,
}

impl SymbolSource {
    /// A source that reads `path`, or standard input for `-`.
    pub fn new(path: impl AsRef<Path>, m: usize) -> Result<Self> {
        let reader = SymbolReader::new(path.as_ref(), m)?;
        Ok(Self { output: Default::default(), inlet: Inlet::new(Box::new(reader), 1) })
    }
}

impl Kernel for SymbolSource {
    type BlockOn = Bell;

    fn block_on(&mut self) -> Option<Pin<&mut Bell>> {
        self.inlet.block_on()
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.inlet.work(std::slice::from_mut(&mut self.output), io)
    }
}

struct SymbolReader {
    input: Input,
    decoder: Decoder,
    m: usize,
    word: String,
    line: u64,
    /// The start of the comment that is being read.
    comment: Option<String>,
    cell: Cell,
}

/// What the line holds since its last comma or semicolon.
#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Empty,
    Filled,
    /// An earlier cell was empty, which is harmless only if no symbol follows.
    Skipped,
}

impl SymbolReader {
    fn new(path: &Path, m: usize) -> Result<Self> {
        BadInput::check_alphabet(m)?;
        let (input, decoder) = (Input::new(path)?, Decoder::default());
        Ok(Self {
            input,
            decoder,
            m,
            word: String::new(),
            line: 1,
            comment: None,
            cell: Cell::Empty,
        })
    }

    fn parse(&mut self, text: &str, symbols: &mut Vec<Symbol>) -> Result<()> {
        for character in text.chars() {
            if self.comment.is_none() && matches!(character, '#' | '%') {
                self.end_word(symbols)?;
                self.comment = Some(String::new());
            }
            match &mut self.comment {
                Some(start) if start.len() < LONGEST_FAULT => {
                    start.push(character);
                    if let Some(fault) = CELL_FAULTS.iter().find(|&fault| start == fault) {
                        return Err(self
                            .refuse(format!("`{fault}` is a spreadsheet's error, not a symbol")));
                    }
                }
                Some(_) => {}
                None => self.read(character, symbols)?,
            }
            if character == '\n' {
                (self.line, self.comment, self.cell) = (self.line + 1, None, Cell::Empty);
            }
        }
        Ok(())
    }

    fn read(&mut self, character: char, symbols: &mut Vec<Symbol>) -> Result<()> {
        match character {
            ',' | ';' => {
                self.end_word(symbols)?;
                self.cell = if self.cell == Cell::Filled { Cell::Empty } else { Cell::Skipped };
            }
            '"' | '[' | ']' | '\u{feff}' | '\u{1a}' => self.end_word(symbols)?,
            space if space.is_whitespace() => self.end_word(symbols)?,
            _ if self.word.len() > LONGEST_WORD => return Err(self.not_a_symbol()),
            '\u{2212}' | '\u{2010}'..='\u{2013}' => self.word.push('-'),
            other => self.word.push(other),
        }
        Ok(())
    }

    fn end_word(&mut self, symbols: &mut Vec<Symbol>) -> Result<()> {
        if self.word.is_empty() {
            return Ok(());
        }
        symbols.push(self.symbol().ok_or_else(|| self.not_a_symbol())?);
        if self.cell == Cell::Skipped {
            let word = &self.word;
            return Err(self
                .refuse(format!("a cell before `{word}` is empty; fill it, or remove its comma")));
        }
        self.word.clear();
        self.cell = Cell::Filled;
        Ok(())
    }

    fn symbol(&self) -> Option<Symbol> {
        let amplitude = self.word.parse::<f64>().ok().filter(|x| x.fract() == 0.0)?;
        let index = (amplitude + (self.m - 1) as f64) / 2.0;
        (index.fract() == 0.0 && (0.0..self.m as f64).contains(&index))
            .then_some(Symbol(index as u8))
    }

    fn not_a_symbol(&self) -> anyhow::Error {
        let word: String = self.word.chars().take(24).flat_map(char::escape_debug).collect();
        let m = self.m;
        let (kind, top) = (if m.is_multiple_of(2) { "odd" } else { "even" }, m - 1);
        let hint = if word == "0" { ", so index u is written as 2u − (m − 1)" } else { "" };
        self.refuse(format!(
            "`{word}` is not a symbol; with m = {m} they are the {kind} numbers from -{top} to \
             {top}{hint}"
        ))
    }

    fn refuse(&self, reason: String) -> anyhow::Error {
        bad_file(self.input.name(), format!("line {}: {reason}", self.line))
    }
}

impl Endpoint<Symbol> for SymbolReader {
    fn transfer(&mut self, chunk: &mut Chunk<Symbol>, _: &AtomicBool) -> Result<()> {
        let (mut bytes, mut text) = ([0; CHUNK], String::new());
        let count = self.input.read(&mut bytes)?;
        chunk.last = count == 0;
        self.decoder.decode(&bytes[..count], chunk.last, &mut text);
        text.extend(chunk.last.then_some('\n'));
        self.parse(&text, &mut chunk.lanes[0])
    }

    fn may_stall(&self) -> bool {
        self.input.may_stall()
    }
}

pub(super) fn alphabet_param() -> Param {
    Param::integer("m", 2..=256, "Symbols in the alphabet").default(2)
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("symbol_source", "Reads symbols from text", |setup| {
        let (path, m): (PathBuf, usize) = (setup.get("path")?, setup.get("m")?);
        Ok(Plan::plain(move |_| SymbolSource::new(&path, m)).describe("output", move |stream| {
            (stream.bits_per_item, stream.alphabet) = (Some((m as f64).log2()), Some(m));
        }))
    })
    .details(
        "Symbol u is the amplitude 2u − (m − 1). Lines, spaces, commas or semicolons separate \
         symbols, and `#` starts a comment.",
    )
    .param(Param::path("path", "The file, or `-` for standard input"))
    .param(alphabet_param())
    .output(Port::of::<Symbol>("output", "The symbols"))
}
