//! All that a run has averaged so far.

use super::conservation::Conservation;
use super::normalise::Normalisation;
use super::sealed_gas::{SealedCorrections, SealedOffsets};
use super::tile_averages::{Interval, TileAverages};
use super::time_series::TimeSeries;
use super::wall_faces::{self, WallFace};
use super::{pooling, probes, reduce};
use crate::boundary::HeatedFace;
use crate::dsmc::sampling::Estimator;
use crate::dsmc::setup::observables::WeightDiagnostic;
use crate::dsmc::setup::{Model, Setup};
use crate::dsmc::tile::{AllTiles, LocalTiles, Tile};
use crate::error::Result;
use crate::results::Estimate;
use crate::stats::{Batches, ExactSums};

/// From this mean of (1 − W)² on, the weights gain nothing and their errors cannot be trusted.
const DEGENERATE: f64 = 0.15;

/// The part that is the same on every rank.
#[derive(Clone)]
pub struct RunAverages {
    /// The step at which the present stage began.
    pub first_step: u64,
    pub series: TimeSeries,
    /// The running mean of the regions' pools of thin gas; empty until there is one.
    pub recent_pools: Vec<f64>,
    /// The step at which the weights were given up.
    pub degenerate_at: Option<u64>,
    /// For each early step and each probe, its fields.
    pub probe_steps: Vec<f64>,
    pub snapshots: Vec<Snapshot>,
}

/// A transient at one of its times.
#[derive(Clone)]
pub struct Snapshot {
    /// The one that is reported.
    pub estimator: Estimator,
    /// For each series.
    pub estimates: Vec<Estimate>,
}

impl RunAverages {
    /// For a stage that begins at `first_step`.
    pub fn new(model: &Model, first_step: u64) -> Self {
        let width = model.setup.observables.width();
        Self {
            first_step,
            recent_pools: Vec::new(),
            series: TimeSeries::new(
                Batches::new(width, first_step, model.setup.first_batch()),
                vec![0.0; width],
                &model.setup,
                &model.discretisation.time_scales,
            ),
            degenerate_at: None,
            probe_steps: Vec::new(),
            snapshots: Vec::new(),
        }
    }

    /// The estimator that the run reports and steers by.
    pub fn estimator(&self, setup: &Setup) -> Estimator {
        if setup.gas.weights.is_some() && self.degenerate_at.is_none() {
            Estimator::Weighted
        } else {
            Estimator::Plain
        }
    }

    /// Gives up the weights if the series' `values` at this step show that they have degenerated.
    pub fn check_weights(&mut self, setup: &Setup, values: &[f64], step: u64) {
        let value = |which| values[setup.observables.diagnostic(which)];
        if value(WeightDiagnostic::Diverged) > 0.0
            || value(WeightDiagnostic::MeanSquare) > DEGENERATE * value(WeightDiagnostic::Density)
        {
            self.degenerate_at.get_or_insert(step);
        }
    }
}

pub struct Averages {
    pub run: RunAverages,
    /// For each of this rank's first replicas.
    pub tiles: Vec<TileAverages>,
    /// For each of them too.
    pub faces: Vec<Vec<WallFace>>,
    pub normalisation: Normalisation,
    conservation: Option<Conservation>,
}

impl Averages {
    /// `stored` has an entry for each of this rank's first replicas.
    pub fn new(all: AllTiles, run: RunAverages, stored: Vec<Option<TileAverages>>) -> Result<Self> {
        let normalisation = Normalisation::new(all)?;
        let conservation = Conservation::new(all, normalisation.volumes[0]);
        let mut averages = Self {
            run,
            tiles: Vec::new(),
            faces: Vec::new(),
            normalisation,
            conservation,
        };
        averages.set_tiles(all.model, all.local, stored);
        Ok(averages)
    }

    /// Takes on the averages of this rank's first replicas, with fresh ones where there are none.
    pub fn set_tiles(&mut self, model: &Model, local: &LocalTiles, stored: Vec<Option<TileAverages>>) {
        self.faces = local.first_replicas().map(WallFace::all_on).collect();
        self.tiles = (stored.into_iter().zip(local.first_replicas()).zip(&self.faces))
            .map(|((stored, tile), faces)| {
                stored.unwrap_or_else(|| {
                    TileAverages::new(&model.setup, &tile.geometry, faces.len(), self.run.first_step)
                })
            })
            .collect();
    }

