//! The run on one rank: its tiles, their averages, and what happens between two steps.

use super::averaging::{Averages, RunAverages, probes};
use super::checkpoint::{self, SharedState};
use super::control::bias::StageRecord;
use super::control::stages::{self, Review, StageState, Stages};
use super::control::stopping::LimitingGoal;
use super::control::{SteadyState, add_population, transient};
use super::particles::TileId;
use super::refinement::StagePlan;
use super::setup::{Model, Setup};
use super::tile::{AllTiles, LocalTiles, Phase, StepOptions, Tile, Workspace, check_vector_unit};
use super::{remesh, results};
use crate::case::{Case, GasFlow, Sampling};
use crate::error::{Error, Result};
use crate::parallel::{Communicator, Decomposition, WorkClock, memory};
use crate::results::Results;
use crate::solver::{CheckpointReader, Plan, Progress, Solver, StopReason, Timings};
use std::ops::Range;
use std::rc::Rc;
use std::time::Instant;

/// One step in so many is timed phase by phase. It is odd, since steps alternate.
const TIMED_EVERY: u64 = 7;
/// Crowded cells are looked for once in so many steps.
const CROWDING_CHECKED_EVERY: u64 = 256;
/// No more tiles than this are listed for the plan.
const MOST_PLANNED_TILES: f64 = 2e5;
/// Tiles are moved only if that brings the busiest rank's cost below this fraction of what it is.
const WORTH_MOVING: f64 = 0.985;

pub struct Simulation {
    model: Model,
    /// Steps done.
    step: u64,
    local: LocalTiles,
    averages: Averages,
    steady: SteadyState,
    stages: Stages,
    limiting_goal: LimitingGoal,
    vector_warning: Option<String>,
    statistics_seconds: f64,
    last_balance: LastBalance,
}

struct LastBalance {
    step: u64,
    /// This rank's work per step since the rebalance before.
    work: f64,
    clock: WorkClock,
}

/// A case that is ready to start, afresh or from a checkpoint.
pub struct Prepared {
    setup: Setup,
    /// `None` where the tiles are too many to list before the memory has been found to suffice.
    first_stage: Option<StagePlan>,
}

/// A run that `is_from_format_1` keeps the defaults of the release that began it.
pub fn prepare(case: &Case, flow: &GasFlow, is_from_format_1: bool) -> Result<(Plan, Prepared)> {
    let setup = Setup::new(case, flow, is_from_format_1)?;
    let first_stage =
        (results::uniform_tiles(&setup) <= MOST_PLANNED_TILES).then(|| stages::first_stage(&setup));
    Ok((
        results::plan(&setup, first_stage.as_ref()),
        Prepared { setup, first_stage },
    ))
}

impl Prepared {
    /// Collective.
    pub fn start(self, world: &Communicator, saved: Option<&dyn CheckpointReader>) -> Result<Simulation> {
        Simulation::new(self, world, saved)
    }
}

