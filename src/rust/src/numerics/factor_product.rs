//! The innermost loop of the inversion: (prod(1 - z r) (1 - z sum(b / (1 - z r))))^(-1/2), for z in
//! the upper half-plane and r, b >= 0, with no division or logarithm for each factor.
//!
//! Every factor lies in the lower half-plane, so the product turns clockwise by less than pi at
//! each step. Counting its entries into the upper half-plane fixes the branch of the root.

use super::complex::Complex;
use super::elementary::binary_scale;
use super::lanes::*;

/// The number p + q z. In this basis a product with 1 - z r takes four operations, not six.
type Linear<S> = [Lanes<S>; 2];

pub struct FactorProduct<S: Simd> {
    z: Complex<S>,
    /// z^2 = `trace` z - `norm`.
    trace: Lanes<S>,
    norm: Lanes<S>,
    /// P = prod(1 - z r), and P sum(b / (1 - z r)), both over 2^`exponent`.
    product: Linear<S>,
    sum: Linear<S>,
    exponent: Lanes<S>,
    /// Its sign bit is set when the principal root has the wrong sign.
    other_branch: fearless_simd::u64x8<S>,
}

impl<S: Simd> FactorProduct<S> {
    #[inline(always)]
    pub fn new(z: Complex<S>) -> Self {
        let zero = z.re.constant(0.0);
        Self {
            z,
            trace: z.re * 2.0,
            norm: z.norm_squared(),
            // The negative zero counts 1 to the lower half-plane.
            product: [zero + 1.0, -zero],
            sum: [zero; 2],
            exponent: zero,
            other_branch: zero.to_bits(),
        }
    }

    /// `base - z r value`.
    #[inline(always)]
    fn less_z_times(&self, base: Linear<S>, r: Lanes<S>, [p, q]: Linear<S>) -> Linear<S> {
        [(r * self.norm).mul_add(q, base[0]), (-r).mul_add(self.trace.mul_add(q, p), base[1])]
    }

    #[inline(always)]
    fn advance_to(&mut self, next: Linear<S>) {
        self.other_branch ^= self.product[1].to_bits() & !next[1].to_bits();
        self.product = next;
    }

    #[inline(always)]
    pub fn include(&mut self, r: Lanes<S>, b: Lanes<S>) {
        let grown =
            [b.mul_add(self.product[0], self.sum[0]), b.mul_add(self.product[1], self.sum[1])];
        self.sum = self.less_z_times(grown, r, self.sum);
        self.advance_to(self.less_z_times(self.product, r, self.product));
    }

    /// Brings the magnitude of the product near 1.
    #[inline(always)]
    pub fn rescale(&mut self) {
        let [p, q] = self.product;
        let (factor, exponent) = binary_scale(p.abs().max((q * self.z.im).abs()));
        self.product = [p * factor, q * factor];
        self.sum = [self.sum[0] * factor, self.sum[1] * factor];
        self.exponent += exponent;
    }

    /// `(root, n)` such that the result, with each b times `b_scale`, is root 2^(-n/2).
    #[inline(always)]
    pub fn finish(mut self, b_scale: Lanes<S>) -> (Complex<S>, Lanes<S>) {
        self.advance_to(self.less_z_times(self.product, b_scale, self.sum));
        let [p, q] = self.product;
        let root = Complex { re: q.mul_add(self.z.re, p), im: q * self.z.im }.inverse_root();
        (root.scale(p.constant(1.0).copysign(Lanes::from_bits(self.other_branch))), self.exponent)
    }
}
