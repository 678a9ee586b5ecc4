//! One tile's time step.

use super::fnum::REVIEWED_EVERY;
use super::state::Tile;
use super::workspace::{Phase, Workspace};
use crate::dsmc::collision::{Collide, CollisionCounts, React, ReadTemperatures};
use crate::dsmc::motion::{BodyForce, BoundaryHandler, FreeFlight, SideKinds, StratifiedInflow};
use crate::dsmc::particles::{Outbox, PackedParticle, Reassign, Sort, SortedParticles};
use crate::dsmc::sampling::{Accumulate, Estimator};
use crate::dsmc::setup::{Model, Setup};
use crate::dsmc::variance_reduction::{Fit, Stabiliser};
use crate::math::simd::{Kernel, LANES, Lanes, Row};
use crate::math::vector::Vector;

// What each costs beside a plain particle's step, as profiled.
const ROUND_COST: u64 = 45;
const PACK_COST: u64 = 30;
const MIGRANT_COST: u64 = 8;
const TRACKED_COST: u64 = 30;
const INJECTED_COST: u64 = 60;
const REACTION_COST: u64 = 10;

/// Steps of gradient descent for the first fit of the weights.
const FIRST_FIT_STEPS: usize = 16;

/// What a step does besides moving.
#[derive(Clone, Copy)]
pub struct StepOptions {
    /// The steps before this one.
    pub step: u64,
    /// Sampling in turn before and after the collisions makes fluxes second order in Δt.
    pub samples_before: u8,
    pub samples_after: u8,
}

impl Tile {
    /// One time step. It ends with the move, so that all of it runs while the tile is in cache, and
    /// only the exchange of migrants lies between two steps.
    pub fn step(&mut self, model: &Model, options: StepOptions, workspace: &mut Workspace) {
        let setup = &model.setup;
        let is_first = options.step == 0;
        let phase_factors = model
            .phase(options.step, 0.0)
            .map(|phase| phase.map(|factor| 2.0 * factor));
        if setup.has_changing_boundaries() {
            self.take_on_boundaries(model);
        }
        if model.adapts_fnum() && options.step.is_multiple_of(REVIEWED_EVERY) {
            self.review_fnum(setup);
        }
        self.count_particles();
        if !is_first {
            self.accelerate(setup);
            self.turn_amplitudes(setup);
        }
        self.sort(setup, workspace);
        self.sample(setup, options.samples_before, phase_factors, workspace);
        self.collide(setup, is_first, phase_factors, workspace);
        self.sample(setup, options.samples_after, phase_factors, workspace);
        self.read_temperatures(setup, workspace);
        self.react(setup, workspace);
        self.accelerate(setup);
        self.turn_amplitudes(setup);
        self.move_and_inject(model, workspace);
    }

    fn take_on_boundaries(&mut self, model: &Model) {
        let surroundings = model.surroundings();
        for inflow in &mut self.inflows {
            inflow.take_on(&surroundings, &self.geometry.resolution);
        }
        self.update_inflows(&model.setup);
    }

    fn add_work(&mut self, work: u64) {
        self.work += work;
        self.state.interval_work += work;
    }

    fn count_particles(&mut self) {
        let count = self.state.particles.count() as u64;
        self.state.particle_steps += count;
        self.state
            .chambers
            .iter_mut()
            .for_each(|chamber| chamber.gained = 0.0);
        self.add_work(count + PACK_COST * self.geometry.packs() as u64);
    }

    /// Half a step of the body force.
    fn accelerate(&mut self, setup: &Setup) {
        let gas = &setup.gas;
        if gas.half_step_dv != Vector::zeros() {
            setup.vector_unit.get().run(BodyForce {
                half_step_dv: gas.half_step_dv * self.geometry.resolution.dt_factor,
                layout: &gas.layout,
                tables: &gas.tables,
                rows: self.state.particles.used_rows_mut(),
            });
        }
    }

