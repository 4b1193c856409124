//! Each decoder against its definition, with every sum over paths written out.

use super::*;
use crate::Isa;
use crate::coding::interleaver::Permutations;
use crate::coding::tests::{BICM, BICM_ID, TCM, TTCM, parse, walk};
use crate::coding::{Encoder, Interleaver, Siso, SisoOutput, bit_metrics};
use crate::random::{Seed, Uniform};
use crate::testing::{sequences, symbols};

/// Weights indexed by step, then by value.
type Table = Vec<Vec<f64>>;

const FRAMES: usize = 19;

fn schedule() -> Schedule {
    Schedule::Redrawn(Seed::new(5))
}

fn random_metrics(count: usize) -> Vec<f32> {
    let mut random = Uniform::new(Seed::new(count as u64));
    (0..count).map(|_| random.below(1 << 20) as f32 * 5e-6).collect()
}

fn table(metrics: &[f32], width: usize) -> Table {
    metrics.chunks(width).map(|step| step.iter().map(|&m| f64::from(m).exp()).collect()).collect()
}

fn normalised(weights: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let weights: Vec<_> = weights.into_iter().collect();
    weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
}

fn ratio(top: &Table, bottom: &Table) -> Table {
    top.iter().zip(bottom).map(|(a, b)| normalised(a.iter().zip(b).map(|(a, b)| a / b))).collect()
}

/// The inputs and labels of every path.
fn paths(code: &FramedCode, closed: bool) -> Vec<[Vec<u8>; 2]> {
    let all = sequences(1 << code.code.input_bits(), code.frame).map(|u| (walk(&code.code, &u), u));
    all.filter(|((_, end), _)| *end == 0 || !closed).map(|((labels, _), u)| [u, labels]).collect()
}

fn path_weight(path: &[Vec<u8>; 2], weights: [&Table; 2]) -> f64 {
    let steps = path.iter().zip(weights).flat_map(|(values, table)| values.iter().zip(table));
    steps.map(|(&value, step)| step[usize::from(value)]).product()
}

/// The posteriors of inputs and labels, given the weights of each.
fn posteriors(paths: &[[Vec<u8>; 2]], weights: [&Table; 2]) -> [Table; 2] {
    let mut sums = weights.map(|table| vec![vec![0.0; table[0].len()]; table.len()]);
    for path in paths {
        let weight = path_weight(path, weights);
        for (values, sums) in path.iter().zip(&mut sums) {
            values.iter().zip(sums).for_each(|(&value, step)| step[usize::from(value)] += weight);
        }
    }
    sums.map(|table| table.into_iter().map(normalised).collect())
}

fn uniform(code: &FramedCode) -> Table {
    vec![vec![1.0; 1 << code.code.input_bits()]; code.frame]
}

fn likeliest(posteriors: &Table) -> Vec<u8> {
    let best = |step: &Vec<f64>| (0..step.len()).max_by(|&a, &b| step[a].total_cmp(&step[b]));
    posteriors.iter().map(|step| best(step).unwrap() as u8).collect()
}

/// Compares `decoder`, fed in pieces of several sizes, with the inputs that `oracle` finds.
fn check(decoder: Decoder, mut oracle: impl FnMut(&[f32]) -> Vec<u8>) {
    let (code, values) = (decoder.code().clone(), decoder.frame_values());
    let soft = random_metrics(FRAMES * values);
    let soft: Vec<_> = soft.iter().map(|value| value - 2.5).collect();
    let mut expected = vec![0; FRAMES * code.frame_bits()];
    for (soft, bits) in soft.chunks(values).zip(expected.chunks_mut(code.frame_bits())) {
        code.grouping.to_bits(&oracle(soft), bits).unwrap();
    }
    Isa::each(|isa| {
        for piece in [1, 7, FRAMES] {
            let (mut decoder, mut bits) = (decoder.clone(), vec![9; expected.len()]);
            for (soft, bits) in
                soft.chunks(piece * values).zip(bits.chunks_mut(piece * code.frame_bits()))
            {
                decoder.decode(soft, bits);
            }
            assert_eq!(bits, expected, "{isa}, {piece} frames at once");
        }
    });
}

fn framed(text: &str, frame: usize, tail: Option<usize>) -> FramedCode {
    parse(text).unwrap().framed(frame, tail).unwrap()
}

/// One frame `across` the lanes, whatever its length, or else one in each.
fn layout(code: &FramedCode, across: bool) -> Option<Layout> {
    across.then(|| Layout::new(code.frame))
}

