//! Dependent effects: y = X beta + u(cluster) + e(effect) + error. The variances of u and e are
//! tau2 and omega2, and the errors of one cluster are correlated by rho.
//!
//! This file takes the studies' working values to plain vectors; the others work on those.

mod adjustment;
pub mod blocks;
pub mod diagnostics;
pub mod forms;
pub mod moment_equations;
pub mod sandwich;

use super::Analysis;
use super::hypothesis::{Outcome, Reference};
use super::pooling::{Pooled, Weights};
use crate::distributions::tails::Precision;
use crate::error::{Error, Result, checked};
use crate::measures::data::{Data, Field};
use crate::measures::sample::Sample;
use crate::measures::{Measure, Weighting};
use crate::numerics::dense::{Dense, Vector};
use crate::numerics::lanes::*;
use crate::numerics::roots::Search;
use crate::numerics::table::Column;
use blocks::{BlockFit, Clusters, Components};
use forms::{Forms, Level};
use moment_equations::MomentEquations;
use std::rc::Rc;

/// One analysis of clustered effects.
pub struct Clustered<S: Simd> {
    pub sample: Sample<S>,
    pub clusters: Rc<Clusters>,
    pub rho: f64,
    weighting: Weighting,
    precision: Precision,
}

impl<S: Simd> Clustered<S> {
    pub fn new(
        measure: Measure,
        data: &Data<S>,
        weighting: Weighting,
        rho: f64,
        precision: Precision,
    ) -> Result<Self> {
        let mut sample = measure.sample(data, weighting)?;
        // A measure's own moments are those of independent effects, so working values stand in.
        if sample.model.is_some() {
            sample = measure.sample(data, Weighting::Precision)?;
        }
        if sample.df[0] < 0.0 {
            return Err(Error::TooFewClusters);
        }
        if weighting != Weighting::Size {
            Analysis::new(&sample, precision).inverse_variance().check()?;
        }
        let labels = data.table.unload(data.get([Field::Cluster])?[0]);
        let clusters = Rc::new(Clusters::new(sample.counted(0), |study| labels[study]));
        Ok(Self { sample, clusters, rho, weighting, precision })
    }

    pub fn analysis(&self) -> Analysis<'_, S> {
        Analysis::new(&self.sample, self.precision)
    }

    fn gather(&self, column: &[Lanes<S>]) -> Vector {
        self.clusters.gather(|study| self.sample.table.study(column, study)[0])
    }

    fn scatter(&self, values: &Vector) -> Column<S> {
        let all = self.clusters.scatter(values, self.sample.table.k, 0.0);
        self.sample.table.load(|study| all[study])
    }

    /// Each effect's size weight over the number of effects in its cluster.
    fn size_weights(&self) -> Result<Column<S>> {
        let sizes =
            self.sample.weights.as_ref().ok_or_else(|| Error::Misuse("no weights".into()))?;
        let sizes = self.gather(sizes);
        Ok(self.scatter(&sizes.component_div(&self.clusters.summarise(&sizes, |_, count| count))))
    }

    /// The weights of generalised least squares, were a cluster's variances all at their mean.
    fn precision_weights(&self, variances: &[Lanes<S>], at: Components) -> Column<S> {
        self.scatter(&self.clusters.summarise(&self.gather(variances), |sum, count| {
            1.0 / (count * at.between + at.within + self.rho * sum + (1.0 - self.rho) * sum / count)
        }))
    }

    /// Those of the forms, which are free of rho, tau2 and omega2.
    fn constant_weights(&self, variances: &[Lanes<S>]) -> Result<Column<S>> {
        if self.weighting == Weighting::Size {
            return self.size_weights();
        }
        Ok(self.scatter(&self.clusters.summarise(&self.gather(variances), |sum, _| 1.0 / sum)))
    }

    pub fn pool(&self, at: Components) -> Result<Pooled<S>> {
        let (analysis, total) = (self.analysis(), self.sample.table.splat(at.total()));
        let pooled = match self.weighting {
            Weighting::Size => analysis.pool_with(Weights::Constant(&self.size_weights()?), total),
            _ => analysis.pool_with(Weights::Of(&|v| self.precision_weights(v, at)), total),
        };
        analysis.explain(pooled.coefficients[0], false)?;
        Ok(pooled)
    }

    /// The moment equations of the working values that this total variance gives.
    fn forms_at(&self, total: f64) -> Result<Forms> {
        let working = self.pool(Components { between: total, within: 0.0 })?.working;
        let regression = self.sample.design.regression(self.constant_weights(&working.variances)?);
        let coefficients = regression.coefficients(&working.effects);
        let pooled = Pooled { working, regression: Rc::new(regression), coefficients };
        Ok(Forms::new(block_fit(&pooled, 0, &self.clusters, self.rho)))
    }

    /// The equations whose solution gives back the working values that they were built on.
    pub fn equations(&self) -> Result<MomentEquations> {
        let mut latest = MomentEquations::new(self.forms_at(0.0)?)?;
        let first = checked(latest.estimate().total())?;
        if self.sample.linearisation.is_none() || first == 0.0 {
            return Ok(latest);
        }
        let (unit, tolerance) = (first + latest.forms.fit.variances.min(), self.precision.root());
        let search = Search { start: first / unit, slope: 1.0, limits: [0.0, 1e6], tolerance };
        checked(search.solve(|x| match self.forms_at(x * unit).and_then(MomentEquations::new) {
            Ok(next) => {
                latest = next;
                x - latest.estimate().total() / unit
            }
            Err(_) => f64::NAN,
        }))?;
        Ok(latest)
    }

    /// The test that the variance between the clusters is `tau2`, with none within them.
    pub fn test(&self, tau2: f64) -> Result<Outcome<S>> {
        let (table, forms) = (self.sample.table, self.forms_at(tau2)?);
        let null = Components { between: tau2, within: 0.0 };
        // The forms' weights were scaled to add up to 1.
        let variances = self.scatter(&forms.fit.variances);
        let scale = self.gather(&self.constant_weights(&variances)?).sum();
        Ok(Outcome {
            statistic: table.splat(forms.statistic(Level::Total) * scale),
            tails: forms.exact_tails(table.simd, null, self.precision),
            reference: Reference::Exact { series: self.sample.df[0] == 1.0 },
        })
    }

    /// I^2 in percent and H^2, for both variances together.
    pub fn relative_heterogeneity(&self, pooled: &Pooled<S>, at: Components) -> [Lanes<S>; 2] {
        let working = self.sample.linearised(pooled.working.clone());
        Analysis::new(&working, self.precision)
            .relative_heterogeneity(working.table.splat(at.total()))
    }
}

/// The fit in one `lane`, in plain numbers.
pub fn block_fit<S: Simd>(
    pooled: &Pooled<S>,
    lane: usize,
    clusters: &Rc<Clusters>,
    rho: f64,
) -> BlockFit {
    let Pooled { working, regression, .. } = pooled;
    let (table, size) = (regression.table, regression.basis.len());
    let gather = |column: &[Lanes<S>]| clusters.gather(|study| table.study(column, study)[lane]);
    let weights = gather(&regression.weights);
    let basis: Vec<Vector> = regression.basis.iter().map(|column| gather(column)).collect();
    let root = weights.sum().sqrt();
    BlockFit {
        clusters: clusters.clone(),
        rho,
        weights: &weights / weights.sum(),
        variances: gather(&working.variances),
        residuals: gather(&regression.residuals(table, &working.effects)),
        basis: Dense::from_columns(&basis) * root,
        transform: Dense::from_fn(size, size, |i, j| regression.transform[[i, j]][lane] * root),
    }
}
