//! The file blocks in running flowgraphs, on files made byte by byte.

#[cfg(unix)]
mod pipes;
mod reading;
mod symbols;
mod writing;

use std::path::{Path, PathBuf};

use futuresdr::blocks::VectorSink;
use futuresdr::runtime::dev::prelude::*;
use tempfile::TempDir;

use super::{SignalSink, SignalSource, SinkOptions, SourceOptions, Tuning};

type Lanes = Vec<Vec<Complex32>>;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        // FutureSDR would log every run, past the capture of the test harness.
        let _ = tracing::subscriber::set_global_default(tracing::subscriber::NoSubscriber::new());
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }
}

/// Puts out `items` with a burst tagged every `burst` of them, and then ends or falls silent.
#[derive(Block)]
struct Feed {
    #[output]
    output: DefaultCpuWriter<Complex32>,
    items: Vec<Complex32>,
    sent: usize,
    burst: usize,
    ends: bool,
}

impl Kernel for Feed {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (room, mut tags) = self.output.slice_with_tags();
        let count = room.len().min(self.items.len() - self.sent);
        room[..count].copy_from_slice(&self.items[self.sent..][..count]);
        for index in (0..count).filter(|index| (self.sent + index).is_multiple_of(self.burst)) {
            tags.add_tag(index, Tag::NamedUsize("burst_start".into(), self.burst - 10));
        }
        self.output.produce(count);
        self.sent += count;
        io.finished = self.ends && self.sent == self.items.len();
        Ok(())
    }
}

const BURST: usize = 30_000;

/// Samples that every format holds exactly.
fn signal(antennas: usize, length: usize) -> Lanes {
    let level = |n: usize| (n % 251) as f32 / 128.0 - 1.0;
    let lane = |antenna| (0..length).map(move |n| Complex32::new(level(n), level(7 * n + antenna)));
    (0..antennas).map(|antenna| lane(antenna).collect()).collect()
}

fn writing(
    paths: &[impl AsRef<Path>],
    lanes: &Lanes,
    options: &SinkOptions,
    ends: bool,
) -> Result<Flowgraph> {
    let mut fg = Flowgraph::new();
    let sink = fg.add(SignalSink::new(paths, lanes.len(), options)?)?;
    for (antenna, items) in lanes.iter().cloned().enumerate() {
        let feed =
            fg.add(Feed { output: Default::default(), items, sent: 0, burst: BURST, ends })?;
        fg.stream_dyn(feed.id(), "output", sink.id(), format!("input[{antenna}]"))?;
    }
    Ok(fg)
}

fn write(paths: &[impl AsRef<Path>], lanes: &Lanes, options: &SinkOptions) -> Result<()> {
    Runtime::new().run(writing(paths, lanes, options, true)?)?;
    Ok(())
}

fn read(paths: &[impl AsRef<Path>], options: &SourceOptions) -> Result<Lanes> {
    let mut fg = Flowgraph::new();
    let source = SignalSource::new(paths, options)?;
    let (antennas, source) = (source.antennas(), fg.add(source)?);
    let mut sinks = Vec::new();
    for antenna in 0..antennas {
        sinks.push(fg.add(VectorSink::<Complex32>::new(0))?);
        fg.stream_dyn(source.id(), format!("output[{antenna}]"), sinks[antenna].id(), "input")?;
    }
    let fg = Runtime::new().run(fg)?;
    sinks.iter().map(|sink| Ok(fg.block(sink)?.items().clone())).collect()
}

fn read_one(path: impl AsRef<Path>) -> Result<Lanes> {
    read(&[path], &Default::default())
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T>, words: &str) {
    let message = format!("{:#}", outcome.err().expect("it should fail"));
    assert!(message.contains(words), "`{words}` is not in: {message}");
}
