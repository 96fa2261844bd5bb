//! tau2 and omega2 from the forms between and within the clusters, whose means are linear in both.

use super::blocks::{Components, Covariance};
use super::forms::{Forms, Level};
use crate::error::{Error, Result};
use crate::numerics::dense::Vector;
use crate::numerics::roots::Search;

/// A slope below this is rounding error. The weights add up to 1.
const LEAST_SLOPE: f64 = 1e-10;
const LEAST_SEPARATION: f64 = 1e-8;

/// E `statistic` = `base` + `own` x + `other` y, where x is the variance at this level.
struct Equation {
    level: Level,
    statistic: f64,
    base: f64,
    own: f64,
    other: f64,
}

impl Equation {
    fn new(forms: &Forms, level: Level) -> Self {
        let (fit, none) = (&forms.fit, Vector::zeros(forms.fit.weights.len()));
        let slope = |own, other| {
            forms.mean(level, Covariance::new(&fit.clusters, &none, 0.0, place(level, own, other)))
        };
        let base = forms.mean(level, fit.covariance(Components::default())).max(0.0);
        let (own, other) = (slope(1.0, 0.0), slope(0.0, 1.0).max(0.0));
        Self { level, statistic: forms.statistic(level), base, own, other }
    }

    /// The x at which the form has this `mean`, or 0.
    fn solve(&self, mean: f64, other: f64) -> f64 {
        self.solve_freely(mean, other).max(0.0)
    }

    fn solve_freely(&self, mean: f64, other: f64) -> f64 {
        (mean - self.base - self.other * other) / self.own
    }

    /// The limits for x if y were known to be `other`. The search is over ln(E Q / Q).
    fn limits(&self, forms: &Forms, other: f64, alpha: f64) -> [f64; 2] {
        if self.statistic == 0.0 {
            return [0.0; 2];
        }
        let at = |ln_ratio: f64| self.solve(self.statistic * ln_ratio.exp(), other);
        let least = ((self.base + self.other * other) / self.statistic).ln().max(-200.0);
        let spread = forms.moments(self.level, place(self.level, at(0.0), other))[1].sqrt();
        let target = (0.5 * alpha).ln() - (-0.5 * alpha).ln_1p();
        [target, -target].map(|target| {
            let (slope, limits) = (2.0 / spread, [least, least.max(200.0)]);
            let search = Search { start: target / slope, slope, limits, tolerance: 1e-10 };
            let root = search.solve(|ln_ratio| {
                let null = place(self.level, at(ln_ratio), other);
                forms.approximate_odds(self.level, self.statistic, null) - target
            });
            match root {
                root if root == least => 0.0,
                root if root.is_nan() => root,
                root => at(root),
            }
        })
    }
}

fn place(level: Level, own: f64, other: f64) -> Components {
    match level {
        Level::Within => Components { between: other, within: own },
        _ => Components { between: own, within: other },
    }
}

pub struct MomentEquations {
    pub forms: Forms,
    between: Equation,
    /// None if the two variances cannot be told apart. tau2 then stands for their sum.
    within: Option<Equation>,
    /// The share of each equation's own slope that the other leaves it. Without moderators that
    /// vary within a cluster, it is 1.
    separation: f64,
}

impl MomentEquations {
    pub fn new(forms: Forms) -> Result<Self> {
        let [between, within] = [Level::Between, Level::Within].map(|x| Equation::new(&forms, x));
        if between.own < LEAST_SLOPE {
            return Err(Error::TooFewClusters);
        }
        let separation = 1.0 - between.other / between.own * within.other / within.own;
        let within = (within.own > LEAST_SLOPE && separation > LEAST_SEPARATION).then_some(within);
        Ok(Self { forms, between, within, separation })
    }

    /// Each variance solves its own equation at the other's estimate, or is 0.
    pub fn estimate(&self) -> Components {
        let between = &self.between;
        let within = self.within.as_ref().map_or(0.0, |within| {
            let alone = within.solve_freely(within.statistic, 0.0);
            let joint = between.solve(between.statistic, alone) / self.separation;
            within.solve(within.statistic, joint)
        });
        Components { between: between.solve(between.statistic, within), within }
    }

    /// Of tau2 and omega2, before they are cut at 0.
    pub fn standard_errors(&self, at: Components) -> [f64; 2] {
        let [total, between, within] = [Level::Total, Level::Between, Level::Within].map(|level| {
            let [mean, second, _] = self.forms.moments(level, at);
            if mean > 0.0 { mean * second.sqrt() } else { 0.0 }
        });
        let Some(inner) = &self.within else { return [between / self.between.own, f64::NAN] };
        let unit = total.max(f64::MIN_POSITIVE);
        let [between, within] = [between / unit, within / unit];
        let twice_covariance = (total / unit).powi(2) - between * between - within * within;
        let error = |this: &Equation, that: &Equation, own: f64, other: f64| {
            let pull = this.other / that.own;
            let variance = own * own + (pull * other).powi(2) - pull * twice_covariance;
            unit * variance.max(0.0).sqrt() / (this.own * self.separation)
        };
        [error(&self.between, inner, between, within), error(inner, &self.between, within, between)]
    }

    /// The intervals of tau2 and omega2. Each inverts its own form at the other's estimate, and is
    /// then widened for the uncertainty of that, by adding the distances in squares (Graybill and
    /// Wang, 1980).
    pub fn intervals(&self, at: Components, alpha: f64) -> [[f64; 2]; 2] {
        let outer = self.between.limits(&self.forms, at.within, alpha);
        let Some(within) = &self.within else { return [outer, [f64::NAN; 2]] };
        let inner = within.limits(&self.forms, at.between, alpha);
        let widen = |equation: &Equation, own: [f64; 2], other: f64, others: [f64; 2]| {
            let centre = equation.solve_freely(equation.statistic, other);
            let added = |side: usize| {
                let gap = (own[side] - centre).abs();
                let borrowed = equation.other / equation.own * (others[1 - side] - other);
                gap.hypot(borrowed) / self.separation - gap
            };
            [own[0] - added(0), own[1] + added(1)].map(|x| if x < 0.0 { 0.0 } else { x })
        };
        [widen(&self.between, outer, at.within, inner), widen(within, inner, at.between, outer)]
    }
}
