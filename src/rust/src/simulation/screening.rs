//! P-values that are only as accurate as counting rejections needs.
//!
//! A tally records between which two levels a p-value lies. A rough one settles that unless it is
//! close to a level, and only then is it computed again.

use crate::analysis::hypothesis::{Hypothesis, Reference, Test};
use crate::distributions::tails::Precision;
use crate::error::Result;
use crate::numerics::lanes::*;

/// With more levels, too many batches would have a lane close to one.
const MOST_LEVELS: usize = 50;

/// How far a rough p-value may be from the accurate one, as a share of the smaller tail. These are
/// measured, not proved.
pub fn margin<S: Simd>(reference: &Reference<S>) -> f64 {
    match reference {
        Reference::Exact { series: false } => 2e-3,
        _ => 8e-4,
    }
}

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
        let outcome = hypothesis.test(test)?;
        let p = outcome.tails.upper();
        if self.is_clear(p, margin(&outcome.reference)) {
            return Ok(p);
        }
        Ok(hypothesis.afresh().test(test)?.tails.upper())
    }

    /// A failure is not clear: more work may mend it.
    #[inline(always)]
    fn is_clear<S: Simd>(&self, p: Lanes<S>, margin: f64) -> bool {
        let mut nearest = p.constant(1.0);
        for level in self.levels {
            nearest = nearest.min((p - *level).abs());
        }
        (nearest.simd_gt(p.min(1.0 - p).mul_add(margin, 1e-15)) & !p.is_nan()).all_true()
    }
}
