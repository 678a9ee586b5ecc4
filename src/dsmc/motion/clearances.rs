//! Which of a tile's particles cannot meet a body or a counting plane in a step.

use crate::math::simd::Lanes;
use crate::mesh::{CutCells, Grid, HalfSpace, TileBox};
use crate::transport::Plane;

/// Positions are rounded to `f32`, so a clearance is trusted only to this many cells.
const MARGIN: f32 = 1e-3;
/// No half-space reaches further, in cells.
const LONGEST_REACH: f32 = 2.0;

pub struct Clearances {
    /// For each of a tile's cells, how many cells a particle may move along each axis. Empty where there
    /// is nothing to meet.
    pub of_cells: Vec<f32>,
    pub least: f32,
    pub half_spaces: Option<HalfSpaces>,
}

/// Each cell's [`HalfSpace`], in the tile's positions.
pub struct HalfSpaces {
    normals: [Vec<f32>; 3],
    offsets: Vec<f32>,
    reaches: Vec<f32>,
}

impl Clearances {
    /// `grid` and `cut_cells` are those of the box's level.
    pub fn new(
        tile_box: &TileBox,
        grid: &Grid,
        cut_cells: &CutCells,
        has_bodies: bool,
        planes: &[Plane],
    ) -> Self {
        let mut clearances = Self {
            of_cells: Vec::new(),
            least: f32::INFINITY,
            half_spaces: None,
        };
        if !has_bodies && planes.is_empty() {
            return clearances;
        }
        let to_plane = |cell: [usize; 3], plane: &Plane| {
            let bounds = grid.cell_bounds(cell);
            let along = |a: usize| {
                (plane.bounds[a][0] - bounds[a][1]).max(bounds[a][0] - plane.bounds[a][1]) / grid.spacing[a]
            };
            (0..grid.axes()).map(along).fold(0.0, f64::max) as f32
        };
        for (index, cell) in tile_box.grid_cells().enumerate() {
            let to_planes = (planes.iter().map(|plane| to_plane(cell, plane))).fold(f32::INFINITY, f32::min);
            let to_bodies = cut_cells.clearance(cell);
            let clearance = to_planes.min(to_bodies) - MARGIN;
            clearances.of_cells.push(clearance);
            clearances.least = clearances.least.min(clearance);
            if to_bodies < LONGEST_REACH {
                let spaces =
                    (clearances.half_spaces).get_or_insert_with(|| HalfSpaces::new(tile_box.cell_count()));
                spaces.set(
                    index,
                    tile_box.offset(index),
                    cut_cells.half_space(cell),
                    to_planes,
                );
            }
        }
        clearances
    }
}

impl HalfSpaces {
    /// No path is clear by these.
    fn new(cells: usize) -> Self {
        Self {
            normals: std::array::from_fn(|_| vec![0.0; cells]),
            offsets: vec![0.0; cells],
            reaches: vec![0.0; cells],
        }
    }

    /// For the cell with this `index`, whose `corner` is in the tile's positions.
    fn set(&mut self, index: usize, corner: [usize; 3], space: HalfSpace, to_planes: f32) {
        let mut offset = space.offset;
        for (axis, normals) in self.normals.iter_mut().enumerate() {
            normals[index] = space.normal[axis] as f32;
            offset += space.normal[axis] * corner[axis] as f64;
        }
        let rounding = 8.0 * f32::EPSILON * corner.iter().sum::<usize>() as f32;
        self.offsets[index] = offset as f32 + MARGIN + rounding;
        self.reaches[index] = (space.reach as f32).min(to_planes) - MARGIN;
    }

    /// The lanes whose paths may not be clear. They go from `start` in the `cell`, and span `reach` cells.
    ///
    /// Around an axis a path is curved, and its radius lies between that of the straight line to its true end
    /// and that of its tangent. So the `ends` of both are tested.
    #[inline(always)]
    pub fn may_be_met<L: Lanes, const AXES: usize>(
        &self,
        cell: L,
        start: [L; AXES],
        ends: &[[L; AXES]],
        reach: L,
    ) -> L::Mask {
        let mut normal = start;
        for (component, of_cells) in normal.iter_mut().zip(&self.normals) {
            *component = L::look_up(of_cells, cell);
        }
        let mut lowest = dot(normal, start);
        for &end in ends {
            lowest = lowest.min(dot(normal, end));
        }
        lowest.lt(L::look_up(&self.offsets, cell)) | L::look_up(&self.reaches, cell).lt(reach.plus(MARGIN))
    }
}

#[inline(always)]
fn dot<L: Lanes, const AXES: usize>(a: [L; AXES], b: [L; AXES]) -> L {
    let mut sum = a[0] * b[0];
    for axis in 1..AXES {
        sum = sum + a[axis] * b[axis];
    }
    sum
}
