//! A flowgraph under a web UI: FutureSDR's REST API, Prophecy, our dashboard and our editor.
//!
//! A [`Session`] owns the running flowgraph and makes every change to it. Browsers poll it, and
//! the server keeps nothing for them, so a slow one holds nothing up.

mod api;
mod assets;
mod change;
mod control_port;
mod describe;
mod editor;
mod guard;
mod host;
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
pub use editor::Editor;
pub use guard::Guard;
pub use host::Host;
use host::Served;
pub use instance::Conditions;
pub use recipe::Recipe;
pub use session::Session;

const POLL: Duration = Duration::from_millis(50);

/// Answers requests until `stop` says so.
pub fn serve(
    listener: TcpListener,
    guard: Guard,
    host: Arc<Host>,
    editor: Option<Editor>,
    stop: impl Fn() -> bool,
) -> Result<()> {
    let mut routes = control_port::routes().nest("/api/dashboard", api::routes());
    let page = if editor.is_some() { assets::EDITOR } else { assets::DASHBOARD };
    if let Some(editor) = editor {
        routes = routes.nest("/api/editor", editor::routes(editor, host.clone()));
    }
    let routes = routes
        .fallback(move |method, uri| assets::file(method, uri, page))
        .layer(DefaultBodyLimit::max(guard::MAX_BODY_BYTES))
        .layer(axum::middleware::from_fn_with_state(Arc::new(guard), guard::check))
        .with_state(host);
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
