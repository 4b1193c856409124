//! The text of a connection, such as `a > b.input[0]`, apart from what it names.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One end of a wire, as a file names it. Without a `port`, it is the block's first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct End {
    pub block: String,
    pub port: Option<String>,
    pub index: Option<usize>,
}

impl fmt::Display for End {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.block)?;
        self.port.iter().try_for_each(|port| write!(f, ".{port}"))?;
        self.index.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

/// One `>` of a chain.
#[derive(Debug, Clone, PartialEq)]
pub struct Hop {
    pub from: End,
    pub to: End,
}

/// Whether a block has an output of this name. It decides what `block.port` means within a chain.
pub type IsOutput<'a> = &'a dyn Fn(&str, &str) -> bool;

/// The hops of a chain such as `a > b > c.port`.
pub fn hops(text: &str, is_output: IsOutput) -> Result<Vec<Hop>, String> {
    let links: Vec<_> = text.split('>').collect();
    if links.len() < 2 {
        return Err(format!("`{text}` connects nothing; write `from > to`"));
    }
    if let Some(arrow) = ["->", "=>", ">>"].iter().find(|arrow| text.contains(&format!(" {arrow}")))
    {
        return Err(format!("write `>` between blocks, not `{arrow}`"));
    }
    let ends = |(at, text): (usize, &&str)| match at == 0 || at + 1 == links.len() {
        true => end(text).map(|end| [end.clone(), end]),
        false => middle(text, is_output),
    };
    let ends: Vec<_> = links.iter().enumerate().map(ends).collect::<Result<_, _>>()?;
    let hop = |pair: &[[End; 2]]| Hop { from: pair[0][1].clone(), to: pair[1][0].clone() };
    Ok(ends.windows(2).map(hop).collect())
}

/// What `block` or `block.port` names, with or without an index.
pub fn end(text: &str) -> Result<End, String> {
    match words(text)?[..] {
        [(block, index)] => Ok(End { block: block.into(), port: None, index }),
        [(block, None), (port, index)] => {
            Ok(End { block: block.into(), port: Some(port.into()), index })
        }
        _ => Err(malformed(text)),
    }
}

/// The input and the output of a link within a chain, which may be `input.block.output` too.
fn middle(text: &str, is_output: IsOutput) -> Result<[End; 2], String> {
    if let [input, (block, None), output] = words(text)?[..] {
        let end = |(port, index): Word| End { block: block.into(), port: Some(port.into()), index };
        return Ok([end(input), end(output)]);
    }
    let named = end(text)?;
    let first = End { block: named.block.clone(), port: None, index: None };
    Ok(match &named.port {
        None => [named.clone(), named],
        Some(port) if is_output(&named.block, port) => [first, named],
        Some(_) => [named, first],
    })
}

/// A name with an optional index.
type Word<'a> = (&'a str, Option<usize>);

fn words(text: &str) -> Result<Vec<Word<'_>>, String> {
    let mut words = Vec::new();
    for word in text.split('.') {
        let (name, index) = match word.trim().strip_suffix(']').and_then(|it| it.split_once('[')) {
            Some((name, index)) => (name, Some(index.trim().parse().map_err(|_| malformed(word))?)),
            None => (word, None),
        };
        if name.trim().is_empty() {
            return Err(malformed(word));
        }
        words.push((name.trim(), index));
    }
    Ok(words)
}

fn malformed(text: &str) -> String {
    let forms = "block, block.port, block.port[0], or input.block.output within a chain";
    format!("`{}` names no port; write {forms}", text.trim())
}

/// The chains that are left of `text` when only those of its `hops` stay that `keep` accepts.
pub fn pieces(text: &str, hops: &[Hop], keep: impl Fn(&Hop) -> bool) -> Vec<String> {
    let links: Vec<_> = text.split('>').map(str::trim).collect();
    let kept: Vec<_> = (0..hops.len()).filter(|&at| keep(&hops[at])).collect();
    let piece = |run: &[usize]| {
        let (first, last) = (run[0], run[run.len() - 1]);
        let [from, to] = [&hops[first].from, &hops[last].to].map(End::to_string);
        [&[from.as_str()], &links[first + 1..=last], &[to.as_str()]].concat().join(" > ")
    };
    kept.chunk_by(|a, b| a + 1 == *b).map(piece).collect()
}

/// `text`, a chain or one end, with `new` wherever it names the block `old`.
pub fn renamed(text: &str, old: &str, new: &str) -> String {
    let link = |link: &str| {
        let mut words: Vec<_> = link.split('.').map(String::from).collect();
        let at = usize::from(words.len() == 3);
        if words[at].split('[').next().is_some_and(|name| name.trim() == old) {
            words[at] = words[at].replacen(old, new, 1);
        }
        words.join(".")
    };
    text.split('>').map(link).collect::<Vec<_>>().join(">")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pieces_of_a_chain_name_the_hops_that_were_kept() {
        let is_output: IsOutput = &|_, port| port == "gains";
        let text = "a.x[1] > b.gains > c[0] > in.d.out[2] > e.sent > f";
        let all = hops(text, is_output).unwrap();
        for kept in 0..1 << all.len() {
            let keep = |hop: &Hop| kept >> all.iter().position(|it| it == hop).unwrap() & 1 == 1;
            let left = pieces(text, &all, keep);
            let found: Vec<_> = left.iter().flat_map(|it| hops(it, is_output).unwrap()).collect();
            assert_eq!(found, all.iter().filter(|hop| keep(hop)).cloned().collect::<Vec<_>>());
        }
    }

    #[test]
    fn only_blocks_are_renamed() {
        assert_eq!(renamed("a.a > a.a.a >ab> a[1]", "a", "z"), "z.a > a.z.a >ab> z[1]");
    }
}
