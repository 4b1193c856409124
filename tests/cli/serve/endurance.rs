//! Bad messages and fickle clients. The process is measured through /proc.

#![cfg(target_os = "linux")]

use std::io::Write;
use std::net::TcpStream;

use serde_json::json;

use super::Server;

/// The process's own memory in KiB, its open files, and its threads.
fn footprint(server: &Server) -> [usize; 3] {
    let folder = std::path::PathBuf::from(format!("/proc/{}", server.process.id()));
    let status = std::fs::read_to_string(folder.join("status")).unwrap();
    let field = |name| status.lines().find_map(|line| line.strip_prefix(name));
    let memory = field("RssAnon:").or(field("VmRSS:")).unwrap();
    let entries = |name| std::fs::read_dir(folder.join(name)).unwrap().count();
    [memory.trim_end_matches("kB").trim().parse().unwrap(), entries("fd"), entries("task")]
}

/// 1000 bad messages while 20 clients hang, which then vanish.
fn misbehave(server: &Server) {
    let level = server.handler("noise", "ebn0_db");
    let hang = |client: usize| {
        let mut stream = TcpStream::connect(&server.host).unwrap();
        let host = &server.host;
        let whole =
            format!("GET /api/dashboard/stream/noise.output HTTP/1.1\r\nHost: {host}\r\n\r\n");
        let request = match client % 4 {
            // More answers than a socket holds, and nobody reads them.
            0 => format!(
                "GET /dashboard/vendor/uplot/uPlot.iife.min.js HTTP/1.1\r\nHost: {host}\r\n\r\n"
            )
            .repeat(200),
            1 => whole,
            2 => whole[..30].into(),
            _ => format!(
                "POST {level} HTTP/1.1\r\nHost: {host}\r\nContent-Type: \
                 application/json\r\nContent-Length: 99\r\n\r\n{{"
            ),
        };
        stream.write_all(request.as_bytes()).unwrap();
        stream
    };
    let clients: Vec<_> = (0..20).map(hang).collect();

    let bad_values = [
        json!({"F64": 1e9}),
        json!({"String": "x".repeat(10_000)}),
        json!({"Bool": true}),
        json!({"VecF32": [1.0, 2.0]}),
        json!({"Isize": -1000}),
        json!({"MapStrPmt": {"a": "Null"}}),
        json!("Finished"),
    ];
    for _ in 0..100 {
        for value in &bad_values {
            assert_eq!(server.post(&level, value).json(), "InvalidValue", "{value}");
        }
        assert_eq!(server.request(&format!("POST {level}"), &[], "{").status, 400);
        assert_eq!(server.post(&level, &json!({"Any": 1})).status, 422);
        assert_eq!(server.set("m", "many").status, 400);
    }
    server.assert_flowing();
    drop(clients);
    server.assert_flowing();
}

#[test]
fn bad_messages_and_fickle_clients_leave_it_running_with_flat_memory() {
    let server = Server::start("cpm --set ebn0_db=3");
    // The first round grows the allocator's pools to their working size.
    misbehave(&server);
    let [memory, files, threads] = footprint(&server);
    misbehave(&server);
    let after = footprint(&server);
    // To keep each bad message would take 1000 KiB, and each client's buffers more than that.
    assert!(after[0] < memory + 512, "from {memory} to {} KiB", after[0]);
    assert!(after[1] <= files + 2 && after[2] <= threads + 2, "{files}, {threads}; {after:?}");
    assert_eq!(server.get(&server.handler("noise", "ebn0_db")).json(), json!({"F64": 3.0}));
    assert_eq!(server.live()["revision"], 0);
}

#[test]
fn a_paced_flowgraph_leaves_the_core_to_others() {
    let scratch = crate::common::Scratch::new();
    let replayed = r#"
        format = 1
        connect = ["source > again > sink"]
        blocks.source = { type = "random_bits", count = 1000 }
        blocks.again = { type = "repeat" }
        blocks.sink = { type = "null_sink" }
    "#;
    scratch.write("replayed.toml", replayed);
    let servers = ["cpm", "replayed.toml"]
        .map(|name| Server::spawn(scratch.command(&format!("serve {name} --load 2"))));
    // User and system time, in hundredths of a second.
    let ticks = |server: &Server| -> u64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.process.id())).unwrap();
        stat.split(' ').skip(13).take(2).map(|field| field.parse::<u64>().unwrap()).sum()
    };
    servers[0].counts_after(1.0);
    let (before, started) = (servers.each_ref().map(ticks), std::time::Instant::now());
    std::thread::sleep(std::time::Duration::from_secs(1));
    for (server, before) in servers.iter().zip(before) {
        let share = (ticks(server) - before) as f64 / 100.0 / started.elapsed().as_secs_f64();
        assert!(share < 0.2, "{share}");
        assert_eq!(server.live()["status"]["state"], "running");
    }
}
