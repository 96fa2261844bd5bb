//! M3: the distribution c (chisq_p)^r with Q's first three moments (the paper's Appendix A.4.2).
//!
//! As Q's skewness rises to that of a log-normal, p grows without limit and r with it; beyond,
//! r is negative. The unknowns here are `spread` = r^2 / a and `bend` = r / a, with a = p / 2. Both
//! pass smoothly through the log-normal, where `bend` is 0 and `spread` the variance of ln Q.

use super::gamma;
use super::moments::Moments;
use super::tails::{Precision, Tails};
use crate::numerics::elementary::{exp, exp_m1, ln, ln_1p, ln_1p_parts, ln_normal};
use crate::numerics::lanes::*;
use crate::numerics::stirling::remainder_with_slope;

const MAX_STEPS: usize = 100;
/// The largest a. Holding it there changes the skewness of ln Q by at most 1e-7.
const MOST_SHAPE: f64 = 1e14;

/// A fitted distribution: Q / mean = exp(-`ln_norm`) (G / a)^r, for G gamma with shape a. The
/// parameters are NaN where no member of the family has Q's moments.
#[derive(Clone, Copy)]
pub struct PowerGamma<S: Simd> {
    pub mean: Lanes<S>,
    pub shape: Lanes<S>,
    pub power: Lanes<S>,
    pub ln_norm: Lanes<S>,
}

/// A function of the unknowns, with its derivatives in ln(spread) and in bend.
type Graded<S> = [Lanes<S>; 3];

impl<S: Simd> PowerGamma<S> {
    /// Newton's method on the second and third differences of j -> ln E Q^j.
    #[simd]
    pub fn fit(_: S, moments: &Moments<S>, precision: Precision) -> Self {
        let target = Target::new(moments);
        let (mut spread, mut bend) = target.start();
        let mut pending = target.solvable;
        let mut ln_norm = spread;
        for _ in 0..MAX_STEPS {
            let [first, second, third] = differences(spread, bend);
            let (miss2, miss3) = (target.second - second[0], target.third - third[0]);
            let inverse = 1.0 / (second[1] * third[2] - second[2] * third[1]);
            let growth = (miss2 * third[2] - miss3 * second[2]) * inverse;
            let shift = (miss3 * second[1] - miss2 * third[1]) * inverse;
            ln_norm = pending.select(first[0] + first[1] * growth + first[2] * shift, ln_norm);
            spread = pending.select(spread * (growth.max(-0.75).min(3.0) + 1.0), spread);
            bend = pending.select(target.confine(bend, shift, spread), bend);
            // Convergence is quadratic, so the error is now about the square of this step. Where
            // the moments hardly depend on the unknowns, matching them is enough.
            let step = growth.square() + shift.square() / spread;
            let miss = (miss2.square() + miss3.square() / target.second) / target.second.square();
            pending &= !(step.simd_lt(precision.tolerance.max(1e-10)) | miss.simd_lt(1e-15));
            if pending.all_false() {
                break;
            }
        }
        let power = (spread / bend).only_if(target.solvable & !pending, f64::NAN);
        Self { mean: moments.mean, shape: power / bend, power, ln_norm }
    }

    #[simd]
    pub fn tails(&self, x: Lanes<S>, precision: Precision) -> Tails<S> {
        let bottom = x.simd_le(0.0);
        let ends = bottom | x.simd_eq(f64::INFINITY) | self.mean.simd_eq(0.0);
        let skipped = ends | self.power.is_nan();
        let ln_ratio = ((ln(x) - ln(self.mean) + self.ln_norm) / self.power).unless(skipped, 1.0);
        let ratio = exp(ln_ratio);
        let near_one = -ln_1p_parts(exp_m1(ln_ratio)).1;
        let deviance = ln_ratio.abs().simd_lt(1.0).select(near_one, ratio - 1.0 - ln_ratio);
        let shape = self.shape.unless(skipped, 1.0);
        let gamma = gamma::tails_with_deviance(shape, ratio.min(1e250), deviance, precision);
        let tails = Tails {
            ln_tail: gamma.ln_tail.unless(skipped, f64::NAN),
            is_upper: gamma.is_upper ^ self.power.simd_lt(0.0),
            ln_slope: (gamma.ln_slope - ln_normal(self.power.abs())).unless(skipped, f64::NAN),
        };
        tails.at_ends(bottom, ends & !bottom)
    }
}

