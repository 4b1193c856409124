//! The files of the dashboard and of Prophecy, which are embedded in the binary.

use axum::http::{Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

static DASHBOARD: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/web/dashboard");
static PROPHECY: Dir = include_dir!("$OUT_DIR/prophecy");

/// No script runs but our files, whatever text a flowgraph holds.
const DASHBOARD_POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'";
/// Prophecy starts from an inline script.
const PROPHECY_POLICY: &str = "base-uri 'self'";

/// Why this build has no Prophecy, if it has none.
pub fn prophecy_missing() -> Option<&'static str> {
    option_env!("SPACETIME_PROPHECY_MISSING")
}

pub async fn file(method: Method, uri: Uri) -> Response {
    let (folder, name, policy) = match uri.path() {
        "/" => (&DASHBOARD, "index.html", DASHBOARD_POLICY),
        "/prophecy" | "/prophecy/" => match prophecy_missing() {
            Some(reason) => return (StatusCode::NOT_FOUND, reason).into_response(),
            None => (&PROPHECY, "index.html", PROPHECY_POLICY),
        },
        path => match path.strip_prefix("/dashboard/") {
            Some(name) => (&DASHBOARD, name, DASHBOARD_POLICY),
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
    (headers, file.contents()).into_response()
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
