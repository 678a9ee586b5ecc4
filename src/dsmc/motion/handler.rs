//! What walls and openings do to a DSMC particle, and what is tallied there.

use super::port::Port;
use crate::boundary::{FaceName, GasExchange, LocalWall, RadiatingWalls, WallModel};
use crate::dsmc::particles::{Outbox, PackedParticle, ParticleLayout, ParticleState};
use crate::dsmc::sampling::{Estimator, FaceKey, WallTallies};
use crate::dsmc::variance_reduction::{self, WIDEST_GAP, WallWeights};
use crate::gas::ScaledSpecies;
use crate::geometry::Point;
use crate::math::random::RandomStream;
use crate::math::vector::Vector;
use crate::mesh::Grid;
use crate::mesh::Tiling;
use crate::mesh::coordinates::{cell_at, point_of, position_in};
use crate::transport::{Handler, Plane, StepRegion, Tracker, WallHit};

/// A point within so many of the finest cells of a box that it moves towards counts as in it.
const AT_INTERFACE: f64 = 1e-6;

/// All that a moving particle depends on and does not change.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub tracker: Tracker<'a>,
    pub tiling: &'a Tiling,
    /// For each box; empty where all have one time step.
    pub step_regions: &'a [StepRegion],
    /// As they are during this step.
    pub walls: &'a [WallModel],
    pub ports: &'a [Port],
    /// Whether those two change from step to step.
    pub is_changing: bool,
    /// Where an oscillation is followed in time: cos ωt and sin ωt in the middle of this step.
    pub phase: Option<[f64; 2]>,
    pub radiating: &'a RadiatingWalls,
    pub planes: &'a [Plane],
    pub species: &'a [ScaledSpecies],
    pub layout: &'a ParticleLayout,
    pub wall_weights: Option<&'a WallWeights>,
}

impl Surroundings<'_> {
    /// What this step's plain tallies count for in each part.
    #[inline]
    pub(super) fn phase_factors(&self) -> Option<[f64; 2]> {
        self.phase.map(|phase| phase.map(|factor| 2.0 * factor))
    }
}

/// Where a particle is stored.
#[derive(Clone, Copy)]
pub struct Location {
    tile_box: usize,
    position: [f32; 3],
}

/// Where a particle meets a permeable wall, or starts from one.
pub(super) struct Contact<'a> {
    pub key: FaceKey,
    pub wall: &'a LocalWall,
    pub exchange: &'a GasExchange,
}

/// One tile's dealings with the boundaries.
pub struct BoundaryHandler<'a> {
    pub surroundings: Surroundings<'a>,
    /// The tile's own.
    pub tile_box: usize,
    /// The present particle's F_num over that of the tile's resolution, in whose particles the tallies are.
    /// A wall that moves along its normal changes it.
    pub fnum_scale: f32,
    pub tallies: &'a mut WallTallies,
    pub random: &'a mut RandomStream,
}

