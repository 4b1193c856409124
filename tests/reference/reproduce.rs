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
    let page = text(&scratch.read("r/report.html"));
    assert_contains(
        &page,
        &["Sykora", "<svg", "spacetime sweep odstc", "Every result lies in its expected range"],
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
