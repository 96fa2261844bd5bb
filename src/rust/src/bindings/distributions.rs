//! Routines for the distribution of Q and for general quadratic forms.

use super::boundary::{each, guarded, interruptible};
use super::values::{Record, columns};
use crate::distributions::eigenvalues::eigenvalues;
use crate::distributions::general_form::Term;
use crate::distributions::moments::{EffectMoments, Moments};
use crate::distributions::q_distribution::{Approximation, QDistribution};
use crate::distributions::series::{Control, Fault, Series};
use crate::distributions::unconditional::unconditional_moments;
use crate::error::checked;
use crate::measures::generator::Stream;

use crate::numerics::table::Table;
use crate::simulation::fingerprint::fingerprint;
use crate::with_simd;
use extendr_api::prelude::*;
use rand::SeedableRng;

/// Evaluates `$body`, a vector of numbers, on the [`QDistribution`] that an R list describes.
macro_rules! with_distribution {
    ($list:expr, $repeats:expr, $law:ident => $body:expr) => {
        guarded(|| {
            let record = Record::new(&$list);
            let (weights, variances) = (record.numbers("weights")?, record.numbers("vi")?);
            let tau2 = record.number("tau2")?;
            let method = Approximation::from_name(record.text("method")?)?;
            let values: Vec<f64> = interruptible(weights.len() as f64 * $repeats as f64, || {
                with_simd!(simd => {
                    let $law = QDistribution::new(simd, weights, variances, tau2, method)?;
                    $body
                })
            })?;
            Ok(list!(values = values))
        })
    };
}

#[extendr]
fn rs_log_probability(law: List, q: &[f64], lower: bool) -> List {
    with_distribution!(law, q.len(), law => each(q, |q| checked(law.ln_probability(*q, lower))))
}

#[extendr]
fn rs_log_density(law: List, x: &[f64]) -> List {
    with_distribution!(law, x.len(), law => each(x, |x| checked(law.ln_density(*x))))
}

#[extendr]
fn rs_quantile(law: List, log_p: &[f64], lower: bool) -> List {
    with_distribution!(law, 10 * log_p.len(), law => {
        each(log_p, |log_p| checked(law.quantile(*log_p, lower)))
    })
}

#[extendr]
fn rs_draw(law: List, count: f64, seed: &[f64]) -> List {
    let mut stream = Stream::seed_from_u64(fingerprint(0, seed.iter().copied()));
    with_distribution!(law, count, law => {
        each(0..count as usize, |_| checked(law.draw(&mut stream)))
    })
}

#[extendr]
fn rs_eigenvalues(law: List, k: f64) -> List {
    with_distribution!(law, k, law => each(eigenvalues(&law.form), checked))
}

/// The mean, the variance and the third raw moment of Q.
#[extendr]
fn rs_q_moments(weights: &[f64], m2: &[f64], m3: &[f64], m4: &[f64], m6: &[f64]) -> List {
    guarded(|| {
        let values = with_simd!(simd => {
            let table = Table::single(simd, weights.len());
            let load = |values: &[f64]| table.load(|i| values[i]);
            let [weights, m2, m3, m4, m6] = [weights, m2, m3, m4, m6].map(load);
            let moments = Moments::general(table, &weights, &EffectMoments { m2, m3, m4, m6 });
            [moments.mean[0], moments.variance()[0], moments.raw_third()[0]]
        });
        Ok(list!(values = each(values, checked)?))
    })
}

/// `conditional` holds five moments for each node.
#[extendr]
fn rs_unconditional_moments(nodes: &[f64], conditional: &[f64], tau: f64) -> List {
    guarded(|| {
        Ok(list!(values = unconditional_moments(nodes, conditional.as_chunks().0, tau).to_vec()))
    })
}

/// The tail, the density and CompQuadForm's fault code.
#[extendr]
fn rs_farebrother(q: &[f64], form: List, control: List) -> List {
    guarded(|| {
        let (form, options) = (Record::new(&form), Record::new(&control));
        let (lambda, h, delta) =
            (form.numbers("lambda")?, form.numbers("h")?, form.numbers("delta")?);
        let term = |i: usize| Term { weight: lambda[i], df: h[i], noncentrality: delta[i] };
        let terms: Vec<Term> = (0..lambda.len()).map(term).collect();
        let (max_terms, series_only) =
            (options.number("maxit")? as usize, options.number("series_only")? > 0.0);
        let control =
            Control { max_terms, eps: options.number("eps")?, mode: options.number("mode")? };
        let rows = interruptible(f64::INFINITY, || {
            let series = Series::new(&terms, control);
            each(q, |&x| {
                let value = with_simd!(simd => {
                    if series_only {
                        series.evaluate(simd, x)
                    } else {
                        series.evaluate_or_invert(simd, x)
                    }
                });
                Ok(match value {
                    Ok(value) => [value.upper, value.density, 0.0],
                    Err(Fault::Unconverged) => [f64::NAN, f64::NAN, 4.0],
                    Err(Fault::Rounding) => [f64::NAN, f64::NAN, 5.0],
                })
            })
        })?;
        Ok(columns(["upper", "density", "fault"], &rows))
    })
}

extendr_module! {
    mod distributions;
    fn rs_log_probability;
    fn rs_log_density;
    fn rs_quantile;
    fn rs_draw;
    fn rs_eigenvalues;
    fn rs_q_moments;
    fn rs_unconditional_moments;
    fn rs_farebrother;
}
