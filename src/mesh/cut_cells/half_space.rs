//! For a cell near a body, the side of a plane on which a short path meets nothing.

use super::cell_units::{Cell, corner, each_cell};
use super::facet_grid::{Content, CutCell, FacetGrid};
use crate::geometry::Point;
use crate::math::vector::along;

/// A plane that holds for paths of one cell is taken where it lies so many cells nearer to the body than
/// the one for two.
const WORTH_SHORTER_REACH: f64 = 0.25;

/// A straight path from the cell meets no facet if it spans at most `reach` cells along every axis, and both
/// its ends have `normal` · x > `offset`. Here x is in cells from the cell's corner.
#[derive(Clone, Copy, Debug, Default)]
pub struct HalfSpace {
    pub normal: Point,
    pub offset: f64,
    /// 0 where there is no such plane.
    pub reach: f64,
}

impl FacetGrid {
    /// Only facets within two cells count, so a window must reach that far.
    pub fn half_space(&self, cell: Cell) -> HalfSpace {
        let mut near: Vec<&CutCell> = Vec::new();
        if self.content(cell) != Content::Solid {
            each_cell(self.units.around(cell, 2), |other| {
                if let Content::Cut(cut) = self.content(other) {
                    near.push(&self.cut[cut]);
                }
            });
        }
        let apart = |cut: &CutCell| corner(cut.cell) - corner(cell);
        let Some(nearest) = (near.iter()).min_by_key(|cut| apart(cut).norm_squared() as u32) else {
            return HalfSpace::default();
        };
        let beyond = |normal: Point| {
            let [mut within_one, mut within_two] = [f64::NEG_INFINITY; 2];
            for cut in &near {
                let highest = cut.tree.highest_along(normal) + normal.dot(&apart(cut));
                within_two = within_two.max(highest);
                if apart(cut).amax() <= 1.0 {
                    within_one = within_one.max(highest);
                }
            }
            let (offset, reach) =
                match within_one.is_finite() && within_one + WORTH_SHORTER_REACH < within_two {
                    true => (within_one, 1.0),
                    false => (within_two, 2.0),
                };
            HalfSpace {
                normal,
                offset,
                reach,
            }
        };
        let into_gas = self.facets[nearest.tree.facets()[0] as usize].normal();
        let of_surface =
            nearest.tree.normal() * into_gas.map_or(1.0, |own| own.dot(&nearest.tree.normal()).signum());
        if nearest.cell == cell {
            return beyond(of_surface);
        }
        // By an edge or a thin wall, another plane may leave more of the cell clear.
        let of_axes = (0..self.units.grid.axes()).flat_map(|axis| [along(axis, -1.0), along(axis, 1.0)]);
        let height =
            |space: &HalfSpace| 0.5 * space.normal.sum() - space.offset + WORTH_SHORTER_REACH * space.reach;
        (of_axes.chain([-of_surface, of_surface]).map(beyond))
            .max_by(|a, b| height(a).total_cmp(&height(b)))
            .unwrap_or_default()
    }
}
