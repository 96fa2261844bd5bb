//! The tails of a quadratic form, by inverting its moment generating function M.
//!
//! P(Q > x) is the integral of M(theta) exp(-theta x / 2) / (2 pi i theta) up a contour that
//! crosses the real axis right of 0; crossing left of 0 gives minus the lower tail. The contour is
//! a hyperbola through the saddlepoint, on which the integrand hardly oscillates, so the result
//! has relative accuracy however small it is. The trapezoid rule converges geometrically there;
//! its step is halved until two results agree.

use super::saddle::{self, Saddle, Tilted};
use super::tails::{Precision, Tails};
use crate::numerics::complex::Complex;
use crate::numerics::elementary::{exp_bounded, ln_normal};
use crate::numerics::interrupt;
use crate::numerics::lanes::*;
use crate::numerics::table::{Layout, lane_numbers};
use std::f64::consts::PI;

/// The integrand decays doubly exponentially, and is negligible long before this.
const FARTHEST_NODE: f64 = 12.0;
const MAX_HALVINGS: usize = 8;

/// The tails at x of a form whose mean is `mean`. One of the two should be 1, the other larger.
#[inline(always)]
pub fn invert<S: Simd>(
    form: &mut impl Tilted<S>,
    x: Lanes<S>,
    mean: Lanes<S>,
    precision: Precision,
) -> Tails<S> {
    let is_upper = x.simd_ge(mean);
    let saddle = saddle::locate(form, x, is_upper);
    let ln_chernoff = form.ln_mgf() - saddle.theta * x * 0.5;
    let (tail, density) = integrate(x, form, &saddle, precision);
    let sound = tail.simd_gt(0.0) | saddle.remote;
    let ln_tail = ln_chernoff + ln_normal(tail).unless(saddle.remote, 0.0);
    let ln_slope = ln_chernoff + ln_normal(density * x).unless(saddle.remote, 0.0);
    Tails {
        ln_tail: ln_tail.only_if(sound, f64::NAN),
        is_upper,
        ln_slope: ln_slope.only_if(sound, f64::NAN),
    }
}

/// The tail and the density, as multiples of Chernoff's bound. NaN where they do not settle.
#[inline(always)]
fn integrate<S: Simd>(
    x: Lanes<S>,
    form: &impl Tilted<S>,
    saddle: &Saddle<S>,
    precision: Precision,
) -> (Lanes<S>, Lanes<S>) {
    let mut step = precision.first_step;
    let centre = saddle.width / saddle.theta;
    let negligible = (centre * precision.last_term).square().unless(saddle.remote, f64::INFINITY);
    let mut contour =
        Contour { form, saddle, x, lean: precision.lean, negligible, extent: FARTHEST_NODE };
    let mut sums = contour.sweep(x.token(), step, step);
    sums[0] += centre * 0.5;
    sums[1] += saddle.width * 0.5;
    let mut settled = saddle.remote;
    for _ in 0..MAX_HALVINGS {
        let midpoints = contour.sweep(x.token(), 0.5 * step, step);
        let change = (midpoints[0] - sums[0]).abs();
        sums = [sums[0] + midpoints[0], sums[1] + midpoints[1]];
        step *= 0.5;
        settled |= !change.simd_gt(sums[0].abs() * precision.agreement);
        if settled.all_true() {
            break;
        }
    }
    let signed_step = x.constant(step / PI).copysign(saddle.theta);
    ((sums[0] * signed_step).only_if(settled, f64::NAN), sums[1] * (0.5 * step / PI))
}

/// The hyperbola theta + width (lean (cosh u - 1) + i sinh u), for u > 0.
struct Contour<'a, S: Simd, F> {
    form: &'a F,
    saddle: &'a Saddle<S>,
    x: Lanes<S>,
    lean: f64,
    /// The squared size of a term that no longer matters.
    negligible: Lanes<S>,
    /// The first u known to give such a term.
    extent: f64,
}

impl<S: Simd, F: Tilted<S>> Contour<'_, S, F> {
    /// Sums the terms of the tail and of the density at u = first, first + step, and so on. A
    /// single analysis takes eight nodes at a time.
    #[simd]
    fn sweep(&mut self, simd: S, first: f64, step: f64) -> [Lanes<S>; 2] {
        let table = self.form.table();
        let (offsets, stride) = match table.layout {
            Layout::Single => (lane_numbers(simd) * step, step * LANES as f64),
            Layout::Batch => (table.splat(0.0), step),
        };
        let (mut u, growth) = (first, stride.exp());
        let mut rising = exp_bounded(offsets + first) * 0.5;
        let mut falling = 0.25 / rising;
        let mut sums = [table.splat(0.0); 2];
        while u < self.extent && !interrupt::requested() {
            let (tail, density) = self.terms(rising + falling, rising - falling);
            sums = [sums[0] + tail.im, sums[1] + density.im];
            let matters = tail.norm_squared().simd_gt(self.negligible);
            let finished = match table.layout {
                Layout::Single => !matters.test(LANES - 1),
                Layout::Batch => matters.all_false(),
            };
            if finished {
                self.extent = u + stride - step;
            }
            (u, rising, falling) = (u + stride, rising * growth, falling * (1.0 / growth));
        }
        [table.total(sums[0]), table.total(sums[1])]
    }

    #[inline(always)]
    fn terms(&self, cosh: Lanes<S>, sinh: Lanes<S>) -> (Complex<S>, Complex<S>) {
        let Saddle { theta, width, .. } = *self.saddle;
        let z = Complex { re: (cosh - 1.0) * self.lean, im: sinh }.scale(width);
        let velocity = Complex { re: sinh * self.lean, im: cosh }.scale(width);
        let density = self.form.integrand(z, self.x) * velocity;
        (density * (z + Complex::real(theta)).recip(), density)
    }
}
