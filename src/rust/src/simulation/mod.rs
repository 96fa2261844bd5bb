//! Monte Carlo studies of the tests and estimators.

pub mod cell;
pub mod clusters;
pub mod fingerprint;
pub mod plan;
pub mod runner;
pub mod screening;
pub mod tally;
