//! `tx` and `rx`: bytes through a radio or a recording.

use std::cell::RefCell;
use std::io::IsTerminal;

use anyhow::{Result, bail};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Target, parse_setting};
use crate::blocks::packet::{PacketMonitor, SentMonitor};
use crate::blocks::registry::Value;
use crate::blocks::registry::host::{Resamples, Run, suggestion};
use crate::dsp::random::Seed;
use crate::fallback::Fallback;
use crate::flowgraph::{Graph, Runner, Setting};
use crate::report::{self, PacketLog};
use crate::{interrupt, refuse};

/// FutureSDR's buffers have spin locks, so on a busy machine more threads waste time.
const THREADS: usize = 1;

#[derive(Args)]
pub struct Transmit {
    /// The file to send; - is standard input
    #[arg(long, value_name = "FILE", default_value = "-")]
    input: String,
    /// null, -, a signal file or sdr:ARGS; raw files go one per antenna, as in a.cf32,b.cf32
    #[arg(long, value_name = "END", required = true)]
    to: Vec<String>,
    /// Add so many repair packets for every hundred of data; rx mends lost packets with them
    #[arg(long, value_name = "PERCENT")]
    repair: Option<String>,
    #[command(flatten)]
    link: Link,
}

#[derive(Args)]
pub struct Receive {
    /// null, -, a signal file or sdr:ARGS; raw files go one per antenna, as in a.cf32,b.cf32
    #[arg(long, value_name = "END", required = true)]
    from: Vec<String>,
    /// The file to write; - is standard output, and null discards
    #[arg(long, value_name = "FILE", default_value = "-")]
    output: String,
    /// Mirror the spectrum, for a signal whose I and Q are swapped
    #[arg(long)]
    swap_iq: bool,
    /// Let the radio set its gain itself
    #[arg(long)]
    agc: bool,
    #[command(flatten)]
    link: Link,
}

#[derive(Args)]
#[command(mut_arg("threads", |option| option.help("Threads to run on [default: 1]")))]
struct Link {
    /// A system such as l2-cpm, or the path of a TOML file like its tx or rx
    #[arg(id = "link", value_name = "SYSTEM")]
    system: String,
    /// Override a parameter; may repeat
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_setting)]
    settings: Vec<Setting>,
    /// The centre frequency; a radio needs it to transmit
    #[arg(long, visible_alias = "frequency", value_name = "HZ")]
    frequency_hz: Option<String>,
    /// The sample rate: sps times the symbol rate [default: 1e6]
    #[arg(long, visible_alias = "rate", value_name = "HZ")]
    sample_rate_hz: Option<String>,
    /// How far the signal lies above that frequency
    #[arg(long, value_name = "HZ", allow_hyphen_values = true)]
    shift_hz: Option<String>,
    /// How much too fast this radio's crystal runs, in parts per million
    #[arg(long, value_name = "PPM", allow_hyphen_values = true)]
    ppm: Option<String>,
    /// A radio's gain
    #[arg(long, visible_alias = "gain", value_name = "DB", allow_hyphen_values = true)]
    gain_db: Option<String>,
    /// A radio's connector, such as RX2
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// The width of a radio's own filter
    #[arg(long, visible_alias = "analog-bandwidth-hz", value_name = "HZ")]
    analogue_bandwidth_hz: Option<String>,
    /// The sample format, where a file's name does not tell it
    #[arg(long, value_name = "TYPE")]
    format: Option<String>,
    #[command(flatten)]
    effort: Effort,
    /// Replace files from a different run
    #[arg(long)]
    force: bool,
}

impl Link {
    /// Plans the flowgraph `side` of the system. `--set` overrides `settings`.
    fn plan(&self, context: &Context, side: &str, mut settings: Vec<Setting>) -> Result<Graph> {
        let options = [
            ("frequency_hz", &self.frequency_hz),
            ("sample_rate_hz", &self.sample_rate_hz),
            ("shift_hz", &self.shift_hz),
            ("ppm", &self.ppm),
            ("gain_db", &self.gain_db),
            ("antenna", &self.antenna),
            ("analogue_bandwidth_hz", &self.analogue_bandwidth_hz),
            ("format", &self.format),
        ];
        settings.extend(options.into_iter().filter_map(|(name, value)| {
            Some(setting(
                &format!("--{}", name.replace('_', "-")),
                name,
                value.as_slice().first()?.as_str().into(),
            ))
        }));
        settings.extend(self.settings.iter().cloned());
        let target = Target { flowgraph: self.flowgraph(context, side)?, settings };
        target.graph(context)
    }

