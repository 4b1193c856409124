//! Connection strings, such as `a > b.input[0]`, and the ports that they name.

use anyhow::Result;

use super::netlist::{Terminal, Wire};
use super::place::Place;
use crate::blocks::registry::host::suggestion;

/// A block or a sub-flowgraph, as the connections of its file see it. The first port on each
/// side is the default.
pub struct Instance {
    pub name: String,
    /// An input of a sub-flowgraph may feed several blocks.
    pub inputs: Vec<(String, Vec<Terminal>)>,
    pub outputs: Vec<(String, Vec<Terminal>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Input,
    Output,
}

/// A name with an optional index.
#[derive(Clone, Copy, Default)]
struct Word<'a> {
    name: Option<&'a str>,
    index: Option<usize>,
}

/// Reads the connections of one file.
pub struct Connector<'a> {
    pub instances: &'a [Instance],
    pub place: &'a Place,
}

impl<'a> Connector<'a> {
    /// The wires of a chain such as `a > b > c.port`.
    pub fn chain(&self, text: &'a str) -> Result<Vec<Wire>> {
        let links: Vec<_> = text.split('>').collect();
        if links.len() < 2 {
            return Err(self.place.refuse(format!("`{text}` connects nothing; write `from > to`")));
        }
        if let Some(arrow) =
            ["->", "=>", ">>"].iter().find(|arrow| text.contains(&format!(" {arrow}")))
        {
            return Err(self.place.refuse(format!("write `>` between blocks, not `{arrow}`")));
        }
        let (mut wires, mut from) = (Vec::new(), Vec::new());
        for (at, link) in links.iter().enumerate() {
            let (has_input, has_output) = (at > 0, at + 1 < links.len());
            let (instance, input, output) = self.link(link, has_input, has_output)?;
            if has_input {
                for to in self.terminals(instance, Side::Input, input)? {
                    wires.extend(from.iter().map(|&from| Wire {
                        from,
                        to,
                        place: self.place.clone(),
                    }));
                }
            }
            if has_output {
                from = self.terminals(instance, Side::Output, output)?;
            }
        }
        Ok(wires)
    }

    /// The ports that one end of a connection names.
    pub fn end(&self, text: &'a str, side: Side) -> Result<Vec<Terminal>> {
        let (instance, input, output) =
            self.link(text, side == Side::Input, side == Side::Output)?;
        self.terminals(instance, side, if side == Side::Input { input } else { output })
    }

    /// Splits `block`, `block.port` or `input.block.output` into a block, an input and an output.
    fn link(
        &self,
        text: &'a str,
        has_input: bool,
        has_output: bool,
    ) -> Result<(&'a Instance, Word<'a>, Word<'a>)> {
        let words: Vec<_> = text.split('.').map(|word| self.word(word)).collect::<Result<_>>()?;
        let none = Word::default();
        match words[..] {
            [block] => {
                let indexed = Word { name: None, index: block.index };
                Ok((self.instance(block)?, indexed, indexed))
            }
            [block, port] if block.index.is_none() => {
                let instance = self.instance(block)?;
                let named = |ports: &[(String, _)]| {
                    ports.iter().any(|(name, _)| Some(name.as_str()) == port.name)
                };
                let is_input = has_input && !(has_output && named(&instance.outputs));
                Ok(if is_input { (instance, port, none) } else { (instance, none, port) })
            }
            [input, block, output] if has_input && has_output && block.index.is_none() => {
                Ok((self.instance(block)?, input, output))
            }
            _ => Err(self.malformed(text)),
        }
    }

    fn word(&self, text: &'a str) -> Result<Word<'a>> {
        let (name, index) =
            match text.trim().strip_suffix(']').and_then(|text| text.split_once('[')) {
                Some((name, index)) => {
                    (name, Some(index.trim().parse().map_err(|_| self.malformed(text))?))
                }
                None => (text, None),
            };
        if name.trim().is_empty() {
            Err(self.malformed(text))
        } else {
            Ok(Word { name: Some(name.trim()), index })
        }
    }

    fn malformed(&self, text: &str) -> anyhow::Error {
        let forms = "block, block.port, block.port[0], or input.block.output within a chain";
        self.place.refuse(format!("`{}` names no port; write {forms}", text.trim()))
    }

    fn instance(&self, word: Word) -> Result<&'a Instance> {
        let name = word.name.unwrap_or_default();
        self.instances.iter().find(|instance| instance.name == name).ok_or_else(|| {
            let hint = suggestion(name, self.instances.iter().map(|instance| &instance.name));
            self.place.refuse(format!("unknown block `{name}`: it is not in [blocks]; {hint}"))
        })
    }

    fn terminals(&self, instance: &Instance, side: Side, word: Word) -> Result<Vec<Terminal>> {
        let block = &instance.name;
        let (ports, kind) = if side == Side::Input {
            (&instance.inputs, "input")
        } else {
            (&instance.outputs, "output")
        };
        let (name, terminals) = match word.name {
            None => ports.first().ok_or_else(|| {
                self.place.refuse(format!("`{block}` has no {kind}; check the direction of `>`"))
            })?,
            Some(name) => ports.iter().find(|port| port.0 == name).ok_or_else(|| {
                let hint = suggestion(name, ports.iter().map(|port| &port.0));
                self.place.refuse(format!(
                    "unknown port `{block}.{name}`: `{block}` has no such {kind}; {hint}"
                ))
            })?,
        };
        let indexed = |terminal: &Terminal| match (terminal.index, word.index) {
            (Some(_), Some(_)) => {
                Err(self.place.refuse(format!("`{block}.{name}` is a single port; drop the index")))
            }
            (own, given) => Ok(Terminal { index: own.or(given), ..*terminal }),
        };
        terminals.iter().map(indexed).collect()
    }
}
