//! From the numbers of an array to the items of a stream.

use npyz::{DType, Endianness, TypeChar};

use crate::items::{Bit, Symbol};
use crate::registry::ItemType;

/// How each element of an array becomes an item.
#[derive(Debug, Clone, Copy)]
pub(super) enum Element {
    /// It is a record with the item's own layout.
    Same,
    Number {
        kind: TypeChar,
        size: usize,
        big_endian: bool,
        target: Target,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Target {
    /// A byte below this.
    Whole(usize),
    Real,
    Complex,
}

/// Whether an array's elements lie in memory as `item` does.
fn is_layout_of(dtype: &DType, item: ItemType) -> bool {
    let bare = |text: &str| text.replace([' ', '\n'], "").replace(",)", ")").replace(",]", "]");
    item.dtype.is_some_and(|own| bare(own) == bare(&dtype.descr()))
}

/// The type that an array can only be meant as.
pub(super) fn evident_type(dtype: &DType) -> Option<ItemType> {
    let mut types = ItemType::standard().into_iter().map(|named| named.1);
    match dtype {
        DType::Plain(plain) if plain.type_char() == TypeChar::Complex => types.next(),
        DType::Plain(plain) => (plain.type_char() == TypeChar::Bool).then(ItemType::of::<Bit>),
        _ => types.find(|&item| is_layout_of(dtype, item)),
    }
}

impl Element {
    /// `m` is the alphabet of symbols.
    pub fn new(dtype: &DType, item: ItemType, m: Option<usize>) -> Result<Self, String> {
        let unfit = || {
            format!("its elements are {}, which cannot be read as {}", dtype.descr(), item.name())
        };
        let target = match item.dtype {
            Some("'|u1'") if item.is::<Bit>() => Some(Target::Whole(2)),
            Some("'|u1'") => Some(Target::Whole(m.filter(|_| item.is::<Symbol>()).unwrap_or(256))),
            Some("'<f4'") => Some(Target::Real),
            Some("'<c8'") => Some(Target::Complex),
            _ => None,
        };
        let (DType::Plain(plain), Some(target)) = (dtype, target) else {
            return if is_layout_of(dtype, item) { Ok(Self::Same) } else { Err(unfit()) };
        };
        let (kind, size) = (plain.type_char(), plain.size_field() as usize);
        let fits = match kind {
            TypeChar::Bool | TypeChar::Int | TypeChar::Uint => size <= 8,
            TypeChar::Float => size == 4 || size == 8,
            TypeChar::Complex => (size == 8 || size == 16) && target == Target::Complex,
            _ => false,
        };
        let big_endian = plain.endianness() == Endianness::Big;
        if fits { Ok(Self::Number { kind, size, big_endian, target }) } else { Err(unfit()) }
    }

    /// Writes one element as an item, or says what is wrong with it.
    pub fn convert(self, element: &[u8], item: &mut [u8]) -> Result<(), String> {
        let Self::Number { kind, size, big_endian, target } = self else {
            item.copy_from_slice(element);
            return Ok(());
        };
        let (re, im) = match kind {
            TypeChar::Complex => {
                let [re, im] = [&element[..size / 2], &element[size / 2..]]
                    .map(|part| number(TypeChar::Float, part, big_endian));
                (re, im)
            }
            _ => (number(kind, element, big_endian), 0.0),
        };
        match target {
            Target::Whole(count) if re.fract() == 0.0 && (0.0..count as f64).contains(&re) => {
                item[0] = re as u8
            }
            Target::Whole(count) => {
                return Err(format!("is {re}, not a whole number from 0 to {}", count - 1));
            }
            _ if [re, im].iter().any(|x| x.is_finite() && !(*x as f32).is_finite()) => {
                return Err("is too large for single precision".into());
            }
            _ => item.copy_from_slice(&bytemuck::bytes_of(&[re as f32, im as f32])[..item.len()]),
        }
        Ok(())
    }
}

fn number(kind: TypeChar, bytes: &[u8], big_endian: bool) -> f64 {
    let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
    let word =
        if big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) };
    let spare = 64 - 8 * bytes.len();
    match kind {
        TypeChar::Float if bytes.len() == 4 => f32::from_bits(word as u32).into(),
        TypeChar::Float => f64::from_bits(word),
        TypeChar::Int => ((word << spare) as i64 >> spare) as f64,
        _ => word as f64,
    }
}
