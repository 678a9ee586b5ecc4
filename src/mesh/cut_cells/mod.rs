//! The bodies in the grid: where particles hit them, and what gas they leave in each cell.
//!
//! Points are in grid coordinates, with 0.5 on unused axes. Bodies that touch or overlap act as their union.

mod cell_gas;
mod cell_units;
mod clearance;
mod compartments;
mod facet;
mod facet_grid;
mod facet_tree;
mod half_space;
mod intersect;
mod long_paths;
mod patch;
mod polyhedron;
mod regions;
mod single_sheet;
#[cfg(test)]
mod tests;
mod trace;
mod window;

pub use half_space::HalfSpace;
pub use patch::{DIRECTIONS, Patch};

use super::{Grid, TileBox};
use crate::geometry::{Point, Surface, aabb};
use crate::math::disjoint_sets::DisjointSets;
use cell_gas::CellGas;
use cell_units::{Cell, CellUnits, corner};
use clearance::Clearances;
use compartments::Compartments;
use facet_grid::{Content, FacetGrid};
use long_paths::LongPaths;
use patch::{PatchFacets, direction, moments};
use regions::{CutCellRegions, cell_face};

/// Every rank visits each cell of a grid with bodies as it starts, and numbers the cut ones in 32 bits.
const MOST_CELLS: f64 = 4e9;

/// Where a path first enters a body.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hit {
    /// The fraction of the path that lies before `point`.
    pub fraction: f64,
    /// On the path, a hair before the surface: in the gas, and a valid start for the next path.
    pub point: Point,
    /// A unit vector into the gas.
    pub normal: Point,
    /// The body's number, or that of its named piece.
    pub wall: usize,
    /// Just in front of the facet, in grid coordinates. The patch is in the cell that holds this point.
    pub place: Point,
    /// That of the patch.
    pub direction: usize,
    /// How far the facet was moved to wrap its body across periodic sides.
    pub shift: Point,
}

/// Those of the base grid, or of a [window](Self::window) on a finer level. Cells are always given by
/// their place in the level's whole grid.
pub struct CutCells {
    /// The level's cell at the low corner of `grid`.
    first: Cell,
    grid: FacetGrid,
    /// One for each cut cell.
    gases: Vec<CellGas>,
    /// The first patch of each cut cell, and then the number of patches.
    first_patches: Vec<usize>,
    patches: Vec<Patch>,
    patch_facets: Vec<PatchFacets>,
    clearances: Clearances,
    /// For each cell of a window; empty on the base grid.
    half_spaces: Vec<HalfSpace>,
    /// `None` in a window.
    compartments: Option<Compartments>,
    /// All facets, for paths that pass many cells.
    long_paths: Option<LongPaths>,
}

impl CutCells {
    /// An error gives the number of the body at fault, the cause and the fix.
    pub fn new(grid: &Grid, surfaces: &[&Surface]) -> Result<Self, (usize, String)> {
        if !surfaces.is_empty() && grid.cells.iter().map(|&count| count as f64).product::<f64>() > MOST_CELLS
        {
            return Err((
                0,
                format!("a grid with bodies may have {MOST_CELLS:e} cells at most; use fewer `cells`"),
            ));
        }
        let mut units = CellUnits::new(grid);
        let facets = facet::gather(&mut units, surfaces)?;
        let grid = FacetGrid::new(units, facets, None);
        let clearances = Clearances::new(&grid, !grid.cut.is_empty());
        let mut cut_cells = Self::cut([0; 3], grid, clearances);
        let mut wetted = vec![false; surfaces.len()];
        cut_cells
            .patches
            .iter()
            .for_each(|patch| wetted[patch.body] = true);
        if let Some(dry) = wetted.iter().position(|wetted| !wetted) {
            let cause = "no gas touches the body: it is outside the domain, fills it, lies within another body or is \
                         far smaller than a cell";
            return Err((dry, format!("{cause}; check its size and place, or remove it")));
        }
        cut_cells.compartments = Some(Compartments::new(&cut_cells.grid, &cut_cells.gases));
        Ok(cut_cells)
    }

