//! Linear trellis codes, from the octal numbers that tables of codes print.

use std::sync::Arc;

use crate::trellis::{Ends, MAX_STATES, Siso, SisoOutput, Trellis};
use crate::{Error, Labelling, Labels, Result};

/// A label must fit a byte.
const MAX_LABEL_BITS: usize = 8;
/// The most labels times steps in a frame. A decoder keeps 64 bytes for each.
const MAX_FRAME_METRICS: usize = 1 << 23;
const REMEDY: &str = "use a code with less memory";

/// A binary linear code that turns each input of k bits into a label of n bits.
///
/// It starts in state 0, can get from any state to any other, and is not catastrophic.
#[derive(Debug, Clone, PartialEq)]
pub struct TrellisCode {
    trellis: Arc<Trellis>,
    label_bits: usize,
    systematic: bool,
    /// The fewest steps from each state to state 0.
    steps_home: Arc<[usize]>,
}

impl TrellisCode {
    /// Ungerboeck's systematic feedback code of rate k/(k + 1), from its octal parity checks
    /// h0, h1, … hk. The label is twice the input, plus the parity bit.
    pub fn from_parity_checks(checks: &[impl AsRef<str>]) -> Result<Self> {
        const NAME: &str = "parity_checks";
        let refuse = |reason: String| Err(Error::invalid(NAME, reason));
        if !(2..=MAX_LABEL_BITS).contains(&checks.len()) {
            let count = checks.len();
            return refuse(format!("a code has 2 to {MAX_LABEL_BITS} parity checks, not {count}"));
        }
        let checks: Vec<_> =
            checks.iter().map(|text| octal(NAME, text.as_ref())).collect::<Result<_>>()?;
        let feedback = checks[0];
        if feedback % 2 == 0 {
            return refuse(format!("h0 = {feedback:o} is even, so it fixes no parity bit"));
        }
        let (states, inputs) = (1 << feedback.ilog2(), 1 << (checks.len() - 1));
        if let Some(i) = checks.iter().position(|&check| check >= 2 * states) {
            let check = checks[i];
            return refuse(format!(
                "h{i} = {check:o} is longer than h0 = {feedback:o}, which comes first"
            ));
        }
        Trellis::check_size(states as f64, inputs, REMEDY)?;
        let trellis = Trellis::new(states, inputs, 1, |_, state, input| {
            let sum = set_bits(input).fold(state, |sum, bit| sum ^ checks[bit + 1]);
            ((sum ^ (feedback * (sum & 1))) >> 1, 2 * input + (sum & 1))
        });
        Self::checked(NAME, trellis, checks.len(), true)
    }

    /// A feedforward code from its octal generator matrix. Bit i of the input drives row i, and
    /// column j gives bit j of the label. Digits are left-justified: 4 is 1, 2 is D, 1 is D² and
    /// 04 is D³.
    ///
    /// MATLAB and most textbooks justify them to the right, as in 133, 171. A matrix is read that
    /// way if all entries of some row would otherwise start with a delay.
    pub fn from_generators(rows: &[Vec<impl AsRef<str>>]) -> Result<Self> {
        const NAME: &str = "generators";
        let refuse = |reason: String| Err(Error::invalid(NAME, reason));
        let (k, n) = (rows.len(), rows.first().map_or(0, Vec::len));
        if let Some(i) = rows.iter().position(|row| row.len() != n) {
            return refuse(format!("row {i} has {} entries, and row 0 has {n}", rows[i].len()));
        }
        if k == 0 || !(k..=MAX_LABEL_BITS).contains(&n) {
            return refuse(format!(
                "a matrix of {k} by {n} is no code; give a row per input bit, and from as many to \
                 {MAX_LABEL_BITS} columns"
            ));
        }
        let read = |row: &[_], digits: Option<usize>| -> Result<Vec<_>> {
            row.iter().map(|text| polynomial(NAME, AsRef::<str>::as_ref(text), digits)).collect()
        };
        let all = |taps: &[usize]| taps.iter().fold(0, |all, taps| all | taps);
        let left: Vec<_> = rows.iter().map(|row| read(row, None)).collect::<Result<_>>()?;
        let (is_right, mut registers) = (left.iter().any(|taps| all(taps) % 2 == 0), Vec::new());
        for (i, row) in rows.iter().enumerate() {
            let taps = read(
                row,
                row.iter().map(|text| text.as_ref().trim().len()).max().filter(|_| is_right),
            )?;
            let Some(delay) = (all(&taps) > 0).then(|| all(&taps).trailing_zeros()) else {
                return refuse(format!("row {i} is zero, so its input bit is never sent"));
            };
            let taps: Vec<_> = taps.iter().map(|taps| taps >> delay).collect();
            let memory = all(&taps).ilog2();
            registers.push((taps, memory));
        }
        let memory: u32 = registers.iter().map(|register| register.1).sum();
        Trellis::check_size(f64::from(memory).exp2(), 1 << k, REMEDY)?;
        let trellis = Trellis::new(1 << memory, 1 << k, 1, |_, state, input| {
            let (mut next, mut label, mut shift) = (0, 0, 0);
            for (i, (taps, memory)) in registers.iter().enumerate() {
                let mask = (1 << memory) - 1;
                let register = (state >> shift & mask) << 1 | input >> i & 1;
                for (j, taps) in taps.iter().enumerate() {
                    label ^= ((register & taps).count_ones() as usize & 1) << j;
                }
                next |= (register & mask) << shift;
                shift += memory;
            }
            (next, label)
        });
        if let Some(j) = (0..n).find(|&j| registers.iter().all(|(taps, _)| taps[j] == 0)) {
            return refuse(format!("column {j} is zero, so its label bit never changes"));
        }
        Self::checked(NAME, trellis, n, false)
    }

