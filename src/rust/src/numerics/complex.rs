//! Complex arithmetic on vectors.

use super::elementary::{exp_bounded, sin_cos};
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

    /// The principal `self^(-1/2)`. On the negative axis, the sign of the zero picks the side.
    #[inline(always)]
    pub fn inverse_root(self) -> Self {
        let modulus = self.norm_squared().sqrt();
        let long_side = modulus + self.re.abs();
        let right_half = self.re.simd_ge(0.0);
        let direction = Self {
            re: right_half.select(long_side, self.im.abs()),
            im: -right_half.select(self.im, long_side.copysign(self.im)),
        };
        direction.scale(1.0 / (modulus * (long_side * 2.0).sqrt()))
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
