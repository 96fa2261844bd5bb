//! The weighted sum of squared residuals, and its parts between and within the clusters.
//!
//! With z = sqrt(w) e for the residuals e, each is |K z|^2 for a projection K. The covariance of
//! K z is a diagonal matrix changed by terms of low rank: two in each cluster, and 2 p in all. The
//! traces of its powers, and so the moments of the form, take time linear in the number of effects.

use super::blocks::{BlockFit, Components, Covariance};
use crate::distributions::m3::PowerGamma;
use crate::distributions::moments::Moments;
use crate::distributions::residual_form::ResidualForm;
use crate::distributions::tails::{Precision, Tails};
use crate::numerics::dense::{Dense, Vector, as_column, cross, joined, scale_rows};
use crate::numerics::lanes::*;
use crate::numerics::rank_one::rotate;
use crate::numerics::regression::Design;
use crate::numerics::table::Table;
use crate::with_simd;

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Total,
    /// Of the clusters' weighted mean residuals.
    Between,
    /// Of the residuals about those.
    Within,
}

/// The traces of a matrix, its square and its cube.
type Traces = [f64; 3];

pub struct Forms {
    pub fit: BlockFit,
    roots: Vector,
    /// In each cluster, the unit vector along sqrt(w).
    direction: Vector,
}

impl Forms {
    pub fn new(fit: BlockFit) -> Self {
        Self { roots: fit.weights.map(f64::sqrt), direction: fit.shares().map(f64::sqrt), fit }
    }

    /// K `columns`.
    fn project(&self, level: Level, columns: Dense) -> Dense {
        if level == Level::Total {
            return columns;
        }
        let mut along = Dense::zeros(columns.nrows(), columns.ncols());
        self.fit.clusters.add_outer(self.direction.as_slice(), &columns, &mut along);
        if level == Level::Between { along } else { columns - along }
    }

    /// K sqrt(W) `columns`.
    fn weigh(&self, level: Level, columns: &Dense) -> Dense {
        self.project(level, scale_rows(&self.roots, columns))
    }

    pub fn statistic(&self, level: Level) -> f64 {
        self.weigh(level, &as_column(&self.fit.residuals)).norm_squared()
    }

    /// The form's mean, for effects with this covariance.
    pub fn mean(&self, level: Level, covariance: Covariance) -> f64 {
        let half = self.weigh(level, &self.fit.propagate(&covariance).1);
        let blocks = covariance.scaled(&self.roots);
        let shared = self.project(level, blocks.shared.clone()).norm_squared();
        let fitted = 2.0 * self.weigh(level, &self.fit.basis).dot(&half);
        self.diagonal_traces(level, &blocks.diagonal)[0] + shared - fitted
    }

    /// The form's mean, and the second and third central moments of its ratio to that.
    pub fn moments(&self, level: Level, at: Components) -> [f64; 3] {
        let (covariance, unit) = self.fit.covariance(at).normalised();
        let basis = self.weigh(level, &self.fit.basis);
        let half = self.weigh(level, &self.fit.propagate(&covariance).1);
        let blocks = covariance.scaled(&self.roots);
        let (left, right) = (joined(&[&basis, &half]), -joined(&[&half, &basis]));
        let image = self.project(level, blocks.times(&left));
        let again = self.project(level, blocks.times(&image));
        let mut traces = self.block_traces(level, &blocks);
        add_update(&mut traces, [&left, &image, &again].map(|columns| cross(&right, columns)));
        // Rounding could leave the range that a normal form has.
        let second = (traces[1] / traces[0].powi(2)).clamp(1e-12, 1.0);
        let third = (traces[2] / traces[0].powi(3)).max(second * second).min(second.powf(1.5));
        [traces[0].max(0.0) * unit, 2.0 * second, 8.0 * third]
    }

    /// Of K S K.
    fn block_traces(&self, level: Level, blocks: &Covariance) -> Traces {
        let shared = self.project(level, blocks.shared.clone());
        let image = self.project(level, scale_rows(&blocks.diagonal, &shared));
        let mut traces = self.diagonal_traces(level, &blocks.diagonal);
        for range in &self.fit.clusters.ranges {
            let (f, g) = (shared.rows_range(range.clone()), image.rows_range(range.clone()));
            add_update(&mut traces, [f.tr_mul(&f), f.tr_mul(&g), g.tr_mul(&g)]);
        }
        traces
    }

