//! Removal of another user's bursts from a stream.

use super::interpolator::Interpolator;
use super::sample_buffer::SampleBuffer;
use super::{BurstFormat, Framer, Synchroniser, correlate, energy};
use crate::complex::{narrow, wide};
use crate::{Complex32, Complex64, Error, Result};

/// Symbols that share one gain. Few enough that a wrong decision spoils little, and enough that
/// the fit takes next to nothing from the other signals.
const RUN: usize = 32;

/// Finds the bursts of one format, has their bodies rebuilt from decisions, and subtracts them.
///
/// Each short run is subtracted with its least-squares gain, so a wrong decision adds no power.
#[derive(Clone)]
#[doc(hidden)]
pub struct Canceller {
    synchroniser: Synchroniser,
    framer: Framer,
    interpolator: Interpolator,
    min_snr_db: f64,
    /// The samples that have been put out.
    taken: i64,
}

impl Canceller {
    /// A canceller for one antenna, which leaves bursts below `min_snr_db` alone. See
    /// [`Synchroniser::new`] for `max_offset`.
    pub fn new(format: &BurstFormat, max_offset: f64, min_snr_db: f64) -> Result<Self> {
        if format.settings.antennas > 1 || format.settings.rolloff.is_some() {
            return Err(Error::invalid(
                "tx",
                "only unshaped bursts from one antenna can be cancelled",
            ));
        }
        Ok(Self {
            synchroniser: Synchroniser::new(format, 1, max_offset)?,
            framer: Framer::new(format),
            interpolator: Interpolator::sinc(),
            min_snr_db,
            taken: 0,
        })
    }

    /// See [`Synchroniser::with_wide_search`].
    pub fn with_wide_search(self, max_offset: f64) -> Self {
        Self { synchroniser: self.synchroniser.with_wide_search(max_offset), ..self }
    }

    /// Ends the stream, so that the next call of [`Self::cancel`] puts out the rest.
    pub fn finish(&mut self) {
        self.synchroniser.finish();
    }

    /// Takes `samples`, and replaces them with those that are ready.
    ///
    /// `rebuild` gets a body and its gains as from [`Synchroniser::extract`], and replaces the body
    /// with what was most likely sent. With `hurry`, samples that have not been searched yet come
    /// out too.
    pub fn cancel(
        &mut self,
        samples: &mut Vec<Complex32>,
        hurry: bool,
        mut rebuild: impl FnMut(&mut Vec<Complex32>, &[Complex32]),
    ) {
        self.synchroniser.push(&[samples]);
        while let Some(lock) = self.synchroniser.next_burst() {
            if lock.snr_db >= self.min_snr_db {
                let format = self.framer.format();
                let mut body = vec![Complex32::ZERO; format.body_samples()];
                let mut gains = vec![Complex32::ZERO; format.settings.symbols];
                self.synchroniser.extract(&mut [&mut body], &mut gains);
                rebuild(&mut body, &gains);
                self.subtract(&body);
            }
        }
        let Synchroniser { buffer, search, .. } = &self.synchroniser;
        let all = buffer.ended || (hurry && !search.has_peak());
        let ready = if all { buffer.end() } else { self.synchroniser.settled().min(buffer.end()) };
        samples.resize((ready - self.taken).max(0) as usize, Complex32::ZERO);
        buffer.copy(0, self.taken, samples);
        self.taken += samples.len() as i64;
    }

    fn subtract(&mut self, body: &[Complex32]) {
        let format = self.framer.format();
        let (mut burst, mut sent) = (vec![Complex32::ZERO; format.samples()], SampleBuffer::new(1));
        self.framer.frame(0, body, &mut burst);
        sent.push(&[&burst]);

        let Synchroniser { buffer, estimator, .. } = &mut self.synchroniser;
        let (start, scale) =
            (estimator.place(0, -(format.lead() as f64)), 1.0 + estimator.track.stretch);
        let (length, step) = (RUN * format.settings.sps, Complex64::cis(estimator.track.spin));
        let span =
            (start as i64 - 1).max(self.taken)..(start + burst.len() as f64 * scale) as i64 + 2;
        let mut model = Vec::new();
        for first in span.clone().step_by(length) {
            // What follows the burst may not have come yet, so the last run must not reach into it.
            let received = buffer.samples_mut(0, first, length.min((span.end - first) as usize));
            model.resize(received.len(), Complex32::ZERO);
            let model = &mut model[..];
            let half = model.len() as f64 / 2.0;
            sent.read(&self.interpolator, 0, (first as f64 + half - start) / scale - half, model);
            let mut phasor = Complex64::ONE;
            for x in model.iter_mut() {
                (*x, phasor) = (narrow(wide(*x) * phasor), phasor * step);
            }
            // The floor covers a last run that holds almost nothing of the burst.
            let gain = narrow(correlate(received, model) / energy(model).max(1.0));
            received.iter_mut().zip(model).for_each(|(x, model)| *x -= gain * *model);
        }
    }
}
