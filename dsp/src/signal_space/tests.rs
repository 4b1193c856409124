use std::f64::consts::{FRAC_2_PI, PI};

use super::events::Events;
use super::*;
use crate::complex::narrow;
use crate::cpm::{Cpm, State};
use crate::testing::{cpm, noisy, sequences};
use crate::vectors::{Vector, along, energy, identity, inner};
use crate::{Complex32, Complex64, Isa};

fn msk() -> SignalSpace {
    SignalSpace::new(&cpm(2, "1/2", "1rec")).unwrap()
}

pub(crate) fn wide(x: &[Complex32]) -> Vector {
    x.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect()
}

pub(crate) fn random(seed: u64, count: usize) -> Vec<Complex32> {
    noisy(seed, &vec![Complex32::ZERO; count], 1.0)
}

#[track_caller]
fn assert_near(a: &[Complex64], b: &[Complex64], tolerance: f64) {
    assert!(
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).norm() < tolerance),
        "{a:?}, {b:?}"
    );
}

#[test]
fn msk_has_the_eight_points_and_the_conjugation_of_the_closed_form() {
    let (space, j) = (msk(), Complex64::I);
    let (a1, a2) = (-j * FRAC_2_PI, Complex64::from((1.0 - FRAC_2_PI * FRAC_2_PI).sqrt()));
    for phase in 0..4 {
        let (state, turn) = (State { phase, history: 0 }, j.powi(phase as i32));
        assert_near(&space.point(0, state, 1), &[turn, Complex64::ZERO], 1e-12);
        assert_near(&space.point(0, state, 0), &[turn * a1, turn * a2], 1e-12);
    }
    assert_near(&space.conjugate(&[j, Complex64::ZERO]), &[-j * a1, -j * a2], 1e-12);
    assert_near(&space.conjugate(&[Complex64::ZERO, Complex64::ONE]), &[a2, a1], 1e-12);
}

#[test]
fn lines_of_msk_have_their_reference_losses_and_closures() {
    for (b, beta_deg, loss_db, closure) in [
        (0.4712, 90.0, 0.871, 1.0),
        (1.0, 90.0, 1.276, 0.7712),
        (0.0, 0.0, 1.533, FRAC_2_PI),
        (0.6, 180.0, 2.252, 0.9318),
        (1.0, 180.0, 3.010, 1.0),
        (1.0, 0.0, 3.010, 1.0),
        (2.0, 180.0, 4.220, 0.8865),
        (1.0, 270.0, 5.943, 0.7712),
    ] {
        let line = Projector::line(&msk(), b, beta_deg).unwrap();
        let v = &line.basis(0)[0];
        assert!((line.loss_db().unwrap() - loss_db).abs() < 5e-4, "{b}, {beta_deg}");
        assert!((inner(v, &msk().conjugate(v)).norm() - closure).abs() < 5e-5, "{b}, {beta_deg}");
    }
}

#[test]
fn the_matched_filter_gives_the_point_of_every_waveform_at_every_length() {
    for (m, h, pulse, sps) in [
        (2, "1/2", "1rec", 3),
        (2, "1/2", "1rec", 40),
        (4, "4/16,5/16", "3rc", 8),
        (2, "1/2", "4gauss", 20),
    ] {
        let cpm = cpm(m, h, pulse).with_sampling(sps, 0.25).unwrap();
        let (space, pulse) = (SignalSpace::new(&cpm).unwrap(), cpm.sampled_pulse());
        let (mut state, mut samples, mut points) = (State::default(), Vec::new(), Vec::new());
        for (n, symbol) in
            crate::testing::symbols(1, m, 260).into_iter().map(usize::from).enumerate()
        {
            let waveform = cpm.waveform(&pulse, n as i64, state, symbol, None);
            let rotated = waveform.map(|x| x * cpm.burst_rotation());
            samples.extend(rotated.map(narrow));
            points.extend(space.point(n, state, symbol));
            state = cpm.advance(n as i64, state, symbol, None);
        }
        assert!(points.chunks(space.dimension()).all(|point| (energy(point) - 1.0).abs() < 1e-7));
        let filter = MatchedFilter::new(&cpm).unwrap();
        Isa::each(|_| {
            for length in 0..=260 {
                let mut found = vec![Complex32::ONE; length * space.dimension()];
                filter.filter(&samples[..length * sps], &mut found);
                assert_near(&wide(&found), &points[..found.len()], 1e-5);
            }
        });
    }
}

