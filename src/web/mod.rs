//! A flowgraph under a web UI: FutureSDR's REST API, Prophecy, and our own dashboard.
//!
//! A [`Session`] owns the running flowgraph and makes every change to it. Browsers poll it, and
//! the server keeps nothing for them, so a slow one holds nothing up.

mod api;
mod assets;
mod change;
mod control_port;
mod describe;
mod guard;
mod instance;
mod pmt;
mod recipe;
mod session;
mod sweeper;
mod view;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use axum::extract::DefaultBodyLimit;
use axum::serve::ListenerExt;
use futuresdr::futures::future::{Either, select};

pub use assets::prophecy_missing;
pub use guard::Guard;
pub use instance::Conditions;
pub use session::Session;

const POLL: Duration = Duration::from_millis(50);

/// Answers requests until `stop` says so.
pub fn serve(
    listener: TcpListener,
    guard: Guard,
    session: Arc<Session>,
    stop: impl Fn() -> bool,
) -> Result<()> {
    let routes = (control_port::routes().nest("/api/dashboard", api::routes()))
        .fallback(assets::file)
        .layer(DefaultBodyLimit::max(guard::MAX_BODY_BYTES))
        .layer(axum::middleware::from_fn_with_state(Arc::new(guard), guard::check))
        .with_state(session);
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let listener = tokio::net::TcpListener::from_std(listener)?.tap_io(|stream| {
            // Without it, answers are only later.
            let _ = stream.set_nodelay(true);
        });
        let stopped = async {
            while !stop() {
                tokio::time::sleep(POLL).await;
            }
        };
        // A graceful shutdown would wait for the slowest browser.
        match select(axum::serve(listener, routes).into_future(), Box::pin(stopped)).await {
            Either::Left((served, _)) => Ok(served?),
            Either::Right(_) => Ok(()),
        }
    })
}
