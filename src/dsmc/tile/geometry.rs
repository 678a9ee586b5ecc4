//! What a tile's place in the mesh makes of it. None of this is saved: it follows from the model.

use crate::boundary::{BoundaryFace, BoundaryKind, Side};
use crate::dsmc::motion::{Clearances, SideKinds};
use crate::dsmc::resolution::Resolution;
use crate::dsmc::setup::{Model, Setup};
use crate::geometry::{Aabb, Point, aabb};
use crate::math::simd::LANES;
use crate::mesh::coordinates::point_of;
use crate::mesh::{CutCells, Grid, TileBox};
use std::ops::Range;
use std::rc::Rc;

/// A chamber is meant to hold at least this fraction of the particles that its cells would if none were cut,
/// and at least so many.
const LEAST_FILLING: f64 = 0.5;
const FEWEST_PARTICLES: f64 = 40.0;
/// But a sliver holds no more than so many times the particles that its volume calls for.
const MOST_ENRICHMENT: f64 = 16.0;
/// For each number of axes, the points along each at which the gas that a probe holds of a cut cell is measured.
const QUADRATURE_POINTS: [usize; 4] = [1, 1024, 48, 14];

/// Moments are summed for *sample volumes*: each cell, and after those each gas region of the cells that a
/// thin wall splits.
pub struct TileGeometry {
    pub tile_box: TileBox,
    /// Of the box's level.
    pub grid: Grid,
    pub cut_cells: Rc<CutCells>,
    pub resolution: Resolution,
    /// For each sample volume, n0 V / F_num: the particles that its gas holds at the `[gas]` density.
    pub nominal_counts: Vec<f64>,
    /// The first have their cells' numbers.
    pub collision_cells: Vec<CollisionCell>,
    /// For each cell, the collision cell of its second gas region, or 0. Empty where no cell is split.
    pub second_regions: Vec<u32>,
    /// For each chamber, the particles that it is meant to hold. There is at least one.
    pub chamber_counts: Vec<f64>,
    pub clearances: Clearances,
    /// The cells that a particle may reach without being tracked.
    pub untracked: TileBox,
    pub side_kinds: SideKinds,
    pub boundary_faces: Vec<BoundaryFace>,
    /// For each cell, the zone that it is in.
    pub zones: Vec<u8>,
    pub probes: Vec<ProbeOverlap>,
    /// For each collision cell, its number among an oscillation's sealed gases; empty where there are none.
    sealed: Vec<Option<u32>>,
}

#[derive(Clone, Copy)]
pub struct CollisionCell {
    pub cell: u32,
    /// Its number among the cell's gas regions.
    pub region: u16,
    /// The connected part of the box's gas that it is in. Each has an F_num of its own.
    pub chamber: u16,
    /// The smallest sample volume that holds it.
    pub volume: u32,
    pub nominal_count: f64,
}

/// A probe that reaches a tile.
pub struct ProbeOverlap {
    pub probe: usize,
    /// For each sample volume, the fraction of its gas that is in the probe.
    pub fractions: Vec<f64>,
}

impl TileGeometry {
    pub fn new(model: &Model, box_number: usize) -> Self {
        let setup = &model.setup;
        let tile_box = model.tiling.boxes()[box_number];
        let grid = model.tiling.grid(tile_box.level);
        let cut_cells = model.cut_cells.window(grid, &tile_box);
        let mut geometry = Self {
            tile_box,
            grid: grid.clone(),
            resolution: model.resolutions[box_number],
            nominal_counts: Vec::new(),
            collision_cells: Vec::new(),
            second_regions: Vec::new(),
            chamber_counts: Vec::new(),
            clearances: Clearances::new(
                &tile_box,
                grid,
                &cut_cells,
                model.cut_cells.has_bodies(),
                &setup.planes,
            ),
            untracked: tile_box,
            side_kinds: SideKinds::default(),
            boundary_faces: BoundaryFace::all_on(&tile_box, grid, &setup.sides, &cut_cells),
            zones: tile_box
                .grid_cells()
                .map(|cell| setup.observables.zone_of(grid, cell) as u8)
                .collect(),
            probes: Vec::new(),
            sealed: Vec::new(),
            cut_cells,
        };
        geometry.add_collision_cells(model);
        geometry.add_chambers(
            model.discretisation.particles_per_cell * model.discretisation.boxes[box_number].particle_factor,
        );
        // A particle that leaves one of several chambers is tracked, since only that tells which it was in.
        if geometry.chamber_counts.len() == 1 {
            let bounds = model
                .step_regions
                .get(box_number)
                .map_or(grid.bounds(), |region| region.bounds);
            let edge = |axis: usize, end: usize| (bounds[axis][end] / grid.spacing[axis]).round() as usize;
            geometry.untracked.first = std::array::from_fn(|axis| edge(axis, 0));
            geometry.untracked.cells = std::array::from_fn(|axis| edge(axis, 1) - edge(axis, 0));
            let untracked = geometry.untracked;
            for side @ Side { axis, high } in Side::all(grid.axes()) {
                let is_reached = [
                    untracked.first[axis] == 0,
                    untracked.end(axis) == grid.cells[axis],
                ];
                geometry.side_kinds[axis][usize::from(high)] = setup.sides.only_kind(side).filter(|kind| {
                    is_reached[usize::from(high)]
                        && matches!(kind, BoundaryKind::Symmetry | BoundaryKind::Opening(_))
                });
            }
        }
        if setup.choices.predates_format_3 {
            // These round a position otherwise than the tracker does.
            geometry.side_kinds = SideKinds::default();
            geometry.clearances.half_spaces = None;
        }
        let overlaps = setup
            .probes
            .iter()
            .enumerate()
            .map(|(probe, bounds)| ProbeOverlap {
                probe,
                fractions: if setup.choices.is_from_format_1 {
                    geometry.covered_fractions(bounds)
                } else {
                    geometry.fractions_in(bounds)
                },
            });
        geometry.probes = overlaps
            .filter(|overlap| overlap.fractions.iter().any(|&fraction| fraction > 0.0))
            .collect();
        geometry.sealed = geometry.find_sealed(setup);
        geometry
    }

