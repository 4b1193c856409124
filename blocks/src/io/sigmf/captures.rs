//! The frequency and the time of each stretch of a recording.

use serde_json::{Map, Value, json};

/// The faults of a recording that are named one by one.
const NAMED: usize = 3;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Capture {
    start: u64,
    frequency_hz: Option<f64>,
    datetime: Option<String>,
    /// The number of its first sample in the stream that was recorded.
    global_index: Option<u64>,
}

impl Capture {
    /// `offset` is the number of the dataset's first sample.
    pub(super) fn read(object: &Map<String, Value>, offset: u64) -> Self {
        let number = |key| {
            object
                .get(key)
                .and_then(|value| value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()))
        };
        Self {
            start: (number("core:sample_start").unwrap_or(0.0) as u64).saturating_sub(offset),
            frequency_hz: number("core:frequency").filter(|hz| hz.is_finite()),
            datetime: object.get("core:datetime").and_then(Value::as_str).map(String::from),
            global_index: number("core:global_index").map(|index| index as u64),
        }
    }

    pub(super) fn json(&self) -> Value {
        let mut capture = json!({ "core:sample_start": self.start });
        let fields = [
            ("core:frequency", json!(self.frequency_hz)),
            ("core:datetime", json!(self.datetime)),
            ("core:global_index", json!(self.global_index)),
        ];
        fields
            .into_iter()
            .filter(|field| !field.1.is_null())
            .for_each(|(key, value)| capture[key] = value);
        capture
    }

    /// Where `captures` do not join up.
    pub(super) fn breaks(captures: &[Self]) -> Vec<String> {
        let find = |[before, after]: &[Self; 2]| {
            let retune =
                before.frequency_hz.zip(after.frequency_hz).filter(|(from, to)| from != to);
            let ahead = |capture: &Self| {
                i128::from(capture.global_index.unwrap_or(capture.start))
                    - i128::from(capture.start)
            };
            let gap =
                after.global_index.map(|_| ahead(after) - ahead(before)).filter(|&gap| gap != 0);
            let what = [
                retune.map(|(from, to)| format!("the radio was retuned from {from} to {to} Hz")),
                gap.map(|gap| format!("there is a gap of {gap} samples")),
            ];
            let start = after.start;
            what.into_iter().flatten().map(move |what| {
                format!("{what} at sample {start}; the captures are read as one signal")
            })
        };
        let mut breaks: Vec<_> = captures.array_windows().flat_map(find).collect();
        if breaks.len() > NAMED + 1 {
            let more = breaks.split_off(NAMED).len();
            breaks.push(format!("its captures have {more} more retunes or gaps"));
        }
        breaks
    }
}

/// The captures of the recording that a stream comes from, and that recording's rate.
#[derive(Debug, Clone, Default)]
pub struct Captures(pub Vec<Capture>, pub Option<f64>);

impl Captures {
    /// The captures of a copy at this rate, that tuners have moved up by `shift_hz`.
    pub fn copied(&self, rate_hz: Option<f64>, shift_hz: f64) -> Self {
        let ratio = rate_hz.zip(self.1).map_or(1.0, |(to, from)| to / from);
        let scale = |samples: u64| (samples as f64 * ratio).round() as u64;
        let copy = |capture: &Capture| Capture {
            start: scale(capture.start),
            frequency_hz: capture.frequency_hz.map(|hz| hz - shift_hz),
            datetime: capture.datetime.clone(),
            global_index: capture.global_index.map(scale),
        };
        Self(self.0.iter().map(copy).collect(), rate_hz)
    }

    /// Those within so many `samples`, and at least one. A stated frequency replaces theirs.
    pub(super) fn json(&self, samples: u64, frequency_hz: Option<f64>) -> Vec<Value> {
        let first = Capture { start: 0, ..self.0.first().cloned().unwrap_or_default() };
        let later = self.0.iter().skip(1).filter(|capture| capture.start < samples).cloned();
        let tuned = |capture: Capture| Capture {
            frequency_hz: frequency_hz.or(capture.frequency_hz),
            ..capture
        };
        [first].into_iter().chain(later).map(|capture| tuned(capture).json()).collect()
    }
}
