//! A 2 x 2 table given its margins: Fisher's non-central hypergeometric distribution.

use crate::numerics::interrupt;
use crate::numerics::lanes::*;

/// Relative probabilities below this are dropped, which keeps the cost to the square root of the
/// table's size.
const NEGLIGIBLE: f64 = 1e-17;

/// a, b, c and d.
pub type Cells<S> = [Lanes<S>; 4];

/// The table with the same margins and `more` events in the treatment arm.
#[inline(always)]
pub fn shifted<S: Simd>([a, b, c, d]: Cells<S>, more: Lanes<S>) -> Cells<S> {
    [a + more, b - more, c - more, d + more]
}

/// The count in the first cell, not necessarily whole, at which a table with these margins has this
/// odds ratio.
#[inline(always)]
pub fn fitted_count<S: Simd>([a, b, c, d]: Cells<S>, odds_ratio: Lanes<S>) -> Lanes<S> {
    let (treated, events) = (a + b, a + c);
    let linear = odds_ratio * (treated + events) + (d - a);
    let constant = odds_ratio * treated * events;
    let root = (linear.square() - (odds_ratio - 1.0) * constant * 4.0).max(0.0).sqrt();
    let positive = linear.simd_gt(0.0);
    let count = positive.select(constant * 2.0, linear - root)
        / positive.select(linear + root, (odds_ratio - 1.0) * 2.0);
    count.max(a - a.min(d)).min(a + b.min(c))
}

/// Calls `visit(more, weight)` for each other table that matters, outward from `start`, which is
/// near the mode. `more` is as for [`shifted`], and `weight` is the table's probability over that of
/// `start`. A lane that has ended gets a possible table, with a weight of 0.
#[inline(always)]
pub fn for_each<S: Simd>(
    start: Cells<S>,
    odds_ratio: Lanes<S>,
    mut visit: impl FnMut(Lanes<S>, Lanes<S>),
) {
    let ([a, b, c, d], one) = (start, odds_ratio.constant(1.0));
    for (direction, ratio, rising, falling) in
        [(1.0, odds_ratio, [a, d], [b, c]), (-1.0, 1.0 / odds_ratio, [b, c], [a, d])]
    {
        let (mut steps, mut weight) = (one.constant(0.0), one);
        let room = falling[0].min(falling[1]);
        while (steps.simd_lt(room) & weight.simd_gt(NEGLIGIBLE)).any_true()
            && !interrupt::requested()
        {
            // The steps do not wait for the weights, so several tables are in flight at once.
            let top = ratio * (falling[0] - steps) * (falling[1] - steps);
            steps = (steps + 1.0).min(room);
            let bottom = ((rising[0] + steps) * (rising[1] + steps)).max(1.0);
            weight = weight.only_if(weight.simd_gt(NEGLIGIBLE), 0.0) * (top / bottom);
            visit(steps * direction, weight);
        }
    }
}
