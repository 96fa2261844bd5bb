//! Matrices of plain numbers, for work on one analysis that does not vectorise over lanes.

use std::f64::consts::FRAC_2_PI;

pub type Dense = nalgebra::DMatrix<f64>;
pub type Vector = nalgebra::DVector<f64>;

/// The step of the trapezoid rule below, whose relative error is 4 exp(-pi^2 / STEP).
const STEP: f64 = 0.4;
/// How far its nodes reach beyond the spectrum. What they leave out is about exp(-3 MARGIN).
const MARGIN: f64 = 8.0;

/// diag(`factors`) `matrix`.
pub fn scale_rows(factors: &Vector, matrix: &Dense) -> Dense {
    let mut scaled = matrix.clone();
    scaled.column_iter_mut().for_each(|mut column| column.component_mul_assign(factors));
    scaled
}

/// The matrices side by side.
pub fn joined(parts: &[&Dense]) -> Dense {
    let columns = parts.iter().map(|part| part.ncols()).sum();
    Dense::from_iterator(parts[0].nrows(), columns, parts.iter().flat_map(|x| x.iter().copied()))
}

pub fn as_column(vector: &Vector) -> Dense {
    Dense::from_column_slice(vector.len(), 1, vector.as_slice())
}

/// a' b, by the blocked kernel that `tr_mul` lacks.
pub fn cross(a: &Dense, b: &Dense) -> Dense {
    a.transpose() * b
}

/// The matrix diag(`diagonal`) + `left` `right`', where those two have few columns.
pub struct NearlyDiagonal {
    pub diagonal: Vector,
    pub left: Dense,
    pub right: Dense,
}

impl NearlyDiagonal {
    /// A^(-1/2) `columns`, if the roots of the eigenvalues of A lie within `spectrum`.
    ///
    /// A^(-1/2) is 2 / pi times the integral of (A + t^2)^-1 over t > 0. The trapezoid rule in ln t
    /// converges geometrically, and Woodbury's identity makes each node linear in the size of A.
    pub fn inverse_root_times(&self, columns: &Dense, spectrum: [f64; 2]) -> Option<Dense> {
        let [first, last] = [spectrum[0].ln() - MARGIN, spectrum[1].ln() + MARGIN];
        let nodes = ((last - first) / STEP).ceil() as usize;
        let (right, rank) = (self.right.transpose(), self.left.ncols());
        let mut sum = Dense::zeros(columns.nrows(), columns.ncols());
        for node in 0..=nodes {
            if super::interrupt::requested() {
                return None;
            }
            let t = (first + node as f64 * STEP).exp();
            let inverse = self.diagonal.map(|d| 1.0 / (d + t * t));
            let (left, plain) = (scale_rows(&inverse, &self.left), scale_rows(&inverse, columns));
            let core = &right * &left + Dense::identity(rank, rank);
            let solved = &plain - left * core.lu().solve(&(&right * &plain))?;
            // Beyond either end the terms fall geometrically.
            let share = if node == 0 || node == nodes { -1.0 / (-STEP).exp_m1() } else { 1.0 };
            sum += solved * (FRAC_2_PI * STEP * t * share);
        }
        Some(sum)
    }
}
