use fsdr_spacetime_dsp::signal::Survey;
use futuresdr::runtime::dev::prelude::*;

use crate::kernel::{Shared, Turn, consume, readers, slices};
use crate::registry::{BadInput, BlockType, Plan, Port};

/// What a `signal_survey` has seen.
#[derive(Clone)]
pub struct SurveyMonitor {
    survey: Shared<Option<Survey>>,
    /// The sample rate, if it is known.
    pub rate_hz: Option<f64>,
}

impl SurveyMonitor {
    /// The survey so far, unless it has been closed.
    pub fn survey(&self) -> Option<Survey> {
        self.survey.lock().clone()
    }

    /// Saves the block its work, once there is nothing left to explain.
    pub fn close(&self) {
        self.survey.lock().take();
    }
}

/// Keeps what is needed to say why a receiver found nothing.
///
/// # Stream inputs
///
/// `input[r]`: the samples of each antenna.
///
/// # Usage
///
/// ```
/// use fsdr_spacetime_blocks::signal::SignalSurvey;
/// use futuresdr::{blocks::VectorSource, prelude::*};
///
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 1000]);
/// let survey = SignalSurvey::new(1, None)?;
/// let monitor = survey.monitor();
/// let mut fg = Flowgraph::new();
/// connect!(fg, source > input[0].survey);
/// Runtime::new().run(fg)?;
/// assert_eq!(monitor.survey().map(|survey| survey.samples()), Some(1000));
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Block)]
pub struct SignalSurvey {
    #[input]
    input: Vec<DefaultCpuReader<Complex32>>,
    monitor: SurveyMonitor,
}

impl SignalSurvey {
    /// A survey of so many `antennas`, at a sample rate that may be unknown.
    pub fn new(antennas: usize, rate_hz: Option<f64>) -> Result<Self> {
        BadInput::check_counts([("antennas", antennas)])?;
        let survey = Shared::new(Some(Survey::new(antennas)));
        Ok(Self { input: readers(antennas, 1), monitor: SurveyMonitor { survey, rate_hz } })
    }

    /// A handle that reads the survey during or after the run.
    pub fn monitor(&self) -> SurveyMonitor {
        self.monitor.clone()
    }
}

impl Kernel for SignalSurvey {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let turn = Turn::default().inputs(&mut self.input, 1);
        if let Some(survey) = &mut *self.monitor.survey.lock() {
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
            Ok(Plan::plain(move |launch| {
                let block = SignalSurvey::new(antennas, rate_hz)?;
                launch.publish(block.monitor());
                Ok(block)
            }))
        },
    )
    .input(
        Port::of::<Complex32>("input", "The samples of each antenna, straight from the source")
            .group(),
    )
}
