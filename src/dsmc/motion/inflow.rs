//! Particles that enter through the openings, or that walls give off.

use super::clearances::Clearances;
use super::handler::{BoundaryHandler, Surroundings};
use super::port::Following;
use super::stratified_inflow::StratifiedInflow;
use super::wall_source::WallSource;
use crate::boundary::{BoundaryFace, BoundaryKind};
use crate::dsmc::particles::{Outbox, ParticleState};
use crate::dsmc::resolution::Resolution;
use crate::dsmc::sampling::FaceKey;
use crate::dsmc::variance_reduction;
use crate::gas::{Maxwellian, Perturbation, ScaledSpecies};
use crate::geometry::{Aabb, Point};
use crate::math::vector::{Vector, tangential};
use crate::mesh::CutCells;
use crate::mesh::coordinates::{point_from, sample_point};
use rand::RngExt;
use rand_distr::Poisson;

/// The running mean of the gas next to a `pressure` opening.
#[derive(Clone, Copy, Debug, Default)]
pub struct AdjacentGas {
    pub velocity: Vector,
    /// Its parts in an oscillation.
    pub velocity_parts: [Vector; 2],
    /// The fraction of the time in which it leaves too fast for the reservoir's pressure to act on it.
    pub supersonic: f64,
}

/// Where an inflow is.
pub struct InflowFace {
    /// The cell's number in its box.
    pub cell: usize,
    /// Its rectangle on a side; on a body, its cell.
    pub bounds: Aabb,
    /// The fraction of the particles that are drawn for it and do enter.
    pub open_fraction: f64,
    /// A unit vector into the gas.
    normal: Vector,
}

enum Entrance {
    Opening(BoundaryFace),
    Wall(Box<WallSource>),
}

/// The gas that enters through one face of an opening or of a permeable wall.
///
/// In each step a Poisson number of particles enters, whose mean is the flux of the reservoir's
/// Maxwellian, or the wall's own, times A Δt / F_num. Each then flies for a random fraction of the step.
/// In a steady flow the numbers and the velocities are [stratified](StratifiedInflow).
pub struct Inflow {
    pub face: InflowFace,
    entrance: Entrance,
    pub port: usize,
    /// Whether the reservoir's velocity follows the cell's.
    pub is_pressure: bool,
    /// `None` for a wall that gives off gas itself.
    reservoir: Option<Maxwellian>,
    following: Following,
    /// For each part, where the particles carry amplitudes.
    amplitudes: [Perturbation; 2],
    /// [`Surroundings::phase`].
    phase: Option<[f64; 2]>,
    /// For each species. On a curved opening it is the highest, and particles are rejected where it is lower.
    fluxes: Vec<f64>,
    /// For each species, the number that enters in a step, and its mean.
    counts: Vec<Option<(Poisson<f64>, f64)>>,
    /// Their means added up.
    pub mean_count: f64,
    /// At an F_num scale of 1.
    count_per_flux: f64,
    fnum_scale: f32,
    /// The distance in metres within which there is no body and no counting plane.
    clearance: f64,
}

impl Inflow {
    /// `None` where nothing enters through this face of the box with this `number`.
    pub fn on_side(
        number: usize,
        face: &BoundaryFace,
        surroundings: &Surroundings,
        resolution: &Resolution,
        clearances: &Clearances,
    ) -> Option<Self> {
        let place = InflowFace {
            cell: face.cell,
            bounds: face.bounds,
            open_fraction: face.open_fraction,
            normal: face.side.normal(),
        };
        let port = match face.kind {
            BoundaryKind::Opening(port) => port,
            BoundaryKind::Wall(wall) => {
                surroundings.walls[wall].exchange.as_ref()?;
                let source = WallSource::on_side(FaceKey::new(number, wall, face.cell, 0), face);
                return Self::on_wall(source, place, face.area, surroundings, resolution);
            }
            BoundaryKind::Symmetry | BoundaryKind::Periodic => return None,
        };
        let opening = &surroundings.tracker.sides.openings[port];
        if opening.stated.is_none() || (opening.reservoir.density() == 0.0 && !surroundings.is_changing) {
            return None;
        }
        let widths = &resolution.spacing[..surroundings.layout.axes];
        let narrowest = widths.iter().copied().fold(f64::INFINITY, f64::min);
        let mut inflow = Self::new(
            place,
            Entrance::Opening(face.clone()),
            port,
            face.area,
            surroundings,
            resolution,
        );
        inflow.is_pressure = opening.is_pressure;
        inflow.clearance = clearances
            .of_cells
            .get(face.cell)
            .map_or(f64::INFINITY, |&cells| f64::from(cells) * narrowest);
        Some(inflow)
    }

    /// Nothing enters until [`Self::update`].
    fn new(
        face: InflowFace,
        entrance: Entrance,
        port: usize,
        area: f64,
        surroundings: &Surroundings,
        resolution: &Resolution,
    ) -> Self {
        let mut inflow = Self {
            face,
            entrance,
            port,
            is_pressure: false,
            reservoir: None,
            following: surroundings.ports[port].following,
            amplitudes: Default::default(),
            phase: None,
            fluxes: Vec::new(),
            counts: Vec::new(),
            mean_count: 0.0,
            fnum_scale: 1.0,
            count_per_flux: resolution.count_per_flux(area),
            clearance: 0.0,
        };
        inflow.take_on(surroundings, resolution);
        inflow
    }

