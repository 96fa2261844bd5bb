//! Many draws from one binomial law.
//!
//! They are those of `rand_distr`, number for number, since seeds must keep their results. But what
//! depends only on the law is computed once: for a small mean its distribution function, and
//! otherwise the envelope and the density of Kachitvichyanukul and Schmeiser's (1988) BTPE.

use super::generator::Stream;
use rand::RngExt;
use rand_distr::{Binomial, Distribution, Uniform};

/// From this mean on, draws are by rejection.
const LEAST_MEAN_FOR_ENVELOPE: f64 = 10.0;
/// Counts this close to the mode are in the tables. The library draws the others.
const REACH: usize = 20;

pub struct BinomialDraws {
    law: Binomial,
    /// The size, if the tables are of the failures, which are then the rarer outcome.
    complement: Option<f64>,
    method: Method,
}

enum Method {
    /// P(X <= x), for x from 0.
    Inversion([f64; REACH + 4]),
    Rejection(Box<Envelope>),
}

impl BinomialDraws {
    pub fn new(size: f64, risk: f64) -> Option<Self> {
        let (law, size, rare) =
            (Binomial::new(size as u64, risk).ok()?, size.floor(), risk.min(1.0 - risk));
        let method = match size * rare < LEAST_MEAN_FOR_ENVELOPE {
            true => Method::Inversion(distribution_function(size, rare)),
            false => Method::Rejection(Box::new(Envelope::new(size, rare)?)),
        };
        Some(Self { law, complement: (risk > 0.5).then_some(size), method })
    }

    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let start = stream.clone();
        let count = match &self.method {
            Method::Inversion(below) => {
                let u: f64 = stream.random();
                let count = below.iter().filter(|probability| u > **probability).count();
                (count < below.len()).then_some(count as f64)
            }
            Method::Rejection(envelope) => envelope.draw(stream),
        };
        count.map(|count| self.complement.map_or(count, |size| size - count)).unwrap_or_else(|| {
            *stream = start;
            self.law.sample(stream) as f64
        })
    }
}

/// P(X = `count`) / P(X = `count` - 1).
fn growth(size: f64, risk: f64, count: f64) -> f64 {
    ((size + 1.0 - count) / count * risk / (1.0 - risk)).max(0.0)
}

/// Negative where the law is all but constant, which leaves every draw to the library.
fn distribution_function<const N: usize>(size: f64, risk: f64) -> [f64; N] {
    if 1.0 - risk == 1.0 {
        return [-1.0; N];
    }
    let (mut probability, mut total) = ((1.0 - risk).powf(size), 0.0);
    std::array::from_fn(|count| {
        total += probability;
        probability *= growth(size, risk, count as f64 + 1.0);
        total
    })
}

/// A triangle about the mode, a parallelogram above it, and two exponential tails.
struct Envelope {
    mode: f64,
    /// Half the triangle's base, and the parallelogram's height.
    radius: f64,
    height: f64,
    /// The rates of the left and the right tail.
    rates: [f64; 2],
    /// The area up to the end of the parallelogram, and of the left tail.
    areas: [f64; 2],
    place: Uniform<f64>,
    level: Uniform<f64>,
    /// The density over that at the mode.
    density: [f64; 2 * REACH + 1],
}

impl Envelope {
    fn new(size: f64, risk: f64) -> Option<Self> {
        let (peak, rest) = (size * risk + risk, 1.0 - risk);
        let (mode, radius) =
            (peak.floor(), (2.195 * (size * risk * rest).sqrt() - 4.6 * rest).floor() + 0.5);
        let (left, right) = (mode + 0.5 - radius, mode + 0.5 + radius);
        let height = 0.134 + 20.5 / (15.3 + mode);
        let rates = [(peak - left) / (peak - left * risk), (right - peak) / (right * rest)]
            .map(|slope| slope * (1.0 + 0.5 * slope));
        let body = radius * (1.0 + 2.0 * height);
        let areas = [body, body + height / rates[0]];
        let mut density = [1.0; 2 * REACH + 1];
        for step in 1..=REACH {
            let (above, below) = (mode + step as f64, mode - step as f64);
            density[REACH + step] = density[REACH + step - 1] * growth(size, risk, above);
            density[REACH - step] = match below < 0.0 {
                true => 0.0,
                false => density[REACH - step + 1] / growth(size, risk, below + 1.0),
            };
        }
        let (place, level) =
            (Uniform::new(0.0, areas[1] + height / rates[1]).ok()?, Uniform::new(0.0, 1.0).ok()?);
        Some(Self { mode, radius, height, rates, areas, place, level, density })
    }

    /// None once a candidate is beyond the table.
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> Option<f64> {
        loop {
            let (u, v) = (self.place.sample(stream), self.level.sample(stream));
            if u <= self.radius {
                return Some((self.mode + 0.5 - self.radius * v + u) as u64 as f64);
            }
            let (x, level) = self.candidate(u, v);
            let from_first = x - (self.mode - REACH as f64);
            let density = self.density.get(from_first as usize).filter(|_| from_first >= 0.0)?;
            if level <= *density && *density > 0.0 {
                return Some(x as u64 as f64);
            }
        }
    }

    /// A point under the envelope, outside the triangle.
    #[inline(always)]
    fn candidate(&self, u: f64, v: f64) -> (f64, f64) {
        let (centre, [body, with_left], rates) = (self.mode + 0.5, self.areas, self.rates);
        if u <= body {
            let x = centre - self.radius + (u - self.radius) / self.height;
            (x, v * self.height + 1.0 - (x - centre).abs() / self.radius)
        } else if u <= with_left {
            (centre - self.radius + v.ln() / rates[0], v * (u - body) * rates[0])
        } else {
            (centre + self.radius - v.ln() / rates[1], v * (u - with_left) * rates[1])
        }
    }
}
