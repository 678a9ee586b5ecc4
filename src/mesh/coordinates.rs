//! Between grid coordinates, cells, and the 32-bit positions that particles are stored with.
//!
//! A *point* is in metres from the grid's origin, with 0.5 on the unused axes. A *position* is in
//! cells from the corner of a tile's box.

use super::grid::Grid;
pub use super::grid::cell_at;
use super::tiling::TileBox;
pub use super::tiling::highest_position;
use crate::geometry::{Aabb, Point};
use crate::math::random::RandomStream;

#[inline]
pub fn point_of(grid: &Grid, tile_box: &TileBox, position: &[f32]) -> Point {
    let mut point = [0.5; 3];
    for a in 0..grid.axes() {
        point[a] = (f64::from(tile_box.first[a] as u32) + f64::from(position[a])) * grid.spacing[a];
    }
    point.into()
}

/// The position within a box that is nearest to a point.
#[inline]
pub fn position_in(grid: &Grid, tile_box: &TileBox, point: Point) -> [f32; 3] {
    let mut position = [0.0; 3];
    for a in 0..grid.axes() {
        let unbounded = (point[a] / grid.spacing[a] - f64::from(tile_box.first[a] as u32)) as f32;
        position[a] = unbounded.max(0.0).min(highest_position(tile_box.cells[a]));
    }
    position
}

/// A point that is uniform in a box's volume, or in its ring's.
#[inline]
pub fn sample_point(grid: &Grid, bounds: &Aabb, random: &mut RandomStream) -> Point {
    point_from(grid, bounds, || random.uniform())
}

/// The same from a `uniform` number for each axis along which the box extends.
#[inline]
pub fn point_from(grid: &Grid, bounds: &Aabb, mut uniform: impl FnMut() -> f64) -> Point {
    let mut point = [0.5; 3];
    for (axis, &[low, high]) in bounds.iter().enumerate().take(grid.axes()) {
        point[axis] = if low == high {
            low
        } else if axis == 1 && grid.is_axisymmetric() {
            // r² is uniform. This form keeps its digits in a thin ring far from the axis.
            let inner = grid.origin[1] + low;
            let outer = grid.origin[1] + high;
            let squared_gain = uniform() * (high - low) * (inner + outer);
            low + squared_gain / (inner + (inner * inner + squared_gain).sqrt())
        } else {
            low + uniform() * (high - low)
        };
    }
    point.into()
}
