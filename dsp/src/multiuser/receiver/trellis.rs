//! The trellis of one user, or of several together, whose connections differ from lane to lane.
//!
//! Each packet has its own hop sequence, so a bit moves the phase by a different amount in each
//! lane. A step therefore first moves the states whose oldest bit is 1 by that amount, and then
//! takes branches that leave the phase as it is and are the same for all.

use fearless_simd::{Level, prelude::*};
use num_integer::Integer;

use super::batch::Shape;
use crate::simd::{Lanes, Words};
use crate::trellis::Trellis;

/// The trellis of `users` users. Its states, inputs and labels are numbers with one digit per
/// user, the first user's lowest. A user's state is `history * p + phase`.
pub(super) fn trellis(shape: Shape, users: usize) -> Trellis {
    let (p, branches) = (shape.p, shape.branches());
    let own = branches / 2;
    Trellis::new(own.pow(users as u32), 1 << users, 1, |_, state, input| {
        (0..users).rev().fold((0, 0), |(next, label), user| {
            let state = state / own.pow(user as u32) % own;
            let branch = (2 * (state / p) + (input >> user & 1)) * p + state % p;
            (next * own + branch % own, label * branches + branch)
        })
    })
}

/// Moves one user's phase by a power of two.
#[derive(Debug, Clone)]
struct Move {
    user: usize,
    bit: u32,
    /// The states that take each other's places, cycle after cycle.
    cycles: Vec<usize>,
    length: usize,
}

/// Moves phases by any amount in each lane, one binary digit of the amount at a time.
#[derive(Debug, Clone)]
pub(super) struct Shifter {
    moves: Vec<Move>,
    cycle: usize,
}

impl Shifter {
    /// For the states of [`trellis`].
    pub fn new(shape: Shape, users: usize) -> Self {
        let (p, own) = (shape.p, shape.branches() / 2);
        let mut moves = Vec::new();
        for user in 0..users {
            let stride = own.pow(user as u32);
            for by in (0..).map(|digit| 1 << digit).take_while(|&by| by < p) {
                let length = p / p.gcd(&by);
                let starts = (0..own.pow(users as u32)).map(|state| (state, state / stride % own));
                let starts = starts.filter(|(_, mine)| *mine >= own / 2 && mine % p < p / length);
                let cycles = starts
                    .flat_map(|(state, _)| (0..length).map(move |i| state + i * by % p * stride));
                moves.push(Move { user, bit: by as u32, cycles: cycles.collect(), length });
            }
        }
        Self { moves, cycle: shape.cycle }
    }

    /// `shifts` is indexed by (user, place in the cycle).
    pub fn shift(
        &self,
        level: Level,
        shifts: &[Words],
        step: usize,
        inverse: bool,
        states: &mut [Lanes],
    ) {
        let shifts = &shifts[step % self.cycle..];
        fearless_simd::dispatch!(level, simd => self.shift_on(simd, shifts, inverse, states));
    }

    #[inline(always)]
    fn shift_on<S: Simd>(&self, simd: S, shifts: &[Words], inverse: bool, states: &mut [Lanes]) {
        for Move { user, bit, cycles, length } in &self.moves {
            let stays = (shifts[user * self.cycle].load(simd) & *bit).simd_eq(0);
            for cycle in cycles.chunks_exact(*length) {
                let mut carried = states[cycle[if inverse { 0 } else { length - 1 }]].load(simd);
                for i in 0..*length {
                    let state = &mut states[cycle[if inverse { length - 1 - i } else { i }]];
                    let old = state.load(simd);
                    state.store(stays.select(old, carried));
                    carried = old;
                }
            }
        }
    }
}
