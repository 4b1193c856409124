//! Stop rules, output files, and the counts' independence of threads and interruptions.

use std::process::{Command, Stdio};

use crate::common::{
    Scratch, assert_contains, assert_kept, first_point, json, number, points, text,
    wait_for_progress,
};

#[test]
fn threads_do_not_change_the_result_and_seeds_do() {
    let sweep = "sweep l2-cpm --ebn0 4:4:16 --vary rx=1,2 --max-bits 4e5 --min-ber 1e-3";
    let one = json(&format!("{sweep} --threads 1"));
    assert_eq!(json(&format!("{sweep} --threads 2")), one);
    assert_eq!(json(&format!("{sweep} --threads 7")), one);
    assert_ne!(points(&json(&format!("{sweep} --seed 2")), 0), points(&one, 0));
}

#[test]
fn each_rule_ends_a_point() {
    let endings = |options: &str| -> Vec<String> {
        points(&json(&format!("sweep msk {options}")), 0)
            .iter()
            .map(|point| point["ended_by"].as_str().unwrap().into())
            .collect()
    };
    assert_eq!(endings("--ebn0 0,30 --max-bits 1e6"), ["min-frame-errors", "max-bits"]);
    assert_eq!(endings("--ebn0 30 --max-bits 1e15 --max-seconds 0.2"), ["max-seconds"]);
    assert_eq!(endings("--ebn0 0,30,40 --min-ber 1e-2"), ["min-frame-errors", "min-ber"]);
    let fixed = json("sweep msk --ebn0 0 --bits 123456");
    assert_eq!(
        (&points(&fixed, 0)[0]["bits"], &points(&fixed, 0)[0]["ended_by"]),
        (&124_000.into(), &"bits".into())
    );
}

#[test]
fn esn0_differs_from_ebn0_by_the_bits_per_symbol() {
    let by_symbol = json("sweep cpm --set m=4 --esn0 -1 --bits 1e4");
    let point = &points(&by_symbol, 0)[0];
    assert!((number(&point["ebn0_db"]) + 1.0 + 10.0 * 2_f64.log10()).abs() < 1e-8);
    assert_eq!(
        first_point(&format!("sweep cpm --set m=4 --ebn0 {} --bits 1e4", point["ebn0_db"])),
        *point
    );
}

#[test]
fn a_fade_that_outlasts_the_frame_counts_as_one_trial() {
    let scratch = Scratch::new();
    let file =
        text(&scratch.run("show l2-cpm", 0).stdout).replace(r#"hold = "$tx""#, "hold = 1200");
    let result = scratch.write("slow.toml", file).json("sweep slow.toml --ebn0 8 --bits 6e4");
    assert_eq!(
        (&points(&result, 0)[0]["frames"], &points(&result, 0)[0]["trials"]),
        (&200.into(), &20.into())
    );
}

#[test]
fn results_are_written_and_kept_from_other_runs() {
    let (scratch, sweep) =
        (Scratch::new(), "sweep cpm --ebn0 2,30 --vary h=1/2;1/4,3/4 --bits 1e4 --out r");
    let first = scratch.run(sweep, 0);
    assert_contains(&text(&first.stdout), &["Eb/N0 (dB)", "95% low", "1/4,3/4"]);
    assert_contains(&text(&first.stderr), &["vector path", "sweep.svg"]);
    assert_contains(
        &text(&scratch.read("r/sweep.csv")),
        &["h,ebn0_db,esn0_db,bits,", "\n\"1/4,3/4\",30.0,30.0,10000,0,"],
    );
    assert_contains(
        &text(&scratch.read("r/sweep.svg")),
        &["Bit error rate", "h = 1/4,3/4", "no errors"],
    );
    let stored = scratch.read("r/sweep.json");
    assert_eq!(scratch.run(&format!("{sweep} --json"), 0).stdout, stored);

    for other in ["--seed 2", "--set m=4"] {
        scratch.assert_refused(&format!("{sweep} {other}"), &["different sweep", "--force"]);
    }
    assert_eq!(scratch.read("r/sweep.json"), stored);
    scratch.run(&format!("{sweep} --seed 2 --force"), 0);
    assert_ne!(scratch.read("r/sweep.json"), stored);
    scratch.write("r/sweep.json", "{\"format\": 2}").assert_refused(sweep, &["newer release"]);
    scratch.write("r/sweep.json", "notes").assert_refused(sweep, &["not a sweep's result"]);
}

#[test]
fn a_stored_sweep_takes_more_levels_but_drops_none() {
    // Released results must resume, so this file is never made afresh.
    let stored = include_str!("../data/format-1/sweep.json");
    let (scratch, sweep) = (Scratch::new(), "sweep cpm --set m=4 --vary h=1/4,1/2 --bits 1e4");
    scratch.write("r/sweep.json", stored);
    scratch.assert_refused(&format!("{sweep} --ebn0 0,4 --out r"), &["also holds 2 dB"]);
    let extended = scratch.run(&format!("{sweep} --ebn0 0:2:4 --out r --json"), 0);
    assert_contains(&text(&extended.stderr), &["resuming after 40000 bits"]);
    let [stored, extended] =
        [stored.as_bytes(), &extended.stdout].map(|json| serde_json::from_slice(json).unwrap());
    (0..2).for_each(|at| assert_kept(&points(&extended, 1)[at], &points(&stored, 1)[at]));
    assert_eq!(points(&extended, 1)[2], points(&json(&format!("{sweep} --ebn0 4")), 1)[0]);
    assert_contains(&text(&scratch.read("r/sweep.svg")), &["cpm: m = 4"]);
}

#[test]
fn an_interrupted_or_killed_sweep_resumes_to_the_same_result() {
    let (scratch, sweep) = (Scratch::new(), "sweep artm --ebn0 6,9 --bits 15e6");
    let mut stored = 0.0;
    for (signal, status) in [("-INT", Some(1)), ("-KILL", None)] {
        let mut command = scratch.command(&format!("{sweep} --threads 1 --out r"));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let progress = wait_for_progress(&scratch, &mut child, stored);
        Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
        assert_eq!(child.wait().unwrap().code(), status);
        assert!(progress > stored && text(&scratch.read("r/sweep.svg")).contains("unfinished"));
        stored = wait_for_progress(&scratch, &mut child, stored);
    }
    assert_eq!(scratch.json(&format!("{sweep} --out r")), json(sweep));
}

#[test]
#[cfg(not(feature = "mpi"))]
fn ranks_are_refused_without_mpi() {
    let output = crate::common::command("sweep msk --ebn0 0")
        .env("OMPI_COMM_WORLD_SIZE", "2")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_contains(&text(&output.stderr), &["--features mpi"]);
}
