//! Importance sampling against exact error rates.

use fsdr_spacetime::blocks::items::{Gain, Item};
use fsdr_spacetime::blocks::registry::{BlockType, Plan, Port, Registry};
use fsdr_spacetime::dsp::Complex32;
use futuresdr::blocks::Apply;

use crate::common::{Scratch, assert_ber, first_point, number, points};

fn point(link: &str, level: f64, options: &str) -> serde_json::Value {
    let link = link.replace(' ', " --set ");
    first_point(&format!("sweep {link} --ebn0 {level} --rare {options}"))
}

#[test]
fn settled_points_have_the_exact_rates() {
    for (link, level, ber) in [
        ("uncoded fading=frame", 44.0, 9.9524e-6),
        ("uncoded fading=frame", 84.0, 9.9527e-10),
        ("uncoded fading=frame tx=2", 24.0, 1.1731e-5),
        ("uncoded fading=frame tx=2", 44.0, 1.1885e-9),
        ("uncoded fading=frame tx=2 frame=500", 44.0, 1.1885e-9),
        ("uncoded fading=frame tx=2 rx=2", 13.0, 9.7831e-6),
        ("uncoded fading=frame tx=2 rx=2", 23.0, 1.3315e-9),
        ("uncoded fading=frame tx=2 rx=4", 6.0, 1.8324e-5),
        ("uncoded fading=frame tx=2 rx=4 frame=500", 12.0, 2.5717e-9),
        ("uncoded fading=frame rx=2 frame=500 k_factor=5", 28.0, 8.1974e-10),
        ("uncoded fading=frame rx=2 frame=500 rx_correlation=0.9", 45.0, 9.8657e-10),
        ("uncoded fading=doppler tx=2", 34.0, 1.1871e-7),
        ("mimo rx=2 k_factor=4 tx_correlation=0.7 rx_correlation=0.5", 10.0, 1.589e-4),
    ] {
        let point = point(link, level, "");
        assert_eq!(point["settled"], true, "{link}");
        assert_ber(link, &point, ber, 0.0);
    }
}

#[test]
fn intervals_hold_the_true_rate() {
    let holds = |seed: &u32| {
        let point = point("uncoded fading=frame tx=2", 24.0, &format!("--seed {seed}"));
        (number(&point["ber_low"])..=number(&point["ber_high"])).contains(&1.1731e-5)
    };
    assert!((1..=100).filter(holds).count() >= 90);
}

#[test]
fn a_code_of_deficient_rank_does_not_settle_wrongly() {
    // Both antennas send the same, so the link is that of one antenna, and fails while the gains
    // are strong.
    let point = point("mimo code=s1,s1 fading=frame", 84.0, "--max-bits 1e8");
    assert!(
        (number(&point["ber_low"])..=number(&point["ber_high"])).contains(&9.9527e-10),
        "{point}"
    );
    assert_eq!(point["settled"], false);
}

/// A block that makes antenna 2 silent in one pair of symbols out of 1000. It gets so many `items`
/// per symbol.
fn muting<T: Item + bytemuck::Pod>(name: &'static str, items: usize) -> BlockType {
    let mute = move || {
        let mut count = 0;
        Apply::new(move |item: &T| {
            count += 1;
            let is_muted = count % items == 0 && (count / items - 1) % 2000 < 2;
            if is_muted { T::zeroed() } else { *item }
        })
    };
    let block_type =
        BlockType::new(name, "Mutes antenna 2", move |_| Ok(Plan::new(move |_| Ok(mute()))));
    block_type
        .states_facts()
        .input(Port::of::<T>("input", "All"))
        .output(Port::of::<T>("output", "Most"))
}

#[test]
fn a_link_with_a_few_bits_of_rank_one_does_not_settle_wrongly() {
    let wires = [
        "tx.output[1] > samples > fading.input[1]",
        "fading > noise > rx",
        "fading.gains > gains > rx.gains",
    ];
    let blocks = "tx = { flowgraph = 'uncoded/transmitter', tx = 2 }\nrx.flowgraph = \
                  'uncoded/receiver'\nfading = { type = 'rayleigh_fading', hold = 'frame' \
                  }\nsamples.type = 'mute'\ngains.type = 'mute_gains'\nsource.type = \
                  'random_bits'\nerrors.type = 'error_counter'\nnoise = { type = 'awgn', use = \
                  ['ebn0_db'] }";
    let ends = [
        "source > tx",
        "tx.output[0] > fading.input[0]",
        "rx > errors.received",
        "source > errors.sent",
    ];
    let scratch = Scratch::new();
    let connect = [&wires[..], &ends].concat();
    scratch.write(
        "a.toml",
        format!("format = 1\nconnect = {connect:?}\n[params]\nebn0_db = 0\n[blocks]\n{blocks}"),
    );
    // Those bits have one path, and half the power.
    let truth = 0.999 * 1.1885e-9 + 1e-3 * 1.9904e-5;
    for seed in 1..=3 {
        let mut registry = Registry::standard();
        registry.add(muting::<Complex32>("mute", 1)).unwrap();
        registry.add(muting::<Gain>("mute_gains", 2)).unwrap();
        let folder = scratch.path().display();
        let line = format!(
            "spacetime sweep {folder}/a.toml --ebn0 44 --rare --max-bits 2e8 --seed {seed} --out \
             {folder}/r --force"
        );
        fsdr_spacetime::command_line(
            registry,
            line.split(' ').map(std::ffi::OsString::from).collect::<Vec<_>>(),
        );
        let result = serde_json::from_slice(&scratch.read("r/sweep.json")).unwrap();
        let point = &points(&result, 0)[0];
        assert!(
            (number(&point["ber_low"])..=number(&point["ber_high"])).contains(&truth),
            "{point}"
        );
    }
}
