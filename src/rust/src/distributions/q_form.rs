//! The exact distribution of Q for constant weights and normal effects.
//!
//! With d = w (v + tau2) and q = w / W, the weights of Q's chi-squares are the non-zero
//! eigenvalues of (diag(w) - w w' / W) diag(v + tau2). Taking out the study with the largest d
//! leaves the same K - 1 eigenvalues in diag(d) + u u', where u^2 = e = q (max d - d) >= 0. In that
//! form nothing cancels, even when one study dominates, and
//!
//! M(theta)^-2 = prod(1 - theta d) (1 - theta sum(e / (1 - theta d))).

use super::gamma::scaled_chi_square;
use super::inversion::invert;
use super::moments::Moments;
use super::saddle::{Shape, Tilted};
use super::tails::{Precision, Relative, Tails};
use crate::numerics::complex::Complex;
use crate::numerics::elementary::{ln_1p_parts, ln_normal};
use crate::numerics::factor_product::FactorProduct;
use crate::numerics::lanes::*;
use crate::numerics::table::{Column, Layout, Table};
use std::f64::consts::LN_2;

/// Factors in the integrand are below 1e6, so this many cannot overflow between rescalings, nor can the
/// square of half as many.
const RESCALE_EVERY: usize = 32;

pub struct QForm<S: Simd> {
    pub table: Table<S>,
    /// d and e as multiples of the mean; both are 0 for the study that was taken out.
    pub diagonal: Column<S>,
    pub update: Column<S>,
    pub moments: Moments<S>,
    /// At least the largest eigenvalue, as a multiple of the mean.
    bound: Lanes<S>,
}

impl<S: Simd> QForm<S> {
    #[simd]
    pub fn new(
        table: Table<S>,
        weights: &[Lanes<S>],
        variances: &[Lanes<S>],
        tau2: Lanes<S>,
    ) -> Self {
        let (mut diagonal, mut update) = (table.zeros(), table.zeros());
        let (largest, leader) = table.arg_max(|i| {
            diagonal[i] = weights[i] * (variances[i] + tau2);
            diagonal[i]
        });
        let [total_weight] = table.sum(|i| [weights[i]]);
        let share = 1.0 / total_weight;
        let [mean] = table.sum(|i| {
            update[i] = weights[i] * share * (largest - diagonal[i]);
            diagonal[i] = diagonal[i].unless(table.index(i).simd_eq(leader), 0.0);
            [diagonal[i] + update[i]]
        });
        let scale = (1.0 / mean).only_if(mean.simd_gt(0.0), 0.0);
        let [e, de, d2, d2e, d3] = table.sum(|i| {
            let (d, e) = (diagonal[i] * scale, update[i] * scale);
            (diagonal[i], update[i]) = (d, e);
            [e, d * e, d * d, d * d * e, d * d * d]
        });
        let squares = d2 + de * 2.0 + e * e;
        let cubes = d3 + (d2e + e * de) * 3.0 + e * e * e;
        let moments = Moments { mean, second: squares * 2.0, third: cubes * 8.0 };
        Self { table, diagonal, update, moments, bound: largest * scale }
    }

    /// Whether all non-zero eigenvalues are equal, as with two studies or identical ones.
    /// Farebrother's series then ends with its first term, a chi-square.
    #[simd]
    pub fn is_chi_square(&self, _: S) -> bool {
        let table = self.table;
        let identical = || table.max(|i| self.update[i]).simd_eq(0.0).all_true();
        table.k == 2 || (table.layout == Layout::Single && identical())
    }

    #[simd]
    pub fn tails(&self, x: Lanes<S>, precision: Precision) -> Tails<S> {
        if self.is_chi_square(x.token()) {
            // Studies without weight add no degree of freedom.
            let df = (self.moments.df().min(self.table.df()) + 0.5).floor();
            return scaled_chi_square(x, self.moments.mean, df, precision);
        }
        if precision.ln_floor == f64::NEG_INFINITY {
            return self.tails_by_inversion(x, precision);
        }
        let ln_bound = self.ln_upper_bound(x);
        let far = ln_bound.simd_lt(precision.ln_floor);
        let bounded = Tails { ln_tail: ln_bound, is_upper: far, ln_slope: ln_bound };
        if far.all_true() {
            return bounded;
        }
        // The far lanes would need the most steps, so they are given an easy point instead.
        self.tails_by_inversion(far.select(self.moments.mean * 0.5, x), precision)
            .replace(far, bounded)
    }

