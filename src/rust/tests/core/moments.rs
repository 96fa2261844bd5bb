use crate::support::*;
use qsw::distributions::m3::PowerGamma;
use qsw::distributions::moments::{EffectMoments, Moments};
use qsw::distributions::tails::Precision;
use qsw::numerics::table::Table;
use statrs::function::gamma::ln_gamma;

/// Q as a sum over pairs, in which nothing cancels.
fn q_of(weights: &[f64], values: &[f64]) -> f64 {
    let pairs = (0..weights.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let sum: f64 =
        pairs.map(|(i, j)| weights[i] * weights[j] * (values[i] - values[j]).powi(2)).sum();
    sum / weights.iter().sum::<f64>()
}

#[test]
fn general_moments_match_enumeration_over_skewed_variables() {
    let mut random = Random::new(6);
    for _ in 0..60 {
        let k = random.count(2, 10);
        let mut weights = random.spread(k, 2.0);
        weights[0] *= [1.0, 1e14][random.count(0, 1)];
        // Study i is size (1 - p) with probability p, and -size p otherwise.
        let laws: Vec<(f64, f64)> =
            (0..k).map(|_| (random.uniform(0.1, 0.9), random.uniform(0.5, 3.0))).collect();
        let mut raw = [0.0; 3];
        for pattern in 0..1 << k {
            let high = |i: usize| f64::from(pattern >> i & 1);
            let values: Vec<f64> = (0..k).map(|i| laws[i].1 * (high(i) - laws[i].0)).collect();
            let probability: f64 = (0..k).map(|i| (1.0 - high(i) - laws[i].0).abs()).product();
            (0..3).for_each(|j| raw[j] += probability * q_of(&weights, &values).powi(j as i32 + 1));
        }
        let moment = |(p, size): (f64, f64), r: i32| {
            size.powi(r) * (p * (1.0 - p).powi(r) + (1.0 - p) * (-p).powi(r))
        };
        for table in [Table::single(PORTABLE, k), Table::batch(PORTABLE, k)] {
            let [m2, m3, m4, m6] = [2, 3, 4, 6].map(|r| table.load(|i| moment(laws[i], r)));
            let moments = Moments::general(
                table,
                &table.load(|i| weights[i]),
                &EffectMoments { m2, m3, m4, m6 },
            );
            assert_close(moments.mean[0], raw[0], 1e-12);
            assert_close(moments.variance()[0], raw[1] - raw[0] * raw[0], 1e-11);
            assert_close(moments.raw_third()[0], raw[2], 1e-11);
        }
    }
}

fn fit(second: f64, third: f64) -> PowerGamma<Fallback> {
    let moments = Moments { mean: splat(1.0), second: splat(second), third: splat(third) };
    PowerGamma::fit(PORTABLE, &moments, Precision::FULL)
}

#[test]
fn m3_recovers_members_of_its_family() {
    let mut random = Random::new(7);
    for _ in 0..5000 {
        let shape = 3.0 * random.spread(1, 4.0)[0];
        let power = (random.uniform(-1.0, 1.0) * shape.sqrt()).max(-0.33 * shape);
        let ln_raw = |j: f64| ln_gamma(shape + j * power) - ln_gamma(shape);
        let [two, three] = [2.0, 3.0].map(|j| (ln_raw(j) - j * ln_raw(1.0)).exp());
        if two > 1.003 {
            let fitted = fit(two - 1.0, three - 3.0 * two + 2.0);
            assert_close(fitted.shape[0], shape, 1e-4);
            assert_close(fitted.power[0], power, 1e-4);
        }
    }
}

#[test]
fn m3_is_found_exactly_when_a_pareto_law_is_more_skewed() {
    let mut random = Random::new(8);
    for _ in 0..20_000 {
        // The variance and skewness of every normal quadratic form lie in this region.
        let cv2 = 2.0 * 10f64.powf(random.uniform(-6.0, 0.0) * random.uniform(0.0, 1.0));
        let skewness = 2.0 * cv2.sqrt() * (2.0 / cv2).powf(random.uniform(0.0, 0.5));
        let index = 1.0 + (1.0 + 1.0 / cv2).sqrt();
        let limit = 2.0 * (1.0 + index) / (index - 3.0) * (1.0 - 2.0 / index).sqrt();
        let exists = index <= 3.0 || skewness < limit;
        assert_eq!(
            fit(cv2, skewness * cv2.powf(1.5)).power[0].is_finite(),
            exists,
            "{cv2} {skewness}"
        );
    }
}

#[test]
fn m3_passes_through_the_log_normal() {
    let cv2: f64 = 0.2;
    let variance = cv2.ln_1p();
    let z = (2f64.ln() + 0.5 * variance) / variance.sqrt();
    let expected = 0.5 * statrs::function::erf::erfc(z / std::f64::consts::SQRT_2);
    for nudge in [-1e-7, 0.0, 1e-7] {
        let tails =
            fit(cv2, cv2 * cv2 * (cv2 + 3.0) * (1.0 + nudge)).tails(splat(2.0), Precision::FULL);
        assert_close(tails.upper()[0], expected, 1e-6);
    }
}
