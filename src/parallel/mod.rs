//! The ranks of a run and what they say to each other. No other module names MPI.

mod exchange;
mod launch;
mod terminal;
mod world;

pub use launch::Job;
pub use terminal::prints_to_terminal;
pub use world::{Traffic, World};
