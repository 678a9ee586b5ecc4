//! The setup of a run, put together from its parts.

use super::coarse_survey::{CoarseSurvey, coarse_blocks, cut};
use super::collision_scales::CollisionScales;
use super::defaults::{self, Choices, Refinement};
use super::diffusion::SteadyGuess;
use super::gas_model::GasModel;
use super::goals::{self, Target};
use super::network::GasNetwork;
use super::observables::Observables;
use super::oscillation::Oscillation;
use super::pressure_openings::PressureOpenings;
use super::signal::Signal;
use super::squeeze_film::SqueezeFilm;
use crate::boundary::{Sides, WallModel};
use crate::case::{Case, GasFlow, Sampling, Source, Stop};
use crate::dsmc::resolution::Resolution;
use crate::error::{Error, Result};
use crate::gas::Maxwellian;
use crate::geometry::{Aabb, Point};
use crate::math::simd::VectorUnit;
use crate::math::vector::Vector;
use crate::mesh::{BlockGrid, CutCells, Grid};
use crate::transport::Plane;
use std::cell::Cell;
use std::f64::consts::TAU;
use std::rc::Rc;

/// Beyond this, `f32` no longer counts a cell's rows exactly.
const MAX_PER_CELL: f64 = 1e6;
/// These keep the sort's 31-bit cursors from overflowing.
const MAX_TILE_CELLS: f64 = 4e6;
const MAX_TILE_PARTICLES: f64 = 4e7;
/// A step in which molecules cross the domain more often than this has the wrong unit.
const MAX_CROSSINGS: f64 = 1e3;
/// Names a vector unit to use in place of the widest.
const VECTOR_UNIT: &str = "VRDSMC_VECTOR_UNIT";

/// Its time and memory do not grow with the run's cells or particles.
pub struct Setup {
    pub flow: GasFlow,
    pub source: Source,
    pub choices: Choices,
    /// The grid of the reference resolution. A stage's own grids are in its model.
    pub grid: Grid,
    /// The reference resolution.
    pub resolution: Resolution,
    pub gas: GasModel,
    pub scales: CollisionScales,
    pub sides: Sides,
    pub pressure_openings: PressureOpenings,
    pub oscillation: Option<Oscillation>,
    /// `None` for a homogeneous gas, and for a run of the first release.
    pub network: Option<GasNetwork>,
    /// For a steady flow with openings.
    pub guess: Option<SteadyGuess>,
    /// In the order of [`GasFlow::walls`], at the start and without their oscillation.
    pub walls: Vec<WallModel>,
    /// In m²; empty where there is no network.
    pub wall_areas: Vec<f64>,
    pub planes: Vec<Plane>,
    /// Each state with its box in grid coordinates.
    pub initial: Vec<(Maxwellian, Aabb)>,
    pub probes: Vec<Aabb>,
    pub observables: Observables,
    pub control: RunControl,
    /// The check at the start of a run may change it.
    pub vector_unit: Cell<VectorUnit>,
}

/// What the run is to reach, and when.
pub struct RunControl {
    pub seed: u64,
    pub replicas: usize,
    pub stop: Stop,
    pub targets: Vec<Target>,
    /// The results whose noise tells when a stage has been sampled enough to judge it. Never empty.
    pub stage_targets: Vec<Target>,
    /// The steps after which a transient is sampled; `None` for a steady flow.
    pub snapshot_steps: Option<Vec<u64>>,
}

