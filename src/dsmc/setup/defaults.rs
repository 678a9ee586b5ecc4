//! What physics can decide where the case is silent: method, cells, time step and particles.

use super::collision_scales::highest_frequency;
use super::signal::{Signal, initial_densities};
use crate::case::{GasFlow, Sampling, Wall, Weighting, needs_one_grid};
use crate::gas::{Maxwellian, ScaledSpecies};
use crate::geometry::Dimensionality;
use crate::geometry::surface::Facet;
use crate::math::vector::Vector;
use crate::mesh::Grid;
use std::f64::consts::TAU;

/// The default ω Δt at most. A step errs by about its square over 12.
pub const PHASE_PER_STEP: f64 = 0.1;
/// Up to this signal `auto` uses weights. Their gain is still about 30 there.
const WEAK_SIGNAL: f64 = 0.1001;
/// From this signal on, the reference has molecules where the gas has none.
const HOPELESS_SIGNAL: f64 = 0.6;
/// Enough for an error that is itself good to an eighth.
const TRANSIENT_REPLICAS: usize = 32;

/// A setting, and why it is what it is.
#[derive(Clone, Debug)]
pub struct Chosen<T> {
    pub value: T,
    pub reason: String,
}

fn stated_or<T>(stated: Option<T>, default: impl FnOnce() -> (T, String)) -> Chosen<T> {
    let (value, reason) = stated.map_or_else(default, |value| (value, "as the case says".into()));
    Chosen { value, reason }
}

/// How far the resolution follows the flow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refinement {
    /// One grid, one time step, and one F_num but for its growth away from an axis.
    Off,
    /// A fine grid, finer still at holes and gaps, with one time step. F_num follows the density. It serves
    /// where time matters: in a transient, in an oscillation without weights, and where sampling starts at
    /// a stated time.
    InSpace,
    /// Stages from coarse to fine, in which cells, time steps and F_num all follow the flow.
    InStages,
}

#[derive(Clone, Debug)]
pub struct Choices {
    pub signal: Signal,
    pub refinement: Refinement,
    /// The run began in the first release, whose defaults and time scales it keeps.
    pub is_from_format_1: bool,
    /// The run began in a release that wrote format 1 or 2, and goes on with that one's random choices and
    /// rounding. Its checkpoint tells.
    pub predates_format_3: bool,
    /// Never `Auto`.
    pub weighting: Chosen<Weighting>,
    /// Of the base grid.
    pub cells: Chosen<[usize; 3]>,
    /// Seconds. With stages it is only the reference.
    pub dt: Chosen<f64>,
    /// On one grid, at the `[gas]` density; otherwise at any. With stages it is only the reference.
    pub particles_per_cell: Chosen<f64>,
    pub replicas: Chosen<usize>,
    pub tile_cells: [usize; 3],
    /// The highest density that the case states, in units of the `[gas]` density.
    pub densest: f64,
}

impl Choices {
    pub fn new(flow: &GasFlow, signal: Signal, is_from_format_1: bool) -> Self {
        let weighting = weighting(flow, &signal);
        let weighted = weighting.value != Weighting::Off;
        let densest = densest(flow);
        let refinement = if is_from_format_1 {
            Refinement::Off
        } else {
            refinement(flow, weighted)
        };
        let cells = stated_or(flow.domain.cells, || match refinement {
            Refinement::InStages => (
                coarse_cells(flow),
                "the first stage's; they are refined where the flow needs it".into(),
            ),
            _ => cells(flow, densest),
        });
        let counted_at = if refinement == Refinement::Off {
            densest
        } else {
            1.0
        };
        let grid = Grid::new(flow.domain.dimensionality, flow.domain.ranges, cells.value);
        let particles_per_cell = stated_or(flow.particles_per_cell, || {
            let (count, reason) = match (grid.axes(), weighting.value, flow.is_transient()) {
                (0, ..) => (10_000.0, "the one cell holds the whole gas"),
                (_, Weighting::Kde(_), _) => (1000.0, "the kernel estimate needs many neighbours"),
                (1, _, true) => (500.0, "each snapshot is a single step"),
                (_, _, true) | (1, ..) => (100.0, "enough to make the bias from their number negligible"),
                (2, ..) if weighted => (50.0, "the weights then settle almost as fast as the gas"),
                _ => (
                    20.0,
                    "enough for collisions, and the fewest steps to a steady state",
                ),
            };
            (count / counted_at, reason.into())
        });
        let replicas = stated_or(flow.replicas, || match flow.is_transient() {
            true => (
                TRANSIENT_REPLICAS,
                "a transient's errors come from its replicas".into(),
            ),
            false => (1, "a steady flow's errors come from batches of steps".into()),
        });
        let mut dt = stated_or(flow.time_step, || {
            dt(flow, &grid, densest, weighted, is_from_format_1)
        });
        if let Some(angular_frequency) = flow.angular_frequency.filter(|_| !weighted) {
            dt.value = dividing_step(angular_frequency, dt.value);
            dt.reason += ", shortened to divide the period";
        }
        Self {
            dt,
            refinement,
            is_from_format_1,
            predates_format_3: is_from_format_1,
            tile_cells: flow
                .tile_cells
                .unwrap_or_else(|| tile_cells(&grid, particles_per_cell.value * counted_at)),
            signal,
            weighting,
            cells,
            particles_per_cell,
            replicas,
            densest,
        }
    }

