//! Complex arithmetic on vectors, and a running product that remembers its winding.

use super::elementary::{binary_scale, exp_bounded, sin_cos};
use super::lanes::*;
use std::ops::{Add, Mul};

#[derive(Clone, Copy)]
pub struct Complex<S: Simd> {
    pub re: Lanes<S>,
    pub im: Lanes<S>,
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn real(re: Lanes<S>) -> Self {
        Self { re, im: re.constant(0.0) }
    }

    #[inline(always)]
    pub fn norm_squared(self) -> Lanes<S> {
        self.re.mul_add(self.re, self.im.square())
    }

    #[inline(always)]
    pub fn scale(self, factor: Lanes<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self { re: self.re, im: -self.im }.scale(1.0 / self.norm_squared())
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let (im, re) = sin_cos(self.im);
        Self { re, im }.scale(exp_bounded(self.re))
    }

    /// `1 - self * factor`.
    #[inline(always)]
    pub fn one_minus_times(self, factor: Lanes<S>) -> Self {
        Self { re: (-self.re).mul_add(factor, 1.0), im: -self.im * factor }
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self {
            re: self.re.mul_add(factor.re, (-self.im).mul_add(factor.im, addend.re)),
            im: self.re.mul_add(factor.im, self.im.mul_add(factor.re, addend.im)),
        }
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Mul for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

/// A product of factors from the lower half-plane. It turns clockwise by less than pi at each
/// step, so counting its entries into the upper half-plane fixes the branch of its square root
/// without a logarithm for each factor.
#[derive(Clone, Copy)]
pub struct ClockwiseProduct<S: Simd> {
    pub value: Complex<S>,
    /// The power of two that has been taken out of `value`.
    pub exponent: Lanes<S>,
    /// Its sign bit is set when the principal root has the wrong sign.
    other_branch: fearless_simd::u64x8<S>,
}

impl<S: Simd> ClockwiseProduct<S> {
    #[inline(always)]
    pub fn one(simd: S) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        let value = Complex { re: zero + 1.0, im: -zero };
        Self { value, exponent: zero, other_branch: zero.to_bits() }
    }

    /// Moves on to `next`, the product with one more factor.
    #[inline(always)]
    pub fn advance_to(&mut self, next: Complex<S>) {
        self.other_branch ^= self.value.im.to_bits() & !next.im.to_bits();
        self.value = next;
    }

    /// Brings the magnitude near 1, and returns the factor that did so.
    #[inline(always)]
    pub fn rescale(&mut self) -> Lanes<S> {
        let (factor, exponent) = binary_scale(self.value.re.abs().max(self.value.im.abs()));
        self.value = self.value.scale(factor);
        self.exponent += exponent;
        factor
    }

    /// `value^(-1/2)` on the continuous branch.
    #[inline(always)]
    pub fn inverse_root(&self) -> Complex<S> {
        let Complex { re, im } = self.value;
        let modulus = self.value.norm_squared().sqrt();
        let long_side = modulus + re.abs();
        let right_half = re.simd_ge(0.0);
        let direction = Complex {
            re: right_half.select(long_side, im.abs()),
            im: -right_half.select(im, long_side.copysign(im)),
        };
        let length = modulus * (long_side * 2.0).sqrt();
        direction.scale(1.0 / length.copysign(Lanes::from_bits(self.other_branch)))
    }
}
