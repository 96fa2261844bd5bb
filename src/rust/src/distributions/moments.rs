//! The first three moments of Q for any effect measure, and the two-moment approximation.

use super::gamma::scaled_chi_square;
use super::q_form::QForm;
use super::tails::{Precision, Tails};
use crate::numerics::elementary::{exp, exp_m1};
use crate::numerics::lanes::*;
use crate::numerics::table::{Column, Table};
use std::f64::consts::LN_2;

/// The mean of Q, and the central moments of Q / mean.
#[derive(Clone, Copy)]
pub struct Moments<S: Simd> {
    pub mean: Lanes<S>,
    pub second: Lanes<S>,
    pub third: Lanes<S>,
}

/// How estimating a parameter changes the distribution of Q, relative to its mean at the estimate.
pub struct PlugIn<S: Simd> {
    /// The relative change in the mean.
    pub shift: Lanes<S>,
    /// The part of the variance of ln Q that the estimate accounts for.
    pub explained: Lanes<S>,
}

/// The central moments of each study's effect.
pub struct EffectMoments<S: Simd> {
    pub m2: Column<S>,
    pub m3: Column<S>,
    pub m4: Column<S>,
    pub m6: Column<S>,
}

impl<S: Simd> EffectMoments<S> {
    /// From each row's moments of orders 2, 3, 4 and 6.
    #[inline(always)]
    pub fn collect(table: Table<S>, mut moments_of: impl FnMut(usize) -> [Lanes<S>; 4]) -> Self {
        let mut columns: [Column<S>; 4] = std::array::from_fn(|_| table.zeros());
        for row in 0..table.rows() {
            for (column, moment) in columns.iter_mut().zip(moments_of(row)) {
                column[row] = moment;
            }
        }
        let [m2, m3, m4, m6] = columns;
        Self { m2, m3, m4, m6 }
    }
}

impl<S: Simd> Moments<S> {
    /// The paper's equations (2.2), (4.1) and (4.2) in O(K): the moments for normal effects, plus
    /// the terms in skewness and excess kurtosis. Written so, nothing cancels when one weight
    /// dominates.
    #[simd]
    pub fn general(table: Table<S>, weights: &[Lanes<S>], effect: &EffectMoments<S>) -> Self {
        let EffectMoments { m2, m3, m4, m6 } = effect;
        let normal = QForm::new(table, weights, m2, table.splat(0.0)).moments;
        let scale = (1.0 / normal.mean).only_if(normal.mean.simd_gt(0.0), 0.0);
        let own = leverages(table, weights);
        let [total] = table.sum(|i| [weights[i]]);
        // The matrix of Q / mean has c on its diagonal, and -u[i] u[j] off it.
        let root = (scale / total).sqrt();
        let (c, u) = (table.column(|i| own[i] * scale), table.column(|i| weights[i] * root));
        let excess = table.column(|i| m4[i] - m2[i].square() * 3.0);
        let [kurtosis, sixth] = table.sum(|i| {
            let beyond_normal = m6[i] - m2[i] * (m2[i].square() * 15.0 + excess[i] * 3.0);
            [c[i] * excess[i] * c[i], c[i] * beyond_normal * c[i] * c[i]]
        });
        let mixed = table.pair_sum(|i| [c[i] * excess[i] * u[i].square(), m2[i] * u[i].square()]);
        let skew_near = table.pair_sum(|i| [c[i] * m3[i] * u[i]; 2]);
        let skew_far = table.pair_sum(|i| [u[i] * m3[i] * u[i].square(); 2]);
        Self {
            mean: normal.mean,
            second: normal.second + kurtosis,
            third: normal.third + sixth + mixed * 12.0 - skew_near * 6.0 - skew_far * 4.0,
        }
    }

    /// The moments once a log-normal factor with the explained variance is divided out, which
    /// leaves E Q^3 (E Q)^3 / (E Q^2)^3 as it was. The correction is of first order, so it is held
    /// to three quarters of the variance and half of the mean.
    #[inline(always)]
    pub fn adjusted(&self, plug_in: PlugIn<S>) -> Self {
        let varies = self.mean.simd_gt(0.0);
        let lost = (self.second + 1.0) * -exp_m1(-plug_in.explained.only_if(varies, 0.0));
        let second = (self.second - lost).max(self.second * 0.25);
        let shrink = (second + 1.0) / (self.second + 1.0);
        let excess = self.beyond_log_normal() * shrink * shrink.square();
        let mean = self.mean * exp(plug_in.shift.only_if(varies, 0.0).max(-LN_2).min(LN_2));
        Self { mean, second, third: excess + second.square() * (second + 3.0) }
    }

    /// The third moment less that of a log-normal with the same variance.
    #[inline(always)]
    pub fn beyond_log_normal(&self) -> Lanes<S> {
        self.third - self.second.square() * (self.second + 3.0)
    }

    #[inline(always)]
    pub fn variance(&self) -> Lanes<S> {
        self.mean.square() * self.second
    }

    /// E Q^3.
    #[inline(always)]
    pub fn raw_third(&self) -> Lanes<S> {
        self.mean * self.mean.square() * (self.third + self.second * 3.0 + 1.0)
    }

    /// The degrees of freedom of the scaled chi-square with this mean and variance.
    #[inline(always)]
    pub fn df(&self) -> Lanes<S> {
        2.0 / self.second
    }

    /// M2, the Welch-Satterthwaite approximation (the paper's Appendix A.4.1).
    #[inline(always)]
    pub fn two_moment_tails(&self, x: Lanes<S>, precision: Precision) -> Tails<S> {
        scaled_chi_square(x, self.mean, self.df(), precision)
    }
}

/// c = w (1 - w / W), what a unit of each study's variance adds to the mean of Q.
#[simd]
pub fn leverages<S: Simd>(table: Table<S>, weights: &[Lanes<S>]) -> Column<S> {
    // W - w would cancel for a dominant weight, so the others are summed without it.
    let (largest, leader) = table.arg_max(|i| weights[i]);
    let [others] = table.sum(|i| [weights[i].unless(table.index(i).simd_eq(leader), 0.0)]);
    let share = 1.0 / (others + largest);
    table.column(|i| weights[i] * ((largest - weights[i] + others) * share))
}