    /// Finds the gas and the patches of each cut cell.
    fn cut(first: Cell, grid: FacetGrid, clearances: Clearances) -> Self {
        let mut gases = Vec::with_capacity(grid.cut.len());
        let mut first_patches = vec![0];
        let mut found: (Vec<Patch>, Vec<PatchFacets>) = Default::default();
        for cut in &grid.cut {
            let pieces = regions::pieces(&grid, cut);
            let gas = CellGas::new(&grid, cut, &pieces);
            found.extend(patch::patches(&grid, cut, &pieces, gas.regions()));
            first_patches.push(found.0.len());
            gases.push(gas);
        }
        let (mut patches, patch_facets) = found;
        for patch in &mut patches {
            patch.cell = std::array::from_fn(|a| patch.cell[a] + first[a]);
            patch.centre += corner(first).component_mul(&grid.units.spacing);
        }
        Self {
            first,
            grid,
            gases,
            first_patches,
            patches,
            patch_facets,
            clearances,
            half_spaces: Vec::new(),
            compartments: None,
            long_paths: None,
        }
    }

    /// From the level's grid to its own.
    #[inline]
    fn own(&self, cell: Cell) -> Cell {
        std::array::from_fn(|a| cell[a] - self.first[a])
    }

    /// Makes [`Self::first_hit`] search a hierarchy of all facets, and not cell by cell. It finds the same.
    pub fn prepare_for_long_paths(&mut self) {
        self.long_paths = self
            .grid
            .units
            .inner_radius
            .is_none()
            .then(|| LongPaths::new(&self.grid));
    }

    pub fn has_bodies(&self) -> bool {
        !self.patches.is_empty()
    }

    /// The first entry of a straight path within the domain into a body. A path that ends on the surface hits it.
    ///
    /// Around an axis all vectors are Cartesian: x from the grid's origin, y and z from the axis.
    pub fn first_hit(&self, from: Point, to: Point) -> Option<Hit> {
        if self.patches.is_empty() {
            return None;
        }
        let impact = match self.grid.units.inner_radius {
            Some(inner_radius) => self.grid.trace_around_axis(from, to, inner_radius),
            None => self.grid.trace(from, to, self.long_paths.as_ref()),
        }?;
        Some(Hit {
            fraction: impact.fraction,
            point: impact.point,
            normal: impact.normal,
            wall: self.grid.facets[impact.facet].wall.into(),
            place: impact.place.component_mul(&self.grid.units.spacing),
            direction: direction(impact.facing),
            shift: self.grid.units.shift(self.grid.facets[impact.facet].periods),
        })
    }

    /// A particle in this cell that moves less than this many cells along every axis meets no body,
    /// as long as it stays within the domain's sides. Infinite without bodies, else at most 4.
    #[inline]
    pub fn clearance(&self, cell: [usize; 3]) -> f32 {
        self.clearances.get(self.grid.units.grid.index(self.own(cell)))
    }

    /// For a cell whose clearance is less than 2.
    pub fn half_space(&self, cell: [usize; 3]) -> HalfSpace {
        let cell = self.own(cell);
        match self.half_spaces.get(self.grid.units.grid.index(cell)) {
            Some(&of_window) => of_window,
            None => self.grid.half_space(cell),
        }
    }

    /// The fraction of the cell's volume that each of its separate gas regions has; none in a solid cell.
    pub fn gas_volumes(&self, cell: [usize; 3]) -> &[f64] {
        match self.grid.content(self.own(cell)) {
            Content::Gas => &[1.0],
            Content::Solid => &[],
            Content::Cut(cut) => self.gases[cut].volume_fractions(),
        }
    }

    /// Which of the cell's gas regions a point is in; `None` in a body. Around an axis the point is (x, r − origin).
    pub fn region(&self, cell: [usize; 3], point: Point) -> Option<usize> {
        match self.grid.content(self.own(cell)) {
            Content::Gas => Some(0),
            Content::Solid => None,
            Content::Cut(cut) => {
                let local = point.component_mul(&self.grid.units.per_metre) - corner(cell);
                self.gases[cut].region(&self.grid, &self.grid.cut[cut], local.map(|c| c.clamp(0.0, 1.0)))
            }
        }
    }

    /// A point in one of the gas regions of a cell of this `grid`; in a sliver, only one near it.
    pub fn gas_point(&self, grid: &Grid, cell: [usize; 3], region: usize) -> Point {
        /// How far in front of a patch a point is tried, in cells.
        const IN_FRONT: f64 = 1e-4;
        let bounds = grid.cell_bounds(cell);
        let centre = Point::from(aabb::centre(&bounds));
        let by_patches = self.patches[self.patches_in(cell)]
            .iter()
            .map(|patch| patch.centre + patch.normal * (IN_FRONT * grid.narrowest()));
        let mut tried = [centre]
            .into_iter()
            .chain(grid.lattice(&bounds, 4))
            .chain(by_patches);
        tried
            .find(|&point| self.region(cell, point) == Some(region))
            .unwrap_or(centre)
    }

