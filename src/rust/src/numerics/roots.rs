//! Roots of increasing functions.

const MAX_STEPS: usize = 400;

/// A search for the root of an increasing function, on a scale (usually logarithmic) where a
/// change of 1 is large.
pub struct Search {
    pub start: f64,
    /// A guess at the slope, for the first step.
    pub slope: f64,
    /// The range to search. An end is returned when the root lies beyond it.
    pub limits: [f64; 2],
    /// The absolute error allowed in the root.
    pub tolerance: f64,
}

impl Search {
    /// The secant method, with growing steps until the root is bracketed and bisection where it
    /// stalls. `f` may be infinite; the result is NaN if `f` ever is.
    pub fn solve(&self, mut f: impl FnMut(f64) -> f64) -> f64 {
        let [least, most] = self.limits;
        let (mut below, mut above) = (f64::NEG_INFINITY, f64::INFINITY);
        let (mut x, mut reach) = (self.start.clamp(least, most), 2.0);
        let mut previous: Option<(f64, f64)> = None;
        let mut moves = [f64::INFINITY; 2];
        for _ in 0..MAX_STEPS {
            let value = f(x);
            if value.is_nan() {
                break;
            }
            *(if value < 0.0 { &mut below } else { &mut above }) = x;
            if value == 0.0 || below >= most || above <= least || above - below <= self.tolerance {
                return x;
            }
            let slope = previous.map_or(self.slope, |(at, was)| (value - was) / (x - at));
            let mut step = -value / slope;
            let usable = slope.is_finite() && slope > 0.0;
            // The secant's error is about the product of its last two steps.
            let converged = moves[1] < 1e-3 && step.abs() * moves[1] <= 0.1 * self.tolerance;
            if usable && converged && step.abs() <= moves[1] {
                return (x + step).clamp(least, most);
            }
            let inside = usable && below < x + step && x + step < above;
            if (above - below).is_finite() {
                if !inside || step.abs() > 0.5 * moves[0] {
                    step = 0.5 * (below + above) - x;
                }
            } else if usable && x + step == x {
                return x;
            } else if !inside || step.abs() > reach || step.abs() > 0.5 * moves[0] {
                step = -reach.copysign(value);
                reach *= 2.0;
            }
            previous = Some((x, value));
            moves = [moves[1], step.abs()];
            let next = (x + step).clamp(least, most);
            if next == x {
                return x;
            }
            x = next;
        }
        f64::NAN
    }
}
