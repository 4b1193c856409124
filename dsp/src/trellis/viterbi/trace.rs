//! From the decisions of a search back to the inputs of its best paths.

use fearless_simd::{mask8x16, prelude::*, u8x16};

use super::butterflies::Returns;
use super::tables::Section;
use super::{BLOCK, Planes, Viterbi};
use crate::simd::{Isa, LANES, Words, turn_bytes, vectorised};

/// A byte for each lane.
pub(super) type Column = [u8; LANES];

/// A way to take one step back in all lanes.
trait Tracer: Copy {
    /// A state for each lane.
    type States: Copy;

    fn pack(self, states: &Words) -> Self::States;
    fn unpack(self, states: Self::States) -> [u32; LANES];
    fn differ(self, these: Self::States, those: Self::States) -> bool;
    /// Moves `states` back over a step with these `decisions`, and returns the step's inputs.
    fn back(self, section: &Section, decisions: &[Planes], states: &mut Self::States) -> Column;
}

/// Takes the lanes in turn, in any trellis. A decision has so many `bits`.
#[derive(Clone, Copy)]
struct LaneByLane {
    fan_in: usize,
    bits: usize,
}

impl Tracer for LaneByLane {
    type States = [u32; LANES];

    #[inline(always)]
    fn pack(self, states: &Words) -> Self::States {
        states.0
    }

    #[inline(always)]
    fn unpack(self, states: Self::States) -> [u32; LANES] {
        states
    }

    #[inline(always)]
    fn differ(self, these: Self::States, those: Self::States) -> bool {
        these != those
    }

    #[inline(always)]
    fn back(self, section: &Section, decisions: &[Planes], states: &mut Self::States) -> Column {
        let mut inputs = [0; LANES];
        for lane in 0..LANES {
            let (state, mut arrival) = (states[lane] as usize, 0);
            for planes in decisions[state / BLOCK * self.bits..][..self.bits].iter().rev() {
                let plane = u16::from_le_bytes(planes[state % BLOCK]);
                arrival = 2 * arrival + usize::from(plane & 1 << lane == 0);
            }
            let origin = section.origins[state * self.fan_in + arrival];
            (states[lane], inputs[lane]) = (origin >> 8, origin as u8);
        }
        inputs
    }
}

/// Takes all lanes at once with byte shuffles, for a section with `departures` and a fan-in of `N`.
#[derive(Clone, Copy)]
struct Shuffles<S, const N: usize>(S);

impl<S: Simd, const N: usize> Tracer for Shuffles<S, N> {
    type States = u8x16<S>;

    #[inline(always)]
    fn pack(self, states: &Words) -> Self::States {
        u8x16::from_fn(self.0, |lane| states.0[lane] as u8)
    }

    #[inline(always)]
    fn unpack(self, states: Self::States) -> [u32; LANES] {
        states.to_array().map(u32::from)
    }

    #[inline(always)]
    fn differ(self, these: Self::States, those: Self::States) -> bool {
        these.simd_eq(those).any_false()
    }

    #[inline(always)]
    fn back(self, section: &Section, decisions: &[Planes], states: &mut Self::States) -> Column {
        let Self(simd) = self;
        let mut rivals = [*states; N];
        for (rival, departures) in rivals.iter_mut().zip(&section.departures[..N]) {
            *rival = u8x16::load_array_ref(simd, departures).swizzle_dyn(*states);
        }
        // A shuffle takes the planes of a block, and picks each lane's byte of its own state.
        let (blocks, bits): (&[Column], _) = (bytemuck::cast_slice(decisions), N.ilog2() as usize);
        let byte = own_byte(simd, *states);
        for bit in 0..bits {
            let mut plane = u8x16::load_array_ref(simd, &blocks[bit]).swizzle_dyn(byte);
            if blocks.len() > bits {
                let later = u8x16::load_array_ref(simd, &blocks[bits + bit]);
                plane = states.simd_gt(7).select(later.swizzle_dyn(byte), plane);
            }
            let is_set = is_set(simd, plane);
            for pair in 0..N >> (bit + 1) {
                rivals[pair] = is_set.select(rivals[2 * pair + 1], rivals[2 * pair]);
            }
        }
        *states = rivals[0] & 15;
        (rivals[0] >> 4).to_array()
    }
}

/// The same for the [`Returns`] of a linear code.
#[derive(Clone, Copy)]
struct Linear<'a, S>(Shuffles<S, BLOCK>, &'a Returns);

