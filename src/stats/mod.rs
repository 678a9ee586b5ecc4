//! Batch means, their errors, and tests for a steady state. Nothing here knows of a gas.

mod batches;
mod exact;
pub mod noise;
pub mod pars;
pub mod steady;

pub use batches::Batches;
pub use exact::ExactSums;
