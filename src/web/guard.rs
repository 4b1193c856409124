//! Who may talk to the server. It can drive a transmitter, and any web page can send it requests.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use anyhow::Result;
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::refuse;

pub const MAX_BODY_BYTES: usize = 64 << 10;
const SHORTEST_TOKEN: usize = 16;

type Refusal = (StatusCode, &'static str);

pub struct Guard {
    address: SocketAddr,
    token: Option<String>,
    names: Vec<String>,
}

impl Guard {
    /// A guard for a server on `address`, which is also known by `names`.
    pub fn new(address: SocketAddr, token: Option<String>, names: Vec<String>) -> Result<Self> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.~".contains(c);
        match &token {
            None if !address.ip().is_loopback() => refuse!(
                "other machines can reach {address}, so it needs a token; set SPACETIME_TOKEN or \
                 --token"
            ),
            Some(token) if token.len() < SHORTEST_TOKEN || !token.chars().all(is_plain) => {
                refuse!("a token takes at least {SHORTEST_TOKEN} letters, digits or any of -_.~")
            }
            _ => Ok(Self { address, token, names }),
        }
    }

    /// The same guard, once the system has chosen the port.
    pub fn on_port(mut self, port: u16) -> Self {
        self.address.set_port(port);
        self
    }

    /// The address to open in a browser.
    pub fn url(&self) -> String {
        let host = match self.address.ip().is_unspecified() {
            true => format!("localhost:{}", self.address.port()),
            false => self.address.to_string(),
        };
        let query = self.token.as_ref().map_or(String::new(), |token| format!("?token={token}"));
        format!("http://{host}/{query}")
    }

    /// A foreign name that resolves to this machine would make its pages ours. Any port will do,
    /// since a tunnel changes it.
    fn is_own(&self, host: &str) -> bool {
        let name = match host.rsplit_once(':') {
            Some((name, port)) if port.parse::<u16>().is_ok() => name,
            _ => host,
        };
        match name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>() {
            Ok(ip) => ip.is_loopback() || !self.address.ip().is_loopback(),
            Err(_) => (self.names.iter().map(String::as_str).chain(["localhost"]))
                .any(|own| own.eq_ignore_ascii_case(name)),
        }
    }

    /// Browsers share cookies between the ports of a host.
    fn cookie_name(&self) -> String {
        format!("spacetime-{}", self.address.port())
    }

    /// Admits a request, and gives the cookie to set if it brought the token in its address.
    fn admit(&self, request: &Request) -> Result<Option<String>, Refusal> {
        let text = |name: HeaderName| Some(request.headers().get(name)?.to_str().unwrap_or("?"));
        let forbid = |reason| Err((StatusCode::FORBIDDEN, reason));
        let Some(host) = text(header::HOST).filter(|host| self.is_own(host)) else {
            return forbid("this is not the server's host name; --allow-host adds one");
        };
        let is_foreign = |url: &str| {
            let rest = url.strip_prefix("http://").or(url.strip_prefix("https://"));
            !rest
                .and_then(|rest| rest.split('/').next())
                .is_some_and(|h| h.eq_ignore_ascii_case(host))
        };
        if text(header::ORIGIN).is_some_and(is_foreign) {
            return forbid("requests from another origin are refused");
        }
        // An image or a link sends no Origin. A link may lead to a page, but not to a handler.
        let site = text(HeaderName::from_static("sec-fetch-site"));
        let is_cross_site = site.is_some_and(|site| !matches!(site, "same-origin" | "none"))
            || text(header::REFERER).is_some_and(is_foreign);
        let is_page = request.method() == Method::GET && !request.uri().path().starts_with("/api");
        if is_cross_site && !is_page {
            return forbid("requests from another site are refused");
        }
        let length = text(header::CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
        if length.is_some_and(|length| length > MAX_BODY_BYTES as u64) {
            return Err((StatusCode::PAYLOAD_TOO_LARGE, "the body is past the limit of 64 KiB"));
        }

        let Some(token) = &self.token else { return Ok(None) };
        let cookie = self.cookie_name();
        let lists = |pairs: Option<&str>, separator: char, key: &str| {
            let pairs = pairs.unwrap_or_default().split(separator);
            (pairs.filter_map(|pair| pair.trim().split_once('=')))
                .any(|(name, given)| name == key && is_same(given, token))
        };
        let bearer = text(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "));
        if lists(request.uri().query(), '&', "token") {
            Ok(Some(format!("{cookie}={token}; Path=/; HttpOnly; SameSite=Strict")))
        } else if lists(text(header::COOKIE), ';', &cookie)
            || bearer.is_some_and(|given| is_same(given, token))
        {
            Ok(None)
        } else {
            Err((StatusCode::UNAUTHORIZED, "a token is needed; open the address that was printed"))
        }
    }
}

/// Takes the same time wherever the two differ.
fn is_same(given: &str, token: &str) -> bool {
    let differences = given.bytes().zip(token.bytes()).fold(0, |sum, (a, b)| sum | (a ^ b));
    given.len() == token.len() && std::hint::black_box(differences) == 0
}

pub async fn check(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let (mut response, cookie) = match guard.admit(&request) {
        Ok(cookie) => (next.run(request).await, cookie),
        Err(refusal) => (refusal.into_response(), None),
    };
    let headers = response.headers_mut();
    for (name, value) in [
        (header::X_FRAME_OPTIONS, "DENY"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    headers.extend(cookie.and_then(|cookie| Some((header::SET_COOKIE, cookie.parse().ok()?))));
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_public_server_goes_by_any_address_but_only_by_given_names() {
        let token = Some("0123456789abcdef".into());
        let guard = Guard::new("0.0.0.0:80".parse().unwrap(), token, vec!["Bench".into()]).unwrap();
        for host in ["192.0.2.7", "192.0.2.7:8080", "[2001:db8::1]", "[::1]:80", "bench:80"] {
            assert!(guard.is_own(host), "{host}");
        }
        for host in ["bench.example", "192.0.2.7.example:80", "localhost.example", ""] {
            assert!(!guard.is_own(host), "{host}");
        }
        assert_eq!(guard.url(), "http://localhost:80/?token=0123456789abcdef");
    }
}
