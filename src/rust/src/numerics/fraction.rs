//! Continued fractions.

use super::lanes::*;

/// Enough for a gamma distribution of shape 1e14 at its mean.
const MAX_ROUNDS: usize = 500_000;

/// `first + a(1) / (b(1) + a(2) / (b(2) + ...))` to a relative `tolerance`, where `term(n)` is
/// `(a(n), b(n))` and no b is zero. Lanes that do not converge are NaN.
///
/// The forward recurrence is scaled so that its only division is off the dependency chain.
#[inline(always)]
pub fn continued_fraction<S: Simd>(
    first: Lanes<S>,
    tolerance: f64,
    mut term: impl FnMut(f64) -> (Lanes<S>, Lanes<S>),
) -> Lanes<S> {
    let one = first.constant(1.0);
    let (mut top, mut bottom) = ([one, first], [first.constant(0.0), one]);
    let (mut previous_inverse, mut n) = (one, 0.0);
    let mut settled = Mask::splat(first.token(), false);
    for _ in 0..MAX_ROUNDS {
        for _ in 0..4 {
            n += 1.0;
            let (a, b) = term(n);
            let inverse = 1.0 / b;
            let ratio = a * inverse * previous_inverse;
            top = [top[1], ratio.mul_add(top[0], top[1])];
            bottom = [bottom[1], ratio.mul_add(bottom[0], bottom[1])];
            previous_inverse = inverse;
        }
        let scale = 1.0 / bottom[1];
        (top, bottom) = ([top[0] * scale, top[1] * scale], [bottom[0] * scale, one]);
        let change = top[1].mul_sub(bottom[0], top[0]).abs();
        settled |= !change.simd_gt(top[0].abs() * tolerance);
        if settled.all_true() {
            break;
        }
    }
    top[1].only_if(settled, f64::NAN)
}
