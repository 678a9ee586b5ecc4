//! The facets near one cell, in a hierarchy of bounding boxes. Coordinates are local to the cell.

use super::cell_units::Cell;
use super::facet::Facet;
use crate::geometry::Point;
use crate::geometry::point::{bounds, by_axis, unit};
use crate::geometry::polygon::area_vector;
use std::array::from_fn;

const LEAF_FACETS: usize = 4;

type Bounds = [[f32; 2]; 3];

pub struct FacetTree {
    /// The facets lie in a slab along their mean normal. A smooth surface makes it thin, so that
    /// few paths get as far as the boxes.
    normal: Point,
    slab: [f64; 2],
    /// Depth first.
    nodes: Vec<Node>,
    facets: Vec<u32>,
}

struct Node {
    bounds: Bounds,
    /// Its first facet.
    start: u32,
    /// The first node that is not below this one.
    skip: u32,
}

impl FacetTree {
    pub fn new(cell: Cell, near: impl Iterator<Item = u32>, facets: &[Facet], margin: f64) -> Option<Self> {
        let mut pieces: Vec<_> = near
            .map(|f| (f, facets[f as usize].clipped(cell, margin)))
            .collect();
        pieces.retain(|piece| !piece.1.is_empty());
        if pieces.is_empty() {
            return None;
        }
        // The two sides of a thin wall must add up, not cancel.
        let aligned = |sum: Point, area: Point| sum + area * sum.dot(&area).signum();
        let normal = pieces
            .iter()
            .map(|piece| area_vector(&piece.1))
            .fold(Point::zeros(), aligned);
        let normal = unit(normal).unwrap_or(Point::x());
        let [[low, high], ..] = bounds(
            pieces
                .iter()
                .flat_map(|piece| &piece.1)
                .map(|&p| Point::repeat(normal.dot(&p))),
        );
        let padded = |[low, high]: [f64; 2]| [(low - margin) as f32, (high + margin) as f32];
        let mut items: Vec<_> = pieces
            .into_iter()
            .map(|(f, piece)| (bounds(piece).map(padded), f))
            .collect();
        let mut nodes = Vec::new();
        grow(&mut nodes, &mut items, 0);
        nodes.shrink_to_fit();
        let facets = items.iter().map(|item| item.1).collect();
        Some(Self {
            normal,
            slab: [low - margin, high + margin],
            nodes,
            facets,
        })
    }

    pub fn facets(&self) -> &[u32] {
        &self.facets
    }

    /// The facets' mean normal, of either sign.
    pub fn normal(&self) -> Point {
        self.normal
    }

    /// No point x of the facets has a greater `direction` · x. The slab bounds the part along its own normal.
    pub fn highest_along(&self, direction: Point) -> f64 {
        let bounds = &self.nodes[0].bounds;
        let highest = |[low, high]: [f64; 2], factor: f64| factor * if factor < 0.0 { low } else { high };
        let in_box = |direction: Point| -> f64 {
            (0..3)
                .map(|a| highest(bounds[a].map(f64::from), direction[a]))
                .sum()
        };
        let across = direction.dot(&self.normal);
        in_box(direction).min(highest(self.slab, across) + in_box(direction - self.normal * across))
    }

    /// Visits, once each, at least the facets that `from + t step` meets for t in `span`.
    #[inline]
    pub fn along(&self, from: Point, step: Point, span: [f64; 2], visit: impl FnMut(u32)) {
        let height = self.normal.dot(&from);
        let rise = self.normal.dot(&step);
        let [first, last] = span.map(|t| height + t * rise);
        if (first < self.slab[0] && last < self.slab[0]) || (first > self.slab[1] && last > self.slab[1]) {
            return;
        }
        if self.nodes.len() == 1 {
            return self.facets.iter().copied().for_each(visit);
        }
        let inverse = |rate: f64| 1.0 / if rate.abs() < 1e-200 { 1e-200 } else { rate };
        let span = narrowed(span, self.slab.map(|h| (h - height) * inverse(rise)));
        let inverse = step.map(inverse);
        let meets = |bounds: &Bounds| {
            let within =
                |span, a: usize| narrowed(span, bounds[a].map(|c| (f64::from(c) - from[a]) * inverse[a]));
            let [enter, leave] = within(within(within(span, 0), 1), 2);
            enter <= leave
        };
        self.walk(meets, visit);
    }

