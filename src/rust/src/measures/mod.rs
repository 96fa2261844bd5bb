//! Effect measures. Each supplies effects, variances, moments and a generator; nothing
//! downstream knows which measure it is working on.

pub mod data;
pub mod generator;
mod generic;
mod hypergeometric;
mod mean_difference;
mod odds_ratio;
pub mod sample;
mod standardized;

use crate::error::{Error, Result};
use crate::numerics::lanes::Simd;
use data::Data;
use generator::{Generator, Population};
use sample::Sample;

crate::named_enum! {
    Measure {
        MeanDifference = "MD",
        Standardized = "SMD",
        OddsRatio = "OR",
        /// Any effect that is taken to be normal with a known variance.
        Generic = "GEN",
    }
}

impl Measure {
    pub fn sample<S: Simd>(self, data: &Data<S>) -> Result<Sample<S>> {
        match self {
            Self::MeanDifference => mean_difference::sample(data),
            Self::Standardized => standardized::sample(data),
            Self::OddsRatio => odds_ratio::sample(data),
            Self::Generic => generic::sample(data),
        }
    }

    pub fn generator(self, population: &Population) -> Result<Box<dyn Generator>> {
        match self {
            Self::MeanDifference => mean_difference::generator(population),
            Self::Standardized => standardized::generator(population),
            Self::OddsRatio => odds_ratio::generator(population),
            Self::Generic => Err(Error::Misuse("generic effects cannot be simulated".into())),
        }
    }
}
