//! P-values that are only as accurate as counting rejections needs.
//!
//! A tally records between which two levels a p-value lies. A rough one settles that unless it is
//! close to a level, and only then is it computed again.

use crate::analysis::hypothesis::{Hypothesis, Test};
use crate::distributions::tails::Precision;
use crate::error::Result;
use crate::numerics::lanes::*;

/// How far a rough p-value may be from the accurate one, as a share of the smaller tail.
pub const MARGIN: f64 = 2e-3;
/// With more levels, too many batches would have a lane close to one.
const MOST_LEVELS: usize = 50;

#[derive(Clone, Copy)]
pub struct Screen<'a> {
    levels: &'a [f64],
    pub rough: Precision,
}

impl<'a> Screen<'a> {
    /// For increasing `levels`; None where screening would not pay.
    pub fn new(levels: &'a [f64]) -> Option<Self> {
        let least = levels.first().filter(|_| levels.len() <= MOST_LEVELS)?;
        Some(Self { levels, rough: Precision::rough(*least) })
    }

    /// `hypothesis` has the rough precision.
    #[inline(always)]
    pub fn p_value<S: Simd>(&self, hypothesis: &Hypothesis<S>, test: Test) -> Result<Lanes<S>> {
        let p = hypothesis.test(test)?.tails.upper();
        if self.is_clear(p) { Ok(p) } else { Ok(hypothesis.afresh().test(test)?.tails.upper()) }
    }

    /// A failure is not clear: more work may mend it.
    #[inline(always)]
    fn is_clear<S: Simd>(&self, p: Lanes<S>) -> bool {
        let mut nearest = p.constant(1.0);
        for level in self.levels {
            nearest = nearest.min((p - *level).abs());
        }
        (nearest.simd_gt(p.min(1.0 - p).mul_add(MARGIN, 1e-15)) & !p.is_nan()).all_true()
    }
}
