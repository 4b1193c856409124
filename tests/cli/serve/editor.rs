//! `edit`, over HTTP: edits of the text, saving, and what a request may not do.

use serde_json::{Value, json};

use super::{Response, Server};
use crate::common::{self, Scratch, assert_contains, text};

const LINK: &str = r#"format = 1 # the version

connect = [
  # The signal.
  "source > tx > noise > rx > errors.received", # main chain
  { switch = "$count", case = { yes = "source > errors.sent", _ = ["source > noise"] } },
]

[params]
ebn0_db = 4 # in dB
count = { default = "yes", help = "Whether to count" }

[blocks]
# Random data.
source = { type = "random_bits", count = 2_000 }
tx = { flowgraph = "cpm/transmitter", m = { switch = "$count", case = { yes = 4, _ = 2 } } }
rx.flowgraph = "cpm/receiver"
errors = { type = "error_counter" }

[blocks.noise] # the channel
use = ["ebn0_db"]
switch = "$count"
case.yes = { type = "awgn" }
case._ = { type = "wire" }
"#;

fn editor(scratch: &Scratch, line: &str) -> Server {
    Server::spawn(scratch.command(&format!("edit {line}")))
}

fn end(name: &str) -> Value {
    let (block, port) = name.split_once('.').unwrap();
    json!({"block": block, "port": port, "index": null})
}

impl Server {
    fn check(&self, text: &str, edits: Value) -> Response {
        self.post("/api/editor/check", &json!({"text": text, "edits": edits}))
    }

    fn edited(&self, text: &str, edit: Value) -> String {
        self.check(text, json!([edit])).json()["text"].as_str().unwrap().into()
    }

    fn outline(&self, text: &str) -> Value {
        self.check(text, json!([])).json()["outline"].take()
    }

    fn run_text(&self, text: &str) -> Response {
        self.post("/api/editor/run", &json!({"text": text}))
    }

    fn file(&self) -> Value {
        self.get("/api/editor/file").json()
    }

    fn save(&self, text: &str, version: &Value) -> Response {
        self.post("/api/editor/file", &json!({"text": text, "version": version}))
    }
}

