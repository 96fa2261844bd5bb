//! The remainder of Stirling's formula, through which ratios of gamma functions stay accurate
//! however large their arguments are.

use super::elementary::ln_normal;
use super::lanes::*;

/// From here on the asymptotic series is good to 1e-15. Smaller arguments are shifted up by it.
const SHIFT: f64 = 8.0;

/// B(2j) / (2j (2j - 1)), for the Bernoulli numbers B.
const SERIES: [f64; 7] = [
    1.0 / 12.0,
    -1.0 / 360.0,
    1.0 / 1260.0,
    -1.0 / 1680.0,
    1.0 / 1188.0,
    -691.0 / 360360.0,
    1.0 / 156.0,
];

/// The leading terms of the derivative of that series.
const SLOPE_SERIES: [f64; 4] = [-1.0 / 12.0, 1.0 / 120.0, -1.0 / 252.0, 1.0 / 240.0];

/// ln Gamma(a) - (a - 1/2) ln a + a - ln(2 pi)/2, for a > 0.
#[inline(always)]
pub fn remainder<S: Simd>(a: Lanes<S>) -> Lanes<S> {
    remainder_with_slope(a).0
}

/// The [`remainder`], and its derivative to about eight digits.
#[inline(always)]
pub fn remainder_with_slope<S: Simd>(a: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let small = a.simd_lt(SHIFT);
    let inverse = 1.0 / small.select(a + SHIFT, a);
    let inverse_square = inverse.square();
    let value = inverse * inverse_square.polynomial(SERIES);
    let slope = inverse_square * inverse_square.polynomial(SLOPE_SERIES);
    if small.all_false() {
        return (value, slope);
    }
    let (rising, rising_slope) = rising_factorial(a);
    let ln_ratio = ln_normal(a * inverse);
    let ln_rising = ln_normal(rising * inverse_square.square().square());
    let shift = (0.5 - a) * ln_ratio - ln_rising - SHIFT;
    let shift_slope = (0.5 * rising - a * rising_slope) / (a * rising) - 0.5 * inverse - ln_ratio;
    (value + shift.only_if(small, 0.0), slope + shift_slope.only_if(small, 0.0))
}

/// a (a + 1) ... (a + 7) and its derivative, from the factors paired around their middle.
#[inline(always)]
fn rising_factorial<S: Simd>(a: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let pair = a * (a + 7.0);
    let value = pair * pair.polynomial([720.0, 252.0, 28.0, 1.0]);
    (value, pair.polynomial([720.0, 504.0, 84.0, 4.0]) * a.mul_add(2.0, 7.0))
}
