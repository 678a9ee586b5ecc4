//! A nearby equilibrium for each collision cell, whose moments are added exactly instead of being
//! sampled. The noise then follows the gradients of a flow, and not its whole speed.

use crate::dsmc::particles::{ParticleLanes, SpeciesTables};
use crate::gas::Perturbation;
use crate::math::simd::{LANES, LaneVector, Lanes, Row};

/// A [`Perturbation`] for each collision cell.
#[derive(Clone, Debug, Default)]
pub struct Baselines {
    /// For each pack, a row for each of a perturbation's numbers.
    pub rows: Vec<Row>,
}

/// The baselines of one pack.
pub struct PackBaseline<L> {
    density: L,
    velocity: LaneVector<L>,
    temperature: L,
}

impl Baselines {
    pub fn new(packs: usize) -> Self {
        Self {
            rows: vec![Row::default(); packs * Perturbation::LENGTH],
        }
    }

    #[inline(always)]
    pub fn of_pack<L: Lanes>(&self, pack: usize) -> PackBaseline<L> {
        let rows = &self.rows[pack * Perturbation::LENGTH..][..Perturbation::LENGTH];
        PackBaseline {
            density: L::load(&rows[0]),
            velocity: LaneVector::load(&rows[1..]),
            temperature: L::load(&rows[4]),
        }
    }

    pub fn get(&self, collision_cell: usize) -> Perturbation {
        let rows = &self.rows[collision_cell / LANES * Perturbation::LENGTH..];
        Perturbation::from_array(std::array::from_fn(|k| rows[k].0[collision_cell % LANES].into()))
    }

    /// Moves one by the fraction `relaxation` of the way to the mean of so many `samples`.
    pub fn relax(&mut self, collision_cell: usize, sum: Perturbation, samples: f64, relaxation: f64) {
        let rows = &mut self.rows[collision_cell / LANES * Perturbation::LENGTH..];
        for (row, sum) in rows.iter_mut().zip(sum.to_array()) {
            let baseline = &mut row.0[collision_cell % LANES];
            *baseline += (relaxation * (sum / samples - f64::from(*baseline))) as f32;
        }
    }
}

impl<L: Lanes> PackBaseline<L> {
    /// What a particle counts for in the weighted sums: 1 − f_b / f, for the baseline's distribution f_b.
    #[inline(always)]
    pub fn departure(&self, particle: &ParticleLanes<L>, one_minus_weight: L, tables: &SpeciesTables) -> L {
        self.departure_of(one_minus_weight, particle, one_minus_weight, tables)
    }

    /// The same in a gas of one species of atoms.
    #[inline(always)]
    pub fn departure_of_atom(&self, velocity: LaneVector<L>, one_minus_weight: L) -> L {
        let relative_change = self.density
            + self.velocity.dot(velocity).times(2.0)
            + self.temperature * velocity.norm_squared().plus(-1.5);
        one_minus_weight + one_minus_weight.plus(-1.0) * relative_change
    }

    /// The same for any `weight` that is a relative change of f, such as an amplitude.
    #[inline(always)]
    pub fn departure_of(
        &self,
        weight: L,
        particle: &ParticleLanes<L>,
        one_minus_weight: L,
        tables: &SpeciesTables,
    ) -> L {
        let mass = L::table_entry(&tables.masses, particle.species);
        let energy = mass * particle.velocity.norm_squared() + particle.internal_energy();
        let excess_energy = (energy - L::table_entry(&tables.internal_energies, particle.species)).plus(-1.5);
        let relative_change = self.density
            + (mass * self.velocity.dot(particle.velocity)).times(2.0)
            + self.temperature * excess_energy;
        weight + one_minus_weight.plus(-1.0) * relative_change
    }
}