impl<S: Simd> Tracer for Linear<'_, S> {
    type States = u8x16<S>;

    #[inline(always)]
    fn pack(self, states: &Words) -> Self::States {
        self.0.pack(states)
    }

    #[inline(always)]
    fn unpack(self, states: Self::States) -> [u32; LANES] {
        self.0.unpack(states)
    }

    #[inline(always)]
    fn differ(self, these: Self::States, those: Self::States) -> bool {
        self.0.differ(these, those)
    }

    #[inline(always)]
    fn back(self, _: &Section, decisions: &[Planes], states: &mut Self::States) -> Column {
        let Self(Shuffles(simd), returns) = self;
        let (byte, butterfly) = (own_byte(simd, *states), *states & !7);
        let (mut planes, mut first) = ([*states; 3], u8x16::splat(simd, 0));
        for block in bytemuck::cast_slice::<_, Column>(decisions).as_chunks::<3>().0 {
            let is_own = butterfly.simd_eq(first);
            for (plane, given) in planes.iter_mut().zip(block) {
                *plane =
                    is_own.select(u8x16::load_array_ref(simd, given).swizzle_dyn(byte), *plane);
            }
            first += BLOCK as u8;
        }
        let mut branch = butterfly;
        for (bit, &plane) in planes.iter().enumerate() {
            branch = is_set(simd, plane).select(branch | 1 << bit, branch);
        }
        returns.follow(simd, branch, states)
    }
}

impl Returns {
    /// Moves `states` back along each lane's `branch`, which is indexed by (butterfly, arrival), and
    /// returns its input.
    #[inline(always)]
    pub fn follow<S: Simd>(&self, simd: S, branch: u8x16<S>, states: &mut u8x16<S>) -> Column {
        let input = look_up(simd, &self.inputs, branch) ^ look_up(simd, &self.own_inputs, *states);
        *states = look_up(simd, &self.from, branch);
        input.to_array()
    }
}

/// Where a block's planes of one bit have the byte for each lane's state.
#[inline(always)]
fn own_byte<S: Simd>(simd: S, states: u8x16<S>) -> u8x16<S> {
    (states + states + u8x16::from_fn(simd, |lane| lane as u8 / 8)) & 15
}

/// The lanes in which the decision has that bit, given those `bytes`.
#[inline(always)]
fn is_set<S: Simd>(simd: S, bytes: u8x16<S>) -> mask8x16<S> {
    (bytes & u8x16::from_fn(simd, |lane| 1 << (lane % 8))).simd_eq(0)
}

#[inline(always)]
fn look_up<S: Simd>(simd: S, table: &[u8; 64], indices: u8x16<S>) -> u8x16<S> {
    let (mut parts, low) = ([indices; 4], indices & 15);
    for (part, entries) in parts.iter_mut().zip(table.as_chunks().0) {
        *part = u8x16::load_array_ref(simd, entries).swizzle_dyn(low);
    }
    let is_even = (indices & 16).simd_eq(0);
    indices
        .simd_lt(32)
        .select(is_even.select(parts[0], parts[1]), is_even.select(parts[2], parts[3]))
}

/// Runs an expression with the fastest [`Tracer`] for some tables.
macro_rules! with_tracer {
    ($tables:expr, $tracer:ident => $trace:expr) => {{
        let (fan_in, bits) = ($tables.fan_in, $tables.bits());
        let shuffles = !$tables.sections[0].departures.is_empty() && has_shuffles();
        match (fan_in, shuffles) {
            (2, true) => vectorised!(simd => { let $tracer = Shuffles::<_, 2>(simd); $trace }),
            (4, true) => vectorised!(simd => { let $tracer = Shuffles::<_, 4>(simd); $trace }),
            (8, true) => vectorised!(simd => { let $tracer = Shuffles::<_, 8>(simd); $trace }),
            // Constants take the inner loop and the product out of each lane's step.
            (2, _) => { let $tracer = LaneByLane { fan_in: 2, bits: 1 }; $trace }
            (8, _) => { let $tracer = LaneByLane { fan_in: 8, bits: 3 }; $trace }
            _ => { let $tracer = LaneByLane { fan_in, bits }; $trace }
        }
    }};
}

/// The portable set has no byte shuffle.
fn has_shuffles() -> bool {
    Isa::active() != Isa::Portable
}

impl Viterbi {
    fn steps(&self) -> usize {
        self.decisions.len() / self.tables.planes()
    }

