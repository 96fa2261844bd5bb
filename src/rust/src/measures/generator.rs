//! How a measure simulates a study.

use super::data::Field;
use crate::error::{Error, Result};
use crate::numerics::lanes::LANES;
use rand::RngExt;
use rand_distr::{Binomial, Distribution, Gamma, StandardNormal};
use statrs::distribution::DiscreteCDF;
use statrs::function::erf::erfc;
use statrs::statistics::Distribution as Moments;
use std::f64::consts::FRAC_1_SQRT_2;

pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The truth behind one study. A measure ignores what does not apply to it.
#[derive(Clone, Copy)]
pub struct Population {
    pub sizes: [f64; 2],
    /// The variance of one observation in each arm.
    pub variances: [f64; 2],
    /// The probability of an event in the control arm.
    pub control_risk: f64,
    /// The mean and the variance of the study's true effect.
    pub effect: f64,
    pub tau2: f64,
    /// The skewness of an observation, in both arms.
    pub skewness: f64,
}

/// The most fields that a generator fills.
pub const MOST_FIELDS: usize = 4;

/// For each field, its value in eight replicates.
pub type Reports = [[f64; LANES]; MOST_FIELDS];

pub trait Generator: Send + Sync {
    /// What [`Self::draw`] returns, in order. The arms' sizes are fixed, and not among them.
    fn fields(&self) -> &'static [Field];
    /// What the population's sizes are.
    fn size_fields(&self) -> &'static [Field] {
        &[Field::Size1, Field::Size2]
    }
    /// One study's report.
    fn draw(&self, stream: &mut Stream) -> [f64; MOST_FIELDS];
    /// The same at a true `effect`, with each arm's error at the quantile of a standard normal
    /// score. Correlated scores so give correlated errors, and leave each report's own law as it is.
    fn draw_at(&self, stream: &mut Stream, effect: f64, scores: [f64; 2]) -> [f64; MOST_FIELDS];

    /// One study's report in each of eight replicates.
    fn draw_lanes(&self, stream: &mut Stream) -> Reports {
        in_each_lane(stream, |stream| self.draw(stream))
    }
}

#[inline(always)]
pub fn in_each_lane(
    stream: &mut Stream,
    draw: impl Fn(&mut Stream) -> [f64; MOST_FIELDS],
) -> Reports {
    // A local copy of the stream can stay in registers.
    let (mut lanes, mut local) = ([[0.0; LANES]; MOST_FIELDS], stream.clone());
    for lane in 0..LANES {
        for (field, value) in lanes.iter_mut().zip(draw(&mut local)) {
            field[lane] = value;
        }
    }
    *stream = local;
    lanes
}

#[inline(always)]
pub fn normal(stream: &mut Stream, mean: f64, sd: f64) -> f64 {
    let z: f64 = StandardNormal.sample(stream);
    mean + sd * z
}

pub fn binomial(stream: &mut Stream, size: f64, risk: f64) -> f64 {
    Binomial::new(size as u64, risk).map_or(f64::NAN, |law| law.sample(stream) as f64)
}

/// The quantile of a count's `law` at the same probability as a standard normal `score`.
pub fn count_at(law: &(impl DiscreteCDF<u64, f64> + Moments<f64>), score: f64) -> f64 {
    let (mean, sd) = (law.mean().unwrap_or(0.0), law.std_dev().unwrap_or(0.0));
    let skew = if sd > 1.0 { law.skewness().unwrap_or(0.0) } else { 0.0 };
    // Cornish and Fisher's expansion, which past this spread is right to within a count.
    let mut count = (mean + sd * (score + skew * (score * score - 1.0) / 6.0)).round() as u64;
    if sd > 30.0 {
        return count as f64;
    }
    let probability = (0.5 * erfc(-score * FRAC_1_SQRT_2)).min(1.0 - 1e-12);
    while count > 0 && law.cdf(count - 1) >= probability {
        count -= 1;
    }
    while law.cdf(count) < probability {
        count += 1;
    }
    count as f64
}