    /// Bennett's form of Chernoff's bound: at worst, all the variance is in eigenvalues at `bound`.
    #[inline(always)]
    fn ln_upper_bound(&self, x: Lanes<S>) -> Lanes<S> {
        let squares = self.moments.second * 0.5;
        let bound = self.bound.min(squares.sqrt());
        let excess = (x / self.moments.mean - 1.0) * bound / squares;
        let usable = excess.simd_gt(0.0) & excess.simd_lt(1e100);
        (ln_1p_parts(excess.only_if(usable, 0.0)).1 * squares * 0.5 / bound.square())
            .only_if(usable, 0.0)
    }

    #[simd]
    pub fn tails_by_inversion(&self, x: Lanes<S>, precision: Precision) -> Tails<S> {
        let relative = Relative::new(x, self.moments.mean);
        // In units of the smaller of x and the mean, no square overflows in either tail.
        let scale = 1.0 / relative.ratio.min(1.0);
        let mut tilted = TiltedQForm {
            form: self,
            scale,
            theta: x.constant(0.0),
            secular: x.constant(1.0),
            terms: vec![[x; 2]; self.table.rows()],
        };
        relative.restore(invert(&mut tilted, relative.ratio.max(1.0), scale, precision))
    }
}

/// Tilting keeps the form diagonal plus rank one.
struct TiltedQForm<'a, S: Simd> {
    form: &'a QForm<S>,
    scale: Lanes<S>,
    theta: Lanes<S>,
    /// 1 - theta sum(e / (1 - theta d)), whose first zero is the singularity of M.
    secular: Lanes<S>,
    /// The tilted d, and the tilted e times `secular`.
    terms: Vec<[Lanes<S>; 2]>,
}

impl<S: Simd> TiltedQForm<'_, S> {
    #[inline(always)]
    fn study(&self, study: usize) -> [Lanes<S>; 2] {
        let table = self.form.table;
        match table.layout {
            Layout::Single => {
                let ([r, b], lane) = (&self.terms[study / LANES], study % LANES);
                [table.splat(r[lane]), table.splat(b[lane])]
            }
            Layout::Batch => self.terms[study],
        }
    }
}

impl<S: Simd> Tilted<S> for TiltedQForm<'_, S> {
    #[inline(always)]
    fn table(&self) -> Table<S> {
        self.form.table
    }

    #[inline(always)]
    fn tilt(&mut self, theta: Lanes<S>) -> Shape<S> {
        let (form, scale, terms) = (self.form, self.scale, &mut self.terms);
        let mut largest = theta.constant(0.0);
        let [pull, r, r2, b, rb] = form.table.sum(|i| {
            let d = form.diagonal[i] * scale;
            let inverse = 1.0 / (-theta).mul_add(d, 1.0);
            let (r, pull) = (d * inverse, form.update[i] * scale * inverse);
            let b = pull * inverse;
            terms[i] = [r, b];
            largest = largest.max(r);
            [pull, r, r * r, b, r * b]
        });
        if form.table.layout == Layout::Single {
            largest = form.table.max(|i| terms[i][0]);
        }
        (self.theta, self.secular) = (theta, (-theta).mul_add(pull, 1.0));
        let inverse = 1.0 / self.secular;
        let (b, rb) = (b * inverse, rb * inverse);
        let half_variance = r2 + rb * 2.0 + b * b;
        Shape { mean: r + b, half_variance, bound: half_variance.sqrt().min(largest + b) }
    }

    #[inline(always)]
    fn untilted(&self) -> Option<Shape<S>> {
        let squares = self.form.moments.second * 0.5;
        let bound = self.form.bound.min(squares.sqrt()) * self.scale;
        Some(Shape { mean: self.scale, half_variance: squares * self.scale.square(), bound })
            .filter(|_| squares.simd_gt(0.0).all_true())
    }

    #[inline(always)]
    fn ln_mgf(&mut self) -> Lanes<S> {
        let factor = |i: usize| (-self.theta).mul_add(self.form.diagonal[i] * self.scale, 1.0);
        (self.form.table.ln_product(factor) + ln_normal(self.secular)) * -0.5
    }

    #[inline(always)]
    fn integrand(&self, z: Complex<S>, x: Lanes<S>) -> Complex<S> {
        let k = self.form.table.k;
        let mut product = FactorProduct::new(z);
        let mut start = 0;
        while start < k {
            for study in start..k.min(start + RESCALE_EVERY) {
                let [r, b] = self.study(study);
                product.include(r, b);
            }
            if k > RESCALE_EVERY / 2 {
                product.rescale();
            }
            start += RESCALE_EVERY;
        }
        let (inverse_root, exponent) = product.finish(1.0 / self.secular);
        let exponent = Complex { re: exponent.mul_add(LN_2, z.re * x), im: z.im * x };
        inverse_root * exponent.scale(x.constant(-0.5)).exp()
    }
}
