//! Which facets are near which cell, and whether the other cells are gas or solid.
//!
//! A point's *winding number* is the number of bodies it is in. Counting makes overlapping bodies a union.

use super::cell_units::{Cell, CellUnits, corner, each_cell};
use super::facet::Facet;
use super::facet_tree::FacetTree;
use super::intersect::Ray;
use crate::geometry::Point;
use crate::geometry::point::{bounds, by_axis, lerp, mean};
use crate::geometry::polygon::{Polygon, area, clip_axis, clip_box};
use crate::math::paged_list::PagedList;
use std::array::from_fn;

/// The point of each cell whose winding number is known. No round number puts a facet or an edge on a line through it.
pub const ANCHOR: Point = Point::new(0.414_213_562_373_1, 0.577_215_664_901_5, 0.367_879_441_171_4);

/// Facets of a body that are asked where its gas is.
const WITNESSES: usize = 64;

const GAS: u32 = u32::MAX;
const SOLID: u32 = u32::MAX - 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Gas,
    Solid,
    /// Its number among the cells that have facets near them.
    Cut(usize),
}

pub struct FacetGrid {
    pub units: CellUnits,
    pub facets: Vec<Facet>,
    /// The cut cells, in the order of the grid.
    pub cut: Vec<CutCell>,
    /// A [`Content`] for each cell; empty if there are no bodies.
    contents: PagedList<u32>,
    /// At the first cell's anchor.
    first_winding: i32,
}

pub struct CutCell {
    pub cell: Cell,
    pub tree: FacetTree,
    pub anchor_winding: i32,
}

impl FacetGrid {
    /// The winding number at the first cell's anchor is found from the facets, unless it is given.
    pub fn new(units: CellUnits, facets: Vec<Facet>, first_winding: Option<i32>) -> Self {
        let mut grid = Self {
            units,
            facets,
            cut: Vec::new(),
            contents: PagedList::filled(GAS, 0),
            first_winding: 0,
        };
        if !grid.facets.is_empty() || first_winding.is_some_and(|winding| winding > 0) {
            grid.sort_into_cells();
            grid.first_winding = first_winding.unwrap_or_else(|| grid.first_anchor_winding());
            grid.find_windings();
        }
        grid
    }

    pub fn winding_at(&self, point: Point) -> i32 {
        let cell = self.units.cell_of(point);
        match self.content(cell) {
            Content::Gas => 0,
            Content::Cut(cut) => {
                self.cut[cut].anchor_winding + self.winding_change(corner(cell) + ANCHOR, point, |_| true)
            }
            Content::Solid => self.first_winding + self.winding_change(ANCHOR, point, |_| true),
        }
    }

    #[inline]
    pub fn content(&self, cell: Cell) -> Content {
        match self.contents.get(self.units.grid.index(cell)) {
            None | Some(GAS) => Content::Gas,
            Some(SOLID) => Content::Solid,
            Some(cut) => Content::Cut(cut as usize),
        }
    }

    /// Whether a point of a cut cell, in its local coordinates, is outside every body.
    pub fn is_gas(&self, cut: &CutCell, local: Point) -> bool {
        let ray = Ray::new(corner(cut.cell) + ANCHOR, corner(cut.cell) + local);
        let mut winding = cut.anchor_winding;
        cut.tree.along(ANCHOR, ray.step, [0.0, 1.0], |facet| {
            winding += ray.winding_change(&self.facets[facet as usize])
        });
        winding <= 0
    }

    /// Visits at least the facets that the ray meets for t in `span`, some of them more than once.
    #[inline]
    pub fn near_ray(&self, ray: &Ray, span: [f64; 2], mut visit: impl FnMut(u32)) {
        let [a, b] = span.map(|t| self.units.cell_of(ray.from + ray.step * t));
        each_cell(
            [from_fn(|i| a[i].min(b[i])), from_fn(|i| a[i].max(b[i]))],
            |cell| {
                if let Content::Cut(cut) = self.content(cell) {
                    self.cut[cut]
                        .tree
                        .along(ray.from - corner(cell), ray.step, span, &mut visit);
                }
            },
        );
    }

    /// Visits at least the facets that meet the box, some of them more than once.
    #[inline]
    pub fn near_box(&self, ranges: [[f64; 2]; 3], mut visit: impl FnMut(u32)) {
        each_cell(
            [0, 1].map(|end| self.units.cell_of(by_axis(|a| ranges[a][end]))),
            |cell| {
                if let Content::Cut(cut) = self.content(cell) {
                    self.cut[cut]
                        .tree
                        .within(from_fn(|a| ranges[a].map(|c| c - cell[a] as f64)), &mut visit);
                }
            },
        );
    }

