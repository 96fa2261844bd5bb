//! The F distribution and its special case, Student's t.

use super::gamma::deviance;
use super::tails::{Precision, Tails};
use crate::numerics::elementary::ln_normal;
use crate::numerics::fraction::continued_fraction;
use crate::numerics::lanes::*;
use crate::numerics::roots::Search;
use crate::numerics::stirling::remainder;
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::{Mutex, PoisonError};

/// More degrees of freedom than this are the same as infinitely many.
const MOST_DF: f64 = 1e18;

/// The tails of F(`df1`, `df2`) at `f`. `df2` may be infinite.
#[simd]
pub fn fisher<S: Simd>(
    f: Lanes<S>,
    df1: Lanes<S>,
    df2: Lanes<S>,
    precision: Precision,
) -> Tails<S> {
    let (bottom, top) = (f.simd_lt(1e-290), f.simd_gt(1e290));
    let f = f.unless(bottom | top, 1.0);
    let (a, b) = (df1 * 0.5, df2.min(MOST_DF) * 0.5);
    // A beta(a, b) variable x and 1 - x, each as a ratio to its mean.
    let inverse = 1.0 / a.mul_add(f, b);
    let (y_ratio, departure) = ((a + b) * inverse, (f - 1.0) * inverse);
    let ln_decay = remainder(a + b)
        - remainder(a)
        - remainder(b)
        - a * deviance(y_ratio * f, b * departure)
        - b * deviance(y_ratio, -a * departure);
    let height = (a * b / ((a + b) * TAU)).sqrt();
    let is_upper = f.simd_gt(1.0);
    let fraction = beta_fraction(
        is_upper.select(b, a),
        is_upper.select(a, b),
        is_upper.select(b, a * f) * inverse,
        (a * b * departure).abs(),
        precision,
    );
    let ln_tail = (ln_decay + ln_normal(height / fraction)).unless(fraction.is_nan(), f64::NAN);
    Tails { ln_tail, is_upper, ln_slope: ln_decay + ln_normal(height) }.at_ends(bottom, top)
}

/// x^a (1 - x)^b / (B(a, b) I(x; a, b)) for x below the mean, by the continued fraction of
/// DiDonato and Morris (1992). `shortfall` is a - (a + b) x, which must not come from that
/// difference when a is large.
#[inline(always)]
fn beta_fraction<S: Simd>(
    a: Lanes<S>,
    b: Lanes<S>,
    x: Lanes<S>,
    shortfall: Lanes<S>,
    precision: Precision,
) -> Lanes<S> {
    let mut inverse_below = 1.0 / (a + 1.0);
    continued_fraction(a * (shortfall + 1.0) * inverse_below, precision.tolerance, |m| {
        let inverse_above = 1.0 / (a + (2.0 * m + 1.0));
        let shared = (b - m) * m * x * inverse_below;
        let top = (a + (m - 1.0)) * inverse_below * (a + b + (m - 1.0)) * x * shared;
        let slack = (2.0 - x).mul_add(m, shortfall + 1.0);
        inverse_below = inverse_above;
        (top, ((a + m) * inverse_above).mul_add(slack, shared + m))
    })
}

/// The tails of |t| on `df` degrees of freedom: the upper one is the two-sided p-value.
#[inline(always)]
pub fn absolute_t<S: Simd>(t: Lanes<S>, df: Lanes<S>, precision: Precision) -> Tails<S> {
    fisher(t.square(), t.constant(1.0), df, precision)
}

/// The multipliers of t intervals at one level, each computed once.
pub struct Criticals {
    pub alpha: f64,
    known: Mutex<BTreeMap<u64, f64>>,
}

impl Criticals {
    pub fn new(alpha: f64) -> Self {
        Self { alpha, known: Mutex::default() }
    }

    pub fn at<S: Simd>(&self, df: Lanes<S>) -> Lanes<S> {
        df.map_distinct(|each| self.one(df.token(), each))
    }

    /// Only whole degrees of freedom come again, so only those are kept.
    fn one<S: Simd>(&self, simd: S, df: f64) -> f64 {
        let solve = || if df.is_nan() { df } else { t_critical(simd, self.alpha, df) };
        if df != df.floor() {
            return solve();
        }
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        *known.entry(df.to_bits()).or_insert_with(solve)
    }
}

/// The multiplier of a t interval that misses with probability `alpha`.
pub fn t_critical<S: Simd>(simd: S, alpha: f64, df: f64) -> f64 {
    let target = (-alpha).ln_1p() - alpha.ln();
    let search = Search { start: 0.8, slope: 4.0, limits: [-300.0, 300.0], tolerance: 1e-14 };
    let df = Lanes::splat(simd, df);
    let odds = |t: f64| absolute_t(Lanes::splat(simd, t), df, Precision::FULL).ln_odds()[0];
    search.solve(|ln_t| odds(ln_t.exp()) - target).exp()
}
