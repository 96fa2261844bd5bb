use crate::on_every_level;
use crate::support::*;
use qsw::distributions::eigenvalues::eigenvalues;
use qsw::distributions::gamma::chi_square;
use qsw::distributions::general_form::{Term, tails_by_inversion};
use qsw::distributions::q_form::QForm;
use qsw::distributions::series::{Control, Fault, Series};
use qsw::distributions::tails::{Precision, Tails};
use qsw::numerics::lanes::*;
use qsw::numerics::table::Table;
use qsw::with_simd;

const CONTROL: Control = Control { max_terms: 100_000, eps: 1e-10, mode: 1.0 };

fn form<S: Simd>(simd: S, weights: &[f64], variances: &[f64], tau2: f64) -> QForm<S> {
    let table = Table::single(simd, weights.len());
    QForm::new(table, &table.load(|i| weights[i]), &table.load(|i| variances[i]), table.splat(tau2))
}

fn central(weights: Vec<f64>) -> Vec<Term> {
    weights.into_iter().map(|weight| Term { weight, df: 1.0, noncentrality: 0.0 }).collect()
}

/// A relative 1e-9 in the tail down to 1e-300, and in its logarithm beyond.
#[track_caller]
fn assert_tail(ln_actual: f64, ln_expected: f64) {
    let scale = if ln_expected < -691.0 { -ln_expected } else { (-ln_expected).min(1.0) };
    assert_within(ln_actual, ln_expected, 1e-9 * scale);
}

#[track_caller]
fn assert_same_tails<S: Simd>(actual: Tails<S>, expected: Tails<S>) {
    assert_tail(actual.ln_upper()[0], expected.ln_upper()[0]);
    assert_tail(actual.reversed().ln_upper()[0], expected.reversed().ln_upper()[0]);
}

#[test]
fn inversion_matches_the_reference_tails_on_every_instruction_set() {
    on_every_level!(simd => {
        for row in reference(include_str!("../../../../tests/testthat/reference/q_tails.csv")) {
            let form = form(simd, &row[5], &row[6], row[2][0]);
            let tails = form.tails_by_inversion(Lanes::splat(simd, row[1][0]), Precision::FULL);
            assert_tail(tails.ln_upper()[0], row[3][0]);
            assert_tail(tails.reversed().ln_upper()[0], row[4][0]);
        }
    });
}

#[test]
fn both_algorithms_match_the_reference_forms() {
    let mut by_series = 0;
    for row in reference(include_str!("../../../../tests/testthat/reference/quadratic_forms.csv")) {
        let term = |i: usize| Term { weight: row[5][i], df: row[3][i], noncentrality: row[4][i] };
        let (terms, x): (Vec<Term>, f64) = ((0..row[5].len()).map(term).collect(), row[0][0]);
        let tails = tails_by_inversion(PORTABLE, &terms, x);
        assert_close(tails.upper()[0], row[1][0], 1e-10);
        assert_close(tails.ln_slope[0].exp() / x, row[2][0], 1e-9);
        for mode in [1.0, 0.9, 0.0] {
            if let Ok(value) =
                Series::new(&terms, Control { mode, ..CONTROL }).evaluate(PORTABLE, x)
            {
                assert_close(value.upper, row[1][0], 2e-10);
                assert_close(value.density, row[2][0], 1e-9);
                by_series += 1;
            }
        }
    }
    assert!(by_series > 90, "the series converged only {by_series} times");
}

#[test]
fn the_series_reports_when_it_cannot_converge() {
    let terms = central(vec![6.0, 3.0, 1.0]);
    for control in [Control { max_terms: 3, ..CONTROL }, Control { mode: 2.5, ..CONTROL }] {
        assert_eq!(
            Series::new(&terms, control).evaluate(PORTABLE, 5.0).unwrap_err(),
            Fault::Unconverged
        );
    }
}

#[test]
fn inversion_agrees_with_the_series_on_random_studies() {
    let mut random = Random::new(3);
    with_simd!(simd => for _ in 0..400 {
        let k = random.count(2, 40);
        let form = form(simd, &random.spread(k, 1.0), &random.spread(k, 1.0), random.uniform(0.0, 0.3));
        let x = form.moments.mean[0] * random.spread(1, 2.5)[0];
        let series = Series::new(&central(eigenvalues(&form)), CONTROL).evaluate(simd, x).unwrap();
        assert_close(form.tails(Lanes::splat(simd, x), Precision::FULL).upper()[0], series.upper, 1e-9);
    });
}