impl BoundaryHandler<'_> {
    /// Tracks a particle as [`Tracker::track`] does, and returns the box that it ends in, with the
    /// particle as that box's tile stores it.
    #[inline]
    pub fn track(
        &mut self,
        mut particle: ParticleState,
        start: Point,
        c0_dt: f64,
        clear_c0_dt: f64,
    ) -> Option<(usize, PackedParticle)> {
        let Surroundings { tracker, layout, .. } = self.surroundings;
        let location = tracker.track(self, &mut particle, start, c0_dt, clear_c0_dt)?;
        Some((location.tile_box, layout.pack(location.position, &particle)))
    }

    /// Does what [`Self::track`] would for a particle whose straight path meets nothing, if that ends within the
    /// tile's own box. Otherwise it returns false.
    #[inline(always)]
    pub fn enter_own_box(
        &self,
        particle: &ParticleState,
        start: Point,
        c0_dt: f64,
        outbox: &mut Outbox,
    ) -> bool {
        let Surroundings { tiling, layout, .. } = self.surroundings;
        let tile_box = &tiling.boxes()[self.tile_box];
        let grid = tiling.grid(tile_box.level);
        let highest = tiling.frame(self.tile_box).highest;
        let velocity = particle.molecule.velocity;
        let mut position = [0.0; 3];
        let mut is_within = !grid.is_axisymmetric();
        for a in 0..3 {
            let end = (start[a] + velocity[a] * c0_dt) / grid.spacing[a];
            position[a] = (end - f64::from(tile_box.first[a] as u32)) as f32;
            is_within &= (a >= layout.axes) | ((position[a] > 0.0) & (position[a] < highest[a]));
        }
        if is_within {
            let own = outbox.source.number(outbox.replicas) as u32;
            let migrant = outbox.begin(self.fnum_scale);
            migrant.destination = own;
            layout.pack_into(&mut migrant.particle, position, particle);
        }
        is_within
    }

    /// Tallies a particle that enters (`sign` 1) or leaves (−1) through an opening.
    #[inline]
    pub fn tally_crossing(&mut self, opening: usize, particle: &ParticleState, sign: f64) {
        let species = &self.surroundings.species[particle.species];
        let sign = sign * f64::from(self.fnum_scale);
        self.tallies.totals[Estimator::Plain].add_to_port(opening, particle.species, sign * species.mass);
        for (part, share) in self.parts(particle, self.surroundings.ports[opening].density_amplitude) {
            self.tallies.totals[part].add_to_port(opening, particle.species, sign * species.mass * share);
        }
        if self.surroundings.wall_weights.is_some() {
            let reservoir = &self.surroundings.tracker.sides.openings[opening].reservoir;
            let departure = variance_reduction::departure_from_reservoir(reservoir, species, particle);
            self.tallies.totals[Estimator::Weighted].add_to_port(
                opening,
                particle.species,
                sign * species.mass * departure,
            );
        }
    }
}

