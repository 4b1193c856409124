//! What a Rust program gets without the command line, against what the command gives.

use std::collections::BTreeSet;

use fsdr_spacetime::blocks::basic::RandomBits;
use fsdr_spacetime::blocks::channel::{Awgn, RayleighFading};
use fsdr_spacetime::blocks::items::{Bit, Gain, Symbol};
use fsdr_spacetime::blocks::measure::ErrorCounter;
use fsdr_spacetime::blocks::registry::Registry;
use fsdr_spacetime::dsp::channel::Matrix;
use fsdr_spacetime::dsp::random::Seed;
use fsdr_spacetime::{Part, Sweep};
use futuresdr::prelude::*;

/// The names of these blocks, each of which must exist in its module.
macro_rules! existing {
    ($($module:ident: $($name:ident)*;)*) => {{
        $($(
            #[expect(unused_imports)]
            use fsdr_spacetime::blocks::$module::$name as _;
        )*)*
        [$($(stringify!($name),)*)*]
    }};
}

#[test]
fn every_block_type_has_a_rust_block_of_its_name() {
    let rust = existing! {
        basic: RandomBits RandomBytes BitsToSymbols SymbolsToBits LlrsToBits BitsToLlrs
            LlrsToMetrics MetricsToSymbols SymbolsToMetrics;
        modulation: Mapper Demapper SoftDemapper RailMetrics LabelMetrics BitMetrics
            RectangularPulse RectangularMatchedFilter OqpskModulator OqpskMatchedFilter;
        coding: TrellisEncoder TurboTcmEncoder Interleaver Deinterleaver BitInterleaver
            BitDeinterleaver SymbolInterleaver SymbolDeinterleaver IqInterleaver IqDeinterleaver
            ViterbiDecoder TcmDecoder TurboTcmDecoder BicmDecoder BicmIdDecoder SisoDecoder
            BchEncoder BchDecoder;
        cpm: CpmModulator TerminatedCpmModulator CpmDetector CpmNoncoherentSoftDetector
            CpmSoftDetector CpmNoncoherentDetector CpmPhaseTracker;
        signal_space: SignalSpaceFilter SubspaceProjector SignalSpaceDetector
            SignalSpaceSoftDetector;
        space_time: AlamoutiEncoder AlamoutiCombiner BlockCodeEncoder BlockCodeDetector
            BlockCodeSoftDetector SttcEncoder SttcDetector SttcSoftDetector BurstAlamoutiEncoder
            BurstAlamoutiCombiner BurstAlamoutiDetector BurstAlamoutiSoftDetector
            DifferentialEncoder DifferentialDetector KnownChannelDetector DifferentialSoftDetector
            KnownChannelSoftDetector ParallelEncoder WangXiaModulator MatchedCombiner
            ParallelDecoder WangXiaDetector WangXiaSoftDetector;
        equaliser: Equaliser SoftEqualiser;
        telemetry: Randomiser Derandomiser SoqpskDifferentialEncoder SoqpskDifferentialDecoder
            BitPadder SoqpskPrecoder SoqpskDetector SoqpskSoftDetector SoqpskStcEncoder AntennaDelay
            SoqpskStcDetector SoqpskStcSoftDetector;
        soft: IterativeReceiver ExitMeter;
        multiuser: PacketInterleaver Spreader HopModulator MultiuserReceiver UserCanceller;
        packet: PacketEncoder PacketDecoder;
        sync: BurstFramer BurstSynchroniser SymbolPhaseTracker BurstAlamoutiPhaseTracker
            CpmBurstDetector CpmBlindReceiver;
        channel: Awgn RayleighFading DopplerFading FixedChannel MultipathChannel MultipleAccess
            RadioOffsets RadioFaults SaturatingAmplifier;
        measure: ErrorCounter SpectrumMeter RateMeter;
        io: ByteSource ByteSink SymbolSource SymbolSink SignalSource SignalSink NpySource NpySink;
        signal: ImpulseLimiter DcRemover IqBalancer NeighbourFilter Tuner RateConverter
            SignalSurvey;
        arithmetic: Add Multiply Gain Conjugate Delay Fir ChannelFilter;
        stock: NullSource NullSink Throttle Head Repeat Resampler Fft;
    };
    let registry = Registry::standard();
    let in_files: BTreeSet<_> = registry.types().map(|it| it.name().replace('_', "")).collect();
    assert_eq!(in_files, rust.map(str::to_lowercase).into());
}

