//! Users who share a band.
//!
//! One stream carries all users: a packet of the first, a packet of the second, and so on, and
//! then the next packet of each. The multiple-access channel adds up each such round. Zeros
//! complete the last round of a transmitter's input.

mod hop_modulator;
mod interleaver;
mod receiver;
mod spreader;
mod user_canceller;

use std::ops::Range;

use anyhow::Result;
use fsdr_spacetime_dsp::cpm::Pulse;
use fsdr_spacetime_dsp::multiuser::{Hopping, Hops, MAX_USERS};
pub use hop_modulator::HopModulator;
pub use interleaver::PacketInterleaver;
pub use receiver::MultiuserReceiver;
pub use spreader::Spreader;
pub use user_canceller::UserCanceller;

use crate::facts::users::UserSeed;
use crate::registry::{BadInput, BlockType, Operation, Param, Setup, whole};

/// A receiver may take some of the users, and the others for noise.
const PACKET_INTERLEAVING: Operation = Operation::new("packet interleaving")
    .exactly(&["seed"])
    .roughly(&["users", "user"])
    .unchecked(&["frame"]);
const HOPPING: Operation = Operation::new("frequency hopping")
    .exactly(&["seed", "p", "sps"])
    .roughly(&["users", "user", "nh", "hmax", "indices", "hops", "pulse"]);
const SPREADING: Operation = Operation::new("spreading").roughly(&["users", "user"]);

/// The longest packet of one user, in bits.
const MAX_PACKET: i64 = 1 << 20;

pub(crate) fn block_types() -> Vec<BlockType> {
    vec![
        interleaver::block_type(),
        spreader::block_type(),
        hop_modulator::block_type(),
        receiver::block_type(),
        user_canceller::block_type(),
    ]
}

/// The parameters that [`users`] reads.
fn user_params() -> [Param; 3] {
    let seed = "A number fixes each user's random choices for all packets; `redraw` draws them \
                for every packet from the run's seed";
    [
        Param::integer(
            "users",
            1..=MAX_USERS as i64,
            "Users, whose packets take turns in the stream",
        )
        .default(1),
        Param::integer("user", 1..=MAX_USERS as i64, "The number of the first of them").default(1),
        Param::integer("seed", 0..=i64::MAX, seed).or_word("redraw"),
    ]
}

fn users(setup: &Setup) -> Result<(Range<usize>, UserSeed)> {
    let first = setup.get::<usize>("user")? - 1;
    Ok((first..first + setup.get::<usize>("users")?, UserSeed(setup.optional("seed")?)))
}

/// The parameter that [`packet`] reads.
fn packet_param() -> Param {
    Param::integer(
        "frame",
        1..=MAX_PACKET,
        "Bits in one user's packet; by default the input's frame",
    )
    .optional()
}

fn packet(setup: &Setup) -> Result<usize> {
    let known = setup.optional("frame")?.or(setup.input("input")?.frame.and_then(whole));
    let unknown =
        || BadInput::parameter("frame", "the input has no frames; give the bits in a packet");
    Ok(known.ok_or_else(unknown)?)
}

const INDICES: [(&str, bool); 2] = [("independent", false), ("correlated", true)];

/// The parameters that [`hopping`] reads, besides [`user_params`].
fn hop_params() -> [Param; 7] {
    let hops = "The numerators k of a given sequence, such as 3,17,39; or one sequence per user, \
                with ; between them";
    [
        Param::integer("p", 1..=64, "The denominator of the hop indices k/p").default(8),
        Param::integer("nh", 1..=64, "Indices in a random hop sequence").default(16),
        Param::number("hmax", 0.0..=64.0, "The largest random index").default("39/8"),
        Param::choice(
            "indices",
            &INDICES,
            "Whether each user draws its own sequence, or adds its distance from user 1 to that \
             one's k",
        ),
        Param::list("hops", hops).or_word("random"),
        Param::text("pulse", "The frequency pulse: its length, up to 4, then rec, rc or gauss")
            .default("2rc"),
        Param::integer("sps", 2..=128, "Samples per symbol: at least the largest index plus 2")
            .default(8),
    ]
}

fn hopping(setup: &Setup) -> Result<(Hopping, UserSeed)> {
    let (users, seed) = users(setup)?;
    Ok((hopping_of(setup, users)?, seed))
}

fn hopping_of(setup: &Setup, users: Range<usize>) -> Result<Hopping> {
    let (p, nh, hmax) = (setup.get("p")?, setup.get("nh")?, setup.get("hmax")?);
    let hops = match setup.optional::<String>("hops")? {
        Some(rows) => Hops::given(
            p,
            rows.split(';')
                .filter(|row| !row.trim().is_empty())
                .map(numerators)
                .collect::<Result<_, _>>()?,
        ),
        None if setup.choice("indices", &INDICES)? => Hops::correlated(p, nh, hmax),
        None => Hops::independent(p, nh, hmax),
    }?;
    let pulse = setup.get::<String>("pulse")?.parse::<Pulse>()?;
    Ok(Hopping::new(hops, pulse, setup.get("sps")?, users)?)
}

fn numerators(row: &str) -> Result<Vec<usize>, BadInput> {
    let refuse = |k: &str| {
        BadInput::parameter(
            "hops",
            format!("`{k}` is not a numerator; write whole numbers, as in 3,17,39"),
        )
    };
    row.split(',').map(str::trim).map(|k| k.parse().map_err(|_| refuse(k))).collect()
}
