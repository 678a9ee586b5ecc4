//! MPI-parallel Direct Simulation Monte Carlo for rarefied gas.
//!
//! The product is the `vrdsmc` program: its command line, case files and result files. The
//! library exposes only its entry point.
#![allow(dead_code)]

mod case;
mod error;
mod gas;
mod geometry;
mod parallel;
mod random;
mod results;
mod stats;
mod text;
mod solver;

/// Runs the command line of this process and returns its exit code.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::FAILURE
}
