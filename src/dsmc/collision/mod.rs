//! Collisions between the particles of a collision cell: which pairs collide, and how they leave.

mod candidates;
mod larsen_borgnakke;
mod local_frames;
mod memory;
mod model;
mod ntc;
mod reaction_rates;
mod reactions;
#[cfg(test)]
mod tests;
mod thermometer;
mod vibration;
mod vss;

pub use local_frames::{CellProfile, LocalFrames};
pub use memory::CollisionMemory;
pub use model::CollisionModel;
pub use ntc::{Collide, CollisionCells, CollisionCounts, CollisionScratch};
pub use reaction_rates::ReactionRates;
pub use reactions::{React, ReactionScratch, ReactionTally};
pub use thermometer::{ReadTemperatures, Thermometer};
pub use vibration::VibrationalExchange;
pub use vss::VssTables;
