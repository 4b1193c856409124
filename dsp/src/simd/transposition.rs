//! Between one row of values per lane, and one vector per position.

use std::slice::from_mut;

use fearless_simd::{f32x16, prelude::*, u8x16, u64x8};

use super::{LANES, Lanes, unrolled, vectorised};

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
        if !turn::<_, false>(simd, #[inline(always)] |lane| &rows[lane][offset..], tiles) {
            for column in columns {
                let v = column.load(simd);
                column.store(v.abs().simd_lt(LARGEST_SAMPLE).select(v, f32x16::splat(simd, 0.0)));
            }
        }
    });
}

/// The column of a tile that holds the same part of the sample at the other end.
#[inline(always)]
pub(crate) const fn opposite(column: usize) -> usize {
    column ^ (LANES - 2)
}

/// As [`gather_columns`], and folds each tile of eight complex samples. Each of its first columns
/// becomes the sum of itself and its [`opposite`], and that one becomes their difference.
pub(crate) fn gather_folded(rows: &Rows, offset: usize, columns: &mut [Lanes]) {
    let (end, tiles) = (offset + columns.len(), columns.as_chunks_mut().0);
    if rows.iter().all(|row| row.len() >= end) && fold_whole(rows, offset, tiles) {
        return;
    }
    for (at, tile) in (offset..).step_by(LANES).zip(tiles) {
        let mut sound = [[0.0; LANES]; LANES];
        for (row, copy) in rows.iter().zip(&mut sound) {
            copy_sound(row.get(at..).unwrap_or_default(), copy);
        }
        fold_whole(&sound.each_ref().map(|row| &row[..]), 0, from_mut(tile));
    }
}