impl Setup {
    pub fn new(case: &Case, flow: &GasFlow, is_from_format_1: bool) -> Result<Self> {
        let scales = CollisionScales::new(&flow.gas);
        let survey = (flow.domain.dimensionality.axes() > 0 && !is_from_format_1)
            .then(|| CoarseSurvey::new(flow, &case.source, &scales))
            .transpose()?;
        let mut signal = Signal::of(flow);
        if let Some(survey) = &survey {
            survey.add_signal(flow, &mut signal);
        }
        let choices = Choices::new(flow, signal, is_from_format_1);
        let grid = Grid::new(
            flow.domain.dimensionality,
            flow.domain.ranges,
            choices.cells.value,
        );
        let [dx, dy, dz] = grid.spacing;
        let depth = if grid.is_axisymmetric() { TAU * dy } else { dz };
        let fnum_over_n0 = dx * dy * depth / choices.particles_per_cell.value;
        let resolution = Resolution::reference(
            grid.spacing,
            choices.dt.value,
            flow.gas.thermal_speed(),
            fnum_over_n0,
        );
        refuse_extremes(flow, &choices, &resolution, &case.source)?;

        let gas = GasModel::new(flow, &choices, &resolution);
        let sides = Sides::new(flow, &grid);
        let observables = Observables::new(flow, &gas.moments, &sides, &resolution, is_from_format_1);
        let mut walls: Vec<WallModel> = flow
            .walls()
            .map(|(_, wall)| WallModel::new(wall, &flow.gas, &grid))
            .collect();
        let (mut network, mut guess, mut wall_areas) = (None, None, Vec::new());
        if let Some(survey) = survey {
            survey.refuse_growth(flow, &choices, &case.source)?;
            for (wall, surveyed) in walls.iter_mut().zip(survey.walls.models) {
                wall.exchange = surveyed.exchange;
            }
            (network, guess, wall_areas) = (Some(survey.network), survey.guess, survey.walls.areas);
        }
        let mut oscillation = (flow.angular_frequency.zip(network.as_ref()))
            .map(|(omega, network)| {
                Oscillation::new(flow, &case.source, &choices, network, &sides, &walls, omega)
            })
            .transpose()?;
        let default_target = goals::default_target(
            flow,
            &choices,
            &observables,
            &sides,
            &grid,
            &resolution,
            guess.as_ref(),
        );
        let targets = if goals::is_left_open(flow, &case.stop) {
            vec![default_target.clone()]
        } else {
            goals::stated_targets(&case.stop, &observables, &case.source)?
        };
        let mut stage_targets: Vec<Target> = targets
            .iter()
            .filter(|target| target.result().is_some())
            .cloned()
            .collect();
        if stage_targets.is_empty() {
            stage_targets.push(Target {
                counts_bias: false,
                ..default_target
            });
        }
        let is_of_wall = |target: &Target| {
            let of_mean = target.result().map(|index| observables.split(index).1);
            of_mean.is_some_and(|index| {
                index < observables.opening(0) || observables.damping_places().contains(&index)
            })
        };
        if let Some(oscillation) = oscillation
            .as_mut()
            .filter(|_| targets.is_empty() || !targets.iter().all(is_of_wall))
        {
            oscillation.squeeze_film = None;
        }
        let snapshot_steps = match &flow.sampling {
            Sampling::Transient { times } => Some(
                times
                    .iter()
                    .map(|time| (time / resolution.dt).round() as u64)
                    .collect(),
            ),
            _ => None,
        };
        let control = RunControl {
            seed: case.seed,
            replicas: choices.replicas.value,
            stop: case.stop.clone(),
            targets,
            stage_targets,
            snapshot_steps,
        };
        Ok(Self {
            pressure_openings: PressureOpenings::new(
                flow,
                &grid,
                &sides,
                network.as_ref(),
                walls.iter().zip(&wall_areas),
            ),
            oscillation,
            wall_areas,
            planes: flow.planes.iter().map(|plane| Plane::new(&grid, plane)).collect(),
            walls,
            scales,
            network,
            guess,
            initial: (flow.initial.iter())
                .map(|entry| {
                    (
                        Maxwellian::new(&entry.state, &flow.gas),
                        grid.relative(&entry.ranges),
                    )
                })
                .collect(),
            probes: flow
                .probes
                .iter()
                .map(|probe| grid.relative(&probe.ranges))
                .collect(),
            vector_unit: Cell::new(vector_unit()?),
            flow: flow.clone(),
            source: case.source.clone(),
            choices,
            grid,
            resolution,
            gas,
            sides,
            observables,
            control,
        })
    }

    /// The reference steps in a period, where an oscillation is followed in time.
    pub fn period(&self) -> Option<u64> {
        self.oscillation.as_ref()?.period
    }

    /// Where the run waits for a squeeze film alone.
    pub fn squeeze_film(&self) -> Option<&SqueezeFilm> {
        self.oscillation.as_ref()?.squeeze_film.as_ref()
    }

    /// Steps in the first batches. Only over whole periods does the mean flow drop out of an oscillation's parts.
    pub fn first_batch(&self) -> u64 {
        /// Averaging a cell costs as much as a step of its particles. No flow on so many cells settles soon
        /// enough to need the shortest batches.
        const MANY_CELLS: f64 = 1.6e4;
        let cells: f64 = self.grid.cells.iter().map(|&cells| cells as f64).product();
        let is_large = cells >= MANY_CELLS && !self.choices.predates_format_3;
        self.period().unwrap_or(if is_large { 16 } else { 8 })
    }

    /// Whether what enters is stratified over the steps, which is of use only to a mean over many.
    pub fn stratifies_inflow(&self) -> bool {
        self.flow.has_openings()
            && !(self.flow.is_transient() || self.period().is_some() || self.choices.predates_format_3)
    }

    /// Whether a stratified stream renews the gas so fast that the results have less slow noise than fast.
    pub fn has_quiet_stream(&self) -> bool {
        /// In thermal speeds.
        const FAST: f64 = 0.5;
        self.stratifies_inflow() && self.flow.fastest_stream() > FAST * self.flow.gas.thermal_speed()
    }

    /// Whether the walls or the openings differ from step to step.
    pub fn has_changing_boundaries(&self) -> bool {
        self.period().is_some() || self.flow.has_time_tables()
    }