    /// Takes on its opening or wall as that is now. [`Self::update`] must follow.
    pub fn take_on(&mut self, surroundings: &Surroundings, resolution: &Resolution) {
        let port = &surroundings.ports[self.port];
        self.reservoir.clone_from(&port.reservoir);
        self.following = port.following;
        self.amplitudes[0].density = port.density_amplitude;
        self.phase = surroundings.phase;
        if let Entrance::Wall(source) = &mut self.entrance
            && let Some(exchange) = &surroundings.walls[source.wall()].exchange
        {
            self.fluxes.clone_from(&exchange.emission);
            if surroundings.wall_weights.is_some() {
                source.add_known(surroundings, resolution.count_per_flux(1.0));
            }
        }
    }

    /// Those of the bodies' patches in the box with this `number`, whose own `cut_cells` these are.
    pub fn on_bodies(
        number: usize,
        cut_cells: &CutCells,
        surroundings: &Surroundings,
        resolution: &Resolution,
    ) -> Vec<Self> {
        let tile_box = &surroundings.tiling.boxes()[number];
        let grid = surroundings.tiling.grid(tile_box.level);
        let on_patch = |(cell, index): (usize, usize)| {
            let patch = &cut_cells.patches()[index];
            surroundings.walls[patch.wall].exchange.as_ref()?;
            let key = FaceKey::new(number, patch.wall, cell, patch.direction);
            let place = InflowFace {
                cell,
                bounds: grid.cell_bounds(patch.cell),
                open_fraction: 1.0,
                normal: patch.normal.normalize(),
            };
            let source = WallSource::on_body(key, grid, cut_cells, index)?;
            Self::on_wall(source, place, patch.area, surroundings, resolution)
        };
        let cells = tile_box.grid_cells().enumerate();
        let patches = cells.flat_map(|(cell, at)| cut_cells.patches_in(at).map(move |index| (cell, index)));
        patches.filter_map(on_patch).collect()
    }

    fn on_wall(
        source: WallSource,
        face: InflowFace,
        area: f64,
        surroundings: &Surroundings,
        resolution: &Resolution,
    ) -> Option<Self> {
        let exchange = surroundings.walls[source.wall()].exchange.as_ref()?;
        let supplies = (0..surroundings.species.len()).any(|species| exchange.supplies(species));
        (supplies || surroundings.is_changing || surroundings.wall_weights.is_some()).then(|| Self {
            is_pressure: exchange.is_pressure,
            ..Self::new(
                face,
                Entrance::Wall(Box::new(source)),
                exchange.port,
                area,
                surroundings,
                resolution,
            )
        })
    }

    /// Of the reservoir's flux, the fraction `admitted` enters.
    fn count(&mut self, all_species: &[ScaledSpecies], admitted: f64) {
        if let Some(reservoir) = &self.reservoir {
            let parts = match &self.entrance {
                Entrance::Opening(_) => Vec::new(),
                Entrance::Wall(source) => source.parts(),
            };
            let highest = |(index, species)| {
                let normals = parts
                    .iter()
                    .map(|&(_, normal, _)| normal)
                    .chain([self.face.normal]);
                normals
                    .map(|normal| reservoir.flux_along(index, species, normal))
                    .fold(0.0, f64::max)
            };
            self.fluxes = all_species.iter().enumerate().map(highest).collect();
        }
        let per_flux = self.count_per_flux * admitted / f64::from(self.fnum_scale);
        let means = self.fluxes.iter().map(|flux| flux * per_flux);
        self.mean_count = means.clone().sum();
        self.counts = means.map(|mean| Some((Poisson::new(mean).ok()?, mean))).collect();
    }

    /// Sets the F_num of what enters, and for a `pressure` opening the reservoir's velocity.
    pub fn update(&mut self, all_species: &[ScaledSpecies], fnum_scale: f32, gas: &AdjacentGas) {
        let following = self.following;
        self.fnum_scale = fnum_scale;
        let Some(reservoir) = self.reservoir.as_mut().filter(|_| self.is_pressure) else {
            return self.count(all_species, 1.0);
        };
        let normal = self.face.normal;
        // It cannot feed faster than sound.
        let sonic = reservoir.temperature.sqrt() * following.sound_speed;
        let followed = |velocity: Vector| {
            tangential(velocity, normal) * following.tangential
                + normal * (velocity.dot(&normal).clamp(-sonic, sonic) * following.normal)
        };
        let [of_cos, of_sin] = gas.velocity_parts;
        reservoir.velocity = followed(self.phase.map_or(gas.velocity, |[cos, sin]| {
            gas.velocity + of_cos * cos + of_sin * sin
        }));
        self.amplitudes[0].velocity = followed(of_cos);
        self.amplitudes[1].velocity = followed(of_sin);
        self.count(all_species, 1.0 - following.normal * gas.supersonic);
    }

