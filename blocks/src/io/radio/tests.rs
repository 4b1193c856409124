//! The rules of seify's own drivers, against a stand-in that keeps them.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use anyhow::{Result, bail, ensure};
use fsdr_spacetime_dsp::Complex32;
use futuresdr::runtime::Pmt;

use super::driver::{Driver, Mishap, Quantity, Reader, Span, Writer};
use super::{Control, Request, Tuning};
use crate::io::worker::Chunk;

#[derive(Default)]
struct State {
    /// Indexed by [`Quantity`].
    settings: [f64; 4],
    sent: Vec<Complex32>,
    heard: usize,
    reader: Option<std::thread::ThreadId>,
}

#[derive(Clone)]
struct StandIn {
    name: &'static str,
    rates: Vec<Span>,
    gains: Span,
    state: Arc<Mutex<State>>,
}

impl StandIn {
    fn new(name: &'static str) -> Self {
        let span = |low, high, step| Span { low, high, step };
        let (rates, gains) = match name {
            "native HackRf" => (vec![span(2e6, 20e6, 1.0)], span(0.0, 116.0, 2.0)),
            "native RtlSdr" => {
                (vec![span(225_001.0, 3e5, 0.0), span(900_001.0, 3.2e6, 0.0)], span(0.0, 50.0, 0.0))
            }
            _ => (
                (0..8).map(|n| 1e7 / f64::from(1 << n)).map(|rate| span(rate, rate, 0.0)).collect(),
                span(0.0, 21.0, 1.0),
            ),
        };
        Self { name, rates, gains, state: Arc::default() }
    }

    fn setting(&self, quantity: Quantity) -> f64 {
        self.state.lock().unwrap().settings[quantity as usize]
    }
}

impl Driver for StandIn {
    fn name(&self) -> String {
        self.name.into()
    }

    fn channels(&self) -> Result<usize> {
        Ok(1)
    }

    fn range(&self, _: usize, quantity: Quantity) -> Vec<Span> {
        match quantity {
            Quantity::Frequency => vec![Span { low: 1e6, high: 6e9, step: 1.0 }],
            Quantity::SampleRate => self.rates.clone(),
            Quantity::Gain => vec![self.gains],
            Quantity::Bandwidth => Vec::new(),
        }
    }

    fn get(&self, _: usize, quantity: Quantity) -> Result<f64> {
        let in_tenths = self.name == "native RtlSdr" && quantity == Quantity::Gain;
        Ok(self.setting(quantity) * if in_tenths { 10.0 } else { 1.0 })
    }

    fn set(&self, _: usize, quantity: Quantity, value: f64) -> Result<()> {
        let takes = |span: &Span| {
            (span.low..=span.high).contains(&value)
                && (span.step == 0.0 || value % span.step == 0.0)
        };
        ensure!(self.range(0, quantity).iter().any(takes), "{value} is out of range");
        self.state.lock().unwrap().settings[quantity as usize] = value;
        Ok(())
    }

    fn antennas(&self, _: usize) -> Result<Vec<String>> {
        bail!("not supported")
    }

    fn antenna(&self, _: usize) -> Result<String> {
        bail!("not supported")
    }

    fn set_antenna(&self, _: usize, _: &str) -> Result<()> {
        bail!("not supported")
    }

    fn agc(&self, _: usize) -> Option<bool> {
        None
    }

    fn set_agc(&self, _: usize, _: bool) -> Result<()> {
        bail!("not supported")
    }

    fn time_ns(&self) -> Option<i64> {
        None
    }

    fn receiver(&self, _: &[usize]) -> Result<Box<dyn Reader>> {
        Ok(Box::new(self.clone()))
    }

    fn transmitter(&self, _: &[usize]) -> Result<Box<dyn Writer>> {
        Ok(Box::new(self.clone()))
    }
}

/// A tone of 10 kHz, at sample `n` of this rate.
fn tone(n: usize, rate_hz: f64) -> Complex32 {
    Complex32::from_polar(0.5, (std::f64::consts::TAU * (1e4 * n as f64 / rate_hz).fract()) as f32)
}

impl Reader for StandIn {
    fn activate(&mut self, at_ns: Option<i64>) -> Result<()> {
        ensure!(at_ns.is_none(), "not supported");
        Ok(())
    }

    fn deactivate(&mut self) -> Result<()> {
        Ok(())
    }

    fn read(&mut self, lanes: &mut [&mut [Complex32]]) -> Result<usize, Mishap> {
        let (rate, mut state) = (self.setting(Quantity::SampleRate), self.state.lock().unwrap());
        let count = lanes[0].len().min(32_768) & !255;
        lanes[0][..count].iter_mut().zip(state.heard..).for_each(|(x, n)| *x = tone(n, rate));
        (state.heard, state.reader) = (state.heard + count, Some(std::thread::current().id()));
        Ok(count)
    }

