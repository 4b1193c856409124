use crate::common::{Scratch, assert_all_arrive, assert_ber, assert_refused, json, number, points};

#[test]
fn the_receivers_have_their_reference_rates_at_4_db() {
    let result = json("sweep ss-fh-cpm --ebn0 4 --bits 4e4 --vary detector=fg,sic1,sic2,sud");
    for (curve, (ber, failed)) in
        [(4.0e-2, 80.0), (6.0e-2, 80.0), (7.9e-2, 80.0), (0.26, 50.0)].into_iter().enumerate()
    {
        assert_ber("4 dB", &points(&result, curve)[0], ber, f64::powf(failed, -0.5));
    }
    let result = json("sweep ss-fh-cpm --set users=1 --ebn0 3 --bits 1e5");
    assert_ber("one user", &points(&result, 0)[0], 9.3e-3, 0.1);
}

#[test]
fn a_frame_is_a_packet_of_all_users_and_energies_are_per_user() {
    let result = json("sweep ss-fh-cpm --set detector=joint --set users=2 --ebn0 9 --bits 2040");
    let point = &points(&result, 0)[0];
    assert!(point["frames"] == 10 && point["bit_errors"] == 0, "{point}");
    assert!((number(&point["esn0_db"]) - 9.0 - 10.0 * f64::log10(51.0 / 64.0)).abs() < 1e-6);
}

#[test]
fn any_number_of_bits_comes_back() {
    for bits in [1, 13, 307] {
        assert_all_arrive("ss-fh-cpm --set indices=independent --set ebn0_db=20", bits);
    }
}

#[test]
fn one_user_is_picked_out_of_several_by_its_number_and_the_seed() {
    let file = r#"format = 1
        connect = [
          "source > transmitter > channel > noise > receiver > errors.received",
          "channel.gains > receiver.gains",
          "source > errors.sent",
        ]
        [params]
        user = 3
        [blocks]
        source = { type = "random_bits", count = 2040 }
        transmitter = { flowgraph = "ss-fh-cpm/transmitter", users = 1, user = 3, seed = 7 }
        channel = { type = "multiple_access" }
        noise = { type = "awgn", ebn0_db = 8 }
        receiver = { flowgraph = "ss-fh-cpm/receiver", users = 1, seed = 7, batch = 1, use = ["user"] }
        errors = { type = "error_counter" }"#;
    let scratch = Scratch::new();
    let ber = |user| {
        number(
            &scratch.write("x.toml", file).json(&format!("run x.toml --set user={user}"))["counters"]
                [0]["ber"],
        )
    };
    assert!(ber(3) == 0.0 && ber(2) > 0.4);
}

#[test]
fn the_soft_blocks_make_a_link_of_their_own() {
    let file = r#"format = 1
        connect = [
          "source > encoder > transmitter > noise > detector > bits > decoder > decisions > errors.received",
          "priors > detector.priors",
          "source > errors.sent",
        ]
        [params]
        ebn0_db = 0
        [blocks]
        source.type = "random_bits"
        encoder = { type = "bch_encoder", n = 8, k = 1 }
        transmitter = { flowgraph = "cpm/transmitter", frame = 1 }
        noise = { type = "awgn", use = ["ebn0_db"] }
        priors = { type = "null_source", item = "metrics" }
        detector.type = "cpm_soft_detector"
        bits.type = "bit_metrics"
        decoder = { type = "bch_decoder", n = 8, k = 1 }
        decisions.type = "llrs_to_bits"
        errors = { type = "error_counter", frame = 1 }"#;
    // A lone MSK symbol is one of two orthogonal tones, and soft decoding of a repetition code
    // adds up their energies.
    let result = Scratch::new().write("x.toml", file).json("sweep x.toml --ebn0 3 --bits 5e4");
    assert_ber(
        "orthogonal signals",
        &points(&result, 0)[0],
        libm::erfc(f64::sqrt(10_f64.powf(0.3) / 2.0)) / 2.0,
        0.0,
    );
}

#[test]
fn signals_and_receivers_that_cannot_work_are_refused_with_the_reason() {
    assert_refused(
        "check ss-fh-cpm/uncoded --set hops=3,16,5",
        &["--set hops", "16/8 is an integer"],
    );
    assert_refused("rate ss-fh-cpm/uncoded --set hmax=5", &["integer", "39/8"]);
    assert_refused(
        "spectrum ss-fh-cpm/uncoded --set hmax=79/8",
        &["too few for hmax", "`sps` to 12"],
    );
    assert_refused(
        "sweep ss-fh-cpm --ebn0 6 --set detector=joint --set users=4",
        &["too many for the joint detector"],
    );
    assert_refused("check ss-fh-cpm/uncoded --set users=129", &["1 to 128"]);
    assert_refused("check ss-fh-cpm --set powers_db=0,3", &["each of the 3 users"]);
    assert_refused("check ss-fh-cpm --set k=50", &["57 or 51"]);
}
