//! Ctrl-C, and the signals that ask a process to end.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static REQUESTED: AtomicBool = AtomicBool::new(false);

/// From now on the first signal asks for an orderly stop, and the second ends the process.
pub fn catch() {
    // This fails if the program has a handler already, which then stays in charge.
    let _ = ctrlc::set_handler(|| {
        if REQUESTED.swap(true, Relaxed) {
            std::process::exit(1);
        }
    });
}

pub fn requested() -> bool {
    REQUESTED.load(Relaxed)
}
