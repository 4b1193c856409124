//! FutureSDR's REST API, with the routes, bodies and status codes of its own control port.

use std::sync::Arc;

use axum::extract::Path;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use futuresdr::runtime::{
    BlockDescription, BlockId, Error, FlowgraphDescription, FlowgraphId, Pmt, PortId,
};

use super::instance::Status;
use super::{Host, Served, Session, pmt, session};
use crate::blocks::registry::Value;
use crate::blocks::registry::host::is_bad_input;

/// The flowgraph keeps this id through rebuilds, so that clients need not look it up again.
const ID: usize = 0;

type Handler = Path<(usize, BlockId, String)>;
type Answer<T> = Result<Json<T>, StatusCode>;

pub fn routes() -> Router<Arc<Host>> {
    Router::new()
        .route("/api/fg/", get(flowgraphs))
        .route("/api/fg/{fg}/", get(flowgraph))
        .route("/api/fg/{fg}/block/{block}/", get(block))
        .route("/api/fg/{fg}/block/{block}/call/{handler}/", get(read).post(call))
        .route("/api/fg/{fg}/block/{block}/post/{handler}/", post(deliver))
}

fn running(session: &Session, id: usize) -> Result<session::State, StatusCode> {
    Some(session.state())
        .filter(|state| id == ID && state.instance.status() == Status::Running)
        .ok_or(StatusCode::NOT_FOUND)
}

fn status(error: Error) -> StatusCode {
    match error {
        Error::FlowgraphTerminated | Error::BlockTerminated => StatusCode::GONE,
        Error::InvalidBlock(_) | Error::InvalidMessagePort(..) | Error::InvalidParameter => {
            StatusCode::BAD_REQUEST
        }
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

async fn flowgraphs(Served(session): Served) -> Json<Vec<FlowgraphId>> {
    Json(running(&session, ID).iter().map(|_| FlowgraphId(ID)).collect())
}

/// The user's blocks, without the dashboard's probes.
async fn flowgraph(Served(session): Served, Path(id): Path<usize>) -> Answer<FlowgraphDescription> {
    let instance = running(&session, id)?.instance;
    let mut description = instance.handle.describe().map_err(status)?;
    description.blocks.retain(|block| instance.name_of(block.id).is_some());
    description.stream_edges.retain(|edge| instance.name_of(edge.dst_block).is_some());
    description.blocks.iter_mut().for_each(|block| instance.name_type(block));
    Ok(Json(description))
}

fn described(state: &session::State, block: BlockId) -> Result<BlockDescription, StatusCode> {
    state.instance.name_of(block).ok_or(StatusCode::BAD_REQUEST)?;
    let mut description = state.instance.handle.describe_block(block).map_err(status)?;
    state.instance.name_type(&mut description);
    Ok(description)
}

async fn block(
    Served(session): Served,
    Path((id, block)): Path<(usize, BlockId)>,
) -> Answer<BlockDescription> {
    described(&running(&session, id)?, block).map(Json)
}

async fn read(session: Served, handler: Handler) -> Answer<Pmt> {
    call(session, handler, Json(Pmt::Null)).await
}

async fn call(Served(session): Served, handler: Handler, Json(message): Json<Pmt>) -> Answer<Pmt> {
    let target = Target::find(&session, handler)?;
    match target.setting(&message) {
        Some(setting) => set(session, setting).await.map(Json),
        None => (target.state.instance.handle.call(target.block, target.port(), message).await)
            .map(Json)
            .map_err(status),
    }
}

async fn deliver(
    Served(session): Served,
    handler: Handler,
    Json(message): Json<Pmt>,
) -> Result<StatusCode, StatusCode> {
    let target = Target::find(&session, handler)?;
    match target.setting(&message) {
        Some(setting) => drop(set(session, setting).await?),
        None => (target.state.instance.handle.post(target.block, target.port(), message).await)
            .map_err(status)?,
    }
    Ok(StatusCode::ACCEPTED)
}

/// Sets a live parameter through the session, so that the blocks that depend on it, the dashboard
/// and later rebuilds all know.
async fn set(
    session: Arc<Session>,
    (block, name, value): (String, &'static str, Value),
) -> Result<Pmt, StatusCode> {
    let change = move |session: &Session| {
        session.apply(|recipe| recipe.with_block_param(&block, name, Some(value)))
    };
    match session.in_turn(change).await {
        Ok(_) => Ok(Pmt::Ok),
        Err(error) if is_bad_input(&error) => Ok(Pmt::InvalidValue),
        Err(error) => Err(error.downcast().map_or(StatusCode::INTERNAL_SERVER_ERROR, status)),
    }
}

/// A message port of a running block.
struct Target {
    state: session::State,
    block: BlockId,
    port: String,
}

impl Target {
    /// The handler goes by its name or by its index.
    fn find(session: &Session, Path((id, block, handler)): Handler) -> Result<Self, StatusCode> {
        let state = running(session, id)?;
        let mut ports = described(&state, block)?.message_inputs.into_iter().enumerate();
        let found = ports.find(|(index, name)| *name == handler || handler.parse() == Ok(*index));
        Ok(Self { state, block, port: found.ok_or(StatusCode::BAD_REQUEST)?.1 })
    }

    fn port(&self) -> PortId {
        self.port.as_str().into()
    }

    /// The block, the live parameter and the value, if `message` sets one.
    fn setting(&self, message: &Pmt) -> Option<(String, &'static str, Value)> {
        let block = self.state.instance.name_of(self.block)?;
        let node = self.state.graph.netlist.nodes.iter().find(|node| node.name == block)?;
        let param = node.params().find(|param| param.live && param.name == self.port)?;
        Some((block.into(), param.name, pmt::to_value(param.kind, message)?))
    }
}
