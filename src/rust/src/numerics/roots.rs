//! Roots of increasing functions.

use super::interrupt;
use super::lanes::*;
use super::table::Table;

const MAX_STEPS: usize = 400;

/// A search for the root of an increasing function, on a scale (usually logarithmic) where a
/// change of 1 is large.
#[derive(Clone, Copy)]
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
    pub fn solve(self, mut f: impl FnMut(f64) -> f64) -> f64 {
        let mut state = State::new(self);
        while state.root.is_none() {
            state.root = state.advance(f(state.x));
        }
        state.root.unwrap_or(f64::NAN)
    }

    /// The same for each analysis of a table, in step. Gives the roots, and the slopes near them.
    pub fn solve_each<S: Simd>(
        table: Table<S>,
        search_of: &dyn Fn(usize) -> Self,
        f: &dyn Fn(Lanes<S>) -> Lanes<S>,
    ) -> [Lanes<S>; 2] {
        let mut states: Vec<_> =
            (0..table.analyses()).map(|lane| State::new(search_of(lane))).collect();
        while states.iter().any(|state| state.root.is_none()) {
            let values = f(table.each(|lane| states[lane].x));
            for (lane, state) in states.iter_mut().enumerate() {
                state.root = state.root.or_else(|| state.advance(values[lane]));
            }
        }
        let roots = table.each(|lane| states[lane].root.unwrap_or(f64::NAN));
        [roots, table.each(|lane| states[lane].search.slope)]
    }
}

struct State {
    /// With the latest slope.
    search: Search,
    x: f64,
    root: Option<f64>,
    bracket: [f64; 2],
    reach: f64,
    /// The point before, and the value there.
    previous: Option<(f64, f64)>,
    /// The lengths of the last two steps.
    moves: [f64; 2],
    steps: usize,
}

impl State {
    fn new(search: Search) -> Self {
        let (x, far) = (search.start.clamp(search.limits[0], search.limits[1]), f64::INFINITY);
        let (bracket, moves) = ([-far, far], [far; 2]);
        Self { search, x, root: None, bracket, reach: 2.0, previous: None, moves, steps: 0 }
    }

    /// Moves on from a point with this `value`, or gives the root.
    fn advance(&mut self, value: f64) -> Option<f64> {
        let (x, [least, most], tolerance) = (self.x, self.search.limits, self.search.tolerance);
        self.steps += 1;
        if value.is_nan() || self.steps > MAX_STEPS || interrupt::requested() {
            return Some(f64::NAN);
        }
        self.bracket[usize::from(value >= 0.0)] = x;
        let ([below, above], moves) = (self.bracket, self.moves);
        if value == 0.0 || below >= most || above <= least || above - below <= tolerance {
            return Some(x);
        }
        if let Some((at, was)) = self.previous {
            self.search.slope = (value - was) / (x - at);
        }
        let mut step = -value / self.search.slope;
        let usable = self.search.slope.is_finite() && self.search.slope > 0.0;
        // The secant's error is about the product of its last two steps.
        let converged = moves[1] < 1e-3 && step.abs() * moves[1] <= 0.1 * tolerance;
        if usable && converged && step.abs() <= moves[1] {
            return Some((x + step).clamp(least, most));
        }
        let inside = usable && below < x + step && x + step < above;
        if (above - below).is_finite() {
            if !inside || step.abs() > 0.5 * moves[0] {
                step = 0.5 * (below + above) - x;
            }
        } else if usable && x + step == x {
            return Some(x);
        } else if !inside || step.abs() > self.reach || step.abs() > 0.5 * moves[0] {
            step = -self.reach.copysign(value);
            self.reach *= 2.0;
        }
        (self.previous, self.moves) = (Some((x, value)), [moves[1], step.abs()]);
        self.x = (x + step).clamp(least, most);
        (self.x == x).then_some(x)
    }
}
