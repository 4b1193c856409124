use std::f32::consts::FRAC_1_SQRT_2;

use super::*;
use crate::coding::{
    BchStage, Encoder, ExtendedBch, FramedCode, Interleaver, Schedule, TrellisCode,
    TrellisCodeStage,
};
use crate::cpm::Start;
use crate::random::Seed;
use crate::space_time::{Correction, WangXiaCode, WangXiaModulator};
use crate::testing::{
    assert_exhaustive, cpm, modulate, noisy, priors, sequences, soft_values, squared_distance,
    symbols,
};
use crate::{Complex32, Isa, Labelling, Labels};

fn convolutional(frame: usize) -> FramedCode {
    TrellisCode::from_generators(&[vec!["7", "5"]]).unwrap().framed(frame, None).unwrap()
}

fn code_bits(code: &FramedCode, data: &[u8]) -> Vec<u8> {
    let mut labels = vec![0; data.len() / code.frame_bits() * code.frame()];
    Encoder::new(code).encode(data, &mut labels);
    labels.iter().flat_map(|label| [label >> 1, label & 1]).collect()
}

#[test]
fn wang_xia_equals_the_sum_over_all_sequences() {
    let code = WangXiaCode::new(&cpm(4, "1/2", "2rec"), Correction::Full).unwrap();
    let send = |symbols: &[u8]| {
        let [mut one, mut two] = [(); 2].map(|()| vec![Complex32::ZERO; 8 * symbols.len()]);
        WangXiaModulator::new(&code, Some(4))
            .unwrap()
            .modulate(symbols, [&mut one, &mut two])
            .unwrap();
        [one, two]
    };
    let (gains, noise, given) =
        ([Complex32::new(0.3, 0.9), Complex32::new(-FRAC_1_SQRT_2, 0.2)], 4.0, priors(16));
    let faded = |[one, two]: [Vec<Complex32>; 2]| -> Vec<_> {
        one.iter().zip(two).map(|(one, two)| gains[0] * one + gains[1] * two).collect()
    };
    let y = noisy(1, &faded(send(&[2, 0, 3, 1])), noise);
    let [first, second] = gains.map(|gain| y.iter().map(|y| gain.conj() * y).collect::<Vec<_>>());
    Isa::each(|_| {
        let found = soft_values(
            code.soft_detector(Some(4), noise).unwrap(),
            &[&first, &second],
            &[],
            &given,
        );
        assert_exhaustive(4, &given, &found, |symbols| {
            -squared_distance(&y, &faded(send(symbols))) / f64::from(noise)
        });
    });
}

#[test]
fn the_windows_of_an_endless_stream_agree_with_one_long_frame() {
    for (m, h, pulse, start) in
        [(2, "1/2", "3gauss", Start::Rest), (4, "4/16,5/16", "2rc", Start::Lowest)]
    {
        let (cpm, count) = (cpm(m, h, pulse), 19_001);
        let y = noisy(1, &modulate(&cpm, start, None, &symbols(1, m, count)), 1.5);
        let [windows, whole] = [None, Some(count)].map(|frame| {
            soft_values(cpm.soft_detector(start, frame, 1.5).unwrap(), &[&y], &[], &[])
        });
        assert_eq!(windows.len(), m * count);
        let gap =
            windows.iter().zip(&whole).map(|(a, b)| (a.exp() - b.exp()).abs()).fold(0.0, f32::max);
        assert!(gap < 1e-3, "{h}: probabilities differ by {gap}");
    }
}