    fn sort_into_cells(&mut self) {
        let mut pairs = Vec::with_capacity(self.facets.len());
        for (facet, number) in self.facets.iter().zip(0..) {
            self.spread(facet.outline([0; 3]), 0, [0; 3], &mut |cell| {
                pairs.push((self.units.grid.index(cell), number));
            });
        }
        pairs.sort_unstable();
        self.contents = PagedList::filled(GAS, self.units.grid.cell_count());
        for near in pairs.chunk_by(|a, b| a.0 == b.0) {
            let cell = self.units.cell_at(near[0].0);
            let numbers = near.iter().map(|pair| pair.1);
            if let Some(tree) = FacetTree::new(cell, numbers, &self.facets, self.units.margin()) {
                self.contents.set(near[0].0, self.cut.len() as u32);
                self.cut.push(CutCell {
                    cell,
                    tree,
                    anchor_winding: 0,
                });
            }
        }
    }

    /// Slices the polygon along `axis` and the later ones, and visits the cells that keep a part of it.
    fn spread(&self, polygon: Polygon, axis: usize, mut cell: Cell, visit: &mut impl FnMut(Cell)) {
        if polygon.is_empty() {
            return;
        }
        let margin = self.units.margin();
        let ranges = bounds(polygon.iter().copied());
        let first = self.units.cell_of(by_axis(|a| ranges[a][0] - margin));
        let last = self.units.cell_of(by_axis(|a| ranges[a][1] + margin));
        for a in axis..3 {
            if first[a] < last[a] {
                for layer in first[a]..=last[a] {
                    cell[a] = layer;
                    let slice = clip_axis(
                        polygon.clone(),
                        a,
                        [layer as f64 - margin, (layer + 1) as f64 + margin],
                    );
                    self.spread(slice, a + 1, cell, visit);
                }
                return;
            }
            cell[a] = first[a];
        }
        visit(cell);
    }

    /// The gain in winding number from one point to another, in the bodies that are `counted`.
    fn winding_change(&self, from: Point, to: Point, counted: impl Fn(u32) -> bool) -> i32 {
        let ray = Ray::new(from, to);
        let mut near = Vec::new();
        spans(ray.cells()).for_each(|span| self.near_ray(&ray, span, |facet| near.push(facet)));
        near.sort_unstable();
        near.dedup();
        let facets = near.iter().map(|&facet| &self.facets[facet as usize]);
        facets
            .filter(|facet| counted(facet.body))
            .map(|facet| ray.winding_change(facet))
            .sum()
    }

    /// A surface may be open outside the domain, so no path to infinity tells the winding number. But just in
    /// front of a facet it is zero for that body, unless the body overlaps itself there; an eighth
    /// of the witnesses must agree, which outvotes a small fold in the surface.
    fn first_anchor_winding(&self) -> i32 {
        let domain = self.units.domain();
        let in_front = |facet: &Facet| {
            let piece = clip_box(facet.outline([0; 3]), &domain);
            if area(&piece) <= self.units.touch {
                return None;
            }
            let normal = facet.normal()?;
            // Off the centre, where the facets of a regular shape often meet.
            Some(lerp(mean(&piece), piece[0], ANCHOR[2]) + normal * self.units.skin())
        };
        let of_body = |facets: &[Facet]| {
            let points: Vec<Point> = facets.iter().filter_map(in_front).collect();
            let witnesses = points.iter().step_by(points.len().div_ceil(WITNESSES).max(1));
            let mut gains: Vec<i32> = witnesses
                .map(|&point| self.winding_change(ANCHOR, point, |body| body == facets[0].body))
                .collect();
            gains.sort_unstable();
            gains.get(gains.len() / 8).map_or(0, |gain| -gain)
        };
        self.facets.chunk_by(|a, b| a.body == b.body).map(of_body).sum()
    }

    fn find_windings(&mut self) {
        // The windings at the last cell, at the start of its row, and at the start of its layer.
        let mut windings = [self.first_winding; 3];
        each_cell(self.units.around([0; 3], usize::MAX), |cell| {
            if let Some(axis) = (0..3).find(|&a| cell[a] > 0) {
                let before = from_fn(|a| cell[a] - usize::from(a == axis));
                let mut winding = windings[axis];
                if [before, cell]
                    .iter()
                    .any(|&cell| matches!(self.content(cell), Content::Cut(_)))
                {
                    winding += self.winding_change(corner(before) + ANCHOR, corner(cell) + ANCHOR, |_| true);
                }
                windings[..=axis].fill(winding);
            }
            match self.content(cell) {
                Content::Cut(cut) => self.cut[cut].anchor_winding = windings[0],
                _ if windings[0] > 0 => self.contents.set(self.units.grid.index(cell), SOLID),
                _ => {}
            }
        });
    }
}

/// Parts of [0, 1] in which a path that is `cells` long goes no further than one cell.
#[inline]
pub fn spans(cells: f64) -> impl Iterator<Item = [f64; 2]> {
    let count = (cells as u32).saturating_add(1);
    let width = 1.0 / f64::from(count);
    (0..count).map(move |i| [f64::from(i) * width, f64::from(i + 1) * width])
}
