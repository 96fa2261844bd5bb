//! Passes over a column that would cost R several copies of it, or as long as an analysis.

use crate::numerics::lanes::*;
use crate::with_simd;
use extendr_api::prelude::*;

/// The least and the greatest value, both NaN if any is; and 1 if all are whole, else 0.
#[extendr]
fn rs_scan(column: &[f64]) -> Vec<f64> {
    let ([least, most], whole) = with_simd!(simd => scan(simd, column));
    vec![least, most, f64::from(whole)]
}

#[simd]
fn scan<S: Simd>(simd: S, column: &[f64]) -> ([f64; 2], bool) {
    let (rows, rest) = column.as_chunks::<LANES>();
    let last = rest.last().map(|_| std::array::from_fn(|lane| rest[lane % rest.len()]));
    let mut least = Lanes::splat(simd, f64::INFINITY);
    let (mut most, mut missing, mut fractional) =
        (-least, Mask::splat(simd, false), Mask::splat(simd, false));
    for row in rows.iter().chain(&last) {
        let values = Lanes::simd_from(simd, *row);
        (least, most) = (least.min(values), most.max(values));
        missing |= values.is_nan();
        fractional |= !values.simd_eq(values.floor());
    }
    let range = [least.reduce_min(), most.reduce_max()];
    (if missing.any_true() { [f64::NAN; 2] } else { range }, fractional.all_false())
}

extendr_module! {
    mod scans;
    fn rs_scan;
}
