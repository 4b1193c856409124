//! The sweep that the dashboard started, which runs beside the live flowgraph.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Conditions;
use super::recipe::{Recipe, ends, fed_by};
use crate::blocks::registry::BadInput;
use crate::blocks::registry::host::TrialBits;
use crate::flowgraph::{Graph, is_radio};
use crate::mutex::lock;
use crate::refuse;
use crate::sweep::{
    self, Axis, LEVEL, Results, Rule, Study, parse_count, parse_levels, parse_vary,
};

/// The fields of the dashboard's form, each as the option of `sweep` would take it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    ebn0: String,
    #[serde(default)]
    vary: String,
    min_frame_errors: String,
    max_bits: String,
    /// Anything but empty asks for importance sampling, as a ticked box does.
    #[serde(default)]
    rare: String,
}

#[derive(Default, Serialize)]
struct Standing {
    /// Rises with every change.
    version: u64,
    running: bool,
    share: f64,
    error: Option<String>,
    results: Option<Results>,
}

#[derive(Default)]
pub struct Sweeper {
    standing: Arc<Mutex<Standing>>,
    stop: Arc<AtomicBool>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

/// Why the dashboard offers no sweep of this flowgraph, if it offers none.
pub fn obstacle(recipe: &Recipe, graph: &Graph) -> Option<&'static str> {
    let is_single_use = |(node, path): (&crate::flowgraph::Node, String)| {
        node.outputs().is_empty() || is_radio(&path) || path == "-"
    };
    if graph.notes::<TrialBits>().count() != 1 || fed_by(&recipe.written, LEVEL).is_empty() {
        Some("A sweep needs the parameter ebn0_db and one error_counter.")
    } else if ends(&recipe.written).any(is_single_use) {
        Some(
            "A sweep runs the flowgraph many times at once, so it cannot write a file or use a \
             radio or a pipe.",
        )
    } else {
        None
    }
}

fn study(recipe: &Recipe, order: &Order, seed: u64) -> Result<Study> {
    if let Some(obstacle) = obstacle(recipe, &Graph::plan(recipe.netlist())?) {
        refuse!("{obstacle}");
    }
    let wrong = |field: &str, reason: String| BadInput::new(format!("{field}: {reason}"));
    let count = |field, text: &str| parse_count(text).map_err(|reason| wrong(field, reason));
    let rule = Rule::First {
        frame_errors: count("Frame errors", &order.min_frame_errors)?,
        bits: count("Most bits", &order.max_bits)?,
        seconds: None,
        ber: None,
    };
    let levels = parse_levels(&order.ebn0).map_err(|reason| wrong("Eb/N0", reason))?;
    let mut values = Vec::new();
    if !order.vary.trim().is_empty() {
        values = parse_vary(&order.vary).map_err(|reason| wrong("Vary", reason))?;
    }
    if values.len() > sweep::MAX_CURVES {
        refuse!("Vary: this is past the limit of {} curves", sweep::MAX_CURVES);
    }
    // No curve may name a file that the live flowgraph could not.
    let at_level = recipe.with_param(LEVEL, levels.first().map(|&level| level.into()))?;
    for setting in &values {
        at_level.with_param(&setting.name, Some(setting.value.clone()))?;
    }
    let mut fixed = recipe.settings.clone();
    fixed.retain(|own| own.name != LEVEL && values.iter().all(|varied| varied.name != own.name));
    let vary = Vec::from_iter(Some(values).filter(|values| !values.is_empty()));
    let (library, document) = (recipe.library.clone(), recipe.document.clone());
    let study = Study::new(library, document, (&fixed, &vary), (Axis::Ebn0, levels), rule, seed)?;
    if order.rare.is_empty() { Ok(study) } else { study.with_rare_errors() }
}

impl Sweeper {
    /// Starts a sweep of `recipe`, in place of any earlier one.
    pub fn start(&self, recipe: &Recipe, order: &Order, conditions: &Conditions) -> Result<()> {
        let study = study(recipe, order, conditions.seed)?;
        self.stop();
        self.stop.store(false, Relaxed);
        let (standing, stop) = (self.standing.clone(), self.stop.clone());
        let update = move |edit: &dyn Fn(&mut Standing)| {
            let mut standing = lock(&standing);
            edit(&mut standing);
            standing.version += 1;
        };
        update(&|old| {
            *old = Standing { version: old.version, running: true, ..Default::default() }
        });
        // One core stays free for the live flowgraph and the browser.
        let threads = conditions.threads.saturating_sub(1).max(1);
        *lock(&self.thread) = Some(std::thread::spawn(move || {
            let watch = |progress: &sweep::Progress, _| {
                update(&|now| {
                    (now.share, now.results) = (progress.share, Some(progress.results.clone()))
                });
                Ok(())
            };
            let outcome = sweep::run(&study, None, threads, || stop.load(Relaxed), watch);
            let error = outcome.err().map(|error| format!("{error:#}"));
            update(&|now| (now.running, now.error) = (false, error.clone()));
        }));
        Ok(())
    }

    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
        if let Some(thread) = lock(&self.thread).take() {
            // What there is to tell is in the standing.
            let _ = thread.join();
        }
    }

    pub fn version(&self) -> u64 {
        lock(&self.standing).version
    }

    pub fn report(&self) -> serde_json::Value {
        json!(*lock(&self.standing))
    }

    /// One of the files that `sweep --out` would write.
    pub fn file(&self, name: &str) -> Result<Option<String>> {
        let Some(results) = lock(&self.standing).results.clone() else { return Ok(None) };
        results.file(name)
    }
}
