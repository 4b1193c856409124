//! The served flowgraph, and every change to it.

use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use futuresdr::runtime::{Pmt, block_on};

use super::change::{self, Message};
use super::instance::{Conditions, Instance, Status, written_file};
use super::recipe::{Recipe, has_radio};
use super::sweeper::Sweeper;
use crate::fallback::Fallback;
use crate::flowgraph::{Graph, Runner};
use crate::mutex::lock;
use crate::{refuse, report};

/// The flowgraph at one moment.
#[derive(Clone)]
pub struct State {
    /// Rises with every change.
    pub revision: u64,
    pub recipe: Arc<Recipe>,
    pub graph: Arc<Graph>,
    pub instance: Arc<Instance>,
}

pub struct Session {
    pub(super) conditions: Conditions,
    pub(super) sweeper: Sweeper,
    runner: Arc<Runner>,
    state: Mutex<State>,
    /// Changes take turns here, so that readers of the state never wait for one.
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl Session {
    pub fn start(recipe: Recipe, conditions: Conditions) -> Result<Arc<Self>> {
        let recipe = Arc::new(recipe);
        let graph = plan(&recipe)?;
        let runner = Arc::new(Runner::new(conditions.threads));
        let fallback = Fallback::new(&graph, conditions.force)?;
        let instance = Instance::start(graph.clone(), runner.clone(), &conditions);
        let instance = Arc::new(fallback.unless_failed(instance)?);
        let state = Mutex::new(State { revision: 0, recipe, graph, instance });
        Ok(Arc::new(Self {
            conditions,
            sweeper: Sweeper::default(),
            runner,
            state,
            turn: Arc::default(),
        }))
    }

    pub fn graph(&self) -> Arc<Graph> {
        self.state().graph
    }

    /// Stops all work, and tells whether the flowgraph had failed.
    pub fn finish(&self) -> Result<()> {
        self.sweeper.stop();
        self.stop();
        match self.state().instance.status() {
            Status::Failed(_) => bail!("the flowgraph failed"),
            _ => Ok(()),
        }
    }

    pub(super) fn state(&self) -> State {
        lock(&self.state).clone()
    }

    /// Runs `change` off the server's thread, after those before it. Once begun, it is finished
    /// even if its client goes away.
    pub(super) async fn in_turn<T: Send + 'static>(
        self: Arc<Self>,
        change: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = self.turn.clone().lock_owned().await;
        tokio::task::spawn_blocking(move || {
            let _turn = turn;
            change(&self)
        })
        .await?
    }

    pub(super) fn stop(&self) {
        self.state().instance.stop();
    }

    pub(super) fn restart(&self) -> Result<()> {
        match self.state().recipe.reread(self.conditions.access.clone())? {
            Some(recipe) => self.start_anew(recipe),
            None => self.rebuild(self.state()),
        }
    }

    /// Runs another recipe. After an error, the flowgraph runs as before.
    pub(super) fn start_anew(&self, recipe: Recipe) -> Result<()> {
        let graph = plan(&recipe)?;
        let state = State { recipe: Arc::new(recipe), graph, ..self.state() };
        let fallback = Fallback::new(&state.graph, self.conditions.force)?;
        fallback.unless_failed(self.rebuild(state))
    }

    /// Makes the flowgraph follow an edited recipe: by messages if they will do, and else by a
    /// rebuild. Returns whether it was rebuilt. After an error it runs as before.
    pub(super) fn apply(&self, edit: impl FnOnce(&Recipe) -> Result<Recipe>) -> Result<bool> {
        let old = self.state();
        let recipe = Arc::new(edit(&old.recipe)?);
        let graph = plan(&recipe)?;
        let new = State { recipe, graph, ..old.clone() };
        match (old.instance.status(), change::messages(&old.graph, &new.graph)) {
            // A transmitter that was stopped stays off the air.
            (Status::Stopped, _) => {}
            (Status::Running, Some(messages)) => {
                if let Err(error) = send(&old.instance, &messages) {
                    let undo = change::messages(&new.graph, &old.graph).unwrap_or_default();
                    undo.chunks(1).for_each(|message| drop(send(&old.instance, message)));
                    // What a block will not take live, a new one may; but a radio has said no.
                    if has_radio(&old.graph.netlist) {
                        return Err(error);
                    }
                    return self.rebuild(new).map(|()| true);
                }
                if !messages.is_empty() {
                    old.instance.restart_counts();
                }
            }
            _ => return self.rebuild(new).map(|()| true),
        }
        self.publish(new);
        Ok(false)
    }

    fn rebuild(&self, new: State) -> Result<()> {
        let old = self.state();
        let is_written_again = |path: &String| new.graph.sink_paths().any(|(_, own)| own == *path);
        if let Some(path) = written_file(&old.graph).filter(is_written_again)
            && !self.conditions.force
        {
            refuse!(
                "starting anew would write {path} again; start the server with --force to allow \
                 that"
            );
        }
        let was_running = old.instance.status() == Status::Running;
        // A radio must be closed before it can be opened again.
        old.instance.stop();
        let launch = |state: State| -> Result<()> {
            let instance =
                Instance::start(state.graph.clone(), self.runner.clone(), &self.conditions)?;
            self.publish(State { instance: Arc::new(instance), ..state });
            Ok(())
        };
        launch(new)
            .or_else(|error| if was_running { launch(old).and(Err(error)) } else { Err(error) })
    }

    fn publish(&self, new: State) {
        *lock(&self.state) = State { revision: new.revision + 1, ..new };
    }
}

/// The graph of `recipe`. Its warnings go to the log.
fn plan(recipe: &Recipe) -> Result<Arc<Graph>> {
    let graph = Graph::plan(recipe.netlist())?;
    report::warn_of(&graph);
    Ok(Arc::new(graph))
}

fn send(instance: &Instance, messages: &[Message]) -> Result<()> {
    for Message { block, port, value } in messages {
        for &copy in &instance.blocks[block] {
            if block_on(instance.handle.call(copy, *port, value.clone()))? == Pmt::InvalidValue {
                refuse!("block `{block}` cannot take this `{port}` now");
            }
        }
    }
    Ok(())
}
