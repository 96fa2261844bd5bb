//! A whole analysis, of one set of studies or of many.

use super::Analysis;
use super::clustered::Clustered;
use super::clustered::blocks::Components;
use super::heterogeneity::Heterogeneity;
use super::hypothesis::{Hypothesis, Test};
use super::inference::{Fitted, Inference, Specification};
use super::integration::Depth;
use crate::distributions::fisher::Criticals;
use crate::distributions::tails::Precision;
use crate::error::{Error, Result, checked};
use crate::measures::data::{Data, Studies};
use crate::measures::{Measure, Weighting};
use crate::numerics::interrupt;
use crate::numerics::lanes::*;
use crate::numerics::pool::map_indices;
use crate::with_simd;

pub struct Settings<'a> {
    pub measure: Measure,
    pub model: Specification,
    pub test: Test,
    /// The correlation of errors within a cluster, if there are clusters.
    pub rho: Option<f64>,
    pub criticals: Criticals,
    /// The combinations of the coefficients to report, and those to test together.
    pub contrasts: Vec<&'a [f64]>,
    pub joint: Vec<&'a [f64]>,
    /// Whether to give their prediction intervals, and the coefficients' covariance.
    pub full: bool,
}

/// The names of the numbers in a [`Fit`], which are metafor's where it has them.
pub const FIT_FIELDS: [&str; 12] =
    ["tau2", "se.tau2", "tau2.lb", "tau2.ub", "I2", "H2", "QE", "QEp", "ddf", "QM", "QMp", "QMddf"];
pub const WITHIN_FIELDS: [&str; 4] = ["omega2", "se.omega2", "omega2.lb", "omega2.ub"];
pub const CONTRAST_FIELDS: [&str; 8] =
    ["beta", "se", "ci.lb", "ci.ub", "pval", "pi.lb", "pi.ub", "df"];

pub struct Fit {
    pub figures: [f64; FIT_FIELDS.len()],
    /// With clusters.
    pub within: Option<[f64; WITHIN_FIELDS.len()]>,
    pub contrasts: Vec<[f64; CONTRAST_FIELDS.len()]>,
    pub covariance: Vec<f64>,
    /// In a full robust fit, for each contrast: a study of the cluster that alone informs it.
    pub sole_sources: Vec<Option<usize>>,
}

/// Fits subsets of the studies. Subset `set` has `sizes[set]` studies, more than there are
/// coefficients, of which number `i` is in row `row_of(set, i)`. An error names a study by that row.
pub fn fit_subsets(
    studies: &Studies,
    sizes: &[usize],
    row_of: &(dyn Fn(usize, usize) -> usize + Sync),
    settings: &Settings,
    threads: usize,
) -> Vec<Result<Fit>> {
    map_indices(sizes.len(), threads, |set| {
        if interrupt::requested() {
            return Err(Error::Interrupted);
        }
        let result = with_simd!(simd => {
            let data = studies.load_subset(simd, sizes[set], |study| row_of(set, study));
            match settings.rho {
                Some(rho) => fit_clustered(&data, rho, settings),
                None => fit_independent(&data, settings),
            }
        });
        result.map_err(|error| match error {
            Error::ZeroVariance { study } => Error::ZeroVariance { study: row_of(set, study) },
            other => other,
        })
    })
}

fn fit_independent<S: Simd>(data: &Data<S>, settings: &Settings) -> Result<Fit> {
    let (model, alpha) = (settings.model, settings.criticals.alpha);
    let sample = settings.measure.sample(data, model.weighting)?;
    let analysis = Analysis::new(&sample, Precision::FULL);
    let heterogeneity = Heterogeneity::new(&analysis, model.weighting, model.estimator)?;
    let [tau2, tau2_se, tau2_lb, tau2_ub, i2, h2] = describe(&heterogeneity, model, alpha)?;
    let (outcome, q_p) = Hypothesis::new(&analysis, 0.0).checked_test(settings.test)?;
    let fitted =
        Fitted::new(data.table.simd, &heterogeneity, model, Depth { alpha, p_values: true })?;
    let spread = [tau2, tau2_se, tau2_lb, tau2_ub, i2, h2, outcome.statistic[0], q_p];
    complete(&analysis, &fitted, spread, settings)
}