/// What the fit must match, and where the solution can lie.
struct Target<S: Simd> {
    second: Lanes<S>,
    third: Lanes<S>,
    cv2: Lanes<S>,
    bends: [Lanes<S>; 2],
    solvable: Mask<S>,
}

impl<S: Simd> Target<S> {
    /// As a goes to 0 the family tends to powers of a uniform variable. The two of those with Q's
    /// variance bound the bend, and the skewness that can be matched. The third moment also needs
    /// bend > -1/3.
    #[inline(always)]
    fn new(moments: &Moments<S>) -> Self {
        let cv2 = moments.second;
        let cube = (cv2 + 1.0) * (cv2 + 1.0).square();
        let excess = moments.beyond_log_normal() / cube;
        let most = cv2 + (cv2 * (cv2 + 1.0)).sqrt();
        let least = (-cv2 / most).max(-1.0 / 3.0);
        let solvable = cv2.simd_gt(0.0)
            & excess.simd_gt(uniform_power_excess(most))
            & (excess.simd_lt(uniform_power_excess(least)) | cv2.simd_ge(1.0 / 3.0));
        let (second, third) = (ln_1p(cv2), ln_1p(excess));
        Self { second, third, cv2, bends: [least, most], solvable }
    }

    /// Interpolates between the log-normal (bend 0) and the gamma (bend = cv^2).
    #[inline(always)]
    fn start(&self) -> (Lanes<S>, Lanes<S>) {
        let ratio = self.third / ln_1p(-(self.cv2 / (self.cv2 + 1.0)).square());
        let guess = self.cv2 * ratio / (1.0 + self.cv2 * (1.0 - ratio).max(0.0) * 2.0);
        let bend = self.confine(guess.constant(0.0), guess, self.second);
        let used = bend.square() / (bend.mul_add(2.0, 1.0) * self.cv2);
        (self.second * (bend + 1.0) * (1.0 - used * 0.5), bend)
    }

    /// `bend + shift`, kept inside the bounds and off the log-normal itself.
    #[inline(always)]
    fn confine(&self, bend: Lanes<S>, shift: Lanes<S>, spread: Lanes<S>) -> Lanes<S> {
        let [least, most] = self.bends;
        let next = bend + shift.max((least - bend) * 0.8).min((most - bend) * 0.8);
        next.abs().max((spread * (1.0 / MOST_SHAPE)).sqrt()).copysign(next)
    }
}

/// E X^3 (E X)^3 / (E X^2)^3 - 1 for X = U^bend, with U uniform.
#[inline(always)]
fn uniform_power_excess<S: Simd>(bend: Lanes<S>) -> Lanes<S> {
    let cube = bend * bend.square() / ((bend + 1.0) * (bend + 1.0).square());
    -cube * bend.mul_add(3.0, 2.0) / bend.mul_add(3.0, 1.0)
}

/// The first three forward differences at 0 of j -> ln E (G / a)^(j r).
#[inline(always)]
fn differences<S: Simd>(spread: Lanes<S>, bend: Lanes<S>) -> [Graded<S>; 3] {
    let inverse_bend = 1.0 / bend;
    let shape = spread * inverse_bend.square();
    let (base, base_slope) = remainder_with_slope(shape);
    let mut values = [[bend; 3]; 3];
    for (j, value) in [1.0, 2.0, 3.0].into_iter().zip(&mut values) {
        let stretch = bend * j;
        let (ln_grown, curve) = ln_1p_parts(stretch);
        let grown = stretch + 1.0;
        let (rest, rest_slope) = remainder_with_slope(shape * grown);
        let entropy = grown.mul_add(curve, stretch.square());
        let by_shape = shape * (entropy + grown * rest_slope - base_slope);
        let by_stretch = shape * (ln_grown + rest_slope) - 0.5 / grown;
        *value = [
            shape * entropy - ln_grown * 0.5 + rest - base,
            by_shape,
            by_stretch * j - by_shape * inverse_bend * 2.0,
        ];
    }
    let mut result = values;
    for part in 0..3 {
        let [one, two, three] = [values[0][part], values[1][part], values[2][part]];
        result[1][part] = two - one * 2.0;
        result[2][part] = three - (two - one) * 3.0;
    }
    result
}
