//! Undoes what word processors and web pages do to TOML.

use std::collections::HashSet;

use toml::de::DeTable;

/// `text` with plain minus signs, spaces and quotes on the lines that are not valid TOML.
/// Other lines keep theirs, which stand in strings or comments.
pub fn repair(text: String) -> String {
    if text.chars().all(|c| plain(c) == c) {
        return text;
    }
    let starts: Vec<_> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let line_of = |offset| starts.partition_point(|&start| start <= offset);
    let errors = DeTable::parse_recoverable(&text).1;
    let faulty: HashSet<_> =
        errors.iter().filter_map(|error| Some(line_of(error.span()?.start))).collect();
    let mend = |(number, line): (usize, &str)| match faulty.contains(&number) {
        true => line.chars().map(plain).collect(),
        false => line.to_owned(),
    };
    text.split_inclusive('\n').enumerate().map(mend).collect()
}

fn plain(character: char) -> char {
    match character {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{a0}' | '\u{202f}' => ' ',
        '\u{201c}'..='\u{201e}' => '"',
        '\u{2018}' | '\u{2019}' => '\'',
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_faulty_lines_change() {
        let typed = "a = −1e−3\nb = \"−1 “dB”\" # −\nc\u{a0}= [\n “x y”,\n −2,\n]\nd = { e = ‘f’ }";
        let plain = "a = -1e-3\nb = \"−1 “dB”\" # −\nc = [\n \"x y\",\n -2,\n]\nd = { e = 'f' }";
        assert_eq!(repair(typed.into()), plain);
    }
}