    fn sort(&mut self, setup: &Setup, workspace: &mut Workspace) {
        let geometry = &self.geometry;
        let by_region = |chunk: &[Row], cells: &mut [u32]| {
            for (lane, cell) in cells.iter_mut().enumerate() {
                *cell = geometry
                    .collision_cell_in(*cell as usize, || [0, 1, 2].map(|axis| chunk[axis].0[lane]))
                    as u32;
            }
        };
        let has_virtual_cells = setup.gas.virtual_cells > 1;
        let key = if has_virtual_cells {
            (self.state.random.uniform() * f64::from(u32::MAX)) as u32
        } else {
            0
        };
        // A multiplicative hash of the velocity, under a fresh key.
        let at_random = |chunk: &[Row], cells: &mut [u32]| {
            for (cell, velocity) in cells.iter_mut().zip(chunk[0].0) {
                let mixed = (velocity.to_bits() ^ key).wrapping_mul(0x9e37_79b1);
                *cell = (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) >> (32 - LANES.ilog2());
            }
        };
        let reassign = if has_virtual_cells {
            Some(&at_random as Reassign)
        } else {
            (!geometry.second_regions.is_empty()).then_some(&by_region as Reassign)
        };
        let sort = Sort {
            particles: &self.state.particles,
            layout: &setup.gas.layout,
            cells: geometry.tile_box.cells,
            packs: geometry.packs(),
            reassign,
            keeps_offsets: self.state.memory.has_slopes(),
        };
        setup.vector_unit.get().run((sort, &mut workspace.sorted));
        workspace.stopwatch.end(Phase::Sort);
    }

    fn sample(
        &mut self,
        setup: &Setup,
        times: u8,
        phase_factors: Option<[f64; 2]>,
        workspace: &mut Workspace,
    ) {
        for _ in 0..times {
            setup.vector_unit.get().run(Accumulate {
                moments: &setup.gas.moments,
                layout: &setup.gas.layout,
                tables: &setup.gas.tables,
                sorted: &mut workspace.sorted,
                sums: &mut self.state.sums,
                baselines: &self.state.baselines,
                amplitude_baselines: &self.state.amplitude_baselines,
                phase_factors,
                departures: &mut workspace.departures,
            });
            workspace.stopwatch.end(Phase::Sample);
        }
    }

    fn collide(
        &mut self,
        setup: &Setup,
        is_first: bool,
        phase_factors: Option<[f64; 2]>,
        workspace: &mut Workspace,
    ) {
        let Some(model) = &setup.gas.collisions else {
            return;
        };
        // Strang splitting begins with half a step's collisions.
        let dt_factor = if is_first { 0.5 } else { 1.0 } * self.geometry.resolution.dt_factor as f32;
        let mut counts = CollisionCounts::default();
        let collide = Collide {
            model,
            tables: &setup.gas.tables,
            layout: &setup.gas.layout,
            dt_factor: dt_factor * self.pair_count_factor(setup),
            cells: &self.collision_cells,
            sorted: &mut workspace.sorted,
            particles: &mut self.state.particles.rows,
            memory: &mut self.state.memory,
            regroups: !setup.choices.predates_format_3,
            scratch: &mut workspace.collisions,
            random: &mut self.state.random,
            counts: &mut counts,
        };
        collide.run_on(setup.vector_unit.get());
        self.state.collisions += counts.collisions;
        self.state.collision_tally += counts.weighted_collisions;
        let parts = phase_factors.map_or(counts.amplitudes, |factors| {
            factors.map(|factor| factor * counts.weighted_collisions)
        });
        self.state
            .collision_parts
            .iter_mut()
            .zip(parts)
            .for_each(|(total, part)| *total += part);
        self.add_work(ROUND_COST * counts.rounds);
        workspace.stopwatch.end(Phase::Collide);
    }

    fn read_temperatures(&mut self, setup: &Setup, workspace: &mut Workspace) {
        let gas = &setup.gas;
        if let Some(thermometer) = gas
            .collisions
            .as_ref()
            .and_then(|model| model.thermometer.as_ref())
        {
            setup.vector_unit.get().run(ReadTemperatures {
                thermometer,
                layout: &gas.layout,
                tables: &gas.tables,
                sorted: &mut workspace.sorted,
                memory: &mut self.state.memory.thermometers,
            });
            workspace.stopwatch.end(Phase::Collide);
        }
    }

    /// It comes after the samples, since the sorted copies do not follow the particles that it adds and removes.
    fn react(&mut self, setup: &Setup, workspace: &mut Workspace) {
        let Some(rates) = &setup.gas.reactions else { return };
        let dt_factor = self.geometry.resolution.dt_factor as f32 * self.pair_count_factor(setup);
        let state = &mut self.state;
        setup.vector_unit.get().run(React {
            rates,
            layout: &setup.gas.layout,
            tables: &setup.gas.tables,
            dt_factor,
            cells: &self.collision_cells,
            thermometers: &state.memory.thermometers,
            sorted: &mut workspace.sorted,
            particles: &mut state.particles,
            scratch: &mut workspace.reactions,
            random: &mut state.random,
            tallies: state.tallies.totals[Estimator::Plain].reactions(),
        });
        self.add_work(REACTION_COST * workspace.reactions.candidates);
        workspace.stopwatch.end(Phase::Collide);
    }

