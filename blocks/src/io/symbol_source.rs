use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;

use futuresdr::runtime::dev::prelude::*;

use super::input::Input;
use super::text::Decoder;
use super::worker::{Bell, CHUNK, Chunk, Endpoint, Inlet};
use crate::items::Symbol;
use crate::registry::{BadInput, BlockType, Param, Plan, Port};

/// No way to write a small whole number takes more bytes.
const LONGEST_WORD: usize = 64;

/// Reads symbols from text, in which symbol u of m is the amplitude 2u − (m − 1).
///
/// Lines, spaces, commas or semicolons separate them, and `#` or `%` starts a comment.
///
/// # Stream outputs
///
/// `output`: [`Symbol`]s.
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
    in_comment: bool,
}

impl SymbolReader {
    fn new(path: &Path, m: usize) -> Result<Self> {
        let (m, input, decoder) = (alphabet(m)?, Input::new(path)?, Decoder::default());
        Ok(Self { input, decoder, m, word: String::new(), line: 1, in_comment: false })
    }

    fn parse(&mut self, text: &str, symbols: &mut Vec<Symbol>) -> Result<()> {
        for character in text.chars() {
            self.in_comment |= matches!(character, '#' | '%');
            let separates = character.is_whitespace()
                || matches!(character, ',' | ';' | '"' | '[' | ']' | '\u{feff}' | '\u{1a}');
            if !self.in_comment && !separates {
                let minus = matches!(character, '\u{2212}' | '\u{2010}'..='\u{2013}');
                self.word.push(if minus { '-' } else { character });
                if self.word.len() > LONGEST_WORD {
                    return Err(self.not_a_symbol());
                }
            } else if !self.word.is_empty() {
                symbols.push(self.symbol().ok_or_else(|| self.not_a_symbol())?);
                self.word.clear();
            }
            if character == '\n' {
                (self.line, self.in_comment) = (self.line + 1, false);
            }
        }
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
        let (name, line, m) = (self.input.name().display(), self.line, self.m);
        let (kind, top) = (if m % 2 == 0 { "odd" } else { "even" }, m - 1);
        BadInput::new(format!(
            "{name}: line {line}: `{word}` is not a symbol; with m = {m} they are the {kind} \
             numbers from -{top} to {top}"
        ))
        .into()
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

pub(super) fn alphabet(m: usize) -> Result<usize, BadInput> {
    let wrong = || BadInput::parameter("m", "an alphabet has from 2 to 256 symbols");
    (2..=256).contains(&m).then_some(m).ok_or_else(wrong)
}

pub(super) fn alphabet_param() -> Param {
    Param::integer("m", 2..=256, "Symbols in the alphabet").default(2)
}

pub(super) fn block_type() -> BlockType {
    BlockType::new("symbol_source", "Reads symbols from text", |setup| {
        let (path, m): (PathBuf, usize) = (setup.get("path")?, setup.get("m")?);
        Ok(Plan::new(move |_| SymbolSource::new(&path, m))
            .describe("output", move |stream| stream.bits_per_item = Some((m as f64).log2())))
    })
    .details("Symbol u is the amplitude 2u − (m − 1). Lines, spaces, commas or semicolons separate symbols, and `#` starts a comment.")
    .param(Param::path("path", "The file, or `-` for standard input"))
    .param(alphabet_param())
    .output(Port::of::<Symbol>("output", "The symbols"))
}
