//! Space-time trellis codes, after Tarokh, Seshadri and Calderbank, "Space-Time Codes for High
//! Data Rate Wireless Communication: Performance Criterion and Code Construction".

use super::Diversity;
use crate::complex::{narrow, turn, wide};
use crate::modulation::Constellation;
use crate::trellis::{ErrorPaths, Gram, Trellis, closest_event};
use crate::{Complex32, Complex64, Error, Result};

const MAX_ANTENNAS: usize = 8;
const MAX_STATES: usize = 1024;
const MAX_TAIL: usize = 64;

/// A state machine that takes one of M symbols in each time slot, and sends one of M points from
/// each antenna. Frames start in state 0, and a tail leads them back there.
///
/// ```
/// use fsdr_spacetime_dsp::space_time::SpaceTimeTrellisCode;
///
/// // Antenna 1 sends the symbol before, and antenna 2 the new one.
/// let code = SpaceTimeTrellisCode::from_generators(4, &[vec![0, 0, 2, 1], vec![2, 1, 0, 0]])?;
/// assert_eq!((code.states(), code.tail(), code.diversity()?.rank), (4, 1, 2));
/// # Ok::<(), fsdr_spacetime_dsp::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SpaceTimeTrellisCode {
    /// Each branch is its own label.
    pub(crate) trellis: Trellis,
    /// The index of the point, by (branch, antenna).
    outputs: Vec<usize>,
    points: Vec<Complex32>,
    /// The factor for a mean power of 1 over all branches.
    amplitude: f32,
    /// The input in each step of the tail, by (step, state).
    pub(crate) tail: Vec<Vec<u8>>,
}

impl SpaceTimeTrellisCode {
    /// A code with a row of coefficients for each antenna, which sends the sum of their products
    /// with the bits, modulo `m`. The bits are those of the new symbol, the highest first, then
    /// those of the symbol before, and so on.
    pub fn from_generators(m: usize, generators: &[Vec<usize>]) -> Result<Self> {
        let refuse = |reason: String| Err(Error::invalid("generators", reason));
        if !m.is_power_of_two() || !(2..=256).contains(&m) {
            return Err(Error::invalid("m", format!("give a power of two from 2 to 256, not {m}")));
        }
        let (bits, length) = (m.ilog2() as usize, generators.first().map_or(0, Vec::len));
        for (number, row) in (1..).zip(generators) {
            if row.len() != length || length == 0 || length % bits != 0 {
                return refuse(format!(
                    "row {number} has {} coefficients; each row needs the same multiple of \
                     {bits}, one for each bit of each symbol",
                    row.len()
                ));
            }
            if let Some(wrong) = row.iter().find(|&&coefficient| coefficient >= m) {
                return refuse(format!("row {number} holds {wrong}; coefficients are below {m}"));
            }
        }
        // The state holds a past bit only if a row uses it, now or later.
        let is_used = |column: usize| {
            generators.iter().any(|row| row[column..].iter().step_by(bits).any(|&g| g > 0))
        };
        if let Some(bit) = (0..bits.min(length)).find(|&bit| !is_used(bit)) {
            return refuse(format!("no antenna sends bit {} of the symbols", bit + 1));
        }
        let held: Vec<_> = (bits..length).filter(|&column| is_used(column)).collect();
        Error::check_size(
            "the number of states",
            2_f64.powi(held.len() as i32),
            MAX_STATES,
            "use fewer coefficients",
        )?;
        let (mut next, mut outputs) =
            (vec![Vec::new(); 1 << held.len()], vec![Vec::new(); 1 << held.len()]);
        for (state, input) in (0..next.len() * m).map(|branch| (branch / m, branch % m)) {
            let bit = |column: usize| match held.iter().position(|&own| own == column) {
                Some(place) => state >> place & 1,
                None if column < bits => input >> (bits - 1 - column) & 1,
                None => 0,
            };
            next[state].push(
                held.iter().enumerate().map(|(place, column)| bit(column - bits) << place).sum(),
            );
            let sum = |row: &Vec<usize>| {
                (0..bits)
                    .chain(held.iter().copied())
                    .map(|column| row[column] * bit(column))
                    .sum::<usize>()
                    % m
            };
            outputs[state].extend(generators.iter().map(sum));
        }
        Self::from_table(&next, &outputs)
    }

