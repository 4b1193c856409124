//! The telemetry blocks among those of other families, and on the air.

use crate::common::{
    Scratch, assert_all_arrive, assert_contains, assert_refused, json, number, points, text,
};

#[test]
fn every_bit_arrives_to_the_last() {
    for link in [
        "soqpsk",
        "soqpsk --set detector=full --set pulse=2:1,3,3,1 --set randomise=true",
        "soqpsk-stc --set antenna_delay=0.3 --set phase_deg=180",
        "pcm-fm --set pulse=bessel",
    ] {
        assert_all_arrive(&format!("{link} --set ebn0_db=40"), 9001);
    }
}

#[test]
fn a_file_goes_through_a_channel_with_offsets() {
    let (scratch, sent) = (Scratch::new(), "telemetry ".repeat(300));
    scratch.write("sent", &sent);
    for system in ["soqpsk", "pcm-fm"] {
        scratch.run(&format!("tx {system} --input sent --to {system}.cf32"), 0);
        let faults = "--set frequency_offset=0.003 --set clock_ppm=20 --set snr_db=12";
        scratch.run(
            &format!(
                "run emulator --set input={system}.cf32 --set output=heard.cf32 {faults} --force"
            ),
            0,
        );
        scratch.run(&format!("rx {system} --from heard.cf32 --output {system}"), 0);
        assert_eq!(text(&scratch.read(system)), sent);
    }
}

const SOQPSK: &str = "labels = { type = 'bits_to_symbols', m = 2 }\nprecoder.type = \
                      'soqpsk_precoder'\nmodulator = { type = 'cpm_modulator', h = '1/4', pulse = \
                      'mil' }\ndetector.type = 'soqpsk_detector'\nbits.type = 'symbols_to_bits'\n";
const CHAIN: &str = "labels > precoder > modulator > noise > detector > bits";

#[test]
fn the_differential_code_outlasts_a_half_turn() {
    let scratch = Scratch::new();
    let more = "code.type = 'soqpsk_differential_encoder'\ndecode.type = \
                'soqpsk_differential_decoder'\nturn = { type = 'gain', factor = -1 }";
    let chain = format!("code > {} > decode", CHAIN.replace("noise", "turn > noise"));
    let result = scratch.link("a.toml", &chain, &[], &format!("{SOQPSK}{more}")).json("run a.toml");
    // Only the first bit has none before it.
    assert_eq!(result["counters"][0]["bit_errors"], 1);
}

#[test]
fn a_modulator_that_does_not_fit_the_precoder_is_refused() {
    let scratch = Scratch::new();
    scratch.link("a.toml", CHAIN, &[], SOQPSK).assert_clean("a.toml");
    for (change, reason) in [
        ("'1/2'", "h = 1/4"),
        ("'1/4', start = 'lowest'", "start"),
        ("'1/4', frame = 100", "frame"),
    ] {
        scratch
            .link("a.toml", CHAIN, &[], &SOQPSK.replace("'1/4'", change))
            .assert_refused("check a.toml", &[reason]);
    }
    assert_refused("check cpm --set pulse=1,2,1", &["2:1,3,3,1"]);
}

#[test]
fn iteration_gains_with_the_differential_code_and_the_space_time_code_takes_fading() {
    let scratch = Scratch::new();
    let coding = "code = { type = 'trellis_encoder', generators = '7,5', data_bits = 500 \
                  }\nserial.type = 'symbols_to_bits'\nmix.type = 'interleaver'\nlabels = { type = \
                  'bits_to_symbols', m = 2 }\n";
    let rate = |chain: &str, wires: &[&str], blocks: &str, level: f64| {
        scratch.link(
            "a.toml",
            &format!("code > serial > mix > {chain} > noise > rx"),
            wires,
            blocks,
        );
        number(&scratch.first_point(&format!("sweep a.toml --ebn0 {level} --bits 3e4"))["ber"])
    };
    let [once, often] = [1, 8].map(|iterations| {
        let blocks = format!(
            "{coding}precoder = {{ type = 'soqpsk_precoder', differential = true, frame = 1004 \
             }}\nmodulator = {{ type = 'cpm_modulator', h = '1/4', pulse = 'tg', frame = 1004 \
             }}\nrx = {{ type = 'iterative_receiver', iterations = {iterations} }}"
        );
        rate("labels > precoder > modulator", &[], &blocks, 3.0)
    });
    assert!(once > 0.01 && often < once / 20.0, "{once} {often}");

    let blocks = "tx.flowgraph = 'soqpsk-stc/transmitter'\nfading = { type = 'rayleigh_fading', \
                  rx = 2, hold = 37 }\nrx.flowgraph = 'soqpsk-stc/receiver'\npad.type = \
                  'bit_padder'";
    scratch
        .link("a.toml", "pad > tx > fading > noise > rx", &["fading.gains > rx.gains"], blocks)
        .assert_clean("a.toml");
}

#[test]
fn a_listed_pulse_is_the_named_one_with_those_values_and_a_mask_is_drawn() {
    let figures = |pulse: &str| {
        let spectrum = json(&format!("spectrum cpm --set pulse={pulse} --symbols 1e4"));
        let sweep = json(&format!("sweep cpm --set pulse={pulse} --ebn0 4 --bits 2e4"));
        [number(&spectrum["antennas"][0]["bandwidth"]["99"]), number(&points(&sweep, 0)[0]["ber"])]
    };
    assert!(figures("2:5,5,5").iter().zip(figures("2rec")).all(|(a, b)| (a - b).abs() < 1e-6));

    let scratch = Scratch::new();
    let output = scratch.run("spectrum msk --symbols 1e4 --mask soqpsk --out r", 0);
    assert_contains(&text(&output.stdout), &["crosses the mask by"]);
    assert_contains(&text(&scratch.read("r/spectrum.svg")), &["mask"]);
}
