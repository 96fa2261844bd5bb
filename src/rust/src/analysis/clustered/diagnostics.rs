//! What a fit implies for each effect's residual, and for each cluster's weighted mean.

use super::blocks::{BlockFit, Components};
use crate::numerics::dense::{Dense, Vector, as_column, scale_rows};

impl BlockFit {
    /// Each effect's share in its own fitted value.
    pub fn hat(&self) -> Vector {
        self.basis.map(|x| x * x).column_sum().component_mul(&self.weights)
    }

    pub fn residual_variances(&self, at: Components) -> Vector {
        let covariance = self.covariance(at);
        let half = self.propagate(&covariance).1;
        covariance.variances() - self.basis.component_mul(&half).column_sum() * 2.0
    }

    /// A row for each cluster, of the weighted means of `columns`.
    pub fn cluster_means(&self, columns: &Dense) -> Dense {
        let (ranges, terms) = (&self.clusters.ranges, scale_rows(&self.shares(), columns));
        Dense::from_fn(ranges.len(), terms.ncols(), |cluster, j| {
            terms.view_range(ranges[cluster].clone(), j).sum()
        })
    }

    /// The variance of each cluster's mean effect, and that of its mean residual.
    pub fn mean_variances(&self, at: Components) -> [Vector; 2] {
        let covariance = self.covariance(at);
        let own = self.cluster_means(&covariance.times(&as_column(&self.shares()))).column_sum();
        let half = self.cluster_means(&self.propagate(&covariance).1);
        let fitted = self.cluster_means(&self.basis).component_mul(&half).column_sum() * 2.0;
        [own.clone(), own - fitted]
    }
}
