//! Farebrother's algorithm (AS 204): Ruben's expansion of a quadratic form in chi-square tails.
//!
//! With g = 1 - beta / lambda, P(Q > x) is the sum over k of a(k) P(chisq[m + 2k] > x / beta),
//! where the a(k) are the coefficients of
//!
//! A(z) = a(0) prod (1 - g z)^(-h/2) exp(delta (1 - g) z / (2 (1 - g z))).
//!
//! Summing upper tails keeps relative accuracy. The sum stops when a bound on all the remaining
//! terms is small against it.

use super::gamma::chi_square;
use super::general_form::{Term, tails_by_inversion};
use super::tails::Precision;
use crate::numerics::interrupt;
use crate::numerics::lanes::*;
use crate::numerics::wide::Wide;

/// The arguments that govern the series.
#[derive(Clone, Copy)]
pub struct Control {
    pub max_terms: usize,
    /// The relative error allowed in the tail.
    pub eps: f64,
    /// If positive, beta over the smallest weight. Else beta is the harmonic mean of the extremes.
    pub mode: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The series did not reach `eps` within `max_terms`, or diverges.
    Unconverged,
    /// Rounding error exceeds `eps`.
    Rounding,
}

#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub upper: f64,
    pub density: f64,
}

/// Beyond this many updates of the running sums, inversion is far quicker.
const WORK_BUDGET: usize = 2_000_000;

pub struct Series<'a> {
    terms: &'a [Term],
    beta: f64,
    ln_first: f64,
    /// `(ln A(z), ln z)` for |g| in place of g, at points z >= 1. Each bounds the sum of |a(k)|
    /// from k = n on by A(z) / z^n.
    majorants: Vec<(f64, f64)>,
    control: Control,
}

impl<'a> Series<'a> {
    /// `terms` is not empty, and its weights are positive.
    pub fn new(terms: &'a [Term], control: Control) -> Self {
        let weights = || terms.iter().map(|term| term.weight);
        let (least, most) =
            (weights().fold(f64::INFINITY, f64::min), weights().fold(0.0, f64::max));
        let beta =
            least * if control.mode > 0.0 { control.mode } else { 2.0 / (1.0 + least / most) };
        let ln_first_of = |term: &Term| term.df * (beta / term.weight).ln() - term.noncentrality;
        let ln_first = 0.5 * terms.iter().map(ln_first_of).sum::<f64>();
        let mut series = Self { terms, beta, ln_first, majorants: Vec::new(), control };
        let steepest = (1.0 - beta / most).abs().max((1.0 - beta / least).abs());
        if steepest < 1.0 {
            let room = (1.0 / steepest - 1.0).min(1e8);
            let fractions = (1..=12).flat_map(|j| [0.25f64.powi(j), 1.0 - 0.5f64.powi(j)]);
            series.majorants = fractions.map(|part| series.majorant(1.0 + room * part)).collect();
        }
        series
    }

    fn majorant(&self, z: f64) -> (f64, f64) {
        let twice_ln = |term: &Term| {
            let ratio = self.beta / term.weight;
            let rest = 1.0 - (1.0 - ratio).abs() * z;
            term.noncentrality * ratio * z / rest - term.df * rest.ln()
        };
        (self.ln_first + 0.5 * self.terms.iter().map(twice_ln).sum::<f64>(), z.ln())
    }

    /// The logarithm of a bound on the sum of |a(k)| from k = n on.
    fn ln_remainder(&self, n: usize) -> f64 {
        let bounds = self.majorants.iter().map(|(ln_value, ln_z)| ln_value - n as f64 * ln_z);
        bounds.fold(f64::INFINITY, f64::min)
    }

    /// The upper tail and the density at a finite x > 0, by the series alone.
    pub fn evaluate<S: Simd>(&self, simd: S, x: f64) -> Result<Value, Fault> {
        self.sum(simd, x, self.control.max_terms)
    }

    /// By the series where that is quick and accurate, and otherwise by inversion.
    pub fn evaluate_or_invert<S: Simd>(&self, simd: S, x: f64) -> Result<Value, Fault> {
        let affordable = self.control.max_terms.min(WORK_BUDGET / self.terms.len());
        if let Ok(value) = self.sum(simd, x, affordable) {
            return Ok(value);
        }
        let tails = tails_by_inversion(simd, self.terms, x);
        let value = Value { upper: tails.upper()[0], density: (tails.ln_slope[0] - x.ln()).exp() };
        if value.upper.is_nan() { Err(Fault::Rounding) } else { Ok(value) }
    }

