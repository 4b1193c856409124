//! The subspace of a running link.

use fsdr_spacetime_dsp::channel::{Gains, Matrix};
use fsdr_spacetime_dsp::cpm::{Cpm, TerminatedModulator};
use fsdr_spacetime_dsp::measure::ErrorTally;
use fsdr_spacetime_dsp::random::Seed;
use fsdr_spacetime_dsp::signal_space::{self, MatchedFilter, Projector, SignalSpace};
use fsdr_spacetime_dsp::space_time::{
    BurstAlamouti, BurstCombiner, BurstDetector, BurstEncoder, Combining,
};
use fsdr_spacetime_dsp::{Labelling, Labels};
use futuresdr::prelude::*;

use super::{BurstAlamoutiCombiner, BurstAlamoutiDetector, BurstAlamoutiEncoder};
use crate::basic::{BitsToSymbols, RandomBits, SymbolsToBits};
use crate::channel::Fading;
use crate::cpm::TerminatedCpmModulator;
use crate::measure::ErrorCounter;
use crate::signal_space::{SignalSpaceDetector, SignalSpaceFilter, SubspaceProjector};

/// Runs a noiseless link, and returns its errors after each pair of b and β has been in use.
fn steer(joint: bool, subspaces: &[(f64, f64)]) -> Result<Vec<u64>> {
    let _ = tracing::subscriber::set_global_default(tracing::subscriber::NoSubscriber::new());
    let cpm = Cpm::new(2, "1/2".parse()?, "1rec".parse()?)?;
    let (code, space) = (BurstAlamouti::new(&cpm, 64, true)?, SignalSpace::new(&cpm)?);
    let (labels, line) = (Labels::new(2, Labelling::Gray)?, Projector::line(&space, 1.0, 180.0)?);

    let source = RandomBits::new(Seed::new(1), None);
    let mapper = BitsToSymbols::new(labels.clone());
    let modulator = TerminatedCpmModulator::new(TerminatedModulator::new(code.bursts())?);
    let encoder = BurstAlamoutiEncoder::new(BurstEncoder::new(&code));
    let fading = Fading::try_new(Gains::rayleigh(Matrix { rx: 1, tx: 2 }, 128, Seed::new(2)), 8)?;
    let filter = SignalSpaceFilter::new(MatchedFilter::new(&cpm)?);
    let projector = SubspaceProjector::try_new(line.clone(), 1, 128)?.line(1.0, 180.0);
    let demapper = SymbolsToBits::new(labels, None);
    let errors = ErrorCounter::new(ErrorTally::try_new(126, 126, 1)?);
    let monitor = errors.monitor();

    let mut fg = Flowgraph::new();
    connect!(fg,
        source > mapper > modulator > encoder;
        encoder.output[0] > input[0].fading;
        encoder.output[1] > input[1].fading;
        fading.output[0] > filter > input[0].projector;
        demapper > received.errors;
        source > sent.errors;
    );
    if joint {
        let detector = BurstAlamoutiDetector::try_new(BurstDetector::new(&code, &line)?, 1, false)?;
        connect!(fg,
            projector.output[0] > input[0].detector;
            fading.gains > gains.detector;
            detector > demapper;
        );
    } else {
        let combiner = BurstAlamoutiCombiner::try_new(
            BurstCombiner::new(&code, &line, Combining::Subspace)?,
            1,
        )?;
        let detector = signal_space::SignalSpaceDetector::new(code.bursts(), &line)?;
        let detector = SignalSpaceDetector::new(detector, true);
        connect!(fg,
            projector.output[0] > input[0].combiner;
            fading.gains > gains.combiner;
            combiner > detector > demapper;
        );
    }
    let runtime = Runtime::new();
    let running = runtime.start(fg)?;
    let port = running.block(projector);
    block_on(async {
        let mut counts = Vec::new();
        for &(b, beta_deg) in subspaces {
            assert_eq!(port.call("b", Pmt::F64(b)).await?, Pmt::Ok);
            assert_eq!(port.call("beta_deg", Pmt::F64(beta_deg)).await?, Pmt::Ok);
            assert_eq!(port.call("b", Pmt::F64(-1.0)).await?, Pmt::InvalidValue);
            assert_eq!(port.call("b", Pmt::Null).await?, Pmt::F64(b));
            // Far more than the buffers after the projector hold.
            let until = monitor.counts().bits + 300_000;
            while monitor.counts().bits < until {
                assert!(!running.handle().is_terminated());
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            counts.push(monitor.counts().bit_errors);
        }
        running.stop_and_wait().await?;
        Ok(counts)
    })
}

#[test]
fn every_block_follows_a_live_change_at_the_same_frame() {
    // The Euclidean receiver has an error floor only in the last of these.
    let subspaces = [(1.0, 0.0), (1.0, 180.0), (0.6, 180.0), (0.6, 90.0), (1.0, 270.0)];
    assert_eq!(steer(true, &subspaces).unwrap(), [0; 5]);
    let errors = steer(false, &subspaces).unwrap();
    assert!(errors[..4] == [0; 4] && errors[4] > 1000, "{errors:?}");
}
