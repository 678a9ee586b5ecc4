//! The stored structs: MessagePack with named fields. None of these names may change.
//!
//! What format 1 lacks is in the fields named `format_2`, and what that lacks in those named `format_3`.
//! Where those are absent, the state is migrated.

use super::format2::{StoredChamber, StoredRadiation, StoredStage};
use super::oscillation::StoredOscillation;
use super::rows::{StoredRows, unreadable};
use crate::boundary::RadiatingWalls;
use crate::dsmc::averaging::tile_averages::PeriodCount;
use crate::dsmc::averaging::{RunAverages, Snapshot, TileAverages, TimeSeries};
use crate::dsmc::collision::CollisionMemory;
use crate::dsmc::control::stages::Stages;
use crate::dsmc::control::{RatioRule, SteadyState, ThinnedLog};
use crate::dsmc::motion::{AdjacentGas, StratifiedInflow};
use crate::dsmc::particles::{Particles, TileId};
use crate::dsmc::refinement;
use crate::dsmc::sampling::{
    BoundaryTotals, Details, Estimator, FaceKey, FaceTally, PerEstimator, WallTallies,
};
use crate::dsmc::setup::{Discretisation, Model, Setup};
use crate::dsmc::tile::{Chamber, Tile, TileGeometry, TileState};
use crate::dsmc::variance_reduction::{Baselines, CrossTileFlux, FaceWeights, RunningMean};
use crate::error::Result;
use crate::math::random::RandomStream;
use crate::math::stratified::StratifiedPoints;
use crate::results::Estimate;
use crate::stats::Batches;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredRun {
    step: u64,
    series: Batches<f64>,
    latest: Vec<f64>,
    start: Option<u64>,
    cell_start: Option<u64>,
    last_steady: [u64; 2],
    degenerate: Option<u64>,
    ratio_rule: StoredRatioRule,
    unsteady_cells: StoredLog,
    resets: StoredLog,
    probe_steps: Vec<f64>,
    /// Whether the weighted estimate is reported, and the estimates.
    snapshots: Vec<(bool, Vec<Estimate>)>,
    #[serde(default)]
    format_2: Option<StoredStage>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    radiating: Option<StoredRadiation>,
    /// Whether the run began with format 3 or a later one.
    #[serde(default)]
    format_3: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredRatioRule {
    reference: [f64; 3],
    period: [f64; 5],
    sampled: [f64; 3],
    ratios: StoredLog,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredLog {
    numbers: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredPart<'a> {
    #[serde(borrow)]
    tile: StoredTile<'a>,
    record: Option<StoredAverages<'a>>,
    #[serde(default, borrow)]
    format_2: Option<StoredAdditions<'a>>,
    /// For each inflow and species, its deficit and the number of its next point.
    #[serde(default)]
    format_3: Vec<(f64, u64)>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredAdditions<'a> {
    #[serde(borrow)]
    stabiliser_slopes: StoredRows<'a>,
    frame_means: StoredRows<'a>,
    frame_slopes: StoredRows<'a>,
    chambers: Vec<StoredChamber>,
    /// Beside each of the drifts.
    supersonic: Vec<f64>,
    collision_tally: f64,
    interval_work: u64,
    /// Beside each of the counts.
    passed: Vec<bool>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    oscillation: Option<StoredOscillation<'a>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    thermometers: Option<StoredRows<'a>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    adsorbed: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredTile<'a> {
    random: RandomStream,
    #[serde(borrow)]
    particles: StoredParticles<'a>,
    sums: StoredRows<'a>,
    baselines: StoredRows<'a>,
    memory: StoredRows<'a>,
    tallies: StoredTallies,
    drifts: Vec<[f64; 3]>,
    credits: Vec<f64>,
    particle_steps: u64,
    collisions: u64,
    /// Format 1 alone uses it.
    earlier_collisions: u64,
    population: [f64; 5],
    probe_steps: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredParticles<'a> {
    #[serde(borrow)]
    rows: StoredRows<'a>,
    width: usize,
    count: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredTallies {
    contacts: BTreeMap<StoredFaceKey, StoredFace>,
    totals: [Vec<f64>; 2],
    /// For each estimator, the totals that format 1 lacks.
    #[serde(default)]
    format_2: Option<[Vec<f64>; 2]>,
}

#[derive(Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(deny_unknown_fields)]
struct StoredFaceKey {
    block: u32,
    wall: u32,
    index: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredFace {
    sums: [[f64; 5]; 2],
    means: Vec<(f64, f64)>,
    /// The earliest files of this format lack these two.
    #[serde(default)]
    baselines: Vec<f64>,
    #[serde(default)]
    unsettled: Vec<StoredCrossTile>,
    /// The least memory.
    #[serde(default)]
    format_2: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredCrossTile {
    face: [f64; 5],
    wall: [f64; 7],
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredAverages<'a> {
    cells: Cow<'a, Batches<f32>>,
    faces: Cow<'a, Batches<f32>>,
    recent: Cow<'a, [f32]>,
    starts: Cow<'a, [u64]>,
    counts: Vec<(f64, Option<f64>)>,
    snapshots: [Cow<'a, [f64]>; 2],
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(value).expect("writing to memory cannot fail")
}

/// The state that all ranks have in common.
pub struct SharedState {
    pub step: u64,
    pub run: RunAverages,
    pub steady: SteadyState,
    pub stages: Stages,
    pub radiating: RadiatingWalls,
}

pub fn encode_shared(
    model: &Model,
    step: u64,
    run: &RunAverages,
    steady: &SteadyState,
    stages: &Stages,
) -> Vec<u8> {
    let RatioRule {
        reference,
        period,
        sampled,
        ratios,
    } = steady.ratio_rule.clone();
    let snapshot = |snapshot: &Snapshot| {
        (
            snapshot.estimator == Estimator::Weighted,
            snapshot.estimates.clone(),
        )
    };
    encode(&StoredRun {
        step,
        series: run.series.batches.clone(),
        latest: run.series.latest.clone(),
        start: steady.start,
        cell_start: steady.cell_start,
        last_steady: [steady.flow_last_steady, steady.cells_last_steady],
        degenerate: run.degenerate_at,
        ratio_rule: StoredRatioRule {
            reference,
            period,
            sampled,
            ratios: StoredLog {
                numbers: ratios.numbers,
            },
        },
        unsteady_cells: StoredLog {
            numbers: steady.unsteady_cells.numbers.clone(),
        },
        resets: StoredLog {
            numbers: steady.resets.numbers.clone(),
        },
        probe_steps: run.probe_steps.clone(),
        snapshots: run.snapshots.iter().map(snapshot).collect(),
        radiating: model
            .setup
            .flow
            .has_radiating_walls()
            .then(|| StoredRadiation::new(&model.radiating)),
        format_3: !model.setup.choices.predates_format_3,
        format_2: Some(StoredStage::new(
            &model.setup,
            &model.discretisation,
            stages,
            run.first_step,
            &run.recent_pools,
        )),
    })
}

/// It also tells the `setup` in which release the run began.
pub fn decode_shared(setup: &mut Setup, bytes: &[u8]) -> Result<(Discretisation, SharedState)> {
    let stored: StoredRun = rmp_serde::from_slice(bytes).map_err(unreadable)?;
    setup.choices.predates_format_3 = !stored.format_3;
    let (discretisation, stages, first_step, recent_pools) = match stored.format_2 {
        Some(stage) if stage.has_reference_of(setup) => (
            stage.discretisation(setup),
            stage.stages(),
            stage.first_step,
            stage.recent_pools,
        ),
        None if setup.choices.is_from_format_1 => (
            refinement::uniform(setup, false, 0.0),
            Stages::new(setup, 0.0),
            0,
            Vec::new(),
        ),
        _ => return Err(unreadable("it has another resolution than the case")),
    };
    let StoredRatioRule {
        reference,
        period,
        sampled,
        ratios,
    } = stored.ratio_rule;
    let snapshot = |(weighted, estimates)| Snapshot {
        estimator: if weighted {
            Estimator::Weighted
        } else {
            Estimator::Plain
        },
        estimates,
    };
    let [flow_last_steady, cells_last_steady] = stored.last_steady;
    let shared = SharedState {
        step: stored.step,
        radiating: stored.radiating.map(StoredRadiation::restore).unwrap_or_default(),
        stages,
        run: RunAverages {
            first_step,
            recent_pools,
            series: TimeSeries::new(stored.series, stored.latest, setup, &discretisation.time_scales),
            degenerate_at: stored.degenerate,
            probe_steps: stored.probe_steps,
            snapshots: stored.snapshots.into_iter().map(snapshot).collect(),
        },
        steady: SteadyState {
            start: stored.start,
            cell_start: stored.cell_start,
            flow_last_steady,
            cells_last_steady,
            ratio_rule: RatioRule {
                reference,
                period,
                sampled,
                ratios: ThinnedLog {
                    numbers: ratios.numbers,
                },
            },
            unsteady_cells: ThinnedLog {
                numbers: stored.unsteady_cells.numbers,
            },
            resets: ThinnedLog {
                numbers: stored.resets.numbers,
            },
        },
    };
    Ok((discretisation, shared))
}

/// A tile, with its box's `averages` if it is the first replica.
pub fn encode_tile(setup: &Setup, state: &TileState, averages: Option<&TileAverages>) -> Vec<u8> {
    let tile = StoredTile {
        random: state.random.clone(),
        particles: StoredParticles {
            rows: StoredRows::of(&state.particles.rows),
            width: setup.gas.layout.columns(),
            count: state.particles.count(),
        },
        sums: StoredRows::of(&state.sums),
        baselines: StoredRows::of(&state.baselines.rows),
        memory: StoredRows::of(&state.memory.stabiliser),
        tallies: store_tallies(&state.tallies),
        drifts: state.adjacent_gas.iter().map(|gas| gas.velocity.into()).collect(),
        credits: state.clone_remainders.clone(),
        particle_steps: state.particle_steps,
        collisions: state.collisions,
        earlier_collisions: 0,
        population: state.population,
        probe_steps: state.probe_steps.clone(),
    };
    let record = averages.map(|averages| StoredAverages {
        cells: Cow::Borrowed(&averages.cells),
        faces: Cow::Borrowed(&averages.faces),
        recent: Cow::Borrowed(&averages.recent),
        starts: Cow::Borrowed(&averages.starts),
        counts: averages
            .period_counts
            .iter()
            .map(|count| (count.sum, count.reference))
            .collect(),
        snapshots: [
            Cow::Borrowed(&averages.cell_snapshots),
            Cow::Borrowed(&averages.face_snapshots),
        ],
    });
    let additions = StoredAdditions {
        stabiliser_slopes: StoredRows::of(&state.memory.stabiliser_slopes),
        frame_means: StoredRows::of(&state.memory.frame_means),
        frame_slopes: StoredRows::of(&state.memory.frame_slopes),
        chambers: state.chambers.iter().map(StoredChamber::new).collect(),
        supersonic: state.adjacent_gas.iter().map(|gas| gas.supersonic).collect(),
        collision_tally: state.collision_tally,
        interval_work: state.interval_work,
        passed: averages
            .iter()
            .flat_map(|averages| &averages.period_counts)
            .map(|count| count.has_passed)
            .collect(),
        oscillation: setup.oscillation.as_ref().map(|_| StoredOscillation::new(state)),
        thermometers: Some(&state.memory.thermometers)
            .filter(|rows| !rows.is_empty())
            .map(|rows| StoredRows::of(rows)),
        adsorbed: state.tallies.adsorbed.clone(),
    };
    encode(&StoredPart {
        tile,
        record,
        format_2: Some(additions),
        format_3: state
            .strata
            .iter()
            .map(|own| (own.deficit, own.points.next))
            .collect(),
    })
}

pub fn decode_tile(model: &Model, number: usize, bytes: &[u8]) -> Result<(Tile, Option<TileAverages>)> {
    let setup = &model.setup;
    let StoredPart {
        tile,
        record,
        format_2,
        format_3,
    } = rmp_serde::from_slice(bytes).map_err(unreadable)?;
    let id = TileId::numbered(number, setup.control.replicas);
    let geometry = TileGeometry::new(model, id.tile_box);
    let mut tallies = restore_tallies(tile.tallies, setup.observables.details)?;
    if format_2.is_none() {
        tallies.faces = tallies
            .faces
            .into_iter()
            .filter_map(|(key, face)| Some((migrate_key(model, key)?, face)))
            .collect();
    }
    let additions = format_2.unwrap_or_else(|| StoredAdditions {
        stabiliser_slopes: StoredRows::of(&[]),
        frame_means: StoredRows::of(&[]),
        frame_slopes: StoredRows::of(&[]),
        chambers: vec![StoredChamber::new(&Chamber::new(1.0, 0.0))],
        supersonic: vec![0.0; tile.drifts.len()],
        collision_tally: (tile.collisions - tile.earlier_collisions) as f64,
        interval_work: 0,
        passed: Vec::new(),
        oscillation: None,
        thermometers: None,
        adsorbed: Vec::new(),
    });
    tallies.adsorbed = additions.adsorbed;
    if additions.chambers.len() != geometry.chamber_counts.len() {
        return Err(unreadable("a tile's gas does not fit the case"));
    }
    let particles = Particles::from_rows(
        &setup.gas.layout,
        tile.particles.rows.rows()?,
        tile.particles.count,
    );
    let adjacent_gas = tile.drifts.into_iter().zip(additions.supersonic);
    let mut state = TileState {
        random: tile.random,
        particles: particles.ok_or_else(|| unreadable("a tile's particles do not fit the case"))?,
        sums: tile.sums.rows()?,
        baselines: Baselines {
            rows: tile.baselines.rows()?,
        },
        amplitude_baselines: Default::default(),
        memory: CollisionMemory {
            // Format 1 kept a stabiliser's rows even without collisions.
            stabiliser: if setup.gas.stabiliser().is_some() {
                tile.memory.rows()?
            } else {
                Vec::new()
            },
            stabiliser_slopes: additions.stabiliser_slopes.rows()?,
            frame_means: additions.frame_means.rows()?,
            frame_slopes: additions.frame_slopes.rows()?,
            thermometers: additions
                .thermometers
                .map(|stored| stored.rows())
                .transpose()?
                .unwrap_or_default(),
            ..CollisionMemory::default()
        },
        tallies,
        adjacent_gas: adjacent_gas
            .map(|(velocity, supersonic)| AdjacentGas {
                velocity: velocity.into(),
                supersonic,
                ..AdjacentGas::default()
            })
            .collect(),
        strata: (format_3.into_iter())
            .map(|(deficit, next)| StratifiedInflow {
                deficit,
                points: StratifiedPoints { next },
            })
            .collect(),
        chambers: additions.chambers.iter().map(StoredChamber::restore).collect(),
        clone_remainders: tile.credits,
        particle_steps: tile.particle_steps,
        collisions: tile.collisions,
        collision_tally: additions.collision_tally,
        collision_parts: [0.0; 2],
        interval_work: additions.interval_work,
        population: tile.population,
        probe_steps: tile.probe_steps,
    };
    match (additions.oscillation, &setup.oscillation) {
        (Some(stored), Some(_)) => stored.restore(&mut state)?,
        (None, None) => {}
        _ => return Err(unreadable("it does not fit the case's [oscillation]")),
    }
    let averages = record.map(|stored| {
        let [cell_snapshots, face_snapshots] = stored.snapshots.map(Cow::into_owned);
        let passed = additions.passed.into_iter().chain(std::iter::repeat(false));
        let counts = stored.counts.into_iter().zip(passed);
        TileAverages {
            cells: stored.cells.into_owned(),
            faces: stored.faces.into_owned(),
            recent: stored.recent.into_owned(),
            starts: stored.starts.into_owned(),
            period_counts: counts
                .map(|((sum, reference), has_passed)| PeriodCount {
                    sum,
                    reference,
                    has_passed,
                })
                .collect(),
            cell_snapshots,
            face_snapshots,
        }
    });
    Ok((Tile::with_state(model, id, geometry, state), averages))
}

/// Format 1 names a face by its patch's number, or by its cell's in the grid.
fn migrate_key(model: &Model, key: FaceKey) -> Option<FaceKey> {
    let tile_box = model.tiling.boxes().get(key.tile_box as usize)?;
    let wall = key.wall as usize;
    let (cell, direction) = if wall < model.setup.flow.bodies.len() {
        let patch = model.cut_cells.patches().get(key.index as usize)?;
        (tile_box.index_of(patch.cell), patch.direction)
    } else {
        (
            tile_box
                .grid_cells()
                .position(|cell| model.grid().index(cell) as u64 == key.index)?,
            0,
        )
    };
    Some(FaceKey::new(key.tile_box as usize, wall, cell, direction))
}

const OF_MEAN: [Estimator; 2] = [Estimator::Plain, Estimator::Weighted];

fn store_tallies(tallies: &WallTallies) -> StoredTallies {
    let cross_tile = |flux: &CrossTileFlux| StoredCrossTile {
        face: flux.face.to_array(),
        wall: flux.wall.to_array(),
    };
    let face = |(key, face): (&FaceKey, &FaceTally)| {
        let stored = StoredFace {
            sums: OF_MEAN.map(|estimator| face.sums[estimator].to_array()),
            means: face
                .weights
                .running_means
                .iter()
                .map(|running| (running.mean, running.hits))
                .collect(),
            baselines: face.weights.baselines.clone(),
            unsettled: face.weights.cross_tile.iter().map(cross_tile).collect(),
            format_2: face.weights.least_memory,
        };
        (
            StoredFaceKey {
                block: key.tile_box,
                wall: key.wall,
                index: key.index,
            },
            stored,
        )
    };
    StoredTallies {
        contacts: tallies.faces.iter().map(face).collect(),
        totals: OF_MEAN.map(|estimator| tallies.totals[estimator].numbers().collect()),
        format_2: Some(OF_MEAN.map(|estimator| tallies.totals[estimator].details.clone())),
    }
}

fn restore_tallies(stored: StoredTallies, layout: Details) -> Result<WallTallies> {
    let cross_tile = |flux: StoredCrossTile| CrossTileFlux {
        face: bytemuck::cast(flux.face),
        wall: bytemuck::cast(flux.wall),
    };
    let face = |(key, face): (StoredFaceKey, StoredFace)| {
        let weights = FaceWeights {
            least_memory: face.format_2,
            running_means: face
                .means
                .into_iter()
                .map(|(mean, hits)| RunningMean { mean, hits })
                .collect(),
            baselines: face.baselines,
            cross_tile: face.unsettled.into_iter().map(cross_tile).collect(),
        };
        let key = FaceKey {
            tile_box: key.block,
            wall: key.wall,
            index: key.index,
        };
        (
            key,
            FaceTally {
                sums: PerEstimator([face.sums[0], face.sums[1], [0.0; 5], [0.0; 5]].map(bytemuck::cast)),
                weights,
                oscillating: None,
            },
        )
    };
    let [plain, weighted] = [0, 1].map(|estimator| {
        let details = stored.format_2.as_ref().map(|details| &details[estimator][..]);
        BoundaryTotals::new(layout).filled(&stored.totals[estimator], details)
    });
    let (plain, weighted) = plain
        .zip(weighted)
        .ok_or_else(|| unreadable("it has other walls than the case"))?;
    Ok(WallTallies {
        adsorbed: Vec::new(),
        faces: stored.contacts.into_iter().map(face).collect(),
        totals: PerEstimator([
            plain,
            weighted,
            BoundaryTotals::new(layout),
            BoundaryTotals::new(layout),
        ]),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{self, Problem};
    use crate::dsmc::tile::{StepOptions, Workspace};

    #[test]
    fn counters_pass_2_to_the_32_and_survive_a_checkpoint() {
        let text = "[gas]\nspecies = 'Ar'\npressure = 1\ntemperature = 300";
        let case = case::parse(text, "case.toml".as_ref(), &[]).unwrap();
        let Problem::Dsmc(flow) = &case.problem else {
            panic!("not a DSMC case")
        };
        let setup = Setup::new(&case, flow, false).unwrap();
        let discretisation = refinement::uniform(&setup, false, 0.0);
        let model = Model::new(setup.into(), discretisation, None).unwrap();
        let mut workspace = Workspace::default();
        let mut tile = Tile::new(&model, TileId::default(), &mut workspace);
        tile.state.collisions = u32::MAX.into();
        tile.state.particle_steps = u32::MAX.into();
        tile.step(
            &model,
            StepOptions {
                step: 1,
                samples_before: 0,
                samples_after: 0,
            },
            &mut workspace,
        );
        let (Tile { state, .. }, _) =
            decode_tile(&model, 0, &encode_tile(&model.setup, &tile.state, None)).unwrap();
        assert!(state.collisions > 1 << 32 && state.particle_steps == u64::from(u32::MAX) + 10_000);
    }
}
