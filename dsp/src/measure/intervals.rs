//! The 95% intervals that error rates are given with.

/// The normal quantile of a two-sided 95% interval.
pub(super) const Z: f64 = 1.959_964;

/// Fay and Feuer's interval for a `sum` of errors among `total` items. Its upper end allows for
/// one more `burst` than was seen.
pub(super) fn gamma_interval(sum: f64, variance: f64, burst: f64, total: f64) -> (f64, f64) {
    let low = if variance > 0.0 { gamma_quantile(sum, variance, -Z) } else { sum };
    let high = gamma_quantile(sum + burst, variance + burst * burst, Z);
    (low / total, (high / total).min(1.0))
}

/// Wilson's interval for a `rate` among `count` independent items, with a correction for
/// continuity.
pub(super) fn wilson_interval(rate: f64, count: f64) -> (f64, f64) {
    let end = |side: f64| {
        let rate = (rate + side * 0.5 / count).clamp(0.0, 1.0);
        let root = (rate * (1.0 - rate) / count + (Z / (2.0 * count)).powi(2)).sqrt();
        (rate + Z * Z / (2.0 * count) + side * Z * root) / (1.0 + Z * Z / count)
    };
    (
        if rate > 0.0 { end(-1.0).max(0.0) } else { 0.0 },
        if rate < 1.0 { end(1.0).min(1.0) } else { 1.0 },
    )
}

/// The Wilson-Hilferty quantile of a gamma distribution, at the normal quantile `z`.
fn gamma_quantile(mean: f64, variance: f64, z: f64) -> f64 {
    let spread = variance / (9.0 * mean * mean);
    mean * (1.0 - spread + z * spread.sqrt()).max(0.0).powi(3)
}

/// The 97.5% quantile of Student's t, by its series in 1/ν.
pub(super) fn student(freedom: f64) -> f64 {
    Z + [2.372_271, 2.822_499, 2.555_850, 1.589_534, 1.406_1]
        .iter()
        .rev()
        .fold(0.0, |sum, term| (sum + term) / freedom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        for (freedom, t) in [(1.0, 12.706), (2.0, 4.303), (5.0, 2.571), (30.0, 2.042)] {
            assert!((student(freedom) / t - 1.0).abs() < 0.005, "{freedom}");
        }
        // Garwood's Poisson limits for 10 events.
        assert!((gamma_quantile(10.0, 10.0, -Z) - 4.795).abs() < 0.02);
        assert!((gamma_quantile(11.0, 11.0, Z) - 18.390).abs() < 0.02);
    }

    #[test]
    fn wilsons_intervals_match_newcombes_examples() {
        for (errors, count, low, high) in
            [(81.0, 263.0, 0.2535, 0.3682), (0.0, 20.0, 0.0, 0.2005), (1.0, 29.0, 0.0018, 0.1963)]
        {
            let found = wilson_interval(errors / count, count);
            assert!((found.0 - low).abs() < 1e-4 && (found.1 - high).abs() < 1e-4, "{found:?}");
        }
    }
}
