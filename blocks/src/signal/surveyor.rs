use std::sync::{Arc, Mutex};

use fsdr_spacetime_dsp::signal::Survey;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Turn, consume, lock, readers, slices};
use crate::registry::{BlockType, Plan, Port};

/// What a `signal_survey` has seen.
#[derive(Clone)]
pub struct SurveyMonitor {
    survey: Arc<Mutex<Option<Survey>>>,
    /// The sample rate, if it is known.
    pub rate_hz: Option<f64>,
}

impl SurveyMonitor {
    /// The survey so far, unless it has been closed.
    pub fn survey(&self) -> Option<Survey> {
        lock(&self.survey).clone()
    }

    /// Saves the block its work, once there is nothing left to explain.
    pub fn close(&self) {
        lock(&self.survey).take();
    }
}

#[derive(Block)]
struct Surveyor {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    monitor: SurveyMonitor,
}

impl Kernel for Surveyor {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().inputs(&mut self.input, 1);
        if let Some(survey) = &mut *lock(&self.monitor.survey) {
            survey.push(&slices(&mut self.input, turn.steps()));
        }
        consume(&mut self.input, turn.steps());
        io.finished = turn.is_last();
        Ok(())
    }
}

pub(super) fn block_type() -> BlockType {
    BlockType::new(
        "signal_survey",
        "Keeps the loudest part of a signal, so that `rx` can tell why nothing arrives",
        |setup| {
            let (antennas, rate_hz) = (setup.input("input")?.width, setup.input("input")?.rate_hz);
            Ok(Plan::new(move |launch| {
                let monitor = SurveyMonitor {
                    survey: Arc::new(Mutex::new(Some(Survey::new(antennas)))),
                    rate_hz,
                };
                launch.publish(monitor.clone());
                Ok(Surveyor { input: readers(antennas, 1), monitor })
            }))
        },
    )
    .input(
        Port::of::<Complex32>("input", "The samples of each antenna, straight from the source")
            .group(),
    )
}
