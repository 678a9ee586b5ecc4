//! How particles move during a step, and how they enter the domain.

mod body_force;
mod catalytic;
mod clearances;
mod exchange;
mod free_flight;
mod handler;
mod inflow;
mod oscillating;
mod port;
mod stratified_inflow;
mod wall_source;

pub use body_force::BodyForce;
pub use clearances::Clearances;
pub use free_flight::{FreeFlight, SideKinds, TrackingMasks};
pub use handler::{BoundaryHandler, Surroundings};
pub use inflow::{AdjacentGas, Inflow};
pub use port::{Following, Port};
pub use stratified_inflow::StratifiedInflow;