    fn time_ns(&self) -> Option<i64> {
        None
    }
}

impl Writer for StandIn {
    fn mtu(&self) -> usize {
        131_072
    }

    fn activate(&mut self) -> Result<()> {
        Ok(())
    }

    fn deactivate(&mut self) -> Result<()> {
        Ok(())
    }

    fn write(
        &mut self,
        lanes: &[&[Complex32]],
        at_ns: Option<i64>,
        end: bool,
    ) -> Result<usize, Mishap> {
        assert_eq!(at_ns, None);
        let sent = &mut self.state.lock().unwrap().sent;
        sent.extend(lanes[0]);
        sent.resize(
            sent.len().next_multiple_of(256) + if end { 16_384 } else { 0 },
            Complex32::ZERO,
        );
        Ok(lanes[0].len())
    }

    fn status(&mut self) -> Option<Mishap> {
        None
    }
}

fn request(tuning: &Tuning, rate_hz: f64) -> Request<'_> {
    Request { channels: &[0], tuning, rate_hz: Some(rate_hz) }
}

#[test]
fn a_hackrf_gets_a_rate_that_it_takes_and_pads_no_burst_in_the_middle() {
    let tuning =
        Tuning { frequency_hz: Some(868e6 + 0.4), gain_db: Some(31.2), ..Tuning::default() };
    for (asked, radio_hz) in [(1e6, 2e6), (3e5, 2e6), (4e6, 4e6)] {
        let radio = StandIn::new("native HackRf");
        let (_, mut sink) = request(&tuning, asked).transmit_to(Box::new(radio.clone())).unwrap();
        assert_eq!(radio.state.lock().unwrap().settings, [868e6, radio_hz, 32.0, 0.0]);
        sink.open().unwrap();
        for (first, end) in [(0, 1), (1, 1000), (1000, 1777), (1777, 5000)] {
            let lanes = vec![(first..end).map(|n| tone(n, asked)).collect()];
            let bursts = if first == 0 { vec![(0, 5000)] } else { Vec::new() };
            sink.transfer(&mut Chunk { lanes, bursts, last: false }, &AtomicBool::new(false))
                .unwrap();
        }
        sink.close(false).unwrap();
        let (sent, edge) = (&radio.state.lock().unwrap().sent, (18.0 * radio_hz / asked) as usize);
        let end = (4999.0 * radio_hz / asked) as usize;
        assert!((edge..end - edge).all(|n| (sent[n] - tone(n, radio_hz)).norm() < 1e-3), "{asked}");
        assert!(sent[end - edge..end].iter().all(|x| x.norm() > 0.1), "{asked}");
        assert!(sent[end + edge..].iter().all(|&x| x == Complex32::ZERO), "{asked}");
    }
}

#[test]
fn a_receiver_that_refuses_the_rate_runs_faster_and_reads_on_a_thread_of_its_own() {
    let tuning = Tuning { gain_db: Some(20.0), ..Tuning::default() };
    for (name, asked, radio_hz) in [
        ("native HackRf", 1e6, 2e6),
        ("native RtlSdr", 5e5, 1e6),
        ("native RtlSdr", 48e3, 24e4),
        ("native HydraSdr", 1e6, 1.25e6),
    ] {
        let radio = StandIn::new(name);
        let (controls, mut source) =
            request(&tuning, asked).receive_from(Box::new(radio.clone())).unwrap();
        assert_eq!(radio.setting(Quantity::SampleRate), radio_hz);
        assert_eq!(controls.answer(Control::Gain, &Pmt::Null), Pmt::F64(20.0));
        assert_eq!(controls.answer(Control::SampleRate, &Pmt::Null), Pmt::F64(asked));
        source.open().unwrap();
        let mut heard = Vec::new();
        while heard.len() < 100_000 {
            let mut chunk = Chunk::new(1);
            source.transfer(&mut chunk, &AtomicBool::new(false)).unwrap();
            heard.append(&mut chunk.lanes[0]);
        }
        source.close(false).unwrap();
        assert!((20..heard.len()).all(|n| (heard[n] - tone(n, asked)).norm() < 1e-3), "{name}");
        assert_ne!(radio.state.lock().unwrap().reader.unwrap(), std::thread::current().id());
    }
}

#[test]
fn what_a_radio_lacks_is_refused() {
    let refused = |tuning: Tuning, rate_hz, words: &str| {
        let opened =
            request(&tuning, rate_hz).receive_from(Box::new(StandIn::new("native RtlSdr")));
        let message = opened.err().unwrap().to_string();
        assert!(message.contains(words), "{message}");
    };
    refused(Tuning::default(), 4e6, "up to 3200000 Hz");
    refused(Tuning { agc: true, ..Tuning::default() }, 1e6, "no automatic gain");
    refused(Tuning { analogue_bandwidth_hz: Some(1e6), ..Tuning::default() }, 1e6, "no filter");
}
