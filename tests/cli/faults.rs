//! Faulty flowgraphs are refused before they run, with the place and a remedy.

use crate::common::{Scratch, assert_refused};

const LINK: &str = r#"format = 1
connect = [
  "source > mapper > modulator > noise > detector > demapper > errors.received",
  "source > errors.sent",
]
[params]
ebn0_db = 5
[blocks]
source = { type = "random_bits", count = 1000 }
mapper = { type = "bits_to_symbols" }
modulator = { type = "cpm_modulator", sps = 4 }
noise = { type = "awgn", ebn0_db = "$ebn0_db" }
detector = { type = "cpm_detector", sps = 4 }
demapper = { type = "symbols_to_bits" }
errors = { type = "error_counter" }
"#;

#[test]
fn each_fault_is_named_with_its_line() {
    let cases: &[(&str, &str, &[&str])] = &[
        (
            "\"awgn\"",
            "\"awng\"",
            &["link.toml:12", "unknown block type `awng`", "did you mean `awgn`"],
        ),
        ("> noise >", "> nosie >", &["link.toml:3", "unknown block `nosie`", "`noise`?"]),
        ("errors.sent", "errors.send", &["link.toml:4", "unknown port `errors.send`", "`sent`?"]),
        (
            "modulator\", sps",
            "modulator\", spss",
            &["link.toml:11", "unknown parameter `spss`", "`sps`?"],
        ),
        ("$ebn0_db", "$ebno_db", &["link.toml:12", "`ebno_db`", "`ebn0_db`?"]),
        (
            "source > errors.sent",
            "mapper > errors.sent",
            &["link.toml:4", "`mapper.output` carries symbols", "`errors.sent` takes bits"],
        ),
        (
            "\"random_bits\", count = 1000",
            "\"null_source\", item = \"bytes\"",
            &["link.toml:3", "carries bytes", "takes bits"],
        ),
        (
            "  \"source > errors.sent\",\n",
            "\n",
            &["link.toml:15", "`errors.sent` is not connected"],
        ),
        (
            "[blocks]",
            "[blocks]\nspare = { type = \"random_bits\" }",
            &["link.toml:9", "`spare.output` is not connected", "null_sink"],
        ),
        (
            "[blocks]",
            "[blocks]\nspare = { flowgraph = \"uncoded/receiver\" }",
            &["link.toml:9", "input `spare.input` is not", "output `spare.output` is not"],
        ),
        (
            "source > errors.sent",
            "source > errors.sent\", \"demapper > errors.sent",
            &["link.toml:4", "already fed"],
        ),
        (
            "source > mapper",
            "demapper > mapper",
            &["link.toml:3", "cycle", "detector > demapper > mapper"],
        ),
        ("type = \"awgn\"", "flowgraph = \"link.toml\"", &["link.toml:12", "includes itself"]),
        (
            "modulator\", sps = 4",
            "modulator\", sps = 1",
            &["link.toml:11", "`sps`", "from 2 to 1024"],
        ),
        ("ebn0_db = 5", "ebn0_db = 1e9", &["link.toml:7", "out of range"]),
        (
            "modulator\",",
            "modulator\", m = 16, pulse = \"6rc\",",
            &["link.toml:13", "trellis states", "limit is 16384"],
        ),
        (
            "detector\",",
            "detector\", m = 16,",
            &["link.toml:13", "16 here, but 2 in `modulator`", "link.toml:11"],
        ),
        (
            "detector\", sps = 4",
            "detector\", sps = 8",
            &["link.toml:13", "must be 8, not 4", "link.toml:11"],
        ),
        ("modulator > noise", "modulator.output[1] > noise", &["link.toml:3", "from 0 to 0"]),
        ("sps = 4 }", "sps = }", &["link.toml:11", "not valid TOML"]),
        ("source > mapper", "source -> mapper", &["link.toml:3", "not `->`"]),
        ("ebn0_db = 5", "ebn0_db = \"five\"", &["link.toml:7", "not a number"]),
        ("format = 1", "format = 2", &["link.toml:1", "reads format 1"]),
        ("format = 1", "", &["link.toml:1", "format = 1"]),
        ("[params]", "[param]", &["link.toml:6", "`params`?"]),
        ("ebn0_db = 5", "ebn0_db = { help = \"SNR\" }", &["link.toml:7", "--set ebn0_db="]),
    ];
    let scratch = Scratch::new();
    scratch.write("link.toml", LINK).run("check link.toml", 0);
    for (good, bad, parts) in cases {
        assert!(LINK.contains(good), "{good}");
        scratch.write("link.toml", LINK.replacen(good, bad, 1));
        for command in ["check", "run"] {
            scratch.assert_refused(&format!("{command} link.toml"), parts);
        }
    }
}