#[test]
fn a_sweep_counts_what_the_command_counts() {
    let sweep = Sweep::new("l2-cpm", [4.0, 8.0]).set("m", 4).vary("rx", [1, 2]);
    let curves = sweep.min_frame_errors(20).max_bits(100_000).seed(5).run().unwrap();
    let words = "sweep l2-cpm --ebn0 4,8 --set m=4 --vary rx=1,2 --min-frame-errors 20 \
                 --max-bits 1e5 --seed 5";
    let json = crate::common::json(words);
    assert_eq!(curves.len(), 2);
    for (c, curve) in curves.iter().enumerate() {
        assert_eq!(curve.points.len(), 2);
        for (p, point) in curve.points.iter().enumerate() {
            let theirs = &json["curves"][c]["points"][p];
            assert_eq!(theirs["bits"], point.counts.bits);
            assert_eq!(theirs["bit_errors"], point.counts.bit_errors);
        }
    }
}

#[test]
fn a_bad_sweep_is_refused_with_its_cause() {
    let msk = || Sweep::new("msk", [4.0]);
    for (sweep, cause) in [
        (Sweep::new("msk", []), "level"),
        (Sweep::new("msk", [f64::NAN]), "NaN"),
        (Sweep::new("cpm/transmitter", [4.0]), "exports ports"),
        (msk().set("sp", 4), "sps"),
        (msk().bits(0), "at least 1"),
        (msk().bits(10).max_bits(10), "early stop"),
        (msk().threads(0), "threads"),
    ] {
        let error = format!("{:#}", sweep.run().unwrap_err());
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn parts_around_a_hand_wired_channel_give_the_bundled_links_error_rate() -> Result<()> {
    let mut fg = Flowgraph::new();
    let mut transmitter = Part::new("l2-cpm/transmitter");
    let [bits] = transmitter.input::<Bit, _>(&mut fg, "input")?;
    let [left, right] = transmitter.output::<Complex32, _>(&mut fg, "output")?;
    transmitter.add_to(&mut fg)?;
    let mut receiver = Part::new("l2-cpm/receiver");
    let [heard] = receiver.input::<Complex32, _>(&mut fg, "input")?;
    let [gains] = receiver.input::<Gain, _>(&mut fg, "gains")?;
    let [decided] = receiver.output::<Bit, _>(&mut fg, "output")?;
    receiver.add_to(&mut fg)?;

    let source = RandomBits::new(Seed::new(1), Some(360_000));
    let fading = RayleighFading::new(Matrix { rx: 1, tx: 2 }, 2, 8, Seed::new(2))?;
    let (noise, errors) = (Awgn::new(6.0, 8.0 / 3.0, Seed::new(3)), ErrorCounter::default());
    let monitor = errors.monitor();
    connect!(fg,
        source > bits; left > input[0].fading; right > input[1].fading;
        fading.output[0] > noise > heard; fading.gains > gains;
        decided > received.errors; source > sent.errors;
    );
    Runtime::new().run(fg)?;

    let own = monitor.counts();
    let whole = Sweep::new("l2-cpm", [6.0]).set("tail", 0).bits(360_000).run()?[0].points[0].counts;
    assert_eq!(own.bits, 360_000);
    let error = own.standard_error().hypot(whole.standard_error());
    assert!((own.ber() - whole.ber()).abs() < 4.0 * error, "{own:?} {whole:?}");
    Ok(())
}

#[test]
fn a_part_refuses_ports_that_do_not_fit() {
    type Ask = fn(&mut Part, &mut Flowgraph) -> Result<()>;
    let cases: [(Ask, &str); 4] = [
        (|part, fg| part.output::<Complex32, 3>(fg, "output").map(drop), "gives 2 of samples"),
        (|part, fg| part.output::<Symbol, 2>(fg, "output").map(drop), "gives 2 of samples"),
        (|part, fg| part.output::<Complex32, 2>(fg, "outptu").map(drop), "outptu"),
        (|_, _| Ok(()), "not connected"),
    ];
    for (ask, cause) in cases {
        let (mut fg, mut part) = (Flowgraph::new(), Part::new("l2-cpm/transmitter"));
        part.input::<Bit, 1>(&mut fg, "input").unwrap();
        ask(&mut part, &mut fg).unwrap();
        let error = format!("{:#}", part.add_to(&mut fg).unwrap_err());
        assert!(error.contains(cause), "{error}");
    }
}
