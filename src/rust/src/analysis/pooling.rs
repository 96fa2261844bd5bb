//! The weighted fit to the working effects, at a given tau2.

use super::Analysis;
use crate::error::Result;
use crate::measures::Weighting;
use crate::measures::sample::Sample;
use crate::measures::working::{Linearisation, Working};
use crate::numerics::interrupt;
use crate::numerics::lane_roots::LaneSearch;
use crate::numerics::lanes::*;
use crate::numerics::regression::Regression;
use crate::numerics::table::{Column, Table};
use std::rc::Rc;

const MAX_STEPS: usize = 1000;

pub struct Pooled<S: Simd> {
    pub working: Working<S>,
    pub regression: Rc<Regression<S>>,
    /// NaN where the working values did not settle.
    pub coefficients: Vec<Lanes<S>>,
}

/// The weights that go with some working variances.
type Rule<'a, S> = &'a dyn Fn(&[Lanes<S>]) -> Column<S>;

pub enum Weights<'a, S: Simd> {
    Constant(&'a [Lanes<S>]),
    Of(Rule<'a, S>),
}

impl<S: Simd> Analysis<'_, S> {
    /// The precision of the coefficients under constant `weights`, as a share of that under the
    /// inverse-variance `weighting`. With several, the harmonic mean over orthogonal combinations.
    pub fn efficiency(
        &self,
        weighting: Weighting,
        weights: Column<S>,
        tau2: f64,
    ) -> Result<Lanes<S>> {
        let (table, design) = (self.sample.table, &self.sample.design);
        let best = self.pool(weighting, table.splat(tau2))?;
        let totals = table.column(|i| best.working.variances[i] + tau2);
        let spread = design.regression(weights).fitted_variances(table, &totals);
        Ok(design.size() as f64 / table.sum(|i| [best.regression.weights[i] * spread[i]])[0])
    }

    pub fn pool(&self, weighting: Weighting, tau2: Lanes<S>) -> Result<Pooled<S>> {
        let inverse = |variances: &[Lanes<S>]| inverses(self.sample.table, variances, tau2);
        Ok(match weighting {
            Weighting::Size => {
                self.pool_with(Weights::Constant(self.constant_weights()?.weights), tau2)
            }
            _ => self.pool_with(Weights::Of(&inverse), tau2),
        })
    }

    /// `tau2` is the variance of each true effect about its fitted value.
    pub fn pool_with(&self, weights: Weights<S>, tau2: Lanes<S>) -> Pooled<S> {
        let sample = self.sample;
        let weigh = match weights {
            Weights::Constant(weights) => Weigh::Fixed(weighted(sample.table, sample, weights)),
            Weights::Of(rule) => Weigh::By(rule),
        };
        let pooling = Pooling { sample, weigh, tau2 };
        let variances = sample.score_variances().to_vec();
        let plain =
            pooling.fit(Working { effects: sample.effects.clone(), variances, points: Vec::new() });
        let tolerance = self.precision.root();
        match sample.linearisation.as_deref() {
            None => plain,
            Some(counts) if sample.design.is_mean() => {
                pooling.settle_mean(plain.coefficients[0], counts, tolerance)
            }
            Some(counts) => pooling.settle(sample.table, plain.coefficients, counts, tolerance),
        }
    }
}

#[simd]
fn inverses<S: Simd>(table: Table<S>, variances: &[Lanes<S>], tau2: Lanes<S>) -> Column<S> {
    table.column(|i| 1.0 / (variances[i] + tau2))
}

#[simd]
fn weighted<S: Simd>(
    table: Table<S>,
    sample: &Sample<S>,
    weights: &[Lanes<S>],
) -> Rc<Regression<S>> {
    Rc::new(sample.design.regression(table.column(|i| weights[i].only_if(sample.counts(i), 0.0))))
}

enum Weigh<'a, S: Simd> {
    Fixed(Rc<Regression<S>>),
    By(Rule<'a, S>),
}