#[test]
fn branches_that_meet_at_different_rates_are_refused() {
    let scratch = Scratch::new();
    scratch.link("w.toml", "encoder", &[], "encoder.type = 'bch_encoder'");
    scratch.assert_refused("check w.toml", &["rates into `errors` do not match"]);
}

#[test]
fn a_head_on_one_branch_is_refused_rather_than_cutting_the_other_short() {
    let scratch = Scratch::new();
    let file = |connect: &str| {
        let blocks = r#"source.type = "random_bits"
            first = { type = "head", count = 10 }
            a.type = "null_sink"
            b.type = "null_sink""#;
        format!(
            "format = 1\nconnect = [\"source > first > a\", \"{connect} > b\"]\n[blocks]\n{blocks}"
        )
    };
    scratch
        .write("x.toml", file("source"))
        .assert_refused("run x.toml", &["x.toml:5", "cut `b` short"]);
    scratch.write("x.toml", file("first")).run("run x.toml", 0);
}

#[test]
fn files_that_include_each_other_or_multiply_are_refused() {
    let scratch = Scratch::new();
    let uses = |file: &str| {
        format!("format = 1\n[blocks]\na.flowgraph = \"{file}\"\nb.flowgraph = \"{file}\"\n")
    };
    scratch.write("a.toml", uses("sub/b.toml")).write("sub/b.toml", uses("../a.toml"));
    scratch.assert_refused("check a.toml", &["sub/b.toml:3", "a.toml includes itself"]);
    for (levels, limit) in [(14, "1000 blocks"), (20, "16 levels")] {
        for level in 0..levels {
            scratch.write(&format!("{level}.toml"), uses(&format!("{}.toml", level + 1)));
        }
        scratch
            .write(&format!("{levels}.toml"), "format = 1")
            .assert_refused("check 0.toml", &[limit]);
    }
}

#[test]
fn faults_on_the_command_line_name_the_option() {
    assert_refused("check l2cpm", &["did you mean `l2-cpm`"]);
    assert_refused("check missing.toml", &["missing.toml"]);
    assert_refused("blocks awng", &["`awgn`?"]);
    assert_refused("run cpm --set puls=2rc", &["--set puls=2rc", "`pulse`?"]);
    assert_refused("run cpm --set pulse=2sinc", &["--set pulse=2sinc", "rec, rc or gauss"]);
    assert_refused("run cpm --set m=6", &["--set m=6", "power of two"]);
    assert_refused("run l2-cpm --set code=paralel", &["--set code=paralel", "`parallel`?"]);
    assert_refused("run cpm/transmitter", &["cannot run alone"]);
    assert_refused("sweep cpm", &["--ebn0"]);
    assert_refused("sweep cpm --ebn0 0:0:4", &["step"]);
    assert_refused("sweep cpm --ebn0 0:10:2", &["start:step:stop"]);
    assert_refused("rx ss-fh-cpm --from - --set rx=2", &["--set rx=2", "up to 1"]);
    assert_refused("sweep cpm --ebn0 0,999", &["--ebn0", "out of range"]);
    assert_refused("sweep cpm --ebn0 4 --vary m=2,5", &["--vary m=5"]);
    assert_refused("sweep cpm --ebn0 4 --set m=2 --vary m=4,8", &["varied already"]);
    assert_refused("sweep cpm --ebn0 4 --set ebn0_db=3", &["--ebn0 sets"]);
    assert_refused("sweep cpm --ebn0 4 --bits 0", &["at least 1"]);
    assert_refused("sweep cpm/detect --ebn0 4", &["ebn0_db"]);
}

#[test]
fn a_sweep_of_a_flowgraph_that_ignores_the_level_is_refused() {
    Scratch::new()
        .write("x.toml", LINK.replace("\"$ebn0_db\"", "5"))
        .assert_refused("sweep x.toml --ebn0 0,9", &["uses `ebn0_db`"]);
}

#[test]
fn typeset_signs_and_quotes_give_the_plain_result() {
    let scratch = Scratch::new();
    let plain = LINK.replace("ebn0_db = 5", "ebn0_db = -2");
    let typeset = plain.replace(" = -2", "\u{a0}= \u{2212}2").replace("\"awgn\"", "“awgn”");
    let [plain, typeset] =
        [plain, typeset].map(|file| scratch.write("x.toml", file).json("run x.toml"));
    assert_eq!(plain, typeset);
}
