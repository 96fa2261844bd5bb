//! Both tails of a distribution at a point, and the precision to which they are computed.

use crate::numerics::elementary::{exp, ln_1p};
use crate::numerics::lanes::*;

/// How hard the iterative methods work.
#[derive(Clone, Copy)]
pub struct Precision {
    /// The relative error at which series, continued fractions and solvers stop.
    pub tolerance: f64,
    /// How far the inversion's hyperbola leans to the right. At 1 or less, no chi-square's share of
    /// the integrand exceeds its value at the saddlepoint.
    pub lean: f64,
    /// The first step of the inversion's trapezoid rule, which is then halved at least once.
    pub first_step: f64,
    /// The inversion ends with the first term below this share of the central one. The decay is
    /// doubly exponential, so what is left out is far less.
    pub last_term: f64,
    /// The relative change on halving that is accepted. The error then is about its square.
    pub agreement: f64,
    /// An upper tail whose logarithm is below this may be given as a bound that is too.
    pub ln_floor: f64,
    /// The share of a tail that a mixture over tau2 may leave to its last component.
    pub mixture: f64,
}

impl Precision {
    /// For users' data: a relative error below 1e-9 in either tail.
    pub const FULL: Self = Self {
        tolerance: 1e-14,
        lean: 0.8,
        first_step: 0.2,
        last_term: 1e-14,
        agreement: 1e-7,
        ln_floor: f64::NEG_INFINITY,
        mixture: 1e-9,
    };
    /// For simulated replicates: an absolute error below 1e-7.
    pub const SIMULATION: Self = Self {
        tolerance: 1e-8,
        first_step: 0.42,
        last_term: 1e-8,
        agreement: 1e-4,
        mixture: 1e-4,
        ..Self::FULL
    };

    /// For a first look at a p-value that will be compared with levels from `least` up: a relative
    /// error within the screen's margin.
    pub fn rough(least: f64) -> Self {
        let ln_floor = (0.9 * least).ln();
        Self {
            tolerance: 3e-5,
            lean: 0.5,
            first_step: 0.8,
            last_term: 1e-2,
            agreement: 2e-2,
            ln_floor,
            mixture: 1e-4,
        }
    }

    /// For the many tails of a mixture, which need no more accuracy than the mixture has.
    pub fn for_mixing(self) -> Self {
        Self { first_step: self.first_step.max(0.32), agreement: self.agreement.max(2e-5), ..self }
    }

    /// The error allowed in a root of a function that is itself found by iteration.
    pub fn root(self) -> f64 {
        self.tolerance.max(1e-10)
    }
}

/// One tail is held as a logarithm, with full relative accuracy. It is never close to 1, so the
/// other follows from it without loss. NaN marks a failure.
#[derive(Clone, Copy)]
pub struct Tails<S: Simd> {
    pub ln_tail: Lanes<S>,
    pub is_upper: Mask<S>,
    /// ln(x f(x)), for the density f.
    pub ln_slope: Lanes<S>,
}

impl<S: Simd> Tails<S> {
    #[inline(always)]
    pub fn upper(self) -> Lanes<S> {
        upper(self.ln_tail, self.is_upper)
    }

    #[inline(always)]
    pub fn ln_upper(self) -> Lanes<S> {
        ln_upper(self.ln_tail, self.is_upper)
    }

    /// The tails of a decreasing function of the variable.
    #[inline(always)]
    pub fn reversed(self) -> Self {
        Self { is_upper: !self.is_upper, ..self }
    }

    /// ln(lower / upper), which increases with x and is close to linear on many scales.
    #[inline(always)]
    pub fn ln_odds(self) -> Lanes<S> {
        self.reversed().ln_upper() - self.ln_upper()
    }

    /// `other` in the lanes where `mask` holds.
    #[inline(always)]
    pub fn replace(self, mask: Mask<S>, other: Self) -> Self {
        Self {
            ln_tail: mask.select(other.ln_tail, self.ln_tail),
            is_upper: mask.select(other.is_upper, self.is_upper),
            ln_slope: mask.select(other.ln_slope, self.ln_slope),
        }
    }

    /// Makes the tails exact in the lanes where x is at the bottom or the top of the support.
    #[inline(always)]
    pub fn at_ends(self, bottom: Mask<S>, top: Mask<S>) -> Self {
        Self {
            ln_tail: self.ln_tail.unless(bottom | top, f64::NEG_INFINITY),
            is_upper: (self.is_upper | top) & !bottom,
            ln_slope: self.ln_slope.unless(bottom | top, f64::NEG_INFINITY),
        }
    }
}

#[simd]
fn upper<S: Simd>(ln_tail: Lanes<S>, is_upper: Mask<S>) -> Lanes<S> {
    let tail = exp(ln_tail);
    is_upper.select(tail, 1.0 - tail)
}

#[simd]
fn ln_upper<S: Simd>(ln_tail: Lanes<S>, is_upper: Mask<S>) -> Lanes<S> {
    is_upper.select(ln_tail, ln_1p(-exp(ln_tail)).unless(ln_tail.is_nan(), f64::NAN))
}

/// A statistic as a multiple of its mean. Lanes at an end of the support, which includes a
/// distribution that is a point mass at 0, get a harmless ratio and are put right afterwards.
pub struct Relative<S: Simd> {
    /// Within the range that the algorithms take; see [`Self::restore`].
    pub ratio: Lanes<S>,
    ln_excess: Option<Lanes<S>>,
    bottom: Mask<S>,
    top: Mask<S>,
}

impl<S: Simd> Relative<S> {
    const LEAST_RATIO: f64 = 1e-250;
    const MOST_RATIO: f64 = 1e250;

    #[inline(always)]
    pub fn new(x: Lanes<S>, mean: Lanes<S>) -> Self {
        let bottom = x.simd_le(0.0);
        let top = (x.simd_eq(f64::INFINITY) | mean.simd_eq(0.0)) & !bottom;
        let ratio = (x / mean).unless(bottom | top, 1.0);
        let beyond = ratio.simd_lt(Self::LEAST_RATIO) | ratio.simd_gt(Self::MOST_RATIO);
        if beyond.all_false() {
            return Self { ratio, ln_excess: None, bottom, top };
        }
        let ratio = beyond.select(ratio.max(Self::LEAST_RATIO).min(Self::MOST_RATIO), ratio);
        let ln_excess = Lanes::from_fn(x.token(), |i| x[i].ln() - mean[i].ln() - ratio[i].ln());
        Self { ratio, ln_excess: Some(ln_excess.only_if(beyond, 0.0)), bottom, top }
    }

    /// The tails at x, from those at `ratio`. Beyond the algorithms' range the lower tail is a
    /// power of x and the upper one exponential, both to far below rounding error.
    #[inline(always)]
    pub fn restore(&self, mut tails: Tails<S>) -> Tails<S> {
        if let Some(ln_excess) = self.ln_excess {
            let power_change = exp(tails.ln_slope - tails.ln_tail) * ln_excess;
            let (low, stretch) = (ln_excess.simd_lt(0.0), exp(ln_excess));
            tails.ln_tail = low.select(tails.ln_tail + power_change, tails.ln_tail * stretch);
            tails.ln_slope = low.select(tails.ln_slope + power_change, tails.ln_slope * stretch);
        }
        tails.at_ends(self.bottom, self.top)
    }
}
