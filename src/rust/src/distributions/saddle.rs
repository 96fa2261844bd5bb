//! The saddlepoint through which the inversion's contour passes.
//!
//! Everything is in terms of theta = 2t, so that a chi-square with weight lambda contributes the
//! factor (1 - theta lambda)^(-1/2) to the moment generating function M. Exponential tilting by
//! theta changes that weight to r = lambda / (1 - theta lambda).

use crate::numerics::complex::Complex;
use crate::numerics::lanes::*;
use crate::numerics::table::Table;

/// A quadratic form under exponential tilting.
pub trait Tilted<S: Simd> {
    fn table(&self) -> Table<S>;
    /// Moves to `theta`, which lies left of every singularity of M.
    fn tilt(&mut self, theta: Lanes<S>) -> Shape<S>;
    /// The shape at 0, if it is known without a pass over the studies.
    fn untilted(&self) -> Option<Shape<S>> {
        None
    }
    /// ln M(theta).
    fn ln_mgf(&mut self) -> Lanes<S>;
    /// M(theta + z) / M(theta) exp(-z x / 2), for z in the upper half-plane.
    fn integrand(&self, z: Complex<S>, x: Lanes<S>) -> Complex<S>;
}

/// A summary of the tilted distribution.
#[derive(Clone, Copy)]
pub struct Shape<S: Simd> {
    pub mean: Lanes<S>,
    pub half_variance: Lanes<S>,
    /// At least the largest r, so that 1 / `bound` is a safe step to the right.
    pub bound: Lanes<S>,
}

/// The minimum, on one side of 0, of M(theta) exp(-theta x / 2) / |theta|.
pub struct Saddle<S: Simd> {
    pub theta: Lanes<S>,
    pub width: Lanes<S>,
    /// Lanes so deep in the upper tail (ln p below -1e10) that the saddlepoint cannot be told from
    /// the singularity. Chernoff's bound then gives ln p to a relative 1e-9.
    pub remote: Mask<S>,
}

const MAX_STEPS: usize = 200;
/// The contour is right through any point; within this many widths it is as efficient.
const CLOSE_ENOUGH: f64 = 0.1;
/// The relative distance from the singularity at which a lane counts as remote.
const REMOTE_GAP: f64 = 1e-11;

/// Finds the saddlepoint, right of 0 for the upper tail and left of it otherwise, and leaves
/// `form` tilted there.
#[inline(always)]
pub fn locate<S: Simd>(form: &mut impl Tilted<S>, x: Lanes<S>, is_upper: Mask<S>) -> Saddle<S> {
    let mut theta = (-2.0 / x).unless(is_upper, 0.0);
    if let Some(shape) = form.untilted() {
        // Far from the mean that step could overflow.
        let moderate = x.max(shape.mean).simd_lt(1e6);
        theta = moderate.select(improve(x.constant(0.0), shape, x, is_upper), theta);
    }
    let mut steps = 0;
    loop {
        let shape = form.tilt(theta);
        // The slope and the curvature of the logarithm, times theta and theta^2.
        let slope = ((shape.mean - x) * theta).mul_sub(0.5, 1.0);
        let curvature = (shape.half_variance * theta).mul_add(theta * 0.5, 1.0);
        let remote = (theta * shape.bound).simd_gt(1.0 / REMOTE_GAP) & slope.simd_lt(0.0);
        let moving = slope.square().simd_gt(curvature * CLOSE_ENOUGH.powi(2)) & !remote;
        steps += 1;
        if moving.all_false() || steps == MAX_STEPS {
            return Saddle { theta, width: theta.abs() / curvature.sqrt(), remote };
        }
        theta = moving.select(improve(theta, shape, x, is_upper), theta);
    }
}

/// Solves mean(theta) - 2 / theta = x with the mean replaced by floor + mass / (pole - theta),
/// which matches its value and slope. On the right the model's pole is never past the true one,
/// so no step leaves the domain; on the left the floor is 0, the true limit.
#[inline(always)]
fn improve<S: Simd>(theta: Lanes<S>, shape: Shape<S>, x: Lanes<S>, is_upper: Mask<S>) -> Lanes<S> {
    let reach = is_upper.select(x.constant(1.0), shape.mean)
        / is_upper.select(shape.bound, shape.half_variance);
    let pole = theta + reach;
    let mass = shape.half_variance * reach.square();
    let floor = (shape.mean - shape.half_variance * reach).only_if(is_upper, 0.0);
    // Far beyond 1e100 the root is the pole, to rounding error.
    let level = (x - floor).min(1e100);
    let linear = mass + 2.0 - level * pole;
    let root = (level * pole).mul_add(8.0, linear.square()).sqrt();
    let stable = -0.5 * (linear + root.copysign(linear));
    let use_product = !(is_upper ^ linear.simd_ge(0.0));
    let next = use_product.select(pole * -2.0, stable) / use_product.select(stable, level);
    is_upper.select(next.min(pole * (1.0 - 0.1 * REMOTE_GAP)), next)
}
