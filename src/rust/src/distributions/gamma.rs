//! The gamma and chi-square distributions, with logarithmic tails.

use super::tails::{Precision, Relative, Tails};
use crate::numerics::elementary::{ln_1p_parts, ln_normal};
use crate::numerics::fraction::continued_fraction;
use crate::numerics::lanes::*;
use crate::numerics::roots::Search;
use crate::numerics::stirling;
use std::f64::consts::TAU;

/// r - 1 - ln r, for a positive ratio r with `excess` r - 1.
#[inline(always)]
pub fn deviance<S: Simd>(ratio: Lanes<S>, excess: Lanes<S>) -> Lanes<S> {
    let far_below = ratio.simd_lt(1e-3);
    let usual = -ln_1p_parts(excess).1;
    if far_below.all_false() { usual } else { far_below.select(excess - ln_normal(ratio), usual) }
}

/// The tails of a gamma variable at `ratio` times its mean, given the ratio's [`deviance`].
#[simd]
pub fn tails_with_deviance<S: Simd>(
    shape: Lanes<S>,
    ratio: Lanes<S>,
    deviance: Lanes<S>,
    precision: Precision,
) -> Tails<S> {
    let x = shape * ratio;
    let is_upper = x.simd_ge(shape + 0.5);
    // Upper tail: Legendre's fraction, with terms n (a - n) / (x - a + 1 + 2 n).
    // Lower tail: the fraction with terms n x / (a - x + n).
    let first = is_upper.select(x - shape + 1.0, shape - x);
    let stride = x.constant(2.0).only_if(is_upper, 1.0);
    let fraction = continued_fraction(first, precision.tolerance, |n| {
        (is_upper.select(shape - n, x) * n, stride.mul_add(n, first))
    });
    let height = (shape / TAU).sqrt();
    let ln_decay = -shape * deviance - stirling::remainder(shape);
    let ln_tail = (ln_decay + ln_normal(height / fraction)).unless(fraction.is_nan(), f64::NAN);
    Tails { ln_tail, is_upper, ln_slope: ln_decay + ln_normal(height) }
}

/// The tails at x of the multiple of a chi-square that has this mean.
#[simd]
pub fn scaled_chi_square<S: Simd>(
    x: Lanes<S>,
    mean: Lanes<S>,
    df: Lanes<S>,
    precision: Precision,
) -> Tails<S> {
    let relative = Relative::new(x, mean);
    let (ratio, shape) = (relative.ratio, (df * 0.5).only_if(mean.simd_gt(0.0), 1.0));
    relative.restore(tails_with_deviance(shape, ratio, deviance(ratio, ratio - 1.0), precision))
}

#[inline(always)]
pub fn chi_square<S: Simd>(x: Lanes<S>, df: f64, precision: Precision) -> Tails<S> {
    scaled_chi_square(x, x.constant(df), x.constant(df), precision)
}

/// The chi-square quantile whose upper tail is `upper`.
pub fn chi_square_quantile<S: Simd>(simd: S, upper: f64, df: f64) -> f64 {
    let target = (-upper).ln_1p() - upper.ln();
    let search =
        Search { start: df.ln(), slope: df.sqrt(), limits: [-700.0, 700.0], tolerance: 1e-14 };
    let odds = |x: f64| chi_square(Lanes::splat(simd, x), df, Precision::FULL).ln_odds()[0];
    search.solve(|ln_x| odds(ln_x.exp()) - target).exp()
}
