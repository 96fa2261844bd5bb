//! The estimate of tau2 under any weighting, and the studies as its interval must see them.

use super::Analysis;
use super::estimators::Estimator;
use super::hypothesis::{Hypothesis, Test};
use crate::error::Result;
use crate::measures::Weighting;
use crate::measures::sample::Sample;
use crate::numerics::lane_roots::LaneSearch;
use crate::numerics::lanes::*;
use crate::numerics::roots::Search;

pub struct Heterogeneity<'a, S: Simd> {
    pub analysis: &'a Analysis<'a, S>,
    /// The working values at `tau2`, if the estimate comes from those.
    working: Option<Sample<S>>,
    /// The weighting's test, if it allows for more than the normal theory of those values does.
    own_test: Option<Test>,
    pub tau2: Lanes<S>,
}

impl<'a, S: Simd> Heterogeneity<'a, S> {
    /// Without an estimator, tau2 is 0: the model of a common effect.
    pub fn new(
        analysis: &'a Analysis<'a, S>,
        weighting: Weighting,
        estimator: Option<Estimator>,
    ) -> Result<Self> {
        let (sample, zero) = (analysis.sample, analysis.sample.table.splat(0.0));
        let estimate = |analysis: &Analysis<S>| {
            estimator.map_or(Ok(zero), |estimator| analysis.estimate(sample.table.simd, estimator))
        };
        // Beside size weights, the inverse-variance estimators are the conventional ones.
        let conventional =
            weighting == Weighting::Size && estimator.is_some_and(Estimator::inverts_variances);
        if conventional || !sample.has_working_scores() {
            let own_test = sample.moderation.as_ref().map(|_| Test::Moderated);
            return Ok(Self { analysis, working: None, own_test, tau2: estimate(analysis)? });
        }
        // The working values depend on tau2, so the estimate is the tau2 that they give back.
        let round = |tau2: Lanes<S>| -> Result<(Sample<S>, Lanes<S>)> {
            let pooled = analysis.pool(weighting, tau2.max(0.0))?;
            let working = sample.linearised(pooled.working);
            let tau2 = estimate(&Analysis::new(&working, analysis.precision))?;
            Ok((working, tau2.unless(pooled.coefficients[0].is_nan(), f64::NAN)))
        };
        let mut latest = round(zero)?;
        let mut tau2 = latest.1;
        if tau2.simd_gt(0.0).any_true() {
            let scale = tau2 + sample.least_variance(sample.table.simd);
            let tolerance = scale * (10.0 * analysis.precision.root());
            let search = LaneSearch { start: tau2, slope: zero + 1.0, reach: tau2, tolerance };
            tau2 = search.solve(|tau2| match round(tau2) {
                Ok(next) => {
                    latest = next;
                    tau2 - latest.1
                }
                Err(_) => zero + f64::NAN,
            });
        }
        let own_test =
            Some(if weighting == Weighting::Size { Test::Adjusted } else { Test::Score });
        Ok(Self {
            analysis,
            working: Some(latest.0),
            own_test,
            tau2: tau2.unless(tau2.simd_lt(0.0), 0.0),
        })
    }

    /// Calls `use_it` with the analysis from which the estimate came.
    pub fn with_source<T>(&self, use_it: impl FnOnce(&Analysis<S>) -> T) -> T {
        match &self.working {
            Some(working) => use_it(&Analysis::new(working, self.analysis.precision)),
            None => use_it(self.analysis),
        }
    }

    /// The p-value that the interval inverts: by normal theory, or by the weighting's own test if
    /// that is nearer 1/2. So a value of tau2 is excluded only if both exclude it.
    #[simd]
    pub fn p_value(&self, simd: S, tau2: f64, estimator: Estimator) -> Result<Lanes<S>> {
        let p = self.with_source(|source| -> Result<_> {
            let p = source.tails_at(Lanes::splat(simd, tau2), estimator)?.upper();
            Ok(p.unless(source.is_silent_on_tau2(estimator)?, 0.5))
        })?;
        let Some(test) = self.own_test else { return Ok(p) };
        let own = Hypothesis::new(self.analysis, tau2).test(test)?.tails.upper();
        Ok((p + own).is_nan().select(p, own.max(p.min(0.5)).min(p.max(0.5))))
    }

    /// The interval that misses with probability `alpha`.
    #[simd]
    pub fn interval(&self, simd: S, estimator: Estimator, alpha: f64) -> Result<[Lanes<S>; 2]> {
        let [lower, upper] = self.with_source(|source| source.interval(simd, estimator, alpha))?;
        let bounded = upper.simd_lt(f64::INFINITY);
        let Some(test) = self.own_test.filter(|_| bounded.any_true()) else {
            return Ok([lower, upper]);
        };
        let (zero, offset) = (lower.constant(0.0), self.analysis.sample.least_variance(simd));
        let target = (0.5 * alpha).ln() - (-0.5 * alpha).ln_1p();
        let mut lower = lower;
        if lower.simd_gt(0.0).any_true() {
            lower = lower.unless(self.odds(zero, test).simd_ge(target), 0.0);
            lower = self.widen([lower, zero], offset, test, target);
        }
        let upper = upper.only_if(bounded, 0.0);
        let farthest = ((upper + offset) * 1e12).only_if(bounded, 0.0);
        let upper = self.widen([upper, farthest], offset, test, -target);
        Ok([lower, upper.only_if(bounded, f64::INFINITY)])
    }

    /// The log odds of a test's p-value.
    #[simd]
    fn odds(&self, tau2: Lanes<S>, test: Test) -> Lanes<S> {
        match Hypothesis::at(self.analysis, tau2).test(test) {
            Ok(outcome) => -outcome.tails.ln_odds(),
            Err(_) => tau2.constant(f64::NAN),
        }
    }

    /// Moves a `limit` toward `farthest` until the test's log odds reach `target`. It stays where
    /// it is if the test asks for no more.
    fn widen(
        &self,
        [limit, farthest]: [Lanes<S>; 2],
        offset: Lanes<S>,
        test: Test,
        target: f64,
    ) -> Lanes<S> {
        let table = self.analysis.sample.table;
        let place = |tau2: Lanes<S>, lane: usize| (tau2[lane] / offset[lane]).ln_1p().max(0.0);
        let tau2 = |x: Lanes<S>| table.each(|lane| offset[lane] * x[lane].exp_m1());
        let search_of = |lane| {
            let (start, end) = (place(limit, lane), place(farthest, lane));
            Search { start, slope: 2.0, limits: [start.min(end), start.max(end)], tolerance: 1e-10 }
        };
        let [root, _] =
            Search::solve_each(table, &search_of, &|x| self.odds(tau2(x), test) - target);
        let stays = |lane: usize| root[lane] == place(limit, lane) || root[lane].is_nan();
        let moved = tau2(root);
        table.each(|lane| if stays(lane) { limit[lane] } else { moved[lane] })
    }

    /// The estimate, or the reason why there is none.
    pub fn checked(&self, estimator: Estimator) -> Result<Lanes<S>> {
        self.with_source(|source| source.explain(self.tau2, estimator.inverts_variances()))
    }

    /// The estimate's standard error, as metafor defines it.
    #[simd]
    pub fn standard_error(&self, simd: S, estimator: Estimator) -> Result<Lanes<S>> {
        let known = self.analysis.sample.df.simd_gt(0.0);
        if known.all_false() {
            return Ok(Lanes::splat(simd, f64::NAN));
        }
        let se = self.with_source(|source| source.standard_error(self.tau2, estimator))?;
        Ok(se.only_if(known, f64::NAN))
    }
}
