//! What `rx` saw, when no packet has arrived.

use crate::blocks::registry::host::Run;
use crate::blocks::signal::SurveyMonitor;
use crate::dsp::Complex32;
use crate::dsp::measure::Welch;
use crate::dsp::signal::{DcRemover, Process};
use crate::dsp::sync::Synchroniser;

/// The carrier offset that `rx` finds by default, as a share of the sample rate.
const USUAL_REACH: f64 = 0.06;
/// A strong signal of another kind can pass for a burst with an SNR below this.
const CONVINCING_DB: f64 = 5.0;
/// The share of values at full scale that counts as clipping.
const CLIPPED: f64 = 0.05;

/// A sentence for each thing that the samples of `run` show.
pub fn findings(run: &Run) -> Vec<String> {
    let monitors = run.published::<SurveyMonitor>();
    let Some((survey, rate_hz)) =
        monitors.first().and_then(|(_, monitor)| Some((monitor.survey()?, monitor.rate_hz)))
    else {
        return Vec::new();
    };
    let antennas = survey.excerpt();
    let all = antennas.concat();
    if survey.samples() == 0 {
        return vec!["the input has given no samples".into()];
    }
    if antennas.iter().all(|samples| samples.iter().all(|x| *x == samples[0])) {
        return vec!["the input has no energy: all its samples are the same".into()];
    }
    if let Some(hint) = wrong_type(&all) {
        return vec![format!("the sample type looks wrong: {hint}; check --format")];
    }
    let clipped = share(&all, |x| (0.99..=1.0).contains(&x.abs()));
    // A signal of amplitude 1 touches full scale, but never with I and Q at once.
    let is_clipped = clipped > CLIPPED && all.iter().any(|x| x.re.abs().min(x.im.abs()) > 0.9);
    let clipping = is_clipped.then(|| {
        format!(
            "the input is clipping: {:.0}% of its values are at full scale; lower the gain",
            100.0 * clipped
        )
    });
    let centred: Vec<_> = antennas.iter().map(|samples| without_dc(samples)).collect();
    let hz = |share: f64| {
        rate_hz.map_or(format!("{share:.3} of the sample rate"), |rate| {
            format!("{} Hz", (share * rate / 100.0).round() * 100.0 + 0.0)
        })
    };
    let synchronisers = run.published::<Synchroniser>();
    let bursts = synchronisers
        .first()
        .filter(|(_, model)| model.rx() == centred.len())
        .and_then(|(_, model)| bursts(model, &centred, hz));
    clipping.into_iter().chain(bursts.or_else(|| spectrum(&centred, hz))).collect()
}

fn values(samples: &[Complex32]) -> impl Iterator<Item = f32> {
    samples.iter().flat_map(|x| [x.re, x.im])
}

fn share(samples: &[Complex32], counts: impl Fn(f32) -> bool) -> f64 {
    values(samples).filter(|&x| counts(x)).count() as f64 / (2 * samples.len()) as f64
}

fn mean(samples: &[Complex32], of: impl Fn(&Complex32) -> f32) -> f64 {
    samples.iter().map(|x| f64::from(of(x))).sum::<f64>() / samples.len() as f64
}

fn wrong_type(samples: &[Complex32]) -> Option<&'static str> {
    if share(samples, |x| x != 0.0 && !(1e-25..1e25).contains(&x.abs())) > 0.05 {
        return Some("many values are absurdly large or small, as when integers are read as cf32");
    }
    let roughness = |map: fn(f32) -> f32| {
        samples.windows(2).map(|x| f64::from((map(x[1].re) - map(x[0].re)).powi(2))).sum::<f64>()
    };
    let is_on_grid = share(samples, |x| (x * 32768.0).fract() == 0.0 && x.abs() <= 1.0) == 1.0;
    let at_rails = share(samples, |x| x.abs() > 0.99);
    if is_on_grid && at_rails < 0.6 && 2.0 * roughness(|x| x - x.signum()) < roughness(|x| x) {
        return Some(
            "the values make sense with their top bit flipped, as when cs8 is named cu8 or the \
             reverse",
        );
    }
    let is_uniform = (mean(samples, |x| x.re.powi(2)) - 1.0 / 3.0).abs() < 0.03
        && (mean(samples, |x| x.re.powi(4)) - 0.2).abs() < 0.03;
    let is_white = roughness(|x| x) > 0.5 * samples.len() as f64;
    (is_on_grid && is_uniform && is_white)
        .then_some("I takes all values at random, as when wider numbers are read as narrower ones")
}