impl Simulation {
    fn new(
        Prepared {
            mut setup,
            first_stage,
        }: Prepared,
        world: &Communicator,
        saved: Option<&dyn CheckpointReader>,
    ) -> Result<Self> {
        let restored = world.all_ok(
            saved
                .map(|saved| checkpoint::decode_shared(&mut setup, &saved.shared()?))
                .transpose(),
        )?;
        let (discretisation, tolerance, shared) = match restored {
            Some((discretisation, shared)) => (discretisation, 0.0, Some(shared)),
            None => {
                let StagePlan {
                    discretisation,
                    tolerance,
                } = first_stage.unwrap_or_else(|| stages::first_stage(&setup));
                (discretisation, tolerance, None)
            }
        };
        let mut model = Model::new(Rc::new(setup), discretisation, None)?;
        if let Some(shared) = &shared {
            model.radiating = shared.radiating.clone();
        }
        let vector_warning = check_vector_unit(&model, world).inspect(|warning| log::warn!("{warning}"));
        let setup = &model.setup;
        let id = |number: usize| TileId::numbered(number, setup.control.replicas);
        let costs: Vec<f64> = match saved {
            Some(saved) => saved.part_sizes().into_iter().map(|size| size as f64).collect(),
            None => (0..model.tile_count())
                .map(|tile| model.tiling.boxes()[id(tile).tile_box].cell_count() as f64)
                .collect(),
        };
        if costs.len() != model.tile_count() {
            return Err(Error::Failed(
                "the checkpoint has other tiles than this case; run without --resume to start afresh".into(),
            ));
        }
        let decomposition = Decomposition::balanced(&costs, world.size());
        let mut workspace = Workspace::default();
        let load = |number: usize| match saved {
            Some(saved) => checkpoint::decode_tile(&model, number, &saved.part(number)?),
            None => Ok((Tile::new(&model, id(number), &mut workspace), None)),
        };
        let loaded = world.all_ok(
            decomposition
                .tiles(world.rank())
                .map(load)
                .collect::<Result<Vec<_>>>(),
        )?;
        let (tiles, stored): (Vec<Tile>, Vec<_>) = loaded.into_iter().unzip();
        let stored = stored
            .into_iter()
            .zip(&tiles)
            .filter(|(_, tile)| tile.id.is_first_replica());
        let stored = stored.map(|(averages, _)| averages).collect();
        let mut local = LocalTiles::new(world, decomposition, tiles, workspace);
        let SharedState {
            step,
            run,
            steady,
            stages,
            ..
        } = shared.unwrap_or_else(|| {
            count_population(setup, &mut local);
            let steady = SteadyState::new(AllTiles {
                model: &model,
                world,
                local: &local,
            });
            local.tiles.iter_mut().for_each(Tile::clear_tallies);
            SharedState {
                step: 0,
                radiating: Default::default(),
                run: RunAverages::new(&model, 0),
                stages: Stages::new(setup, tolerance),
                steady,
            }
        });
        Ok(Self {
            averages: Averages::new(
                AllTiles {
                    model: &model,
                    world,
                    local: &local,
                },
                run,
                stored,
            )?,
            model,
            step,
            local,
            steady,
            stages,
            limiting_goal: LimitingGoal::default(),
            vector_warning,
            statistics_seconds: 0.0,
            last_balance: LastBalance {
                step,
                work: 0.0,
                clock: WorkClock::new(0.0),
            },
        })
    }

    fn step_tiles(&mut self, world: &Communicator, options: StepOptions) {
        count_population(&self.model.setup, &mut self.local);
        self.model.begin_step(self.step);
        self.local
            .step(&self.model, world, options, self.step.is_multiple_of(TIMED_EVERY));
        self.step += 1;
    }

    fn stage_state<'a>(&'a self, world: &'a Communicator) -> StageState<'a> {
        StageState {
            all: AllTiles {
                model: &self.model,
                world,
                local: &self.local,
            },
            averages: &self.averages,
            steady: &self.steady,
            stages: &self.stages,
            step: self.step,
        }
    }

    /// Judges the stage and the goals, and begins the next stage if that is due.
    fn judge(&mut self, world: &Communicator) -> Result<Option<StopReason>> {
        let mut limiting_goal = std::mem::take(&mut self.limiting_goal);
        let state = self.stage_state(world);
        let is_judged = state.is_judged();
        let at_limit = state.limit().is_some_and(|limit| self.step >= limit);
        let review = match is_judged || at_limit {
            true => state.review(),
            false => Review {
                is_accepted: self.stages.is_accepted,
                ..Review::default()
            },
        };
        let reason = state.check(&review, at_limit, &mut limiting_goal);
        self.limiting_goal = limiting_goal;
        // A limit must change nothing, or a run that is resumed would go another way.
        if is_judged && review.is_accepted {
            self.stages.is_accepted = true;
        }
        match (reason, review.next, review.indicator) {
            (None, Some(next), Some(indicator)) => self.begin_stage(world, next, indicator.total()),
            (reason, ..) => Ok(reason),
        }
    }

    /// Ends a stage that had this `indicator`.
    fn begin_stage(
        &mut self,
        world: &Communicator,
        StagePlan {
            discretisation,
            tolerance,
        }: StagePlan,
        indicator: f64,
    ) -> Result<Option<StopReason>> {
        let setup = Rc::clone(&self.model.setup);
        let needed = results::memory(
            &setup,
            discretisation.cell_count() as f64,
            discretisation.boxes.len() as f64,
            discretisation.mean_particles_per_cell(),
        );
        if !memory::fits(world, needed) {
            return Ok(Some(StopReason::Unconverged(format!(
                "the next stage, of {} cells, needs about {:.1} GB, which these nodes do not have. The results are of \
                 the stage before; go on with --resume on more nodes, or ask for less",
                discretisation.cell_count(),
                needed / 1e9
            ))));
        }
        let state = self.stage_state(world);
        let counts = results::count(state.all);
        let steps = self.step - self.averages.run.first_step;
        let record = StageRecord {
            steps,
            particle_steps: counts.particle_steps,
            collisions: counts.collisions,
            cells: self.model.discretisation.cell_count(),
            indicator,
            estimates: (0..setup.observables.result_count())
                .map(|index| state.estimate(index))
                .collect(),
        };
        self.stages.earlier.push(record);
        self.stages.elapsed += steps as f64 * self.model.shortest_dt;
        self.stages.tolerance = tolerance;
        self.stages.is_accepted = false;

        self.averages.tiles.clear();
        let mut model = Model::new(setup, discretisation, Some(&self.model))?;
        remesh::transfer(&self.model, &mut model, world, &mut self.local, self.step);
        self.model = model;
        let run = RunAverages {
            probe_steps: std::mem::take(&mut self.averages.run.probe_steps),
            ..RunAverages::new(&self.model, self.step)
        };
        let all = AllTiles {
            model: &self.model,
            world,
            local: &self.local,
        };
        self.averages = Averages::new(all, run, vec![None; self.local.first_replicas().count()])?;
        self.steady.begin_stage();
        self.limiting_goal = LimitingGoal::default();
        self.last_balance.step = self.step;
        log::info!(
            "{}",
            results::describe_stage(&self.model, &self.stages, self.step)
        );
        Ok(None)
    }

