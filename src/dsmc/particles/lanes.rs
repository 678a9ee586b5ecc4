//! Sixteen particles' states, one in each vector lane.

use super::layout::{MAX_LANE_COLUMNS, ParticleLayout};
use crate::gas::ScaledSpecies;
use crate::math::simd::{LaneVector, Lanes, Row};

/// The species' constants, for kernels to look up by [`ParticleLanes::species`].
#[derive(Clone, Debug)]
pub struct SpeciesTables {
    pub masses: Vec<f32>,
    /// [`ScaledSpecies::internal_energy`] at a temperature of 1.
    pub internal_energies: Vec<f32>,
}

impl SpeciesTables {
    pub fn new(species: &[ScaledSpecies]) -> Self {
        Self {
            masses: species.iter().map(|species| species.mass as f32).collect(),
            internal_energies: species
                .iter()
                .map(|species| species.internal_energy(1.0) as f32)
                .collect(),
        }
    }
}

/// What the case does not use is zero.
#[derive(Clone, Copy)]
pub struct ParticleLanes<L> {
    pub velocity: LaneVector<L>,
    pub one_minus_weight: L,
    pub species: L,
    pub rotational_energy: L,
    pub vibrational_energy: L,
}

// A closure would not be compiled for the vector unit, so the optional columns are spelled out.
impl<L: Lanes> ParticleLanes<L> {
    /// From the rows of their state columns.
    #[inline(always)]
    pub fn load(state: &[Row], layout: &ParticleLayout) -> Self {
        let zero = L::splat(0.0);
        Self {
            velocity: LaneVector::load(state),
            one_minus_weight: if let Some(k) = layout.one_minus_weight {
                L::load(&state[k])
            } else {
                zero
            },
            species: if let Some(k) = layout.species {
                L::load(&state[k])
            } else {
                zero
            },
            rotational_energy: if let Some(k) = layout.rotational_energy {
                L::load(&state[k])
            } else {
                zero
            },
            vibrational_energy: if let Some(k) = layout.vibrational_energy {
                L::load(&state[k])
            } else {
                zero
            },
        }
    }

    #[inline(always)]
    pub fn internal_energy(&self) -> L {
        self.rotational_energy + self.vibrational_energy
    }

    /// The rows of their state columns.
    #[inline(always)]
    pub fn state_rows(&self, layout: &ParticleLayout) -> [Row; MAX_LANE_COLUMNS] {
        let [x, y, z] = self.velocity.rows();
        // The weight is the first of the optional columns wherever there is one.
        let mut rows = [
            x,
            y,
            z,
            self.one_minus_weight.row(),
            self.species.row(),
            self.rotational_energy.row(),
            self.vibrational_energy.row(),
        ];
        if let Some(column) = layout.species {
            rows[column] = self.species.row();
        }
        if let Some(column) = layout.rotational_energy {
            rows[column] = self.rotational_energy.row();
        }
        if let Some(column) = layout.vibrational_energy {
            rows[column] = self.vibrational_energy.row();
        }
        rows
    }

    /// These molecules' velocity and internal energy where the mask is set, the others' elsewhere.
    #[inline(always)]
    pub fn select(self, mask: L::Mask, other: &Self) -> Self {
        Self {
            velocity: self.velocity.select(mask, other.velocity),
            rotational_energy: self.rotational_energy.select(mask, other.rotational_energy),
            vibrational_energy: self.vibrational_energy.select(mask, other.vibrational_energy),
            ..self
        }
    }
}
