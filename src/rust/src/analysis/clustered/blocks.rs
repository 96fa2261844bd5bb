//! Clusters, and a weighted fit whose covariance has a block for each.

use crate::numerics::dense::{Dense, Vector, scale_rows};
use std::ops::Range;
use std::rc::Rc;

/// The effects that count, cluster by cluster. Every vector in this module is in that order.
pub struct Clusters {
    /// Each effect's number among the studies.
    pub studies: Vec<usize>,
    pub ranges: Vec<Range<usize>>,
}

impl Clusters {
    /// In the order of their labels.
    pub fn new(mut studies: Vec<usize>, label_of: impl Fn(usize) -> f64) -> Self {
        studies.sort_by(|a, b| label_of(*a).total_cmp(&label_of(*b)));
        let mut end = 0;
        let runs = studies.chunk_by(|a, b| label_of(*a) == label_of(*b));
        let ranges = runs.map(|run| {
            end += run.len();
            end - run.len()..end
        });
        Self { ranges: ranges.collect(), studies }
    }

    pub fn gather(&self, value_of: impl Fn(usize) -> f64) -> Vector {
        Vector::from_iterator(self.studies.len(), self.studies.iter().map(|i| value_of(*i)))
    }

    /// A value for each of `k` studies, with `absent` for those that do not count.
    pub fn scatter(&self, values: &Vector, k: usize, absent: f64) -> Vec<f64> {
        let mut all = vec![absent; k];
        self.studies.iter().zip(values).for_each(|(study, value)| all[*study] = *value);
        all
    }

    /// For each effect, a function of its cluster's sum of `values` and of its number of effects.
    pub fn summarise(&self, values: &Vector, summary: impl Fn(f64, f64) -> f64) -> Vector {
        let mut result = values.clone();
        for range in &self.ranges {
            let members = &mut result.as_mut_slice()[range.clone()];
            members.fill(summary(members.iter().sum(), range.len() as f64));
        }
        result
    }

    /// Adds f f' `columns` to `sum`, for each cluster's part f of `factor`.
    pub fn add_outer(&self, factor: &[f64], columns: &Dense, sum: &mut Dense) {
        let rows = columns.nrows();
        for (column, sum) in
            columns.as_slice().chunks(rows).zip(sum.as_mut_slice().chunks_mut(rows))
        {
            for range in &self.ranges {
                let pull: f64 = range.clone().map(|i| factor[i] * column[i]).sum();
                range.clone().for_each(|i| sum[i] += pull * factor[i]);
            }
        }
    }
}

/// The variances of the true effects.
#[derive(Clone, Copy, Default)]
pub struct Components {
    /// tau2, between the clusters.
    pub between: f64,
    /// omega2, within them.
    pub within: f64,
}

impl Components {
    pub fn total(self) -> f64 {
        self.between + self.within
    }
}

/// Each cluster's block is diag(`diagonal`) + F F', for its rows F of `shared`.
pub struct Covariance<'a> {
    pub clusters: &'a Clusters,
    pub diagonal: Vector,
    /// The cluster's true effect, and the common part of its errors.
    pub shared: Dense,
}

impl<'a> Covariance<'a> {
    pub fn new(clusters: &'a Clusters, variances: &Vector, rho: f64, at: Components) -> Self {
        let diagonal = variances.map(|v| (1.0 - rho) * v + at.within);
        let loading = |i: usize, j| if j == 0 { at.between } else { rho * variances[i] }.sqrt();
        Self { clusters, diagonal, shared: Dense::from_fn(variances.len(), 2, loading) }
    }

    /// That of the effects times `factors`.
    pub fn scaled(self, factors: &Vector) -> Self {
        let diagonal = self.diagonal.zip_map(factors, |d, factor| d * factor * factor);
        Self { diagonal, shared: scale_rows(factors, &self.shared), ..self }
    }

    pub fn variances(&self) -> Vector {
        &self.diagonal + self.shared.map(|f| f * f).column_sum()
    }

    /// The same in a unit that keeps its powers in range, and that unit.
    pub fn normalised(self) -> (Self, f64) {
        let unit = self.variances().max().max(f64::MIN_POSITIVE);
        (Self { diagonal: self.diagonal / unit, shared: self.shared / unit.sqrt(), ..self }, unit)
    }

    pub fn times(&self, columns: &Dense) -> Dense {
        let mut product = scale_rows(&self.diagonal, columns);
        for factor in self.shared.as_slice().chunks(self.diagonal.len()) {
            self.clusters.add_outer(factor, columns, &mut product);
        }
        product
    }
}

/// A fit by weighted least squares to effects whose errors are correlated by `rho` in a cluster.
pub struct BlockFit {
    pub clusters: Rc<Clusters>,
    pub rho: f64,
    /// They add up to 1.
    pub weights: Vector,
    pub variances: Vector,
    pub residuals: Vector,
    /// B = X T, whose columns are orthonormal under the weights; and T.
    pub basis: Dense,
    pub transform: Dense,
}

impl BlockFit {
    pub fn covariance(&self, at: Components) -> Covariance<'_> {
        Covariance::new(&self.clusters, &self.variances, self.rho, at)
    }

    /// For effects with the covariance S: that of the fit's coordinates in the basis, C; and the H
    /// for which that of the residuals is S - B H' - H B'.
    pub fn propagate(&self, covariance: &Covariance) -> (Dense, Dense) {
        let weighted = scale_rows(&self.weights, &self.basis);
        let image = covariance.times(&weighted);
        let coordinates = weighted.tr_mul(&image);
        let half = image - &self.basis * &coordinates * 0.5;
        (coordinates, half)
    }

    /// The covariance of the coefficients, from that of the coordinates.
    pub fn in_coefficients(&self, coordinates: &Dense) -> Dense {
        &self.transform * coordinates * self.transform.transpose()
    }

    /// Each effect's share in its cluster's weight.
    pub fn shares(&self) -> Vector {
        self.weights.component_div(&self.clusters.summarise(&self.weights, |sum, _| sum))
    }
}