#[test]
fn a_trellis_code_s_llrs_are_the_sums_over_all_words() {
    let code = convolutional(7);
    let llrs: Vec<_> = priors(14).iter().map(|x| x - 1.5).collect();
    let (mut data_sums, mut code_sums) = ([[0.0; 2]; 5], [[0.0; 2]; 14]);
    for data in sequences(2, 5) {
        let bits = code_bits(&code, &data);
        let weight = bits
            .iter()
            .zip(&llrs)
            .map(|(&bit, &llr)| -f64::from(bit) * f64::from(llr))
            .sum::<f64>()
            .exp();
        for (sums, bit) in data_sums.iter_mut().chain(&mut code_sums).zip(data.iter().chain(&bits))
        {
            sums[usize::from(*bit)] += weight;
        }
    }
    let stage = || Box::new(TrellisCodeStage::new(&code));
    let (mut found, mut extrinsics) = (Vec::new(), [Lanes::ZERO; 14]);
    OnePassDecoder::new(stage()).unwrap().decode(&llrs, &mut found);
    let given: Vec<_> = llrs.iter().map(|&llr| Lanes([llr; LANES])).collect();
    Bitwise::new(stage(), Labelling::Natural).unwrap().exchange(
        &given,
        &mut extrinsics,
        [true; LANES],
    );
    found.extend(extrinsics.iter().zip(&llrs).map(|(extrinsic, llr)| extrinsic.0[3] + llr));
    assert_eq!(found.len(), 19);
    for (llr, [zero, one]) in found.iter().zip(data_sums.iter().chain(&code_sums)) {
        assert!((f64::from(*llr) - (zero / one).ln()).abs() < 1e-4);
    }
}

/// The data's LLRs after coded bits have gone over 4-ary CPM, in frames that share no boundary
/// with the code's.
fn iterate(bits: &[u8], decoder: Box<dyn Stage>, noise: f32, iterations: Iterations) -> Vec<f32> {
    let (cpm, labels) = (cpm(4, "1/4", "2rc"), Labels::new(4, Labelling::Gray).unwrap());
    let interleaver = Interleaver::symbols(384, Schedule::EveryFrame(Seed::new(3)));
    let (mut sent, mut symbols) = (bits.to_vec(), vec![0; bits.len() / 2]);
    interleaver.clone().permute(bits.len(), bits, &mut sent);
    labels.to_symbols(&sent, &mut symbols);
    let y = noisy(1, &modulate(&cpm, Start::Lowest, Some(80), &symbols), noise);
    let stage = cpm.soft_detector(Start::Lowest, Some(80), noise).unwrap();
    let detector = || Box::new(stage.clone()) as Box<dyn Stage>;
    let mut receiver = IterativeReceiver::new(
        detector,
        Labelling::Gray,
        interleaver.of_bits(1),
        decoder,
        iterations,
    )
    .unwrap();
    let (mut backlog, mut llrs) = (Backlog::new::<Complex32>(receiver.shape(), 1), Vec::new());
    backlog.push(&[&y], &[]);
    while backlog.symbols(1) > 0 {
        receiver.receive(&mut backlog, &mut llrs);
    }
    llrs
}

#[test]
fn iterations_remove_errors_whatever_the_frames_and_the_batch() {
    let (code, bch) = (convolutional(192), ExtendedBch::new(32, 21).unwrap());
    let data = symbols(1, 2, 190 * 21 * 2);
    let mut words = Vec::new();
    bch.encode(&data, &mut words);
    let decoders: [(_, &dyn Fn() -> Box<dyn Stage>, _); 2] = [
        (code_bits(&code, &data), &|| Box::new(TrellisCodeStage::new(&code)), 3.2),
        (words, &|| Box::new(BchStage::new(&bch)), 2.2),
    ];
    for (bits, decoder, noise) in decoders {
        let errors = |llrs: &[f32]| {
            assert_eq!(llrs.len(), data.len());
            llrs.iter().zip(&data).filter(|(llr, bit)| u8::from(**llr < 0.0) != **bit).count()
        };
        let [once, often, stopping] =
            [Iterations::exactly(1), Iterations::exactly(8), Iterations::at_most(8)]
                .map(|iterations| iterate(&bits, decoder(), noise, iterations));
        assert!(
            errors(&once) > 200 && 10 * errors(&often) < errors(&once),
            "{}, {}",
            errors(&once),
            errors(&often)
        );
        assert!(10 * errors(&stopping) < errors(&once));
        // 1920 code bits are whole frames of all three, so the rest cannot matter to them.
        let first = iterate(&bits[..1920], decoder(), noise, Iterations::at_most(8));
        assert_eq!(first, stopping[..first.len()]);
    }
}
