//! The eigenvalues and eigenvectors of diag(d) + f f', in time of the order of the size squared.
//!
//! The eigenvalues are the roots of 1 + sum(f^2 / (d - x)), one above each d, and the eigenvectors
//! are f / (d - x) (Bunch, Nielsen and Sorensen, 1978).

use super::dense::Dense;
use super::interrupt;

/// Changes to the matrix below this share of its entries are taken for rounding error.
const NEGLIGIBLE: f64 = 1e-14;
const MAX_STEPS: usize = 200;

/// Replaces `diagonal` by the eigenvalues, and turns the columns of `carried` into the basis of
/// the eigenvectors. Each column of `carried` is one coordinate, and `update` is f.
pub fn rotate(diagonal: &mut [f64], update: &[f64], carried: &mut Dense) {
    let mut update = update.to_vec();
    let active = deflate(diagonal, &mut update, carried);
    let equation = Secular {
        poles: active.iter().map(|i| diagonal[*i]).collect(),
        masses: active.iter().map(|i| update[*i].powi(2)).collect(),
    };
    let before = carried.select_columns(&active);
    let mut vector = super::dense::Vector::zeros(active.len());
    for (place, coordinate) in active.iter().enumerate().take_while(|_| !interrupt::requested()) {
        let (origin, offset) = equation.root(place);
        for (value, (i, pole)) in vector.iter_mut().zip(active.iter().zip(&equation.poles)) {
            *value = update[*i] / (pole - origin - offset);
        }
        vector /= vector.amax();
        carried.column_mut(*coordinate).gemv(1.0 / vector.norm(), &before, &vector, 0.0);
        diagonal[*coordinate] = origin + offset;
    }
}

/// Sets aside the coordinates that f leaves alone, once each run of equal d has passed all of its
/// f to one member. Returns the others, in the order of d.
fn deflate(diagonal: &[f64], update: &mut [f64], carried: &mut Dense) -> Vec<usize> {
    let least = NEGLIGIBLE * update.iter().map(|f| f * f).sum::<f64>().sqrt();
    let matters =
        |i: &usize| update[*i].abs() > least.max(NEGLIGIBLE.powi(2) * diagonal[*i].sqrt());
    let mut order: Vec<usize> = (0..update.len()).filter(matters).collect();
    order.sort_by(|a, b| diagonal[*a].total_cmp(&diagonal[*b]));
    let mut active: Vec<usize> = Vec::new();
    for next in order {
        match active.last() {
            Some(&kept) if diagonal[next] - diagonal[kept] <= NEGLIGIBLE * diagonal[next] => {
                let length = update[kept].hypot(update[next]);
                let (cos, sin) = (update[kept] / length, update[next] / length);
                for mut row in carried.row_iter_mut() {
                    let (a, b) = (row[kept], row[next]);
                    (row[kept], row[next]) = (cos * a + sin * b, cos * b - sin * a);
                }
                update[kept] = length;
            }
            _ => active.push(next),
        }
    }
    active
}

/// 1 + sum(masses / (poles - x)), with the poles increasing.
struct Secular {
    poles: Vec<f64>,
    masses: Vec<f64>,
}

impl Secular {
    /// The sum over some poles at `origin` + `offset`, and its derivative.
    fn part(&self, poles: std::ops::Range<usize>, origin: f64, offset: f64) -> [f64; 2] {
        let terms = self.poles[poles.clone()].iter().zip(&self.masses[poles]);
        terms.fold([0.0; 2], |[sum, slope], (pole, mass)| {
            let inverse = 1.0 / (pole - origin - offset);
            [sum + mass * inverse, slope + mass * inverse * inverse]
        })
    }

    /// The root above a pole, as the nearer pole and the offset from it, so that its distance from
    /// every pole keeps its digits. Each step fits the sum on either side by that side's pole.
    fn root(&self, place: usize) -> (f64, f64) {
        let (below, count) = (self.poles[place], self.poles.len());
        let gap = match self.poles.get(place + 1) {
            Some(above) => above - below,
            None => 4.0 * self.masses.iter().sum::<f64>(),
        };
        let nearer_below = place + 1 == count || self.part(0..count, below, 0.5 * gap)[0] > -1.0;
        let (origin, ends) =
            if nearer_below { (below, [0.0, gap]) } else { (self.poles[place + 1], [-gap, 0.0]) };
        let (mut bracket, mut offset) = (ends, 0.5 * (ends[0] + ends[1]));
        for _ in 0..MAX_STEPS {
            let [left, left_slope] = self.part(0..place + 1, origin, offset);
            let [right, right_slope] = self.part(place + 1..count, origin, offset);
            let (value, [to_left, to_right]) = (1.0 + left + right, ends.map(|end| end - offset));
            bracket[usize::from(value > 0.0)] = offset;
            let level = value - left_slope * to_left - right_slope * to_right;
            let masses = [left_slope * to_left.powi(2), right_slope * to_right.powi(2)];
            let next = match nearer_below {
                true => root_between(level, masses, gap),
                false => -root_between(-level, [masses[1], masses[0]], gap),
            };
            if (next - offset).abs() <= 1e-9 * offset.abs() {
                return (origin, next);
            }
            let inside = bracket[0] < next && next < bracket[1];
            offset = if inside { next } else { 0.5 * (bracket[0] + bracket[1]) };
        }
        (origin, offset)
    }
}

/// The x from 0 to `gap` at which `level` - near / x + far / (gap - x) is 0.
fn root_between(level: f64, [near, far]: [f64; 2], gap: f64) -> f64 {
    let (near, far) = (near / gap, far / gap);
    let linear = level + near + far;
    let root = ((level - near + far).powi(2) + 4.0 * near * far).sqrt();
    gap * if linear > 0.0 { 2.0 * near / (linear + root) } else { (linear - root) / (2.0 * level) }
}
