//! The cut cells of one box of a finer level, from the facets that the base grid has sorted.

use super::CutCells;
use super::cell_units::{CellUnits, corner};
use super::clearance::{Clearances, REACH};
use super::facet::Facet;
use super::facet_grid::{ANCHOR, FacetGrid};
use crate::geometry::point::{bounds, by_axis, widened};
use crate::geometry::polygon::clip_box;
use crate::geometry::{Aabb, Point};
use crate::mesh::{Grid, TileBox};
use std::array::from_fn;
use std::rc::Rc;

impl CutCells {
    /// Cut cells that serve for this box, whose level has this `grid`. Only the base grid's can trace paths.
    pub fn window(self: &Rc<Self>, grid: &Grid, tile_box: &TileBox) -> Rc<Self> {
        if tile_box.level == 0 || !self.has_bodies() {
            return Rc::clone(self);
        }
        let surroundings = tile_box.widened(REACH, grid);
        let facets = self.facets_in(grid, &surroundings);
        let indices = || tile_box.grid_cells().map(|cell| surroundings.index_of(cell));
        let clearances = Clearances::new(&facets, true);
        let half_space = |index: usize| match clearances.get(index) {
            ..2.0 => facets.half_space(surroundings.offset(index)),
            _ => Default::default(),
        };
        Rc::new(Self {
            half_spaces: indices().map(half_space).collect(),
            ..Self::cut(
                tile_box.first,
                self.facets_in(grid, tile_box),
                clearances.select(indices()),
            )
        })
    }

    /// Whether any facet passes through a box in grid coordinates, or touches it.
    pub fn has_facets_in(&self, ranges: &Aabb) -> bool {
        let units = &self.grid.units;
        let ranges = widened(
            from_fn(|a| ranges[a].map(|end| end * units.per_metre[a])),
            units.margin(),
        );
        let mut is_met = false;
        self.grid.near_box(ranges, |facet| {
            is_met =
                is_met || !clip_box(self.grid.facets[facet as usize].outline([0; 3]), &ranges).is_empty();
        });
        is_met
    }

    fn facets_in(&self, grid: &Grid, tile_box: &TileBox) -> FacetGrid {
        let base = &self.grid;
        let factor = by_axis(|a| (grid.cells[a] / base.units.grid.cells[a]) as f64);
        let first = corner(tile_box.first);
        let mut units = CellUnits::new(&Grid {
            origin: from_fn(|a| grid.origin[a] + first[a] * grid.spacing[a]),
            cells: tile_box.cells,
            ..*grid
        });
        units.period = base.units.period;
        let mut near = Vec::new();
        let ranges = from_fn(|a| [tile_box.first[a], tile_box.end(a)].map(|end| end as f64 / factor[a]));
        base.near_box(widened(ranges, base.units.margin()), |facet| near.push(facet));
        near.sort_unstable();
        near.dedup();

        // Rounding in the base grid is magnified by the factor.
        let rounded_size = |a: usize| first[a] + grid.origin[a].abs() / grid.spacing[a];
        let in_window =
            |point: Point| by_axis(|a| units.on_plane(point[a] * factor[a] - first[a], rounded_size(a)));
        let facet = |&number: &u32| {
            let facet = &base.facets[number as usize];
            Facet {
                corners: facet.corners.map(in_window),
                ..*facet
            }
        };
        let facets: Vec<Facet> = near
            .iter()
            .map(facet)
            .filter(|facet| facet.faces_domain(&units))
            .collect();
        if !facets.is_empty() {
            let reach = bounds(facets.iter().flat_map(|facet| facet.corners));
            units.allow_for(
                reach
                    .as_flattened()
                    .iter()
                    .fold(0.0, |far, end| end.abs().max(far)),
            );
        }
        FacetGrid::new(
            units,
            facets,
            Some(base.winding_at((first + ANCHOR).component_div(&factor))),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::surface::{Placement, Shape};
    use crate::geometry::{Dimensionality, Surface};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 24, ..Default::default() })]
        #[test]
        fn a_window_has_the_gas_and_the_patches_of_the_whole_fine_grid(
            centre in [0.3..0.7f64, 0.3..0.7],
            first in [0..24usize, 0..24],
            gas_inside: bool,
            ring: bool,
        ) {
            let dimensionality = if ring { Dimensionality::Axisymmetric } else { Dimensionality::Plane };
            let domain = [[0.0, 1.0]; 3];
            let build = |shape: Shape, gas_inside| {
                let placement = Placement { gas_inside, ..Placement::default() };
                Surface::build(&shape, &placement, dimensionality, domain).unwrap().0
            };
            let circle = build(Shape::Circle { centre, radius: 0.27 }, gas_inside);
            // Its faces lie on planes of the fine grid alone.
            let bar = build(Shape::Box([[0.125, 0.875], [0.46875, 0.5625], [f64::NEG_INFINITY, f64::INFINITY]]), false);
            let base = Grid::new(dimensionality, domain, [4, 4, 1]);
            let fine = base.refined(3, [true, true, false]);
            let [of_base, whole] = [&base, &fine].map(|grid| Rc::new(CutCells::new(grid, &[&circle, &bar]).unwrap()));
            let tile_box = TileBox { level: 3, first: [first[0], first[1], 0], cells: [8, 8, 1] };
            let window = of_base.window(&fine, &tile_box);
            for cell in tile_box.grid_cells() {
                let measures = |of: &CutCells| {
                    let patches = &of.patches()[of.patches_in(cell)];
                    [
                        of.gas_volumes(cell).iter().sum::<f64>(),
                        patches.iter().map(|patch| patch.area).sum(),
                        patches.iter().map(|patch| patch.area * patch.centre.y).sum(),
                    ]
                };
                for (found, exact) in measures(&window).into_iter().zip(measures(&whole)) {
                    prop_assert!((found - exact).abs() < 1e-9, "{cell:?}: {found} for {exact}");
                }
                prop_assert!(window.clearance(cell) <= whole.clearance(cell) + 0.04);
            }
        }
    }
}
