//! The tiles that one rank owns.

use super::state::Tile;
use super::step::StepOptions;
use super::workspace::{Phase, Workspace};
use crate::dsmc::particles::Migrant;
use crate::dsmc::setup::Model;
use crate::parallel::{Communicator, Decomposition};
use crate::stats::ExactSums;
use std::ops::Range;
use std::time::Instant;

pub struct LocalTiles {
    pub decomposition: Decomposition,
    /// The numbers of this rank's tiles.
    pub numbers: Range<usize>,
    pub tiles: Vec<Tile>,
    pub workspace: Workspace,
    /// In the tiles' own steps.
    step_seconds: f64,
    /// In handing migrants to their tiles, less the time in MPI.
    migration_seconds: f64,
}

impl LocalTiles {
    pub fn new(
        world: &Communicator,
        decomposition: Decomposition,
        tiles: Vec<Tile>,
        workspace: Workspace,
    ) -> Self {
        let numbers = decomposition.tiles(world.rank());
        Self {
            decomposition,
            numbers,
            tiles,
            workspace,
            step_seconds: 0.0,
            migration_seconds: 0.0,
        }
    }

    /// Takes on the tiles of another mesh.
    pub fn replace(&mut self, world: &Communicator, decomposition: Decomposition, tiles: Vec<Tile>) {
        self.numbers = decomposition.tiles(world.rank());
        self.decomposition = decomposition;
        self.tiles = tiles;
    }

    /// One of this rank's tiles, by its number among all.
    pub fn get(&self, number: usize) -> &Tile {
        &self.tiles[number - self.numbers.start]
    }

    pub fn first_replicas(&self) -> impl Iterator<Item = &Tile> {
        self.tiles.iter().filter(|tile| tile.id.is_first_replica())
    }

    /// Steps every tile, and then exchanges the particles that have left theirs. Collective.
    pub fn step(&mut self, model: &Model, world: &Communicator, options: StepOptions, is_timed: bool) {
        let began = Instant::now();
        self.workspace.stopwatch.since = is_timed.then_some(began);
        self.workspace.migrants.clear();
        for tile in &mut self.tiles {
            tile.step(model, options, &mut self.workspace);
        }
        let stepped = Instant::now();
        let earlier_mpi_seconds = world.traffic().seconds();
        self.decomposition.deliver_first_bytes(
            world,
            &self.workspace.migrants,
            Migrant::used_bytes(&model.setup.gas.layout),
            |migrant| migrant.destination as usize,
            |migrant| self.tiles[migrant.destination as usize - self.numbers.start].receive(model, migrant),
        );
        self.step_seconds += (stepped - began).as_secs_f64();
        self.migration_seconds +=
            stepped.elapsed().as_secs_f64() - (world.traffic().seconds() - earlier_mpi_seconds);
    }

    pub fn busy_seconds(&self) -> f64 {
        self.step_seconds + self.migration_seconds
    }

    pub fn seconds_in(&self, phase: Phase) -> f64 {
        let migration = if phase == Phase::Move {
            self.migration_seconds
        } else {
            0.0
        };
        self.step_seconds * self.workspace.stopwatch.fraction(phase) + migration
    }
}

/// All tiles of a run, as one rank reaches them. Functions that take it are collective.
#[derive(Clone, Copy)]
pub struct AllTiles<'a> {
    pub model: &'a Model,
    pub world: &'a Communicator,
    pub local: &'a LocalTiles,
}

impl AllTiles<'_> {
    /// The totals of every rank's `sums`.
    pub fn total(&self, mut sums: ExactSums) -> Vec<f64> {
        self.world.sum_i64(sums.limbs_mut());
        sums.totals()
    }
}
