//! Species, their mixtures and the equilibrium states that set a case's scales.

pub mod builtin;
pub mod sparta_files;
mod species;

pub use species::{Gas, Species, State};

/// Boltzmann's constant, J/K.
pub const BOLTZMANN: f64 = 1.380649e-23;
