//! Addressed randomness: every value is a function of a [`Seed`] and a position.
//!
//! Results therefore do not depend on how a stream is cut into pieces, on threads or on the
//! order of work, and both ends of a link can draw the same values.

mod chacha;
mod gaussian;
mod permutation;
mod uniform;

pub use gaussian::Gaussian;
pub use permutation::Permutation;
pub use uniform::{Bits, Uniform};

/// The address of an endless random stream. Derived seeds give independent streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Seed([u64; 2]);

impl Seed {
    /// The root of all streams of a run.
    pub fn new(seed: u64) -> Self {
        Self([0, 0]).child(seed)
    }

    /// The stream with this number under `self`, such as a batch or a frame.
    pub fn child(self, number: u64) -> Self {
        let [a, b] = self.0;
        let mixed = mix(a ^ mix(number));
        Self([b ^ mixed, mix(a.wrapping_add(mixed).wrapping_add(b))])
    }

    /// The stream with this name under `self`, such as a block's.
    pub fn named(self, name: &str) -> Self {
        let start = self.child(!(name.len() as u64));
        name.bytes().fold(start, |seed, byte| seed.child(byte.into()))
    }

    fn key(self) -> [u32; 4] {
        let [a, b] = self.0;
        [a as u32, (a >> 32) as u32, b as u32, (b >> 32) as u32]
    }
}

/// The SplitMix64 step: a bijection in which every input bit moves every output bit.
fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn different_addresses_give_different_seeds() {
        let mut seen = std::collections::HashSet::new();
        for root in (0..40).map(Seed::new) {
            assert!(seen.insert(root));
            for batch in (0..40).map(|n| root.child(n)) {
                for seed in
                    [batch, batch.named(""), batch.named("ab"), batch.named("ba"), batch.child(0)]
                {
                    assert!(seen.insert(seed));
                }
            }
        }
    }
}
