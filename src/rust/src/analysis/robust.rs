//! Robust inference for each lane's analysis.

use super::clustered::block_fit;
use super::clustered::blocks::{Clusters, Components};
use super::clustered::sandwich::Sandwich;
use super::pooling::Pooled;
use crate::measures::sample::Sample;
use crate::numerics::dense::Dense;
use crate::numerics::lanes::*;
use crate::numerics::matrix::Matrix;
use std::rc::Rc;

/// One for a single analysis, and eight for a batch. None marks a failure.
pub struct Sandwiches(pub Vec<Option<Sandwich>>);

impl Sandwiches {
    /// Each study is a cluster of its own.
    pub fn independent<S: Simd>(sample: &Sample<S>, pooled: &Pooled<S>, tau2: Lanes<S>) -> Self {
        let sandwich = |lane: usize| {
            let clusters = Rc::new(Clusters::new(sample.counted(lane), |study| study as f64));
            let at = Components { between: tau2[lane], within: 0.0 };
            let sound = (tau2[lane] + pooled.coefficients[0][lane]).is_finite();
            sound.then(|| Sandwich::new(block_fit(pooled, lane, &clusters, 0.0), at))?
        };
        Self((0..sample.table.analyses()).map(sandwich).collect())
    }

    pub fn covariance<S: Simd>(&self, simd: S, size: usize) -> Matrix<S> {
        let unknown = || Dense::from_element(size, size, f64::NAN);
        let each = self.0.iter().map(|x| x.as_ref().map_or_else(unknown, Sandwich::covariance));
        Matrix::from_dense(simd, &each.collect::<Vec<_>>())
    }

    /// For the combinations in `rows` together. NaN where one cluster alone informs any of them.
    pub fn df<S: Simd>(&self, simd: S, rows: &[&[Lanes<S>]]) -> Lanes<S> {
        let df = |(lane, sandwich): (usize, &Option<Sandwich>)| {
            let combinations = Dense::from_fn(rows[0].len(), rows.len(), |i, j| rows[j][i][lane]);
            sandwich.as_ref().map_or(f64::NAN, |sandwich| sandwich.df(&combinations))
        };
        let each: Vec<f64> = self.0.iter().enumerate().map(df).collect();
        Lanes::from_fn(simd, |lane| each[lane % each.len()])
    }

    /// In a single analysis, a study of the cluster that alone informs a combination.
    pub fn sole_source(&self, row: &[f64]) -> Option<usize> {
        self.0[0].as_ref()?.sole_source(&Dense::from_column_slice(row.len(), 1, row))
    }
}