    /// A code with a row for each state. In `next` it holds the state that each input leads to,
    /// and in `outputs` each antenna's point for input 0, then for input 1, and so on. Point k is
    /// exp(j2πk/M).
    pub fn from_table(next: &[Vec<usize>], outputs: &[Vec<usize>]) -> Result<Self> {
        let (states, m) = (next.len(), next.first().map_or(0, Vec::len));
        Error::check_size(
            "the number of states",
            states as f64,
            MAX_STATES,
            "use a smaller table",
        )?;
        if !(2..=256).contains(&m) {
            return Err(Error::invalid("next", format!("a state needs 2 to 256 inputs, not {m}")));
        }
        let antennas = outputs.first().map_or(0, Vec::len) / m;
        if !(1..=MAX_ANTENNAS).contains(&antennas) || outputs.len() != states {
            let reason = format!(
                "give {states} rows, each with the points of 1 to {MAX_ANTENNAS} antennas for \
                 each of {m} inputs"
            );
            return Err(Error::invalid("outputs", reason));
        }
        check_rows("next", next, m, states)?;
        check_rows("outputs", outputs, m * antennas, m)?;
        Ok(Self {
            trellis: Trellis::from_fn(states, m, 1, |_, state, input| {
                (next[state][input], state * m + input)
            })?,
            outputs: outputs.concat(),
            points: (0..m).map(|k| narrow(turn(k as f64 / m as f64))).collect(),
            amplitude: (antennas as f32).sqrt().recip(),
            tail: tail(next)?,
        })
    }

    /// The same code with these points in place of PSK.
    pub fn with_points(self, constellation: &Constellation) -> Result<Self> {
        let points = constellation.points().to_vec();
        let energy = |&point: &usize| f64::from(points[point].norm_sqr());
        if points.len() != self.m() || self.outputs.iter().all(|point| energy(point) == 0.0) {
            let reason = format!(
                "it has {} points, and the code needs {} that are not all zero",
                points.len(),
                self.m()
            );
            return Err(Error::invalid("constellation", reason));
        }
        let mean = self.outputs.iter().map(energy).sum::<f64>() / (self.states() * self.m()) as f64;
        Ok(Self { points, amplitude: mean.sqrt().recip() as f32, ..self })
    }

    /// The values of a symbol.
    pub fn m(&self) -> usize {
        self.trellis.inputs()
    }

    /// The states.
    pub fn states(&self) -> usize {
        self.trellis.states()
    }

    /// The transmit antennas.
    pub fn antennas(&self) -> usize {
        self.outputs.len() / (self.states() * self.m())
    }

    /// The time slots that end each frame, and carry no data.
    pub fn tail(&self) -> usize {
        self.tail.len()
    }

    /// The diversity of a code on two antennas, for points of unit energy.
    pub fn diversity(&self) -> Result<Diversity> {
        if self.antennas() != 2 {
            return Err(Error::invalid(
                "generators",
                "the search for the closest error event takes codes on two antennas",
            ));
        }
        Ok(Diversity::of(closest_event(self, Gram::determinant)?))
    }

    /// Writes one frame: a sample at each antenna for each of `symbols`, and then the tail.
    pub fn encode(&self, symbols: &[u8], antennas: &mut [&mut [Complex32]]) -> Result<()> {
        Error::check_symbols(symbols, self.m())?;
        let (branches, m, width) = (self.trellis.section(0), self.m(), self.antennas());
        let mut state = 0;
        for slot in 0..symbols.len() + self.tail() {
            let input =
                symbols.get(slot).unwrap_or_else(|| &self.tail[slot - symbols.len()][state]);
            let branch = state * m + usize::from(*input);
            for (samples, &point) in
                antennas.iter_mut().zip(&self.outputs[branch * width..][..width])
            {
                samples[slot] = self.points[point] * self.amplitude;
            }
            state = branches[branch].to as usize;
        }
        Ok(())
    }

    /// What the antennas send on each branch, by (branch, antenna).
    pub(crate) fn samples(&self) -> Vec<Complex32> {
        self.outputs.iter().map(|&point| self.points[point] * self.amplitude).collect()
    }
}

fn check_rows(name: &'static str, rows: &[Vec<usize>], length: usize, limit: usize) -> Result<()> {
    for (state, row) in rows.iter().enumerate() {
        if row.len() != length {
            return Err(Error::invalid(
                name,
                format!("the row of state {state} has {} numbers, and needs {length}", row.len()),
            ));
        }
        if let Some(wrong) = row.iter().find(|&&number| number >= limit) {
            return Err(Error::invalid(
                name,
                format!("the row of state {state} holds {wrong}; its numbers are below {limit}"),
            ));
        }
    }
    Ok(())
}