#[test]
fn inversion_holds_for_any_spread_and_any_tail() {
    let mut random = Random::new(4);
    with_simd!(simd => for _ in 0..6000 {
        let (k, decades) = (random.count(2, 45), [0.001, 1.0, 4.0, 12.0, 60.0][random.count(0, 4)]);
        let (weights, mut variances) = (random.spread(k, decades), random.spread(k, decades));
        variances[0] *= [0.0, 1.0, 1.0, 1e3][random.count(0, 3)];
        let form = form(simd, &weights, &variances, 0.0);
        let reach = [1.0, 5.0, 30.0, 400.0][random.count(0, 3)];
        let x = form.moments.mean[0] * random.spread(1, reach)[0];
        let expected = tails_by_inversion(simd, &central(eigenvalues(&form)), x);
        assert_same_tails(form.tails_by_inversion(Lanes::splat(simd, x), Precision::FULL), expected);
    });
}

#[test]
fn inversion_matches_the_chi_square_up_to_a_million_studies() {
    with_simd!(simd => for k in [2, 3, 70, 5000, 1_000_000] {
        let (form, df) = (form(simd, &vec![0.1; k], &vec![10.0; k], 0.0), k as f64 - 1.0);
        let near = [-30.0, -0.1, 2.0, 35.0].map(|z| df * (z * (2.0 / df).sqrt()).exp());
        for x in near.into_iter().chain([1e-290, 1e14, 1e290]) {
            let x = Lanes::splat(simd, x);
            assert_same_tails(form.tails_by_inversion(x, Precision::FULL), chi_square(x, df, Precision::FULL));
        }
    });
}

#[test]
fn a_large_term_beside_a_crowd_of_small_ones_is_exact() {
    // With a weight of 1 on two degrees of freedom, the far upper tail is exp(-x / 2) M(1 / 2).
    for (small, df) in [(1e-3, 1e3), (1e-6, 1e6), (1e-2, 1e5), (1e-9, 5.0)] {
        let terms =
            [(1.0, 2.0), (small, df)].map(|(weight, df)| Term { weight, df, noncentrality: 0.0 });
        for beyond in [0.3, 3.0, 100.0] {
            let x = small * (df + 60.0 * (2.0 * df).sqrt()) + beyond;
            let expected = -0.5 * x - 0.5 * df * (-small).ln_1p();
            assert_tail(tails_by_inversion(PORTABLE, &terms, x).ln_upper()[0], expected);
        }
    }
}

#[test]
fn non_central_inversion_matches_the_normal_distribution() {
    use statrs::function::erf::erfc;
    for (shift, root) in
        [(0.5, 0.1), (3.0, 9.0), (30.0, 12.0), (30.0, 29.0), (1000.0, 1020.0), (1000.0, 990.0)]
    {
        let term = Term { weight: 1.0, df: 1.0, noncentrality: shift * shift };
        let tails = tails_by_inversion(PORTABLE, &[term], root * root);
        let tail = |z: f64| 0.5 * erfc(z / std::f64::consts::SQRT_2);
        assert_close(tails.upper()[0], tail(root - shift) + tail(root + shift), 1e-9);
        assert_close(tails.reversed().upper()[0], tail(shift - root) - tail(root + shift), 1e-9);
    }
}

#[test]
fn simulation_precision_keeps_its_bound_for_any_spread() {
    let mut random = Random::new(5);
    with_simd!(simd => for _ in 0..100_000 {
        let (k, decades) = (random.count(3, 60), random.uniform(0.0, 5.0));
        let (weights, variances) = (random.spread(k, decades), random.spread(k, decades));
        let table = Table::batch(simd, k);
        let batch = QForm::new(table, &table.load(|i| weights[i]), &table.load(|i| variances[i]), table.splat(0.0));
        let x = batch.moments.mean * (random.uniform(-4.0, 2.5) * batch.moments.second[0].sqrt()).exp();
        let expected = form(simd, &weights, &variances, 0.0).tails(x, Precision::FULL).upper()[0];
        assert_within(batch.tails(x, Precision::SIMULATION).upper()[0], expected, 1e-7);
    });
}
