//! Whatever passes the checks without a warning is error-free without noise.
//!
//! A chain is a transmitter of random blocks, and the blocks that undo them. Each receiving block
//! leaves a value unset, repeats it or draws its own, and a few blocks are left out or swapped.

use super::{Graph, Library, netlist, run};
use crate::blocks::measure::ErrorMonitor;
use crate::blocks::registry::Registry;
use crate::blocks::registry::host::is_bad_input;
use crate::dsp::random::{Seed, Uniform};

const CHAINS: u64 = 1200;

/// A parameter, and the values that it is drawn from.
type Choice = (&'static str, &'static [&'static str]);

const LABELS: Choice = ("labels", &["gray", "natural"]);
const SEED: Choice = ("seed", &["redraw", "1", "2"]);
const SCHEME: [Choice; 4] = [
    ("h", &["1/2", "1/4"]),
    ("pulse", &["1rec", "2rc", "2rec"]),
    ("sps", &["4", "5"]),
    ("sample_offset", &["0.5", "0.25"]),
];

struct Chain {
    draws: Uniform,
    /// The blocks' keys: those of the transmitter in their order, and those of the receiver in
    /// reverse.
    sending: Vec<String>,
    receiving: Vec<String>,
}

impl Chain {
    fn one_in(&mut self, count: u32) -> bool {
        self.draws.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.draws.below(options.len() as u32) as usize]
    }

    /// Adds a block with its `own` keys and random values, and the blocks that undo it, in their
    /// order. The first of those may state the values.
    fn pair(&mut self, (there, own): (&str, &str), back: &[&str], choices: &[Choice]) {
        let (mut sent, mut received) = (format!("type = '{there}'{own}"), String::new());
        for &(name, options) in choices {
            let value = self.pick(options);
            sent += &format!(", {name} = '{value}'");
            match self.draws.below(12) {
                0 => received += &format!(", {name} = '{}'", self.pick(options)),
                1..4 => received += &format!(", {name} = '{value}'"),
                _ => {}
            }
        }
        self.sending.push(sent);
        for (at, block) in back.iter().enumerate().rev() {
            self.receiving
                .push(format!("type = '{block}'{}", if at == 0 { &received } else { "" }));
        }
    }

    fn interleave(&mut self, kinds: &[&str]) {
        let kind = self.pick(kinds);
        let back = if self.one_in(3) {
            ""
        } else if self.one_in(10) {
            self.pick(kinds)
        } else {
            kind
        };
        self.pair(
            (&format!("{kind}interleaver"), ""),
            &[&format!("{back}deinterleaver")],
            &[("frame", &["24", "60", "100"]), SEED],
        );
    }

    /// From bits to bits. The receiver's side takes LLRs, and gives bits.
    fn code(&mut self) {
        match self.draws.below(3) {
            0 => self.receiving.push("type = 'llrs_to_bits'".into()),
            1 => self.pair(
                ("bch_encoder", ", n = 16"),
                &["bch_decoder", "llrs_to_bits"],
                &[("k", &["11", "7"])],
            ),
            _ => {
                let (by_labels, decoder) =
                    (self.one_in(2), self.pick(&["viterbi_decoder", "tcm_decoder"]));
                let choices = [
                    ("generators", &["7,5", "5,7", "64,74", "7,7,5"][..]),
                    ("frame", &["30", "60"]),
                    ("tail", &["shortest", "4"]),
                ];
                self.pair(
                    ("trellis_encoder", ""),
                    &[if by_labels { decoder } else { "bicm_decoder" }],
                    &choices,
                );
                if self.one_in(2) {
                    self.interleave(if by_labels {
                        &["", "symbol_"]
                    } else {
                        &["", "symbol_", "bit_"]
                    });
                }
                match by_labels {
                    true => self.pair(("symbols_to_bits", ""), &["llrs_to_metrics"], &[LABELS]),
                    false => {
                        let own = if self.one_in(8) { ", labels = 'gray'" } else { "" };
                        self.pair(("symbols_to_bits", own), &[], &[]);
                    }
                }
            }
        }
        if self.one_in(2) {
            self.interleave(&["", "symbol_"]);
        }
    }

    /// From bits to antennas. Returns the block that takes the gains, if the signal may fade.
    fn modulate(&mut self, soft: bool) -> Option<&'static str> {
        let (kind, m) = (self.draws.below(6), self.pick(&[0, 1, 2]));
        let sizes: &[_] = [&["2", "2", "2", "4"], &["4", "4", "4", "8"], &["8", "8", "8", "2"]]
            [if kind == 5 {
                2
            } else if kind == 3 {
                m % 2
            } else {
                m
            }];
        let ungroup: &[_] =
            if soft { &["bit_metrics"] } else { &["symbols_to_bits", "bits_to_llrs"] };
        self.pair(("bits_to_symbols", ""), ungroup, &[("m", sizes), LABELS]);
        if self.one_in(4) {
            self.interleave(&["", "symbol_"]);
        }
        let either = |hard: &'static str, other: &'static str| if soft { other } else { hard };
        let framed = [&SCHEME[..], &[("frame", &["endless", "endless", "40", "64"])]].concat();
        match kind {
            0 | 1 => {
                let choices = [&framed[..], &[("start", &["rest", "lowest"])]].concat();
                self.pair(
                    ("cpm_modulator", ""),
                    &[either("cpm_detector", "cpm_soft_detector")],
                    &choices,
                );
                if kind == 1 {
                    self.pair(
                        ("parallel_encoder", ""),
                        &["parallel_decoder"],
                        &[("ramp", &["linear", "offset-alphabet"])],
                    );
                }
                Some("matched_combiner")
            }
            2 => {
                let choices = [&framed[..], &[("correction", &["full", "reduced"])]].concat();
                self.pair(
                    ("wang_xia_modulator", ""),
                    &[either("wang_xia_detector", "wang_xia_soft_detector")],
                    &choices,
                );
                Some("matched_combiner")
            }
            3 => {
                let choices = [("burst", &["12", "20"][..])];
                self.pair(
                    ("terminated_cpm_modulator", ", ends = '1/2,0', sps = 4"),
                    &[either("signal_space_detector", "signal_space_soft_detector")],
                    &choices,
                );
                self.pair(
                    ("burst_alamouti_encoder", ""),
                    &["burst_alamouti_combiner"],
                    &[("negate", &["true", "false"])],
                );
                self.receiving.push("type = 'signal_space_filter'".into());
                Some("")
            }
            4 => {
                let names: &[_] = [
                    &["bpsk", "bpsk", "qpsk"],
                    &["qpsk", "1,1j,-1,-1j", "1,3,-1,-3"],
                    &["8psk", "8psk-sp", "16qam"],
                ][m];
                self.pair(
                    ("mapper", ""),
                    &[either("demapper", "soft_demapper")],
                    &[("constellation", names)],
                );
                let tx = self.pick(&[", tx = 1", ", tx = 2"]);
                self.pair(("alamouti_encoder", tx), &["alamouti_combiner"], &[]);
                if self.one_in(2) {
                    self.pair(
                        ("rectangular_pulse", ""),
                        &["rectangular_matched_filter"],
                        &[("sps", &["2", "3"])],
                    );
                }
                Some("")
            }
            _ => {
                let offset = self.one_in(2);
                let choices = [("frame", &["5", "8"][..]), ("start", &["a", "a", "h"])];
                let detector = either("differential_detector", "differential_soft_detector");
                self.pair(
                    ("differential_encoder", if offset { ", offset = true" } else { "" }),
                    &[detector],
                    &choices,
                );
                if offset {
                    self.pair(
                        ("oqpsk_modulator", ""),
                        &["oqpsk_matched_filter"],
                        &[("sps", &["2", "4"])],
                    );
                }
                None
            }
        }
    }

    /// Changes the signal between the antennas, and undoes that or nearly so.
    fn distort(&mut self) {
        let [there, back] = match self.draws.below(12) {
            0 => ["type = 'conjugate'"; 2],
            1 => [
                "type = 'gain', factor = '0.5j'",
                self.pick(&[
                    "type = 'gain', factor = '-2j'",
                    "type = 'gain', factor = '-1j'",
                    "type = 'gain'",
                ]),
            ],
            2 => [
                "type = 'delay', items = 4",
                self.pick(&[
                    "type = 'delay', items = -4",
                    "type = 'fir', taps = '1,0,0,0,0'",
                    "type = 'fir', taps = '0,1,0,0,0'",
                ]),
            ],
            _ => return,
        };
        self.sending.extend([there.into(), back.into()]);
    }

    fn text(number: u64) -> String {
        let mut chain = Self {
            draws: Uniform::new(Seed::new(number)),
            sending: Vec::new(),
            receiving: Vec::new(),
        };
        chain.code();
        let soft = chain.one_in(2);
        let combiner = chain.modulate(soft);
        chain.receiving.extend(
            combiner.filter(|name| !name.is_empty()).map(|name| format!("type = '{name}'")),
        );
        let fading =
            format!("type = 'rayleigh_fading', hold = 1000000, rx = {}", chain.pick(&[1, 2]));
        chain.sending.push(fading);
        let fading = chain.sending.len() - 1;
        chain.distort();
        let at = chain.draws.below(chain.receiving.len() as u32) as usize;
        match chain.draws.below(10) {
            0 => drop(chain.receiving.remove(at)),
            1 => chain.receiving.swap(at, at.saturating_sub(1)),
            _ => {}
        }
        let count = 300 + chain.draws.below(900);
        let blocks: Vec<_> = chain.sending.iter().chain(chain.receiving.iter().rev()).collect();
        let names: Vec<_> = (0..blocks.len()).map(|at| format!("b{at}")).collect();
        let taker = blocks.iter().position(|block| block.contains("combiner"));
        let gains = taker.map_or(String::new(), |at| format!(", 'b{fading}.gains > b{at}.gains'"));
        let tables: String = names
            .iter()
            .zip(blocks)
            .map(|(name, keys)| format!("{name} = {{ {keys} }}\n"))
            .collect();
        format!(
            "format = 1\nconnect = ['source > {} > errors.received', 'source > \
             errors.sent'{gains}]\n[blocks]\nsource = {{ type = 'random_bits', count = {count} \
             }}\nerrors = {{ type = 'error_counter', tail = 0 }}\n{tables}",
            names.join(" > ")
        )
    }
}

#[test]
fn a_chain_without_a_warning_is_error_free() {
    let (library, mut outcomes) = (Library::new(Registry::standard()), [0; 3]);
    for text in (0..CHAINS).map(Chain::text) {
        let netlist = netlist(&library, &text, "");
        match netlist.and_then(Graph::plan) {
            Err(error) => {
                assert!(
                    is_bad_input(&error) && !error.to_string().contains("panicked"),
                    "{error:#}\n{text}"
                );
                outcomes[0] += 1;
            }
            Ok(graph) if !graph.warnings().is_empty() => outcomes[1] += 1,
            Ok(graph) => {
                let sent = graph.netlist.nodes[0].value("count").unwrap().to_string();
                let run = run(graph.netlist).unwrap_or_else(|error| panic!("{error:#}\n{text}"));
                let counts = run.published::<ErrorMonitor>()[0].1.counts();
                assert_eq!((counts.bits.to_string(), counts.bit_errors), (sent, 0), "{text}");
                outcomes[2] += 1;
            }
        }
    }
    assert!(
        outcomes.iter().all(|&count| count > CHAINS / 10),
        "refused, warned, clean: {outcomes:?}"
    );
}
