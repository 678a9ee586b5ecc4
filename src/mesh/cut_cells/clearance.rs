//! How far a particle may go from each cell without being traced.

use super::cell_units::{Cell, each_cell};
use super::facet_grid::{Content, FacetGrid};
use crate::math::paged_list::PagedList;
use std::array::from_fn;

/// In cells. Few particles go further in a step, and the work grows as its cube.
pub const REACH: usize = 4;
const STEPS_PER_CELL: usize = 32;

const FARTHEST: u8 = (REACH * STEPS_PER_CELL) as u8;

/// A byte for each cell; none if there are no bodies.
pub struct Clearances(PagedList<u8>);

impl Clearances {
    pub fn new(grid: &FacetGrid, has_bodies: bool) -> Self {
        let units = &grid.units;
        let mut steps = PagedList::filled(FARTHEST, usize::from(has_bodies) * units.grid.cell_count());
        if has_bodies {
            each_cell(units.around([0; 3], usize::MAX), |cell| {
                if grid.content(cell) != Content::Gas {
                    steps.set(units.grid.index(cell), 0);
                }
            });
        }
        for cut in &grid.cut {
            each_cell(units.around(cut.cell, REACH), |cell: Cell| {
                let index = units.grid.index(cell);
                let so_far = steps.get(index).unwrap_or(0);
                let cells_apart = (0..3).map(|a| cell[a].abs_diff(cut.cell[a])).fold(1, usize::max) - 1;
                if usize::from(so_far) + 1 > cells_apart * STEPS_PER_CELL && so_far > 0 {
                    let ranges = from_fn(|a| [0.0, 1.0].map(|end| end + cell[a] as f64 - cut.cell[a] as f64));
                    steps.set(
                        index,
                        so_far.min((cut.tree.distance(ranges) * STEPS_PER_CELL as f64) as u8),
                    );
                }
            });
        }
        Self(steps)
    }

    /// Those of the cells with these numbers.
    pub fn select(&self, indices: impl Iterator<Item = usize>) -> Self {
        let steps: Vec<u8> = indices.filter_map(|index| self.0.get(index)).collect();
        let mut selected = PagedList::filled(FARTHEST, steps.len());
        (0..)
            .zip(steps)
            .for_each(|(index, steps)| selected.set(index, steps));
        Self(selected)
    }

    /// In cells, for the cell with this number.
    #[inline]
    pub fn get(&self, index: usize) -> f32 {
        (self.0.get(index)).map_or(f32::INFINITY, |steps| f32::from(steps) / STEPS_PER_CELL as f32)
    }
}