    /// The particles in a cell of the densest gas that the case states.
    pub fn most_per_cell(&self) -> f64 {
        self.particles_per_cell.value
            * if self.refinement == Refinement::Off {
                self.densest
            } else {
                1.0
            }
    }
}

fn refinement(flow: &GasFlow, weighted: bool) -> Refinement {
    let is_wanted = flow.domain.refine.unwrap_or(flow.domain.cells.is_none())
        && needs_one_grid(flow.weighting, &flow.sampling).is_none();
    match flow.sampling {
        _ if !is_wanted || flow.domain.dimensionality == Dimensionality::Homogeneous => Refinement::Off,
        Sampling::Transient { .. } => Refinement::InSpace,
        // An isolated gas ends uniform, and clones would let its energy wander.
        _ if flow.is_isolated() => Refinement::Off,
        Sampling::Fixed { .. } => Refinement::InSpace,
        _ if flow.angular_frequency.is_some() && !weighted => Refinement::InSpace,
        _ => Refinement::InStages,
    }
}

/// The axes along which anything can vary. Nothing does along a periodic axis that all walls run along.
pub fn varying_axes(flow: &GasFlow) -> [bool; 3] {
    let axes = flow.domain.dimensionality.axes();
    let is_uniform = |axis: usize| {
        let [low, high] = flow.domain.ranges[axis];
        let spans = |[from, to]: [f64; 2]| from <= low && to >= high;
        let runs_along = |facet: &Facet| {
            let [from, to] = facet.bounds()[axis];
            facet.area_vector()[axis] == 0.0 || to <= low || from >= high
        };
        let mut segments = (0..axes)
            .filter(|&other| other != axis)
            .flat_map(|other| flow.sides[other].iter().flatten());
        flow.is_periodic(axis)
            && flow.pieces.is_empty()
            && segments.all(|segment| spans(segment.ranges[axis]))
            && flow.initial.iter().all(|entry| spans(entry.ranges[axis]))
            && flow.walls().all(|(_, wall)| {
                wall.temperature_gradient[axis] == 0.0 && wall.amplitudes.angular_velocity == [0.0; 3]
            })
            && flow
                .bodies
                .iter()
                .all(|body| body.surface.facets.iter().all(runs_along))
    };
    let varying: [bool; 3] = std::array::from_fn(|axis| axis < axes && !is_uniform(axis));
    if varying.contains(&true) {
        varying
    } else {
        std::array::from_fn(|axis| axis < axes)
    }
}

/// The coarsest grid that shows the domain's shape. In a long domain its cells are long too.
pub fn coarse_cells(flow: &GasFlow) -> [usize; 3] {
    const ON_SHORTEST_SIDE: f64 = 8.0;
    const MOST_ELONGATION: f64 = 4.0;
    const MOST_ON_A_SIDE: f64 = 1024.0;
    const MULTIPLE: f64 = 4.0;
    let varying = varying_axes(flow);
    let extents = || {
        flow.extents()
            .zip(varying)
            .filter(|&(_, varies)| varies)
            .map(|(extent, _)| extent)
    };
    let on_longest_side = if extents().count() == 3 { 16.0 } else { 32.0 };
    let widest = (extents().fold(0.0, f64::max) / on_longest_side)
        .min(extents().fold(f64::INFINITY, f64::min) / ON_SHORTEST_SIDE * MOST_ELONGATION);
    let mut cells = [1; 3];
    for ((count, extent), varies) in cells.iter_mut().zip(flow.extents()).zip(varying) {
        let wanted = if varies {
            (extent / widest).clamp(ON_SHORTEST_SIDE, MOST_ON_A_SIDE)
        } else {
            1.0
        };
        *count = ((wanted / MULTIPLE - 1e-6).ceil() * MULTIPLE) as usize;
    }
    cells
}

