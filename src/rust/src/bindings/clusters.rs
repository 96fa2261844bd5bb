//! Routines for clustered effects, besides their whole fits. The studies have `cluster` and `rho`.

use super::analysis::test_result;
use super::boundary::{guarded, interruptible};
use super::studies::{read_studies, work};
use super::values::Record;
use crate::analysis::clustered::blocks::{BlockFit, Components};
use crate::analysis::clustered::{Clustered, block_fit};
use crate::distributions::tails::Precision;
use crate::error::checked;
use crate::measures::Weighting;
use crate::numerics::dense::{Vector, as_column, joined};
use crate::with_simd;
use extendr_api::prelude::*;

/// Evaluates `$body` on the [`Clustered`] analysis of an R list of studies, interruptibly.
macro_rules! with_clusters {
    ($list:expr, $clustered:ident => $body:expr) => {{
        let record = Record::new(&$list);
        let ((measure, studies), rho) = (read_studies(&record)?, record.number("rho")?);
        let weighting = Weighting::from_name(record.text("weighting")?)?;
        interruptible(50.0 * work(&studies), || {
            with_simd!(simd => {
                let $clustered = Clustered::new(measure, &studies.load(simd), weighting, rho, Precision::FULL)?;
                $body
            })
        })?
    }};
}

/// The test for heterogeneity, with the estimates of tau2 and omega2.
#[extendr]
fn rs_clustered_test(studies: List, tau2: f64) -> List {
    guarded(|| {
        let (figures, at, algorithm) = with_clusters!(studies, clustered => {
            let (outcome, at) = (clustered.test(tau2)?, clustered.equations()?.estimate());
            let p = checked(outcome.tails.upper()[0])?;
            let figures = [outcome.statistic[0], p, outcome.tails.ln_upper()[0]];
            Ok((figures, at, super::analysis::parameters(outcome.reference)))
        });
        test_result(figures, &[at.between, at.within], algorithm)
    })
}

/// In a fit at these variances: each effect's working values, weight, hat value and the variance of
/// its residual. And for each cluster that has weight, in the order of their numbers, its means.
#[extendr]
fn rs_clustered_working(studies: List, tau2: f64, omega2: f64) -> List {
    guarded(|| {
        let at = Components { between: tau2, within: omega2 };
        let ([yi, vi, weights], [hat, residual_vi], means) = with_clusters!(studies, clustered => {
            let (table, pooled) = (clustered.sample.table, clustered.pool(at)?);
            let fit = block_fit(&pooled, 0, &clustered.clusters, clustered.rho);
            let working = [&pooled.working.effects, &pooled.working.variances, &pooled.regression.weights]
                .map(|column| table.unload(column));
            let each = [fit.hat(), fit.residual_variances(at)].map(|x| fit.clusters.scatter(&x, table.k, 0.0));
            let means = cluster_means(&fit, &working[0], at);
            Ok((working, each, means))
        });
        let [mean_yi, mean_vi, residual, mean_residual_vi] = means;
        let means =
            list!(yi = mean_yi, vi = mean_vi, residual = residual, residual_vi = mean_residual_vi);
        Ok(list!(
            yi = yi,
            vi = vi,
            weights = weights,
            hat = hat,
            residual_vi = residual_vi,
            means = means
        ))
    })
}

/// The mean effects and their sampling variances; the mean residuals and their variances.
fn cluster_means(fit: &BlockFit, effects: &[f64], at: Components) -> [Vec<f64>; 4] {
    let effects = as_column(&fit.clusters.gather(|study| effects[study]));
    let means = fit.cluster_means(&joined(&[&effects, &as_column(&fit.residuals)]));
    let ([sampling, _], [_, residual]) =
        (fit.mean_variances(Components::default()), fit.mean_variances(at));
    [means.column(0).into(), sampling, means.column(1).into(), residual]
        .map(|x: Vector| x.data.into())
}

extendr_module! {
    mod clusters;
    fn rs_clustered_test;
    fn rs_clustered_working;
}
