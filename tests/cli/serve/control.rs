//! Reading and changing a served flowgraph.

use serde_json::{Value, json};

use super::{Server, wait_for};
use crate::common::{self, Scratch, assert_contains, number};

#[test]
fn the_rest_api_is_that_of_futuresdr() {
    let server = Server::start("l2-cpm");
    assert_eq!(server.get("/api/fg/").json(), json!([0]));
    let flowgraph: futuresdr::runtime::FlowgraphDescription =
        serde_json::from_value(server.get("/api/fg/0/").json()).unwrap();
    let drawn = common::json("graph l2-cpm");
    let mut names = drawn["blocks"].as_array().unwrap().iter().map(|block| &block["name"]);
    assert!(flowgraph.blocks.iter().all(|block| names.any(|name| *name == block.instance_name)));
    assert_eq!((flowgraph.blocks.len(), flowgraph.stream_edges.len()), (11, 14));

    let level = server.handler("noise", "ebn0_db");
    assert_eq!(server.get(&level).json(), json!({"F64": 10.0}));
    assert_eq!(server.post(&level, &json!({"U32": 7})).json(), "Ok");
    assert_eq!(server.get(&level.replace("ebn0_db", "0")).json(), json!({"F64": 7.0}));
    assert_eq!(server.post(&level.replace("call", "post"), &json!({"F32": 2.5})).status, 202);
    assert_eq!(server.post(&level, &json!("Null")).json(), json!({"F64": 2.5}));
    assert_eq!(server.control("ebn0_db")["value"], "2.5");
    let counts = server.get(&server.handler("errors", "counts")).json();
    assert!(counts["MapStrPmt"]["ber_high"]["F64"].is_f64(), "{counts}");

    assert_eq!(server.get("/api/fg/0/block/0/").json()["instance_name"], "source");
    assert_eq!(server.get("/api/fg/1/").status, 404);
    assert_eq!(server.get("/api/fg/0/block/11/").status, 400);
    assert_eq!(server.get("/api/fg/0/block/0/call/nothing/").status, 400);
}

#[test]
fn a_live_change_keeps_the_blocks_and_counts_no_bit_from_before_it() {
    let server = Server::start("cpm --set ebn0_db=-5");
    assert_eq!(server.control("ebn0_db")["effect"], "live");
    assert!(number(&server.counts_after(1e5)["ber"]) > 0.1);
    assert_eq!(server.set("ebn0_db", "40").json()["rebuilt"], false);
    assert_eq!(server.counts_after(3e5)["bit_errors"], 0);
}

#[test]
fn a_structural_change_rebuilds_and_a_bad_one_harms_nothing() {
    let server = Server::start("l2-cpm");
    server.set("ebn0_db", "4").json();
    assert_eq!(server.control("rx")["effect"], "rebuild");
    assert_eq!(server.set("rx", "2").json()["rebuilt"], true);
    let second = server.handler("noise[1]", "ebn0_db");
    assert_eq!(server.get(&second).json(), json!({"F64": 4.0}));

    for (name, value, reason) in
        [("rx", "9", "up to 4"), ("m", "3", "`m`"), ("ebn0_db", "loud", "loud"), ("rz", "1", "rz")]
    {
        let answer = server.set(name, value);
        assert_eq!(answer.status, 400);
        assert_contains(&answer.body, &[reason]);
    }
    assert_eq!(server.control("rx")["value"], "2");
    server.assert_flowing();
}

#[test]
fn a_stopped_flowgraph_waits_for_a_restart() {
    let server = Server::start("cpm");
    server.counts_after(1.0);
    server.post("/api/dashboard/action/stop", &json!({})).json();
    assert_eq!(server.set("sps", "4").json()["rebuilt"], false);
    assert_eq!(server.live()["status"]["state"], "stopped");
    assert!(number(&server.counts()["bits"]) > 0.0, "the last reading is kept");
    assert_eq!(server.get("/api/fg/").json(), json!([]));
    server.post("/api/dashboard/action/restart", &json!({})).json();
    server.assert_flowing();
}