    /// N(N − 1) pairs suit a count that fluctuates. A lone closed cell's does not, and needs N².
    fn pair_count_factor(&self, setup: &Setup) -> f32 {
        let count = self.state.particles.count() as f32;
        let is_fixed = self.geometry.grid.cell_count() == 1 && setup.observables.details.ports == 0;
        if is_fixed && count > 1.0 {
            count / (count - 1.0)
        } else {
            1.0
        }
    }

    fn move_and_inject(&mut self, model: &Model, workspace: &mut Workspace) {
        let earlier_migrants = workspace.migrants.len();
        let Self { geometry, state, .. } = self;
        let mut outbox = Outbox {
            migrants: &mut workspace.migrants,
            source: self.id,
            replicas: model.setup.control.replicas,
        };
        let chambers = &state.chambers;
        let mut handler = BoundaryHandler {
            surroundings: model.surroundings(),
            tile_box: self.id.tile_box,
            fnum_scale: chambers[0].fnum_scale,
            tallies: &mut state.tallies,
            random: &mut state.random,
        };
        let fnum_scale_of = |particle: &PackedParticle| chambers[geometry.chamber_of(particle)].fnum_scale;
        let [mut tracked, mut passed] = [0; 2];
        model.setup.vector_unit.get().run(FreeFlight {
            tile_box: &geometry.tile_box,
            resolution: &geometry.resolution,
            clearances: &geometry.clearances,
            untracked: &geometry.untracked,
            side_kinds: Some(&geometry.side_kinds).filter(|&kinds| *kinds != SideKinds::default()),
            fnum_scale_of: (chambers.len() > 1).then_some(&fnum_scale_of),
            particles: &mut state.particles,
            masks: &mut workspace.masks,
            handler: &mut handler,
            outbox: &mut outbox,
            tracked: &mut tracked,
            passed: &mut passed,
        });
        let c0_dt = geometry.resolution.c0_dt;
        let species = model.setup.gas.species().len();
        if !self.inflows.is_empty() && model.setup.stratifies_inflow() {
            let count = self.inflows.len() * species;
            (state.strata).resize_with(count, || StratifiedInflow::new(handler.random));
        }
        let mut strata = state.strata.chunks_mut(species);
        let injected: u64 = (self.inflows.iter())
            .map(|inflow| {
                inflow.inject(
                    &mut handler,
                    strata.next().unwrap_or_default(),
                    c0_dt,
                    &mut outbox,
                )
            })
            .sum();
        let migrants = (workspace.migrants.len() - earlier_migrants) as u64;
        self.add_work(MIGRANT_COST * (migrants + passed) + TRACKED_COST * tracked + INJECTED_COST * injected);
        workspace.stopwatch.end(Phase::Move);
    }

    /// Fits each cell's polynomials to the weights that it holds.
    pub(super) fn fit_weights(&mut self, setup: &Setup, workspace: &mut Workspace) {
        if let Some(Stabiliser::Fit(fit)) = setup.gas.stabiliser() {
            self.sort(setup, workspace);
            setup.vector_unit.get().run(FirstFit {
                setup,
                fit,
                tile: self,
                sorted: &mut workspace.sorted,
            });
        }
    }
}

struct FirstFit<'a> {
    setup: &'a Setup,
    fit: &'a Fit,
    tile: &'a mut Tile,
    sorted: &'a mut SortedParticles,
}

impl Kernel for FirstFit<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let states = self
            .tile
            .state
            .memory
            .stabiliser
            .chunks_exact_mut(self.fit.state_rows());
        for (number, (state, inverse_count)) in states
            .zip(&self.tile.collision_cells.inverse_nominal_counts)
            .enumerate()
        {
            for _ in 0..FIRST_FIT_STEPS {
                self.fit.project::<L>(
                    &self.sorted.pack(number),
                    &self.setup.gas.layout,
                    inverse_count,
                    state,
                );
            }
        }
    }
}
