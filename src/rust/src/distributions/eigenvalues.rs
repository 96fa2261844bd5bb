//! The weights of Q's chi-squares, from the secular equation sum(e / (lambda - d)) = 1.

use super::q_form::QForm;
use crate::numerics::interrupt;
use crate::numerics::lanes::*;
use crate::numerics::roots::Search;
use crate::numerics::table::{Column, Table};

/// The K - 1 eigenvalues of a single analysis, decreasing. Costs O(K^2) for K distinct d.
pub fn eigenvalues<S: Simd>(form: &QForm<S>) -> Vec<f64> {
    let (poles, mut values) = deflate(form);
    if !poles.is_empty() {
        let secular = Secular::new(form.table.simd, &poles);
        let roots = (0..poles.len()).take_while(|_| !interrupt::requested());
        values.extend(roots.map(|i| secular.root(poles[i].0, poles.get(i + 1).map(|pole| pole.0))));
    }
    values.sort_by(|a, b| b.total_cmp(a));
    // The study that the form took out contributed one extra zero.
    values.truncate(form.table.k - 1);
    values.iter().map(|value| value * form.moments.mean[0]).collect()
}

/// The distinct poles `(d, e)` in increasing order, and the d that are eigenvalues themselves:
/// repeated ones, and those with e = 0.
fn deflate<S: Simd>(form: &QForm<S>) -> (Vec<(f64, f64)>, Vec<f64>) {
    let (diagonal, update) = (form.table.unload(&form.diagonal), form.table.unload(&form.update));
    let mut pairs: Vec<(f64, f64)> = diagonal.into_iter().zip(update).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut poles, mut values) = (Vec::<(f64, f64)>::new(), Vec::new());
    for (d, e) in pairs {
        match poles.last_mut() {
            Some(pole) if pole.0 == d => {
                pole.1 += e;
                values.push(d);
            }
            _ if e == 0.0 => values.push(d),
            _ => poles.push((d, e)),
        }
    }
    (poles, values)
}

struct Secular<S: Simd> {
    table: Table<S>,
    poles: Column<S>,
    residues: Column<S>,
}

impl<S: Simd> Secular<S> {
    fn new(simd: S, poles: &[(f64, f64)]) -> Self {
        let table = Table::single(simd, poles.len());
        Self { table, poles: table.load(|i| poles[i].0), residues: table.load(|i| poles[i].1) }
    }

    /// The root between a pole and the next. It is sought on a logistic scale, on which the
    /// equation is close to linear near both poles.
    fn root(&self, pole: f64, next: Option<f64>) -> f64 {
        // The eigenvalues sum to 1, so the last lies within 2 of its pole.
        let gap = next.map_or(2.0, |next| next - pole);
        let offset = |x: f64| gap / (1.0 + (-x).exp());
        let search = Search { start: 0.0, slope: 1.0, limits: [-600.0, 35.0], tolerance: 1e-14 };
        pole + offset(search.solve(|x| self.imbalance(self.table.simd, pole, offset(x))))
    }

    /// The logarithm of (1 + the terms of the poles above) / (those of the poles below).
    #[simd]
    fn imbalance(&self, _: S, pole: f64, offset: f64) -> f64 {
        let [below, above] = self.table.sum(|i| {
            let apart = pole - self.poles[i];
            let (term, is_below) = (self.residues[i] / (apart + offset).abs(), apart.simd_ge(0.0));
            [term.only_if(is_below, 0.0), term.unless(is_below, 0.0)]
        });
        ((1.0 + above[0]) / below[0]).ln()
    }
}
