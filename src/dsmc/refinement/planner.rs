//! A stage's discretisation, for each kind of refinement.

use super::block_flow::BlockFlow;
use super::cells::{Leaves, Refiner};
use super::particles::ParticleChooser;
use super::settling::{self, Local};
use super::time_steps::StepChooser;
use crate::case::{Sampling, Weighting};
use crate::dsmc::setup::defaults::cells_per_tile;
use crate::dsmc::setup::goals::Target;
use crate::dsmc::setup::time_scales::{DECAYS_DROPPED, TimeScales};
use crate::dsmc::setup::{Discretisation, PlannedBox, Refinement, Setup, features};
use crate::geometry::Point;
use crate::mesh::{Block, BlockGrid, Grid, TileBox};
use std::collections::BTreeMap;

/// The fractions of a stage's tolerance that each source may have; see [`super::Indicator::total`]. The cells'
/// is for each number of axes: in 1D they cost next to nothing, while a shorter step makes every sample cost more.
const FOR_CELLS: [f64; 4] = [0.25, 0.25, 0.5, 0.6];
const FOR_CELLS_AND_TIME_STEP: f64 = 0.85;
const FOR_PARTICLES: f64 = 0.6;
/// Local frames are used where plain collisions would add this fraction of the tolerance.
const WORTH_FRAMES: f64 = 0.15;
/// On one grid they are used where those would add this much: in cells of 0.6 λ.
const WORTH_FRAMES_ON_ONE_GRID: f64 = 0.04;
/// For each number of axes, the most blocks that the first stage gets for a flow that is not yet known.
const FIRST_BLOCKS: [usize; 4] = [1, 16, 128, 64];
/// A slow mode that the stage before has left smaller than this need not decay further.
const SETTLED: f64 = 0.005;
/// A stream that is stopped heats by this times its speed squared.
const STAGNATION_HEATING: f64 = 0.4;
/// A flow's speed counts so many times beside the thermal speed, since all molecules have it.
pub const FLOW_SPEED_FACTOR: f64 = 1.5;

pub struct StagePlan {
    pub discretisation: Discretisation,
    /// The indicator that it is expected to have.
    pub tolerance: f64,
}

fn for_cells(setup: &Setup) -> f64 {
    FOR_CELLS[setup.grid.axes()]
}

/// `tolerance` is that of the last stage, or of its twin.
pub fn first_stage(setup: &Setup, tolerance: f64) -> StagePlan {
    let discretisation = match setup.choices.refinement {
        Refinement::Off => {
            let mut discretisation = uniform(setup, has_twin(setup), DECAYS_DROPPED);
            discretisation.particles_per_cell /= thinning(setup).unwrap_or(1.0);
            discretisation
        }
        Refinement::InSpace => refined_in_space(setup),
        Refinement::InStages => {
            let blocks = setup.blocks();
            let refiner = Refiner {
                setup,
                blocks: &blocks,
            };
            let leaves = refiner.refine(
                &guessed_flow(&refiner),
                for_cells(setup) * tolerance,
                FIRST_BLOCKS[setup.grid.axes()],
            );
            return staged(&refiner, &leaves, Basis::Guessed, tolerance, DECAYS_DROPPED);
        }
    };
    StagePlan {
        discretisation,
        tolerance,
    }
}

/// From the `flows` that a stage with this `indicator` has found. It gets at least about so many `particles`.
pub fn next_stage(
    setup: &Setup,
    flows: &[BlockFlow],
    indicator: f64,
    tolerance: f64,
    particles: f64,
) -> StagePlan {
    let decays = libm::log(indicator / SETTLED).clamp(1.0, DECAYS_DROPPED);
    if setup.choices.refinement == Refinement::Off {
        return StagePlan {
            discretisation: uniform(setup, false, decays),
            tolerance,
        };
    }
    let mut leaves = Leaves::new();
    for flow in flows {
        leaves
            .entry(flow.block())
            .and_modify(|known| known.join(flow))
            .or_insert(*flow);
    }
    let blocks = setup.blocks();
    let refiner = Refiner {
        setup,
        blocks: &blocks,
    };
    staged(
        &refiner,
        &refiner.refine(&leaves, for_cells(setup) * tolerance, usize::MAX),
        Basis::Measured { particles },
        tolerance,
        decays,
    )
}