struct Pooling<'a, S: Simd> {
    sample: &'a Sample<S>,
    weigh: Weigh<'a, S>,
    tau2: Lanes<S>,
}

impl<S: Simd> Pooling<'_, S> {
    fn regression(&self, variances: &[Lanes<S>]) -> Rc<Regression<S>> {
        match &self.weigh {
            Weigh::Fixed(regression) => regression.clone(),
            Weigh::By(rule) => weighted(self.sample.table, self.sample, &rule(variances)),
        }
    }

    fn fit(&self, working: Working<S>) -> Pooled<S> {
        let regression = self.regression(&working.variances);
        Pooled { coefficients: regression.coefficients(&working.effects), working, regression }
    }

    /// The fit to the working values that these `coefficients` give.
    fn refit(&self, linearisation: &dyn Linearisation<S>, coefficients: &[Lanes<S>]) -> Pooled<S> {
        let (table, fitted) = (self.sample.table, self.sample.design.predict(coefficients));
        if let Weigh::Fixed(regression) = &self.weigh {
            return self.fit(linearisation.values(&fitted, &regression.hat(table), self.tau2));
        }
        // Variances at the studies' own predicted effects would tie the weights to their errors.
        let variances = linearisation.variances(&fitted, self.tau2);
        let regression = self.regression(&variances);
        let working = Working {
            variances,
            ..linearisation.values(&fitted, &regression.hat(table), self.tau2)
        };
        Pooled { coefficients: regression.coefficients(&working.effects), working, regression }
    }

    /// At the overall effect that is the weighted mean of its own working effects.
    #[simd]
    fn settle_mean(
        &self,
        start: Lanes<S>,
        linearisation: &dyn Linearisation<S>,
        tolerance: f64,
    ) -> Pooled<S> {
        let (one, mut latest) = (start.constant(1.0), None);
        let search = LaneSearch { start, slope: one, reach: one, tolerance: one * tolerance };
        let mean = search.solve(
            #[inline(always)]
            |mean| mean - latest.insert(self.refit(linearisation, &[mean])).coefficients[0],
        );
        let mut pooled = latest.expect("a search evaluates its function");
        pooled.coefficients[0] = pooled.coefficients[0].unless(mean.is_nan(), f64::NAN);
        pooled
    }

    /// The same for several coefficients. Each step goes toward the refitted ones, by the share
    /// that the secant along the last step suggests, and moves no fitted value by more than 1.
    #[simd]
    fn settle(
        &self,
        table: Table<S>,
        mut coefficients: Vec<Lanes<S>>,
        linearisation: &dyn Linearisation<S>,
        tolerance: f64,
    ) -> Pooled<S> {
        let (mut share, mut previous) = (table.splat(1.0), table.zeros());
        for steps in 1.. {
            let mut pooled = self.refit(linearisation, &coefficients);
            let mut change = pooled.coefficients.clone();
            change.iter_mut().zip(&coefficients).for_each(|(new, old)| *new -= *old);
            let moves = self.sample.design.predict(&change);
            let longest = table.max(|i| moves[i].abs().only_if(self.sample.counts(i), 0.0));
            let moving = longest.simd_gt(tolerance);
            if moving.all_false() || steps == MAX_STEPS || interrupt::requested() {
                pooled.coefficients.iter_mut().for_each(|x| *x = x.unless(moving, f64::NAN));
                return pooled;
            }
            let fit = &pooled.regression;
            let left = fit.inner(table, &moves, &previous) / fit.inner(table, &previous, &previous);
            let secant = (share / (1.0 - left)).only_if(left.simd_lt(1.0), 1.0);
            share = secant.max(0.01).min(4.0).min(1.0 / longest).only_if(moving, 0.0);
            coefficients.iter_mut().zip(change).for_each(|(x, change)| *x += share * change);
            previous = moves;
        }
        unreachable!()
    }
}