fn all(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

#[test]
fn each_edit_changes_what_it_must_and_nothing_else() {
    let server = editor(&Scratch::new(), "a.toml");
    let set = |block: &str, name: &str, value: Option<&str>| {
        json!({
            "do": "set", "block": Some(block).filter(|it| !it.is_empty()), "name": name,
            "value": value,
        })
    };
    let cut = |from, to| json!({"do": "disconnect", "from": end(from), "to": end(to)});
    let cases: [(Value, &[(&str, &str)]); 14] = [
        (set("source", "count", Some("1e4")), &[("2_000", "1e4")]),
        (set("source", "count", None), &[(", count = 2_000", "")]),
        (set("errors", "tail", Some("3")), &[("counter\" }", "counter\", tail = 3 }")]),
        (set("tx", "m", Some("8")), &[("yes = 4", "yes = 8")]),
        (set("rx", "h", Some("1/2")), &[("receiver\"\n", "receiver\"\nrx.h = \"1/2\"\n")]),
        (set("noise", "signal_power", Some("1")), &[("awgn\"", "awgn\", signal_power = 1")]),
        (set("", "ebn0_db", Some("-2.5")), &[("4 # in dB", "-2.5 # in dB")]),
        (set("", "count", Some("no")), &[("default = \"yes\"", "default = \"no\"")]),
        (
            cut("tx.output", "noise.input"),
            &[(
                "tx > noise > rx > errors.received\", # main chain",
                "tx\", # main chain\n  \"noise > rx > errors.received\",",
            )],
        ),
        (cut("source.output", "errors.sent"), &[("\"source > errors.sent\"", "[]")]),
        (
            json!({"do": "connect", "from": end("rx.output"), "to": end("errors.received")}),
            &[("} },\n]", "} },\n  \"rx > errors\",\n]")],
        ),
        (
            json!({"do": "rename", "block": "noise", "to": "hiss"}),
            &[
                ("> noise >", "> hiss >"),
                ("> noise\"", "> hiss\""),
                ("blocks.noise", "blocks.hiss"),
            ],
        ),
        (
            json!({"do": "remove", "blocks": ["source"]}),
            &[
                ("source > tx", "tx"),
                ("\"source > errors.sent\"", "[]"),
                ("\"source > noise\"", ""),
                ("# Random data.\nsource = { type = \"random_bits\", count = 2_000 }\n", ""),
            ],
        ),
        (
            json!({"do": "move", "positions": {"rx": [10, -20], "gone": [0, 0]}}),
            &[("\"wire\" }\n", "\"wire\" }\n\n[layout]\nrx = [10, -20]\n")],
        ),
    ];
    for (edit, changes) in cases {
        let expected = changes.iter().fold(LINK.into(), |text: String, (a, b)| text.replace(a, b));
        assert_eq!(server.edited(LINK, edit.clone()), expected, "{edit}");
    }
    let promoted =
        server.edited(LINK, json!({"do": "promote", "block": "source", "name": "count"}));
    assert_contains(
        &promoted,
        &["count = \"$source_count\"", "source_count = { default = 2000, help"],
    );
    // An inherited value stays so, and no other block takes the new parameter up.
    let sharing = LINK.replace("rx.flowgraph", "rx.use = '*'\nrx.flowgraph");
    let promoted = server.edited(&sharing, json!({"do": "promote", "block": "tx", "name": "h"}));
    assert_contains(&promoted, &["h = \"$tx_h\"", "tx_h = { optional = true"]);
    for (edit, reason) in [
        (set("source", "cuont", Some("1")), "no parameter `cuont`"),
        (set("tx", "m", None), "a case of a `switch` needs a value"),
        (json!({"do": "rename", "block": "rx", "to": "tx"}), "a block `tx` already"),
        (json!({"do": "add", "block": "a b", "table": "{}"}), "cannot be a name"),
    ] {
        let refusal = server.check(LINK, json!([edit]));
        assert_eq!(refusal.status, 400);
        assert_contains(&refusal.body, &[reason]);
    }
}

#[test]
fn in_every_bundled_flowgraph_one_value_is_one_line_and_each_wire_can_be_cut() {
    let server = editor(&Scratch::new(), "a.toml");
    for listed in all(&common::json("list")["flowgraphs"]) {
        let name = listed["name"].as_str().unwrap();
        let original = common::stdout(&format!("show {name}"));
        let outline = server.outline(&original);
        let block =
            all(&outline["blocks"]).iter().rfind(|it| !all(&it["fields"]).is_empty()).unwrap();
        let edit = json!({
            "do": "set", "block": block["name"], "name": block["fields"][0]["name"],
            "value": "77",
        });
        let edited = server.edited(&original, edit);
        let only_in =
            |a: &str, b: &str| a.lines().filter(|it| !b.lines().any(|line| line == *it)).count();
        assert!(
            only_in(&edited, &original) == 1 && only_in(&original, &edited) <= 1,
            "{name}:\n{edited}"
        );

        let ends = |outline: &Value| -> Vec<_> {
            all(&outline["wires"]).iter().map(|it| [it["from"].clone(), it["to"].clone()]).collect()
        };
        let mut wires = ends(&outline);
        if !wires.is_empty() {
            let [from, to] = wires.remove(wires.len() / 2);
            let cut =
                server.check(&original, json!([{"do": "disconnect", "from": from, "to": to}]));
            assert_eq!(ends(&cut.json()["outline"]), wires, "{name}");
        }
    }
}

#[test]
fn an_unfinished_flowgraph_shows_its_streams_and_each_fault_in_its_place() {
    let server = editor(&Scratch::new(), "a.toml");
    let whole = server.outline(LINK);
    assert_eq!(whole["problems"], json!([]));
    let field = all(&whole["blocks"][2]["fields"]).iter().find(|it| it["name"] == "m").unwrap();
    assert_eq!((&field["value"], &field["origin"]), (&json!("4"), &json!("inherited")));

    let broken =
        LINK.replace("> rx > errors", "> errors").replace("count = 2_000", "count = 2_000, x = 1");
    let outline = server.outline(&broken);
    let places: Vec<_> =
        all(&outline["problems"]).iter().map(|it| json!([it["block"], it["wire"]])).collect();
    assert_eq!(json!(places), json!([["source", null], ["rx", null], ["rx", null], [null, 2]]));
    let outline = server.outline(&LINK.replace("> rx > errors", "> errors"));
    assert_contains(
        &outline["wires"][1].to_string(),
        &["tx/modulator.output", "samples", "power 1"],
    );

    let unreadable = server.check("format = 1\n[blocks", json!([])).json();
    assert_contains(&unreadable["problem"].to_string(), &["a.toml:2", "not valid TOML"]);
}

#[test]
fn positions_do_not_make_a_sweep_another_one() {
    let scratch = Scratch::new();
    let sweep = "sweep a.toml --ebn0 2 --bits 1e4 --out r";
    let before = scratch.write("a.toml", LINK).json(sweep);
    let after = scratch.write("a.toml", format!("{LINK}\n[layout]\nrx = [1, 2]\n")).json(sweep);
    assert_eq!(before, after);
}

#[test]
fn saving_keeps_the_encoding_and_never_overwrites_unasked() {
    let scratch = Scratch::new();
    let windows = |text: &str| -> Vec<u8> {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect()
    };
    let server = editor(scratch.write("a.toml", windows(LINK)), "a.toml");
    let first = server.file();
    assert_eq!(first["text"], LINK);
    let second = server.save("# é\nunfinished = [\n", &first["version"]).json();
    assert_eq!(scratch.read("a.toml"), windows("# é\nunfinished = [\n"));
    scratch.write("a.toml", "theirs");
    for seen in [&second["version"], &Value::Null] {
        assert_eq!(server.save(LINK, seen).status, 409);
    }
    assert_eq!(scratch.read("a.toml"), b"theirs");
    assert_eq!(std::fs::read_dir(scratch.path()).unwrap().count(), 1);
}

#[test]
fn the_command_line_says_what_is_edited() {
    let scratch = Scratch::new();
    for (line, name) in
        [("cpm/receiver", "cpm-receiver.toml"), ("b.toml --from cpm/receiver", "b.toml")]
    {
        let file = editor(&scratch, line).file();
        assert_eq!((&file["name"], &file["version"]), (&json!(name), &Value::Null));
        assert_eq!(file["text"], common::stdout("show cpm/receiver"));
    }
    scratch.write("a.toml", LINK).write("big.toml", "#".repeat(60_000)).write("folder/x", "");
    for (line, reason) in [
        ("a.toml --from cpm", "exists already"),
        ("nowhere/a.toml", "does not exist"),
        ("folder", "not a plain file"),
        ("big.toml", "limit of 56 KiB"),
        ("a.toml --allow-folder a.toml", "not a folder"),
        ("a.toml --bind 0.0.0.0:0", "needs a token"),
    ] {
        scratch.assert_refused(&format!("edit {line}"), &[reason]);
    }
}

fn copying(from: &str, to: &str) -> String {
    format!(
        "format = 1\nconnect = ['a > b']\n[blocks]\na = {{ type = 'signal_source', path = {from} \
         }}\nb = {{ type = 'signal_sink', path = {to} }}\n"
    )
}

#[test]
fn a_typed_path_is_saved_but_opened_only_in_an_allowed_folder() {
    let scratch = Scratch::new();
    scratch
        .write("open/in.cf32", [0; 80])
        .write("secret.cf32", [0; 80])
        .write("secret.toml", "hush");
    let server = editor(&scratch, "a.toml --allow-folder open");
    let mut texts = Vec::from(
        [
            ("'secret.cf32'", "'null'"),
            ("'open/../secret.cf32'", "'null'"),
            ("'open/in.cf32,secret.cf32'", "'null'"),
            ("['open/in.cf32', 'secret.cf32']", "'null'"),
            ("'open'", "'null'"),
            ("'open/in.cf32'", "'out.cf32'"),
            ("'open/in.cf32'", "'-'"),
            ("'open/in.cf32'", "'sdr:driver=dummy'"),
        ]
        .map(|(from, to)| copying(from, to)),
    );
    texts.push("format = 1\nblocks.a.flowgraph = 'secret.toml'".into());
    texts.push(format!("params_from = 'secret.toml'\n{LINK}"));
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../out.cf32", scratch.path().join("open/link.cf32")).unwrap();
        texts.push(copying("'open/in.cf32'", "'open/link.cf32'"));
    }
    for text in texts {
        server.save(&text, &server.file()["version"]).json();
        let refusal = server.run_text(&text);
        for answer in [&refusal.body, &server.outline(&text)["problems"].to_string()] {
            let tells = answer.contains("--allow-") || answer.contains("a web page cannot");
            assert!(refusal.status == 400 && tells && !answer.contains("hush"), "{text}\n{answer}");
        }
    }
    assert!(!scratch.path().join("out.cf32").exists());
    assert_eq!(server.get("/api/dashboard/live").status, 404);

    server.run_text(&copying("'open/in.cf32'", "'open/out.cf32'")).json();
    super::wait_for(|| (server.live()["status"]["state"] == "ended").then_some(()));
    assert_eq!(scratch.read("open/out.cf32"), [0; 80]);
    assert_contains(
        &server.run_text(&copying("'open/in.cf32'", "'open/out.cf32'")).body,
        &["--force"],
    );
}

