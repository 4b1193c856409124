//! `serve`, over HTTP on loopback. The pages themselves are tested in `tests/browser`.

mod control;
mod editor;
mod endurance;
mod refusals;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::common::{command, number, text};

const PATIENCE: Duration = Duration::from_secs(60);

/// A `spacetime serve` on a port of its own, which ends with the test.
struct Server {
    process: Child,
    url: String,
    host: String,
}

#[derive(Debug)]
struct Response {
    status: u16,
    head: String,
    body: String,
}

impl Response {
    #[track_caller]
    fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{self:?}");
        serde_json::from_str(&self.body).unwrap()
    }
}

impl Server {
    fn start(line: &str) -> Self {
        Self::spawn(command(&format!("serve {line}")))
    }

    fn spawn(mut command: Command) -> Self {
        command.args(["--bind", "127.0.0.1:0", "--threads", "1"]).env_remove("SPACETIME_TOKEN");
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut url = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut url).unwrap();
        let host = url.split('/').nth(2).expect("the server prints its address").to_owned();
        Self { process, url: url.trim().into(), host }
    }

    /// Sends `line`, such as `GET /`, with the right Host unless `headers` has one.
    fn request(&self, line: &str, headers: &[&str], body: &str) -> Response {
        let has = |name| headers.iter().any(|header| header.starts_with(name));
        let mut head = format!("{line} HTTP/1.1\r\nConnection: close\r\n");
        for (unless, header) in [
            ("Host", format!("Host: {}", self.host)),
            ("Content-Type", "Content-Type: application/json".into()),
            ("Transfer-Encoding", format!("Content-Length: {}", body.len())),
        ] {
            if !has(unless) {
                head += &format!("{header}\r\n");
            }
        }
        headers.iter().for_each(|header| head += &format!("{header}\r\n"));
        let mut stream = TcpStream::connect(&self.host).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        // A server that refuses a body may close before it is all out, but has answered by then.
        let _ = stream.write_all(format!("{head}\r\n{body}").as_bytes());
        let mut bytes = Vec::new();
        let _ = stream.read_to_end(&mut bytes);
        let answer = text(&bytes);
        let (head, body) = answer.split_once("\r\n\r\n").expect("an answer");
        Response { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    fn get(&self, path: &str) -> Response {
        self.request(&format!("GET {path}"), &[], "")
    }

    fn post(&self, path: &str, body: &Value) -> Response {
        self.request(&format!("POST {path}"), &[], &body.to_string())
    }

    /// Sets a parameter of the flowgraph, as the dashboard does.
    fn set(&self, name: &str, value: &str) -> Response {
        self.post("/api/dashboard/set", &json!({"name": name, "value": value}))
    }

    /// The dashboard's control for a parameter.
    fn control(&self, name: &str) -> Value {
        let flowgraph = self.get("/api/dashboard/flowgraph").json();
        let mut controls = flowgraph["controls"].as_array().unwrap().iter();
        controls.find(|control| control["name"] == name).unwrap().clone()
    }

    fn live(&self) -> Value {
        self.get("/api/dashboard/live").json()
    }

    /// The path at which the REST API calls a handler of the named block.
    fn handler(&self, block: &str, port: &str) -> String {
        let flowgraph = self.get("/api/fg/0/").json();
        let mut blocks = flowgraph["blocks"].as_array().unwrap().iter();
        let id = &blocks.find(|found| found["instance_name"] == block).unwrap()["id"];
        format!("/api/fg/0/block/{id}/call/{port}/")
    }

    fn counts(&self) -> Value {
        self.live()["readings"]["errors.counts"].clone()
    }

    /// The error counts, once they cover `bits`.
    fn counts_after(&self, bits: f64) -> Value {
        wait_for(|| Some(self.counts()).filter(|counts| counts["bits"].as_f64() >= Some(bits)))
    }

    fn assert_flowing(&self) {
        self.counts_after(number(&self.counts_after(1.0)["bits"]) + 1e5);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[track_caller]
fn wait_for<T>(mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "waited in vain");
        std::thread::sleep(Duration::from_millis(20));
    }
}
