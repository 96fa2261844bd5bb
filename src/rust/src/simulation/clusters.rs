//! Replicates of clustered effects. They are drawn and analysed one at a time.

use super::cell::Cell;
use super::plan::{Plan, Results};
use crate::analysis::clustered::Clustered;
use crate::analysis::inference::Fitted;
use crate::distributions::tails::Precision;
use crate::error::{Error, Result};
use crate::measures::data::Data;
use crate::measures::generator::{Stream, normal};
use crate::numerics::lanes::*;

pub struct Dependence {
    /// Each study's cluster, counted from 0.
    pub clusters: Vec<usize>,
    pub rho: f64,
    pub omega2: f64,
}

impl Dependence {
    /// All that the replicates depend on.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        self.clusters.iter().map(|cluster| *cluster as f64).chain([self.rho, self.omega2])
    }

    /// Fills `batch` with the next eight replicates.
    pub fn draw<S: Simd>(&self, cell: &Cell, batch: &mut Data<S>, stream: &mut Stream) {
        let count = self.clusters.iter().max().map_or(0, |last| last + 1);
        let (shared_sd, own_sd) = (self.rho.sqrt(), (1.0 - self.rho).sqrt());
        for lane in 0..LANES {
            let sds = [cell.tau2().sqrt(), shared_sd, shared_sd];
            let shared: Vec<_> =
                (0..count).map(|_| sds.map(|sd| normal(stream, 0.0, sd))).collect();
            for (study, cluster) in self.clusters.iter().enumerate() {
                let [shift, first, second] = shared[*cluster];
                let effect = normal(stream, cell.studies[study].effect + shift, self.omega2.sqrt());
                let scores = [first, second].map(|mean| normal(stream, mean, own_sd));
                let report = cell.generators[study].draw_at(stream, effect, scores);
                for (field, value) in cell.fields().iter().zip(report) {
                    batch.columns[*field as usize][study][lane] = value;
                }
            }
        }
    }

    /// As [`Plan::evaluate`]. There is one test and one estimator, whatever the plan calls them.
    pub fn evaluate<S: Simd>(
        &self,
        plan: &Plan,
        batch: &Data<S>,
        cell: &Cell,
    ) -> Result<Results<S>> {
        let mut results = Results::failed(batch.table.simd, plan);
        for lane in 0..LANES {
            match self.evaluate_one(plan, &batch.lane(lane), cell) {
                Ok(one) => results.take_lane(lane, &one),
                Err(misuse @ Error::Misuse(_)) => return Err(misuse),
                Err(_) => {}
            }
        }
        Ok(results)
    }

    fn evaluate_one<S: Simd>(
        &self,
        plan: &Plan,
        data: &Data<S>,
        cell: &Cell,
    ) -> Result<Results<S>> {
        let (table, weighting) = (data.table, plan.model.weighting);
        let clustered =
            Clustered::new(cell.measure, data, weighting, self.rho, Precision::SIMULATION)?;
        let (equations, mut results) = (clustered.equations()?, Results::empty());
        let at = equations.estimate();
        for (_, against_truth) in &plan.tests {
            let null = if *against_truth { cell.tau2() } else { 0.0 };
            results.p_values.push(clustered.test(null)?.tails.upper());
        }
        results.estimates = vec![table.splat(at.between); plan.estimators.len()];
        if let Some(criticals) = &plan.criticals {
            let [lower, upper] = equations.intervals(at, criticals.alpha)[0];
            results
                .covered
                .push(table.splat(f64::from(lower <= cell.tau2() && cell.tau2() <= upper)));
            let fitted = Fitted::clustered(&clustered, at, plan.model.inference)?;
            plan.judge_effect(table.simd, &fitted, cell, criticals, &mut results);
        }
        Ok(results)
    }
}
