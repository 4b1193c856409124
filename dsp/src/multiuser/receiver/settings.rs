//! The choices of an iterative receiver.

/// How a receiver deals with the other users.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detection {
    /// It takes them for white noise.
    SingleUser,
    /// It subtracts their mean, and whitens what remains over the samples of each symbol.
    Sic1,
    /// It subtracts their mean, and weighs each sample by what remains in it.
    Sic2,
    /// Each two users exchange messages about their branches.
    FactorGraph,
    /// One trellis holds all users, of which there are at most three.
    Joint,
}

/// The order of the work in an iteration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// Every user works from what the others found in the iteration before.
    Parallel,
    /// The users take turns, each working from the latest findings.
    Serial,
}

/// How a [`Receiver`](super::Receiver) iterates. Start from the default, and change fields.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// By default the factor graph.
    pub detection: Detection,
    /// By default parallel. The joint detector has no use for it.
    pub schedule: Schedule,
    /// The share of its old value that a message between users keeps, below 1. By default 0.5.
    pub damping: f64,
    /// The most iterations. By default 20.
    pub iterations: usize,
    /// Whether cancellation works from the other users' posteriors, which count the same samples
    /// twice, and not from their extrinsic probabilities. By default it does not.
    pub posterior: bool,
    /// The noise density N0 + N_I that the detector assumes, over the Es of a user with a gain
    /// of 1. By default it follows from the noise, the users and the choices above.
    pub assumed_noise: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            detection: Detection::FactorGraph,
            schedule: Schedule::Parallel,
            damping: 0.5,
            iterations: 20,
            posterior: false,
            assumed_noise: None,
        }
    }
}

impl Settings {
    /// The density to assume, for the true one `noise` and `others` interferers of mean `power`.
    ///
    /// Every detector but the joint one is surer of itself than it should be, most of all when
    /// the users' indices are `crowded`, and does better if told of more noise than there is.
    /// The figures are the best for three users, found by simulation.
    pub(super) fn noise_to_assume(
        &self,
        noise: f64,
        power: f64,
        others: usize,
        crowded: bool,
    ) -> f64 {
        let others = others as f64;
        let calm = self.schedule == Schedule::Serial || self.damping >= 0.25;
        let for_three = match (self.detection, self.posterior) {
            _ if let Some(assumed) = self.assumed_noise => return assumed,
            (Detection::Joint, _) => return noise,
            (Detection::SingleUser, _) => {
                return noise + power * others * if crowded { 0.6 } else { 0.22 };
            }
            _ if !crowded => return noise + power * others * 0.05,
            (Detection::Sic1, true) => 0.9,
            (Detection::Sic2, true) => 1.4,
            (Detection::Sic1, _) if self.damping >= 0.25 => 0.55,
            _ if calm => 0.75,
            (Detection::Sic1, _) => 0.8,
            (Detection::Sic2, _) => 1.0,
            (Detection::FactorGraph, _) => 0.85,
        };
        noise.max(power * for_three * (others / 2.0).sqrt())
    }
}
