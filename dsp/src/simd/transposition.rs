//! Between one row of values per lane, and one vector per position.

use std::slice::from_mut;

use fearless_simd::{f32x16, prelude::*};

use super::{LANES, Lanes, vectorised};

type Tile = [Lanes; LANES];

/// Larger values count as corrupt: sums of them could overflow.
pub(crate) const LARGEST_SAMPLE: f32 = 1e30;

/// The values of the frame in each lane. A lane that is not in use has none.
pub(crate) type Rows<'a> = [&'a [f32]; LANES];

/// The first sixteen whole frames of `batch`, which hold so many `values` each.
pub(crate) fn rows(batch: &[f32], values: usize) -> Rows<'_> {
    std::array::from_fn(|lane| batch.get(lane * values..(lane + 1) * values).unwrap_or_default())
}

/// Transposes: lane `l` of `columns[i]` becomes `rows[l][offset + i]`.
///
/// A value past the end of its row, or not finite, becomes zero, which a correlation takes as
/// an erasure. The length of `columns` is a multiple of [`LANES`].
pub(crate) fn gather_columns(rows: &Rows, offset: usize, columns: &mut [Lanes]) {
    let shortest = rows.iter().map(|row| row.len()).min().unwrap_or(0).saturating_sub(offset);
    let (whole, rest) = columns.split_at_mut(shortest.min(columns.len()) / LANES * LANES);
    if !whole.is_empty() {
        gather_whole(rows, offset, whole);
    }
    for (tile, columns) in rest.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let padded = padded(rows, offset + whole.len() + tile * LANES);
        gather_whole(&padded.each_ref().map(|row| &row.0[..]), 0, columns);
    }
}

/// [`gather_columns`] where no row ends.
#[inline(never)]
fn gather_whole(rows: &Rows, offset: usize, columns: &mut [Lanes]) {
    vectorised!(simd => {
        let tiles = columns.as_chunks_mut().0;
        // The square of a corrupt value is never finite, so one test clears nearly all calls.
        if !turn(simd, #[inline(always)] |lane| &rows[lane][offset..], tiles) {
            for column in columns {
                let v = column.load(simd);
                column.store(v.abs().simd_lt(LARGEST_SAMPLE).select(v, f32x16::splat(simd, 0.0)));
            }
        }
    });
}

/// Undoes [`gather_columns`] for up to sixteen rows. Values past the end of a row are dropped.
pub(crate) fn scatter_columns(columns: &[Lanes], offset: usize, rows: &mut [&mut [f32]]) {
    vectorised!(simd => scatter_on(simd, columns, offset, rows));
}

#[inline(always)]
fn scatter_on<S: Simd>(simd: S, columns: &[Lanes], offset: usize, rows: &mut [&mut [f32]]) {
    let whole = rows.len() == LANES && rows.iter().all(|row| row.len() >= offset + columns.len());
    for (tile, columns) in columns.as_chunks::<LANES>().0.iter().enumerate() {
        let (at, mut turned) = (offset + tile * LANES, [Lanes::ZERO; LANES]);
        turn(
            simd,
            #[inline(always)]
            |column| &columns[column].0,
            from_mut(&mut turned),
        );
        if whole {
            for lane in 0..LANES {
                turned[lane].load(simd).store_slice(&mut rows[lane][at..at + LANES]);
            }
            continue;
        }
        for (row, turned) in rows.iter_mut().zip(&turned) {
            let rest = row.get_mut(at..).unwrap_or_default();
            match rest.first_chunk_mut() {
                Some(values) => turned.load(simd).store_array(values),
                None => rest.copy_from_slice(&turned.0[..rest.len()]),
            }
        }
    }
}