fn fit_clustered<S: Simd>(data: &Data<S>, rho: f64, settings: &Settings) -> Result<Fit> {
    let (model, alpha) = (settings.model, settings.criticals.alpha);
    let clustered = Clustered::new(settings.measure, data, model.weighting, rho, Precision::FULL)?;
    let (mut at, mut errors, mut limits) =
        (Components::default(), [f64::NAN; 2], [[f64::NAN; 2]; 2]);
    if model.estimator.is_some() {
        let equations = clustered.equations()?;
        at = equations.estimate();
        (errors, limits) = (equations.standard_errors(at), equations.intervals(at, alpha));
        checked(limits[0][0] + limits[0][1])?;
    }
    let (outcome, fitted) =
        (clustered.test(0.0)?, Fitted::clustered(&clustered, at, model.inference)?);
    let [i2, h2] = match model.estimator {
        Some(_) => clustered.relative_heterogeneity(&fitted.pooled, at),
        None => [f64::NAN; 2],
    };
    let (q, q_p) = (outcome.statistic[0], checked(outcome.tails.upper()[0])?);
    let spread = [at.between, errors[0], limits[0][0], limits[0][1], i2, h2, q, q_p];
    let within = Some([at.within, errors[1], limits[1][0], limits[1][1]]);
    Ok(Fit { within, ..complete(&clustered.analysis(), &fitted, spread, settings)? })
}

/// Adds the coefficients to the figures of heterogeneity, which are the first of `FIT_FIELDS`.
fn complete<S: Simd>(
    analysis: &Analysis<S>,
    fitted: &Fitted<S>,
    [tau2, tau2_se, tau2_lb, tau2_ub, i2, h2, q, q_p]: [f64; 8],
    settings: &Settings,
) -> Result<Fit> {
    let simd = analysis.sample.table.simd;
    let load = |row: &&[f64]| row.iter().map(|x| Lanes::splat(simd, *x)).collect::<Vec<_>>();
    let rows = settings.contrasts.iter().take_while(|_| !interrupt::requested());
    let contrasts = rows.map(|row| report(analysis, fitted, &load(row), settings));
    let joint: Vec<_> = settings.joint.iter().map(load).collect();
    let [qm, qm_p, qm_df] = match joint.iter().map(Vec::as_slice).collect::<Vec<_>>().as_slice() {
        [] => [f64::NAN; 3],
        rows => fitted.joint_test(simd, rows).map(|x| x[0]),
    };
    let covariance = &fitted.estimates.covariance;
    let kept = (0..covariance.size).filter(|_| settings.full);
    let robust = fitted.robust.iter().filter(|_| settings.full);
    Ok(Fit {
        figures: [tau2, tau2_se, tau2_lb, tau2_ub, i2, h2, q, q_p, fitted.df[0], qm, qm_p, qm_df],
        within: None,
        contrasts: contrasts.collect::<Result<_>>()?,
        covariance: kept.flat_map(|row| covariance.row(row).iter().map(|x| x[0])).collect(),
        sole_sources: robust
            .flat_map(|x| settings.contrasts.iter().map(|row| x.sole_source(row)))
            .collect(),
    })
}

/// tau2, its standard error and limits, I^2 and H^2.
fn describe<S: Simd>(
    heterogeneity: &Heterogeneity<S>,
    model: Specification,
    alpha: f64,
) -> Result<[f64; 6]> {
    let Some(estimator) = model.estimator else {
        let [i2, h2] = heterogeneity.with_source(|source| source.relative_q());
        return Ok([0.0, f64::NAN, f64::NAN, f64::NAN, i2, h2]);
    };
    let [tau2, se] = heterogeneity.with_se(estimator)?;
    let [lower, upper] = heterogeneity.interval(estimator, alpha)?;
    let [i2, h2] = heterogeneity.with_source(|source| source.relative_heterogeneity(tau2));
    Ok([tau2, se, lower, upper, i2, h2])
}

fn report<S: Simd>(
    analysis: &Analysis<S>,
    fitted: &Fitted<S>,
    row: &[Lanes<S>],
    settings: &Settings,
) -> Result<[f64; CONTRAST_FIELDS.len()]> {
    let (table, df, model) = (analysis.sample.table, analysis.sample.df[0], settings.model);
    let contrast = fitted.contrast(row, false);
    let [lower, upper] = contrast.limits(table.simd, &settings.criticals).map(|x| x[0]);
    let p = contrast.p_value(table.splat(0.0))[0];
    if df >= 0.0 {
        let inverts =
            model.weighting != Weighting::Size || model.inference == Inference::KnappHartung;
        // A robust test may have no degrees of freedom, which leaves the estimate as it is.
        let untested = contrast.df[0].is_nan();
        analysis
            .explain(if untested { contrast.estimate[0] } else { upper - lower + p }, inverts)?;
    }
    let [pi_lb, pi_ub] = match settings.full && model.estimator.is_some() && df > 0.0 {
        true => fitted.contrast(row, true).limits(table.simd, &settings.criticals).map(|x| x[0]),
        false => [f64::NAN; 2],
    };
    Ok([contrast.estimate[0], contrast.se[0], lower, upper, p, pi_lb, pi_ub, contrast.df[0]])
}