fn densest(flow: &GasFlow) -> f64 {
    let fed = flow
        .reservoirs()
        .map(|(_, state)| state.number_density / flow.gas.state.number_density);
    let initial = initial_densities(flow)
        .into_iter()
        .map(|densities| densities.iter().sum());
    let densest = initial.chain(fed).fold(0.0, f64::max);
    if densest > 0.0 { densest } else { 1.0 }
}

fn weighting(flow: &GasFlow, Signal { size, cause, .. }: &Signal) -> Chosen<Weighting> {
    let signal = format!("the signal is {size:.2e}, from {cause}");
    let (value, reason) = match flow.weighting {
        Weighting::Auto if *size == 0.0 => (Weighting::Off, "nothing drives the gas from equilibrium".into()),
        Weighting::Auto if *size <= WEAK_SIGNAL => {
            (Weighting::Fit, format!("{signal}: weights pay up to 0.1"))
        }
        Weighting::Auto => (Weighting::Off, format!("{signal}: weights pay only up to 0.1")),
        Weighting::Off => (Weighting::Off, "as the case says".into()),
        _ if *size >= HOPELESS_SIGNAL => (
            Weighting::Off,
            format!("{signal}: the weights would degenerate at once"),
        ),
        stated => (stated, "as the case says".into()),
    };
    Chosen { value, reason }
}

/// The default grid's rule in one dimensionality.
struct CellRule {
    /// A cell of λ/8 adds 0.2 % to the viscosity, and one of λ/2 adds 3 %.
    per_free_path: f64,
    on_longest_side: f64,
    most: f64,
    /// Counts are multiples of this, to fill the vector lanes.
    multiple: f64,
}

fn cells(flow: &GasFlow, densest: f64) -> ([usize; 3], String) {
    let axes = flow.domain.dimensionality.axes();
    let rule = match axes {
        0 => return ([1; 3], "the gas is homogeneous".into()),
        1 => CellRule {
            per_free_path: 8.0,
            on_longest_side: 32.0,
            most: 16384.0,
            multiple: 16.0,
        },
        2 => CellRule {
            per_free_path: 4.0,
            on_longest_side: 32.0,
            most: 4e6,
            multiple: 4.0,
        },
        _ => CellRule {
            per_free_path: 2.0,
            on_longest_side: 16.0,
            most: 8e6,
            multiple: 4.0,
        },
    };
    let free_path = if flow.gas.collisionless {
        f64::INFINITY
    } else {
        flow.gas.mean_free_path() / densest
    };
    let wavelength = flow
        .angular_frequency
        .map_or(f64::INFINITY, |omega| TAU * flow.gas.thermal_speed() / omega);
    let geometric = flow
        .longest_extent()
        .min(2.0 * flow.shortest_extent())
        .min(wavelength)
        / rule.on_longest_side;
    let affordable = libm::pow(flow.extents().product::<f64>() / rule.most, 1.0 / axes as f64);
    let width = geometric.min(free_path / rule.per_free_path).max(affordable);
    let mut cells = [1; 3];
    for (count, extent) in cells.iter_mut().zip(flow.extents()) {
        *count = ((extent / width / rule.multiple - 1e-6).ceil().max(1.0) * rule.multiple) as usize;
    }
    let reason = if width == affordable {
        format!("no more than about {} by default", rule.most)
    } else if width == geometric {
        "to resolve the domain, since the mean free path is long".into()
    } else {
        format!("{} to a mean free path", rule.per_free_path)
    };
    (cells, reason)
}