/// [`gather_folded`] where no row ends. If it returns false, a sample may be corrupt.
#[inline(never)]
fn fold_whole(rows: &Rows, offset: usize, tiles: &mut [Tile]) -> bool {
    vectorised!(simd => turn::<_, true>(simd, #[inline(always)] |lane| &rows[lane][offset..], tiles))
}

/// Fills `copy` from `values`, with zeros where [`gather_columns`] would put them.
pub(crate) fn copy_sound(values: &[f32], copy: &mut [f32]) {
    copy.fill(0.0);
    for (copy, &value) in copy.iter_mut().zip(values) {
        *copy = if value.abs() < LARGEST_SAMPLE { value } else { 0.0 };
    }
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
        turn::<_, false>(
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
        turn::<_, false>(simd, #[inline(always)] |row| &rows[row].0, from_mut(tile));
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

/// Lane `l` of column `i` of the `tiles` becomes `row(l)[i]`, and they are folded if it `FOLDS`.
/// Returns whether the squares of the values have a finite sum, which costs nothing where it goes
/// unused.
#[inline(always)]
fn turn<'a, S: Simd, const FOLDS: bool>(
    simd: S,
    row: impl Fn(usize) -> &'a [f32],
    tiles: &mut [Tile],
) -> bool {
    #[cfg(target_arch = "x86_64")]
    if let fearless_simd::Level::Avx2(avx2) = simd.level() {
        return turn_on_avx2::<FOLDS>(avx2, row, tiles);
    }
    let zero = f32x16::splat(simd, 0.0);
    let (mut rows, mut energy) = ([&[][..]; LANES], [zero; 4]);
    for (lane, values) in rows.iter_mut().enumerate() {
        *values = &row(lane).as_chunks::<LANES>().0[..tiles.len()];
    }
    for (tile, columns) in tiles.iter_mut().enumerate() {
        let mut v = [zero; LANES];
        unrolled!(LANE in 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 => {
            v[LANE] = f32x16::load_array_ref(simd, &rows[LANE][tile]);
            energy[LANE % 4] = v[LANE].mul_add(v[LANE], energy[LANE % 4]);
        });
        let mut turned = turn_tile(simd, v);
        for column in 0..if FOLDS { LANES / 2 } else { 0 } {
            let (a, b) = (turned[column], turned[opposite(column)]);
            (turned[column], turned[opposite(column)]) = (a + b, a - b);
        }
        for column in 0..LANES {
            columns[column].store(turned[column]);
        }
    }
    ((energy[0] + energy[1]) + (energy[2] + energy[3])).simd_lt(f32::INFINITY).all_true()
}

#[inline(always)]
fn turn_tile<S: Simd>(simd: S, v: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    #[cfg(target_arch = "x86_64")]
    if let fearless_simd::Level::Avx512(avx512) = simd.level() {
        return turn_on_avx512(avx512, v);
    }
    let _ = simd;
    shuffle(shuffle(shuffle(shuffle(v))))
}

/// These shuffles leave their operands as they are, which spares copies of them, and half of them
/// stay within quarters of a register, which is faster.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[expect(unsafe_code, reason = "the portable vectors have no shuffle within quarters")]
fn turn_on_avx512<S: Simd>(
    _: fearless_simd::Avx512,
    mut v: [f32x16<S>; LANES],
) -> [f32x16<S>; LANES] {
    use std::arch::x86_64::*;

    // SAFETY: the token shows that the processor has AVX-512, and a register has the layout of
    // sixteen floats.
    unsafe {
        let mut fours = [_mm512_setzero_ps(); LANES];
        unrolled!(N in 0 4 8 12 => {
            let [r, s, t, u]: [__m512; 4] = std::mem::transmute([v[N].to_array(), v[N + 1].to_array(), v[N + 2].to_array(), v[N + 3].to_array()]);
            let (a, b) = (_mm512_unpacklo_ps(r, s), _mm512_unpacklo_ps(t, u));
            let (c, d) = (_mm512_unpackhi_ps(r, s), _mm512_unpackhi_ps(t, u));
            (fours[N], fours[N + 1]) = (_mm512_shuffle_ps::<0x44>(a, b), _mm512_shuffle_ps::<0xee>(a, b));
            (fours[N + 2], fours[N + 3]) = (_mm512_shuffle_ps::<0x44>(c, d), _mm512_shuffle_ps::<0xee>(c, d));
        });
        unrolled!(N in 0 1 2 3 => {
            let [r, s, t, u] = [fours[N], fours[N + 4], fours[N + 8], fours[N + 12]];
            let (a, b) = (_mm512_shuffle_f32x4::<0x88>(r, s), _mm512_shuffle_f32x4::<0x88>(t, u));
            let (c, d) = (_mm512_shuffle_f32x4::<0xdd>(r, s), _mm512_shuffle_f32x4::<0xdd>(t, u));
            *v[N].as_mut_array() = std::mem::transmute::<__m512, [f32; LANES]>(_mm512_shuffle_f32x4::<0x88>(a, b));
            *v[N + 4].as_mut_array() = std::mem::transmute::<__m512, [f32; LANES]>(_mm512_shuffle_f32x4::<0x88>(c, d));
            *v[N + 8].as_mut_array() = std::mem::transmute::<__m512, [f32; LANES]>(_mm512_shuffle_f32x4::<0xdd>(a, b));
            *v[N + 12].as_mut_array() = std::mem::transmute::<__m512, [f32; LANES]>(_mm512_shuffle_f32x4::<0xdd>(c, d));
        });
    }
    v
}

/// A shuffle across the halves of a register is slow here. So each register is loaded from two
/// rows, and four of them then turn within their halves.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[expect(unsafe_code, reason = "the portable vectors have no shuffle within halves")]
fn turn_on_avx2<'a, const FOLDS: bool>(
    _: fearless_simd::Avx2,
    row: impl Fn(usize) -> &'a [f32],
    tiles: &mut [Tile],
) -> bool {
    use std::arch::x86_64::*;

    // SAFETY: the token shows that the processor has AVX2 and FMA. Each row is cut to a value for
    // each column, and each load reads those of four columns. Each store writes half a column.
    unsafe {
        let mut energy = [_mm256_setzero_ps(); 4];
        for half in 0..2 {
            let mut rows = [std::ptr::null(); LANES / 2];
            for (lane, values) in rows.iter_mut().enumerate() {
                *values = row(8 * half + lane)[..LANES * tiles.len()].as_ptr();
            }
            for (n, tile) in tiles.iter_mut().enumerate() {
                unrolled!(FIRST in 0 4 => {
                    // The opposites of four columns are the four that lie as far from the other end.
                    let mut turned = [[_mm256_setzero_ps(); 4]; 2];
                    unrolled!(END in 0 1 => {
                        let at = LANES * n + if END == 0 { FIRST } else { 12 - FIRST };
                        let mut v = turned[END];
                        for i in 0..4 {
                            v[i] = _mm256_loadu2_m128(rows[i + 4].add(at), rows[i].add(at));
                            energy[i] = _mm256_fmadd_ps(v[i], v[i], energy[i]);
                        }
                        let (a, b) = (_mm256_unpacklo_ps(v[0], v[1]), _mm256_unpacklo_ps(v[2], v[3]));
                        let (c, d) = (_mm256_unpackhi_ps(v[0], v[1]), _mm256_unpackhi_ps(v[2], v[3]));
                        turned[END] = [
                            _mm256_shuffle_ps::<0x44>(a, b),
                            _mm256_shuffle_ps::<0xee>(a, b),
                            _mm256_shuffle_ps::<0x44>(c, d),
                            _mm256_shuffle_ps::<0xee>(c, d),
                        ];
                    });
                    for i in 0..4 {
                        let (mut a, mut b) = (turned[0][i], turned[1][opposite(i) % 4]);
                        if FOLDS {
                            (a, b) = (_mm256_add_ps(a, b), _mm256_sub_ps(a, b));
                        }
                        _mm256_storeu_ps(tile[FIRST + i].0[8 * half..].as_mut_ptr(), a);
                        _mm256_storeu_ps(tile[opposite(FIRST + i)].0[8 * half..].as_mut_ptr(), b);
                    }
                });
            }
        }
        let [a, b, c, d] = energy;
        let sum = _mm256_add_ps(_mm256_add_ps(a, b), _mm256_add_ps(c, d));
        _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(sum, _mm256_set1_ps(f32::INFINITY))) == 0xff
    }
}

/// The sums of each two neighbouring complex numbers in `first`, and then those in `second`.
#[inline(always)]
pub(crate) fn add_neighbours<S: Simd>(first: f32x16<S>, second: f32x16<S>) -> f32x16<S> {
    let (even, odd) = first.bitcast::<u64x8<S>>().deinterleave(second.bitcast::<u64x8<S>>());
    even.bitcast::<f32x16<S>>() + odd.bitcast::<f32x16<S>>()
}

/// The sums of each four neighbouring complex numbers in these `vectors`, as by [`add_neighbours`]
/// twice.
#[inline(always)]
pub(crate) fn add_fours<S: Simd>(simd: S, vectors: [f32x16<S>; 4]) -> f32x16<S> {
    let [a, b, c, d] = vectors;
    #[cfg(target_arch = "x86_64")]
    if let fearless_simd::Level::Avx2(avx2) = simd.level() {
        let early = add_fours_on_avx2(avx2, [a.to_array(), b.to_array()]);
        let late = add_fours_on_avx2(avx2, [c.to_array(), d.to_array()]);
        return f32x16::load_array(simd, bytemuck::cast([early, late]));
    }
    let _ = simd;
    add_neighbours(add_neighbours(a, b), add_neighbours(c, d))
}

/// Only one of its shuffles crosses the halves of a register.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
#[expect(unsafe_code, reason = "the portable vectors have no shuffle within halves")]
fn add_fours_on_avx2(_: fearless_simd::Avx2, values: [[f32; LANES]; 2]) -> [f32; LANES / 2] {
    use std::arch::x86_64::*;

    let [a, b, c, d]: [__m256; 4] = bytemuck::cast(values);
    // SAFETY: the token shows that the processor has AVX2.
    unsafe {
        let ab = _mm256_add_ps(_mm256_shuffle_ps::<0x44>(a, b), _mm256_shuffle_ps::<0xee>(a, b));
        let cd = _mm256_add_ps(_mm256_shuffle_ps::<0x44>(c, d), _mm256_shuffle_ps::<0xee>(c, d));
        let crossed = _mm256_permute2f128_ps::<0x21>(ab, cd);
        bytemuck::cast(_mm256_add_ps(_mm256_blend_ps::<0xf0>(ab, cd), crossed))
    }
}

/// The sum of the two halves of `first`, and then that of `second`. It is free on narrow registers.
#[inline(always)]
pub(crate) fn add_halves<S: Simd>(first: f32x16<S>, second: f32x16<S>) -> f32x16<S> {
    let ((a, b), (c, d)) = (first.split(), second.split());
    a.combine(c) + b.combine(d)
}

/// Transposes sixteen `columns` of bytes.
#[inline(always)]
pub(crate) fn turn_bytes<S: Simd>(simd: S, columns: &[[u8; LANES]; LANES]) -> [u8x16<S>; LANES] {
    let mut v = [u8x16::splat(simd, 0); LANES];
    for column in 0..LANES {
        v[column] = u8x16::load_array_ref(simd, &columns[column]);
    }
    shuffle(shuffle(shuffle(shuffle(v))))
}

/// A perfect shuffle of 256 values; four of them make a transposition.
#[inline(always)]
fn shuffle<S: Simd, V: SimdBase<S>>(v: [V; LANES]) -> [V; LANES] {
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
    fn fours_add_up_as_two_pairs_on_every_instruction_set() {
        let values: [[f32; LANES]; 4] =
            std::array::from_fn(|v| std::array::from_fn(|l| 1.0 / (1 + v * LANES + l) as f32));
        let expected = (bytemuck::cast::<_, [[crate::Complex32; 4]; 8]>(values))
            .map(|[a, b, c, d]| (a + b) + (c + d));
        Isa::each(|isa| {
            let sums = vectorised!(simd => {
                add_fours(simd, values.map(|v| f32x16::load_array(simd, v))).to_array()
            });
            assert_eq!(sums, bytemuck::cast::<_, [f32; LANES]>(expected), "{isa}");
        });
    }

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

    #[test]
    fn folding_adds_and_subtracts_opposite_samples_after_padding_and_cleaning() {
        for (bad, length) in [(7.0, 40), (7.0, 20), (f32::NAN, 40), (-3e38, 40), (1e25, 40)] {
            let mut data: Vec<f32> = (1..=700).map(|i| (i * i % 97) as f32).collect();
            (data[85], data[301]) = (bad, -bad);
            let rows: Rows = std::array::from_fn(|l| &data[40 * l..][..length + l]);
            let value =
                |row: &[f32], at| *row.get(at).filter(|x: &&f32| x.abs() < 1e30).unwrap_or(&0.0);
            Isa::each(|isa| {
                let mut columns = [Lanes([9.0; LANES]); 32];
                gather_folded(&rows, 2, &mut columns);
                for (i, column) in columns.iter().enumerate() {
                    let (first, sample) = (2 + i / 16 * 16 + i % 2, i % 16 / 2);
                    let expected = rows.map(|row| {
                        let [own, other] = [sample, 7 - sample].map(|n| value(row, first + 2 * n));
                        if sample < 4 { own + other } else { other - own }
                    });
                    assert_eq!(column.0, expected, "{isa}, {bad}, column {i}");
                }
            });
        }
    }
}