#[test]
fn a_snapshot_shows_the_stream() {
    let server = Server::start("l2-cpm");
    let path = "/api/dashboard/stream/transmitter%2Fencoder.output";
    let view = wait_for(|| Some(server.get(path).json()).filter(Value::is_object));
    assert_eq!(view["start"].as_u64().unwrap() % 8, 0);
    let ports = view["ports"].as_array().unwrap();
    assert_eq!(ports.len(), 2);
    for port in ports {
        let numbers = |key: &str| port[key].as_array().unwrap().iter().map(number);
        // Each antenna sends half of the power, at a constant envelope.
        assert!(numbers("re").zip(numbers("im")).all(|(i, q)| (i * i + q * q - 0.5).abs() < 1e-4));
        let bins: Vec<_> = numbers("spectrum_db").map(|level| 10_f64.powf(level / 10.0)).collect();
        assert!((bins.iter().sum::<f64>() / bins.len() as f64 - 0.5).abs() < 1e-3);
    }
}

#[test]
fn a_sweep_gives_the_counts_of_its_command() {
    let server = Server::start("cpm --set sps=4");
    let order = json!({
        "ebn0": "0:3:6", "vary": "labels=gray,natural", "min_frame_errors": "20",
        "max_bits": "1e5",
    });
    server.post("/api/dashboard/sweep", &order).json();
    wait_for(|| (server.get("/api/dashboard/sweep").json()["running"] == false).then_some(()));
    let results = server.get("/api/dashboard/sweep/sweep.json").json();
    let command = results["command"].as_str().unwrap().strip_prefix("spacetime ").unwrap();
    assert_contains(command, &["sps=4", "labels=gray,natural"]);
    assert_eq!(results, common::json(command));
    assert_eq!(server.get("/api/dashboard/sweep/sweep.csv").body.lines().count(), 7);
    assert_contains(&server.get("/api/dashboard/sweep/sweep.svg").body, &["<svg"]);
}

#[test]
fn a_file_is_written_whole_and_only_once() {
    let scratch = Scratch::new();
    scratch.write("symbols.txt", "1\n-1\n".repeat(20_000));
    let line = "cpm/modulate --set input=symbols.txt --set output=";
    scratch.run(&format!("run {line}run.cf32"), 0);
    let server = Server::spawn(scratch.command(&format!("serve {line}served.cf32")));
    wait_for(|| (server.live()["status"]["state"] == "ended").then_some(()));
    assert_contains(&server.set("sps", "4").body, &["served.cf32", "--force"]);
    assert!(scratch.read("served.cf32") == scratch.read("run.cf32"));
}

const SOFT_RECEIVER: &str = r#"
format = 1
connect = ["source > labels > mapper > fading > noise > combiner > metrics > sink", "fading.gains > combiner.gains"]
params.ebn0_db = 0
[blocks]
source = { type = "random_bits" }
labels = { type = "bits_to_symbols", m = 4 }
mapper = { type = "mapper", constellation = "qpsk" }
fading = { type = "rayleigh_fading" }
noise = { type = "awgn", use = ["ebn0_db"] }
combiner = { type = "alamouti_combiner", tx = 1 }
metrics = { type = "rail_metrics" }
sink = { type = "null_sink" }
"#;

#[test]
fn a_receiver_is_told_the_new_noise_level_unless_it_has_its_own() {
    let scratch = Scratch::new();
    scratch.write("soft.toml", SOFT_RECEIVER);
    let server = Server::spawn(scratch.command("serve soft.toml"));
    let believed = server.handler("metrics", "noise_power");
    let assert_believed = |power: f64| {
        assert!((number(&server.get(&believed).json()["F64"]) / power - 1.0).abs() < 1e-9);
    };
    // Two bits to a symbol of unit energy.
    assert_believed(0.5);
    assert_eq!(server.set("ebn0_db", "10").json()["rebuilt"], false);
    assert_believed(0.05);
    server.post(&server.handler("noise", "ebn0_db"), &json!({"F64": 20})).json();
    assert_believed(0.005);
    server.post(&believed, &json!({"F64": 3})).json();
    server.set("ebn0_db", "0").json();
    assert_believed(3.0);
    server.post("/api/dashboard/action/restart", &json!({})).json();
    assert_believed(3.0);
    server.post("/api/dashboard/set", &json!({"block": "metrics", "name": "noise_power"})).json();
    assert_believed(0.5);
}

#[test]
fn a_receiver_that_cannot_be_told_is_rebuilt() {
    let server = Server::start("ss-fh-cpm --set users=1");
    assert_eq!(server.control("ebn0_db")["effect"], "rebuild");
    assert_eq!(server.set("ebn0_db", "1.25").json()["rebuilt"], true);
}
