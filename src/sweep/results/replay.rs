//! Whether an earlier release counted as this one does.
//!
//! A release may correct what a flowgraph gives. Old and new points would then lie on one curve.

use anyhow::Result;

use super::Results;
use crate::dsp::Isa;
use crate::dsp::measure::ErrorCounts;
use crate::flowgraph::Runner;
use crate::sweep::Study;

/// A point is run again up to about this many bits.
const MOST_BITS: u64 = 1 << 20;

impl Results {
    /// If these are from the first release, runs the shortest point of each curve again, and
    /// says where the counts differ.
    pub fn correction(&self, study: &Study) -> Result<Option<String>> {
        if self.definition.is_some() {
            return Ok(None);
        }
        let (tallies, levels) = (Self::tallies(study, Some(self)), study.grid.levels.len());
        let runner = Runner::new(1);
        for first in (0..study.grid.points()).step_by(levels) {
            let stored = (first..first + levels).map(|point| (point, tallies[point].counts));
            let Some((point, old)) =
                stored.filter(|(_, old)| old.bits > 0).min_by_key(|(_, old)| old.bits)
            else {
                continue;
            };
            let (graph, mut new) = (study.plan(point)?, ErrorCounts::default());
            while let Some(batch) =
                study.batch(point, new.trials).filter(|_| new.bits < old.bits.min(MOST_BITS))
            {
                let Some(counts) =
                    study.run(&runner, &graph, batch, crate::interrupt::requested)?
                else {
                    return Ok(None);
                };
                new += counts;
            }
            // Other instruction sets may round differently, and a part of a point has other counts.
            let differs = match new.bits == old.bits && self.isa == Isa::active().to_string() {
                true => new.bit_errors.abs_diff(old.bit_errors) > old.bit_errors / 50,
                false => {
                    new.interval().0 > 2.0 * old.interval().1
                        || old.interval().0 > 2.0 * new.interval().1
                }
            };
            if differs {
                return Ok(Some(format!(
                    "at {} dB the stored sweep has an error rate of {:.3e}, and this release \
                     gives {:.3e}; the stored points are kept, and --force runs them all afresh",
                    study.grid.locate(point).1,
                    old.ber(),
                    new.ber()
                )));
            }
        }
        Ok(None)
    }
}