    /// In the order of the cells, then of the walls, then −x, +x, … +z.
    pub fn patches(&self) -> &[Patch] {
        &self.patches
    }

    /// A patch's points (1D), lines (2D, axisymmetric) or polygons (3D), in the case's coordinates.
    pub fn pieces(&self, patch: usize) -> Vec<Vec<Point>> {
        self.patch_facets[patch].drawn(&self.grid, self.own(self.patches[patch].cell))
    }

    /// The fraction of a face of the cell that no body covers; of the ring's area, around an axis.
    pub fn open_share(&self, cell: [usize; 3], axis: usize, high: bool) -> f64 {
        if !matches!(self.grid.content(self.own(cell)), Content::Cut(_)) {
            return self.gas_volumes(cell).len() as f64;
        }
        let parts = self.open_parts(cell, axis, high);
        let open: f64 = parts.iter().map(|part| self.area_in(cell, part)).sum();
        if open > 0.0 {
            (open / self.area_in(cell, &cell_face(axis, high))).min(1.0)
        } else {
            0.0
        }
    }

    /// The convex parts of a face of the cell that no body covers, in cells from the cell's corner.
    pub fn open_parts(&self, cell: [usize; 3], axis: usize, high: bool) -> Vec<Vec<Point>> {
        let grid = &self.grid;
        let (gas, cut) = match grid.content(self.own(cell)) {
            Content::Gas => return vec![cell_face(axis, high).to_vec()],
            Content::Solid => return Vec::new(),
            Content::Cut(cut) => (&self.gases[cut], &grid.cut[cut]),
        };
        let openings = match gas.regions() {
            Some(regions) => regions.openings(grid, cut, axis, high),
            None => {
                CutCellRegions::new(grid, cut, &regions::pieces(grid, cut)).openings(grid, cut, axis, high)
            }
        };
        openings.into_iter().map(|opening| opening.1).collect()
    }

    /// The area in m² of a polygon that is given in cells from the cell's corner.
    pub fn area_in(&self, cell: [usize; 3], polygon: &[Point]) -> f64 {
        moments(&self.grid.units, self.own(cell), polygon).0
    }

    /// The number of connected parts of the gas. Periodic sides do not join them.
    pub fn compartments(&self) -> usize {
        self.compartments
            .as_ref()
            .map_or(1, |compartments| compartments.count)
    }

    /// The connected part to which one of the cell's [`gas_volumes`](Self::gas_volumes) belongs.
    pub fn compartment(&self, cell: [usize; 3], region: usize) -> usize {
        (self.compartments.as_ref()).map_or(0, |compartments| compartments.of(&self.grid, cell, region))
    }

    /// The numbers of a cell's patches.
    pub fn patches_in(&self, cell: [usize; 3]) -> std::ops::Range<usize> {
        match self.grid.content(self.own(cell)) {
            Content::Cut(cut) => self.first_patches[cut]..self.first_patches[cut + 1],
            _ => 0..0,
        }
    }

    /// For each gas region of each of the box's cells in turn, the connected part of the box's gas that it is in.
    pub fn connected_parts(&self, tile_box: &TileBox) -> Vec<u32> {
        let mut first_members = vec![0];
        for (index, cell) in tile_box.grid_cells().enumerate() {
            first_members.push(first_members[index] + self.gas_volumes(cell).len());
        }
        let mut sets = DisjointSets::new(first_members[tile_box.cell_count()]);
        for (index, cell) in tile_box.grid_cells().enumerate() {
            for axis in (0..3).filter(|&axis| cell[axis] > tile_box.first[axis]) {
                let mut before = cell;
                before[axis] -= 1;
                let members = [tile_box.index_of(before), index]
                    .map(|index| first_members[index]..first_members[index + 1]);
                if members.iter().all(|members| !members.is_empty()) {
                    let pair = [self.own(before), self.own(cell)];
                    compartments::passages(&self.grid, &self.gases, pair, axis, |low, high| {
                        sets.join(members[0].start + low, members[1].start + high);
                    });
                }
            }
        }
        sets.numbered().0
    }
}
