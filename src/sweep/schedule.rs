//! Which batch runs next, and what the finished ones add up to.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Study;
use super::rule::Ending;
use super::study::Batch;
use crate::dsp::measure::ErrorCounts;

/// What is settled about a point: the sum of an unbroken run of its first batches.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tally {
    pub counts: ErrorCounts,
    pub ending: Option<Ending>,
}

#[derive(Default)]
struct Point {
    tally: Tally,
    /// The trials of all batches handed out.
    issued: u64,
    running: usize,
    /// Batches that finished ahead of their turn, by first trial.
    early: BTreeMap<u64, (Batch, ErrorCounts)>,
    /// How long it has had a batch running.
    time: Duration,
    /// A lower level of its curve fell under `--min-ber`.
    dropped: bool,
}

impl Point {
    fn is_open(&self) -> bool {
        self.tally.ending.is_none() && !self.dropped
    }
}

pub struct Schedule<'a> {
    study: &'a Study,
    points: Vec<Point>,
}

impl<'a> Schedule<'a> {
    /// Goes on from one tally per point.
    pub fn new(study: &'a Study, tallies: Vec<Tally>) -> Self {
        let points = tallies
            .into_iter()
            .map(|tally| Point { tally, issued: tally.counts.trials, ..Point::default() })
            .collect();
        let mut schedule = Self { study, points };
        (0..study.grid.points()).for_each(|point| schedule.drop_beyond(point));
        schedule
    }

    pub fn is_open(&self, point: usize) -> bool {
        self.points[point].is_open()
    }

    pub fn is_done(&self) -> bool {
        !self.points.iter().any(Point::is_open)
    }

    /// Each point's tally; nothing for one that is dropped.
    pub fn tallies(&self) -> impl Iterator<Item = Option<Tally>> {
        self.points.iter().map(|point| (!point.dropped).then_some(point.tally))
    }

    /// Hands out a batch that is likely to be needed, or else one that may be.
    pub fn next(&mut self) -> Option<Batch> {
        let open = self.points.iter().enumerate().filter(|(_, point)| point.is_open());
        let mut candidates =
            open.filter_map(|(at, point)| Some((point, self.study.batch(at, point.issued)?)));
        let likely = |(point, _): &(&Point, Batch)| {
            let counts = &point.tally.counts;
            let expected =
                self.study.rule.progress(counts) * point.issued as f64 / counts.trials as f64;
            point.running == 0 || expected < 1.0
        };
        let (_, batch) = candidates.clone().find(likely).or_else(|| candidates.next())?;
        let point = &mut self.points[batch.point];
        point.issued += batch.trials;
        point.running += 1;
        Some(batch)
    }

    /// Takes back a batch, with its counts unless it was cut short.
    pub fn finish(&mut self, batch: Batch, counts: Option<ErrorCounts>) {
        let point = &mut self.points[batch.point];
        point.running -= 1;
        point.early.extend(counts.map(|counts| (batch.first_trial, (batch, counts))));
        while point.is_open()
            && let Some((batch, counts)) = point.early.remove(&point.tally.counts.trials)
        {
            point.tally.counts += counts;
            let ran_out = (counts.trials < batch.trials).then_some(Ending::EndOfInput);
            point.tally.ending = self.study.rule.ending(&point.tally.counts).or(ran_out);
        }
        self.drop_beyond(batch.point);
    }

    /// Lets `elapsed` pass, and ends the points whose time is up and that have a result.
    pub fn advance_clock(&mut self, elapsed: Duration) {
        let Some(seconds) = self.study.rule.seconds() else { return };
        for at in 0..self.points.len() {
            let point = &mut self.points[at];
            if point.running > 0 {
                point.time += elapsed;
            }
            if point.is_open() && point.time.as_secs_f64() >= seconds && point.tally.counts.bits > 0
            {
                point.tally.ending = Some(Ending::MaxSeconds);
                self.drop_beyond(at);
            }
        }
    }

    fn drop_beyond(&mut self, at: usize) {
        let Tally { counts, ending } = self.points[at].tally;
        if ending.is_some() && self.study.rule.ends_curve(&counts) {
            let ((curve, level), levels) = (self.study.grid.locate(at), &self.study.grid.levels);
            for (point, &other) in self.points[curve * levels.len()..].iter_mut().zip(levels) {
                point.dropped |= other > level;
            }
        }
    }
}