    /// The interval that is open at `step`, with its part in a mean that remembers about a fifth of the stage.
    pub fn open_interval(&self, all: AllTiles, step: u64) -> Interval {
        let began = self.run.series.batches.end();
        let steps = step - began;
        let mut interval = Interval {
            steps,
            relaxation: steps as f64 / (steps + (began - self.run.first_step) / 4) as f64,
            shortfalls: Vec::new(),
            offset: Vec::new(),
            sealed_offsets: SealedOffsets::new(all, steps as f64),
            sealed_corrections: SealedCorrections::default(),
        };
        if let Some(conservation) = &self.conservation
            && steps > 0
            && self.run.degenerate_at.is_none()
        {
            interval.shortfalls = conservation.shortfalls(all, steps as f64);
            interval.offset = conservation.offset(&all.model.setup, &interval.shortfalls);
        }
        interval
    }

    /// The run's averages with the open `interval`, whose boxes have added up to these `integrals`.
    pub fn add_to_run(
        &self,
        all: AllTiles,
        interval: &Interval,
        mut integrals: ExactSums,
        run: &mut RunAverages,
    ) {
        let setup = &all.model.setup;
        reduce::add_flows(all, &mut integrals, &[setup.control.replicas as f64]);
        let mut values = all.total(integrals);
        let pools = values.split_off(setup.observables.width());
        run.recent_pools.resize(pools.len(), 0.0);
        run.recent_pools
            .iter_mut()
            .zip(&pools)
            .for_each(|(recent, pool)| *recent += interval.relaxation * (pool - *recent));
        pooling::add_thin_gas(setup, &pools, &run.recent_pools, &mut values);
        interval
            .sealed_offsets
            .add_to_walls(setup, &mut values, interval.steps as f64);
        self.normalisation.normalise(
            setup,
            &mut values,
            interval.steps as f64,
            interval.extra_pressure(),
        );
        let began = run.series.batches.end();
        let kept_steps = (began + interval.steps)
            .min(probes::STEPS_KEPT)
            .saturating_sub(began);
        if kept_steps > 0 && !setup.probes.is_empty() {
            let fields = probes::gather(
                all,
                run.estimator(setup),
                kept_steps as usize,
                &self.normalisation.volumes,
            );
            run.probe_steps.extend(fields);
        }
        run.series.add_interval(values, interval.steps);
    }

    /// Ends the open interval at `step`, and also returns what all radiating faces have received in it. The
    /// tiles' own sums stay until [`Self::renew`].
    pub fn close_interval(&mut self, all: AllTiles, step: u64) -> (Interval, Vec<HeatedFace>) {
        let setup = &all.model.setup;
        let mut interval = self.open_interval(all, step);
        interval.sealed_corrections = SealedCorrections::new(all);
        let mut integrals = ExactSums::new(reduce::totals_length(setup));
        let radiates = setup.flow.has_radiating_walls();
        let mut heated = Vec::new();
        reduce::gather(all, interval.steps as f64, 1, |number, tile, sums| {
            if radiates {
                heated.extend(wall_faces::heated(
                    setup,
                    tile,
                    &self.faces[number],
                    &sums.faces,
                    interval.steps,
                ));
            }
            self.tiles[number].add_interval(
                setup,
                tile,
                &self.faces[number],
                sums,
                &interval,
                &mut integrals,
            );
        });
        let mut run = std::mem::replace(&mut self.run, RunAverages::new(all.model, 0));
        self.add_to_run(all, &interval, integrals, &mut run);
        run.check_weights(setup, &run.series.latest.clone(), step);
        self.run = run;
        (
            interval,
            if radiates {
                all.world.all_gather(&heated)
            } else {
                heated
            },
        )
    }

    /// Readies a tile for the interval after this one.
    pub fn renew(&self, setup: &Setup, interval: &Interval, tile: &mut Tile) {
        tile.renew_sums(
            setup,
            self.run.estimator(setup),
            interval.steps as f64,
            interval.relaxation,
        );
        tile.clear_tallies();
        interval.sealed_corrections.apply(setup, tile);
        if let Some(conservation) = &self.conservation
            && self.run.degenerate_at.is_none()
        {
            conservation.correct(setup, &interval.shortfalls, tile);
        }
    }
}
