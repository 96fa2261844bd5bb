//! Tests and intervals for the coefficients, and for any linear combination of them.

use super::clustered::blocks::Components;
use super::clustered::sandwich::Sandwich;
use super::clustered::{Clustered, block_fit};
use super::estimators::Estimator;
use super::heterogeneity::Heterogeneity;
use super::integration::{Depth, Estimates, Integrated, over_generalised_q, over_q_sw};
use super::pooling::Pooled;
use super::robust::Sandwiches;
use crate::distributions::fisher::{Criticals, absolute_t, fisher};
use crate::distributions::gamma::chi_square;
use crate::distributions::mixture::Point;
use crate::distributions::normal_mixture::{Component, NormalMixture};
use crate::distributions::tails::Precision;
use crate::error::{Error, Result};
use crate::measures::Weighting;
use crate::numerics::lanes::*;
use crate::numerics::matrix::{Matrix, dot};

crate::named_enum! {
    Inference {
        Student = "t",
        Normal = "z",
        /// Student's t, with the covariance rescaled by the residuals (Knapp and Hartung, 2003).
        KnappHartung = "knha",
        /// The normal distribution, mixed over the confidence distribution of tau2.
        Integrated = "integrated",
        /// Student's t, with CR2's covariance and each combination's own degrees of freedom.
        Robust = "robust",
    }
}

/// The parts of a model that the user chooses.
#[derive(Clone, Copy)]
pub struct Specification {
    pub weighting: Weighting,
    /// None for a common effect.
    pub estimator: Option<Estimator>,
    pub inference: Inference,
}

pub struct Fitted<S: Simd> {
    pub pooled: Pooled<S>,
    /// At the estimate of tau2. NaN where too few studies are informative.
    pub estimates: Estimates<S>,
    /// Those of t; infinite for the normal distribution. With no degree of freedom left, as for a
    /// single informative study, t gives way to the normal distribution, and integrating over a
    /// tau2 of which nothing is known gives unbounded intervals.
    pub df: Lanes<S>,
    tau2: Lanes<S>,
    mixture: Option<Integrated<S>>,
    pub robust: Option<Sandwiches>,
    precision: Precision,
}

/// One linear combination of the coefficients, or a new study's true effect about it.
pub struct Contrast<S: Simd> {
    pub estimate: Lanes<S>,
    pub se: Lanes<S>,
    pub df: Lanes<S>,
    mixture: Option<NormalMixture<S>>,
    precision: Precision,
}

impl<S: Simd> Fitted<S> {
    #[simd]
    pub fn new(
        simd: S,
        heterogeneity: &Heterogeneity<S>,
        model: Specification,
        depth: Depth,
    ) -> Result<Self> {
        let (analysis, tau2) = (heterogeneity.analysis, heterogeneity.tau2);
        let (sample, pooled) = (analysis.sample, analysis.pool(model.weighting, tau2)?);
        let (table, working, several) = (sample.table, &pooled.working, sample.df.simd_gt(0.0));
        let totals = table.column(|i| working.variances[i] + tau2);
        let mut scale = table.splat(1.0).unless(sample.df.simd_lt(0.0), f64::NAN);
        let coefficients = pooled.coefficients.iter().map(|value| *value * scale).collect();
        if model.inference == Inference::KnappHartung {
            // The residuals are the inverse-variance fit's, whose sum of squares is a chi-square.
            let weights = table.column(|i| (1.0 / totals[i]).only_if(sample.counts(i), 0.0));
            let misfit = sample.design.regression(weights).q(&working.effects);
            scale *= (misfit / sample.df).only_if(several, 1.0);
        }
        let mixture = (model.inference == Inference::Integrated).then(|| {
            heterogeneity.with_source(|source| match model.weighting {
                Weighting::Size => over_q_sw(source, &pooled, depth),
                _ => Ok(over_generalised_q(source, depth)),
            })
        });
        let robust = (model.inference == Inference::Robust)
            .then(|| Sandwiches::independent(sample, &pooled, tau2));
        let covariance = match &robust {
            Some(robust) => robust.covariance(simd, sample.design.size()),
            None => pooled.regression.covariance(table, &totals),
        };
        let covariance = covariance.scaled(scale);
        let finite = several & Mask::splat(simd, model.inference != Inference::Normal);
        Ok(Self {
            estimates: Estimates { coefficients, covariance },
            df: sample.df.only_if(finite, f64::INFINITY),
            mixture: mixture.transpose()?,
            robust,
            pooled,
            tau2,
            precision: analysis.precision,
        })
    }

    /// Unless it is robust, the covariance is the model's, and t has the clusters' degrees of freedom.
    pub fn clustered(
        clustered: &Clustered<S>,
        at: Components,
        inference: Inference,
    ) -> Result<Self> {
        let (table, pooled) = (clustered.sample.table, clustered.pool(at)?);
        let (fit, size) =
            (block_fit(&pooled, 0, &clustered.clusters, clustered.rho), pooled.coefficients.len());
        let df = match inference {
            Inference::Student if clustered.clusters.ranges.len() <= size => {
                return Err(Error::TooFewClusters);
            }
            Inference::Student => (clustered.clusters.ranges.len() - size) as f64,
            Inference::Normal | Inference::Robust => f64::INFINITY,
            other => return Err(Error::Misuse(format!("no {} for clusters", other.name()))),
        };
        let (covariance, robust) = if inference == Inference::Robust {
            let robust = Sandwiches(vec![Some(Sandwich::new(fit, at).ok_or(Error::Numerical)?)]);
            (robust.covariance(table.simd, size), Some(robust))
        } else {
            let covariance = fit.in_coefficients(&fit.propagate(&fit.covariance(at)).0);
            (Matrix::from_dense(table.simd, &[covariance]), None)
        };
        Ok(Self {
            estimates: Estimates { coefficients: pooled.coefficients.clone(), covariance },
            df: table.splat(df),
            mixture: None,
            robust,
            pooled,
            tau2: table.splat(at.total()),
            precision: clustered.analysis().precision,
        })
    }

