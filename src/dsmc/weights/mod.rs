//! Importance weights (Al-Mohssen and Hadjiconstantinou 2010, doi:10.1051/m2an/2010052).
//!
//! Each particle carries d = 1 − W, where W = f0 / f and f0 is the `[gas]` Maxwellian at rest.
//! A moment is its value under f0 plus Σ d R(c). The particles themselves stay plain DSMC.

pub mod anchor;
pub mod fit;
pub mod paper;
pub mod seams;

/// How collisions change the weights.
#[derive(Clone, Debug)]
pub enum Rule {
    Plain,
    Fit(fit::Fit),
    Paper(paper::Paper),
}

impl Rule {
    /// The factor on the collision majorant. The paper's rule divides by the chance of rejection.
    pub fn headroom(&self) -> f32 {
        if matches!(self, Self::Paper(_)) { 2.0 } else { 1.0 }
    }

    /// The rows that it remembers for each group.
    pub fn memory_rows(&self) -> usize {
        match self {
            Self::Plain => 0,
            Self::Fit(fit) => fit.memory_rows(),
            Self::Paper(_) => super::moments::INVARIANTS,
        }
    }
}