/// The shortest tail that leads from every state to state 0, with the lowest inputs that do.
fn tail(next: &[Vec<usize>]) -> Result<Vec<Vec<u8>>> {
    let (mut arrives, mut steps): (Vec<_>, _) =
        ((0..next.len()).map(|state| state == 0).collect(), Vec::new());
    while arrives.contains(&false) {
        if steps.len() == MAX_TAIL {
            return Err(Error::invalid(
                "next",
                format!("no tail of up to {MAX_TAIL} symbols leads from every state to state 0"),
            ));
        }
        let inputs: Vec<_> =
            next.iter().map(|row| row.iter().position(|&to| arrives[to])).collect();
        arrives = inputs.iter().map(Option::is_some).collect();
        steps.insert(0, inputs.iter().map(|input| input.unwrap_or(0) as u8).collect());
    }
    Ok(steps)
}

impl ErrorPaths for SpaceTimeTrellisCode {
    type State = (u32, u32);

    fn agreements(&self) -> Vec<Self::State> {
        (0..self.states() as u32).map(|state| (state, state)).collect()
    }

    fn steps(&self, (a, b): Self::State) -> Vec<(Self::State, Gram)> {
        let (m, branches) = (self.m(), self.trellis.section(0));
        let pairs = (0..m * m).map(|pair| (a as usize * m + pair / m, b as usize * m + pair % m));
        let point = |branch: usize, antenna: usize| -> Complex64 {
            wide(self.points[self.outputs[2 * branch + antenna]])
        };
        let step = |(x, y): (usize, usize)| {
            let mut gram = Gram::default();
            gram.accumulate(1.0, [0, 1].map(|antenna| point(x, antenna) - point(y, antenna)));
            ((branches[x].to, branches[y].to), gram)
        };
        pairs.filter(|(x, y)| x != y).map(step).collect()
    }

    fn cost(&self) -> f64 {
        10.0 * (self.m() * self.m()) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Vec<Vec<usize>> {
        text.split(';')
            .map(|row| row.bytes().map(|digit| usize::from(digit - b'0')).collect())
            .collect()
    }

    #[test]
    fn the_four_state_code_sends_each_symbol_twice_from_generators_or_its_table() {
        let table = SpaceTimeTrellisCode::from_table(
            &rows("0123;0123;0123;0123"),
            &rows("00010203;10111213;20212223;30313233"),
        );
        for code in [table, SpaceTimeTrellisCode::from_generators(4, &rows("0021;2100"))] {
            let [mut first, mut second] = [[Complex32::ZERO; 5]; 2];
            code.unwrap().encode(&[1, 3, 2, 1], &mut [&mut first, &mut second]).unwrap();
            for (sent, powers) in [(first, [0, 1, 3, 2, 1]), (second, [1, 3, 2, 1, 0])] {
                assert!(
                    sent.iter()
                        .zip(powers)
                        .all(|(x, k)| (x * 2_f32.sqrt() - Complex32::I.powi(k)).norm() < 1e-6)
                );
            }
        }
    }

    #[test]
    fn published_codes_have_their_states_tails_and_determinants() {
        for (generators, states, tail, determinant) in
            [("0021;2100", 4, 1, 4.0), ("002102;210002", 8, 2, 12.0), ("2013;2201", 4, 1, 8.0)]
        {
            let code = SpaceTimeTrellisCode::from_generators(4, &rows(generators)).unwrap();
            let diversity = code.diversity().unwrap();
            assert_eq!((code.states(), code.tail(), diversity.rank), (states, tail, 2));
            assert!(
                (diversity.determinant - determinant).abs() < 1e-5,
                "{generators}: {diversity:?}"
            );
        }
    }

    #[test]
    fn unfit_tables_and_generators_are_refused() {
        let from =
            |text| SpaceTimeTrellisCode::from_generators(4, &rows(text)).unwrap_err().to_string();
        assert!(
            from("0021;210").contains("row 2")
                && from("0041").contains("holds 4")
                && from("2020").contains("bit 2")
        );
        let from = |next, outputs| {
            SpaceTimeTrellisCode::from_table(&rows(next), &rows(outputs)).unwrap_err().to_string()
        };
        assert!(
            from("01;02", "01;10").contains("state 1 holds 2")
                && from("00;11", "01;10").contains("no tail")
        );
    }
}
