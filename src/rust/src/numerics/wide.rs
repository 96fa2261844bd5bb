//! Numbers far beyond the range of `f64`.

/// A number that is `value * exp(ln_scale)`.
#[derive(Clone, Copy)]
pub struct Wide {
    pub value: f64,
    start: f64,
    shifts: i32,
}

/// `value` is kept within 2^±400 by shifts of that size, which are exact.
const SHIFT_BITS: i32 = 400;

impl Wide {
    pub fn from_ln(ln: f64) -> Self {
        Self { value: 1.0, start: ln, shifts: 0 }
    }

    pub fn ln_scale(self) -> f64 {
        self.start + f64::from(self.shifts) * f64::from(SHIFT_BITS) * std::f64::consts::LN_2
    }

    /// Brings `value` back into range, and returns the factor by which its companions (numbers on
    /// the same scale) must be multiplied, if any.
    pub fn rescale(&mut self) -> Option<f64> {
        let limit = 2f64.powi(SHIFT_BITS);
        let size = self.value.abs();
        let shift = i32::from(size > limit) - i32::from(size < 1.0 / limit && size > 0.0);
        (shift != 0).then(|| {
            let factor = 2f64.powi(-shift * SHIFT_BITS);
            self.value *= factor;
            self.shifts += shift;
            factor
        })
    }
}