    /// Of K diag(`diagonal`) K.
    fn diagonal_traces(&self, level: Level, diagonal: &Vector) -> Traces {
        let mut traces = [0.0; 3];
        for range in &self.fit.clusters.ranges {
            let sum = |weight: &dyn Fn(usize) -> f64| {
                [1, 2, 3]
                    .map(|n| range.clone().map(|i| weight(i) * diagonal[i].powi(n)).sum::<f64>())
            };
            let ([t1, t2, t3], [m1, m2, m3]) = (sum(&|_| 1.0), sum(&|i| self.direction[i].powi(2)));
            let own = match level {
                Level::Total => [t1, t2, t3],
                Level::Between => [m1, m1 * m1, m1.powi(3)],
                Level::Within if range.len() == 1 => [0.0; 3],
                Level::Within => {
                    [t1 - m1, t2 - 2.0 * m2 + m1 * m1, t3 - 3.0 * (m3 - m2 * m1) - m1.powi(3)]
                }
            };
            traces.iter_mut().zip(own).for_each(|(total, own)| *total += own);
        }
        traces
    }

    /// ln(p / (1 - p)) for the chance p that the form exceeds `statistic`: by M3, or else by M2.
    pub fn approximate_odds(&self, level: Level, statistic: f64, at: Components) -> f64 {
        let moments = self.moments(level, at);
        with_simd!(simd => {
            let [x, mean, second, third] =
                [statistic, moments[0], moments[1], moments[2]].map(|x| Lanes::splat(simd, x));
            let moments = Moments { mean, second, third };
            let three = PowerGamma::fit(simd, &moments, Precision::FULL).tails(x, Precision::FULL);
            let solved = !three.ln_tail[0].is_nan();
            -if solved { three } else { moments.two_moment_tails(x, Precision::FULL) }.ln_odds()[0]
        })
    }

    /// The exact tails of the total. Rotating each cluster to independence leaves a weighted
    /// regression of independent values.
    pub fn exact_tails<S: Simd>(&self, simd: S, at: Components, precision: Precision) -> Tails<S> {
        let (variances, basis, unit) = self.rotated(at);
        let table = Table::single(simd, variances.len());
        let columns = basis.column_iter().map(|column| table.load(|i| column[i])).collect();
        let regression = Design { table, columns: Some(columns) }.regression(table.load(|_| 1.0));
        let form =
            ResidualForm::new(table, &regression, &table.load(|i| variances[i]), table.splat(0.0));
        form.tails(table.splat(self.statistic(Level::Total) / unit), precision)
    }

    /// The variances and the basis after that rotation, and the unit of those variances.
    fn rotated(&self, at: Components) -> (Vector, Dense, f64) {
        let (blocks, unit) = self.fit.covariance(at).scaled(&self.roots).normalised();
        let (mut diagonal, size) = (blocks.diagonal, self.fit.basis.ncols());
        let mut columns = joined(&[&blocks.shared, &self.weigh(Level::Total, &self.fit.basis)]);
        for range in &self.fit.clusters.ranges {
            let mut carried = columns.rows_range(range.clone()).transpose();
            for factor in 0..2 {
                let update: Vec<f64> = carried.row(factor).iter().copied().collect();
                rotate(&mut diagonal.as_mut_slice()[range.clone()], &update, &mut carried);
            }
            columns.rows_range_mut(range.clone()).tr_copy_from(&carried);
        }
        (diagonal, columns.columns(2, size).into(), unit)
    }
}

/// From the traces of A to those of A + L R', given R' A^n L for n = 0, 1 and 2.
fn add_update(traces: &mut Traces, [plain, first, second]: [Dense; 3]) {
    let (square, turned) = (&plain * &plain, plain.transpose());
    traces[0] += plain.trace();
    traces[1] += 2.0 * first.trace() + square.trace();
    traces[2] += 3.0 * (second.trace() + first.dot(&turned)) + square.dot(&turned);
}