fn without_dc(samples: &[Complex32]) -> Vec<Complex32> {
    let (mut remover, mut output) = (DcRemover::default(), Vec::new());
    let finite: Vec<_> =
        samples.iter().map(|&x| if x.is_finite() { x } else { Complex32::ZERO }).collect();
    remover.push(&finite, &mut output);
    remover.finish(&mut output);
    output
}

/// Searches the whole band, and its mirror image, for the system's bursts.
fn bursts(
    model: &Synchroniser,
    antennas: &[Vec<Complex32>],
    hz: impl Fn(f64) -> String,
) -> Option<String> {
    let bursts = |mirrored: bool| {
        let seen: Vec<Vec<_>> = antennas
            .iter()
            .map(|x| x.iter().map(|x| if mirrored { x.conj() } else { *x }).collect())
            .collect();
        let mut synchroniser = model.clone().with_wide_search(0.5);
        synchroniser.push(&seen.iter().map(Vec::as_slice).collect::<Vec<_>>());
        synchroniser.finish();
        std::iter::from_fn(move || Some((mirrored, synchroniser.next_burst()?)))
    };
    let (mirrored, lock) = [false, true]
        .into_iter()
        .flat_map(bursts)
        .filter(|(_, lock)| lock.snr_db > CONVINCING_DB)
        .max_by(|a, b| a.1.snr_db.total_cmp(&b.1.snr_db))?;
    let offset = lock.frequency_offset / model.format().settings().sps as f64;
    let (place, snr) = (hz(offset), lock.snr_db);
    let shift = format!("--shift-hz {}", place.trim_end_matches(" Hz"));
    Some(match (mirrored, offset.abs() > USUAL_REACH) {
        (false, false) => format!(
            "the system's preambles are at {place} with an SNR of {snr:.0} dB, so it needs \
             neither --shift-hz nor --swap-iq"
        ),
        (false, true) => {
            format!("the system's preambles are at another offset, {place}; give {shift}")
        }
        (true, false) => "the spectrum is mirrored; give --swap-iq".into(),
        (true, true) => {
            format!("the spectrum is mirrored, and at another offset; give --swap-iq {shift}")
        }
    })
}

fn spectrum(antennas: &[Vec<Complex32>], hz: impl Fn(f64) -> String) -> Option<String> {
    let mut welch = Welch::new(128, None);
    antennas.iter().for_each(|samples| welch.push(samples));
    let spectrum = welch.spectrum(1.0)?;
    let mut densities: Vec<_> = spectrum.bins().map(|(_, density)| density).collect();
    densities.sort_by(f64::total_cmp);
    let (floor, peak) = (densities[densities.len() / 4], densities[densities.len() - 1]);
    if peak < 2.0 * floor {
        let level = 10.0 * spectrum.power().log10();
        return Some(format!(
            "the input has no energy but noise, at {level:.0} dB of full scale; check the \
             transmitter, the frequency, the antennas and the gains"
        ));
    }
    let strong = || {
        spectrum.bins().filter(|(_, density)| *density > (peak * floor).sqrt().max(peak / 100.0))
    };
    let centre = strong().map(|(f, density)| f * density).sum::<f64>()
        / strong().map(|bin| bin.1).sum::<f64>();
    let width = strong().count() as f64 / densities.len() as f64;
    let offset = if centre.abs() > USUAL_REACH { " another offset," } else { "" };
    Some(format!(
        "there is energy at{offset} {}, about {} wide, but it holds no preamble of this system",
        hz(centre),
        hz(width)
    ))
}
