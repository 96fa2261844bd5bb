//! The scores of Q_SW for odds ratios without moderators: each log odds ratio, with 1/2 added to
//! every cell, less its mean given the table's margins at the Mantel-Haenszel odds ratio.

use super::conditional::{Conditional, JointMoments};
use super::hypergeometric::{Cells, fitted_count, for_each, shifted};
use super::two_by_two::Tables;
use crate::distributions::moments::EffectMoments;
use crate::numerics::elementary::ln_normal;
use crate::numerics::lanes::*;
use crate::numerics::regression::Design;
use crate::numerics::table::Column;
use std::array;

/// All moments are 0 in the lanes where the tables are not `comparable`.
#[simd]
pub fn halved_scores<S: Simd>(_: S, tables: &Tables<S>, comparable: Mask<S>) -> Conditional<S> {
    let table = tables.table;
    let common = mantel_haenszel(tables).only_if(comparable, f64::NAN);
    let (known, mut columns) = (!common.is_nan(), array::from_fn(|_| table.zeros()));
    let [breslow_day] = table.sum(
        #[inline(always)]
        |i| {
            let (cells, odds_ratio) = (tables.row(i), common.only_if(known, 1.0));
            let excess = cells[0] - fitted_count(cells, odds_ratio);
            let values = conditional(odds_ratio, cells, excess);
            for (column, value) in columns.iter_mut().zip(values) {
                column[i] = value.only_if(known, 0.0);
            }
            [breslow_day_term(cells, excess).only_if(known, 0.0)]
        },
    );
    let [scores, m2, m3, m4, m6, joint @ ..]: [Column<S>; 10] = columns;
    let [fit_variance, fit_skew, covariance, square_with_fit, square_with_square] = joint;
    Conditional {
        design: Design::mean(table),
        scores,
        moments: EffectMoments { m2, m3, m4, m6 },
        joint: JointMoments {
            fit_variance,
            fit_skew,
            covariance,
            square_with_fit,
            square_with_square,
        },
        classical_statistic: Some(breslow_day),
    }
}

/// The Mantel-Haenszel odds ratio. It is NaN where it would be 0 or infinite: every table is then
/// at the same end of its range, and the data say nothing about heterogeneity.
#[inline(always)]
fn mantel_haenszel<S: Simd>(tables: &Tables<S>) -> Lanes<S> {
    let [top, bottom] = tables.table.sum(|i| {
        let [a, b, c, d] = tables.row(i);
        let share = 1.0 / (a + b + c + d);
        [a * d * share, b * c * share]
    });
    (top / bottom).only_if((top * bottom).simd_gt(0.0), f64::NAN)
}

/// The observed score s; its moments of orders 2, 3, 4 and 6; and with x the treatment count less
/// its mean, the fields of [`JointMoments`] in order. `excess` is the count less the fitted one.
#[simd]
fn conditional<S: Simd>(odds_ratio: Lanes<S>, cells: Cells<S>, excess: Lanes<S>) -> [Lanes<S>; 10] {
    // Sums are taken about the table nearest the fitted one, so centring them cancels little.
    let start = shifted(cells, (0.5 - excess).floor());
    let padded @ [a, b, c, d] = [start[0] + 0.5, start[1] + 0.5, start[2] + 0.5, start[3] + 0.5];
    let origin = b * c / (a * d);
    let (mut mass, mut sums) = (origin.constant(1.0), [origin.constant(0.0); 13]);
    for_each(
        start,
        odds_ratio,
        #[inline(always)]
        |x, weight| {
            let s = log_ratio(padded, origin, x);
            let (ss, xx) = (s * s, x * x);
            let (of_s, of_ss, of_x) = (weight * s, weight * ss, weight * x);
            let of_cube = of_ss * s;
            let pairs = [
                (weight, s),
                (of_s, s),
                (of_s, ss),
                (of_ss, ss),
                (of_cube, ss),
                (of_cube, ss * s),
                (weight, x),
                (of_x, x),
                (of_x, xx),
                (of_s, x),
                (of_s, xx),
                (of_ss, x),
                (of_ss, xx),
            ];
            for (sum, (left, right)) in sums.iter_mut().zip(pairs) {
                *sum = left.mul_add(right, *sum);
            }
            mass += weight;
        },
    );
    let share = 1.0 / mass;
    sums.iter_mut().for_each(|sum| *sum *= share);
    let [s, s2, s3, s4, s5, s6, x, x2, x3, sx, sxx, ssx, ssxx] = sums;
    let [_, m2, m3, m4, _, m6] = central([s, s2, s3, s4, s5, s6]);
    let [_, variance, skew] = central([x, x2, x3]);
    // The means of (s - E s)^2 times x and times x^2, before x is centred.
    let [by_count, by_square] = [ssx - s * (sx * 2.0 - s * x), ssxx - s * (sxx * 2.0 - s * x2)];
    let with_fit = by_count - m2 * x;
    let with_square = by_square - m2 * x2 - x * with_fit * 2.0;
    let observed = log_ratio(padded, origin, cells[0] - start[0]);
    [observed - s, m2, m3, m4, m6, variance, skew, sx - s * x, with_fit, with_square]
}

/// The log of `origin` times the odds ratio of the table with `more` events in the treatment arm.
#[inline(always)]
fn log_ratio<S: Simd>(cells: Cells<S>, origin: Lanes<S>, more: Lanes<S>) -> Lanes<S> {
    let [a, b, c, d] = shifted(cells, more);
    ln_normal(a * d * origin / (b * c)).unless(more.simd_eq(0.0), 0.0)
}

/// The central moments of orders 1 to N, from the raw ones.
#[inline(always)]
fn central<S: Simd, const N: usize>(mut moments: [Lanes<S>; N]) -> [Lanes<S>; N] {
    // Each pass turns one more factor x into x - mean.
    let mean = moments[0];
    for pass in 0..N {
        for order in (pass..N).rev() {
            let below = if order > 0 { moments[order - 1] } else { mean.constant(1.0) };
            moments[order] -= mean * below;
        }
    }
    moments
}

/// A table's share of the Breslow-Day statistic; 0 if its margins leave it no freedom.
#[inline(always)]
fn breslow_day_term<S: Simd>(cells: Cells<S>, excess: Lanes<S>) -> Lanes<S> {
    let free = (cells[0].min(cells[3]) + cells[1].min(cells[2])).simd_gt(0.0);
    let [a, b, c, d] = shifted(cells, -excess);
    (excess.square() * (1.0 / a + 1.0 / b + 1.0 / c + 1.0 / d)).only_if(free, 0.0)
}