#[test]
fn viterbi_and_tcm_equal_exhaustive_search() {
    for code in [framed(TCM, 5, None), framed("11,2,4", 5, Some(0)), framed("[7 5 2]", 9, None)] {
        let (paths, labels) = (paths(&code, code.tail > 0), code.code.labels());
        check(Decoder::viterbi(&code).unwrap(), |metrics| {
            let weights = [&uniform(&code), &table(metrics, labels)];
            let order =
                |a: &&_, b: &&_| path_weight(a, weights).total_cmp(&path_weight(b, weights));
            paths.iter().max_by(order).unwrap()[0].clone()
        });
        check(Decoder::tcm(&code), |metrics| {
            likeliest(&posteriors(&paths, [&uniform(&code), &table(metrics, labels)])[0])
        });
    }
}

/// The product of the weights of the bits of `label`, which come highest first, but for one.
fn bit_product(bits: &[Vec<f64>], label: usize, except: Option<usize>) -> f64 {
    let others = (0..bits.len()).filter(|&bit| Some(bit) != except);
    others.map(|bit| bits[bit][label >> (bits.len() - 1 - bit) & 1]).product()
}

fn label_table(bits: &Table, count: usize) -> Table {
    bits.chunks(count)
        .map(|bits| (0..1 << count).map(|z| bit_product(bits, z, None)).collect())
        .collect()
}

/// For each value of one bit, the sum of `weight` over the labels that have it.
fn marginal(count: usize, bit: usize, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let having = |value| (0..1 << count).filter(move |z| z >> (count - 1 - bit) & 1 == value);
    normalised([0, 1].map(|value| having(value).map(&weight).sum()))
}

#[test]
fn bicm_equals_exhaustive_search() {
    for code in [framed(BICM, 5, None), framed("[7 7 5]", 9, None)] {
        let (paths, count) = (paths(&code, true), code.code.label_bits());
        check(Decoder::bicm(&code), |llrs| {
            let bits = llrs.iter().map(|&llr| vec![f64::from(llr).exp(), 1.0]).collect();
            likeliest(&posteriors(&paths, [&uniform(&code), &label_table(&bits, count)])[0])
        });
    }
}

#[test]
fn bit_metrics_are_the_exact_sums() {
    for (count, symbols) in [(1, 33), (3, 17), (4, 15), (8, 2)] {
        let metrics = random_metrics(symbols << count);
        Isa::each(|isa| {
            let mut llrs = vec![f32::NAN; symbols * count];
            bit_metrics(count, &metrics, &mut llrs);
            for (labels, llrs) in table(&metrics, 1 << count).iter().zip(llrs.chunks(count)) {
                for (bit, &llr) in llrs.iter().enumerate() {
                    let exact = marginal(count, bit, |z| labels[z]);
                    assert!((f64::from(llr) - (exact[0] / exact[1]).ln()).abs() < 1e-5, "{isa}");
                }
            }
        });
    }
}

#[test]
fn bicm_id_follows_its_definition() {
    let code = framed(BICM_ID, 5, None);
    let paths = paths(&code, true);
    for (iterations, across) in [(1, false), (3, false), (3, true)] {
        let mut permutations = Permutations::bits(schedule(), code.frame, 4);
        check(
            Decoder::bicm_id_in(layout(&code, across), &code, iterations, schedule()),
            |metrics| {
                let orders = permutations.advance(1);
                let (mut bits, mut inputs) = (vec![vec![1.0; 2]; 4 * code.frame], Vec::new());
                for _ in 0..iterations {
                    for (position, labels) in table(metrics, 16).iter().enumerate() {
                        let slots = [0, 1, 2, 3]
                            .map(|bit| orders[bit].sources()[position] as usize * 4 + bit);
                        let known = slots.map(|slot| bits[slot].clone());
                        for (bit, slot) in slots.into_iter().enumerate() {
                            bits[slot] =
                                marginal(4, bit, |z| labels[z] * bit_product(&known, z, Some(bit)));
                        }
                    }
                    let labels;
                    [inputs, labels] =
                        posteriors(&paths, [&uniform(&code), &label_table(&bits, 4)]);
                    let all =
                        (0..bits.len()).map(|slot| marginal(4, slot % 4, |z| labels[slot / 4][z]));
                    bits = ratio(&all.collect(), &bits);
                    bits.iter_mut().flatten().for_each(|weight| *weight = weight.max(1e-7));
                }
                likeliest(&inputs)
            },
        );
    }
}