    /// Follows the survivors back from `states`, and returns the states that they start in.
    /// `inputs` is indexed by (lane, step).
    pub fn trace_back(&self, states: [u32; LANES], inputs: &mut [u8]) -> [u32; LANES] {
        let mut columns = vec![Column::default(); self.steps().next_multiple_of(LANES)];
        let returns = self.tables.butterflies.as_ref().and_then(|all| all.returns.as_ref());
        let starts = match returns.filter(|_| has_shuffles()) {
            Some(returns) => {
                vectorised!(simd => self.trace(Linear(Shuffles(simd), returns), states, &mut columns))
            }
            None => with_tracer!(self.tables, tracer => self.trace(tracer, states, &mut columns)),
        };
        deal_out(&columns, self.steps(), inputs);
        starts
    }

    /// As [`Self::trace_back`], but decides each step from the best state `lag` steps later, as
    /// a detector with that path memory would.
    pub fn trace_back_with_lag(&self, lag: usize, inputs: &mut [u8]) -> [u32; LANES] {
        assert!(self.finds_leaders, "a search without lag keeps no best states");
        if self.steps() == 0 {
            return self.best_states();
        }
        let mut columns = vec![Column::default(); self.steps().next_multiple_of(LANES)];
        let starts =
            with_tracer!(self.tables, tracer => self.trace_each(tracer, lag, &mut columns));
        deal_out(&columns, self.steps(), inputs);
        starts
    }

    #[inline(always)]
    fn trace(
        &self,
        tracer: impl Tracer,
        ends: [u32; LANES],
        inputs: &mut [Column],
    ) -> [u32; LANES] {
        let (sections, planes) = (&self.tables.sections, self.tables.planes());
        let (mut states, mut section) = (tracer.pack(&Words(ends)), self.steps() % sections.len());
        for (decisions, inputs) in self.decisions.chunks_exact(planes).zip(inputs).rev() {
            section = section.checked_sub(1).unwrap_or(sections.len() - 1);
            *inputs = tracer.back(&sections[section], decisions, &mut states);
        }
        tracer.unpack(states)
    }

    /// A trace starts from the best states after each step. It ends after `lag` more steps, or
    /// where all its lanes join the trace that started a step earlier. In each round, all that are
    /// left go one step back, so that no trace waits for another and the processor has no branch
    /// to guess.
    #[inline(always)]
    fn trace_each(&self, tracer: impl Tracer, lag: usize, inputs: &mut [Column]) -> [u32; LANES] {
        let (sections, planes) = (&self.tables.sections, self.tables.planes());
        let views: Vec<_> =
            self.decisions.chunks_exact(planes).zip(sections.iter().cycle()).collect();
        // The states between the steps, on the latest trace that came by.
        let mut path = vec![tracer.pack(&Words::default()); views.len() + 1];
        for (states, leaders) in path[1..].iter_mut().zip(&self.leaders) {
            *states = tracer.pack(leaders);
        }
        // The next step of each trace, and whether the trace goes on after it.
        let mut left: Vec<_> = (0..views.len()).map(|step| (step, true)).collect();
        for _ in 0..=lag {
            for (step, goes_on) in &mut left {
                let ((decisions, section), mut states) = (views[*step], path[*step + 1]);
                inputs[*step] = tracer.back(section, decisions, &mut states);
                *goes_on = tracer.differ(states, path[*step]) & (*step > 0);
                (path[*step], *step) = (states, step.wrapping_sub(1));
            }
            let mut kept = 0;
            for at in 0..left.len() {
                let trace = left[at];
                left[kept] = trace;
                kept += usize::from(trace.1);
            }
            left.truncate(kept);
        }
        tracer.unpack(path[0])
    }
}

/// Writes the first `steps` of the `columns` to `inputs`, which is indexed by (lane, step).
pub(super) fn deal_out(columns: &[Column], steps: usize, inputs: &mut [u8]) {
    vectorised!(simd => for (tile, columns) in columns.as_chunks().0.iter().enumerate() {
        let rows = turn_bytes(simd, columns);
        for (lane, row) in rows.iter().enumerate() {
            let rest = &mut inputs[lane * steps..][tile * LANES..steps];
            match rest.first_chunk_mut() {
                Some(whole) => row.store_array(whole),
                None => rest.copy_from_slice(&row.to_array()[..rest.len()]),
            }
        }
    });
}
