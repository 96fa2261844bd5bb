use crate::support::*;
use qsw::distributions::fisher::{fisher, t_critical};
use qsw::distributions::gamma::{chi_square, chi_square_quantile};
use qsw::distributions::tails::Precision;
use statrs::function::{beta::beta_reg, gamma::gamma_ur};
use std::f64::consts::PI;

#[test]
fn chi_square_and_f_tails_match_statrs() {
    let mut random = Random::new(2);
    for _ in 0..3000 {
        let (df, df2) = (20.0 * random.spread(1, 3.5)[0], 20.0 * random.spread(1, 3.0)[0]);
        let ratio = (random.uniform(-3.0, 3.0) / df.sqrt()).exp();
        let upper = chi_square(splat(df * ratio), df, Precision::FULL).upper()[0];
        assert_within(upper, gamma_ur(df / 2.0, df * ratio / 2.0), 1e-11);
        let upper = fisher(splat(ratio), splat(df), splat(df2), Precision::FULL).upper()[0];
        assert_within(upper, beta_reg(df2 / 2.0, df / 2.0, df2 / (df2 + df * ratio)), 1e-11);
    }
}

#[test]
fn far_tails_match_closed_forms() {
    for x in [1e-300, 1e-20, 0.5, 30.0, 1e5, 1e280] {
        assert_close(chi_square(splat(x), 2.0, Precision::FULL).ln_upper()[0], -x / 2.0, 1e-12);
    }
    for f in [1e-100, 0.2, 1.0, 7.0, 1e100] {
        for df2 in [1.0, 9.5, 1e12] {
            let ln_upper = fisher(splat(f), splat(2.0), splat(df2), Precision::FULL).ln_upper()[0];
            assert_close(ln_upper, -0.5 * df2 * (2.0 * f / df2).ln_1p(), 1e-12);
        }
    }
    let limit = fisher(splat(3.0), splat(2.0), splat(f64::INFINITY), Precision::FULL);
    assert_close(limit.ln_upper()[0], -3.0, 1e-13);
}

#[test]
fn quantiles_match_closed_forms() {
    for alpha in [1e-10, 0.05, 0.5, 0.99] {
        assert_close(chi_square_quantile(PORTABLE, alpha, 2.0), -2.0 * alpha.ln(), 1e-12);
        assert_close(t_critical(PORTABLE, alpha, 1.0), 1.0 / (PI * alpha / 2.0).tan(), 1e-12);
    }
}