    fn advance_steady(&mut self, world: &Communicator) -> Result<Option<StopReason>> {
        if let Some(reason) = self.judge(world)? {
            return Ok(Some(reason));
        }
        let samples_after = u8::from(self.step % 2 == 1);
        self.step_tiles(
            world,
            StepOptions {
                step: self.step,
                samples_before: 1 - samples_after,
                samples_after,
            },
        );

        let setup = &self.model.setup;
        let run = &self.averages.run;
        if self.step <= probes::STEPS_KEPT && !setup.probes.is_empty() {
            let samples = (self.step - run.series.batches.end()) as f64;
            for tile in self
                .local
                .tiles
                .iter_mut()
                .filter(|tile| tile.id.is_first_replica())
            {
                probes::note_step(setup, tile, run.estimator(setup), samples);
            }
        }
        if run.series.interval_ends_at(self.step, setup.first_batch())
            || SteadyState::is_due(setup, self.step)
        {
            let all = AllTiles {
                model: &self.model,
                world,
                local: &self.local,
            };
            let (interval, heated) = self.averages.close_interval(all, self.step);
            self.steady.update(
                all,
                &mut self.averages,
                self.step,
                self.stages.ignored_drift(&self.model),
            );
            let work: Vec<f64> = self
                .local
                .tiles
                .iter()
                .map(|tile| (tile.state.interval_work / interval.steps) as f64)
                .collect();
            self.local
                .tiles
                .iter_mut()
                .for_each(|tile| self.averages.renew(setup, &interval, tile));
            self.model
                .radiating
                .follow(&setup.walls, &heated, interval.relaxation);
            if remesh::is_split_due(
                setup,
                self.step,
                self.step - self.averages.run.series.batches.origin(),
            ) {
                remesh::split_heavy_tiles(
                    &mut self.model,
                    world,
                    &mut self.local,
                    &mut self.averages,
                    &work,
                    self.step,
                )?;
                self.local.tiles.iter_mut().for_each(|tile| tile.work = 0);
                self.last_balance.step = self.step;
            }
        }
        Ok(None)
    }

    fn advance_transient(&mut self, world: &Communicator, snapshot_steps: &[u64]) -> Option<StopReason> {
        let step = self.step;
        if let Some(reason) = transient::stop_reason(&self.model.setup, &self.averages, snapshot_steps, step)
        {
            return Some(reason);
        }
        let options = transient::step_options(&self.model.setup, snapshot_steps, step);
        self.step_tiles(world, options);
        let moves = if step == 0 || snapshot_steps.contains(&(step - 1)) {
            1.0
        } else {
            2.0
        };
        for _ in snapshot_steps.iter().filter(|&&wanted| wanted == step) {
            let all = AllTiles {
                model: &self.model,
                world,
                local: &self.local,
            };
            transient::take_snapshot(all, &mut self.averages, step, moves);
        }
        let setup = &self.model.setup;
        for tile in &mut self.local.tiles {
            if options.samples_before > 0 {
                tile.renew_sums(
                    setup,
                    self.averages.run.estimator(setup),
                    transient::SAMPLES_PER_STEP,
                    0.0,
                );
            }
            if snapshot_steps.contains(&step) || !snapshot_steps.contains(&(step + 1)) {
                tile.clear_tallies();
            }
        }
        None
    }

    fn is_crowded(&self, world: &Communicator) -> bool {
        let mut crowded = [f64::from(self.local.workspace.sorted.is_crowded())];
        world.max_f64(&mut crowded);
        crowded[0] > 0.0
    }
}

