//! Ctrl-C, and the signals that ask a process to end.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static REQUESTED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static HOSTS: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// Leaves the signals to the program that hosts this thread's command, which sets `stop` instead.
pub fn leave_to_host(stop: Arc<AtomicBool>) {
    HOSTS.with(|own| drop(own.set(stop)));
}

/// From now on the first signal asks for an orderly stop, and the second ends the process.
pub fn catch() {
    if HOSTS.with(|stop| stop.get().is_some()) {
        return;
    }
    // This fails if the program has a handler already, which then stays in charge.
    let _ = ctrlc::set_handler(|| {
        if REQUESTED.swap(true, Relaxed) {
            std::process::exit(1);
        }
    });
}

pub fn requested() -> bool {
    watcher()()
}

/// [`requested`] for this thread's command, to be asked from any thread.
pub fn watcher() -> impl Fn() -> bool + Send + Sync {
    let hosts = HOSTS.with(|stop| stop.get().cloned());
    move || hosts.as_deref().unwrap_or(&REQUESTED).load(Relaxed)
}