    fn sum<S: Simd>(&self, simd: S, x: f64, max_terms: usize) -> Result<Value, Fault> {
        let ln_eps = (0.5 * self.control.eps).ln();
        if self.ln_remainder(max_terms) > ln_eps || !(1e-100..1e100).contains(&(x / self.beta)) {
            return Err(Fault::Unconverged);
        }
        let df = self.terms.iter().map(|term| term.df).sum();
        let mut ladder = ChiSquareLadder::new(simd, x / self.beta, df);
        let mut coefficients = Coefficients::new(self);
        let ln_origin = self.ln_first.abs().max(ladder.tail.ln_scale().abs());
        let mut sums = Sums::default();
        for n in 1..=max_terms {
            sums.add(coefficients.current, &ladder);
            if n.is_power_of_two() || n % 32 == 0 || n == max_terms {
                let ln_upper = sums.ln_scale + sums.upper.ln();
                // Below e^-760 the tail is 0 in double precision, whatever the rest adds.
                if self.ln_remainder(n) <= (ln_eps + ln_upper).max(-760.0) {
                    let noise = f64::EPSILON * (ln_origin + n as f64 + 10.0);
                    return sums.finish(x, noise, self.control.eps.max(1e-11));
                }
                if interrupt::requested() {
                    break;
                }
            }
            coefficients.advance();
            ladder.advance();
        }
        Err(Fault::Unconverged)
    }
}

/// a(k), each from O(K) running sums instead of a convolution of length k.
struct Coefficients {
    current: Wide,
    k: f64,
    states: Vec<RunningSums>,
}

/// For one term, the sums over j < k of g^(k-1-j) a(j) and of (k - j) g^(k-1-j) a(j).
struct RunningSums {
    g: f64,
    loads: [f64; 2],
    sums: [f64; 2],
}

impl Coefficients {
    fn new(series: &Series) -> Self {
        let state = |term: &Term| {
            let ratio = series.beta / term.weight;
            let loads = [term.df * (1.0 - ratio), term.noncentrality * ratio];
            RunningSums { g: 1.0 - ratio, loads, sums: [0.0; 2] }
        };
        let states = series.terms.iter().map(state).collect();
        Self { current: Wide::from_ln(series.ln_first), k: 0.0, states }
    }

    fn advance(&mut self) {
        let mut total = 0.0;
        for RunningSums { g, loads, sums } in &mut self.states {
            sums[0] = *g * sums[0] + self.current.value;
            sums[1] = *g * sums[1] + sums[0];
            total += loads[0] * sums[0] + loads[1] * sums[1];
        }
        self.k += 1.0;
        self.current.value = total / (2.0 * self.k);
        if let Some(factor) = self.current.rescale() {
            self.states.iter_mut().flat_map(|state| &mut state.sums).for_each(|sum| *sum *= factor);
        }
    }
}

/// The upper tail of a chi-square at y, as its degrees of freedom rise by 2.
struct ChiSquareLadder {
    tail: Wide,
    /// y times the density, on the scale of `tail`.
    slope: f64,
    y: f64,
    df: f64,
}

impl ChiSquareLadder {
    fn new<S: Simd>(simd: S, y: f64, df: f64) -> Self {
        let tails = chi_square(Lanes::splat(simd, y), df, Precision::FULL);
        let ln_upper = tails.ln_upper()[0];
        Self { tail: Wide::from_ln(ln_upper), slope: (tails.ln_slope[0] - ln_upper).exp(), y, df }
    }

    fn advance(&mut self) {
        self.tail.value += 2.0 * self.slope / self.df;
        self.slope *= self.y / self.df;
        self.df += 2.0;
        self.slope *= self.tail.rescale().unwrap_or(1.0);
    }
}

/// The series so far, in units of `exp(ln_scale)`.
#[derive(Default)]
struct Sums {
    ln_scale: f64,
    upper: f64,
    magnitude: f64,
    slope: f64,
}

impl Sums {
    fn add(&mut self, coefficient: Wide, ladder: &ChiSquareLadder) {
        let ln_scale = coefficient.ln_scale() + ladder.tail.ln_scale();
        if ln_scale > self.ln_scale || self.magnitude == 0.0 {
            let shrink = (self.ln_scale - ln_scale).min(0.0).exp();
            let [upper, magnitude, slope] =
                [self.upper, self.magnitude, self.slope].map(|sum| sum * shrink);
            *self = Self { ln_scale, upper, magnitude, slope };
        }
        let shrink = if ln_scale == self.ln_scale { 1.0 } else { (ln_scale - self.ln_scale).exp() };
        let term = coefficient.value * ladder.tail.value * shrink;
        self.upper += term;
        self.magnitude += term.abs();
        self.slope += coefficient.value * ladder.slope * shrink;
    }

    /// `noise` is the relative rounding error of a term.
    fn finish(&self, x: f64, noise: f64, allowed: f64) -> Result<Value, Fault> {
        let unscale = |sum: f64| (self.ln_scale + sum.max(0.0).ln()).exp();
        if noise * self.magnitude > allowed * self.upper && unscale(self.magnitude) > 0.0 {
            return Err(Fault::Rounding);
        }
        Ok(Value { upper: unscale(self.upper).min(1.0), density: unscale(self.slope) / x })
    }
}