    /// Visits, once each, at least the facets that meet the box.
    #[inline]
    pub fn within(&self, ranges: [[f64; 2]; 3], visit: impl FnMut(u32)) {
        if self.slab_distance(ranges) <= 0.0 {
            self.walk(|bounds| box_distance(bounds, ranges) <= 0.0, visit);
        }
    }

    /// No facet is nearer to the box than this along every axis at once.
    pub fn distance(&self, ranges: [[f64; 2]; 3]) -> f64 {
        box_distance(&self.nodes[0].bounds, ranges).max(self.slab_distance(ranges))
    }

    fn slab_distance(&self, ranges: [[f64; 2]; 3]) -> f64 {
        let spread = self.normal.map(f64::abs);
        let middle = self.normal.dot(&by_axis(|a| 0.5 * (ranges[a][0] + ranges[a][1])));
        let half = spread.dot(&by_axis(|a| 0.5 * (ranges[a][1] - ranges[a][0])));
        ((self.slab[0] - middle).max(middle - self.slab[1]) - half) / spread.dot(&Point::repeat(1.0))
    }

    #[inline]
    fn walk(&self, meets: impl Fn(&Bounds) -> bool, mut visit: impl FnMut(u32)) {
        let mut at = 0;
        while let Some(node) = self.nodes.get(at) {
            if !meets(&node.bounds) {
                at = node.skip as usize;
                continue;
            }
            at += 1;
            if node.skip as usize == at {
                let end = self
                    .nodes
                    .get(at)
                    .map_or(self.facets.len(), |next| next.start as usize);
                self.facets[node.start as usize..end]
                    .iter()
                    .for_each(|&facet| visit(facet));
            }
        }
    }
}

/// The overlap of a span with two bounds in either order. Plain comparisons are faster than `min` and `max`.
#[inline]
fn narrowed([enter, leave]: [f64; 2], [a, b]: [f64; 2]) -> [f64; 2] {
    let near = if a < b { a } else { b };
    let far = if a > b { a } else { b };
    [
        if near > enter { near } else { enter },
        if far < leave { far } else { leave },
    ]
}

fn box_distance(bounds: &Bounds, ranges: [[f64; 2]; 3]) -> f64 {
    let gap = |a: usize| (f64::from(bounds[a][0]) - ranges[a][1]).max(ranges[a][0] - f64::from(bounds[a][1]));
    gap(0).max(gap(1)).max(gap(2))
}

fn grow(nodes: &mut Vec<Node>, items: &mut [(Bounds, u32)], start: usize) {
    let joined = |a: Bounds, b: Bounds| from_fn(|i| [a[i][0].min(b[i][0]), a[i][1].max(b[i][1])]);
    let own = nodes.len();
    nodes.push(Node {
        bounds: items.iter().map(|item| item.0).fold(items[0].0, joined),
        start: start as u32,
        skip: 0,
    });
    if items.len() > LEAF_FACETS {
        let centre = |item: &(Bounds, u32)| by_axis(|a| f64::from(item.0[a][0] + item.0[a][1]));
        let spread = bounds(items.iter().map(centre)).map(|[low, high]| high - low);
        let axis = crate::geometry::point::dominant_axis(spread.into());
        items.sort_unstable_by(|a, b| centre(a)[axis].total_cmp(&centre(b)[axis]).then(a.1.cmp(&b.1)));
        let (first, second) = items.split_at_mut(items.len() / 2);
        grow(nodes, first, start);
        grow(nodes, second, start + first.len());
    }
    nodes[own].skip = nodes.len() as u32;
}
