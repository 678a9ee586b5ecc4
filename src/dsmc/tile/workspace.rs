//! Space that a rank's tiles use in turn.

use crate::dsmc::collision::{CollisionScratch, ReactionScratch};
use crate::dsmc::motion::TrackingMasks;
use crate::dsmc::particles::{Migrant, SortedParticles};
use crate::math::simd::Row;
use std::time::Instant;

#[derive(Default)]
pub struct Workspace {
    pub sorted: SortedParticles,
    pub departures: Vec<Row>,
    pub masks: Vec<TrackingMasks>,
    pub collisions: CollisionScratch,
    pub reactions: ReactionScratch,
    /// The particles that have left their tiles in this step.
    pub migrants: Vec<Migrant>,
    pub stopwatch: Stopwatch,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Move,
    Sort,
    Collide,
    Sample,
}

impl Phase {
    pub const ALL: [Self; 4] = [Self::Move, Self::Sort, Self::Collide, Self::Sample];

    pub fn name(self) -> &'static str {
        ["move", "sort", "collide", "sample"][self as usize]
    }
}

/// Times the phases. It runs on a few steps only, since reading the clock costs as much as ten particles.
#[derive(Default)]
pub struct Stopwatch {
    /// When the present phase began; `None` while it is not running.
    pub since: Option<Instant>,
    seconds: [f64; Phase::ALL.len()],
}

impl Stopwatch {
    pub fn end(&mut self, phase: Phase) {
        if let Some(since) = &mut self.since {
            let now = Instant::now();
            self.seconds[phase as usize] += (now - std::mem::replace(since, now)).as_secs_f64();
        }
    }

    /// The fraction of the timed steps that a phase took.
    pub fn fraction(&self, phase: Phase) -> f64 {
        self.seconds[phase as usize] / self.seconds.iter().sum::<f64>().max(1e-12)
    }
}
