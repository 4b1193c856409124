use super::*;

#[test]
fn weighted_trials_have_the_moments_of_the_true_fading() {
    let (shape, count) = (Matrix { rx: 2, tx: 1 }, 40_000);
    // At the slower of the two speeds, fades linger.
    for (doppler, k_factor, rho) in [
        (0.0, 0.0, 0.0),
        (0.0, 2.0, 0.6),
        (0.05, 0.0, 0.0),
        (0.05, 1.0, -0.5),
        (0.03, 0.0, 0.0),
        (0.03, 1.0, -0.5),
    ] {
        let scattering = Scattering::new(k_factor, 0.0, rho).unwrap();
        let fades = Fades { shape, hold: 2, doppler, redraw: None, scattering };
        let mut source = DeepFades::new(fades, 12, 30.0, Bias::Deep, Seed::new(1)).unwrap();
        let (mut replay, mut h, mut values) = (source.clone(), Vec::new(), Vec::new());
        for trial in 0..count {
            source.next_trial(&mut h);
            let (weight, is_deep) = (replay.weight(trial), h[4].norm_sqr() < 1e-3);
            let products = [
                1.0,
                h[3].re,
                h[5].norm_sqr(),
                (h[2] * h[3].conj()).re,
                (h[3] * h[7].conj()).re,
                f32::from(is_deep),
            ];
            values.push(products.map(|product| weight * f64::from(product)));
        }
        let (sight, later) = (
            k_factor / (k_factor + 1.0),
            if doppler > 0.0 { libm::j0(TAU * 4.0 * doppler) } else { 0.0 },
        );
        let deep = 1e-3 * (1.0 + k_factor) * (-k_factor).exp();
        let expected = [
            1.0,
            sight.sqrt(),
            1.0,
            sight + (1.0 - sight) * rho,
            sight + (1.0 - sight) * later,
            deep,
        ];
        for (at, expected) in expected.into_iter().enumerate() {
            let moment =
                |power| values.iter().map(|own| own[at].powi(power)).sum::<f64>() / count as f64;
            let error = ((moment(2) - moment(1).powi(2)) / count as f64).sqrt();
            assert!(
                (moment(1) - expected).abs() < 4.0 * error,
                "{fades:?}, {at}: {} ± {error}",
                moment(1)
            );
        }
    }
}

#[test]
fn long_fades_are_common_and_weigh_as_much_as_the_joint_density_says() {
    let (shape, count, level) = (Matrix { rx: 1, tx: 1 }, 40_000, 1e-3);
    let scattering = Scattering::default();
    let fades = Fades { shape, hold: 1, doppler: 0.01, redraw: Some(32), scattering };
    let mut source = DeepFades::new(fades, 64, 30.0, Bias::Deep, Seed::new(1)).unwrap();
    let (mut replay, mut h, mut weights) = (source.clone(), Vec::new(), Vec::new());
    for trial in 0..count {
        source.next_trial(&mut h);
        if h[40].norm_sqr().max(h[50].norm_sqr()) < level as f32 {
            weights.push(replay.weight(trial));
        }
    }
    // So close to 0, the density of the two gains is flat to within 0.6%.
    let expected = level * level / (1.0 - libm::j0(TAU * 0.1).powi(2));
    let mean = weights.iter().sum::<f64>() / count as f64;
    let error = weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt() / count as f64;
    assert!((mean - expected).abs() < 4.0 * error, "{mean} ± {error}, not {expected}");
    assert!(error < 0.2 * expected, "{error}; plain draws would see no such fade at all");
}
