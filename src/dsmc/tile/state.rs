//! A tile and what it holds.

use super::geometry::TileGeometry;
use super::workspace::Workspace;
use crate::dsmc::collision::{CollisionCells, CollisionMemory};
use crate::dsmc::motion::{AdjacentGas, Inflow, StratifiedInflow};
use crate::dsmc::particles::{Particles, TileId};
use crate::dsmc::sampling::WallTallies;
use crate::dsmc::setup::{Model, Setup};
use crate::dsmc::variance_reduction::Baselines;
use crate::math::random::RandomStream;
use crate::math::simd::{Row, flat_mut};

/// A sliver of a cut cell collides as if it held at least this many particles at the `[gas]` density.
const LEAST_NOMINAL_COUNT: f64 = 1e-6;

pub struct Tile {
    pub id: TileId,
    pub geometry: TileGeometry,
    pub state: TileState,
    // These two follow from the geometry and the state.
    pub(super) inflows: Vec<Inflow>,
    pub(super) collision_cells: CollisionCells,
    /// Since the last rebalance, in steps of a plain particle.
    pub work: u64,
}

/// All that a checkpoint needs of a tile.
pub struct TileState {
    pub random: RandomStream,
    pub particles: Particles,
    /// For each pack, its moments summed over the interval.
    pub sums: Vec<Row>,
    pub baselines: Baselines,
    /// For each part, where the particles carry amplitudes.
    pub amplitude_baselines: [Baselines; 2],
    pub memory: CollisionMemory,
    pub tallies: WallTallies,
    /// For each inflow; empty until a pressure boundary has followed the gas.
    pub adjacent_gas: Vec<AdjacentGas>,
    /// For each inflow and species; empty until the first step, and where the inflow is not stratified.
    pub strata: Vec<StratifiedInflow>,
    pub chambers: Vec<Chamber>,
    /// For each chamber and species: the F_num / Δt that has arrived but is not yet a particle. Empty
    /// where all tiles have the same.
    pub clone_remainders: Vec<f64>,
    pub particle_steps: u64,
    pub collisions: u64,
    /// The interval's collisions, in particles of the tile's resolution.
    pub collision_tally: f64,
    /// Their parts in an oscillation.
    pub collision_parts: [f64; 2],
    /// The interval's work, in steps of a plain particle.
    pub interval_work: u64,
    /// For the `global-ratio` rule: N, Σ m|v|, Σ m v² and the sums of the last two's squares.
    pub population: [f64; 5],
    /// For each step of the interval and each probe, its moments since the interval began.
    pub probe_steps: Vec<f64>,
}

/// The F_num of one connected part of a box's gas, and what it is chosen by.
#[derive(Clone, Copy, Debug)]
pub struct Chamber {
    /// F_num over that of the tile's resolution: a power of 2.
    pub fnum_scale: f32,
    /// The running mean of its particles.
    pub mean_count: f64,
    /// Running sums over the arrivals' F_num / Δt, and over its square.
    pub arrivals: [f64; 2],
    /// The particles that it has gained in the present exchange of migrants.
    pub gained: f64,
}

impl Chamber {
    pub fn new(fnum_scale: f32, mean_count: f64) -> Self {
        Self {
            fnum_scale,
            mean_count,
            arrivals: [0.0; 2],
            gained: 0.0,
        }
    }
}

impl TileState {
    /// With these particles, and no past.
    pub fn new(
        model: &Model,
        id: TileId,
        geometry: &TileGeometry,
        chambers: Vec<Chamber>,
        particles: Particles,
        mut random: RandomStream,
    ) -> Self {
        let setup = &model.setup;
        let packs = geometry.packs();
        let has_wide_cells = model.discretisation.boxes[id.tile_box].has_wide_cells;
        let mut clone_remainders = Vec::new();
        if setup.grid.is_axisymmetric() || model.adapts_fnum() || setup.period().is_some() {
            let rates = chambers
                .iter()
                .map(|chamber| geometry.resolution.rate_factor * f64::from(chamber.fnum_scale));
            let for_species = rates.flat_map(|rate| std::iter::repeat_n(rate, setup.gas.species().len()));
            clone_remainders.extend(for_species.map(|rate| rate * random.uniform()));
        }
        Self {
            random,
            particles,
            sums: vec![Row::default(); setup.gas.moments.width() * packs],
            baselines: Baselines::new(setup.gas.weights.as_ref().map_or(0, |_| packs)),
            amplitude_baselines: std::array::from_fn(|_| {
                Baselines::new(setup.gas.layout.amplitudes.map_or(0, |_| packs))
            }),
            memory: (setup.gas.collisions.as_ref()).map_or_else(Default::default, |collisions| {
                CollisionMemory::new(collisions, packs, has_wide_cells)
            }),
            tallies: WallTallies::new(setup.observables.details),
            adjacent_gas: Vec::new(),
            strata: Vec::new(),
            chambers,
            clone_remainders,
            particle_steps: 0,
            collisions: 0,
            collision_tally: 0.0,
            collision_parts: [0.0; 2],
            interval_work: 0,
            population: [0.0; 5],
            probe_steps: Vec::new(),
        }
    }
}

