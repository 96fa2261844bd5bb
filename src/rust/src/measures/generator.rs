//! How a measure simulates a study.

use super::data::Field;
use crate::error::{Error, Result};
use crate::numerics::lanes::LANES;
use rand_distr::{Distribution, Gamma, StandardNormal};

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
}

/// The most fields that a generator fills.
pub const MOST_FIELDS: usize = 4;

pub trait Generator: Send + Sync {
    /// What [`Self::draw`] returns, in order. The arms' sizes are fixed, and not among them.
    fn fields(&self) -> &'static [Field];
    /// One study's report.
    fn draw(&self, stream: &mut Stream) -> [f64; MOST_FIELDS];

    /// One study's report in each of eight replicates.
    fn draw_lanes(&self, stream: &mut Stream) -> [[f64; LANES]; MOST_FIELDS] {
        let mut lanes = [[0.0; LANES]; MOST_FIELDS];
        for lane in 0..LANES {
            for (field, value) in lanes.iter_mut().zip(self.draw(stream)) {
                field[lane] = value;
            }
        }
        lanes
    }
}

#[inline(always)]
pub fn normal(stream: &mut Stream, mean: f64, sd: f64) -> f64 {
    let z: f64 = StandardNormal.sample(stream);
    mean + sd * z
}

/// The law of a sample variance on `df` degrees of freedom, as a multiple of the true one.
pub fn variance_ratio(df: f64) -> Result<Gamma<f64>> {
    Gamma::new(0.5 * df, 2.0 / df).map_err(|error| Error::Misuse(error.to_string()))
}
