//! The ranks of a run and what they say to each other. No other module names MPI.

mod exchange;
mod launch;
mod world;

pub use launch::Job;
pub use world::{Traffic, World};
