//! Routines for whole fits.

use super::boundary::{describe, guarded, interruptible};
use super::studies::{analyse, read_model, read_studies, work};
use super::values::{Record, columns, or_na};
use crate::analysis::fit::{CONTRAST_FIELDS, FIT_FIELDS, Settings, WITHIN_FIELDS, fit_subsets};
use crate::analysis::hypothesis::Test;
use crate::analysis::inference::Inference;
use crate::distributions::fisher::{Criticals, t_critical};
use crate::error::{Result, checked};
use crate::with_simd;
use extendr_api::prelude::*;

/// Each study's working values, weight and hat value in a fit at `tau2`, and the variance of its
/// fitted value.
#[extendr]
fn rs_working(studies: List, tau2: f64) -> List {
    guarded(|| {
        let [yi, vi, weights, hat, fitted_vi] = analyse!(studies, 10.0, analysis, weighting => {
            let (table, pooled) = (analysis.sample.table, analysis.pool(weighting, analysis.sample.table.splat(tau2))?);
            let (working, fit) = (&pooled.working, &pooled.regression);
            let totals: Vec<_> = working.variances.iter().map(|variance| *variance + tau2).collect();
            let (hat, spread) = (fit.hat(table), fit.fitted_variances(table, &totals));
            Ok([&working.effects, &working.variances, &fit.weights, &hat, &spread].map(|column| table.unload(column)))
        });
        Ok(list!(yi = yi, vi = vi, weights = weights, hat = hat, fitted_vi = fitted_vi))
    })
}

/// The precision that constant `weights` give at `tau2`, as a share of the most that any could.
#[extendr]
fn rs_efficiency(studies: List, weights: &[f64], tau2: f64) -> List {
    guarded(|| {
        let value = analyse!(studies, 10.0, analysis, weighting => {
            Ok(analysis.efficiency(weighting, analysis.sample.table.load(|study| weights[study]), tau2)?[0])
        });
        Ok(list!(value = value))
    })
}

/// The multiplier of a t interval.
#[extendr]
fn rs_t_critical(alpha: f64, df: f64) -> List {
    guarded(|| Ok(list!(value = checked(with_simd!(simd => t_critical(simd, alpha, df)))?)))
}

/// Fits each run of `sizes` consecutive studies.
#[extendr]
fn rs_fit_groups(studies: List, sizes: &[f64], settings: List) -> List {
    let (sizes, starts) = runs(sizes);
    guarded(|| fit(&studies, &sizes, |group, study| starts[group] + study, &settings))
}

/// Fits the studies without each run of `sizes` consecutive ones in turn.
#[extendr]
fn rs_fit_leaving_out(studies: List, sizes: &[f64], settings: List) -> List {
    let (sizes, starts) = runs(sizes);
    let k: usize = sizes.iter().sum();
    let left: Vec<usize> = sizes.iter().map(|size| k - size).collect();
    let row_of = |run: usize, study: usize| study + sizes[run] * usize::from(study >= starts[run]);
    guarded(|| fit(&studies, &left, row_of, &settings))
}

/// Fits the first so many studies, for each of `sizes`.
#[extendr]
fn rs_fit_leading(studies: List, sizes: &[f64], settings: List) -> List {
    guarded(|| fit(&studies, &runs(sizes).0, |_, study| study, &settings))
}

/// The runs' sizes, and their first rows.
fn runs(sizes: &[f64]) -> (Vec<usize>, Vec<usize>) {
    let sizes: Vec<usize> = sizes.iter().map(|size| *size as usize).collect();
    let starts = sizes.iter().scan(0, |next, size| Some(std::mem::replace(next, *next + size)));
    (sizes.clone(), starts.collect())
}

fn fit(
    studies: &List,
    sizes: &[usize],
    row_of: impl Fn(usize, usize) -> usize + Sync,
    settings: &List,
) -> Result<List> {
    let (record, options) = (Record::new(studies), Record::new(settings));
    let (measure, studies) = read_studies(&record)?;
    let settings = Settings {
        measure,
        model: read_model(&options)?,
        test: Test::from_name(options.text("test")?)?,
        rho: record.number("rho").ok(),
        criticals: Criticals::new(options.number("alpha")?),
        contrasts: options.matrix("contrasts")?,
        joint: options.matrix("joint")?,
        full: options.number("full")? > 0.0,
    };
    let (threads, count) = (options.number("threads")? as usize, settings.contrasts.len());
    // A robust contrast has degrees of freedom of its own, which take a pass over the studies.
    let each = if settings.model.inference == Inference::Robust { studies.count() } else { 1 };
    let work = 50.0 * (work(&studies) + (count * each) as f64) * sizes.len() as f64;
    let fits =
        interruptible(work, || Ok(fit_subsets(&studies, sizes, &row_of, &settings, threads)))?;
    let (mut figures, mut contrasts, mut covariance) = (Vec::new(), Vec::new(), Vec::new());
    let (mut failed, mut errors, mut within, mut sole_sources) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (set, fit) in fits.into_iter().enumerate() {
        match fit {
            Ok(fit) => {
                figures.push(fit.figures);
                contrasts.extend(fit.contrasts);
                covariance.extend(fit.covariance);
                within.extend(fit.within);
                sole_sources.extend(
                    fit.sole_sources.iter().map(|x| or_na(x.map_or(f64::NAN, |x| x as f64 + 1.0))),
                );
            }
            Err(error) => {
                figures.push([f64::NAN; _]);
                contrasts.extend(std::iter::repeat_n([f64::NAN; _], count));
                within.extend(settings.rho.map(|_| [f64::NAN; _]));
                failed.push(set as f64 + 1.0);
                errors.push(describe(&error));
            }
        }
    }
    Ok(list!(
        fits = columns(FIT_FIELDS, &figures),
        contrasts = columns(CONTRAST_FIELDS, &contrasts),
        within = columns(WITHIN_FIELDS, &within),
        covariance = covariance,
        sole_sources = sole_sources,
        failed = failed,
        errors = List::from_values(errors)
    ))
}

extendr_module! {
    mod fits;
    fn rs_working;
    fn rs_efficiency;
    fn rs_t_critical;
    fn rs_fit_groups;
    fn rs_fit_leaving_out;
    fn rs_fit_leading;
}
