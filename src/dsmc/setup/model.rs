//! A setup with one stage's mesh, which takes time and memory to build.

use super::boundaries::Boundaries;
use super::defaults::Refinement;
use super::discretisation::Discretisation;
use super::run_setup::Setup;
use crate::boundary::RadiatingWalls;
use crate::dsmc::motion::Surroundings;
use crate::dsmc::resolution::Resolution;
use crate::error::Result;
use crate::geometry::{Aabb, aabb};
use crate::mesh::{CutCells, Grid, Tiling};
use crate::transport::{StepRegion, Tracker};
use std::f64::consts::TAU;
use std::rc::Rc;

/// A box's step region reaches so many of its cells beyond it, where the time step there is the same.
const REGION_MARGIN: usize = 3;

/// Every rank holds all of it.
pub struct Model {
    pub setup: Rc<Setup>,
    pub discretisation: Discretisation,
    pub tiling: Tiling,
    /// Of the base grid. Paths are traced through these on every level.
    pub cut_cells: Rc<CutCells>,
    /// Seconds.
    pub shortest_dt: f64,
    /// For each box.
    pub resolutions: Vec<Resolution>,
    /// For each box, with its time step over the reference's. Empty where all have one time step.
    pub step_regions: Vec<StepRegion>,
    pub radiating: RadiatingWalls,
    boundaries: Boundaries,
}

impl Model {
    /// The `earlier` model's cut cells are kept, if they are of the same base grid.
    pub fn new(setup: Rc<Setup>, discretisation: Discretisation, earlier: Option<&Self>) -> Result<Self> {
        let blocks = &discretisation.blocks;
        let cut_cells = match earlier {
            Some(earlier) if *earlier.grid() == blocks.base => Rc::clone(&earlier.cut_cells),
            _ => setup.cut_cells(&blocks.base)?,
        };
        let boxes = discretisation
            .boxes
            .iter()
            .map(|planned| planned.tile_box)
            .collect();
        let [least, most] = discretisation.dt_factors();
        let mut model = Self {
            shortest_dt: least * setup.resolution.dt,
            tiling: Tiling::new(&blocks.base, blocks.halved, boxes),
            radiating: earlier.map_or_else(Default::default, |earlier| {
                earlier.radiating.on_grid(*earlier.grid() == blocks.base)
            }),
            boundaries: Boundaries::new(&setup, [0.0; 2], None),
            setup,
            discretisation,
            cut_cells,
            resolutions: Vec::new(),
            step_regions: Vec::new(),
        };
        let numbers = 0..model.tiling.boxes().len();
        model.resolutions = numbers
            .clone()
            .map(|number| model.resolution_of(number))
            .collect();
        if least != most {
            model.step_regions = numbers.map(|number| model.step_region(number)).collect();
        }
        Ok(model)
    }

    /// Where an oscillation is followed in time, cos ωt and sin ωt at this fraction of the way through a `step`.
    pub fn phase(&self, step: u64, fraction: f64) -> Option<[f64; 2]> {
        let reference_steps = self.setup.period()? as f64;
        let steps = (reference_steps * self.setup.resolution.dt / self.shortest_dt).round() as u64;
        let (sin, cos) = libm::sincos(TAU * ((step % steps) as f64 + fraction) / steps as f64);
        Some([cos, sin])
    }

    /// Gives the walls and the openings their state during a `step`.
    pub fn begin_step(&mut self, step: u64) {
        if self.setup.has_changing_boundaries() {
            let span = [step, step + 1].map(|step| step as f64 * self.shortest_dt);
            self.boundaries = Boundaries::new(&self.setup, span, self.phase(step, 0.5));
        }
    }

    /// Multiplies every F_num by a factor near 1. Tiles that exist must then be made again.
    pub fn correct_fnum(&mut self, factor: f64) {
        self.discretisation.fnum_correction *= factor;
        self.resolutions = (0..self.resolutions.len())
            .map(|number| self.resolution_of(number))
            .collect();
    }

