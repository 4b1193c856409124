//! How the known radios differ, as their drivers' sources tell.

/// What makes a transmitter's last samples leave.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Flush {
    /// The end-of-burst mark.
    Mark,
    /// Only a full buffer.
    FullBuffer,
    /// It could be either.
    Unknown,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Quirks {
    pub flush: Flush,
    /// Writes within a burst must be multiples of this.
    pub granule: usize,
    /// The most samples that can wait to be sent.
    pub queue: usize,
    /// Whether channels start together only at a stated time.
    pub needs_time: bool,
    /// Slower rates may be taken, but the hardware is not rated for them.
    pub lowest_rate_hz: f64,
    /// Whether the highest rate that it reports is only that of its present clock.
    pub clock_follows: bool,
    /// The decibels in a unit of the gain that it reads back.
    pub gain_unit_db: f64,
    /// A count that a write returns when it has failed.
    pub false_count: Option<usize>,
}

impl Quirks {
    /// `name` is that of [`Driver::name`](super::driver::Driver::name). A radio that is not known
    /// gets what is safe for all.
    pub fn of(name: &str, channels: usize) -> Self {
        let name = name.to_lowercase();
        let (is, native) = (|word| name.contains(word), name.starts_with("native"));
        let unknown = Self {
            flush: Flush::Unknown,
            granule: 1,
            queue: 1 << 23,
            needs_time: channels > 1,
            lowest_rate_hz: 0.0,
            clock_follows: false,
            gain_unit_db: 1.0,
            false_count: None,
        };
        let usual = Self { flush: Flush::Mark, queue: 1 << 18, needs_time: false, ..unknown };
        if is("hackrf") {
            let (flush, granule) = if native { (Flush::Mark, 256) } else { (Flush::FullBuffer, 1) };
            Self { flush, granule, queue: 20 << 17, lowest_rate_hz: 2e6, ..usual }
        } else if is("bladerf") {
            Self { flush: if channels > 1 { Flush::FullBuffer } else { Flush::Mark }, ..usual }
        } else if is("lime") {
            Self { queue: unknown.queue, ..usual }
        } else if is("pluto") {
            // The granule keeps a true count from ever being 3.
            Self { granule: 4, false_count: Some(3), ..usual }
        } else if is("uhd") || is("b200") || is("b210") {
            Self { needs_time: channels > 1, clock_follows: true, ..usual }
        } else if is("rtlsdr") && native {
            Self { gain_unit_db: 0.1, ..usual }
        } else {
            unknown
        }
    }
}
