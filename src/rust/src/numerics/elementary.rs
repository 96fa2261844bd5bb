//! Elementary functions on vectors, to a few units in the last place.

use super::lanes::*;
use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding this rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const MANTISSA_BITS: u32 = 52;
const EXPONENT_BIAS: u64 = 1023;

/// ln 2 and pi in two parts. The first has 32 bits, so its product with an integer is exact.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const PI_PARTS: [f64; 2] = [3.141_592_653_468_251_2, 1.215_420_101_301_238_4e-10];

/// `sign^j / (first + stride j)!` for j below N.
const fn taylor<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut term, mut order, mut j) = (1.0, 0, 0);
    while j < N {
        while order < first + stride * j {
            order += 1;
            term /= order as f64;
        }
        coefficients[j] = term;
        term *= sign;
        j += 1;
    }
    coefficients
}

/// (atanh(s) - s) / s^3 as a polynomial in s^2, for |s| < 0.18.
const ATANH_REMAINDER: [f64; 10] = {
    let mut coefficients = [0.0; 10];
    let mut j = 0;
    while j < 10 {
        coefficients[j] = 1.0 / (2 * j + 3) as f64;
        j += 1;
    }
    coefficients
};

/// 2^n for an integer n from -1022 to 1023.
#[inline(always)]
fn power_of_two<S: Simd>(n: Lanes<S>) -> Lanes<S> {
    Lanes::from_bits(((n + ROUNDER).to_bits() + EXPONENT_BIAS) << MANTISSA_BITS)
}

/// `(m, n)` with `x = m 2^n` and m between 0.707 and 1.415, for a positive normal x.
#[inline(always)]
pub fn split_exponent<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let shifted = x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let biased = shifted >> MANTISSA_BITS;
    let mantissa = x.to_bits() - ((biased - EXPONENT_BIAS) << MANTISSA_BITS);
    let exponent = Lanes::from_bits(biased + ROUNDER.to_bits()) - (ROUNDER + EXPONENT_BIAS as f64);
    (Lanes::from_bits(mantissa), exponent)
}

/// `(1 / 2^n, n)` for the power of two nearest a positive normal x. Scaling by it is exact.
#[inline(always)]
pub fn binary_scale<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let (_, exponent) = split_exponent(x);
    (power_of_two(-exponent), exponent)
}

/// `(e^r, n)` with `e^x = e^r 2^n`.
#[inline(always)]
fn exp_parts<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let n = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r = n.mul_add(-LN_2_PARTS[1], n.mul_add(-LN_2_PARTS[0], x));
    (r.polynomial(const { taylor::<14>(0, 1, 1.0) }), n)
}

/// e^x for x up to 700. Results below e^-700 are raised to it.
#[inline(always)]
pub fn exp_bounded<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (mantissa, n) = exp_parts(x.max(-700.0));
    mantissa * power_of_two(n)
}

/// e^x for any x.
#[inline(always)]
pub fn exp<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (mantissa, n) = exp_parts(x.max(-800.0).min(800.0));
    let half = n.mul_add(0.5, ROUNDER) - ROUNDER;
    (mantissa * power_of_two(half) * power_of_two(n - half)).unless(x.is_nan(), f64::NAN)
}

/// e^x - 1, accurate near 0.
#[inline(always)]
pub fn exp_m1<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let near_zero = x * x.polynomial(const { taylor::<13>(1, 1, 1.0) });
    x.abs().simd_lt(0.3).select(near_zero, exp(x) - 1.0)
}

/// ln(1 + x) - x for x from -0.3 to 0.42.
#[inline(always)]
fn ln_1p_remainder<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let s = x / (x + 2.0);
    let square = s.square();
    s * (square * 2.0).mul_sub(square.polynomial(ATANH_REMAINDER), x)
}

/// ln x for a positive normal x.
#[inline(always)]
pub fn ln_normal<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (mantissa, exponent) = split_exponent(x);
    let excess = mantissa - 1.0;
    exponent.mul_add(LN_2, excess + ln_1p_remainder(excess))
}

/// ln x for any x.
#[inline(always)]
pub fn ln<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let tiny = x.simd_lt(f64::MIN_POSITIVE);
    let lifted = tiny.select(x * 2f64.powi(64), x);
    let value = ln_normal(lifted) - x.constant(64.0 * LN_2).only_if(tiny, 0.0);
    let special = x.only_if(x.simd_gt(0.0), f64::NAN).unless(x.simd_eq(0.0), f64::NEG_INFINITY);
    (x.simd_gt(0.0) & x.simd_lt(f64::INFINITY)).select(value, special)
}

/// `(ln(1 + x), ln(1 + x) - x)` for a finite x > -1, both accurate near 0.
#[inline(always)]
pub fn ln_1p_parts<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let (mantissa, exponent) = split_exponent(x + 1.0);
    let near_zero = exponent.simd_eq(0.0);
    let excess = near_zero.select(x, mantissa - 1.0);
    let remainder = ln_1p_remainder(excess);
    let value = exponent.mul_add(LN_2, excess + remainder);
    (value, near_zero.select(remainder, value - x))
}

/// ln(1 + x) for a finite x > -1.
#[inline(always)]
pub fn ln_1p<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    ln_1p_parts(x).0
}

/// `(sin x, cos x)` for |x| < 1e6, to an absolute 1e-15.
#[inline(always)]
pub fn sin_cos<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let rounded = x.mul_add(FRAC_1_PI, ROUNDER);
    let half_turns = rounded - ROUNDER;
    let r = half_turns.mul_add(-PI_PARTS[1], half_turns.mul_add(-PI_PARTS[0], x));
    let square = r.square();
    let sin = r * square.polynomial(const { taylor::<10>(1, 2, -1.0) });
    let cos = square.polynomial(const { taylor::<11>(0, 2, -1.0) });
    let sign = rounded.to_bits() << 63;
    (Lanes::from_bits(sin.to_bits() ^ sign), Lanes::from_bits(cos.to_bits() ^ sign))
}