#[test]
fn the_reduced_coordinates_are_those_of_the_projection_formula() {
    for (antennas, symbols) in [(1, 1), (3, 1), (2, 3)] {
        let size = 2 * antennas * symbols;
        let basis = [1, 2].map(|seed| wide(&random(seed, size)));
        let projector = Projector::new(&msk(), Span { antennas, symbols }, &basis).unwrap();
        let inputs: Vec<_> =
            (0..antennas).map(|r| random(9 + r as u64, 150 * 2 * symbols)).collect();
        Isa::each(|_| {
            let mut output = vec![Complex32::ZERO; 300];
            projector.project(&inputs.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut output);
            for (n, y) in wide(&output).chunks(2).enumerate() {
                let entry = |i: usize| {
                    inputs[i / 2 % antennas][(n * symbols + i / 2 / antennas) * 2 + i % 2]
                };
                let x = wide(&(0..size).map(entry).collect::<Vec<_>>());
                // (BᴴB)⁻¹Bᴴx by Cramer's rule.
                let ([g0, g1], z) = (basis.each_ref().map(|b| along(&basis, b)), along(&basis, &x));
                let determinant = g0[0] * g1[1] - g1[0] * g0[1];
                let c = [z[0] * g1[1] - g1[0] * z[1], g0[0] * z[1] - z[0] * g0[1]]
                    .map(|c| c / determinant);
                let mix = |v: &[Vector], c: &[Complex64]| -> Vector {
                    (0..size).map(|i| v[0][i] * c[0] + v[1][i] * c[1]).collect()
                };
                assert_near(&mix(projector.basis(0), y), &mix(&basis, &c), 1e-5);
            }
        });
    }
}

#[test]
fn a_basis_without_full_rank_is_refused() {
    let real = |rows: &[[f64; 2]]| {
        rows.iter().map(|row| row.map(Complex64::from).to_vec()).collect::<Vec<_>>()
    };
    for (rows, reason) in [
        (&[[1.0, 2.0], [-3.0, -6.0]][..], "full rank: vector 2 is a combination"),
        (&[[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], "full rank: vector 3"),
        (&[[0.0, 0.0]], "full rank: vector 1 is zero"),
        (&[[f64::NAN, 0.0]], "not finite"),
        (&[], "empty"),
    ] {
        let error = Projector::new(&msk(), Span::WAVEFORM, &real(rows)).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
    assert!(
        Projector::new(&msk(), Span::WAVEFORM, &real(&[[1e300, 1e300], [1e-300, 0.0]])).is_ok()
    );
}

/// Over all pairs of sequences that part and have met again within `length` symbols.
fn exhaustive_distance(cpm: &Cpm, space: &SignalSpace, basis: &[Vector], length: usize) -> f64 {
    let send = |symbols: Vec<u8>| {
        let (mut state, mut points) = (State::default(), Vec::new());
        for (n, symbol) in symbols.into_iter().map(usize::from).enumerate() {
            points.extend(along(basis, &space.point(n, state, symbol)));
            state = cpm.advance(n as i64, state, symbol, None);
        }
        (state, points)
    };
    let all: Vec<_> = sequences(cpm.m(), length).map(send).collect();
    let pairs = (0..all.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    (pairs.filter(|&(i, j)| all[i].0 == all[j].0))
        .map(|(i, j)| all[i].1.iter().zip(&all[j].1).map(|(a, b)| (a - b).norm_sqr()).sum())
        .fold(f64::INFINITY, f64::min)
}

#[test]
fn the_best_subspace_has_the_distance_of_exhaustive_search_and_beats_others() {
    for (m, h, pulse, length) in [
        (4, "1/4", "1rec", 4),
        (2, "1/2", "3rc", 9),
        (4, "1/3", "2rc", 5),
        (2, "1/2,1/4", "2rec", 9),
    ] {
        let cpm = cpm(m, h, pulse);
        let space = SignalSpace::continuous(&cpm).unwrap();
        let full = Events::new(&space).unwrap().closest(&identity(space.dimension()), 1).0;
        let known = cpm.min_squared_distance().unwrap() * 2.0 / (m as f64).log2();
        assert!((full / known - 1.0).abs() < 1e-6, "{h}, {pulse}: {full}, {known}");
        let mut previous = f64::INFINITY;
        for dimension in 1..=2 {
            let best = space.best_subspace(dimension).unwrap();
            let loss_db =
                10.0 * (full / exhaustive_distance(&cpm, &space, &best.basis, length)).log10();
            assert!((best.loss_db - loss_db).abs() < 1e-6, "{h}, {pulse}: {best:?}, {loss_db}");
            assert!(best.loss_db < std::mem::replace(&mut previous, best.loss_db));
            for seed in 0..20 {
                let nudge = |(i, v): (usize, &Vector)| -> Vector {
                    let by = wide(&random(seed * 2 + i as u64, v.len()));
                    v.iter().zip(by).map(|(v, by)| v + by * 0.02 * seed as f64).collect()
                };
                let basis: Vec<_> = best.basis.iter().enumerate().map(nudge).collect();
                let other =
                    Projector::new(&space, Span::WAVEFORM, &basis).unwrap().loss_db().unwrap();
                assert!(
                    other > best.loss_db - 1e-3 && other > best.bound_db - 1e-9,
                    "{h}, {pulse}"
                );
            }
        }
    }
}

#[test]
fn the_best_line_of_msk_is_the_half_cosine() {
    let best = msk().best_subspace(1).unwrap();
    let b = (1.0 - FRAC_2_PI * FRAC_2_PI).sqrt() / (1.0 + FRAC_2_PI);
    assert_near(&[best.basis[0][1] / best.basis[0][0]], &[Complex64::I * b], 1e-6);
    let loss_db = -10.0 * (0.5 + 1.0 / PI).log10();
    assert!((best.loss_db - loss_db).abs() < 1e-9 && (best.bound_db - loss_db).abs() < 1e-6);
}
