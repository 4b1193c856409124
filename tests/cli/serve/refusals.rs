//! What the server must not do for a request.

use serde_json::json;

use super::Server;
use crate::common::{Scratch, assert_contains, assert_refused};

#[test]
fn other_sites_cannot_reach_a_handler() {
    let server = Server::start("cpm --allow-host bench");
    let level = server.handler("noise", "ebn0_db");
    let before = server.get(&level).json();
    for header in [
        "Host: other.example",
        "Host: 127.0.0.1.other.example",
        "Host: 192.0.2.7",
        "Origin: http://other.example",
        "Origin: http://127.0.0.1:1",
        "Origin: null",
        "Sec-Fetch-Site: cross-site",
        "Sec-Fetch-Site: same-site",
        "Referer: http://other.example/",
    ] {
        for (line, body) in [
            (format!("GET {level}"), ""),
            (format!("POST {level}"), r#"{"F64": 1}"#),
            (format!("OPTIONS {level}"), ""),
            ("POST /api/dashboard/action/stop".into(), ""),
        ] {
            let answer = server.request(&line, &[header], body);
            assert_eq!(answer.status, 403, "{line} with {header}");
            assert!(!answer.head.contains("access-control-allow"));
        }
    }
    let form = ["Content-Type: text/plain"];
    assert_eq!(server.request(&format!("POST {level}"), &form, r#"{"F64": 1}"#).status, 415);
    assert_eq!(server.get(&level).json(), before);

    let own = format!("Origin: http://{}", server.host);
    for headers in
        [&[&own, "Sec-Fetch-Site: same-origin"][..], &["Host: localhost:8080"], &["Host: bench"]]
    {
        assert_eq!(server.request(&format!("GET {level}"), headers, "").status, 200, "{headers:?}");
    }
    let linked = server.request("GET /", &["Sec-Fetch-Site: cross-site"], "");
    assert_eq!(linked.status, 200);
    assert_contains(&linked.head, &["x-frame-options: DENY", "default-src 'self'"]);
    assert_eq!(server.request("GET /", &["Host: other.example"], "").status, 403);
}

#[test]
fn a_large_body_is_refused_whether_or_not_it_states_its_length() {
    let server = Server::start("cpm");
    let line = format!("POST {}", server.handler("noise", "ebn0_db"));
    let body = json!({"String": "x".repeat(66_000)}).to_string();
    assert_eq!(server.request(&line, &[], &body).status, 413);
    let chunked = format!("{:x}\r\n{body}\r\n0\r\n\r\n", body.len());
    assert_eq!(server.request(&line, &["Transfer-Encoding: chunked"], &chunked).status, 413);
}

#[test]
fn any_but_a_loopback_address_needs_a_token() {
    assert_refused("serve cpm --bind 0.0.0.0:0", &["0.0.0.0", "needs a token"]);
    assert_refused("serve cpm --bind [::]:0", &["needs a token"]);
    assert_refused("serve cpm --bind 127.0.0.1:0 --token short", &["16"]);
    assert_contains(&crate::common::stdout("serve --help"), &["[default: 127.0.0.1:1337]"]);
}

#[test]
fn a_token_is_asked_of_every_request() {
    let token = "0123456789abcdef";
    let server = Server::start(&format!("cpm --token {token}"));
    assert!(server.url.ends_with(&format!("/?token={token}")));
    for path in ["/", "/dashboard/main.js", "/api/fg/", "/?token=", "/?token=0123456789abcdeg"] {
        assert_eq!(server.get(path).status, 401, "{path}");
    }
    let page = server.get(&format!("/?token={token}"));
    let cookie = page.head.lines().find_map(|line| line.strip_prefix("set-cookie: ")).unwrap();
    assert_contains(cookie, &["HttpOnly", "SameSite=Strict"]);
    let cookie = format!("Cookie: a=b; {}", cookie.split(';').next().unwrap());
    for header in [cookie, format!("Authorization: Bearer {token}")] {
        assert_eq!(server.request("GET /api/fg/", &[&header], "").status, 200);
        assert_eq!(server.request("GET /api/fg/", &[&format!("{header}0")], "").status, 401);
    }
}

#[test]
fn a_port_in_use_is_a_clear_error() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let output = Scratch::new().run(&format!("serve cpm --bind {address}"), 1);
    assert_contains(&crate::common::text(&output.stderr), &[&address, "is in use", "--bind"]);
}

const WITH_ENDS: &str = r#"
format = 1
connect = ["source > transmitter > noise > receiver > errors.received", "source > errors.sent", "noise > sink"]
[params]
ebn0_db = 5
output = "null"
first = "null"
part = "cpm/transmitter"
mode = "plain"
[blocks]
source = { type = "random_bits" }
transmitter = { flowgraph = "$part" }
noise = { type = "awgn", use = ["ebn0_db"] }
receiver = { flowgraph = "cpm/receiver" }
errors = { type = "error_counter" }
[blocks.sink]
switch = "$mode"
case.plain = { type = "signal_sink", path = "$output" }
case.list = { type = "signal_sink", path = ["$first"] }
"#;

#[test]
fn a_request_cannot_choose_a_file_or_a_radio() {
    let scratch = Scratch::new();
    scratch.write("ends.toml", WITH_ENDS).write("private.toml", "not for the web");
    let server = Server::spawn(scratch.command("serve ends.toml --force"));
    assert_eq!(server.control("output")["effect"], "fixed");
    let assert_locked = |answer: super::Response| {
        assert_eq!(answer.status, 400);
        assert_contains(&answer.body, &["only the command line"]);
    };
    for (name, value) in
        [("output", "chosen.cf32"), ("output", "sdr:driver=none"), ("part", "private.toml")]
    {
        assert_locked(server.set(name, value));
        let vary = format!("{name}={value}");
        let order = json!({"ebn0": "0", "vary": vary, "min_frame_errors": "1", "max_bits": "1"});
        assert_locked(server.post("/api/dashboard/sweep", &order));
    }
    // A value that is harmless while unused must not come into use.
    server.set("first", "chosen.cf32").json();
    assert_locked(server.set("mode", "list"));
    let direct = json!({"block": "sink", "name": "path", "value": "chosen.cf32"});
    assert_eq!(server.post("/api/dashboard/set", &direct).status, 400);

    for path in ["/private.toml", "/dashboard/../private.toml", "/api/dashboard/sweep/private.toml"]
    {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
    assert_eq!(std::fs::read_dir(scratch.path()).unwrap().count(), 2);
}