    /// The base grid.
    #[inline]
    pub fn grid(&self) -> &Grid {
        self.tiling.grid(0)
    }

    pub fn tile_count(&self) -> usize {
        self.tiling.boxes().len() * self.setup.control.replicas
    }

    /// Whether each tile's F_num follows its density.
    pub fn adapts_fnum(&self) -> bool {
        self.setup.choices.refinement != Refinement::Off
    }

    /// Whether this is the stage in which a flow on one grid settles with fewer particles.
    pub fn is_thinned(&self) -> bool {
        let choices = &self.setup.choices;
        choices.refinement == Refinement::Off
            && *self.grid() == self.setup.grid
            && self.discretisation.particles_per_cell < choices.particles_per_cell.value
    }

    fn resolution_of(&self, number: usize) -> Resolution {
        let setup = &self.setup;
        let planned = &self.discretisation.boxes[number];
        let tile_box = &planned.tile_box;
        let grid = self.tiling.grid(tile_box.level);
        let ratio = |axis: usize| grid.spacing[axis] / setup.grid.spacing[axis];
        let mut fnum_factor = ratio(0)
            * ratio(1)
            * ratio(2)
            * self.discretisation.fnum_correction
            * (setup.choices.particles_per_cell.value
                / (self.discretisation.particles_per_cell * planned.particle_factor));
        if grid.is_axisymmetric() {
            let radius_in_cells =
                grid.origin[1] / grid.spacing[1] + tile_box.first[1] as f64 + 0.5 * tile_box.cells[1] as f64;
            fnum_factor *= radius_in_cells * ratio(1);
        }
        setup
            .resolution
            .scaled(grid.spacing, planned.dt_factor, fnum_factor)
    }

    /// Widens a box side by side, as far as its own time step holds.
    fn step_region(&self, number: usize) -> StepRegion {
        let planned = &self.discretisation.boxes[number];
        let grid = self.tiling.grid(planned.tile_box.level);
        let has_same_step = |bounds: Aabb| {
            // A neighbour may be one level finer, but its boxes are still a cell of this level wide.
            let other = self.tiling.box_at(aabb::centre(&bounds).into());
            self.discretisation.boxes[other].dt_factor == planned.dt_factor
        };
        let mut region = planned.tile_box;
        for _ in 0..REGION_MARGIN {
            for (axis, high) in (0..grid.axes()).flat_map(|axis| [(axis, false), (axis, true)]) {
                let mut layer = region;
                layer.cells[axis] = 1;
                layer.first[axis] = if high {
                    region.end(axis)
                } else {
                    region.first[axis].wrapping_sub(1)
                };
                if layer.first[axis] < grid.cells[axis]
                    && layer
                        .grid_cells()
                        .all(|cell| has_same_step(grid.cell_bounds(cell)))
                {
                    region.first[axis] = region.first[axis].min(layer.first[axis]);
                    region.cells[axis] += 1;
                }
            }
        }
        StepRegion {
            bounds: region.bounds(grid),
            dt_ratio: planned.dt_factor,
        }
    }

    pub fn tracker(&self) -> Tracker<'_> {
        Tracker {
            grid: self.grid(),
            sides: &self.setup.sides,
            cut_cells: &self.cut_cells,
        }
    }

    pub fn surroundings(&self) -> Surroundings<'_> {
        let gas = &self.setup.gas;
        Surroundings {
            tracker: self.tracker(),
            tiling: &self.tiling,
            step_regions: &self.step_regions,
            walls: &self.boundaries.walls,
            ports: &self.boundaries.ports,
            is_changing: self.setup.has_changing_boundaries(),
            phase: self.boundaries.phase,
            radiating: &self.radiating,
            planes: &self.setup.planes,
            species: gas.species(),
            layout: &gas.layout,
            wall_weights: gas.weights.as_ref(),
        }
    }
}