    fn flowgraph(&self, context: &Context, side: &str) -> Result<String> {
        let systems = systems(context)?;
        match &self.system {
            system if systems.contains(system) => Ok(format!("{system}/{side}")),
            path if path.ends_with(".toml") => Ok(path.clone()),
            other => refuse!(
                "`{other}` is no system that goes on the air (any plain CPM goes as `cpm`, with \
                 --set); {}",
                suggestion(other, &systems)
            ),
        }
    }
}

/// The bundled systems that go on the air.
pub fn systems(context: &Context) -> Result<Vec<String>> {
    let bundled = context.library.bundled()?;
    Ok(bundled.iter().filter_map(|file| Some(file.name().strip_suffix("/tx")?.into())).collect())
}

fn setting(option: &str, name: &str, value: Value) -> Setting {
    let place = crate::flowgraph::Place::Option(format!("{option} {value}"));
    Setting::new(name, value, place)
}

/// One name stays text, which its block splits if it plainly lists files.
fn ends(names: &[String]) -> Value {
    match names {
        [name] => name.as_str().into(),
        _ => Value::List(names.iter().map(|name| name.as_str().into()).collect()),
    }
}

impl Transmit {
    pub fn execute(self, context: &Context) -> Result<()> {
        let Self { input, to, repair, link } = self;
        let mut settings = vec![
            setting("--input", "input", input.as_str().into()),
            setting("--to", "output", ends(&to)),
        ];
        settings.extend(
            repair.map(|share| setting("--repair", "repair", share.trim_end_matches('%').into())),
        );
        let graph = link.plan(context, "tx", settings)?;
        if graph.writes_to_standard_output() && std::io::stdout().is_terminal() {
            refuse!("--to -: the samples would garble this terminal; pipe them to a program");
        }
        let run = Run::new(Seed::new(link.effort.seed), None, link.force);
        interrupt::catch();
        let (runner, fallback) =
            (Runner::new(link.effort.threads_or(THREADS)), Fallback::new(&graph, link.force)?);
        let complete = fallback.unless_failed(runner.run(&graph, &run, interrupt::requested))?;

        let monitors = run.published::<SentMonitor>();
        let packets: u64 = monitors.iter().map(|(_, sent)| sent.packets()).sum();
        let bytes: u64 = monitors.iter().map(|(_, sent)| sent.bytes()).sum();
        let result = json!({
            "format": 1, "system": link.system, "complete": complete, "packets": packets,
            "bytes": bytes,
        });
        let text = format!("Sent {bytes} bytes in {packets} packets");
        if !complete {
            bail!("interrupted before the end of the input");
        }
        if graph.writes_to_standard_output() {
            report::log(if context.json { result.to_string() } else { text });
            return Ok(());
        }
        context.print(&result, || text + "\n")
    }
}

impl Receive {
    pub fn execute(self, context: &Context) -> Result<()> {
        let Self { from, output, swap_iq, agc, link } = self;
        let mut settings = vec![
            setting("--from", "input", ends(&from)),
            setting("--output", "output", output.as_str().into()),
        ];
        settings.extend(swap_iq.then(|| setting("--swap-iq", "swap_iq", true.into())));
        settings.extend(agc.then(|| setting("--agc", "agc", true.into())));
        // A radio's stream has no end of its own.
        if from[0].starts_with("sdr:") {
            settings.push(setting("--from", "until", "end-mark".into()));
        }
        let graph = link.plan(context, "rx", settings)?;
        let run = Run::new(Seed::new(link.effort.seed), None, link.force);
        let log = RefCell::new(PacketLog::new(
            &link.system,
            context.json,
            graph.writes_to_standard_output(),
        ));
        interrupt::catch();
        let stop = || log.borrow_mut().follow(&run).is_err() || interrupt::requested();
        let fallback = Fallback::new(&graph, link.force)?;
        let ran = Runner::new(link.effort.threads_or(THREADS)).run(&graph, &run, stop);
        let monitors = run.published::<PacketMonitor>();
        let heard = monitors.iter().any(|(_, log)| log.reception().good_packets > 0);
        // An output with gaps is still a result.
        let is_result = heard && ran.is_ok();
        let outcome = log.into_inner().close(&run, ran.map(drop));
        if let Some((_, Resamples(from, to))) = graph.notes().next().filter(|_| !heard) {
            report::log(format!(
                "note: the recording was resampled from {from} to {to} Hz; --sample-rate-hz must \
                 be the transmitter's"
            ));
        }
        if is_result { outcome } else { fallback.unless_failed(outcome) }
    }
}
