//! `reproduce`: the papers' figures and claims.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail, ensure};
use clap::{Args, Parser};

use super::options::Effort;
use super::{Arguments, Context};
use crate::interrupt;
use crate::report::{self, Folder};
use crate::reproduce::{Depth, Report, SYSTEMS, Scope};

#[derive(Args)]
pub struct Reproduce {
    /// Only this system's paper [default: all five]
    #[arg(value_parser = SYSTEMS, ignore_case = true)]
    system: Option<String>,
    /// The folder for the report; the same command resumes into it
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A first look, in under a minute
    #[arg(long, conflicts_with = "full")]
    quick: bool,
    /// Follow every curve down to an error rate of 1e-5, or to its floor
    #[arg(long)]
    full: bool,
    /// Start afresh, and replace the results of a different run
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    effort: Effort,
}

impl Reproduce {
    pub fn execute(self, context: &Context) -> Result<()> {
        let effort = match (self.quick, self.full) {
            (true, _) => Depth::Quick,
            (_, true) => Depth::Full,
            _ => Depth::Default,
        };
        let chosen = SYSTEMS.iter().filter(|system| {
            self.system.as_ref().is_none_or(|chosen| chosen.eq_ignore_ascii_case(system))
        });
        let scope = Scope {
            format: 1,
            effort,
            seed: self.effort.seed,
            systems: chosen.map(ToString::to_string).collect(),
        };
        let folder = Folder::open(&self.out, self.force)?;
        interrupt::catch();
        let made = Report::make(scope, &folder, &|words| self.result_of(context, words));
        if made.is_err() && interrupt::requested() {
            bail!(
                "interrupted; the same command{} resumes",
                if self.force { " without --force" } else { "" }
            );
        }
        let made = made?;
        context.print(&made, || made.table())?;
        folder.announce(Report::FILES);
        ensure!(
            made.surprises() == 0,
            "{} left the expected range",
            report::count(made.surprises(), "result")
        );
        Ok(())
    }

    /// Runs another command in this process, with nothing printed.
    fn result_of(&self, context: &Context, words: &[OsString]) -> Result<serde_json::Value> {
        ensure!(!interrupt::requested(), "interrupted");
        let threads = words
            .iter()
            .any(|word| word == "--seed")
            .then(|| format!("--threads={}", self.effort.threads()).into());
        let arguments = Arguments::try_parse_from(
            ["spacetime".into()].into_iter().chain(words.iter().cloned()).chain(threads),
        )?;
        let inner = Context {
            library: context.library.clone(),
            json: true,
            captured: Some(Default::default()),
        };
        report::quietly(|| arguments.command.execute(&inner))?;
        Ok(inner.captured.and_then(std::cell::OnceCell::into_inner).context("it gave no result")?.0)
    }
}
