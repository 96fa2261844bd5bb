//! A 2 x 2 table given its margins: Fisher's non-central hypergeometric distribution.

/// Relative probabilities below this are dropped, which keeps the cost to the square root of the
/// table's size.
const NEGLIGIBLE: f64 = 1e-22;

#[derive(Clone, Copy)]
pub struct Margins {
    pub sizes: [f64; 2],
    /// In both arms together.
    pub events: f64,
}

impl Margins {
    /// The table with `count` events in the treatment arm: a, b, c, d.
    pub fn cells(&self, count: f64) -> [f64; 4] {
        let control = self.events - count;
        [count, self.sizes[0] - count, control, self.sizes[1] - control]
    }

    /// The odds ratio of that table with 1/2 added to every cell.
    pub fn padded_odds_ratio(&self, count: f64) -> f64 {
        let [a, b, c, d] = self.cells(count).map(|cell| cell + 0.5);
        a * d / (b * c)
    }

    /// The least and the most events that the treatment arm can have.
    pub fn range(&self) -> [f64; 2] {
        [(self.events - self.sizes[1]).max(0.0), self.events.min(self.sizes[0])]
    }

    /// The count, not necessarily whole, at which the table has this odds ratio.
    pub fn fitted_count(&self, odds_ratio: f64) -> f64 {
        let ([n1, n2], [least, most]) = (self.sizes, self.range());
        let linear = odds_ratio * (n1 + self.events) + n2 - self.events;
        let constant = odds_ratio * n1 * self.events;
        let root = (linear * linear - 4.0 * (odds_ratio - 1.0) * constant).max(0.0).sqrt();
        let count = if linear > 0.0 {
            2.0 * constant / (linear + root)
        } else {
            (linear - root) / (2.0 * (odds_ratio - 1.0))
        };
        count.clamp(least, most)
    }

    /// Calls `visit(count, weight)` for each count that matters, outward from near the mode. The
    /// weights are proportional to the probabilities.
    pub fn for_each(&self, odds_ratio: f64, mut visit: impl FnMut(f64, f64)) {
        let ([least, most], start) = (self.range(), self.fitted_count(odds_ratio).round());
        visit(start, 1.0);
        let (mut count, mut weight) = (start, 1.0);
        while count < most && weight > NEGLIGIBLE {
            let [a, b, c, d] = self.cells(count);
            (count, weight) =
                (count + 1.0, weight * (odds_ratio * b * c / ((a + 1.0) * (d + 1.0))));
            visit(count, weight);
        }
        (count, weight) = (start, 1.0);
        while count > least && weight > NEGLIGIBLE {
            let [a, b, c, d] = self.cells(count);
            (count, weight) =
                (count - 1.0, weight * (a * d / (odds_ratio * (b + 1.0) * (c + 1.0))));
            visit(count, weight);
        }
    }
}
