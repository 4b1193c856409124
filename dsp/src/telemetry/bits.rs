//! The codes between the data and the modulator. Only the lowest bit of an input counts.

/// The randomiser y = x ⊕ y₋₁₄ ⊕ y₋₁₅, or its inverse. That needs no start state, and makes three
/// errors of each.
#[derive(Debug, Clone, Default)]
pub struct Randomiser {
    /// The last randomised bits, the latest lowest.
    sent: u16,
}

impl Randomiser {
    fn key(&self) -> u8 {
        (self.sent >> 13 ^ self.sent >> 14) as u8
    }

    /// The next randomised bit.
    #[inline]
    pub fn encode(&mut self, bit: u8) -> u8 {
        let sent = (bit ^ self.key()) & 1;
        self.sent = self.sent << 1 | u16::from(sent);
        sent
    }

    /// The next data bit.
    pub fn decode(&mut self, sent: u8) -> u8 {
        let bit = (sent ^ self.key()) & 1;
        self.sent = self.sent << 1 | u16::from(sent & 1);
        bit
    }
}

/// SOQPSK's differential code, which makes a half turn of the carrier harmless.
#[derive(Debug, Clone, Default)]
pub struct DifferentialCode {
    last_rail: u8,
    is_odd: bool,
}

/// The rail bit for a data bit, or the data bit for a rail bit.
pub(super) fn differenced(bit: u8, last_rail: u8, is_odd: bool) -> u8 {
    (bit ^ last_rail ^ u8::from(!is_odd)) & 1
}

impl DifferentialCode {
    /// The next rail bit.
    #[inline]
    pub fn encode(&mut self, bit: u8) -> u8 {
        *self =
            Self { last_rail: differenced(bit, self.last_rail, self.is_odd), is_odd: !self.is_odd };
        self.last_rail
    }

    /// The next data bit.
    pub fn decode(&mut self, rail: u8) -> u8 {
        let bit = differenced(rail, self.last_rail, self.is_odd);
        *self = Self { last_rail: rail, is_odd: !self.is_odd };
        bit
    }
}

/// Turns rail bits, I and Q by turns, into quarter turns of the phase.
#[derive(Debug, Clone, Default)]
pub struct Precoder {
    /// The earlier first.
    last_rails: [u8; 2],
    is_odd: bool,
}

/// The quarter turns for the last of three rail bits.
#[inline]
pub(super) fn quarter_turns(rails: [u8; 3], is_odd: bool) -> i8 {
    let [second_last, last, own] = rails.map(|rail| (rail & 1) as i8);
    (2 * i8::from(is_odd) - 1) * (2 * last - 1) * (own - second_last)
}

impl Precoder {
    /// The next symbol: 0, 1 or 2, for a quarter turn back, none, or one forward.
    #[inline]
    pub fn encode(&mut self, rail: u8) -> u8 {
        let Self { last_rails: [second_last, last], is_odd } = *self;
        *self = Self { last_rails: [last, rail], is_odd: !is_odd };
        (quarter_turns([second_last, last, rail], is_odd) + 1) as u8
    }
}