    /// Whether gas in this state leaves faster than sound, and the reservoir's pressure is too low to
    /// drive a shock into it.
    pub fn is_supersonic(&self, density: f64, velocity: Vector, temperature: f64) -> bool {
        /// The pressure behind a shock rises by 2γ/(γ + 1) times M² − 1; this is for γ = 5/3.
        const SHOCK_COMPRESSION: f64 = 1.25;
        let mach = -velocity.dot(&self.face.normal) / (temperature.sqrt() * self.following.sound_speed);
        let behind_shock = density * temperature * (1.0 + SHOCK_COMPRESSION * (mach * mach - 1.0));
        mach > 1.0
            && (self.reservoir.as_ref()).is_some_and(|gas| gas.density() * gas.temperature < behind_shock)
    }

    /// Returns how many particles entered. `strata` has an entry for each species, or none.
    pub fn inject(
        &self,
        handler: &mut BoundaryHandler,
        strata: &mut [StratifiedInflow],
        c0_dt: f64,
        outbox: &mut Outbox,
    ) -> u64 {
        let mut entered = 0;
        handler.fnum_scale = self.fnum_scale;
        if let Entrance::Wall(source) = &self.entrance {
            source.tally_known(handler, self.port);
        }
        for (species, count) in self.counts.iter().enumerate() {
            let Some((distribution, mean)) = count else {
                continue;
            };
            let mut count = handler.random.sample(distribution);
            if let Some(stratified) = strata.get_mut(species) {
                count = stratified.count(*mean, count, handler.random);
            }
            for _ in 0..count as u64 {
                let drawn = match &self.entrance {
                    Entrance::Opening(face) => {
                        self.draw_at_opening(face, species, strata.get_mut(species), handler)
                    }
                    Entrance::Wall(source) => self.draw_at_wall(source, species, handler),
                };
                let Some((point, particle)) = drawn else { continue };
                let c0_dt_left = c0_dt * handler.random.uniform();
                let clear_c0_dt = match self.clearance {
                    ..=0.0 => f64::NEG_INFINITY,
                    metres => metres / particle.molecule.velocity.norm(),
                };
                entered += 1;
                if c0_dt_left < clear_c0_dt && handler.enter_own_box(&particle, point, c0_dt_left, outbox) {
                    continue;
                }
                if let Some((tile_box, moved)) = handler.track(particle, point, c0_dt_left, clear_c0_dt) {
                    outbox.send(tile_box, moved, handler.fnum_scale);
                }
                handler.fnum_scale = self.fnum_scale;
            }
        }
        entered
    }

    #[inline(always)]
    fn draw_at_opening(
        &self,
        face: &BoundaryFace,
        index: usize,
        stratified: Option<&mut StratifiedInflow>,
        handler: &mut BoundaryHandler,
    ) -> Option<(Point, ParticleState)> {
        let Surroundings {
            tracker,
            species,
            layout,
            ..
        } = &handler.surroundings;
        let species = &species[index];
        let reservoir = self.reservoir.as_ref()?;
        let (axis, inward) = (face.side.axis, face.side.inward());
        let (point, molecule) = match stratified {
            Some(stratified) => loop {
                let [along, radius, turn, speed, across, branch, angle, acceptance] =
                    stratified.points.draw();
                let of_velocity = [radius, turn, speed, branch, angle, acceptance];
                if let Some(molecule) =
                    reservoir.flux_molecule_of(species, axis, inward, of_velocity, handler.random)
                {
                    let mut of_place = [along, across].into_iter();
                    let point = point_from(tracker.grid, &face.bounds, || of_place.next().unwrap_or(0.5));
                    break tracker.is_open_at(face, point).then_some((point, molecule))?;
                }
            },
            None => {
                let point = sample_point(tracker.grid, &face.bounds, handler.random);
                let draw = || reservoir.sample_flux(species, axis, inward, handler.random);
                (point, tracker.is_open_at(face, point).then(draw)?)
            }
        };
        let mut particle = ParticleState::new(molecule, index);
        if layout.amplitudes.is_some() {
            particle.amplitudes = self
                .amplitudes
                .map(|part| part.relative_change(species, &molecule));
        }
        if layout.one_minus_weight.is_some() {
            particle.one_minus_weight = variance_reduction::one_minus_weight([reservoir], species, &particle);
        }
        handler.tally_crossing(self.port, &particle, 1.0);
        Some((point, particle))
    }

    fn draw_at_wall(
        &self,
        source: &WallSource,
        index: usize,
        handler: &mut BoundaryHandler,
    ) -> Option<(Point, ParticleState)> {
        let place = source.draw(handler)?;
        if let Some(reservoir) = &self.reservoir {
            let flux = reservoir.flux_along(index, &handler.surroundings.species[index], place.normal);
            if handler.random.uniform() * self.fluxes[index] > flux {
                return None;
            }
        }
        Some((
            place.point,
            handler.emit(
                source.key(handler),
                &place,
                index,
                self.reservoir.as_ref(),
                &self.amplitudes,
            )?,
        ))
    }
}
