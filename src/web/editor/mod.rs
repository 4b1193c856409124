//! The editor's side of the server. The page holds the text that is being edited; the server
//! checks it, changes it, runs it, and saves it to the one file that the command line named.

mod disk;
mod palette;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;

use self::disk::Disk;
use super::api::{Answer, Failure};
use super::recipe::Recipe;
use super::{Conditions, Host, Session, guard};
use crate::flowgraph::{Document, Edit, Library, Problem};
use crate::refuse;

const BLANK: &str = "format = 1\n\nconnect = []\n\n[blocks]\n";
/// A request holds the text and its edits.
const MAX_TEXT_BYTES: usize = guard::MAX_BODY_BYTES - (8 << 10);

pub struct Editor {
    disk: Disk,
    /// The text to start from, while the file does not exist.
    template: String,
    library: Library,
    conditions: Conditions,
}

impl Editor {
    /// An editor of the file at `path`. A new one starts as a copy of `original`, or blank.
    pub fn new(
        library: &Library,
        path: PathBuf,
        original: Option<&Document>,
        conditions: Conditions,
    ) -> Result<Self> {
        let disk = Disk::new(path)?;
        let template = original.map_or(BLANK, |original| &original.source.text).to_owned();
        let text = disk.read()?.map_or(template.clone(), |stored| stored.text);
        check_size(&text)?;
        // The parts that the file names now were chosen on this machine, and so stay allowed.
        if let Ok(document) = Document::from_text(disk.path.clone(), text) {
            library.outline(&document, &[])?;
        }
        let library = library.restricted(conditions.access.clone());
        Ok(Self { disk, template, library, conditions })
    }

    /// A library that reads the parts' files anew, and the document that `text` is.
    fn load(&self, text: String) -> Result<(Library, Arc<Document>)> {
        Ok((self.library.anew(), Document::from_text(self.disk.path.clone(), text)?))
    }

    fn check(&self, Check { mut text, edits, inside }: Check) -> Result<serde_json::Value> {
        if !edits.is_empty() {
            let (library, document) = self.load(text)?;
            text = library.edited(&document, &edits)?;
            check_size(&text)?;
        }
        let outline =
            self.load(text.clone()).and_then(|(library, it)| library.outline(&it, &inside));
        Ok(match outline {
            Ok(outline) => json!({"text": text, "outline": outline, "problem": null}),
            Err(error) => json!({"text": text, "outline": null, "problem": Problem::of(&error)}),
        })
    }

    fn recipe(&self, text: String) -> Result<Recipe> {
        let (library, document) = self.load(text)?;
        if document.is_part() {
            refuse!("this is a part: it has inputs or outputs, so it runs only within a flowgraph");
        }
        Recipe::new(Arc::new(library), document, Vec::new())
    }
}

fn check_size(text: &str) -> Result<()> {
    if json!(text).to_string().len() > MAX_TEXT_BYTES {
        refuse!("the text is past the editor's limit of {} KiB", MAX_TEXT_BYTES >> 10);
    }
    Ok(())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Check {
    text: String,
    #[serde(default)]
    edits: Vec<Edit>,
    /// The parts that are open, the outermost first.
    #[serde(default)]
    inside: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Text {
    text: String,
    /// For saving: the version on disk that may be replaced. Without one, there must be no file.
    version: Option<String>,
}

type Shared = State<(Arc<Editor>, Arc<Host>)>;

pub fn routes<S>(editor: Editor, host: Arc<Host>) -> Router<S> {
    Router::new()
        .route("/palette", get(palette))
        .route("/file", get(file).post(save))
        .route("/check", post(check))
        .route("/run", post(run))
        .with_state((Arc::new(editor), host))
}

/// Runs `work` off the server's thread.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await?
}

async fn palette(State((editor, _)): Shared) -> Answer {
    Ok(Json(palette::of(&editor.library)?))
}

async fn file(State((editor, host)): Shared) -> Answer {
    let (stored, fault) = match editor.disk.read() {
        Ok(stored) => (stored, None),
        Err(error) => (None, Some(format!("{error:#}"))),
    };
    let (text, version) = stored.map(|stored| (stored.text, stored.version)).unzip();
    Ok(Json(json!({
        "name": editor.disk.path.display().to_string(), "identity": editor.disk.identity(),
        "text": text.as_ref().unwrap_or(&editor.template), "version": version, "fault": fault,
        "has_run": host.session().is_some(),
    })))
}

async fn save(State((editor, _)): Shared, Json(body): Json<Text>) -> Result<Response, Failure> {
    Ok(match aside(move || editor.disk.save(&body.text, body.version.as_deref())).await? {
        Some(version) => Json(json!({"version": version})).into_response(),
        None => (StatusCode::CONFLICT, "the file has changed on disk").into_response(),
    })
}

async fn check(State((editor, _)): Shared, Json(body): Json<Check>) -> Answer {
    Ok(Json(aside(move || editor.check(body)).await?))
}

async fn run(State((editor, host)): Shared, Json(body): Json<Text>) -> Answer {
    let turn = host.turn.clone().lock_owned().await;
    match host.session() {
        Some(session) => {
            session.in_turn(move |it| it.start_anew(editor.recipe(body.text)?)).await?
        }
        None => {
            let start = move || {
                let (_turn, recipe) = (turn, editor.recipe(body.text)?);
                Session::start(recipe, editor.conditions.clone()).map(|session| host.keep(session))
            };
            aside(start).await?;
        }
    }
    Ok(Json(json!({})))
}
