use qsw::analysis::Analysis;
use qsw::analysis::estimators::Estimator;
use qsw::analysis::heterogeneity::Heterogeneity;
use qsw::error::Error;
use qsw::measures::data::{Field, Studies};
use qsw::measures::generator::Stream;
use qsw::measures::sample::Sample;
use qsw::measures::{Measure, Weighting};
use qsw::numerics::lanes::*;
use rand::{RngExt, SeedableRng};

pub use fearless_simd::Fallback;

pub const PORTABLE: Fallback = Fallback::new();

pub fn splat(value: f64) -> Lanes<Fallback> {
    Lanes::splat(PORTABLE, value)
}

/// Runs `$body` once for each instruction set of this processor.
#[macro_export]
macro_rules! on_every_level {
    ($simd:ident => $body:expr) => {
        for (_, level) in qsw::numerics::lanes::available_levels() {
            qsw::with_simd!(level, $simd => $body)
        }
    };
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert_within(actual, expected, relative * expected.abs());
}

#[track_caller]
pub fn assert_within(actual: f64, expected: f64, absolute: f64) {
    assert!(
        actual == expected || (actual - expected).abs() <= absolute,
        "{actual:e} is not {expected:e}"
    );
}

pub struct Random(Stream);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Stream::seed_from_u64(seed))
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn count(&mut self, least: usize, most: usize) -> usize {
        self.0.random_range(least..=most)
    }

    /// Numbers spread evenly, on a logarithmic scale, over `decades` powers of ten.
    pub fn spread(&mut self, k: usize, decades: f64) -> Vec<f64> {
        (0..k).map(|_| 10f64.powf(decades * self.uniform(-0.5, 0.5))).collect()
    }
}

/// The rows of a reference file, each cell a vector.
pub fn reference(text: &str) -> Vec<Vec<Vec<f64>>> {
    let cell = |cell: &str| cell.split(' ').map(|number| number.parse().unwrap()).collect();
    text.lines().skip(1).map(|line| line.split(',').map(cell).collect()).collect()
}

pub fn sample_of<S: Simd>(simd: S, measure: Measure, columns: &[(Field, &[f64])]) -> Sample<S> {
    let studies = Studies { columns: columns.to_vec(), design: vec![], shared_rows: None };
    measure.sample(&studies.load(simd), Weighting::Size).unwrap()
}

pub fn tau2_of<'a, S: Simd>(
    analysis: &'a Analysis<'a, S>,
    estimator: Estimator,
) -> Result<f64, Error> {
    let heterogeneity = Heterogeneity::new(analysis, Weighting::Size, Some(estimator))?;
    Ok(heterogeneity.checked(estimator)?[0])
}