    fn checked(
        name: &'static str,
        trellis: Trellis,
        bits: usize,
        systematic: bool,
    ) -> Result<Self> {
        let steps_home = super::distance::to_zero(&trellis, |_| 1);
        let mut entered = vec![false; trellis.states()];
        trellis.section(0).iter().for_each(|branch| entered[branch.to as usize] = true);
        if steps_home.contains(&u64::MAX) || entered.contains(&false) {
            let reason = "the polynomials share a factor, so the encoder cannot reach all its \
                          states; divide it out";
            return Err(Error::invalid(name, reason));
        }
        if has_silent_loop(&trellis) {
            let reason = "the code is catastrophic: an endless non-zero input gives all-zero \
                          labels, so a few channel errors could cause endless decoding errors";
            return Err(Error::invalid(name, reason));
        }
        let steps_home = steps_home.into_iter().map(|steps| steps as usize).collect();
        let trellis = Arc::new(trellis.with_labels(1 << bits));
        Ok(Self { trellis, label_bits: bits, systematic, steps_home })
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.trellis.states()
    }

    /// The bits in an input, k.
    pub fn input_bits(&self) -> usize {
        self.trellis.inputs().ilog2() as usize
    }

    /// The bits in a label, n.
    pub fn label_bits(&self) -> usize {
        self.label_bits
    }

    /// The fewest steps in which every state can return to state 0.
    pub fn shortest_tail(&self) -> usize {
        self.steps_home.iter().copied().max().unwrap_or(0)
    }

    /// The code in frames of `frame` steps, of which the last `tail` return to state 0. The tail
    /// is by default the shortest; 0 leaves the frames open.
    pub fn framed(&self, frame: usize, tail: Option<usize>) -> Result<FramedCode> {
        let shortest = self.shortest_tail();
        let tail = tail.unwrap_or(shortest);
        if (1..shortest).contains(&tail) {
            let reason =
                format!("this code needs a tail of {shortest} symbols or more, or 0 for none");
            return Err(Error::invalid("tail", reason));
        }
        if frame <= tail {
            let reason =
                format!("a frame of {frame} symbols holds no data beside a tail of {tail}");
            return Err(Error::invalid("frame", reason));
        }
        let metrics = frame as f64 * self.labels() as f64;
        Error::check_size(
            "the frame times the labels",
            metrics,
            MAX_FRAME_METRICS,
            "shorten `frame`",
        )?;
        let grouping = Labels::new(self.trellis.inputs(), Labelling::Natural)?;
        Ok(FramedCode { code: self.clone(), frame, tail, grouping })
    }

    /// Checks that a constellation of `points` has one for each label.
    #[doc(hidden)]
    pub fn check_points(&self, points: usize) -> Result<()> {
        if points == self.labels() {
            return Ok(());
        }
        let (bits, labels) = (self.label_bits, self.labels());
        let reason = format!("the code's labels of {bits} bits need {labels} points, not {points}");
        Err(Error::invalid("constellation", reason))
    }