/// Whether a run on one grid begins with a coarser one, to measure its bias.
pub fn has_twin(setup: &Setup) -> bool {
    /// A grid with fewer cells than this on every axis has no coarser twin that shows the flow.
    const FEWEST_CELLS: usize = 4;
    let flow = &setup.flow;
    setup.control.targets.iter().any(|target| target.counts_bias)
        && matches!(flow.sampling, Sampling::Local | Sampling::Global)
        && !(flow.gas.collisionless || flow.is_isolated() || setup.choices.is_from_format_1)
        && setup.choices.signal.size > 0.0
        && setup.grid.cells.iter().any(|&cells| cells >= FEWEST_CELLS)
}

/// Where a run on one grid first settles with fewer particles: by what factor they are fewer.
pub fn thinning(setup: &Setup) -> Option<f64> {
    /// With fewer than so many a cell, the cells' own work would outweigh what is saved.
    const FEWEST_PER_CELL: f64 = 5.0;
    const FACTORS: [f64; 2] = [3.0, 8.0];
    /// The particle-steps of settling from which a further stage is worth its while.
    const LONG_SETTLING: f64 = 1e8;
    let (flow, choices) = (&setup.flow, &setup.choices);
    let cells: f64 = setup.grid.cells.iter().map(|&cells| cells as f64).product();
    let steps = TimeScales::of_domain(flow, choices, setup.resolution.dt).min_steps_to_steady as f64;
    let factor = (choices.most_per_cell() / FEWEST_PER_CELL)
        .floor()
        .min(FACTORS[1]);
    // Weights settle more slowly with fewer particles, and sealed gas would keep the rounding of their number.
    let may_thin = choices.refinement == Refinement::Off
        && choices.weighting.value == Weighting::Off
        && matches!(flow.sampling, Sampling::Local | Sampling::Global)
        && setup
            .network
            .as_ref()
            .is_some_and(|network| !network.has_sealed_gas())
        && !(flow.gas.collisionless || setup.oscillation.is_some() || has_twin(setup));
    let is_worthwhile = !setup.control.targets.is_empty()
        && factor >= FACTORS[0]
        && cells * choices.most_per_cell() * steps >= LONG_SETTLING;
    (may_thin && is_worthwhile).then_some(factor)
}

/// The stage that follows one with fewer particles.
pub fn after_thinning(setup: &Setup, tolerance: f64) -> StagePlan {
    /// A slow mode is left with the noise and the bias of few particles, and no more.
    const DECAYS: f64 = 2.0;
    StagePlan {
        discretisation: uniform(setup, false, DECAYS),
        tolerance,
    }
}

/// The gas that the case suggests, with the speeds of its streams and walls.
fn stated_flow(setup: &Setup, block: Block, density: f64) -> BlockFlow {
    let flow = &setup.flow;
    let c0 = flow.gas.thermal_speed();
    let hottest = flow
        .states()
        .map(|state| state.temperature)
        .fold(flow.hottest_wall(), f64::max)
        / flow.gas.state.temperature;
    let speed = flow.fastest_stream().max(flow.fastest_wall()) / c0;
    let heated = hottest
        + if flow.walls().next().is_some() {
            STAGNATION_HEATING * speed * speed
        } else {
            0.0
        };
    let mut guess = BlockFlow::of(block);
    guess.inverse_free_path = setup.scales.inverse_free_path(density, hottest);
    guess.frequency = setup.scales.frequency(density, heated);
    guess.speeds = [(hottest / setup.scales.lightest).sqrt() + FLOW_SPEED_FACTOR * speed; 3];
    guess.gap = flow.shortest_extent();
    guess.steepness =
        (setup.oscillation.as_ref()).map_or(0.0, |own| own.squared_wavenumber(guess.inverse_free_path));
    guess
}

/// The leaves that the geometry needs, with a flow that dissipates alike in every cell.
fn guessed_flow(refiner: &Refiner) -> Leaves {
    /// A block's gas is tried at so many points along each axis.
    const POINTS: usize = 4;
    let Refiner { setup, blocks } = *refiner;
    let mut leaves = Leaves::new();
    for block in geometry_leaves(setup, blocks) {
        let network = setup.network.as_ref();
        let mut points: Vec<Point> = blocks.base.lattice(&blocks.bounds(block), POINTS).collect();
        let tried = points.len() as f64;
        points.retain(|&point| network.is_none_or(|network| network.node_at(point).is_some()));
        let density_at = |&point: &Point| {
            setup
                .guessed_densities(point)
                .map_or(setup.choices.densest, |densities| densities.iter().sum())
        };
        let mut flow = stated_flow(
            setup,
            block,
            points
                .iter()
                .map(density_at)
                .reduce(f64::max)
                .unwrap_or(setup.choices.densest),
        );
        let is_at_wall = refiner.touches_wall(block);
        flow.gas_cells = (blocks.tile_box(block).cell_count() as f64 * points.len() as f64 / tried)
            .max(f64::from(is_at_wall));
        flow.gap = points
            .iter()
            .map(|&point| setup.gap_at(point))
            .reduce(f64::max)
            .unwrap_or(flow.gap);
        if setup.choices.signal.size > 0.0 {
            flow.dissipation = blocks.halved.map(|varies| f64::from(varies) * flow.gas_cells);
            flow.wall_dissipation = flow
                .dissipation
                .map(|share| f64::from(is_at_wall) * share / POINTS as f64);
            flow.wall_inverse_free_path = flow.inverse_free_path;
        }
        leaves.insert(block, flow);
    }
    let total: f64 = leaves.values().map(BlockFlow::share).sum();
    leaves
        .values_mut()
        .for_each(|flow| flow.scale_dissipation(1.0 / total.max(1.0)));
    leaves
}