/// Transposes each run of sixteen [`Lanes`] in place.
pub(crate) fn transpose(values: &mut [Lanes]) {
    vectorised!(simd => for tile in values.as_chunks_mut::<LANES>().0 {
        let rows = *tile;
        turn(simd, #[inline(always)] |row| &rows[row].0, from_mut(tile));
    });
}

/// Sixteen values of each row from `at` on, and zeros past its end.
fn padded(rows: &Rows, at: usize) -> Tile {
    let mut tile = [Lanes::ZERO; LANES];
    for (row, values) in rows.iter().zip(&mut tile) {
        let rest = row.get(at..).unwrap_or_default();
        match rest.first_chunk() {
            Some(whole) => values.0 = *whole,
            None if rest.is_empty() => {}
            None => values.0[..rest.len()].copy_from_slice(rest),
        }
    }
    tile
}

/// Lane `l` of column `i` of the `tiles` becomes `row(l)[i]`. Returns whether the squares of the
/// values have a finite sum, which costs nothing where it goes unused.
#[inline(always)]
fn turn<'a, S: Simd>(simd: S, row: impl Fn(usize) -> &'a [f32], tiles: &mut [Tile]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if let fearless_simd::Level::Avx2(avx2) = simd.level() {
        return turn_on_avx2(avx2, row, tiles.as_flattened_mut());
    }
    let zero = f32x16::splat(simd, 0.0);
    let (mut rows, mut energy) = ([&[][..]; LANES], [zero; 4]);
    for (lane, values) in rows.iter_mut().enumerate() {
        *values = &row(lane).as_chunks::<LANES>().0[..tiles.len()];
    }
    for (tile, columns) in tiles.iter_mut().enumerate() {
        let mut v = [zero; LANES];
        for (lane, v) in v.iter_mut().enumerate() {
            *v = f32x16::load_array_ref(simd, &rows[lane][tile]);
            energy[lane % 4] = v.mul_add(*v, energy[lane % 4]);
        }
        for (column, v) in columns.iter_mut().zip(shuffle(shuffle(shuffle(shuffle(v))))) {
            column.store(v);
        }
    }
    ((energy[0] + energy[1]) + (energy[2] + energy[3])).simd_lt(f32::INFINITY).all_true()
}

/// A shuffle across the halves of a register is slow here. So each register is loaded from two
/// rows, and four of them then turn within their halves.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[expect(unsafe_code, reason = "the portable vectors have no shuffle within halves")]
fn turn_on_avx2<'a>(
    _: fearless_simd::Avx2,
    row: impl Fn(usize) -> &'a [f32],
    columns: &mut [Lanes],
) -> bool {
    use std::arch::x86_64::*;

    // SAFETY: the token shows that the processor has AVX2 and FMA. Each row is cut to a value for
    // each column, and each load reads those of four columns. Each store writes half a column.
    unsafe {
        let mut energy = [_mm256_setzero_ps(); 4];
        for half in 0..2 {
            let mut rows = [std::ptr::null(); LANES / 2];
            for (lane, values) in rows.iter_mut().enumerate() {
                *values = row(8 * half + lane)[..columns.len()].as_ptr();
            }
            for (n, columns) in columns.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let mut v = [_mm256_setzero_ps(); 4];
                for (i, v) in v.iter_mut().enumerate() {
                    *v = _mm256_loadu2_m128(rows[i + 4].add(4 * n), rows[i].add(4 * n));
                    energy[i] = _mm256_fmadd_ps(*v, *v, energy[i]);
                }
                let (a, b) = (_mm256_unpacklo_ps(v[0], v[1]), _mm256_unpacklo_ps(v[2], v[3]));
                let (c, d) = (_mm256_unpackhi_ps(v[0], v[1]), _mm256_unpackhi_ps(v[2], v[3]));
                let turned = [
                    _mm256_shuffle_ps::<0x44>(a, b),
                    _mm256_shuffle_ps::<0xee>(a, b),
                    _mm256_shuffle_ps::<0x44>(c, d),
                    _mm256_shuffle_ps::<0xee>(c, d),
                ];
                for (column, values) in columns.iter_mut().zip(turned) {
                    _mm256_storeu_ps(column.0[8 * half..].as_mut_ptr(), values);
                }
            }
        }
        let [a, b, c, d] = energy;
        let sum = _mm256_add_ps(_mm256_add_ps(a, b), _mm256_add_ps(c, d));
        _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(sum, _mm256_set1_ps(f32::INFINITY))) == 0xff
    }
}

/// A perfect shuffle of 256 values; four of them make a transposition.
#[inline(always)]
fn shuffle<S: Simd>(v: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    let mut out = v;
    for i in 0..LANES / 2 {
        (out[2 * i], out[2 * i + 1]) = v[i].interleave(v[i + LANES / 2]);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Isa;

    #[test]
    fn columns_are_the_rows_padded_and_cleaned() {
        let mut data: Vec<f32> = (1..=600).map(|i| i as f32).collect();
        (data[70], data[75], data[301]) = (f32::NAN, f32::INFINITY, -3e38);
        let rows: [&[f32]; LANES] = std::array::from_fn(|l| &data[30 * l..33 * l]);
        Isa::each(|isa| {
            let mut columns = [Lanes([9.0; LANES]); 32];
            gather_columns(&rows, 1, &mut columns);
            for (i, column) in columns.iter().enumerate() {
                let expected =
                    rows.map(|r| *r.get(1 + i).filter(|x| x.abs() < 1e3).unwrap_or(&0.0));
                assert_eq!(column.0, expected, "{isa}, column {i}");
            }
        });
    }
}