#[test]
fn the_parts_that_the_file_had_at_the_start_stay_open() {
    let scratch = Scratch::new();
    let link = LINK.replace("cpm/receiver", "part.toml");
    scratch.write("part.toml", common::stdout("show cpm/receiver")).write("a.toml", &link);
    editor(&scratch, "a.toml").run_text(&link).json();
}

#[test]
fn the_rules_of_access_hold_for_the_editor_and_serve_has_none() {
    let scratch = Scratch::new();
    let body = json!({"text": "x"}).to_string();
    let server = editor(&scratch, "a.toml");
    for header in [
        "Origin: http://elsewhere.example",
        "Host: elsewhere.example",
        "Sec-Fetch-Site: cross-site",
    ] {
        assert_eq!(server.request("POST /api/editor/file", &[header], &body).status, 403);
    }
    assert_eq!(server.save(&"#".repeat(70_000), &Value::Null).status, 413);
    assert_eq!(
        server.post("/api/editor/file", &json!({"text": "x", "name": "b.toml"})).status,
        422
    );
    assert_eq!(
        editor(&scratch, "a.toml --token 0123456789abcdef").save("x", &Value::Null).status,
        401
    );
    assert_eq!(Server::start("msk").save("x", &Value::Null).status, 404);
    assert_eq!(std::fs::read_dir(scratch.path()).unwrap().count(), 0);
}

#[test]
fn restart_takes_up_a_changed_file_but_no_new_path() {
    let scratch = Scratch::new();
    let server =
        Server::spawn(scratch.write("a.toml", LINK).command("serve a.toml --set count=yes"));
    let restart = || server.post("/api/dashboard/action/restart", &json!({}));
    server.set("ebn0_db", "9").json();
    restart().json();
    assert_eq!(server.control("ebn0_db")["value"], "9");
    scratch.write(
        "a.toml",
        LINK.replace("4 # in dB", "7").replace("default = \"yes\"", "default = \"no\""),
    );
    restart().json();
    assert_eq!(
        [&server.control("ebn0_db")["value"], &server.control("count")["value"]],
        ["7", "yes"]
    );
    let sink = LINK
        .replace("\n]", "\n'tx > out']")
        .replace("rx.flow", "out = { type = 'signal_sink', path = 'x.cf32' }\nrx.flow");
    for (changed, reason) in [("[", "not valid TOML"), (&sink, "--allow-folder")] {
        scratch.write("a.toml", changed);
        assert_contains(&restart().body, &[reason]);
        assert_eq!(server.live()["status"]["state"], "running", "{}", text(changed.as_bytes()));
    }
}