fn geometry_leaves(setup: &Setup, blocks: &BlockGrid) -> Vec<Block> {
    let targets = &setup.control.targets;
    let is_wanted = |body: &String| {
        let names_it = |target: &Target| {
            target.result().is_none() || target.observable.name.split('.').next() == Some(body)
        };
        targets.is_empty() || targets.iter().any(names_it)
    };
    let all = setup.network.iter().flat_map(|network| &network.features);
    features::leaves(
        blocks,
        all.filter(|feature| feature.only_for.as_ref().is_none_or(is_wanted)),
    )
}

/// Where the leaves' flow comes from.
#[derive(Clone, Copy)]
enum Basis {
    Guessed,
    /// With the `particles` that its noise calls for.
    Measured {
        particles: f64,
    },
}

/// Gives the leaves their time steps and particles. Where their cells miss the `tolerance`, these need
/// be no better.
fn staged(refiner: &Refiner, leaves: &Leaves, basis: Basis, tolerance: f64, decays: f64) -> StagePlan {
    let Refiner { setup, blocks } = *refiner;
    let flow = &setup.flow;
    let tolerance = tolerance
        .max(leaves.values().map(|leaf| refiner.error(leaf)).sum::<f64>() / for_cells(setup))
        .min(1.0);
    let for_time_step = (FOR_CELLS_AND_TIME_STEP - for_cells(setup)) * tolerance;
    let chooser = StepChooser {
        setup,
        blocks,
        leaves,
    };
    // Where steps differ, only the flows of molecules are conserved, and not their number.
    let needs_one_step = setup
        .network
        .as_ref()
        .is_some_and(|network| network.has_sealed_gas());
    let common = flow
        .time_step
        .map(|dt| dt * flow.gas.thermal_speed())
        .or_else(|| needs_one_step.then(|| chooser.common(for_time_step)));
    let steps: BTreeMap<Block, f64> = match common {
        Some(c0_dt) => leaves.keys().map(|&block| (block, c0_dt)).collect(),
        None => chooser.local(for_time_step),
    };
    let particles = ParticleChooser {
        setup,
        blocks,
        leaves,
    };
    let unweighted: Vec<_> = leaves
        .keys()
        .map(|&block| (blocks.tile_box(block), 1.0))
        .collect();
    let merged = merged(
        setup,
        blocks,
        &steps,
        particles.per_cell(FOR_PARTICLES * tolerance, &unweighted),
    );
    let factors = particles.factors(&merged, matches!(basis, Basis::Measured { .. }));
    let mut particles_per_cell = particles.per_cell(FOR_PARTICLES * tolerance, &factors);
    if let Basis::Measured { particles: total } = basis {
        particles_per_cell = particles.raised_to(total, particles_per_cell, &factors);
    }
    let leaf_at = |point: Point| {
        let deepest =
            BlockGrid::each(blocks.overlapping(features::DEEPEST_LEVEL, &[0, 1, 2].map(|a| [point[a]; 2])));
        deepest
            .flat_map(|block| blocks.ancestry(block))
            .find_map(|block| leaves.get(&block))
            .expect("the leaves cover the domain")
    };
    let is_wide = |tile_box: &TileBox| {
        let grid = blocks.grid(tile_box.level);
        let width = (0..3)
            .filter(|&a| blocks.halved[a])
            .map(|a| grid.spacing[a])
            .fold(0.0, f64::max);
        particles
            .flows_in(tile_box)
            .any(|leaf| leaf.gas_cells > 0.0 && leaf.plain_excess(width) > WORTH_FRAMES * tolerance)
    };
    let boxes = merged
        .iter()
        .zip(&factors)
        .map(|(&(tile_box, c0_dt), &(_, particle_factor))| PlannedBox {
            tile_box,
            dt_factor: c0_dt / setup.resolution.c0_dt,
            particle_factor,
            has_wide_cells: is_wide(&tile_box),
        });
    let local_at = |point: Point| {
        let leaf = leaf_at(point);
        Local {
            c0_dt: steps[&leaf.block()],
            inverse_free_path: leaf.inverse_free_path,
        }
    };
    let discretisation = Discretisation {
        blocks: blocks.clone(),
        boxes: boxes.collect(),
        particles_per_cell,
        fnum_correction: 1.0,
        time_scales: settling::time_scales(setup, particles_per_cell, decays, &local_at),
    };
    StagePlan {
        discretisation,
        tolerance,
    }
}

