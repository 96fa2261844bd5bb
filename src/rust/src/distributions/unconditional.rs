//! Unconditional moments of an effect estimate (the paper's Appendix A.3).

/// Central moments 2 to 6.
pub type Central = [f64; 5];

/// Equation (A.3.1), the expectation of sum over j of choose(r, j) M(j) (theta_i - theta)^(r - j),
/// by the trapezoid rule. `nodes` are equally spaced values of (theta_i - theta) / tau, and
/// `conditional` holds the central moments M of an unbiased estimate at each.
pub fn unconditional_moments(nodes: &[f64], conditional: &[Central], tau: f64) -> Central {
    let (mut totals, mut mass) = ([0.0; 5], 0.0);
    for (z, moments) in nodes.iter().zip(conditional) {
        let weight = (-0.5 * z * z).exp();
        mass += weight;
        for (order, total) in (2..).zip(&mut totals) {
            *total += weight * shifted_moment(order, moments, tau * z);
        }
    }
    totals.map(|total| total / mass)
}

/// E (X + shift)^order, for X with mean 0 and these central moments.
fn shifted_moment(order: i32, moments: &Central, shift: f64) -> f64 {
    let (mut sum, mut choose) = (shift.powi(order), f64::from(order));
    for (j, moment) in (2..=order).zip(moments) {
        choose *= f64::from(order - j + 1) / f64::from(j);
        sum += choose * moment * shift.powi(order - j);
    }
    sum
}