    pub(super) fn labels(&self) -> usize {
        1 << self.label_bits
    }

    pub(crate) fn trellis(&self) -> &Trellis {
        &self.trellis
    }

    /// Turbo TCM leaves out every other label, and needs the rest to show their inputs.
    pub(super) fn check_systematic(&self) -> Result<()> {
        let reason = "turbo TCM needs a systematic feedback code; give `parity_checks`";
        if self.systematic { Ok(()) } else { Err(Error::invalid("generators", reason)) }
    }

    /// The lowest input after which `state` can reach state 0 in `left` more steps.
    pub(super) fn homeward(&self, state: usize, left: usize) -> u8 {
        let inputs = self.trellis.inputs();
        let branches = &self.trellis.section(0)[state * inputs..][..inputs];
        let input = branches.iter().position(|branch| self.steps_home[branch.to as usize] <= left);
        input.expect("a tail is never shorter than the longest way home") as u8
    }
}

/// A [`TrellisCode`] in frames of one length, each of which starts in state 0.
#[derive(Debug, Clone)]
pub struct FramedCode {
    pub(super) code: TrellisCode,
    pub(super) frame: usize,
    pub(super) tail: usize,
    pub(super) grouping: Labels,
}

impl FramedCode {
    /// The code itself.
    pub fn code(&self) -> &TrellisCode {
        &self.code
    }

    /// The labels in a frame, tail included.
    pub fn frame(&self) -> usize {
        self.frame
    }

    /// The labels at the end of a frame that carry no information.
    pub fn tail(&self) -> usize {
        self.tail
    }

    /// The information bits in a frame. Those of each input come highest first.
    pub fn frame_bits(&self) -> usize {
        (self.frame - self.tail) * self.code.input_bits()
    }

    /// The state in which every frame ends, if there is one.
    pub(super) fn last_state(&self) -> Option<usize> {
        (self.tail > 0).then_some(0)
    }

    pub(super) fn ends(&self) -> Ends {
        Ends::new(Some(0), self.last_state())
    }
}

impl Siso {
    /// A decoder for the frames of `code`, whose tail steps count like any other.
    pub fn new(code: &FramedCode, output: SisoOutput) -> Self {
        Self::for_trellis(code.code.trellis(), code.frame, code.ends(), output)
            .expect("a framed code has a step, and a state 0")
    }
}

fn set_bits(word: usize) -> impl Iterator<Item = usize> {
    (0..MAX_LABEL_BITS).filter(move |bit| word >> bit & 1 == 1)
}

fn octal(name: &'static str, text: &str) -> Result<usize> {
    let text = text.trim();
    if text.is_empty() || !text.bytes().all(|digit| (b'0'..=b'7').contains(&digit)) {
        return Err(Error::invalid(name, format!("`{text}` is not an octal number")));
    }
    let too_long = format!("`{text}` is too long: a code has at most {MAX_STATES} states");
    (usize::from_str_radix(text, 8).ok().filter(|_| text.len() <= 9))
        .ok_or_else(|| Error::invalid(name, too_long))
}

/// The polynomial with the coefficient of Dⁱ in bit i, of `text` after zeros have brought it to so
/// many `digits`.
fn polynomial(name: &'static str, text: &str, digits: Option<usize>) -> Result<usize> {
    let digits = digits.unwrap_or(text.trim().len());
    Ok(octal(name, text)?.reverse_bits() >> (usize::BITS as usize - 3 * digits))
}

/// Whether branches with label 0 form a loop, other than that of state 0 on input 0.
fn has_silent_loop(trellis: &Trellis) -> bool {
    let (inputs, branches) = (trellis.inputs(), trellis.section(0));
    let silent = |state: usize| {
        let own =
            (state * inputs..(state + 1) * inputs).filter(|&i| i > 0 && branches[i].label == 0);
        own.map(|i| branches[i].to as usize)
    };
    let mut entering = vec![0; trellis.states()];
    (0..trellis.states()).flat_map(silent).for_each(|to| entering[to] += 1);
    // Peeling off the states that no silent branch enters leaves the loops.
    let mut loose: Vec<_> = (0..entering.len()).filter(|&state| entering[state] == 0).collect();
    while let Some(state) = loose.pop() {
        for to in silent(state) {
            entering[to] -= 1;
            loose.extend((entering[to] == 0).then_some(to));
        }
    }
    entering.iter().any(|&count| count > 0)
}
