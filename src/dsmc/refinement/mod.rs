//! Chooses a stage's cells, time steps and particles from the flow, or from a guess at it.
//!
//! Cells and steps add to the gas's viscosity, conductivity and diffusivity. That changes a result by
//! about the mean of the relative excess, weighted by where the flow dissipates. This mean is the
//! *indicator*, and a stage is planned to keep it within a *tolerance* at the least cost.

mod block_flow;
mod cells;
mod influence;
mod particles;
mod planner;
mod settling;
mod time_steps;

pub use block_flow::{BlockFlow, Indicator};
pub use planner::{
    FLOW_SPEED_FACTOR, StagePlan, after_thinning, first_stage, has_twin, next_stage, thinning, uniform,
};
