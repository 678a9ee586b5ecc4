//! The boundary conditions on the sides of the domain.

use crate::case::{Boundary, BoundarySegment, GasFlow, Reservoir};
use crate::gas::Maxwellian;
use crate::geometry::surface::Ball;
use crate::geometry::{Aabb, Point, aabb};
use crate::math::vector::{self, Vector};
use crate::mesh::Grid;

/// One of the two sides of the domain across an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Side {
    pub axis: usize,
    pub high: bool,
}

impl Side {
    /// The sides of a domain with so many axes.
    pub fn all(axes: usize) -> impl Iterator<Item = Self> {
        (0..axes).flat_map(|axis| [false, true].map(|high| Self { axis, high }))
    }

    /// Its part within `ranges` of the case's coordinates, in grid coordinates.
    pub fn part_within(self, grid: &Grid, ranges: &Aabb) -> Aabb {
        let mut bounds = aabb::overlap(&grid.bounds(), &grid.relative(ranges));
        bounds[self.axis] = [self.coordinate(grid); 2];
        bounds
    }

    pub fn opposite(self) -> Self {
        Self {
            high: !self.high,
            ..self
        }
    }

    /// The direction along the axis that leads into the gas.
    #[inline]
    pub fn inward(self) -> f64 {
        if self.high { -1.0 } else { 1.0 }
    }

    /// The unit vector into the gas.
    #[inline]
    pub fn normal(self) -> Vector {
        vector::along(self.axis, self.inward())
    }

    /// Where the same side of a box lies on its axis.
    #[inline]
    pub fn end_of(self, bounds: &Aabb) -> f64 {
        bounds[self.axis][usize::from(self.high)]
    }

    /// Where it lies on its axis.
    #[inline]
    pub fn coordinate(self, grid: &Grid) -> f64 {
        if self.high { grid.extent(self.axis) } else { 0.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BoundaryKind {
    /// Its number among all walls.
    Wall(usize),
    Symmetry,
    Periodic,
    /// Its number among the openings.
    Opening(usize),
}

pub struct Opening {
    pub name: String,
    /// What lies beyond; a vacuum has no density.
    pub reservoir: Maxwellian,
    /// What the case says of it; `None` for a vacuum.
    pub stated: Option<Reservoir>,
    /// A pressure boundary takes its velocity from the gas next to it.
    pub is_pressure: bool,
    pub side: Side,
    /// In grid coordinates, within the domain and without extent across the side.
    pub bounds: Aabb,
}

pub(super) struct Segment {
    /// Without limits across the side.
    pub bounds: Aabb,
    /// The circle that limits it further.
    pub disc: Option<Ball>,
    pub kind: BoundaryKind,
}

pub struct Sides {
    /// For each axis, those of the low and of the high side. Where they overlap the later one holds.
    segments: [[Vec<Segment>; 2]; 3],
    pub openings: Vec<Opening>,
    /// Whether each segment's open area is measured on its own in a cell that a body cuts. Otherwise all have
    /// the open fraction of the cell's face, which serves where no flow depends on an area.
    pub has_exact_areas: bool,
}

impl Sides {
    pub fn new(flow: &GasFlow, grid: &Grid) -> Self {
        let mut wall_count = flow.bodies.len() + flow.pieces.len();
        let mut openings = Vec::new();
        let mut kind_of = |segment: &BoundarySegment, side: Side| {
            let stated = match &segment.boundary {
                Boundary::Symmetry => return BoundaryKind::Symmetry,
                Boundary::Periodic => return BoundaryKind::Periodic,
                Boundary::Wall(_) => {
                    wall_count += 1;
                    return BoundaryKind::Wall(wall_count - 1);
                }
                Boundary::Stream(state) | Boundary::Pressure(state) => Some(state),
                Boundary::Vacuum => None,
            };
            openings.push(Opening {
                name: segment.name.clone(),
                reservoir: stated.map_or(Maxwellian::vacuum(flow.gas.species.len()), |state| {
                    Maxwellian::new(state, &flow.gas)
                }),
                stated: stated.cloned(),
                is_pressure: matches!(segment.boundary, Boundary::Pressure(_)),
                side,
                bounds: side.part_within(grid, &segment.ranges),
            });
            BoundaryKind::Opening(openings.len() - 1)
        };
        let mut segments: [[Vec<Segment>; 2]; 3] = Default::default();
        for Side { axis, high } in Side::all(3) {
            for stated in &flow.sides[axis][usize::from(high)] {
                let mut bounds = grid.relative(&stated.ranges);
                bounds[axis] = [f64::NEG_INFINITY, f64::INFINITY];
                segments[axis][usize::from(high)].push(Segment {
                    bounds,
                    disc: stated.disc.map(|disc| Ball {
                        centre: disc.centre - Vector::from(grid.origin),
                        ..disc
                    }),
                    kind: kind_of(stated, Side { axis, high }),
                });
            }
        }
        Self {
            segments,
            openings,
            has_exact_areas: flow.has_permeable_walls() || !flow.surface_names.is_empty(),
        }
    }

    #[inline]
    pub(super) fn segments(&self, side: Side) -> &[Segment] {
        &self.segments[side.axis][usize::from(side.high)]
    }

    /// `None` unless the whole side is of one kind.
    pub fn only_kind(&self, side: Side) -> Option<BoundaryKind> {
        match self.segments(side) {
            [only] => Some(only.kind),
            _ => None,
        }
    }

    /// A side with no segments is the axis, or one that rounding alone lets a particle reach.
    #[inline]
    pub fn kind_at(&self, side: Side, point: Point) -> BoundaryKind {
        let distance = |segment: &Segment| {
            let beyond = segment
                .bounds
                .iter()
                .zip(&point)
                .map(|(&[low, high], x)| (low - x).max(x - high));
            let beyond_disc = segment.disc.map_or(0.0, |disc| {
                vector::tangential(point - disc.centre, side.normal()).norm() - disc.radius
            });
            beyond.fold(beyond_disc.max(0.0), f64::max)
        };
        match self.segments(side) {
            [only] => only.kind,
            several => (several.iter().rev())
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .map_or(BoundaryKind::Symmetry, |segment| segment.kind),
        }
    }
}
