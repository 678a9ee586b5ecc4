//! What a wall does to a weight, and the weighted estimate of what the wall receives.
//!
//! Every wall law leaves the wall's own Maxwellian unchanged. So a weight that refers to that
//! Maxwellian, W̃, passes through a wall as it is, and a diffuse wall may replace it by its running
//! mean. The weighted tallies sample only the departure of W̃ from that mean, as it was when the
//! interval began: a baseline that followed the hits would be correlated with their directions.

use crate::boundary::scattering::Accommodation;
use crate::boundary::{FaceFlux, LocalWall, Reflection, WallTransfer};
use crate::dsmc::particles::ParticleState;
use crate::gas::{MolecularState, ScaledSpecies};
use crate::math::vector::Vector;
use bytemuck::{Pod, Zeroable};

/// The running mean remembers about this many hits.
const REMEMBERED_HITS: f64 = 16.0;
/// See [`WallWeights::diffuse_memory`].
const TRANSIENT_MEMORY: f64 = 0.8;
/// See [`WallWeights::partial_memory`].
const COLLISIONLESS_PARTIAL_MEMORY: f64 = 0.99;

/// The running mean spreads W̃ over a face of width Δ, which adds about (Δ/ℓ)²/12 to a flow along a gap
/// ℓ. A hit therefore forgets no more than this times (ℓ/Δ)², or a quarter of that without collisions.
const FORGOTTEN_PER_SQUARED_GAP: f64 = 0.02;
/// In a dense gas, ℓ² is the gap times so many mean free paths.
const FREE_PATHS_PER_GAP: f64 = 3.0;
/// No gap of more face widths than this matters.
pub const WIDEST_GAP: f64 = 16.0;

/// The *memory* is the fraction of its own departure from the running mean that a particle's W̃ keeps.
#[derive(Clone, Debug)]
pub struct WallWeights {
    /// After a diffuse reflection. In a transient it is high, so that the running mean holds back little.
    diffuse_memory: f64,
    /// Under the Cercignani–Lampis law only 1 is exact, but without collisions the noise would then grow for ever.
    partial_memory: f64,
    /// 1/λ; 0 without collisions.
    inverse_free_path: f64,
    /// Without collisions, at walls that are at rest and at the `[gas]` temperature, no weight ever
    /// changes. They then need no stabiliser, and are exact.
    is_exact: bool,
    /// Whether a face's memory depends on its width.
    pub has_least_memory: bool,
    /// A flow varies along a wall within this length, however wide the gap is, m.
    pub longest_gap: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RunningMean {
    /// Of 1 − W̃.
    pub mean: f64,
    pub hits: f64,
}

/// What one tile knows of the weights at one face, for each species.
#[derive(Clone, Debug, Default)]
pub struct FaceWeights {
    /// See [`WallWeights::least_memory`]; `None` until the first hit.
    pub least_memory: Option<f64>,
    pub running_means: Vec<RunningMean>,
    /// 1 / W̃ − 1 of the running mean at the interval's beginning.
    pub baselines: Vec<f64>,
    /// On another tile's face: what that tile's baseline is yet to multiply.
    pub cross_tile: Vec<CrossTileFlux>,
}

/// What hits give a face, and the same as a part of its wall's totals.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct CrossTileFlux {
    pub face: FaceFlux,
    pub wall: WallTransfer,
}

impl CrossTileFlux {
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            face: self.face * factor,
            wall: self.wall * factor,
        }
    }
}

impl RunningMean {
    /// Takes in a hit that has this `excess` over the mean.
    #[inline]
    pub(super) fn follow(&mut self, excess: f64) {
        self.hits = (self.hits + 1.0).min(REMEMBERED_HITS);
        self.mean += excess / self.hits;
    }
}

impl FaceWeights {
    /// Notes a `flux` of one of so many species, for the face's own tile to multiply by its baseline.
    #[inline]
    pub(super) fn defer(&mut self, wall: &LocalWall, species: usize, count: usize, flux: FaceFlux) {
        self.cross_tile.resize(count, CrossTileFlux::default());
        self.cross_tile[species].face += flux;
        self.cross_tile[species].wall += wall.transfer(&flux);
    }

    /// As [`Self::begin_interval`], where the weights are amplitudes.
    pub fn begin_interval_of_amplitudes(&mut self) {
        self.cross_tile.clear();
        self.baselines.clear();
        self.baselines
            .extend(self.running_means.iter().map(|running| running.mean));
    }

    pub fn begin_interval(&mut self) {
        self.cross_tile.clear();
        self.baselines.clear();
        self.baselines.extend(
            self.running_means
                .iter()
                .map(|running| running.mean / (1.0 - running.mean)),
        );
    }
}

