//! Importance sampling. The whole table is in `tests/reference`.

use crate::common::{
    Scratch, assert_ber, assert_contains, assert_refused, json, points, stdout, text,
};

const ALAMOUTI: &str = "sweep uncoded --set tx=2 --set fading=frame --rare";

#[test]
fn a_point_settles_on_the_exact_rate_with_any_number_of_threads() {
    let results =
        [1, 3].map(|threads| json(&format!("{ALAMOUTI} --ebn0 24,30 --threads {threads}")));
    assert_eq!(results[0], results[1]);
    let point = &points(&results[0], 0)[0];
    assert!(point["settled"] == true && point["ended_by"] == "min-frame-errors", "{point}");
    assert_ber("24 dB", point, 1.1731e-5, 0.0);
}

#[test]
fn an_unsettled_point_is_an_interval_in_the_table_the_csv_and_the_plot() {
    let scratch = Scratch::new();
    let output = scratch.run(&format!("{ALAMOUTI} --ebn0 44 --bits 2e6 --out r"), 0);
    assert_contains(&text(&output.stdout), &["44  -  ", "no: too few bits"]);
    let csv = text(&scratch.read("r/sweep.csv"));
    let cell = |name| {
        csv.lines()
            .next()
            .unwrap()
            .split(',')
            .zip(csv.lines().nth(1).unwrap().split(','))
            .find(|pair| pair.0 == name)
            .unwrap()
            .1
    };
    assert_eq!((cell("ber"), cell("fer"), cell("settled")), ("", "", "false"));
    assert!(cell("ber_high").parse::<f64>().unwrap() > 1e-4);
    let plot = text(&scratch.read("r/sweep.svg"));
    assert!(plot.contains("unsettled") && !plot.contains("<polygon"));
}

#[test]
fn a_rare_sweep_is_extended_but_never_mixed_with_a_plain_one() {
    let scratch = Scratch::new();
    scratch.run(&format!("{ALAMOUTI} --max-bits 1e7 --ebn0 10 --out r"), 0);
    let both = format!("{ALAMOUTI} --max-bits 1e7 --ebn0 10,20");
    assert_eq!(scratch.json(&format!("{both} --out r")), json(&both));
    scratch
        .assert_refused(&format!("{} --out r", both.replace("--rare", "")), &["a different sweep"]);
}

#[test]
fn a_plain_sweep_that_runs_out_of_bits_suggests_it_only_in_fading() {
    let log = |link| {
        text(&Scratch::new().run(&format!("sweep {link} --ebn0 60 --max-bits 1e4"), 0).stderr)
    };
    assert!(
        log("uncoded").contains("--rare") && !log("uncoded --set fading=none").contains("--rare")
    );
    assert!(stdout("sweep uncoded --ebn0 5").contains("FER"));
}

/// Endless CPM without frames, whose symbols reach from one fade into the next.
fn endless(scratch: &Scratch, mix: &str, unmix: &str) {
    let blocks = format!(
        "mix = {{ {mix} }}\nunmix = {{ {unmix} }}\ntx.flowgraph = 'cpm/transmitter'\nrx.flowgraph \
         = 'cpm/receiver'\nfading = {{ type = 'rayleigh_fading', hold = 50 }}\ncombiner.type = \
         'matched_combiner'\nerrors.frame = 100"
    );
    scratch.link(
        "a.toml",
        "mix > tx > fading > noise > combiner > rx > unmix",
        &["fading.gains > combiner.gains"],
        &blocks,
    );
}

#[test]
fn a_link_that_remembers_a_little_agrees_with_a_plain_sweep_and_one_that_remembers_much_is_refused()
{
    let scratch = Scratch::new();
    // An interleaver gives the stream frames, which the trials then follow.
    for (mix, unmix) in [("'wire'", "'wire'"), ("'interleaver', frame = 700", "'deinterleaver'")] {
        endless(&scratch, &format!("type = {mix}"), &format!("type = {unmix}"));
        let plain = scratch.first_point("sweep a.toml --ebn0 20 --bits 2e6");
        let [ber, error] = ["ber", "ber_standard_error"].map(|key| plain[key].as_f64().unwrap());
        let rare = scratch.json("sweep a.toml --ebn0 20 --rare");
        assert_ber(mix, &points(&rare, 0)[0], ber, error / ber);
    }
    endless(&scratch, "type = 'delay', items = 350", "type = 'delay', items = -350");
    scratch.assert_refused("sweep a.toml --ebn0 20 --rare", &["remembers"]);
}

#[test]
fn links_without_one_flat_fading_are_refused() {
    assert_refused("sweep msk --ebn0 12 --rare", &["rayleigh_fading", "has none"]);
    assert_refused("sweep multipath --set profile=1,1 --ebn0 12 --rare", &["not multipath"]);
}
