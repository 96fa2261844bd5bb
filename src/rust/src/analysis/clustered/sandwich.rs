//! Cluster-robust covariances by CR2, with the degrees of freedom of Satterthwaite for one
//! combination of the coefficients and of HTZ for several (Tipton and Pustejovsky, 2015).
//!
//! The working model is the fitted one: tau2, omega2, and the variances with their correlation.

use super::adjustment::{Block, LEAST_REMAINDER};
use super::blocks::{BlockFit, Components, Covariance};
use crate::numerics::dense::{Dense, as_column, cross, joined, scale_rows};
use crate::numerics::interrupt;

/// The least that an effect's own working variance may be, as a share of its whole variance; and
/// that, of the largest. It keeps the model regular where a variance is zero.
const LEAST_VARIANCE: f64 = 1e-12;

pub struct Sandwich {
    fit: BlockFit,
    /// G = A W B, and S G for the working model S.
    adjusted: Dense,
    spread: Dense,
    /// H, as in [`BlockFit::propagate`].
    half: Dense,
    /// The combinations of the coordinates that one cluster alone informs, and each one's cluster.
    own_directions: Dense,
    owners: Vec<usize>,
}

impl Sandwich {
    /// None if the working model is too near singular.
    pub fn new(fit: BlockFit, at: Components) -> Option<Self> {
        let model = working_model(&fit, at);
        let (half, weighted) = (fit.propagate(&model).1, scale_rows(&fit.weights, &fit.basis));
        let mut adjusted = weighted.clone();
        let (mut own_directions, mut owners) = (Dense::zeros(weighted.ncols(), 0), Vec::new());
        for (cluster, range) in fit.clusters.ranges.iter().enumerate() {
            let [shared, basis, half, weighted] = [&model.shared, &fit.basis, &half, &weighted]
                .map(|matrix| matrix.rows_range(range.clone()).into());
            let diagonal = model.diagonal.rows_range(range.clone()).into();
            let block = Block { diagonal, shared, basis, half, weighted };
            let own = block.own_directions();
            let rows = block.adjusted(&own).filter(|_| !interrupt::requested())?;
            adjusted.rows_range_mut(range.clone()).copy_from(&rows);
            if !own.is_empty() {
                owners.extend(std::iter::repeat_n(cluster, own.ncols()));
                own_directions = joined(&[&own_directions, &own]);
            }
        }
        let spread = model.times(&adjusted);
        Some(Self { fit, adjusted, spread, half, own_directions, owners })
    }

    /// Of the coefficients.
    pub fn covariance(&self) -> Dense {
        let scores = self.by_cluster(&self.adjusted, self.fit.residuals.as_slice());
        self.fit.in_coefficients(&cross(&scores, &scores))
    }

    /// A row for each cluster, of its `columns` times its `values`.
    fn by_cluster(&self, columns: &Dense, values: &[f64]) -> Dense {
        let ranges = &self.fit.clusters.ranges;
        Dense::from_fn(ranges.len(), columns.ncols(), |cluster, j| {
            let column = &columns.as_slice()[j * values.len()..];
            ranges[cluster].clone().map(|i| column[i] * values[i]).sum()
        })
    }

    /// A study of a cluster without which a combination in the columns of `combinations` has no
    /// estimate. No residual shows that cluster's error in it, so it has no robust variance.
    pub fn sole_source(&self, combinations: &Dense) -> Option<usize> {
        let coordinates = self.fit.transform.tr_mul(combinations);
        let rests_on = |own: usize| {
            let direction = self.own_directions.column(own);
            coordinates.column_iter().any(|c| c.dot(&direction).abs() > LEAST_REMAINDER * c.norm())
        };
        let cluster = self.owners[(0..self.owners.len()).find(|own| rests_on(*own))?];
        Some(self.fit.clusters.studies[self.fit.clusters.ranges[cluster].start])
    }

    /// The degrees of freedom of the Wishart distribution that has the total variance of these
    /// combinations' estimated covariance, once that is scaled to have the identity for its mean.
    pub fn df(&self, combinations: &Dense) -> f64 {
        let (mut coordinates, count) =
            (self.fit.transform.tr_mul(combinations), combinations.ncols());
        coordinates.column_iter_mut().for_each(|mut column| column /= column.amax());
        let scores = self.scores(&coordinates);
        let mean =
            Dense::from_fn(count, count, |s, t| scores[s].own_covariances(&scores[t], self).sum());
        let root = mean.cholesky().filter(|_| self.sole_source(combinations).is_none());
        let Some(scaled) =
            root.and_then(|x| x.l().solve_lower_triangular(&coordinates.transpose()))
        else {
            return f64::NAN;
        };
        (count * (count + 1)) as f64 / self.total_variance(&self.scores(&scaled.transpose()))
    }

    fn scores(&self, coordinates: &Dense) -> Vec<Score> {
        let (adjusted, spread) = (&self.adjusted * coordinates, &self.spread * coordinates);
        let score = |s: usize| {
            let loadings = as_column(&adjusted.column(s).into());
            let [basis, half] =
                [&self.fit.basis, &self.half].map(|x| self.by_cluster(x, loadings.as_slice()));
            let (left, right) = (joined(&[&basis, &half]), -joined(&[&half, &basis]));
            Score { loadings, spread: spread.column(s).iter().copied().collect(), left, right }
        };
        (0..coordinates.ncols()).map(score).collect()
    }

    /// With P_ij the covariance of the scores of clusters i and j, the sum over both of
    /// tr(P_ij^2) + (tr P_ij)^2. Off the diagonal P has low rank, so no pair need be visited.
    fn total_variance(&self, scores: &[Score]) -> f64 {
        let clusters = self.fit.clusters.ranges.len();
        let (mut sum, [mut whole, mut fitted]) = (0.0, [0, 1].map(|_| Dense::zeros(clusters, 1)));
        for (s, first) in scores.iter().enumerate() {
            for (t, second) in
                scores[..=s].iter().enumerate().take_while(|_| !interrupt::requested())
            {
                let pairs = cross(&first.right, &second.left);
                let all = pairs.dot(&(pairs.transpose() + cross(&first.left, &second.right)));
                let (own, own_fitted) =
                    (first.own_covariances(second, self), first.fitted_part(second));
                let repeats = if s == t { 1.0 } else { 2.0 };
                sum += repeats * (all + own.norm_squared() - own_fitted.norm_squared());
                if s == t {
                    whole += own;
                    fitted += own_fitted;
                }
            }
        }
        sum + whole.norm_squared() - fitted.norm_squared()
    }
}

/// The clusters' terms g' e in the estimate of one combination.
struct Score {
    /// g, and S g.
    loadings: Dense,
    spread: Vec<f64>,
    /// A row for each cluster. The fit adds left_i . right_j to the covariance of two terms.
    left: Dense,
    right: Dense,
}

impl Score {
    fn fitted_part(&self, other: &Self) -> Dense {
        as_column(&self.left.component_mul(&other.right).column_sum())
    }

    /// The covariance of each cluster's term with its term in `other`.
    fn own_covariances(&self, other: &Self, sandwich: &Sandwich) -> Dense {
        sandwich.by_cluster(&self.loadings, &other.spread) + self.fitted_part(other)
    }
}

fn working_model(fit: &BlockFit, at: Components) -> Covariance<'_> {
    let mut model = fit.covariance(at).normalised().0;
    let least = model.variances().map(|whole| LEAST_VARIANCE * whole.max(LEAST_VARIANCE));
    model.diagonal = model.diagonal.sup(&least);
    model
}
