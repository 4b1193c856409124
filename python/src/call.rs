//! One command, on a thread of its own, so that Python can show its log and see Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use fsdr_spacetime::blocks::registry::host::is_bad_input;
use fsdr_spacetime::embed;
use pyo3::prelude::*;

use crate::foreign::{Declared, registry};
use crate::raised;

const POLL: Duration = Duration::from_millis(50);
/// As on the main thread of a program.
const STACK_BYTES: usize = 8 << 20;

/// The result as JSON and as text; and the failure, with whether bad input caused it.
type Outcome = (Option<(String, String)>, Option<(String, bool)>);

#[pyclass(frozen, module = "spacetime._native")]
pub struct Call {
    log: Mutex<Receiver<String>>,
    stop: Arc<AtomicBool>,
    thread: Mutex<Option<JoinHandle<Outcome>>>,
}

#[pymethods]
impl Call {
    #[new]
    fn new(
        blocks: Vec<Declared>,
        words: Vec<String>,
        flowgraph: Option<embed::Text>,
    ) -> PyResult<Self> {
        let (registry, (sender, log)) = (registry(blocks).map_err(raised)?, channel());
        let stop = Arc::new(AtomicBool::new(false));
        let own = stop.clone();
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let (result, ended) = embed::execute(registry, (&words, flowgraph), sender, own);
            let failure = ended.err().map(|error| (format!("{error:#}"), is_bad_input(&error)));
            (result.map(|(json, text)| (json.to_string(), text)), failure)
        })?;
        Ok(Self { log: Mutex::new(log), stop, thread: Mutex::new(Some(thread)) })
    }

    fn poll(&self, python: Python) -> Option<Vec<String>> {
        python.detach(|| {
            match self.log.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(POLL) {
                Ok(line) => Some(vec![line]),
                Err(RecvTimeoutError::Timeout) => Some(Vec::new()),
                Err(RecvTimeoutError::Disconnected) => None,
            }
        })
    }

    fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    fn outcome(&self, python: Python) -> Outcome {
        let thread = self.thread.lock().unwrap_or_else(PoisonError::into_inner).take();
        let outcome = python.detach(|| thread?.join().ok());
        outcome.unwrap_or_else(|| (None, Some(("the command has panicked".into(), false))))
    }
}