/// The first release saw neither a wall's temperature gradient nor its turning.
fn dt(flow: &GasFlow, grid: &Grid, densest: f64, weighted: bool, is_from_format_1: bool) -> (f64, String) {
    /// A flow's speed counts so many times beside the thermal speed, since all molecules have it.
    const FLOW_SPEED_FACTOR: f64 = 2.5;
    /// Near an axis, and through cut cells, a whole cell a step would be too coarse.
    const CELLS_PER_STEP: f64 = 0.9;
    /// A stream that is stopped heats by this times its speed squared, and collides more often.
    const STAGNATION_HEATING: f64 = 0.4;

    let gas = &flow.gas;
    let axes = grid.axes();
    let states: Vec<Maxwellian> = flow.states().map(|state| Maxwellian::new(state, gas)).collect();
    let walls = flow
        .walls()
        .map(|(_, wall)| wall.temperature)
        .chain((!is_from_format_1).then(|| flow.hottest_wall()))
        .map(|temperature| temperature / gas.state.temperature);
    let turning_speed =
        |(name, wall): (&str, &Wall)| flow.wall_speed(name, wall) - Vector::from(wall.velocity).norm();
    let turning = if is_from_format_1 {
        0.0
    } else {
        flow.walls_at_all_times().map(turning_speed).fold(0.0, f64::max) / gas.thermal_speed()
    };
    let hottest = states
        .iter()
        .map(|state| state.temperature)
        .chain(walls)
        .fold(0.0, f64::max);
    let lightest = ScaledSpecies::all_of(gas)
        .iter()
        .map(|species| species.mass)
        .fold(1.0, f64::min);
    let crossing_times = (0..axes).map(|axis| {
        let sliding = flow.walls_at_all_times().map(|(_, wall)| {
            (wall.velocity[axis].abs() + wall.amplitudes.velocity[axis].abs() * f64::from(!weighted))
                / gas.thermal_speed()
        });
        let speed = states
            .iter()
            .map(|state| state.velocity[axis].abs())
            .chain(sliding)
            .fold(
                if grid.is_axisymmetric() && axis == 0 {
                    0.0
                } else {
                    turning
                },
                f64::max,
            );
        grid.spacing[axis] / (gas.thermal_speed() * ((hottest / lightest).sqrt() + FLOW_SPEED_FACTOR * speed))
    });
    let cells_per_step = if grid.dimensionality == Dimensionality::Line {
        1.0
    } else {
        CELLS_PER_STEP
    };
    let crossing_dt = crossing_times.fold(f64::INFINITY, f64::min) * cells_per_step;

    let collisions_per_step = if axes < 2 || weighted { 0.15 } else { 0.2 };
    let fastest_squared = states
        .iter()
        .map(|state| state.velocity.norm_squared())
        .fold(turning * turning, f64::max);
    let heating = if flow.walls().next().is_some() {
        STAGNATION_HEATING * fastest_squared
    } else {
        0.0
    };
    let frequency_factor = libm::pow(hottest + heating, 1.0 - gas.species[0].omega);
    let collision_dt =
        collisions_per_step / (highest_frequency(gas) * gas.thermal_speed() * densest * frequency_factor);

    let (mut dt, mut reason) = if axes == 0 || (collision_dt < crossing_dt && !gas.collisionless) {
        (
            collision_dt,
            format!("{collisions_per_step} of the shortest collision time"),
        )
    } else {
        (
            crossing_dt,
            "so that a molecule crosses less than a cell".to_string(),
        )
    };
    if let Some(angular_frequency) = flow.angular_frequency.filter(|omega| omega * dt > PHASE_PER_STEP) {
        dt = PHASE_PER_STEP / angular_frequency;
        reason = format!("{PHASE_PER_STEP} of a radian of the oscillation");
    }
    if let Sampling::Transient { times } = &flow.sampling
        && let Some(first) = times.iter().find(|&&time| time > 0.0)
    {
        // At least four steps to it, but not finer than a hundredth, however early it is.
        dt = (first / (first / dt).ceil().max(4.0)).max(0.01 * dt);
        reason += ", shortened to meet the first of the times";
    }
    (dt, reason)
}

/// The time step that divides a period evenly, and is no longer than `dt`. A twin's, twice as long, does too.
fn dividing_step(angular_frequency: f64, dt: f64) -> f64 {
    let period = TAU / angular_frequency;
    period / (4.0 * (0.25 * period / dt * (1.0 - 1e-12)).ceil())
}

/// Enough cells to fill the lanes and to keep most particles from leaving in a step, but few enough
/// particles to stay in cache and to give many ranks some.
pub fn cells_per_tile(axes: usize, cells: usize, particles_per_cell: f64) -> f64 {
    const FEWEST_TILES: f64 = 12.0;
    let particles = [1.0, 1500.0, 6000.0, 12_000.0][axes];
    (particles / particles_per_cell)
        .min(cells as f64 / FEWEST_TILES)
        .clamp(16.0, 512.0)
}

fn tile_cells(grid: &Grid, particles_per_cell: f64) -> [usize; 3] {
    let wanted = cells_per_tile(grid.axes(), grid.cell_count(), particles_per_cell);
    let mut size = [1; 3];
    // Doubling once more would miss by a larger factor.
    while (size.iter().product::<usize>() as f64) < 0.7 * wanted {
        let Some(axis) = (0..3)
            .filter(|&a| size[a] < grid.cells[a])
            .min_by_key(|&a| size[a])
        else {
            break;
        };
        size[axis] = (2 * size[axis]).min(grid.cells[axis]);
    }
    size
}
