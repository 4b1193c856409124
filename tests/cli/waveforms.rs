//! Fading and offset QPSK, measured from the samples that they write.

use std::f64::consts::TAU;

use fsdr_spacetime_dsp::Complex64;

use crate::common::Scratch;
use crate::common::air::samples;

/// Passes the samples of `inputs` through `blocks`, and returns those of each output antenna.
fn through(inputs: &[Vec<Complex64>], blocks: &[&str], antennas: usize) -> Vec<Vec<Complex64>> {
    let scratch = Scratch::new();
    let names = |stem, count| -> Vec<_> { (0..count).map(|n| format!("{stem}{n}.cf32")).collect() };
    let (sources, sinks) = (names("in", inputs.len()), names("out", antennas));
    for (name, samples) in sources.iter().zip(inputs) {
        let parts = samples.iter().flat_map(|z| [z.re as f32, z.im as f32]);
        scratch.write(name, parts.flat_map(f32::to_le_bytes).collect::<Vec<_>>());
    }
    scratch.write(
        "test.toml",
        format!(
            "format = 1\n{}\nsource = {{ type = 'signal_source', path = {sources:?} }}\nsink = {{ \
             type = 'signal_sink', path = {sinks:?} }}",
            blocks.join("\n")
        ),
    );
    scratch.run("run test.toml --threads 1", 0);
    let read = |name: &String| {
        samples(&scratch, name).iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect()
    };
    sinks.iter().map(read).collect()
}

#[test]
fn a_faded_carrier_has_unit_power_and_the_bessel_autocorrelation_at_each_antenna() {
    let (length, doppler) = (1_000_000, 0.01);
    let blocks = [
        "connect = ['source > fading > sink', 'fading.gains > unused']",
        "[blocks]",
        "fading = { type = 'doppler_fading', doppler = 0.01, rx = 2, sps = 1 }",
        "unused = { type = 'null_sink' }",
    ];
    let y = through(&[vec![Complex64::ONE; length]], &blocks, 2);
    // The variance of a mean of products is at most 2·Σ J0² over all lags, over their number.
    let correlation = |lag: usize| libm::j0(TAU * doppler * lag as f64);
    let spread: f64 = (0..length).map(|lag| 2.0 * correlation(lag).powi(2)).sum();
    let bound = 3.0 * (2.0 * spread / length as f64).sqrt();
    for (a, b) in [(0, 0), (1, 1), (0, 1)] {
        for lag in [0, 10, 25, 38, 61, 112, 500] {
            let mean = |product: fn(&Complex64, &Complex64) -> Complex64| {
                y[a].iter().zip(&y[b][lag..]).map(|(x, y)| product(x, y)).sum::<Complex64>()
                    / (length - lag) as f64
            };
            let expected = if a == b { correlation(lag) } else { 0.0 };
            assert!((mean(|x, y| x * y.conj()) - expected).norm() < bound, "{a}, {b}, lag {lag}");
            // Zero only if I and Q have equal power and are uncorrelated.
            assert!(mean(|x, y| x * y).norm() < bound, "{a}, {b}, lag {lag}");
        }
    }
}

#[test]
fn the_pulse_matched_filter_returns_the_offset_rails_across_buffers() {
    let symbols: Vec<_> =
        (0..20_001).map(|n| Complex64::new((n % 7).into(), (n % 5).into())).collect();
    let blocks = [
        "connect = ['source > modulator > filter > sink']",
        "[blocks]",
        "modulator = { type = 'oqpsk_modulator', sps = 6 }",
        "filter = { type = 'oqpsk_matched_filter', span = 'pulse' }",
    ];
    let filtered = through(std::slice::from_ref(&symbols), &blocks, 1).remove(0);
    assert_eq!(filtered.len(), 2 * symbols.len());
    for (three, pair) in symbols.windows(3).zip(filtered[2..].chunks(2)) {
        let &[before, own, after] = three else { unreachable!() };
        assert!((pair[0] - Complex64::new(own.re, (before.im + own.im) / 2.0)).norm() < 1e-5);
        assert!((pair[1] - Complex64::new((own.re + after.re) / 2.0, own.im)).norm() < 1e-5);
    }
}