impl Handler for BoundaryHandler<'_> {
    type Particle = ParticleState;
    type Location = Location;

    #[inline(always)]
    fn locate(&self, point: Point) -> Location {
        let tiling = self.surroundings.tiling;
        let number = tiling.box_at(point);
        let tile_box = &tiling.boxes()[number];
        Location {
            tile_box: number,
            position: position_in(tiling.grid(tile_box.level), tile_box, point),
        }
    }

    #[inline(always)]
    fn point_at(&self, location: &Location) -> Point {
        let tiling = self.surroundings.tiling;
        let tile_box = &tiling.boxes()[location.tile_box];
        point_of(tiling.grid(tile_box.level), tile_box, &location.position)
    }

    #[inline(always)]
    fn step_region(&self, point: Point, velocity: Vector) -> Option<StepRegion> {
        let Surroundings {
            tiling, step_regions, ..
        } = self.surroundings;
        let own = step_regions.get(self.tile_box)?;
        let spacing = tiling.grid(tiling.depth()).spacing;
        let ahead = Point::from_fn(|a, _| point[a] + (AT_INTERFACE * spacing[a]).copysign(velocity[a]));
        if (0..3).all(|a| own.bounds[a][0] < ahead[a] && ahead[a] < own.bounds[a][1]) {
            return Some(StepRegion {
                dt_ratio: 1.0,
                ..*own
            });
        }
        let region = &step_regions[tiling.box_at(ahead)];
        Some(StepRegion {
            dt_ratio: region.dt_ratio / own.dt_ratio,
            ..*region
        })
    }

    #[inline(always)]
    fn pass(&mut self, from: Point, to: Point, particle: &ParticleState) {
        for (number, plane) in self.surroundings.planes.iter().enumerate() {
            let mass = plane.net_crossings(from, to)
                * f64::from(self.fnum_scale)
                * self.surroundings.species[particle.species].mass;
            let totals = &mut self.tallies.totals;
            totals[Estimator::Plain].add_to_plane(number, particle.species, mass);
            // The reference is at rest.
            totals[Estimator::Weighted].add_to_plane(
                number,
                particle.species,
                mass * particle.one_minus_weight,
            );
            for (part, share) in self.parts(particle, 0.0) {
                self.tallies.totals[part].add_to_plane(number, particle.species, mass * share);
            }
        }
    }

    fn hit_wall(&mut self, hit: &WallHit, particle: &mut ParticleState) -> bool {
        let Surroundings {
            tracker,
            tiling,
            walls,
            species: all_species,
            wall_weights,
            ..
        } = self.surroundings;
        let species = &all_species[particle.species];
        let mut wall = walls[hit.wall].at(hit.point, hit.normal, hit.shift);
        let number = tiling.box_at(hit.place);
        let tile_box = &tiling.boxes()[number];
        let grid = tiling.grid(tile_box.level);
        let cell = cell_at(grid, hit.place);
        let key = FaceKey::new(number, hit.wall, tile_box.index_of(cell), hit.direction);
        if walls[hit.wall].emittance.is_some() {
            let name = FaceName::new(tile_box.level, cell, hit.wall, hit.direction);
            wall.temperature = self
                .surroundings
                .radiating
                .temperature(name)
                .unwrap_or(wall.temperature);
        }
        if let Some(recombination) = species.recombination
            && self.random.uniform() < walls[hit.wall].catalytic
        {
            return self.recombine(key, &wall, recombination, particle);
        }
        let contact = (walls[hit.wall].exchange.as_ref()).map(|exchange| Contact {
            key,
            wall: &wall,
            exchange,
        });
        if let Some(contact) = &contact
            && let Some(reservoir) = &contact.exchange.reservoir
        {
            self.cross_opening(contact, reservoir, particle, -1.0);
            return false;
        }
        let mut arrived = *particle;
        let reflection = wall.reflect(species, &mut particle.molecule, self.random);
        let face = self.tallies.faces.entry(key).or_default();
        let scale = f64::from(self.fnum_scale);
        let flux = (wall.carried(species, &reflection.incident)
            + wall.carried(species, &reflection.reflected).leaving())
            * scale;
        face.sums[Estimator::Plain] += flux;
        self.tallies.totals[Estimator::Plain].add_to_wall(hit.wall, &flux, wall.transfer(&flux));
        if let Some(weights) = wall_weights {
            face.weights
                .least_memory
                .get_or_insert_with(|| least_memory(weights, tracker, grid, hit));
            let deferred_scale = (number != self.tile_box).then_some(scale);
            let flux = weights.reflect(
                &wall,
                &reflection,
                all_species,
                particle,
                &mut face.weights,
                deferred_scale,
            ) * scale;
            face.sums[Estimator::Weighted] += flux;
            self.tallies.totals[Estimator::Weighted].add_to_wall(hit.wall, &flux, wall.transfer(&flux));
        }
        if self.surroundings.layout.amplitudes.is_some() {
            arrived.amplitudes = self.reflect_amplitudes(key, &wall, &reflection, particle);
        }
        let goes_on = contact.is_none_or(|contact| self.stick(&contact, &reflection, &arrived, particle));
        if let Some([cos, _]) = self.surroundings.phase {
            self.add_to_parts(key, &wall, flux);
            if goes_on {
                self.sweep(key, &wall, &reflection, particle.species, cos);
            }
        }
        goes_on
    }

    fn leave_through(&mut self, opening: usize, particle: &ParticleState) {
        self.tally_crossing(opening, particle, -1.0);
    }
}

/// [`WallWeights::least_memory`] for the face that is hit, in a cell of this `grid`.
#[cold]
fn least_memory(weights: &WallWeights, tracker: Tracker, grid: &Grid, hit: &WallHit) -> f64 {
    let along_wall =
        |axis: usize| grid.spacing[axis] * (1.0 - hit.normal[axis] * hit.normal[axis]).max(0.0).sqrt();
    let width = (0..grid.axes()).map(along_wall).fold(0.0, f64::max);
    let reach = WIDEST_GAP * width;
    let gap = tracker
        .next_obstacle(hit.point, hit.normal, reach)
        .map_or(reach, |obstacle| obstacle.distance);
    weights.least_memory(width, gap)
}
