//! The `spacetime` command line.

mod air;
mod catalogue;
mod completions;
mod distance;
mod exit_chart;
mod inspect;
mod options;
mod plot;
mod rate;
mod reproduce;
mod run;
mod serve;
mod spectrum;
mod sweep;

use std::cell::OnceCell;
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use crate::blocks::registry::host::is_bad_input;
use crate::blocks::registry::{BadInput, Registry};
use crate::dsp::Isa;
use crate::flowgraph::Library;
use crate::{refuse, report};

/// Simulates and runs space-time coded and constant-envelope radio links.
///
/// Exit status: 0 done; 1 ran, but failed; 2 bad usage or input.
#[derive(Parser)]
#[command(name = "spacetime", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// The instruction set: avx512, avx2, neon or portable [default: the fastest]
    #[arg(long, global = true, env = "SPACETIME_ISA")]
    isa: Option<Isa>,
    /// Load the blocks of this Python file; only the command of the Python package can
    #[arg(long, global = true, value_name = "FILE")]
    python: Vec<String>,
}

#[derive(Subcommand)]
enum Command {
    /// List the bundled flowgraphs
    List,
    /// Print a flowgraph's TOML, to start a custom one from
    Show(catalogue::Show),
    /// List the block types, or describe one
    Blocks(catalogue::Blocks),
    /// Validate a flowgraph without running it, and list its parameters and streams
    Check(inspect::Check),
    /// Draw a flowgraph's wiring
    Graph(inspect::Draw),
    /// Run a flowgraph once, to the end of its input or Ctrl-C
    Run(run::RunOnce),
    /// Measure the error rate against Eb/N0
    Sweep(sweep::Sweep),
    /// Draw stored sweeps together, as SVG, PDF or PNG
    Plot(plot::Plot),
    /// Measure the transmitted spectrum and its occupied bandwidth
    Spectrum(spectrum::Spectrum),
    /// Measure the information rate and the spectral efficiency against Es/N0
    Rate(rate::Rate),
    /// Measure the transfer curves of an iterative receiver's two stages
    ExitChart(exit_chart::ExitChart),
    /// Find the closest error event: minimum distance, rank and determinant
    Distance(distance::Distance),
    /// Run a flowgraph under the web UI, until Ctrl-C
    Serve(serve::Serve),
    /// Edit a flowgraph in the browser, until Ctrl-C
    Edit(serve::Edit),
    /// Compute the figures of the five papers, and check their claims
    Reproduce(reproduce::Reproduce),
    /// Print the script that completes this command in a shell
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Send bytes to a radio or a recording
    Tx(air::Transmit),
    /// Receive bytes from a radio or a recording
    Rx(air::Receive),
}

/// What every command works with.
struct Context {
    library: Arc<Library>,
    json: bool,
    /// Takes the result in place of standard output, when one command runs another, or a host runs
    /// it.
    captured: Option<OnceCell<(serde_json::Value, String)>>,
}

impl Context {
    /// Prints `value` as JSON if that was asked for, and else `text`.
    fn print(&self, value: &impl serde::Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if let Some(captured) = &self.captured {
            let _ = captured.set((serde_json::to_value(value)?, text()));
            return Ok(());
        }
        report::print(&if self.json { report::json(value)? } else { text() })
    }
}

/// Runs the `spacetime` command line with the block types of `registry`.
///
/// `arguments` starts with the program's name, as [`std::env::args_os`] does. Results go to
/// standard output and messages to standard error. Commands that run for long catch Ctrl-C.
pub fn command_line(
    registry: Registry,
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
) -> ExitCode {
    let arguments =
        match Arguments::try_parse_from(arguments.into_iter().map(Into::<OsString>::into)) {
            Ok(arguments) => arguments,
            Err(error) => {
                let failed = error.print().is_err();
                return ExitCode::from(if error.use_stderr() { 2 } else { failed.into() });
            }
        };
    prepare_runtime();
    match execute(registry, arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report::log(format!("error: {error:#}"));
            ExitCode::from(if is_bad_input(&error) { 2 } else { 1 })
        }
    }
}

/// Keeps FutureSDR's log off standard output, and its control port closed.
fn prepare_runtime() {
    let filter = EnvFilter::try_from_env("SPACETIME_LOG")
        .unwrap_or_else(|_| EnvFilter::new("warn,radio=info,futuresdr=off"));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    // This fails if the program has set up a log of its own.
    let _ = log.without_time().with_target(false).with_ansi(false).try_init();
    futuresdr::runtime::config::set("ctrlport_enable", false);
}

fn execute(registry: Registry, arguments: Arguments) -> Result<()> {
    let context =
        Context { library: Arc::new(Library::new(registry)), json: arguments.json, captured: None };
    arguments.execute(&context)
}

/// Runs a command for a host. Gives its result as JSON and as text, even if it then failed.
pub fn hosted(
    library: Library,
    words: &[String],
) -> (Option<(serde_json::Value, String)>, Result<()>) {
    prepare_runtime();
    let context =
        Context { library: Arc::new(library), json: false, captured: Some(OnceCell::new()) };
    let ended = Arguments::try_parse_from(["spacetime".to_owned()].iter().chain(words))
        .map_err(|error| {
            let text = error.to_string();
            let cause = text.split("\n\nUsage:").flat_map(|it| it.split("\n\nFor more")).next();
            BadInput::new(cause.unwrap_or_default().trim_start_matches("error: ")).into()
        })
        .and_then(|arguments| arguments.execute(&context));
    (context.captured.and_then(OnceCell::into_inner), ended)
}

impl Arguments {
    fn execute(self, context: &Context) -> Result<()> {
        if !self.python.is_empty() {
            refuse!(
                "--python needs the `spacetime` command of the Python package; this one has no \
                 Python"
            );
        }
        self.isa.map(Isa::force).transpose()?;
        self.command.execute(context)
    }
}

impl Command {
    fn execute(self, context: &Context) -> Result<()> {
        match self {
            Self::List => catalogue::list(context),
            Self::Show(command) => command.execute(context),
            Self::Blocks(command) => command.execute(context),
            Self::Check(command) => command.execute(context),
            Self::Graph(command) => command.execute(context),
            Self::Run(command) => command.execute(context),
            Self::Sweep(command) => command.execute(context),
            Self::Spectrum(command) => command.execute(context),
            Self::Rate(command) => command.execute(context),
            Self::Distance(command) => command.execute(context),
            Self::Plot(command) => command.execute(context),
            Self::ExitChart(command) => command.execute(context),
            Self::Tx(command) => command.execute(context),
            Self::Rx(command) => command.execute(context),
            Self::Serve(command) => command.execute(context),
            Self::Edit(command) => command.execute(context),
            Self::Reproduce(command) => command.execute(context),
            Self::Completions { shell } => completions::print(context, shell),
        }
    }
}