impl WallWeights {
    /// Walls are *passive* if they are at rest and at the `[gas]` temperature.
    pub fn new(transient: bool, inverse_free_path: f64, has_passive_walls: bool) -> Self {
        let collisionless = inverse_free_path == 0.0;
        Self {
            diffuse_memory: if transient { TRANSIENT_MEMORY } else { 0.0 },
            partial_memory: if collisionless {
                COLLISIONLESS_PARTIAL_MEMORY
            } else {
                1.0
            },
            inverse_free_path,
            is_exact: collisionless && has_passive_walls,
            has_least_memory: true,
            longest_gap: f64::INFINITY,
        }
    }

    /// The memory that a face of this `width` needs, with the next wall a `gap` away.
    pub fn least_memory(&self, width: f64, gap: f64) -> f64 {
        if width == 0.0 || !self.has_least_memory {
            return 0.0;
        }
        let gap = gap.min(self.longest_gap);
        let squared_gap = match self.inverse_free_path {
            _ if self.is_exact => 0.0,
            0.0 => 0.25 * gap * gap,
            per_path => gap * gap.min(FREE_PATHS_PER_GAP / per_path),
        };
        (1.0 - FORGOTTEN_PER_SQUARED_GAP * squared_gap / (width * width)).max(0.0)
    }

    /// The memory of a reflection, and whether the running mean follows it.
    #[inline]
    pub(super) fn memory(&self, accommodation: Accommodation, face: &FaceWeights) -> (f64, bool) {
        let memory = match accommodation {
            Accommodation::None => 1.0,
            Accommodation::Partial => self.partial_memory,
            Accommodation::Full => self.diffuse_memory,
        };
        (memory.max(face.least_memory.unwrap_or(0.0)), memory < 1.0)
    }

    /// Gives the particle its weight after a reflection, and returns the face's weighted tally.
    ///
    /// The tally leaves out the reference's own pressure, which is added exactly at the end. On another
    /// tile's face the baseline's part is deferred, and the hit counts there for `deferred_scale`.
    #[inline]
    pub fn reflect(
        &self,
        wall: &LocalWall,
        reflection: &Reflection,
        all_species: &[ScaledSpecies],
        particle: &mut ParticleState,
        face: &mut FaceWeights,
        deferred_scale: Option<f64>,
    ) -> FaceFlux {
        let species = &all_species[particle.species];
        let (memory, is_followed) = self.memory(reflection.accommodation, face);
        face.running_means
            .resize(all_species.len(), RunningMean::default());
        let running = &mut face.running_means[particle.species];
        // 1 − W̃ on arrival.
        let arriving = rebased(
            particle.one_minus_weight,
            log_flux_ratio(wall, species, &reflection.incident),
        );
        let excess = arriving - running.mean;
        particle.one_minus_weight = rebased(
            running.mean + memory * excess,
            -log_flux_ratio(wall, species, &reflection.reflected),
        );
        if is_followed {
            running.follow(excess);
        }

        let equilibrium = FaceFlux::of_equilibrium(species, wall.temperature);
        let flux_in = wall.carried(species, &reflection.incident) - equilibrium;
        let flux_out = wall.carried(species, &reflection.reflected) - equilibrium;
        let departure = flux_in + flux_out.leaving() * memory;
        let mut residual = arriving;
        if let Some(scale) = deferred_scale {
            face.defer(
                wall,
                particle.species,
                all_species.len(),
                departure * ((1.0 - arriving) * scale),
            );
        } else {
            residual -= (1.0 - arriving) * face.baselines.get(particle.species).unwrap_or(&0.0);
        }
        let mut tally = departure * residual;
        let reference = FaceFlux::of_equilibrium(species, 1.0).normal_momentum;
        tally.normal_momentum += 2.0 * (equilibrium.normal_momentum - reference + arriving * reference);
        tally
    }
}

/// 1 − W exp(`log_ratio`), from the small quantities alone.
#[inline]
pub(super) fn rebased(one_minus_weight: f64, log_ratio: f64) -> f64 {
    if log_ratio == 0.0 {
        return one_minus_weight;
    }
    one_minus_weight - (1.0 - one_minus_weight) * libm::expm1(log_ratio)
}

/// The log of the wall's flux distribution over the reference's, for a `state` in the wall's frame.
#[inline]
pub(super) fn log_flux_ratio(wall: &LocalWall, species: &ScaledSpecies, state: &MolecularState) -> f64 {
    if wall.temperature == 1.0 && wall.velocity == Vector::zeros() {
        return 0.0;
    }
    let log_temperature = if wall.temperature == 1.0 {
        0.0
    } else {
        libm::log(wall.temperature)
    };
    species.exponent_over_reference(
        &state.relative_to(-wall.velocity),
        wall.temperature,
        wall.velocity,
    ) - (2.0 + species.half_dof()) * log_temperature
        - species.modes.log_partition_ratio(wall.temperature)
}
