use std::collections::BTreeSet;

use crate::common::{Scratch, assert_contains, text};

#[test]
fn a_quick_reproduction_is_as_expected_and_resumes() {
    let (scratch, command) = (Scratch::new(), "reproduce --quick --out r");
    let report = scratch.json(command);
    let verdict = |claim: &str| {
        let mut claims = report["papers"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|paper| paper["claims"].as_array().unwrap());
        claims.find(|finding| finding["claim"] == claim).unwrap()["verdict"].clone()
    };
    assert_eq!(verdict("Full diversity: parallel"), "holds");
    assert_eq!(verdict("The bandwidth of 2RC with h = 4/8,5/8"), "does not hold");
    assert_eq!(verdict("Full diversity: Wang-Xia, reduced"), "no verdict: not in the paper");
    for paper in report["papers"].as_array().unwrap() {
        for finding in paper["claims"].as_array().unwrap() {
            assert!(finding["missing"] == false && finding["source"] != "", "{finding}");
            assert_eq!(finding["value"].is_null(), finding["as_expected"].is_null());
        }
        for figure in paper["figures"].as_array().unwrap() {
            let table = text(&scratch.read(&format!("r/{}.csv", figure["name"].as_str().unwrap())));
            let levels: BTreeSet<_> =
                table.lines().skip(1).map(|row| row.rsplit(',').nth(3)).collect();
            assert!(!table.starts_with("curve,") || levels.len() > 1, "{figure}");
        }
    }
    let page = text(&scratch.read("r/report.html"));
    assert_contains(
        &page,
        &[
            "Sykora",
            "<svg",
            "spacetime sweep odstc",
            "measured values agree",
            "IEEE WCNC 2007",
            "Figure 7",
        ],
    );
    assert!(!page.contains("src=") && !page.contains("<link"));

    // Only what is missing is run again.
    let runs = std::fs::read_dir(scratch.path().join("r/runs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    std::fs::remove_dir_all(runs.max().unwrap()).unwrap();
    assert_eq!(text(&scratch.run(command, 0).stderr).matches("spacetime ").count(), 1);
    assert_eq!(text(&scratch.read("r/report.html")), page);
    scratch.assert_refused("reproduce --out r", &["another effort", "--force"]);
}

#[test]
fn a_result_outside_its_expected_range_fails_the_run() {
    let (scratch, command) = (Scratch::new(), "reproduce burst-alamouti --quick --out r");
    scratch.run(command, 0);
    for run in std::fs::read_dir(scratch.path().join("r/runs")).unwrap() {
        let path = run.unwrap().path().join("result.json");
        std::fs::write(
            &path,
            std::fs::read_to_string(&path)
                .unwrap()
                .replace("\"best_loss_db\": 0.", "\"best_loss_db\": 2."),
        )
        .unwrap();
    }
    assert_contains(&text(&scratch.run(command, 1).stderr), &["1 result left the expected range"]);
}