    fn find_sealed(&self, setup: &Setup) -> Vec<Option<u32>> {
        let (Some(oscillation), Some(network)) = (&setup.oscillation, &setup.network) else {
            return Vec::new();
        };
        if oscillation.sealed.is_empty() {
            return Vec::new();
        }
        let is_all_gas = network.beyond_pockets().count() == 1;
        let find = |own: &CollisionCell| {
            if is_all_gas || own.nominal_count <= 0.0 {
                return is_all_gas.then_some(0);
            }
            let compartment = network.compartments[network.node_at(self.gas_point(own))?];
            (0..)
                .zip(&oscillation.sealed)
                .find(|(_, sealed)| sealed.compartment == compartment)
                .map(|(number, _)| number)
        };
        self.collision_cells.iter().map(find).collect()
    }

    /// In an oscillation, the number of the sealed gas that a collision cell is part of.
    pub fn sealed_gas(&self, collision_cell: usize) -> Option<usize> {
        Some((*self.sealed.get(collision_cell)?)? as usize)
    }

    fn add_collision_cells(&mut self, model: &Model) {
        let cells = self.cell_count();
        let has_chambers = model.adapts_fnum() && model.cut_cells.has_bodies();
        let mut chambers = if has_chambers {
            self.cut_cells.connected_parts(&self.tile_box)
        } else {
            Vec::new()
        }
        .into_iter();
        let mut further = Vec::new();
        let mut of_regions = Vec::new();
        for (cell, grid_cell) in self.tile_box.grid_cells().enumerate() {
            let whole = self.grid.cell_volume(grid_cell) / self.resolution.fnum_over_n0();
            let fractions = self.cut_cells.gas_volumes(grid_cell);
            self.nominal_counts.push(whole * fractions.iter().sum::<f64>());
            let solid = CollisionCell {
                cell: cell as u32,
                region: 0,
                chamber: 0,
                volume: cell as u32,
                nominal_count: 0.0,
            };
            self.collision_cells.push(solid);
            if fractions.len() > 1 {
                self.second_regions.resize(cells, 0);
                self.second_regions[cell] = (cells + further.len()) as u32;
            }
            for (region, fraction) in fractions.iter().enumerate() {
                let chamber = chambers.next().unwrap_or(0) as u16;
                let mut own = CollisionCell {
                    region: region as u16,
                    chamber,
                    nominal_count: whole * fraction,
                    ..solid
                };
                // Format 1 has samples of whole cells only.
                if fractions.len() > 1 && !model.setup.choices.is_from_format_1 {
                    own.volume = (cells + of_regions.len()) as u32;
                    of_regions.push(own.nominal_count);
                }
                if region == 0 {
                    self.collision_cells[cell] = own
                } else {
                    further.push(own)
                }
            }
        }
        self.collision_cells.append(&mut further);
        self.nominal_counts.append(&mut of_regions);
        let virtual_cells = model.setup.gas.virtual_cells;
        if virtual_cells > 1 {
            let nominal_count = self.nominal_counts[0] / virtual_cells as f64;
            self.collision_cells = vec![
                CollisionCell {
                    nominal_count,
                    ..self.collision_cells[0]
                };
                virtual_cells
            ];
        }
    }

