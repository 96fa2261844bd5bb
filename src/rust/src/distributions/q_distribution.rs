//! The distribution of Q for given weights and variances: density, probability, quantile, variates.

use super::m3::PowerGamma;
use super::q_form::QForm;
use super::tails::{Precision, Tails};
use crate::error::{Error, Result};
use crate::numerics::lanes::*;
use crate::numerics::roots::Search;
use crate::numerics::table::Table;
use rand::Rng;
use rand_distr::{Distribution, Gamma, StandardNormal};

crate::named_enum! {
    Approximation {
        Exact = "farebrother",
        TwoMoment = "M2",
        ThreeMoment = "M3",
    }
}

enum Law<S: Simd> {
    Exact,
    TwoMoment,
    ThreeMoment(PowerGamma<S>),
}

pub struct QDistribution<'a, S: Simd> {
    weights: &'a [f64],
    variances: &'a [f64],
    tau2: f64,
    pub form: QForm<S>,
    law: Law<S>,
}

impl<'a, S: Simd> QDistribution<'a, S> {
    pub fn new(
        simd: S,
        weights: &'a [f64],
        variances: &'a [f64],
        tau2: f64,
        approximation: Approximation,
    ) -> Result<Self> {
        let table = Table::single(simd, weights.len());
        let (w, v) = (table.load(|i| weights[i]), table.load(|i| variances[i]));
        let form = QForm::new(table, &w, &v, table.splat(tau2));
        let law = match approximation {
            _ if form.moments.mean[0] == 0.0 => Law::Exact,
            Approximation::Exact => Law::Exact,
            Approximation::TwoMoment => Law::TwoMoment,
            Approximation::ThreeMoment => {
                let fit = PowerGamma::fit(simd, &form.moments, Precision::FULL);
                if fit.power[0].is_nan() {
                    return Err(Error::NoThreeMomentFit);
                }
                Law::ThreeMoment(fit)
            }
        };
        Ok(Self { weights, variances, tau2, form, law })
    }

    fn mean(&self) -> f64 {
        self.form.moments.mean[0]
    }

    fn tails(&self, x: f64) -> Tails<S> {
        let x = self.form.table.splat(x);
        match &self.law {
            Law::Exact => self.form.tails(x, Precision::FULL),
            Law::TwoMoment => self.form.moments.two_moment_tails(x, Precision::FULL),
            Law::ThreeMoment(fit) => fit.tails(x, Precision::FULL),
        }
    }

    /// ln P(Q <= x) if `lower`, else ln P(Q > x).
    pub fn ln_probability(&self, x: f64, lower: bool) -> f64 {
        // With no variance at all, the point mass at 0 belongs to the lower tail.
        let tails = self.tails(if self.mean() == 0.0 && x == 0.0 { 1.0 } else { x });
        (if lower { tails.reversed() } else { tails }).ln_upper()[0]
    }

    pub fn ln_density(&self, x: f64) -> f64 {
        if x < 0.0 || x == f64::INFINITY {
            f64::NEG_INFINITY
        } else if x > 0.0 {
            self.tails(x).ln_slope[0] - x.ln()
        } else {
            self.ln_density_at_zero()
        }
    }

    /// Near 0 the distribution function is a power of x, which decides the limit of the density.
    fn ln_density_at_zero(&self) -> f64 {
        if self.mean() == 0.0 {
            return f64::INFINITY;
        }
        let near = (self.mean() * 1e-100).max(f64::MIN_POSITIVE);
        let tails = self.tails(near);
        let power = (tails.ln_slope[0] - tails.ln_tail[0]).exp();
        match power {
            _ if tails.ln_tail[0] < -1e6 => f64::NEG_INFINITY,
            _ if (power - 1.0).abs() < 1e-9 => tails.ln_slope[0] - near.ln(),
            _ => f64::INFINITY.copysign(1.0 - power),
        }
    }

    /// The x at which [`Self::ln_probability`] is `ln_p`.
    pub fn quantile(&self, ln_p: f64, lower: bool) -> f64 {
        let ln_other = if ln_p > -0.7 { (-ln_p.exp_m1()).ln() } else { (-ln_p.exp()).ln_1p() };
        let target = if lower { ln_p - ln_other } else { ln_other - ln_p };
        if self.mean() == 0.0 || target.is_infinite() {
            return if target > 0.0 && self.mean() > 0.0 { f64::INFINITY } else { 0.0 };
        }
        let limits = [-746.0, 710.0];
        let slope = self.form.moments.df()[0].sqrt();
        let search = Search { start: self.mean().ln(), slope, limits, tolerance: 1e-13 };
        // asinh tames the odds, which grow exponentially in ln x.
        search.solve(|ln_x| self.tails(ln_x.exp()).ln_odds()[0].asinh() - target.asinh()).exp()
    }

    pub fn draw(&self, rng: &mut impl Rng) -> f64 {
        let mut unit_gamma =
            |shape: f64| Gamma::new(shape, 1.0 / shape).map_or(f64::NAN, |gamma| gamma.sample(rng));
        match &self.law {
            Law::TwoMoment => self.mean() * unit_gamma(0.5 * self.form.moments.df()[0]),
            Law::ThreeMoment(fit) => {
                self.mean() * (unit_gamma(fit.shape[0]).ln() * fit.power[0] - fit.ln_norm[0]).exp()
            }
            Law::Exact => self.draw_exact(rng),
        }
    }

    /// Q of freshly drawn effects, by West's one-pass update.
    fn draw_exact(&self, rng: &mut impl Rng) -> f64 {
        let (mut total, mut mean, mut q) = (0.0, 0.0, 0.0);
        for (weight, variance) in self.weights.iter().zip(self.variances) {
            let z: f64 = StandardNormal.sample(rng);
            let deviation = z * (variance + self.tau2).sqrt() - mean;
            let share = weight / (total + weight);
            q += total * share * deviation * deviation;
            mean += share * deviation;
            total += weight;
        }
        q
    }
}
