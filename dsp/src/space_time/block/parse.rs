//! The text of a block code's matrix.

use crate::{Complex64, Error, Result};

/// The most transmit antennas, time slots and symbols of a block.
const MAX_COLUMNS: usize = 8;
const MAX_ROWS: usize = 32;
const MAX_SYMBOLS: usize = 16;

/// `factor` times a symbol, or times its conjugate.
#[derive(Debug, Clone, Copy)]
pub(super) struct Term {
    pub factor: Complex64,
    /// Counted from 0.
    pub symbol: usize,
    pub conjugated: bool,
}

pub(super) type Entry = Vec<Term>;

/// The entries, by time slot and antenna. A line break ends a row too, unless a comma precedes it.
pub(super) fn matrix(text: &str) -> Result<Vec<Vec<Entry>>> {
    let refuse = |reason: String| Error::invalid("code", reason);
    let plain = text.replace(['\u{2212}', '\u{2013}'], "-").replace('\u{2217}', "*");
    let lines = plain.lines().map(str::trim).flat_map(|line| [line, row_end(line)]);
    let joined: String = lines.collect();
    let rows: Vec<_> = joined.split(';').filter(|row| !row.trim().is_empty()).collect();
    let columns = rows.first().map_or(0, |row| row.split(',').count());
    if !(1..=MAX_ROWS).contains(&rows.len()) || columns > MAX_COLUMNS {
        return Err(refuse(format!(
            "the matrix has {} time slots and {columns} antennas; give 1 to {MAX_ROWS} slots, and \
             up to {MAX_COLUMNS} antennas",
            rows.len()
        )));
    }
    let row = |(slot, row): (usize, &str)| {
        let count = row.split(',').count();
        if count != columns {
            let row = row.trim();
            let reason =
                format!("row {slot}, `{row}`, has {count} entries, and row 1 has {columns}");
            return Err(refuse(reason));
        }
        let entries = (1..).zip(row.split(',')).map(|(antenna, text)| {
            entry(text).map_err(|reason| {
                refuse(format!("row {slot}, column {antenna}, `{}`: {reason}", text.trim()))
            })
        });
        entries.collect()
    };
    (1..).zip(rows).map(row).collect()
}

fn row_end(line: &str) -> &'static str {
    if line.ends_with(',') { "" } else { ";" }
}

fn entry(text: &str) -> std::result::Result<Entry, String> {
    let mut rest = text.trim();
    if rest.is_empty() {
        return Err("it is empty; write 0 for a silent antenna".into());
    }
    let mut terms = Vec::new();
    if rest.parse() == Ok(0.0) {
        return Ok(terms);
    }
    while !rest.is_empty() {
        if !terms.is_empty() && !rest.starts_with(['+', '-']) {
            return Err(format!("`+` or `-` must come before `{rest}`"));
        }
        let (before, after) = rest
            .split_once(['s', 'S'])
            .ok_or("a term is a sign, a coefficient and a symbol, as in -0.5s2* or (1+2j)s1")?;
        let digits = after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len());
        let number = after[..digits].parse().ok().filter(|n| (1..=MAX_SYMBOLS).contains(n));
        let number = number.ok_or(format!("the symbols are s1 to s{MAX_SYMBOLS}"))?;
        let after = after[digits..].trim_start();
        let starred = after.strip_prefix('*');
        terms.push(Term {
            factor: coefficient(before)?,
            symbol: number - 1,
            conjugated: starred.is_some(),
        });
        rest = starred.unwrap_or(after).trim_start();
    }
    Ok(terms)
}

/// A sign, then nothing, a number, or a complex number in brackets.
fn coefficient(text: &str) -> std::result::Result<Complex64, String> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    let bare = text.strip_prefix(['+', '-']).unwrap_or(text).trim();
    let value = match bare.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        Some(bracketed) => bracketed.trim().parse().ok(),
        None if bare.is_empty() => Some(Complex64::ONE),
        None if bare.starts_with(['+', '-']) => None,
        None => match bare.strip_suffix(['j', 'i']) {
            Some("") => Some(Complex64::I),
            Some(size) => size.parse().ok().map(|size| Complex64::new(0.0, size)),
            None => bare.parse::<f64>().ok().map(Complex64::from),
        },
    };
    let value = value.filter(|value: &Complex64| value.norm() <= 1e6);
    value.map(|value| value * sign).ok_or_else(|| {
        format!("`{bare}` is no coefficient; give a number up to 1e6, such as 0.5 or (0.5-2j)")
    })
}
