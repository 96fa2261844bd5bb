//! The mean difference, which is exactly normal for normal data (the paper's sections 5 and 6).

use super::Weighting;
use super::conventions::{Conventions, Report};
use super::data::{
    Data,
    Field::{self, *},
    effective_size,
};
use super::generator::{
    Generator, MOST_FIELDS, Population, Reports, SkewedArms, Stream, VarianceRatio, in_each_lane,
    normal,
};
use super::generic;
use super::moderation::{Arm, Moderation};
use super::sample::{Sample, VarianceNoise};
use crate::error::Result;
use crate::numerics::lanes::*;
use crate::with_simd;

pub fn sample<S: Simd>(data: &Data<S>, weighting: Weighting) -> Result<Sample<S>> {
    let sample = if data.has(Sd1) { from_arms(data)? } else { generic::sample(data, weighting)? };
    if weighting != Weighting::Precision || !data.has(Size1) {
        return Ok(sample);
    }
    Ok(sample.moderated(Moderation::new(data.table, &arms(data)?)))
}

/// Without the arms' SDs, a study counts as one arm with Satterthwaite's df at equal variances.
#[simd]
fn arms<S: Simd>(data: &Data<S>) -> Result<Vec<Arm<S>>> {
    let (table, [n1, n2]) = (data.table, data.get([Size1, Size2])?);
    if let Ok([sd1, sd2]) = data.get([Sd1, Sd2]) {
        return Ok(vec![Arm::new(table, sd1, n1), Arm::new(table, sd2, n2)]);
    }
    let ([variances], size) =
        (data.get([Variance])?, table.column(|i| effective_size(n1[i], n2[i])));
    let df = table.column(|i| {
        let (first, second) = ((size[i] / n1[i]).square(), (size[i] / n2[i]).square());
        1.0 / sum_of_ratios(first, (n1[i] - 1.0).max(1.0), second, (n2[i] - 1.0).max(1.0))
    });
    Ok(vec![Arm { spread: table.column(|i| variances[i] * size[i]), size, df }])
}

#[simd]
fn from_arms<S: Simd>(data: &Data<S>) -> Result<Sample<S>> {
    let table = data.table;
    let [m1, sd1, n1, m2, sd2, n2] = data.get([Mean1, Sd1, Size1, Mean2, Sd2, Size2])?;
    let (mut plug_in, mut unbiased) = (table.zeros(), table.zeros());
    let variances = table.column(|i| {
        let (a, b) = (sd1[i].square() / n1[i], sd2[i].square() / n2[i]);
        let share = (a / (a + b)).only_if((a + b).simd_gt(0.0), 0.5);
        let (first, second) = (share.square(), (1.0 - share).square());
        plug_in[i] = sum_of_ratios(first, n1[i] - 1.0, second, n2[i] - 1.0);
        unbiased[i] = sum_of_ratios(first, n1[i] + 1.0, second, n2[i] + 1.0);
        a + b
    });
    let sample = Sample::new(data, table.column(|i| m1[i] - m2[i]), variances);
    Ok(Sample { variance_noise: Some(VarianceNoise { plug_in, unbiased }), ..sample })
}

/// A pooled variance is not among them: it is another model for the arms.
pub fn conventions(report: &Report, _: f64) -> Conventions {
    let [m1, sd1, n1, m2, sd2, n2] = report.get([Mean1, Sd1, Size1, Mean2, Sd2, Size2]);
    Conventions::from_pairs([[m1 - m2, sd1 * sd1 / n1 + sd2 * sd2 / n2]])
}

/// a / b + c / d.
#[inline(always)]
fn sum_of_ratios<S: Simd>(a: Lanes<S>, b: Lanes<S>, c: Lanes<S>, d: Lanes<S>) -> Lanes<S> {
    a.mul_add(d, c * b) / (b * d)
}

struct NormalArms {
    effect: f64,
    effect_sd: f64,
    error_sd: f64,
    variances: [f64; 2],
    ratios: [VarianceRatio; 2],
}

pub fn generator(population: &Population) -> Result<Box<dyn Generator>> {
    if population.skewness != 0.0 {
        return SkewedArms::boxed(population);
    }
    let Population { sizes: [n1, n2], variances, effect, tau2, .. } = *population;
    let error = variances[0] / n1 + variances[1] / n2;
    let (effect_sd, error_sd) = ((error + tau2).sqrt(), error.sqrt());
    let ratios = [VarianceRatio::new(n1 - 1.0)?, VarianceRatio::new(n2 - 1.0)?];
    Ok(Box::new(NormalArms { effect, effect_sd, error_sd, variances, ratios }))
}

impl NormalArms {
    /// A report with variances in place of SDs. Only the difference of the means matters, so the
    /// control's is 0.
    #[inline(always)]
    fn draw_squared(&self, stream: &mut Stream) -> [f64; MOST_FIELDS] {
        let difference = normal(stream, self.effect, self.effect_sd);
        let treatment = self.variances[0] * self.ratios[0].draw(stream);
        [difference, treatment, 0.0, self.variances[1] * self.ratios[1].draw(stream)]
    }

    /// The draws are scalar, but they too gain from the newer instructions.
    #[simd]
    fn draw_together<S: Simd>(&self, simd: S, stream: &mut Stream) -> Reports {
        let [m1, v1, m2, v2] = in_each_lane(
            stream,
            #[inline(always)]
            |stream| self.draw_squared(stream),
        );
        [m1, Lanes::simd_from(simd, v1).sqrt().into(), m2, Lanes::simd_from(simd, v2).sqrt().into()]
    }
}

impl Generator for NormalArms {
    fn fields(&self) -> &'static [Field] {
        &[Mean1, Sd1, Mean2, Sd2]
    }

    fn draw(&self, stream: &mut Stream) -> [f64; MOST_FIELDS] {
        let [m1, v1, m2, v2] = self.draw_squared(stream);
        [m1, v1.sqrt(), m2, v2.sqrt()]
    }

    fn draw_lanes(&self, stream: &mut Stream) -> Reports {
        with_simd!(simd => self.draw_together(simd, stream))
    }

    fn draw_at(&self, stream: &mut Stream, effect: f64, scores: [f64; 2]) -> [f64; MOST_FIELDS] {
        let [_, sd1, _, sd2] = self.draw(stream);
        [effect + self.error_sd * scores[0], sd1, 0.0, sd2]
    }
}
