//! The loopback radio, and the means to feed it and to see what it has sent.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use fsdr_spacetime_blocks::io::{SignalSink, SignalSource, SinkOptions, SourceOptions};
use futuresdr::prelude::*;
use serde_json::json;
use tempfile::TempDir;

pub type Frame = [Complex32; 2];

/// A folder with only our module in it.
static MODULES: LazyLock<PathBuf> = LazyLock::new(|| {
    if let Some(built) = std::env::var_os(INNER) {
        return built.into();
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("loopback");
    fs::create_dir_all(folder.join("empty")).unwrap();
    let draft = tempfile::NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let mut compiler = Command::new(std::env::var_os("CXX").unwrap_or("c++".into()));
    compiler.args([
        "-std=c++17",
        "-O2",
        "-fcx-limited-range",
        "-pthread",
        "-Wall",
        "-Wextra",
        "-Wconversion",
        "-Werror",
    ]);
    compiler.args(["-shared", "-fPIC", "tests/radio/loopback.cpp", "-lSoapySDR", "-o"]);
    assert!(compiler.arg(draft.path()).status().unwrap().success());
    draft.persist(folder.join("loopback.so")).unwrap();
    folder
});

/// Set in a process whose SoapySDR knows the loopback.
const INNER: &str = "SPACETIME_LOOPBACK";

/// A command whose SoapySDR loads our module, and not those of the system.
pub fn command(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command.env("SOAPY_SDR_PLUGIN_PATH", &*MODULES).env("SOAPY_SDR_ROOT", MODULES.join("empty"));
    command.env(INNER, &*MODULES);
    command
}

/// Runs the calling test again in a process of its own: SoapySDR is set up by the environment.
pub fn isolated(test: impl FnOnce(Air)) {
    if std::env::var_os(INNER).is_some() {
        return test(Air::new());
    }
    let (name, tests) = (std::thread::current(), std::env::current_exe().unwrap());
    let output = command(tests).args([name.name().unwrap(), "--exact"]).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains(" 1 passed"), "{report}");
}

pub fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Frames that are never zero, and tell their index and channel.
pub fn frames(indices: Range<usize>) -> Vec<Frame> {
    indices.map(|n| [0.25, -0.5].map(|q| Complex32::new(n as f32 / 4_194_304.0, q))).collect()
}

pub fn payload(bytes: usize) -> Vec<u8> {
    (0..bytes as u32).map(|n| (n.wrapping_mul(0x9e37_79b9) >> 24) as u8).collect()
}

pub fn transmitting() -> SinkOptions {
    let mut options = SinkOptions::default();
    (options.tuning.frequency_hz, options.sample_rate_hz) = (Some(868e6), Some(20e6));
    options
}

/// The folder of one test, with the file that links transmitter and receiver.
pub struct Air(TempDir);

impl Air {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// The radio's path; `more` is further arguments, each after a comma.
    pub fn radio(&self, more: &str) -> String {
        format!("sdr:driver=soapy,soapy_driver=spacetime_loopback,air='{}'{more}", self.path("air"))
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.path("air.log")).unwrap_or_default()
    }

    /// What has been sent, cut after each end-of-burst. The last part is what is left open.
    /// Bursts of nothing but zeros, which flush a driver's buffer, are left out.
    pub fn bursts(&self) -> Vec<Vec<Frame>> {
        let bytes = fs::read(self.path("air")).unwrap_or_default();
        let (mut rest, mut bursts) = (&bytes[..], vec![Vec::new()]);
        while let Some((header, after)) = rest.split_first_chunk::<24>() {
            let count = u32::from_ne_bytes(*header.first_chunk().unwrap()) as usize;
            let Some((record, after)) = after.split_at_checked(16 * count) else { break };
            bursts.last_mut().unwrap().extend(parse(record));
            if header[4..8] != [0; 4] {
                bursts.pop_if(|burst| burst.iter().all(|frame| *frame == Frame::default()));
                bursts.push(Vec::new());
            }
            rest = after;
        }
        bursts
    }

    /// A two-channel recording with these packets, each a first sample and a length.
    pub fn recording(&self, frames: &[Frame], packets: &[(usize, usize)]) -> String {
        let note = |&(start, count)| {
            json!({
                "core:sample_start": start, "core:sample_count": count, "core:label": "packet 0",
            })
        };
        let metadata = json!({
            "global": { "core:datatype": "cf32_le", "core:num_channels": 2 },
            "annotations": packets.iter().map(note).collect::<Vec<_>>(),
        });
        fs::write(self.path("in.sigmf-data"), futuresdr::bytemuck::cast_slice(frames)).unwrap();
        fs::write(self.path("in.sigmf-meta"), metadata.to_string()).unwrap();
        self.path("in.sigmf-meta")
    }

    /// What has been written to `out.sigmf-meta` so far.
    pub fn recorded(&self) -> Vec<Frame> {
        parse(&fs::read(self.path("out.sigmf-data")).unwrap_or_default())
    }
}

fn parse(bytes: &[u8]) -> Vec<Frame> {
    bytes.chunks_exact(16).map(futuresdr::bytemuck::pod_read_unaligned).collect()
}

/// A running two-antenna source and sink.
pub struct Copy {
    pub running: RunningFlowgraph,
    pub source: BlockId,
    pub sink: BlockId,
}

impl Copy {
    pub fn start(
        from: &str,
        mut reading: SourceOptions,
        to: &str,
        writing: SinkOptions,
    ) -> Result<Self> {
        reading.antennas = Some(2);
        let mut fg = Flowgraph::new();
        let source = fg.add(SignalSource::new(&[from], &reading)?)?.id();
        let sink = fg.add(SignalSink::new(&[to], 2, &writing)?)?.id();
        for antenna in 0..2 {
            fg.stream_dyn(source, format!("output[{antenna}]"), sink, format!("input[{antenna}]"))?;
        }
        static RUNTIME: LazyLock<Runtime> = LazyLock::new(Runtime::new);
        Ok(Self { running: RUNTIME.start(fg)?, source, sink })
    }

    pub fn call(&self, block: BlockId, port: &str, message: Pmt) -> Pmt {
        block_on(self.running.handle().call(block, port, message)).unwrap()
    }

    pub fn count(&self, block: BlockId, port: &str) -> u64 {
        self.call(block, port, Pmt::Null).try_into().unwrap()
    }

    pub fn wait(self) -> Result<()> {
        Ok(self.running.wait().map(drop)?)
    }

    pub fn stop(self) {
        block_on(self.running.stop_and_wait()).unwrap();
    }
}

#[track_caller]
pub fn assert_fails<T>(outcome: Result<T>, words: &str) {
    let message = format!("{:#}", outcome.err().expect("it should fail"));
    assert!(message.contains(words), "`{words}` is not in: {message}");
}
