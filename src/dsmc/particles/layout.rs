//! The numbers that make up a particle.

use crate::gas::MolecularState;
use crate::math::vector::Vector;
use crate::transport;

/// The most numbers that a particle can have beside its position.
const MAX_STATE_COLUMNS: usize = MAX_LANE_COLUMNS + 2;
/// The same without its amplitudes.
pub const MAX_LANE_COLUMNS: usize = 7;
pub const MAX_COLUMNS: usize = 3 + MAX_STATE_COLUMNS;

/// One particle's columns.
pub type PackedParticle = [f32; MAX_COLUMNS];

/// All of a particle but its position.
#[derive(Clone, Copy, Debug)]
pub struct ParticleState {
    pub molecule: MolecularState,
    pub species: usize,
    /// 1 − W, where W is the importance weight. Unlike W it keeps its digits in a slow flow.
    pub one_minus_weight: f64,
    /// In an oscillation, it counts for 1 + h_cos cos ωt + h_sin sin ωt particles. These are h_cos and h_sin.
    pub amplitudes: [f64; 2],
}

impl ParticleState {
    /// With a weight of 1.
    pub fn new(molecule: MolecularState, species: usize) -> Self {
        Self {
            molecule,
            species,
            one_minus_weight: 0.0,
            amplitudes: [0.0; 2],
        }
    }
}

impl transport::Particle for ParticleState {
    #[inline(always)]
    fn velocity(&mut self) -> &mut Vector {
        &mut self.molecule.velocity
    }
}

/// A particle's columns: its position on the axes in use, then its *state*. The state is the
/// velocity and those of the optional columns that the case needs, each given by its place in the state.
#[derive(Clone, Copy, Debug)]
pub struct ParticleLayout {
    pub axes: usize,
    pub state_columns: usize,
    pub one_minus_weight: Option<usize>,
    pub species: Option<usize>,
    pub rotational_energy: Option<usize>,
    pub vibrational_energy: Option<usize>,
    /// The first of two, which end the state.
    pub amplitudes: Option<usize>,
}

impl ParticleLayout {
    pub fn new(axes: usize, weighted: bool, mixture: bool, rotating: bool) -> Self {
        let mut state_columns = 3;
        let mut column_if = |needed: bool| {
            state_columns += usize::from(needed);
            needed.then_some(state_columns - 1)
        };
        let one_minus_weight = column_if(weighted);
        let species = column_if(mixture);
        let rotational_energy = column_if(rotating);
        Self {
            axes,
            state_columns,
            one_minus_weight,
            species,
            rotational_energy,
            vibrational_energy: None,
            amplitudes: None,
        }
    }

    pub fn with_vibration(self) -> Self {
        Self {
            vibrational_energy: Some(self.state_columns),
            state_columns: self.state_columns + 1,
            ..self
        }
    }

    pub fn with_amplitudes(self) -> Self {
        Self {
            amplitudes: Some(self.state_columns),
            state_columns: self.state_columns + 2,
            ..self
        }
    }

    /// Whether the gas is one species that does not vibrate.
    #[inline(always)]
    pub fn is_pure(&self) -> bool {
        self.species.is_none() && self.vibrational_energy.is_none()
    }

    /// Itself, where it [is pure](Self::is_pure) and has no weights, in a form that shows the compiler so.
    #[inline(always)]
    pub fn simple(&self) -> Self {
        Self::new(self.axes, false, false, self.rotational_energy.is_some())
    }

    /// The columns that [`super::ParticleLanes`] holds.
    #[inline(always)]
    pub fn lane_columns(&self) -> usize {
        self.amplitudes.unwrap_or(self.state_columns)
    }

    pub fn columns(&self) -> usize {
        self.axes + self.state_columns
    }

    #[inline]
    pub fn pack(&self, position: [f32; 3], state: &ParticleState) -> PackedParticle {
        let mut packed = [0.0; MAX_COLUMNS];
        self.pack_into(&mut packed, position, state);
        packed
    }

    #[inline(always)]
    pub fn pack_into(&self, packed: &mut PackedParticle, position: [f32; 3], state: &ParticleState) {
        packed[..3].copy_from_slice(&position);
        let mut put = |column: Option<usize>, value: f64| {
            if let Some(column) = column {
                packed[self.axes + column] = value as f32;
            }
        };
        for axis in 0..3 {
            put(Some(axis), state.molecule.velocity[axis]);
        }
        put(self.one_minus_weight, state.one_minus_weight);
        put(self.species, f64::from(state.species as u32));
        put(self.rotational_energy, state.molecule.rotational_energy);
        put(self.vibrational_energy, state.molecule.vibrational_energy);
        if let Some(first) = self.amplitudes {
            put(Some(first), state.amplitudes[0]);
            put(Some(first + 1), state.amplitudes[1]);
        }
    }

    #[inline]
    pub fn unpack(&self, packed: &PackedParticle) -> ParticleState {
        self.read_state(|column| packed[self.axes + column])
    }

    /// The state whose columns `column_at` gives.
    #[inline]
    pub fn read_state(&self, column_at: impl Fn(usize) -> f32) -> ParticleState {
        let at = |column: usize| f64::from(column_at(column));
        ParticleState {
            molecule: MolecularState {
                velocity: Vector::new(at(0), at(1), at(2)),
                rotational_energy: self.rotational_energy.map_or(0.0, at),
                vibrational_energy: self.vibrational_energy.map_or(0.0, at),
            },
            species: self.species.map_or(0, |column| at(column) as u8).into(),
            one_minus_weight: self.one_minus_weight.map_or(0.0, at),
            amplitudes: self
                .amplitudes
                .map_or([0.0; 2], |first| [at(first), at(first + 1)]),
        }
    }
}
