//! Where the samples of a WAV file lie. Recorders get its sizes wrong in several ways.

use std::fs::File;
use std::io::{self, BufReader, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use anyhow::Result;

use super::header::{self, Heading};
use crate::io::playback::Track;
use crate::io::{bad_file, input};

/// Finds the samples in a RIFF or RF64 file.
pub fn track(path: &Path) -> Result<Track> {
    if input::is_stream(path) {
        return Err(bad_file(path, "a WAV file on a pipe must be the only input"));
    }
    let mut file = BufReader::new(input::open(path)?);
    let (track, size) = header::read(&mut file, path)?;
    let (spans, warning) = spans(&mut file, size).map_err(|error| bad_file(path, error))?;
    Ok(Track { spans: Some(spans), warnings: warning.into_iter().collect(), ..track })
}

fn spans(
    file: &mut BufReader<File>,
    size: Option<u64>,
) -> io::Result<(Vec<Range<u64>>, Option<String>)> {
    let (start, end) = (file.stream_position()?, file.get_ref().metadata()?.len());
    let all = || std::iter::once(start..end).collect();
    let Some(size) = size else { return Ok((all(), None)) };
    if start.saturating_add(size) > end {
        return Ok((all(), Some("it is shorter than its header says".into())));
    }
    // Past 4 GiB, a size of 32 bits has wrapped round.
    for stop in (start + size..=end).step_by(1 << 32) {
        let mut spans: Vec<_> = std::iter::once(start..stop).collect();
        let reached = walk(file, &mut spans, end)?;
        let warning = match spans.last() {
            _ if stop > start + size && reached >= end => {
                Some("its sizes have wrapped round at 4 GiB; all of it is read".into())
            }
            Some(last) if last.end > end => Some("it is cut off within a chunk of samples".into()),
            _ if reached >= end => None,
            _ if spans.len() > 1 => Some(format!(
                "it is damaged from byte {reached} on; its last {} bytes are not used",
                end - reached
            )),
            _ => continue,
        };
        return Ok((spans, warning));
    }
    Ok((
        all(),
        Some(format!(
            "its header states {size} bytes of samples, but {} follow; all are read",
            end - start
        )),
    ))
}

/// Adds the samples of the chunks that follow the first of `spans`. Returns how far they make
/// sense.
fn walk(file: &mut BufReader<File>, spans: &mut Vec<Range<u64>>, end: u64) -> io::Result<u64> {
    let mut at = spans[0].end + (spans[0].end - spans[0].start) % 2;
    file.seek(SeekFrom::Start(at))?;
    while at + 8 <= end {
        let heading = Heading::new(header::next(file)?);
        let stop = at + 8 + u64::from(heading.size);
        match &heading.id {
            b"data" => spans.push(at + 8..stop),
            // Players append these tags outside any chunk.
            [b'T', b'A', b'G', _] if end - at == 128 => return Ok(end),
            [b'I', b'D', b'3', 2..=4] => return Ok(end),
            _ if heading.is_named() && stop <= end => {}
            _ => break,
        }
        file.seek_relative(heading.padded() as i64)?;
        at += 8 + heading.padded();
    }
    Ok(at)
}