#[test]
fn turbo_tcm_follows_its_definition() {
    let cases =
        [(framed(TTCM, 4, None), 1), (framed("11,2,4", 6, None), 3), (framed("7,2", 9, None), 2)];
    for ((code, iterations), across) in
        cases.iter().flat_map(|case| [false, true].map(|across| (case.clone(), across)))
    {
        let (paths, width) = ([true, false].map(|closed| paths(&code, closed)), code.code.labels());
        let mut permutations = Permutations::turbo(schedule(), code.frame);
        check(
            Decoder::turbo_tcm_in(layout(&code, across), &code, iterations, schedule())
                .with_early_stop(false),
            |metrics| {
                let channel = table(metrics, width);
                let (mut exchanged, mut decided) = (uniform(&code), uniform(&code));
                for n in (1..code.frame).step_by(2) {
                    exchanged[n] = channel[n].chunks(2).map(|pair| pair[0] + pair[1]).collect();
                }
                let mixed =
                    permutations.advance(1)[0].sources().iter().map(|&n| n as usize).collect();
                let orders: [Vec<usize>; 2] = [(0..code.frame).collect(), mixed];
                for own in [0, 1].repeat(iterations) {
                    let priors = orders[own].iter().map(|&n| exchanged[n].clone()).collect();
                    let sent = |&n: &usize| {
                        if n % 2 == own { channel[n].clone() } else { vec![1.0; width] }
                    };
                    let [inputs, _] =
                        posteriors(&paths[own], [&priors, &orders[own].iter().map(sent).collect()]);
                    for (step, extrinsics) in ratio(&inputs, &priors).into_iter().enumerate() {
                        exchanged[orders[own][step]] =
                            extrinsics.iter().map(|e| e.max(1e-12)).collect();
                        decided[orders[own][step]].clone_from(&inputs[step]);
                    }
                }
                likeliest(&decided)
            },
        );
    }
}

/// The labels that turbo TCM or BICM-ID sends for `bits`.
fn transmit(code: &FramedCode, turbo: bool, bits: &[u8]) -> Vec<u8> {
    let mut labels = vec![0; bits.len() / code.frame_bits() * code.frame];
    if turbo {
        Encoder::turbo(code, schedule()).unwrap().encode(bits, &mut labels);
    } else {
        Encoder::new(code).encode(bits, &mut labels);
        let mut interleaver = Interleaver::bits(code.frame, code.code.label_bits(), schedule());
        interleaver.permute_labels(&labels.clone(), &mut labels).unwrap();
    }
    labels
}

#[test]
fn a_frame_across_the_lanes_decodes_as_in_one() {
    // From 2 to 32 inputs, with no padding, the most, and some; with a tail and without.
    for (turbo, text, frame, tail) in [
        (true, "7,2", 640, None),
        (true, "11,2,4", 577, Some(0)),
        (true, TTCM, 1111, None),
        (true, "41,2,4,10,20", 90, None),
        (true, "101,2,4,10,20,40", 70, None),
        (false, BICM_ID, 1111, None),
        (false, "[7 7 5]", 577, Some(0)),
        (false, "23,35", 640, None),
    ] {
        let code = framed(text, frame, tail);
        let (width, sent) = (code.code.labels(), symbols(2, 2, FRAMES * code.frame_bits()));
        let mut metrics = random_metrics(FRAMES * frame * width);
        for (metrics, label) in metrics.chunks_mut(width).zip(transmit(&code, turbo, &sent)) {
            // More bits need more signal, or the posteriors are so flat that rounding decides.
            metrics[usize::from(label)] += 1.5 + 0.5 * code.code.input_bits() as f32;
        }
        let make = if turbo { Decoder::turbo_tcm_in } else { Decoder::bicm_id_in };
        Isa::each(|isa| {
            let decode = |across, scale: f32| {
                let metrics: Vec<_> = metrics.iter().map(|metric| metric * scale).collect();
                let mut bits = vec![9; sent.len()];
                make(layout(&code, across), &code, 2, schedule()).decode(&metrics, &mut bits);
                bits
            };
            let (in_one, across) = (decode(false, 1.0), decode(true, 1.0));
            assert!(in_one != sent, "{text}: the noise is too weak to tell decoders apart");
            // The layouts round differently, so they may part at a tie. That is a decision which
            // a change of the metrics in their sixth digit overturns.
            for n in (0..sent.len()).filter(|&n| in_one[n] != across[n]) {
                let overturns = |scale| decode(false, scale)[n] == across[n];
                assert!(overturns(1.0 - 1e-5) || overturns(1.0 + 1e-5), "{isa}, {text}: bit {n}");
            }
        });
    }
}

