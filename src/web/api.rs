//! The routes that the dashboard uses. They ship with it, and are not a stable interface.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use futuresdr::futures::future::join_all;
use serde::Deserialize;
use serde_json::json;

use super::sweeper::Order;
use super::view::View;
use super::{Host, Served, Session, assets, describe, instance, pmt};
use crate::blocks::registry::Value;
use crate::blocks::registry::host::is_bad_input;

/// A block in a long turn answers late. The page then keeps what it has.
const READING_TIMEOUT: Duration = Duration::from_secs(2);

pub type Answer = Result<Json<serde_json::Value>, Failure>;

pub struct Failure(anyhow::Error);

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = match is_bad_input(&self.0) {
            true => StatusCode::BAD_REQUEST,
            false => StatusCode::INTERNAL_SERVER_ERROR,
        };
        (status, format!("{:#}", self.0)).into_response()
    }
}

pub fn routes() -> Router<Arc<Host>> {
    Router::new()
        .route("/flowgraph", get(flowgraph))
        .route("/live", get(live))
        .route("/stream/{*name}", get(stream))
        .route("/set", post(set))
        .route("/action/{action}", post(act))
        .route("/sweep", get(sweep).post(start_sweep))
        .route("/sweep/{file}", get(download))
}

async fn flowgraph(Served(session): Served) -> Json<serde_json::Value> {
    Json(describe::flowgraph(&session.state()))
}

/// All that changes by itself.
async fn live(Served(session): Served) -> Json<serde_json::Value> {
    let state = session.state();
    let ports: Vec<_> = instance::readings(&state.graph).collect();
    let mut calls = Vec::new();
    for &(block, port, _) in &ports {
        calls.push(tokio::time::timeout(READING_TIMEOUT, state.instance.read(block, port)));
    }
    let readings: serde_json::Map<_, _> = (ports.iter().zip(join_all(calls).await))
        .filter_map(|((block, port, _), answer)| {
            Some((format!("{block}.{port}"), pmt::to_json(&answer.ok()??)))
        })
        .collect();
    Json(json!({
        "revision": state.revision, "status": state.instance.status(), "readings": readings,
        "sweep": session.sweeper.version(),
    }))
}

/// `null` for a stream that has gone in a rebuild, or has yet to flow.
async fn stream(Served(session): Served, Path(name): Path<String>) -> Json<Option<View>> {
    Json(View::of(&session.state(), &name))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Assignment {
    /// Without one, the parameter is the flowgraph's.
    block: Option<String>,
    name: String,
    /// Without one, the parameter returns to its default.
    value: Option<Value>,
}

async fn set(Served(session): Served, Json(assignment): Json<Assignment>) -> Answer {
    let Assignment { block, name, value } = assignment;
    let change = move |session: &Session| {
        session.apply(|recipe| match block {
            Some(block) => recipe.with_block_param(&block, &name, value),
            None => recipe.with_param(&name, value),
        })
    };
    Ok(Json(json!({"rebuilt": session.in_turn(change).await?})))
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Action {
    Stop,
    Restart,
    ResetCounts,
    StopSweep,
}

async fn act(Served(session): Served, Path(action): Path<Action>) -> Answer {
    let change = move |session: &Session| {
        match action {
            Action::Stop => session.stop(),
            Action::Restart => session.restart()?,
            Action::ResetCounts => session.state().instance.restart_counts(),
            Action::StopSweep => session.sweeper.stop(),
        }
        Ok(json!({}))
    };
    Ok(Json(session.in_turn(change).await?))
}

async fn sweep(Served(session): Served) -> Json<serde_json::Value> {
    Json(session.sweeper.report())
}

async fn start_sweep(Served(session): Served, Json(order): Json<Order>) -> Answer {
    let start = move |session: &Session| {
        session.sweeper.start(&session.state().recipe, &order, &session.conditions)
    };
    session.in_turn(start).await?;
    Ok(Json(json!({})))
}

async fn download(Served(session): Served, Path(name): Path<String>) -> Result<Response, Failure> {
    let Some(contents) = session.sweeper.file(&name)? else {
        return Ok(StatusCode::NOT_FOUND.into_response());
    };
    let headers = [
        (header::CONTENT_TYPE, assets::media_type(&name)),
        (header::CONTENT_DISPOSITION, "attachment"),
    ];
    Ok((headers, contents).into_response())
}
