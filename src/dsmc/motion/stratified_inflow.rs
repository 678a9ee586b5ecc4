//! What keeps the noise of an inflow out of a steady flow's means.

use crate::math::random::RandomStream;
use crate::math::stratified::StratifiedPoints;
use rand::Rng;

/// A face makes up for a deficit within about so many particles. Fewer would take the Poisson noise out of
/// the count in its cell, on which the collision rate relies: that rate is low by about one part in so many.
const REPAID_WITHIN: f64 = 128.0;

/// What one face has let in of one species.
///
/// Over a few steps the particles enter as independent ones do. But over many, their number, momentum and energy
/// depart from the exact means by a bounded amount, and not by the root of their number.
#[derive(Clone, Copy, Debug)]
pub struct StratifiedInflow {
    /// The particles that should have entered so far, less those that have. Its mean is zero.
    pub deficit: f64,
    /// For the particles' places and velocities.
    pub points: StratifiedPoints,
}

impl StratifiedInflow {
    pub fn new(random: &mut RandomStream) -> Self {
        Self {
            deficit: 0.0,
            points: StratifiedPoints {
                next: random.next_u64(),
            },
        }
    }

    /// The particles that enter in a step, for a number that was `drawn` with this `mean`.
    #[inline]
    pub fn count(&mut self, mean: f64, drawn: f64, random: &mut RandomStream) -> f64 {
        let mut count = 0.0;
        if drawn > 0.0 {
            let factor = 1.0 + self.deficit / (REPAID_WITHIN + mean);
            count = ((drawn * factor + random.uniform()) as u64) as f64;
        }
        self.deficit += mean - count;
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::standard_error::{autocovariance, mean};
    use rand::RngExt;
    use rand_distr::Poisson;

    /// The deficit's standard deviation is √((128 + mean)/2), where that of Poisson counts would be 450 to 14,000.
    #[test]
    fn the_total_is_nearly_exact_and_a_step_keeps_its_noise() {
        let mut random = RandomStream::new(1, 0);
        for (per_step, steps) in [(0.1, 2_000_000), (6.0, 100_000), (2000.0, 100_000)] {
            let mut inflow = StratifiedInflow::new(&mut random);
            let poisson = Poisson::new(per_step).unwrap();
            let counts: Vec<f64> = (0..steps)
                .map(|_| inflow.count(per_step, random.sample(poisson), &mut random))
                .collect();
            let surplus = (mean(&counts) - per_step) * f64::from(steps);
            assert!(
                surplus.abs() < 4.0 * (REPAID_WITHIN + per_step).sqrt(),
                "{surplus}"
            );
            let fano_factor = autocovariance(&counts).0 / f64::from(steps) / per_step;
            assert!(
                per_step > REPAID_WITHIN || (fano_factor - 1.03).abs() < 0.06,
                "{fano_factor}"
            );
        }
    }
}
