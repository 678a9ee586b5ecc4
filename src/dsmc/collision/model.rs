//! The parts of the collision model that a case uses.

use super::local_frames::LocalFrames;
use super::thermometer::Thermometer;
use super::vibration::VibrationalExchange;
use super::vss::VssTables;
use crate::dsmc::variance_reduction::{AmplitudeFit, Stabiliser};

/// How particles collide, in all tiles alike.
pub struct CollisionModel {
    pub vss: VssTables,
    pub vibration: Option<VibrationalExchange>,
    /// Where vibration or a reaction depends on a cell's temperature.
    pub thermometer: Option<Thermometer>,
    pub stabiliser: Option<Stabiliser>,
    /// Where the mean flow is the reference itself, every W stays 1.
    pub keeps_weights: bool,
    /// Where the particles carry the amplitudes of an oscillation.
    pub amplitude_fit: Option<AmplitudeFit>,
    /// For wide cells.
    pub frames: Option<LocalFrames>,
    /// More candidates than this for each particle and step would only stir an equilibrium.
    pub max_candidates_per_particle: f32,
}
