//! `sweep`: error rate against Eb/N0.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::Context;
use super::options::{Curves, Effort, Output, Target, parse_positive};
use crate::dsp::Isa;
use crate::interrupt;
use crate::report::{self, Folder};
use crate::sweep::{self, Cluster, MIN_FRAME_ERRORS, Progress, Results, Rule, Study, parse_count};

/// A kill loses at most this much finished work.
const SAVE_INTERVAL: Duration = Duration::from_millis(900);
/// How often progress is logged when there is no terminal to draw it on.
const LOG_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    curves: Curves,
    /// Run at least this many bits per point, with no early stop
    #[arg(long, value_name = "N", value_parser = parse_count)]
    #[arg(conflicts_with_all = ["min_frame_errors", "max_bits", "max_seconds", "min_ber"])]
    bits: Option<u64>,
    /// End a point once it has this many frame errors
    #[arg(long, value_name = "N", value_parser = parse_count, default_value_t = MIN_FRAME_ERRORS)]
    min_frame_errors: u64,
    /// End a point after this many bits [default: the flowgraph's, or else 1e8; 2e9 with --rare]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    max_bits: Option<u64>,
    /// End a point after this long; its counts then depend on the machine
    #[arg(long, value_name = "S", value_parser = parse_positive)]
    max_seconds: Option<f64>,
    /// End a curve at the first point whose error rate is below this
    #[arg(long, value_name = "BER", value_parser = parse_positive)]
    min_ber: Option<f64>,
    /// Make deep fades common and weight them back, for very low error rates in fading
    #[arg(long)]
    rare: bool,
    /// Plot against this varied parameter, in place of the level
    #[arg(long, value_name = "NAME")]
    against: Option<String>,
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    output: Output,
}

impl Sweep {
    fn study(&self, context: &Context) -> Result<Study> {
        let document = self.target.runnable(context)?;
        let first = Rule::First {
            frame_errors: self.min_frame_errors,
            bits: self.max_bits.unwrap_or(Rule::default_bits(self.rare, document.max_bits)),
            seconds: self.max_seconds,
            ber: self.min_ber,
        };
        let (rule, settings) = (
            self.bits.map_or(first, Rule::Bits),
            (&self.target.settings[..], &self.curves.vary[..]),
        );
        let mut study = Study::new(
            context.library.clone(),
            document,
            settings,
            self.curves.levels(),
            rule,
            self.effort.seed,
        )?;
        if let Some(name) = &self.against {
            study = study.plotted_against(name)?;
        }
        if self.rare { study.with_rare_errors() } else { Ok(study) }
    }

    pub fn execute(self, context: &Context) -> Result<()> {
        let cluster = sweep::launched_tasks().map(Cluster::join).transpose()?;
        // A launcher usually starts one rank per core.
        let threads =
            if cluster.is_some() { self.effort.threads_or(1) } else { self.effort.threads() };
        interrupt::catch();
        if let Some(cluster) = cluster.as_ref().filter(|cluster| !cluster.is_coordinator()) {
            return cluster.serve(self.study(context), threads);
        }
        let study = self.study(context)?;
        let folder = self.output.folder()?;
        let stored =
            folder.as_ref().map(|folder| Results::stored(folder, &study)).transpose()?.flatten();

        let (name, points) = (study.grid.document.name(), study.grid.points());
        let ranks = cluster
            .as_ref()
            .map_or(String::new(), |cluster| format!(" on each of {} ranks", cluster.ranks()));
        let (points, workers) = (report::count(points, "point"), report::count(threads, "thread"));
        report::log(format!("{name}: {points}, {workers}{ranks}, vector path {}", Isa::active()));
        let earlier_bits = stored.as_ref().map_or(0, Results::bits);
        if earlier_bits > 0 {
            report::log(format!("resuming after {earlier_bits} bits"));
        }
        if let Some(stored) = &stored {
            stored.correction(&study)?.iter().for_each(|correction| report::warn(correction));
        }
        let mut watcher = Watcher::new(folder.as_ref(), earlier_bits)?;
        let watch = |progress: &Progress, last| watcher.report(progress, last);
        let results = match &cluster {
            Some(cluster) => {
                cluster.run(&study, stored.as_ref(), threads, interrupt::watcher(), watch)
            }
            None => sweep::run(&study, stored.as_ref(), threads, interrupt::watcher(), watch),
        }?;

        context.print(&results, || results.table())?;
        results.shortfall(&study).into_iter().for_each(report::log);
        results.twins().into_iter().for_each(report::log);
        folder
            .iter()
            .filter(|_| results.bits() > 0)
            .for_each(|folder| folder.announce(Results::FILES));
        match (results.complete, folder) {
            (true, _) => Ok(()),
            (false, Some(_)) => bail!("interrupted; the same command resumes the sweep"),
            (false, None) => bail!("interrupted; with --out a sweep can be resumed"),
        }
    }
}

/// Shows a sweep's progress, and saves it.
struct Watcher<'a> {
    folder: Option<&'a Folder>,
    bar: ProgressBar,
    earlier_bits: u64,
    started: Instant,
    logged: Instant,
    saved: Option<Instant>,
}

impl<'a> Watcher<'a> {
    fn new(folder: Option<&'a Folder>, earlier_bits: u64) -> Result<Self> {
        let bar = if report::is_hosted() { ProgressBar::hidden() } else { ProgressBar::new(1000) };
        let bar = bar.with_style(ProgressStyle::with_template("{bar:30} {wide_msg}")?);
        Ok(Self {
            folder,
            bar,
            earlier_bits,
            started: Instant::now(),
            logged: Instant::now(),
            saved: None,
        })
    }

    fn report(&mut self, Progress { results, share }: &Progress, last: bool) -> Result<()> {
        let (seconds, bits) = (
            self.started.elapsed().as_secs_f64(),
            results.bits().saturating_sub(self.earlier_bits) as f64,
        );
        let status = format!(
            "{:.0}% after {seconds:.1} s, {:.3} Mbit/s",
            100.0 * share,
            bits / seconds / 1e6
        );
        self.bar.set_position((1000.0 * share) as u64);
        self.bar.set_message(status.clone());
        if last {
            self.bar.finish_and_clear();
        }
        if last || (self.bar.is_hidden() && self.logged.elapsed() >= LOG_INTERVAL) {
            report::log(status);
            self.logged = Instant::now();
        }
        let due = last || self.saved.is_none_or(|saved| saved.elapsed() >= SAVE_INTERVAL);
        // With nothing to save, a failed start does not claim the folder.
        if let Some(folder) = self.folder.filter(|_| due && results.bits() > 0) {
            results.save(folder)?;
            self.saved = Some(Instant::now());
        }
        Ok(())
    }
}
