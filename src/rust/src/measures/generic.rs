//! Effects given with their variances, and taken to be normal.

use super::Weighting;
use super::conventions::{Conventions, Report};
use super::data::{Data, Field};
use super::generator::{Generator, MOST_FIELDS, Population, Stream, normal};
use super::sample::Sample;
use crate::error::Result;
use crate::numerics::lanes::*;

#[simd]
pub fn sample<S: Simd>(data: &Data<S>, _: Weighting) -> Result<Sample<S>> {
    data.get([Field::Effect, Field::Variance])?;
    Ok(Sample::new(data, Vec::new(), Vec::new()))
}

pub fn conventions(_: &Report, _: f64) -> Conventions {
    Conventions::default()
}

/// A mean difference whose variance is known.
struct KnownVariance {
    effect: f64,
    effect_sd: f64,
    variance: f64,
}

pub fn generator(population: &Population) -> Result<Box<dyn Generator>> {
    let Population { sizes: [n1, n2], variances, effect, tau2, .. } = *population;
    let variance = variances[0] / n1 + variances[1] / n2;
    Ok(Box::new(KnownVariance { effect, effect_sd: (variance + tau2).sqrt(), variance }))
}

impl Generator for KnownVariance {
    fn fields(&self) -> &'static [Field] {
        &[Field::Effect, Field::Variance]
    }

    fn draw(&self, stream: &mut Stream) -> [f64; MOST_FIELDS] {
        [normal(stream, self.effect, self.effect_sd), self.variance, 0.0, 0.0]
    }

    fn draw_at(&self, _: &mut Stream, effect: f64, scores: [f64; 2]) -> [f64; MOST_FIELDS] {
        [effect + self.variance.sqrt() * scores[0], self.variance, 0.0, 0.0]
    }
}
