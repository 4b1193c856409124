//! Integration over one symbol.

/// Gauss-Legendre (time, weight) pairs on [0, 1], exact to rounding for smooth integrands of up
/// to `cycles` cycles.
pub(crate) fn quadrature(cycles: f64) -> Vec<(f64, f64)> {
    let n = 16 + (2.5 * cycles) as usize;
    let node = |i: usize| {
        let mut x = (std::f64::consts::PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..6 {
            let (value, previous) = (1..=n)
                .map(|k| k as f64)
                .fold((1.0, 0.0), |(p, q), k| (((2.0 * k - 1.0) * x * p - (k - 1.0) * q) / k, p));
            slope = n as f64 * (x * value - previous) / (x * x - 1.0);
            x -= value / slope;
        }
        ((1.0 - x) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..n).map(node).collect()
}
