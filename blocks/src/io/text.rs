//! Text as editors, shells and spreadsheets save it.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};

use super::{bad_file, input};

/// Reads a text file of at most `max_bytes`: UTF-8, or UTF-16 or UTF-32 in either byte order.
/// The result has no byte-order mark, and its lines end in `\n`.
pub fn read_text(path: &Path, max_bytes: u64) -> Result<String> {
    refuse_faults(decode_all(input::open(path)?, path, max_bytes)?, path)
}

/// As [`read_text`], from the `bytes` of the file `name`.
#[doc(hidden)]
pub fn decode_text(bytes: &[u8], name: &Path, max_bytes: u64) -> Result<String> {
    refuse_faults(decode_all(bytes, name, max_bytes)?, name)
}

/// `text` in the encoding of the file `model`, with its byte-order mark and its first line's end.
#[doc(hidden)]
pub fn encode_like(text: &str, model: &[u8]) -> Vec<u8> {
    let (encoding, mut rest) = (Encoding::detect(model), model);
    let mut characters = std::iter::from_fn(|| {
        let (character, length) = encoding.first(rest)?;
        rest = &rest[length..];
        character
    })
    .peekable();
    let mark = characters.next_if_eq(&'\u{feff}');
    let line_end = match (characters.find(|c| matches!(c, '\r' | '\n')), characters.next()) {
        (Some('\r'), Some('\n')) => "\r\n",
        (Some('\r'), _) => "\r",
        _ => "\n",
    };
    encoding.encode(&(String::from_iter(mark) + &text.replace('\n', line_end)))
}

fn refuse_faults((text, first_fault): (String, Option<usize>), name: &Path) -> Result<String> {
    let Some(at) = first_fault else { return Ok(text) };
    let line = 1 + text[..at].matches('\n').count();
    Err(bad_file(name, format!("line {line} is not Unicode text; save it as UTF-8")))
}

pub(super) fn too_large(name: &Path, max_bytes: u64) -> anyhow::Error {
    bad_file(name, format!("it is larger than the limit of {max_bytes} bytes"))
}

/// The text of a reader that messages call `name`, and where its first invalid character stands.
pub(super) fn decode_all(
    reader: impl Read,
    name: &Path,
    max_bytes: u64,
) -> Result<(String, Option<usize>)> {
    let mut bytes = Vec::new();
    let read = reader.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes);
    read.with_context(|| format!("cannot read {}", name.display()))?;
    if bytes.len() as u64 > max_bytes {
        return Err(too_large(name, max_bytes));
    }
    let (mut decoder, mut text) = (Decoder::default(), String::new());
    decoder.decode(&bytes, true, &mut text);
    Ok((text, decoder.first_fault))
}

#[derive(Debug, Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
    Utf32 { big_endian: bool },
}

impl Encoding {
    /// Without a byte-order mark, the zeros of a first ASCII character tell.
    fn detect(start: &[u8]) -> Self {
        match start {
            [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => Self::Utf32 { big_endian: false },
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => Self::Utf32 { big_endian: true },
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Self::Utf16 { big_endian: false },
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Self::Utf16 { big_endian: true },
            _ => Self::Utf8,
        }
    }

    fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::Utf8 => text.into(),
            Self::Utf16 { big_endian } => {
                let write = if big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                text.encode_utf16().flat_map(write).collect()
            }
            Self::Utf32 { big_endian } => {
                let write = if big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
                text.chars().map(u32::from).flat_map(write).collect()
            }
        }
    }

    /// The first character, `None` if it is invalid, and its length; or nothing if it is not
    /// all there.
    fn first(self, bytes: &[u8]) -> Option<(Option<char>, usize)> {
        match self {
            Self::Utf8 if bytes.first()?.is_ascii() => Some((Some(bytes[0].into()), 1)),
            Self::Utf8 => {
                let length = (bytes[0].leading_ones() as usize).min(4);
                let valid = str::from_utf8(bytes.get(..length)?).ok();
                Some(valid.map_or((None, 1), |text| (text.chars().next(), length)))
            }
            Self::Utf16 { big_endian } => {
                let read = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
                let mut units = bytes.as_chunks().0.iter().map(|&unit| read(unit)).peekable();
                if (0xd800..0xdc00).contains(units.peek()?) && bytes.len() < 4 {
                    return None;
                }
                let first = char::decode_utf16(units).next()?.ok();
                Some((first, 2 * first.map_or(1, char::len_utf16)))
            }
            Self::Utf32 { big_endian } => {
                let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                Some((char::from_u32(read(*bytes.first_chunk()?)), 4))
            }
        }
    }
}

/// Decodes text piece by piece. What is invalid becomes U+FFFD.
#[derive(Debug, Default)]
pub(super) struct Decoder {
    encoding: Option<Encoding>,
    pending: Vec<u8>,
    previous: Option<char>,
    /// Where in its output the first invalid character stands.
    first_fault: Option<usize>,
}

impl Decoder {
    /// Appends to `text`. `ended` says that nothing follows `bytes`.
    pub fn decode(&mut self, bytes: &[u8], ended: bool, text: &mut String) {
        self.pending.extend_from_slice(bytes);
        if self.encoding.is_none() && self.pending.len() < 4 && !ended {
            return;
        }
        let encoding = *self.encoding.get_or_insert_with(|| Encoding::detect(&self.pending));
        let mut used = 0;
        while used < self.pending.len() {
            let next = encoding.first(&self.pending[used..]).or(ended.then_some((None, 1)));
            let Some((character, length)) = next else { break };
            used += length;
            let character = character.unwrap_or_else(|| {
                self.first_fault.get_or_insert(text.len());
                char::REPLACEMENT_CHARACTER
            });
            match (self.previous.replace(character), character) {
                (None | Some('\u{feff}'), '\u{feff}') | (Some('\r'), '\n') => {}
                (_, '\r') => text.push('\n'),
                _ => text.push(character),
            }
        }
        self.pending.drain(..used);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text_however_it_is_cut() {
        for text in ["1\r\n\u{2212}3\r\u{1d70b}\n", "\u{feff}1\n\u{2212}3\r\n\u{1d70b}\r"] {
            let encodings: [Vec<u8>; 5] = [
                text.into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for (bytes, piece) in encodings.iter().flat_map(|bytes| [1, 3, 99].map(|n| (bytes, n)))
            {
                let (mut decoder, mut decoded) = (Decoder::default(), String::new());
                bytes.chunks(piece).for_each(|bytes| decoder.decode(bytes, false, &mut decoded));
                decoder.decode(&[], true, &mut decoded);
                assert_eq!(decoded, "1\n\u{2212}3\n\u{1d70b}\n", "{bytes:?}");
            }
        }
    }

    #[test]
    fn a_code_page_and_a_long_file_are_refused() {
        let name = Path::new("a.toml");
        let read = |bytes: &[u8]| {
            let text = decode_all(bytes, name, 8).and_then(|text| refuse_faults(text, name));
            text.map_err(|error| error.to_string())
        };
        assert_eq!(read(b"12345678").unwrap(), "12345678");
        assert!(read(b"123456789").unwrap_err().contains("limit of 8 bytes"));
        assert!(read(b"a\r\ncaf\xe9").unwrap_err().starts_with("a.toml: line 2 "));
    }
}