#[test]
fn an_early_stop_decides_as_all_iterations_do_in_any_lane_and_layout() {
    let code = framed(TTCM, 200, None);
    let (width, sent) = (code.code.labels(), symbols(3, 2, FRAMES * code.frame_bits()));
    let mut metrics = random_metrics(FRAMES * code.frame * width);
    let labels = metrics.chunks_mut(width).zip(transmit(&code, true, &sent));
    for (n, (metrics, label)) in labels.enumerate() {
        // Neighbouring frames range from hopeless to clear, so they stop at different times.
        metrics[usize::from(label)] += 2.5 + (n / code.frame % 6) as f32;
    }
    let decode = |across, early_stop, piece: usize| {
        let decoder = Decoder::turbo_tcm_in(layout(&code, across), &code, 4, schedule());
        let (mut decoder, mut bits) = (decoder.with_early_stop(early_stop), vec![9; sent.len()]);
        let pieces = metrics.chunks(piece * decoder.frame_values());
        for (metrics, bits) in pieces.zip(bits.chunks_mut(piece * code.frame_bits())) {
            decoder.decode(metrics, bits);
        }
        bits
    };
    for across in [false, true] {
        let all = decode(across, false, FRAMES);
        let frames = all.chunks(code.frame_bits()).zip(sent.chunks(code.frame_bits()));
        let right = frames.filter(|(found, sent)| found == sent).count();
        assert!((FRAMES / 3..FRAMES).contains(&right), "{right} frames are right");
        assert!(decode(across, true, FRAMES) == all && decode(across, true, 1) == all);
    }
}

#[test]
fn a_long_frame_goes_across_the_lanes_unless_its_state_stays_hidden() {
    let at_once = |text, frame| {
        Decoder::turbo_tcm(&framed(text, frame, None), 1, schedule()).unwrap().frames_at_once()
    };
    assert_eq!([TTCM, "7,2", "23,4,16"].map(|text| at_once(text, 10_000)), [1; 3]);
    // These feedbacks have a repeated factor.
    assert_eq!(["5,2", "17,2", TCM].map(|text| at_once(text, 10_000)), [16; 3]);
    assert_eq!(at_once(TTCM, 1000), 16);
}

#[test]
fn siso_equals_exhaustive_enumeration() {
    use SisoOutput::*;
    for code in
        [framed(TTCM, 3, None), framed("[4 4 0; 2 6 4]", 5, Some(0)), framed("23,35", 11, None)]
    {
        let (paths, widths) =
            (paths(&code, code.tail > 0), [1 << code.code.input_bits(), code.code.labels()]);
        let [priors, metrics] = widths.map(|width| random_metrics(FRAMES * code.frame * width));
        let mut expected: [Vec<f64>; 4] = Default::default();
        let tables = [table(&priors, widths[0]), table(&metrics, widths[1])];
        for (priors, labels) in tables[0].chunks(code.frame).zip(tables[1].chunks(code.frame)) {
            let own = [&priors.to_vec(), &labels.to_vec()];
            for (side, posteriors) in posteriors(&paths, own).iter().enumerate() {
                expected[2 * side].extend(posteriors.concat());
                expected[2 * side + 1].extend(ratio(posteriors, own[side]).concat());
            }
        }
        let outputs = [InputPosteriors, InputExtrinsics, LabelPosteriors, LabelExtrinsics];
        for (output, expected) in outputs.into_iter().zip(expected) {
            Isa::each(|isa| {
                let mut results = vec![f32::NAN; expected.len()];
                Siso::new(&code, output).decode(&metrics, &priors, &mut results);
                for (&got, exact) in results.iter().zip(&expected) {
                    let close = (f64::from(got) - exact.ln()).abs() < 1e-4;
                    assert!(
                        close || *exact == 0.0 && got < -40.0,
                        "{isa}, {output:?}: {got}, {exact}"
                    );
                }
            });
        }
    }
}

#[test]
fn long_frames_come_back_at_any_level_despite_a_corrupt_symbol() {
    for (text, frame, level) in
        [(TTCM, 100_000, 1e9), (TTCM, 333, 12.0), (BICM_ID, 20_001, 1e25), (BICM_ID, 333, 12.0)]
    {
        let code = framed(text, frame, None);
        let (bits, turbo) = (symbols(1, 2, code.frame_bits()), text == TTCM);
        let make = if turbo { Decoder::turbo_tcm } else { Decoder::bicm_id };
        let (mut decoder, labels) =
            (make(&code, 2, schedule()).unwrap(), transmit(&code, turbo, &bits));
        let mut metrics: Vec<_> = labels
            .iter()
            .flat_map(|&sent| (0..16).map(move |z| level * f32::from(z == sent)))
            .collect();
        metrics[160..176].fill(f32::NAN);
        let mut decided = vec![9; bits.len()];
        decoder.decode(&metrics, &mut decided);
        assert!(decided == bits, "{text}, {frame} symbols");
    }
}
