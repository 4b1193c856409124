//! The session of a server. An editor has none until its flowgraph first runs.

use std::sync::{Arc, OnceLock};

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;

use super::Session;

#[derive(Default)]
pub struct Host {
    session: OnceLock<Arc<Session>>,
    /// Held while the editor starts a flowgraph.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
}

impl Host {
    pub fn session(&self) -> Option<Arc<Session>> {
        self.session.get().cloned()
    }

    pub fn keep(&self, session: Arc<Session>) {
        self.session.get_or_init(|| session);
    }
}

/// The session, for a route that needs one.
pub struct Served(pub Arc<Session>);

impl FromRequestParts<Arc<Host>> for Served {
    type Rejection = (StatusCode, &'static str);

    async fn from_request_parts(_: &mut Parts, host: &Arc<Host>) -> Result<Self, Self::Rejection> {
        host.session().map(Self).ok_or((StatusCode::NOT_FOUND, "nothing has run yet"))
    }
}