fn merged(
    setup: &Setup,
    blocks: &BlockGrid,
    steps: &BTreeMap<Block, f64>,
    particles_per_cell: f64,
) -> Vec<(TileBox, f64)> {
    let cells = steps
        .keys()
        .map(|&block| blocks.tile_box(block).cell_count())
        .sum();
    // Merging doubles a box, so this is the most that is nearer to the wanted size than its half is.
    let most = std::f64::consts::SQRT_2 * cells_per_tile(setup.grid.axes(), cells, particles_per_cell);
    blocks.merged(steps, &|tile_box| match setup.flow.tile_cells {
        Some(stated) => (0..3).all(|a| tile_box.cells[a] <= stated[a]),
        None => tile_box.cell_count() as f64 <= most,
    })
}

/// The reference grid, or its `twin` with cells and steps twice as large, and half the particles a cell.
pub fn uniform(setup: &Setup, twin: bool, decays: f64) -> Discretisation {
    let factor = if twin { 2 } else { 1 };
    let domain = &setup.flow.domain;
    let base = Grid::new(
        domain.dimensionality,
        domain.ranges,
        setup.grid.cells.map(|cells| cells.div_ceil(factor)),
    );
    let boxes = TileBox::covering(&base, setup.choices.tile_cells);
    on_one_step(
        setup,
        BlockGrid {
            base,
            halved: [false; 3],
        },
        boxes,
        factor as f64,
        decays,
    )
}

fn refined_in_space(setup: &Setup) -> Discretisation {
    let blocks = setup.blocks();
    let leaves = geometry_leaves(setup, &blocks)
        .into_iter()
        .map(|leaf| (leaf, 1.0))
        .collect();
    let boxes = merged(setup, &blocks, &leaves, setup.choices.particles_per_cell.value);
    on_one_step(
        setup,
        blocks,
        boxes.into_iter().map(|(tile_box, _)| tile_box).collect(),
        1.0,
        DECAYS_DROPPED,
    )
}

/// With the reference time step times `coarsening`, and the reference particles over it.
fn on_one_step(
    setup: &Setup,
    blocks: BlockGrid,
    boxes: Vec<TileBox>,
    coarsening: f64,
    decays: f64,
) -> Discretisation {
    let choices = &setup.choices;
    let grid = &setup.grid;
    let densest = stated_flow(
        setup,
        Block {
            level: 0,
            index: [0; 3],
        },
        choices.densest,
    );
    // An axis with one cell and no wall has no gradient to resolve.
    let resolved = (0..grid.axes()).filter(|&axis| grid.cells[axis] > 1 || setup.flow.has_wall_across(axis));
    let width = resolved.map(|axis| grid.spacing[axis]).fold(0.0, f64::max);
    // A twin collides as the run itself does, or their difference would not show the run's error.
    let has_wide_cells = densest.plain_excess(width) > WORTH_FRAMES_ON_ONE_GRID
        && matches!(choices.weighting.value, Weighting::Off | Weighting::Fit)
        && !(setup.flow.is_transient()
            || setup.period().is_some()
            || setup.flow.is_isolated()
            || choices.is_from_format_1);
    let particles_per_cell = choices.particles_per_cell.value / coarsening;
    let local_at = |_| Local {
        c0_dt: coarsening * setup.resolution.c0_dt,
        inverse_free_path: densest.inverse_free_path,
    };
    Discretisation {
        blocks,
        boxes: boxes
            .into_iter()
            .map(|tile_box| PlannedBox {
                tile_box,
                dt_factor: coarsening,
                particle_factor: 1.0,
                has_wide_cells,
            })
            .collect(),
        particles_per_cell,
        fnum_correction: 1.0,
        time_scales: settling::time_scales(setup, particles_per_cell, decays, &local_at),
    }
}