    fn add_chambers(&mut self, particles_per_cell: f64) {
        let chambers = self
            .collision_cells
            .iter()
            .map(|own| usize::from(own.chamber) + 1)
            .max()
            .unwrap_or(1);
        let mut sums = vec![[0.0; 2]; chambers];
        for own in self.collision_cells.iter().filter(|own| own.nominal_count > 0.0) {
            let [nominal, uncut] = &mut sums[usize::from(own.chamber)];
            *nominal += own.nominal_count;
            *uncut += particles_per_cell;
        }
        self.chamber_counts = sums
            .into_iter()
            .map(|[nominal, uncut]| {
                nominal.max(
                    (LEAST_FILLING * uncut)
                        .max(FEWEST_PARTICLES)
                        .min(MOST_ENRICHMENT * nominal),
                )
            })
            .collect();
    }

    /// For each cell, the fraction of its volume within `bounds`.
    fn covered_fractions(&self, bounds: &Aabb) -> Vec<f64> {
        self.tile_box
            .grid_cells()
            .map(|cell| self.grid.covered_fraction(cell, bounds))
            .collect()
    }

    /// For each sample volume, the fraction of its gas within `bounds`.
    fn fractions_in(&self, bounds: &Aabb) -> Vec<f64> {
        let mut fractions = self.covered_fractions(bounds);
        fractions.resize(self.nominal_counts.len(), 0.0);
        for own in self.collision_cells.iter().filter(|own| own.nominal_count > 0.0) {
            let cell = self.tile_box.cell(own.cell as usize);
            let covered = self.grid.covered_fraction(cell, bounds);
            let gas = self.cut_cells.gas_volumes(cell)[usize::from(own.region)];
            fractions[own.volume as usize] = if covered == 0.0 || covered == 1.0 || gas == 1.0 {
                covered
            } else {
                let within = aabb::overlap(&self.grid.cell_bounds(cell), bounds);
                let [mut all, mut in_region] = [0.0; 2];
                for point in self.grid.lattice(&within, QUADRATURE_POINTS[self.grid.axes()]) {
                    let weight = if self.grid.is_axisymmetric() {
                        self.grid.origin[1] + point.y
                    } else {
                        1.0
                    };
                    all += weight;
                    in_region +=
                        weight * f64::from(self.cut_cells.region(cell, point) == Some(own.region.into()));
                }
                (covered * in_region / (all * gas)).min(1.0)
            };
        }
        fractions
    }

    pub fn cell_count(&self) -> usize {
        self.tile_box.cell_count()
    }

    /// The cells that hold gas.
    pub fn gas_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.cell_count()).filter(|&cell| self.nominal_counts[cell] > 0.0)
    }

    /// A collision cell for each of the smallest sample volumes, which together hold all the gas once.
    pub fn gas_volumes(&self) -> impl Iterator<Item = &CollisionCell> {
        let all = self.collision_cells.iter().enumerate();
        all.filter(|(number, own)| {
            own.nominal_count > 0.0 && (own.volume != own.cell || own.cell as usize == *number)
        })
        .map(|(_, own)| own)
    }

    pub fn packs(&self) -> usize {
        self.collision_cells.len().div_ceil(LANES)
    }

    /// The gas in a sample volume, in units of the reference F_num / n0.
    pub fn volume(&self, sample_volume: usize) -> f64 {
        self.nominal_counts[sample_volume] * self.resolution.fnum_factor
    }

    /// The collision cells of a cell's gas regions after the first.
    pub fn further_regions(&self, cell: usize) -> Range<usize> {
        match self.second_regions.get(cell) {
            Some(&second @ 1..) => {
                second as usize
                    ..second as usize + self.cut_cells.gas_volumes(self.tile_box.cell(cell)).len() - 1
            }
            _ => 0..0,
        }
    }

    /// The collision cell of a particle at this `position` in a `cell`.
    #[inline]
    pub fn collision_cell_in(&self, cell: usize, position: impl FnOnce() -> [f32; 3]) -> usize {
        match self.second_regions.get(cell) {
            Some(&second @ 1..) => match self
                .cut_cells
                .region(self.tile_box.cell(cell), self.point_of(&position()))
            {
                Some(region @ 1..) => second as usize + region - 1,
                _ => cell,
            },
            _ => cell,
        }
    }

    /// `particle` begins with its position.
    pub fn collision_cell_of(&self, particle: &[f32]) -> usize {
        let cell = (0..self.grid.axes()).rev().fold(0, |cell, axis| {
            cell * self.tile_box.cells[axis] + particle[axis] as usize
        });
        self.collision_cell_in(cell, || [particle[0], particle[1], particle[2]])
    }

    #[inline]
    pub fn chamber_of(&self, particle: &[f32]) -> usize {
        match self.chamber_counts.len() {
            1 => 0,
            _ => self.collision_cells[self.collision_cell_of(particle)]
                .chamber
                .into(),
        }
    }

    pub fn point_of(&self, position: &[f32]) -> Point {
        point_of(&self.grid, &self.tile_box, position)
    }

    /// A point in a collision cell's gas.
    pub fn gas_point(&self, own: &CollisionCell) -> Point {
        self.cut_cells.gas_point(
            &self.grid,
            self.tile_box.cell(own.cell as usize),
            own.region.into(),
        )
    }
}