    /// The bodies in a base grid.
    pub fn cut_cells(&self, grid: &Grid) -> Result<Rc<CutCells>> {
        match &self.network {
            Some(network) if coarse_blocks(&self.flow).base == *grid => Ok(Rc::clone(&network.cut_cells)),
            _ => cut(&self.flow, &self.source, grid),
        }
    }

    /// The blocks over the reference grid.
    pub fn blocks(&self) -> BlockGrid {
        BlockGrid {
            base: self.grid.clone(),
            halved: defaults::varying_axes(&self.flow),
        }
    }

    /// The state that the run starts from in place of `[gas]`, where the case states no other and the gas
    /// would take long to leave that. Beside pumps and sources, `[gas]` may be decades off.
    pub fn starting_guess(&self) -> Option<&SteadyGuess> {
        /// The decay time, in crossings of the domain, from which that is so.
        const SLOW: f64 = 3.0;
        /// From this ratio of the reservoirs' densities on, `[gas]` is far from most of the flow, however soon it leaves.
        const STRONG_DROP: f64 = 4.0;
        let flow = &self.flow;
        let densities = || {
            self.sides
                .openings
                .iter()
                .map(|opening| opening.reservoir.density())
        };
        let has_strong_drop = flow.fastest_stream() == 0.0
            && densities().fold(0.0, f64::max) > STRONG_DROP * densities().fold(f64::INFINITY, f64::min);
        let is_left_open = matches!(&flow.initial[..], [only] if only.state == flow.gas.state
            && only.ranges.as_flattened().iter().all(|end| end.is_infinite()));
        let is_free = self.choices.refinement == Refinement::InStages
            && is_left_open
            && self.choices.signal.steady > 0.0;
        self.guess.as_ref().filter(|guess| {
            is_free
                && (has_strong_drop
                    || flow.has_permeable_walls()
                    || guess.decay_time > SLOW * flow.longest_extent())
        })
    }

    /// Each species' density at a point by the [starting guess](Self::starting_guess), where that holds.
    pub fn guessed_densities(&self, point: Point) -> Option<Vec<f64>> {
        let (guess, network) = self.starting_guess().zip(self.network.as_ref())?;
        let node = network
            .node_at(point)
            .filter(|&node| network.is_open[network.compartments[node] as usize])?;
        Some(guess.densities.iter().map(|of_nodes| of_nodes[node]).collect())
    }

    /// The narrowest extent of the gas at a point, m.
    pub fn gap_at(&self, point: Point) -> f64 {
        let gap = self
            .network
            .as_ref()
            .and_then(|network| Some(network.nodes[network.node_at(point)?].gap));
        gap.unwrap_or(self.flow.shortest_extent())
    }
}

fn refuse_extremes(
    flow: &GasFlow,
    choices: &Choices,
    resolution: &Resolution,
    source: &Source,
) -> Result<()> {
    let per_cell = choices.most_per_cell();
    let tile_cells: f64 = (0..3)
        .map(|a| choices.tile_cells[a].min(choices.cells.value[a]) as f64)
        .product();
    let fastest = flow
        .states()
        .map(|state| Vector::from(state.velocity).norm())
        .fold(0.0, f64::max);
    let crossings = (resolution.c0_dt + fastest * resolution.dt) / flow.shortest_extent();
    if per_cell > MAX_PER_CELL {
        let cause = format!(
            "the densest cells would hold {per_cell:.1e} particles, and the limit is {MAX_PER_CELL:e}"
        );
        Err(source.error(
            "run.particles_per_cell",
            &cause,
            "lower it, and raise run.replicas instead",
        ))
    } else if tile_cells > MAX_TILE_CELLS || tile_cells * per_cell > MAX_TILE_PARTICLES {
        let cause =
            format!("a tile may have {MAX_TILE_CELLS:e} cells and {MAX_TILE_PARTICLES:e} particles at most");
        Err(source.error("run.tile_cells", &cause, "leave it out, or choose smaller tiles"))
    } else if crossings > MAX_CROSSINGS {
        let cause = format!("in one step a molecule would cross the domain {crossings:.0e} times");
        Err(source.error("run.time_step", &cause, "check its unit, or leave it out"))
    } else {
        Ok(())
    }
}

fn vector_unit() -> Result<VectorUnit> {
    let units = VectorUnit::available();
    let Ok(name) = std::env::var(VECTOR_UNIT) else {
        return Ok(units[0]);
    };
    units
        .iter()
        .copied()
        .find(|unit| unit.name() == name)
        .ok_or_else(|| {
            let names: Vec<&str> = units.iter().map(|unit| unit.name()).collect();
            Error::Input(format!(
                "{VECTOR_UNIT} is `{name}`, which this processor lacks: unset it, or use {}",
                names.join(" or ")
            ))
        })
}
