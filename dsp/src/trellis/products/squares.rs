//! The pattern that linear codes leave in a table of products.
//!
//! In a square, four outputs have the same four left and four right factors: output j takes left
//! factor i times right factor i XOR j. Its sixteen products need only eight loads.

use std::collections::BTreeSet;

use crate::simd::offset_of;

pub(super) const SIDE: usize = 4;

/// The offsets of the left factors, and those of the right ones.
pub(super) type Square = [[u32; SIDE]; 2];

/// Outputs, and the squares that hold all their terms.
pub(super) type Stack = ([usize; SIDE], Vec<Square>);

struct Terms {
    /// Those that are in no square yet, as (output, left, right).
    rest: BTreeSet<[usize; 3]>,
    /// All of them, as (output, right, left).
    by_right: BTreeSet<[usize; 3]>,
}

/// The stacks of so many `outputs`, if all their `terms` fall into squares.
pub(super) fn stacks(outputs: usize, terms: &[[usize; 3]]) -> Option<Vec<Stack>> {
    let by_left: BTreeSet<_> = terms.iter().map(|&[output, left, _]| [left, output]).collect();
    // A square has no two terms with the same output and the same left factor.
    if by_left.len() < terms.len() {
        return None;
    }
    let by_right = terms.iter().map(|&[output, left, right]| [output, right, left]).collect();
    let (mut terms, mut stacks) =
        (Terms { rest: terms.iter().copied().collect(), by_right }, Vec::new());
    while let Some(&[first, left, _]) = terms.rest.first() {
        let others: Vec<_> = (by_left.range([left, first + 1]..[left + 1, 0]))
            .map(|&[_, output]| output)
            .filter(|&other| terms.crossing(first, other, left).is_some())
            .collect();
        let &[second, third, ref later @ ..] = &others[..] else { return None };
        let own = (later.iter().map(|&fourth| [first, second, third, fourth]))
            .find(|&own| terms.square(own).is_some())?;
        let mut squares = Vec::new();
        while own.iter().any(|&output| terms.first_left(output).is_some()) {
            let factors = terms.square(own)?;
            for term in products(own, factors) {
                terms.rest.remove(&term).then_some(())?;
            }
            squares.push(factors.map(|side| side.map(offset_of)));
        }
        stacks.push((own, squares));
    }
    (SIDE * stacks.len() == outputs).then_some(stacks)
}

impl Terms {
    fn first_left(&self, output: usize) -> Option<usize> {
        self.rest.range([output, 0, 0]..[output + 1, 0, 0]).next().map(|term| term[1])
    }

    fn right(&self, output: usize, left: usize) -> Option<usize> {
        self.rest.range([output, left, 0]..[output, left + 1, 0]).next().map(|term| term[2])
    }

    /// The left factor at which two outputs swap the right factors that they have at `left`.
    fn crossing(&self, first: usize, second: usize, left: usize) -> Option<usize> {
        let (a, b) = (self.right(first, left)?, self.right(second, left)?);
        let places = self.by_right.range([first, b, 0]..[first, b + 1, 0]);
        places.map(|term| term[2]).find(|&place| self.rest.contains(&[second, place, a]))
    }

    /// The factors of the square of these `outputs` that holds their first term.
    fn square(&self, outputs: [usize; SIDE]) -> Option<[[usize; SIDE]; 2]> {
        let start = self.first_left(outputs[0])?;
        let [mut left, mut right] = [[0; SIDE]; 2];
        for (j, output) in outputs.into_iter().enumerate() {
            left[j] = self.crossing(outputs[0], output, start)?;
            right[j] = self.right(output, start)?;
        }
        let is_whole = products(outputs, [left, right]).all(|term| self.rest.contains(&term));
        is_whole.then_some([left, right])
    }
}

fn products(
    outputs: [usize; SIDE],
    [left, right]: [[usize; SIDE]; 2],
) -> impl Iterator<Item = [usize; 3]> {
    (0..SIDE).flat_map(move |j| (0..SIDE).map(move |i| [outputs[j], left[i], right[i ^ j]]))
}
