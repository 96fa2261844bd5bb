use crate::on_every_level;
use crate::support::*;
use qsw::numerics::elementary::*;
use qsw::numerics::lanes::*;
use qsw::numerics::roots::Search;
use qsw::numerics::stirling::remainder_with_slope;
use statrs::function::gamma::{digamma, ln_gamma};

#[test]
fn elementary_functions_match_the_standard_library() {
    on_every_level!(simd => {
        let mut random = Random::new(1);
        for _ in 0..5000 {
            let (x, positive) = (random.uniform(-700.0, 700.0), random.spread(1, 630.0)[0]);
            let small = random.uniform(-1.0, 3.0) * random.spread(1, 20.0)[0].min(1.0);
            let at = |x| Lanes::splat(simd, x);
            assert_close(exp(at(x))[0], x.exp(), 1e-15);
            assert_close(exp_m1(at(small))[0], small.exp_m1(), 2e-15);
            assert_close(ln(at(positive))[0], positive.ln(), 1e-15);
            assert_close(ln_1p(at(small))[0], small.ln_1p(), 1e-15);
            let (sin, cos) = sin_cos(at(30.0 * x));
            assert_within(sin[0], (30.0 * x).sin(), 1e-15);
            assert_within(cos[0], (30.0 * x).cos(), 1e-15);
        }
    });
}

#[test]
fn special_values_are_kept() {
    assert_eq!(exp(splat(f64::NEG_INFINITY))[0], 0.0);
    assert_eq!(exp(splat(1000.0))[0], f64::INFINITY);
    assert_eq!(ln(splat(0.0))[0], f64::NEG_INFINITY);
    assert!(exp(splat(f64::NAN))[0].is_nan() && ln(splat(-1.0))[0].is_nan());
}

#[test]
fn stirlings_remainder_gives_the_log_gamma_function() {
    for a in [0.001, 0.3, 1.0, 2.5, 7.99, 8.0, 40.0] {
        let (value, slope) = remainder_with_slope(splat(a));
        let leading = (a - 0.5) * a.ln() - a + 0.5 * std::f64::consts::TAU.ln();
        assert_within(value[0] + leading, ln_gamma(a), 1e-13);
        assert_within(slope[0] + a.ln() - 0.5 / a, digamma(a), 1e-9);
    }
}

#[test]
fn the_root_search_survives_flat_and_infinite_stretches() {
    let search = Search { start: 0.0, slope: 1.0, limits: [-500.0, 500.0], tolerance: 1e-13 };
    assert_within(search.solve(|x| (x - 300.0).tanh()), 300.0, 1e-12);
    assert_within(search.solve(|x| (20.0 * x).exp() - 1e200), 10.0 * 10f64.ln(), 1e-12);
    assert_within(search.solve(|x| if x > -3.0 { f64::INFINITY } else { x + 7.0 }), -7.0, 1e-12);
    assert_eq!(search.solve(|x| x + 1000.0), -500.0);
    assert!(search.solve(|_| f64::NAN).is_nan());
}