fn count_population(setup: &Setup, local: &mut LocalTiles) {
    if matches!(setup.flow.sampling, Sampling::GlobalRatio { .. }) {
        local
            .tiles
            .iter_mut()
            .for_each(|tile| add_population(setup, tile));
    }
}

impl Solver for Simulation {
    fn advance(&mut self, world: &Communicator) -> Result<Option<StopReason>> {
        if (self.step + 1).is_multiple_of(CROWDING_CHECKED_EVERY) && self.is_crowded(world) {
            let reason = "the particles of some cells keep growing in number; check the openings and the body force, or lower run.particles_per_cell";
            return Ok(Some(StopReason::Unconverged(reason.into())));
        }
        let began = Instant::now();
        let accounted = |local: &LocalTiles| local.busy_seconds() + world.traffic().seconds();
        let accounted_before = accounted(&self.local);
        let reason = match self.model.setup.control.snapshot_steps.clone() {
            Some(snapshot_steps) => self.advance_transient(world, &snapshot_steps),
            None => self.advance_steady(world)?,
        };
        self.statistics_seconds +=
            began.elapsed().as_secs_f64() - (accounted(&self.local) - accounted_before);
        Ok(reason)
    }

    fn progress(&self) -> Progress {
        let setup = &self.model.setup;
        let after_snapshots = setup
            .control
            .snapshot_steps
            .as_ref()
            .and_then(|steps| Some(steps.last()? + 1));
        let last_step = [
            self.limiting_goal.last_step,
            after_snapshots,
            self.stage_state(&Communicator::solo()).limit(),
        ]
        .into_iter()
        .flatten()
        .min();
        Progress {
            steps: self.step,
            last_step,
            state: match (
                self.stages.earlier.len(),
                self.stages.is_accepted,
                &self.limiting_goal.state,
            ) {
                (0, true, state) => state.clone(),
                (earlier, _, state) if state.is_empty() => format!("stage {}", earlier + 1),
                (earlier, _, state) => format!("stage {}, {state}", earlier + 1),
            },
        }
    }

    fn timings(&self) -> Timings {
        let mut phases = Phase::ALL
            .map(|phase| (phase.name(), self.local.seconds_in(phase)))
            .to_vec();
        phases.push(("statistics", self.statistics_seconds.max(0.0)));
        let work = match self.step - self.last_balance.step {
            0 => self.last_balance.work,
            steps => self.local.tiles.iter().map(|tile| tile.work).sum::<u64>() as f64 / steps as f64,
        };
        Timings {
            phases,
            work,
            work_units: Some(self.model.tile_count()),
        }
    }

    fn results(&self, world: &Communicator) -> Results {
        let mut results = results::assemble(self.stage_state(world));
        results.warnings.extend(self.vector_warning.clone());
        results
    }

    fn rebalance(&mut self, world: &Communicator) {
        let steps = self.step - self.last_balance.step;
        if world.size() == 1 || steps == 0 {
            return;
        }
        let own: Vec<f32> = self
            .local
            .tiles
            .iter_mut()
            .map(|tile| std::mem::take(&mut tile.work) as f32)
            .collect();
        let work: Vec<f64> = world
            .all_gather(&own)
            .into_iter()
            .map(|work| f64::from(work) / steps as f64)
            .collect();
        let present = &self.local.decomposition;
        let costs = match self
            .last_balance
            .clock
            .read(world, self.local.busy_seconds() + self.statistics_seconds)
        {
            Some(seconds) => present.timed(&work, &seconds),
            None => work.clone(),
        };
        let better = Decomposition::balanced(&costs, world.size());
        if better.busiest(&costs) < WORTH_MOVING * present.busiest(&costs) {
            checkpoint::move_tiles(&self.model, world, &mut self.local, &mut self.averages, better);
        }
        self.last_balance.step = self.step;
        self.last_balance.work = work[self.parts()].iter().sum();
    }

    fn save_shared(&self) -> Vec<u8> {
        checkpoint::encode_shared(
            &self.model,
            self.step,
            &self.averages.run,
            &self.steady,
            &self.stages,
        )
    }

    fn parts(&self) -> Range<usize> {
        self.local.numbers.clone()
    }

    fn save_part(&self, part: usize) -> Vec<u8> {
        let tile = self.local.get(part);
        let first_box = self
            .local
            .numbers
            .start
            .div_ceil(self.model.setup.control.replicas);
        let averages = tile
            .id
            .is_first_replica()
            .then(|| &self.averages.tiles[tile.id.tile_box - first_box]);
        checkpoint::encode_tile(&self.model.setup, &tile.state, averages)
    }
}