    /// With `predictive`, tau2 is added to the variance.
    pub fn contrast(&self, row: &[Lanes<S>], predictive: bool) -> Contrast<S> {
        let added = f64::from(u8::from(predictive));
        let mixture = self.mixture.as_ref().map(|mixture| {
            let part = |(mass, point): (&Lanes<S>, &Point<S, _>)| {
                let [mean, sd] = combination(point.tau2, added, &point.value, row);
                Component { mass: *mass, mean, sd }
            };
            NormalMixture(mixture.masses.iter().zip(&mixture.points).map(part).collect())
        });
        let [estimate, se] = combination(self.tau2, added, &self.estimates, row);
        let df = self.robust.as_ref().map_or(self.df, |robust| robust.df(se.token(), &[row]));
        Contrast {
            estimate,
            se: se.unless(df.is_nan(), f64::NAN),
            df,
            mixture,
            precision: self.precision,
        }
    }

    /// The test that the combinations in `rows` are all 0: its statistic, its p-value and its
    /// denominator's degrees of freedom. The statistic is Wald's chi-square; for the t tests, that
    /// over the number of rows, which is F; and for the robust test, Hotelling's multiple of that.
    #[simd]
    pub fn joint_test(&self, simd: S, rows: &[&[Lanes<S>]]) -> [Lanes<S>; 3] {
        let (count, statistic) = (rows.len() as f64, wald(simd, &self.estimates, rows));
        if let Some(mixture) = &self.mixture {
            let p = self.mixed_p_value(simd, mixture, rows);
            return [statistic, p.unless(statistic.is_nan(), f64::NAN), self.df];
        }
        let (mut ratio, mut df) = (statistic / count, self.df);
        if let Some(robust) = &self.robust {
            let wishart = robust.df(simd, rows);
            df = wishart - (count - 1.0);
            ratio = (ratio * df / wishart).only_if(df.simd_gt(0.0) & ratio.simd_ge(0.0), f64::NAN);
        }
        let (failed, count) = (ratio.is_nan(), ratio.constant(count));
        let tails =
            fisher(ratio.unless(failed, 1.0), count, df.unless(failed, 1.0), self.precision);
        [
            df.simd_eq(f64::INFINITY).select(statistic, ratio),
            tails.upper().unless(failed, f64::NAN),
            df,
        ]
    }

    #[simd]
    fn mixed_p_value(&self, simd: S, mixture: &Integrated<S>, rows: &[&[Lanes<S>]]) -> Lanes<S> {
        if let [row] = rows {
            return self.contrast(row, false).p_value(Lanes::splat(simd, 0.0));
        }
        let count = rows.len() as f64;
        let mut p = Lanes::splat(simd, 0.0);
        for (mass, point) in mixture.masses.iter().zip(&mixture.points) {
            let statistic = wald(simd, &point.value, rows);
            p += *mass
                * chi_square(statistic.unless(statistic.is_nan(), 0.0), count, self.precision)
                    .upper();
        }
        p.unless(p.simd_gt(1.0) | self.df.simd_eq(f64::INFINITY), 1.0)
    }
}

/// The estimate of a combination, and its standard deviation with `added` times tau2.
#[simd]
fn combination<S: Simd>(
    tau2: Lanes<S>,
    added: f64,
    estimates: &Estimates<S>,
    row: &[Lanes<S>],
) -> [Lanes<S>; 2] {
    let mut variance = tau2 * added;
    for (j, factor) in row.iter().enumerate() {
        variance += *factor * dot(estimates.covariance.row(j), row);
    }
    [dot(row, &estimates.coefficients), variance.unless(variance.simd_lt(0.0), 0.0).sqrt()]
}

#[simd]
fn wald<S: Simd>(simd: S, estimates: &Estimates<S>, rows: &[&[Lanes<S>]]) -> Lanes<S> {
    let mut values = Vec::with_capacity(rows.len());
    for row in rows {
        values.push(dot(row, &estimates.coefficients));
    }
    estimates.covariance.between(simd, rows).inverse_form(simd, &values)
}

impl<S: Simd> Contrast<S> {
    /// Two-sided.
    #[simd]
    pub fn p_value(&self, null: Lanes<S>) -> Lanes<S> {
        let t = ((self.estimate - null) / self.se).unless(self.estimate.simd_eq(null), 0.0);
        let failed = t.is_nan() | self.df.is_nan();
        let p = match &self.mixture {
            Some(mixture) => mixture.p_value(null).only_if(self.df.simd_lt(f64::INFINITY), 1.0),
            None => absolute_t(t.unless(failed, 0.0), self.df.unless(failed, 1.0), self.precision)
                .upper(),
        };
        p.unless(failed, f64::NAN)
    }

    #[simd]
    pub fn limits(&self, _: S, criticals: &Criticals) -> [Lanes<S>; 2] {
        if let Some(mixture) = &self.mixture {
            let tolerance = 0.01 * self.precision.mixture;
            let [lower, upper] = mixture.limits(self.estimate, self.se, criticals.alpha, tolerance);
            let bounded = self.df.simd_lt(f64::INFINITY) | self.estimate.is_nan();
            return [
                lower.only_if(bounded, f64::NEG_INFINITY),
                upper.only_if(bounded, f64::INFINITY),
            ];
        }
        let margin = self.se * criticals.at(self.df);
        [self.estimate - margin, self.estimate + margin]
    }
}
