//! Fisher's z of a correlation, taken as normal with the variance 1 / (n - 3). Its size weight is
//! n - 3, so Q_SW is Cochran's Q.

use super::Weighting;
use super::conventions::{Conventions, Report};
use super::data::{
    Data,
    Field::{self, *},
};
use super::generator::{Generator, MOST_FIELDS, Population, Stream, VarianceRatio, normal};
use super::sample::Sample;
use crate::error::Result;
use crate::numerics::elementary::ln_1p;
use crate::numerics::lanes::*;

#[simd]
pub fn sample<S: Simd>(data: &Data<S>, _: Weighting) -> Result<Sample<S>> {
    let (table, [size]) = (data.table, data.get([Size])?);
    let effects = match data.get([Correlation]) {
        Ok([r]) => table.column(|i| (ln_1p(r[i]) - ln_1p(-r[i])) * 0.5),
        Err(_) => data.get([Effect])?[0].to_vec(),
    };
    let mut sample = Sample::new(data, effects, table.column(|i| 1.0 / (size[i] - 3.0)));
    if !data.has(Weight) {
        sample.weights = Some(table.column(|i| size[i] - 3.0));
    }
    Ok(sample)
}

pub fn conventions(report: &Report, _: f64) -> Conventions {
    let [r, size] = report.get([Correlation, Size]);
    Conventions::from_pairs([[r.atanh(), 1.0 / (size - 3.0)]])
}

/// The correlation of a bivariate normal sample, by Bartlett's decomposition.
struct NormalPairs {
    population: Population,
    /// The sum of squares of one variable, and that of the other's residuals, over their df.
    squares: [VarianceRatio; 2],
}

pub fn generator(population: &Population) -> Result<Box<dyn Generator>> {
    let size = population.sizes[0];
    let squares = [VarianceRatio::new(size - 1.0)?, VarianceRatio::new(size - 2.0)?];
    Ok(Box::new(NormalPairs { population: *population, squares }))
}

impl Generator for NormalPairs {
    fn fields(&self) -> &'static [Field] {
        &[Correlation]
    }

    fn size_fields(&self) -> &'static [Field] {
        &[Size]
    }

    fn draw(&self, stream: &mut Stream) -> [f64; MOST_FIELDS] {
        let effect = normal(stream, self.population.effect, self.population.tau2.sqrt());
        self.report(stream, effect, |stream| normal(stream, 0.0, 1.0))
    }

    fn draw_at(&self, stream: &mut Stream, effect: f64, scores: [f64; 2]) -> [f64; MOST_FIELDS] {
        self.report(stream, effect, |_| scores[0])
    }
}

impl NormalPairs {
    fn report(
        &self,
        stream: &mut Stream,
        effect: f64,
        error: impl Fn(&mut Stream) -> f64,
    ) -> [f64; MOST_FIELDS] {
        let size = self.population.sizes[0];
        let spread = (self.squares[0].draw(stream) * (size - 1.0)).sqrt();
        let explained = effect.sinh() * spread + error(stream);
        let r = explained
            / (explained * explained + self.squares[1].draw(stream) * (size - 2.0)).sqrt();
        [r.clamp(f64::EPSILON - 1.0, 1.0 - f64::EPSILON), 0.0, 0.0, 0.0]
    }
}
