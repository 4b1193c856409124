//! The files of the dashboard, of the editor and of Prophecy, which are embedded in the binary.

use axum::http::{Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

static OURS: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/web/dashboard");
static PROPHECY: Dir = include_dir!("$OUT_DIR/prophecy");

/// A first page, and its content security policy. No script runs but our files, whatever text a
/// flowgraph holds.
pub type Page = (&'static str, &'static str);
pub const DASHBOARD: Page =
    ("index.html", "default-src 'self'; base-uri 'none'; form-action 'none'");
/// The canvas library adds styles of its own.
pub const EDITOR: Page = (
    "editor/index.html",
    "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'",
);
/// Prophecy starts from an inline script.
const PROPHECY_POLICY: &str = "base-uri 'self'";

/// Why this build has no Prophecy, if it has none.
pub fn prophecy_missing() -> Option<&'static str> {
    option_env!("SPACETIME_PROPHECY_MISSING")
}

pub async fn file(method: Method, uri: Uri, first: Page) -> Response {
    let (folder, name, policy) = match uri.path() {
        "/" => (&OURS, first.0, first.1),
        "/prophecy" | "/prophecy/" => match prophecy_missing() {
            Some(reason) => return (StatusCode::NOT_FOUND, reason).into_response(),
            None => (&PROPHECY, "index.html", PROPHECY_POLICY),
        },
        path => match path.strip_prefix("/dashboard/") {
            Some(name) => (&OURS, name, DASHBOARD.1),
            // Prophecy's page looks for its files at the root.
            None => (&PROPHECY, path.trim_start_matches('/'), PROPHECY_POLICY),
        },
    };
    let Some(file) = folder.get_file(name).filter(|_| matches!(method, Method::GET | Method::HEAD))
    else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let headers =
        [(header::CONTENT_TYPE, media_type(name)), (header::CONTENT_SECURITY_POLICY, policy)];
    match file.contents_utf8().filter(|_| name.ends_with(".html")) {
        Some(page) => (headers, completed(page)).into_response(),
        None => (headers, file.contents()).into_response(),
    }
}

/// Puts in the part that our two pages share, or our script for Prophecy's page.
fn completed(page: &str) -> String {
    let results = OURS.get_file("results.html").and_then(|file| file.contents_utf8());
    let script = r#"<script type="module" src="/dashboard/prophecy-zoom.js"></script>"#;
    page.replace("<!-- results.html -->", results.unwrap_or_default())
        .replace(r#"<base href="/" />"#, &format!(r#"<base href="/" />{script}"#))
}

pub fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next().unwrap_or_default() {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "csv" => "text/csv; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "json" => "application/json",
        "wasm" => "application/wasm",
        "svg" => "image/svg+xml",
        "ico" => "image/x-icon",
        _ => "text/plain; charset=utf-8",
    }
}