impl Tile {
    pub fn with_state(model: &Model, id: TileId, geometry: TileGeometry, state: TileState) -> Self {
        let surroundings = model.surroundings();
        let inflow = |face| {
            Inflow::on_side(
                id.tile_box,
                face,
                &surroundings,
                &geometry.resolution,
                &geometry.clearances,
            )
        };
        let on_bodies = Inflow::on_bodies(
            id.tile_box,
            &geometry.cut_cells,
            &surroundings,
            &geometry.resolution,
        );
        let mut tile = Self {
            id,
            inflows: geometry
                .boundary_faces
                .iter()
                .filter_map(inflow)
                .chain(on_bodies)
                .collect(),
            collision_cells: CollisionCells::default(),
            geometry,
            state,
            work: 0,
        };
        tile.update_collision_cells();
        tile.update_inflows(&model.setup);
        tile
    }

    /// A tile whose particles are new to it, so that the stabiliser must first be fitted to their weights.
    pub fn with_new_state(
        model: &Model,
        id: TileId,
        geometry: TileGeometry,
        state: TileState,
        workspace: &mut Workspace,
    ) -> Self {
        let mut tile = Self::with_state(model, id, geometry, state);
        tile.fit_weights(&model.setup, workspace);
        tile
    }

    /// The random stream of a tile that is made at this `step`.
    pub fn random_stream(setup: &Setup, id: TileId, step: u64) -> RandomStream {
        RandomStream::new(
            setup.control.seed,
            step.rotate_left(32) ^ id.number(setup.control.replicas) as u64,
        )
    }

    pub fn inflows(&self) -> &[Inflow] {
        &self.inflows
    }

    pub fn fnum_scale(&self, collision_cell: usize) -> f64 {
        self.state.chambers[usize::from(self.geometry.collision_cells[collision_cell].chamber)]
            .fnum_scale
            .into()
    }

    /// For each sample volume, the particles that it holds at the `[gas]` density with its present F_num.
    pub fn particles_at_n0(&self) -> Vec<f64> {
        let mut counts = self.geometry.nominal_counts.clone();
        for (number, own) in self.geometry.collision_cells.iter().enumerate() {
            counts[own.volume as usize] =
                self.geometry.nominal_counts[own.volume as usize] / self.fnum_scale(number);
        }
        // A split cell's density is mostly that of its region with the greatest F_num.
        for (cell, count) in counts.iter_mut().enumerate().take(self.geometry.cell_count()) {
            let scales = self
                .geometry
                .further_regions(cell)
                .chain([cell])
                .map(|number| self.fnum_scale(number));
            *count = self.geometry.nominal_counts[cell] / scales.fold(0.0, f64::max);
        }
        counts
    }

    pub(super) fn update_collision_cells(&mut self) {
        let rows = || vec![Row::default(); self.geometry.packs()];
        let mut cells = CollisionCells {
            inverse_nominal_counts: rows(),
            fnum_scales: rows(),
        };
        for (number, own) in self.geometry.collision_cells.iter().enumerate() {
            let scale = self.fnum_scale(number);
            flat_mut(&mut cells.inverse_nominal_counts)[number] =
                (scale / own.nominal_count.max(LEAST_NOMINAL_COUNT)) as f32;
            flat_mut(&mut cells.fnum_scales)[number] = scale as f32;
        }
        self.collision_cells = cells;
    }

    /// The chamber whose F_num an inflow's particles enter with.
    pub(super) fn chamber_of_inflow(&self, inflow: &Inflow) -> usize {
        let cell = inflow.face.cell;
        let regions = self.geometry.further_regions(cell).chain([cell]);
        let coarsest = regions
            .max_by(|&a, &b| self.fnum_scale(a).total_cmp(&self.fnum_scale(b)))
            .unwrap_or(cell);
        self.geometry.collision_cells[coarsest].chamber.into()
    }

    pub fn update_inflows(&mut self, setup: &Setup) {
        for number in 0..self.inflows.len() {
            let scale = self.state.chambers[self.chamber_of_inflow(&self.inflows[number])].fnum_scale;
            let gas = self.state.adjacent_gas.get(number).copied().unwrap_or_default();
            self.inflows[number].update(setup.gas.species(), scale, &gas);
        }
    }

    pub fn clear_tallies(&mut self) {
        self.state.tallies.begin_interval();
        self.state.collision_tally = 0.0;
        self.state.collision_parts = [0.0; 2];
        self.state.interval_work = 0;
        self.state.population = [0.0; 5];
    }
}
