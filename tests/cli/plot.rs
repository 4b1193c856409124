//! Figures: the frame error rate, plots against a parameter, and `plot`.

use crate::common::{Scratch, assert_contains, json, number, points, text};

#[test]
fn the_frame_error_rate_of_independent_bits_lies_in_its_interval() {
    let result =
        json("sweep uncoded --set fading=none --set constellation=bpsk --ebn0 6 --bits 1e6");
    let [low, rate, high] =
        ["fer_low", "fer", "fer_high"].map(|key| number(&points(&result, 0)[0][key]));
    let exact = 1.0 - (1.0 - 2.3883e-3_f64).powi(100);
    // The interval is two standard errors to each side.
    assert!((rate - exact).abs() < 0.75 * (high - low) && high - low < 0.02, "{low} {rate} {high}");
}

#[test]
fn a_sweep_at_one_level_is_drawn_against_what_it_varies() {
    let scratch = Scratch::new();
    let labels = |options: &str| {
        scratch.run(&format!("sweep uncoded {options} --bits 2e4 --out r --force"), 0);
        text(&scratch.read("r/sweep.svg"))
    };
    assert_contains(&labels("--ebn0 3 --vary k_factor=0:2:8"), &["\nk_factor\n", "Eb/N0 = 3 dB"]);
    assert_contains(&labels("--ebn0 3 --vary constellation=qpsk,8psk"), &["\n8psk\n"]);
    assert_contains(
        &labels("--ebn0 0,3 --vary k_factor=0.1,1,10 --against k_factor"),
        &["10⁻¹", "\n3 dB\n"],
    );
    assert_contains(&text(&scratch.read("r/sweep-fer.svg")), &["Frame error rate"]);
    scratch.assert_refused("sweep uncoded --ebn0 3 --against rx", &["--vary"]);
}

#[test]
fn stored_sweeps_old_and_new_are_drawn_together_in_each_format() {
    let scratch = Scratch::new();
    scratch.run("sweep uncoded --ebn0 0:5:10 --vary rx=1,2 --out a", 0);
    let old = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1/sweeps"))
        .unwrap();
    let old = old
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "json"))
        .min();
    scratch.write("old/sweep.json", std::fs::read(old.unwrap()).unwrap());
    let plot = "plot a old --label <new> --label old --title A&B --x-limits -1:8 --y-limits 1e-4:1";
    for (name, start) in [("p.svg", &b"<svg"[..]), ("p.pdf", b"%PDF"), ("p.PNG", b"\x89PNG")] {
        scratch.run(&format!("{plot} --theory qpsk:1x2 --out {name}"), 0);
        assert!(scratch.read(name).starts_with(start), "{name}");
    }
    assert_contains(
        &text(&scratch.read("p.svg")),
        &["&lt;new&gt;; rx = 2", "A&amp;B", "theory: QPSK, 1×2 Rayleigh"],
    );
    scratch.run(&format!("{plot} --rate fer --out f.svg"), 0);
    for (options, part) in [
        ("a --out p.svg", "--force"),
        ("a --out p.jpg", ".svg, .pdf or .png"),
        ("nowhere --out q.svg", "nowhere"),
        ("p.svg --out q.svg", "not a sweep's result"),
        ("a --theory 32qam --out q.svg", "qpsk:2x1"),
        ("a --y-limits 0:1 --out q.svg", "logarithmic"),
        ("a --label x --label y --label z --out q.svg", "2 curves"),
    ] {
        scratch.assert_refused(&format!("plot {options}"), &[part]);
    }
}
