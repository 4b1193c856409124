//! What a block asks of the stream at its first input, and what it says when that is not so.

use std::fmt::Display;

use anyhow::Result;

use super::{Applied, BadInput, Fact, Setup, Stream, whole};

impl Setup<'_> {
    fn first(&self) -> &Stream {
        &self.inputs[0]
    }

    /// The words for a parameter whose value is not the one that `applied` has.
    pub(crate) fn difference(
        &self,
        parameter: &str,
        own: impl Display,
        applied: &Applied,
        theirs: impl Display,
    ) -> String {
        let origin = applied.origin.at(parameter);
        format!(
            "it is {own} here, but {theirs} in {origin}; make them equal, or leave it out here to \
             inherit it"
        )
    }

    /// Refuses a parameter for `reason`. If a block that states nothing about itself has come
    /// since `applied`, it may have made the difference right, and this only warns.
    pub(crate) fn contradiction(
        &self,
        parameter: &str,
        applied: &Applied,
        reason: String,
    ) -> Result<()> {
        if self.first().history.is_certain(applied.operation) {
            return Err(BadInput::parameter(parameter, reason).into());
        }
        self.warn_of(parameter, reason);
        Ok(())
    }

    /// The number of ports at the group `input`, which the optional parameter `name` may state.
    pub(crate) fn antennas(&self, input: &str, name: &str) -> Result<usize> {
        let width = self.input(input)?.width;
        match self.stated_or(name, Some(width))? {
            stated if stated != width => {
                let reason = format!("it says {stated} antennas, but `{input}` gets {width}");
                Err(BadInput::parameter(name, reason).into())
            }
            _ => Ok(width),
        }
    }

    /// Refuses a group at the first input that has not so many ports.
    pub fn expect_ports(&self, count: usize, remedy: &str) -> Result<()> {
        match self.first().width {
            width if width == count => Ok(()),
            width => Err(BadInput::new(format!("`input` takes {remedy}, and gets {width}")).into()),
        }
    }

    /// The optional parameter `sps`, or else the samples per symbol of the stream at `input`.
    pub(crate) fn sps(&self, input: &str) -> Result<usize> {
        self.stated_or("sps", self.input(input)?.whole_symbol()).map_err(|_| {
            let reason = "the input does not tell its samples per symbol; set `sps`";
            BadInput::parameter("sps", reason).into()
        })
    }

    /// Refuses an input that is known not to have this many samples per symbol.
    pub fn expect_sps(&self, expected: usize) -> Result<()> {
        let Some(sps) = self.first().symbol.filter(|&sps| whole(sps) != Some(expected)) else {
            return Ok(());
        };
        let origin = self.first().origin(Fact::Symbol);
        let reason = format!(
            "the samples per symbol at `input` must be {expected}, not {sps} as after {origin}"
        );
        Err(if self.is_stated("sps") {
            BadInput::parameter("sps", reason)
        } else {
            BadInput::new(reason)
        }
        .into())
    }

    /// Refuses symbols that do not fit into `m` values, and warns if they leave some unused.
    pub fn expect_alphabet(&self, parameter: &str, m: usize) -> Result<()> {
        let Some(alphabet) = self.first().alphabet.filter(|&alphabet| alphabet != m) else {
            return Ok(());
        };
        let origin = self.first().origin(Fact::Alphabet);
        let reason = format!(
            "it takes symbols of {m} values, but those of {origin} have {alphabet}; make them \
             equal"
        );
        if alphabet > m {
            return Err(BadInput::parameter(parameter, reason).into());
        }
        self.warn_of(parameter, reason);
        Ok(())
    }

    /// Warns if the carrier phase is not the modulator's.
    pub fn expect_coherent(&self) {
        let input = self.first();
        if input.faded {
            self.warn(format!(
                "it needs the carrier phase, which the gains of {} change; put a \
                 `matched_combiner` or an `alamouti_combiner` before it",
                input.origin(Fact::Faded)
            ));
        } else {
            self.expect_carrier();
        }
    }

    /// Warns if the signal has changed in a way that the channel's gains do not tell.
    pub fn expect_known_gains(&self) {
        self.expect_carrier();
        self.expect_level();
    }

    /// Otherwise the signal comes from outside, and a `gain` may be just what it needs.
    fn sees_transmitter(&self) -> bool {
        self.first().history.pending().next().is_some()
    }

    fn expect_carrier(&self) {
        let input = self.first();
        if input.drifts {
            let origin = input.origin(Fact::Drifts);
            self.warn(format!(
                "it needs the carrier and the clock, which {origin} shifts; use `burst_framer` \
                 and `burst_synchroniser`"
            ));
        } else if self.sees_transmitter() && input.gain.arg().abs() > 1e-6 {
            let (angle, origin) = (input.gain.arg().to_degrees(), input.origin(Fact::Gain));
            self.warn(format!(
                "it needs the carrier phase, which is {angle:.1}° off after {origin}; a `gain` \
                 can turn it back"
            ));
        }
    }

    /// Warns if the signal's level is not the one that the modulator and the gains give it.
    pub(crate) fn expect_level(&self) {
        let input = self.first();
        if input.weighted {
            let origin = input.origin(Fact::Weighted);
            self.warn(format!(
                "it needs the signal's level, which {origin} does not pass on; use an \
                 `alamouti_combiner`"
            ));
        } else if self.sees_transmitter() && (input.gain.norm() - 1.0).abs() > 1e-4 {
            let (level, origin) = (20.0 * input.gain.norm().log10(), input.origin(Fact::Gain));
            self.warn(format!(
                "it needs the signal's level, which is {level:+.2} dB off after {origin}; a \
                 `gain` can restore it"
            ));
        }
    }

    /// Warns if `stream` is early or late.
    pub(crate) fn expect_aligned(&self, stream: &Stream, late: f64) {
        if late.abs() > 1e-6 {
            let (origin, items) = (stream.origin(Fact::Delay), stream.item.name());
            let (amount, way) =
                ((late.abs() * 1e3).round() / 1e3, if late > 0.0 { "late" } else { "early" });
            self.warn(format!(
                "{origin} shifts the stream, so that it comes {amount} {items} {way}; set `align \
                 = true` on a `fir`, or undo the shift with a `delay`"
            ));
        }
    }

    /// The noise that a detector of a signal of unit amplitude must assume. Where all symbols have
    /// the same energy, another level only scales the metrics.
    pub fn relative_noise(&self) -> Result<f32> {
        Ok((self.noise_power()? / self.first().gain.norm().max(1e-20)) as f32)
    }

    /// The parameter `noise_power` if it is stated, or else the noise at the first input.
    pub fn noise_power(&self) -> Result<f64> {
        self.stated_or("noise_power", self.inputs.first().and_then(Stream::noise))
    }
}
