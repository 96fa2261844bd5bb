//! Confidence intervals for the between-study variance.

use super::Analysis;
use super::estimators::Estimator;
use super::p_value_curve::PValueCurve;
use crate::distributions::gamma::{chi_square_quantile, scaled_chi_square};
use crate::distributions::tails::Tails;
use crate::error::Result;
use crate::numerics::lanes::*;

impl<S: Simd> Analysis<'_, S> {
    /// The interval that misses with probability `alpha`: from Q_SW for the estimators that use
    /// it, and the Q-profile interval (Viechtbauer, 2007) for the others.
    #[simd]
    pub fn interval(&self, simd: S, estimator: Estimator, alpha: f64) -> Result<[Lanes<S>; 2]> {
        let (silent, tail) = (self.is_silent_on_tau2(estimator)?, 0.5 * alpha);
        let inverts = estimator.inverts_variances();
        let [lower, upper] = if silent.all_true() {
            [self.sample.df; 2]
        } else if inverts {
            [tail, 1.0 - tail].map(|upper| {
                let df = self.sample.df.max(1.0);
                let target = df.map_distinct(|df| chi_square_quantile(simd, upper, df));
                self.inverse_variance().tau2_with_q(target, self.precision)
            })
        } else {
            let curve = PValueCurve::new(self)?;
            [curve.tau2_at(simd, tail, 1.0 - tail), curve.tau2_at(simd, 1.0 - tail, tail)]
        };
        let (lower, upper) = (lower.unless(silent, 0.0), upper.unless(silent, f64::INFINITY));
        Ok([self.explain(lower, inverts)?, self.explain(upper, inverts)?])
    }

    /// The tails of the Q that the interval inverts, at `tau2`.
    #[simd]
    pub fn tails_at(&self, tau2: Lanes<S>, estimator: Estimator) -> Result<Tails<S>> {
        if !estimator.inverts_variances() {
            return Ok(PValueCurve::tails(self.constant_weights()?, tau2, self.precision));
        }
        let data = self.inverse_variance();
        let (q, df) = (data.profile(tau2 / data.unit).q, data.df.max(1.0));
        Ok(scaled_chi_square(q, df, df, self.precision))
    }

    /// Whether the data could have been no different, whatever tau2: so it is with one informative
    /// table, and for Q_SW with tables that are all at the same end of their range.
    #[inline(always)]
    pub fn is_silent_on_tau2(&self, estimator: Estimator) -> Result<Mask<S>> {
        let alone = self.sample.df.simd_lt(1.0);
        if self.sample.linearisation.is_none() || estimator.inverts_variances() {
            return Ok(alone);
        }
        Ok(alone | self.constant_weights()?.null_mean.simd_eq(0.0))
    }

    /// I^2 in percent and H^2 as metafor gives them for a common effect, from Cochran's Q.
    #[inline(always)]
    pub fn relative_q(&self) -> [Lanes<S>; 2] {
        let data = self.inverse_variance();
        let ratio = (data.q / data.df).only_if(data.df.simd_gt(0.0), f64::NAN);
        [((1.0 - 1.0 / ratio) * 100.0).unless(ratio.simd_lt(1.0), 0.0), ratio]
    }

    /// I^2 in percent, and H^2. NaN if a variance is zero.
    #[simd]
    pub fn relative_heterogeneity(&self, tau2: Lanes<S>) -> [Lanes<S>; 2] {
        let typical = self.inverse_variance().typical_variance();
        [100.0 / (1.0 + typical / tau2), 1.0 + tau2 / typical]
    }
}