pub fn binomial_at(size: f64, risk: f64, score: f64) -> f64 {
    statrs::distribution::Binomial::new(risk, size as u64)
        .map_or(f64::NAN, |law| count_at(&law, score))
}

/// Arms of gamma variables, shifted and scaled, that are drawn one participant at a time.
pub struct SkewedArms {
    population: Population,
    /// With variance 1, and so a mean of 2 / |skewness|.
    law: Gamma<f64>,
}

impl SkewedArms {
    pub fn boxed(population: &Population) -> Result<Box<dyn Generator>> {
        let scale = 0.5 * population.skewness.abs();
        let law =
            Gamma::new(scale.powi(-2), scale).map_err(|error| Error::Misuse(error.to_string()))?;
        Ok(Box::new(Self { population: *population, law }))
    }

    /// An arm's mean, less its true one, and its standard deviation.
    fn arm(&self, stream: &mut Stream, arm: usize) -> [f64; 2] {
        let Population { sizes, variances, skewness, .. } = self.population;
        let (mut mean, mut squares) = (0.0, 0.0);
        for count in 1..=sizes[arm] as u64 {
            let deviation = self.law.sample(stream) - 2.0 / skewness.abs() - mean;
            mean += deviation / count as f64;
            squares += deviation * deviation * (1.0 - 1.0 / count as f64);
        }
        let sd = variances[arm].sqrt();
        [mean * sd.copysign(skewness), sd * (squares / (sizes[arm] - 1.0)).sqrt()]
    }
}

impl Generator for SkewedArms {
    fn fields(&self) -> &'static [Field] {
        &[Field::Mean1, Field::Sd1, Field::Mean2, Field::Sd2]
    }

    fn draw(&self, stream: &mut Stream) -> [f64; MOST_FIELDS] {
        let effect = normal(stream, self.population.effect, self.population.tau2.sqrt());
        let ([m1, sd1], [m2, sd2]) = (self.arm(stream, 0), self.arm(stream, 1));
        [m1 + effect, sd1, m2, sd2]
    }

    /// The mean of a skewed arm has no score of its own, so such arms are not clustered.
    fn draw_at(&self, _: &mut Stream, _: f64, _: [f64; 2]) -> [f64; MOST_FIELDS] {
        [f64::NAN; MOST_FIELDS]
    }
}

/// The law of a sample variance, as a multiple of the true one: a chi-square over its df.
///
/// This is Marsaglia and Tsang's (2000) method with a tighter squeeze than rand_distr's, which
/// all but removes the logarithms and the mispredicted branches from the simulation's inner loop.
#[derive(Clone, Copy)]
pub struct VarianceRatio {
    df: f64,
    /// The gamma's shape less 1/3, and 1 / sqrt(9 d).
    d: f64,
    c: f64,
    scale: f64,
}

impl VarianceRatio {
    /// `df` is 1, or at least 2.
    pub fn new(df: f64) -> Result<Self> {
        if df != 1.0 && !(2.0..f64::INFINITY).contains(&df) {
            return Err(Error::Misuse(format!("no variance on {df} degrees of freedom")));
        }
        let d = 0.5 * df - 1.0 / 3.0;
        Ok(Self { df, d, c: 1.0 / (9.0 * d).sqrt(), scale: 2.0 * d / df })
    }

    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        loop {
            let z: f64 = StandardNormal.sample(stream);
            if self.df == 1.0 {
                return z * z;
            }
            // Accept if ln u < 3 d (ln(1 + t) - t + t^2/2 - t^3/3), which is at least
            // -3 d t^4 / (4 min(1, 1 + t)).
            let (t, u) = (self.c * z, stream.random::<f64>());
            let (root, square) = (1.0 + t, t * t);
            let squeezed = (1.0 - u) * root.min(1.0) > 0.75 * self.d * square * square;
            if squeezed || u.ln() < 3.0 * self.d * (t.ln_1p() - t + square * (0.5 - t / 3.0)) {
                return self.scale * root * root * root;
            }
        }
    }
}
