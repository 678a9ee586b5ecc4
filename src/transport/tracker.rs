//! Follows one particle from boundary to boundary.

use super::meridional::{to_cartesian, to_meridional};
use crate::boundary::scattering::specular;
use crate::boundary::{BoundaryFace, BoundaryKind, Side, Sides};
use crate::geometry::{Aabb, Point, aabb};
use crate::math::vector::{self, Vector};
use crate::mesh::coordinates::cell_at;
use crate::mesh::{CutCells, Grid, Hit};

/// A particle that is still bouncing after this many legs is wedged, and stays where it started.
const MAX_LEGS: usize = 100_000;
/// How far within a side, in cells, a point is taken to tell whether there is gas at the side.
const JUST_WITHIN: f64 = 1e-7;

pub trait Particle {
    /// In units of c0.
    fn velocity(&mut self) -> &mut Vector;
}

/// Where a particle meets a wall.
pub struct WallHit {
    /// Its number among all walls.
    pub wall: usize,
    pub point: Point,
    /// A unit vector into the gas.
    pub normal: Vector,
    /// How far the wall was moved to wrap its body across periodic sides.
    pub shift: Vector,
    /// The face that is hit belongs to the cell that holds this point.
    pub place: Point,
    /// On a body, the main direction of that face's normal; 0 on a side.
    pub direction: usize,
}

impl WallHit {
    /// `point` and `normal` are the hit's, in the grid's coordinates.
    #[inline]
    pub(super) fn on_body(hit: &Hit, point: Point, normal: Vector) -> Self {
        Self {
            wall: hit.wall,
            point,
            normal,
            shift: hit.shift,
            place: hit.place,
            direction: hit.direction,
        }
    }

    #[inline]
    pub fn on_side(wall: usize, side: Side, point: Point) -> Self {
        Self {
            wall,
            point,
            normal: side.normal(),
            shift: Vector::zeros(),
            place: point,
            direction: 0,
        }
    }
}

/// A box in which one time step holds, where a steady flow has several.
#[derive(Clone, Copy, Debug)]
pub struct StepRegion {
    pub bounds: Aabb,
    /// Its time step, over that in which the flight's time is given.
    pub dt_ratio: f64,
}

/// What a solver does where a particle's flight is interrupted, or ends.
pub trait Handler {
    type Particle: Particle;
    /// A point as the solver stores it, which may round it.
    type Location;

    fn locate(&self, point: Point) -> Self::Location;

    fn point_at(&self, location: &Self::Location) -> Point;

    /// The region that a particle at `point` is about to move in; `None` where all have one time step.
    #[inline(always)]
    fn step_region(&self, _point: Point, _velocity: Vector) -> Option<StepRegion> {
        None
    }

    /// The particle has flown a straight leg. Around an axis the ends are Cartesian.
    #[inline(always)]
    fn pass(&mut self, _from: Point, _to: Point, _particle: &Self::Particle) {}

    /// Sends the particle back into the gas, or returns false if it stays on the wall.
    fn hit_wall(&mut self, hit: &WallHit, particle: &mut Self::Particle) -> bool;

    fn leave_through(&mut self, opening: usize, particle: &Self::Particle);
}

/// What ends a straight path.
pub struct Obstacle {
    pub distance: f64,
    /// A unit vector into the gas.
    pub normal: Vector,
    /// `None` for a body.
    pub side: Option<BoundaryKind>,
}

/// All that a particle can meet.
#[derive(Clone, Copy)]
pub struct Tracker<'a> {
    pub grid: &'a Grid,
    pub sides: &'a Sides,
    pub cut_cells: &'a CutCells,
}

impl Tracker<'_> {
    /// Moves a particle from `start` for the time in which c0 covers `c0_dt` metres. Returns `None`
    /// if it leaves the domain.
    ///
    /// Where the particle enters a region with another time step, the rest of its flight is scaled by the
    /// ratio of the steps (Kannenberg and Boyd 2000, doi:10.1006/jcph.1999.6397).
    ///
    /// The straight path is known to be clear of bodies for `clear_c0_dt`.
    pub fn track<H: Handler>(
        &self,
        handler: &mut H,
        particle: &mut H::Particle,
        start: Point,
        mut c0_dt: f64,
        mut clear_c0_dt: f64,
    ) -> Option<H::Location> {
        let grid = self.grid;
        let moves_along = self.moves_along();
        let whole_domain = StepRegion {
            bounds: grid.bounds(),
            dt_ratio: 1.0,
        };
        let mut point = start;
        for _ in 0..MAX_LEGS {
            let velocity = *particle.velocity();
            let StepRegion { bounds, dt_ratio } =
                handler.step_region(point, velocity).unwrap_or(whole_domain);
            let (leg, side) = self.next_side(&bounds, point, velocity, c0_dt * dt_ratio);
            clear_c0_dt -= leg;
            let near_bodies = clear_c0_dt < 0.0 && self.cut_cells.has_bodies();
            let from = to_cartesian(grid, point);
            let straight_end = from + velocity.component_mul(&moves_along) * leg;
            let (mut end, rotation) = to_meridional(grid, straight_end);
            let mut location = None;
            if let Some(side) = side {
                end[side.axis] = side.end_of(&bounds);
            } else if near_bodies {
                // The leg goes to where the particle will be stored, so rounding never puts it in a body.
                end = handler.point_at(location.insert(handler.locate(end)));
            } else {
                *particle.velocity() = rotation.apply(velocity);
                handler.pass(from, straight_end, particle);
                return Some(handler.locate(end));
            }
            let to = rotation.inverse().apply(to_cartesian(grid, end));
            if near_bodies && let Some(hit) = self.cut_cells.first_hit(from, to) {
                let rotation;
                (point, rotation) = to_meridional(grid, hit.point);
                c0_dt -= hit.fraction * leg / dt_ratio;
                *particle.velocity() = rotation.apply(velocity);
                if velocity.dot(&hit.normal) >= 0.0 {
                    // Only the rounding of its end has bent this leg into the wall.
                    break;
                }
                handler.pass(from, hit.point, particle);
                let hit = WallHit::on_body(&hit, point, rotation.apply(hit.normal));
                if !handler.hit_wall(&hit, particle) {
                    return None;
                }
                continue;
            }
            handler.pass(from, to, particle);
            point = end;
            *particle.velocity() = rotation.apply(velocity);
            c0_dt -= leg / dt_ratio;
            let Some(side) = side else { return location };
            if side.end_of(&bounds) == side.end_of(&whole_domain.bounds) {
                point = self.meet_side(handler, particle, point, side)?;
                clear_c0_dt = f64::NEG_INFINITY;
            }
        }
        Some(handler.locate(start))
    }

    /// 1 on the axes along which a leg goes, 0 on the others.
    #[inline(always)]
    pub(super) fn moves_along(&self) -> Vector {
        let axes = if self.grid.is_axisymmetric() {
            3
        } else {
            self.grid.axes()
        };
        Vector::new(1.0, f64::from(axes > 1), f64::from(axes > 2))
    }

    /// The first side of `bounds` that is reached within `c0_dt`, and how much of that it takes; else all of it.
    #[inline(always)]
    pub(super) fn next_side(
        &self,
        bounds: &Aabb,
        point: Point,
        velocity: Vector,
        c0_dt: f64,
    ) -> (f64, Option<Side>) {
        let grid = self.grid;
        let mut first = (c0_dt, None);
        let mut consider = |leg: f64, side: Side| {
            if leg < first.0 {
                first = (leg.max(0.0), Some(side));
            }
        };
        let flat_axes = if grid.is_axisymmetric() { 1 } else { grid.axes() };
        for axis in (0..flat_axes).filter(|&axis| velocity[axis] != 0.0) {
            let side = Side {
                axis,
                high: velocity[axis] > 0.0,
            };
            consider((side.end_of(bounds) - point[axis]) / velocity[axis], side);
        }
        let speed_squared = velocity.y * velocity.y + velocity.z * velocity.z;
        if grid.is_axisymmetric() && speed_squared > 0.0 {
            // The path reaches the radius R where |r + c t|² = R², a quadratic in t.
            let inner_radius = grid.origin[1];
            let radius = inner_radius + point.y;
            let outward = radius * velocity.y;
            let discriminant =
                |at: f64| outward * outward + speed_squared * (at - point.y) * (inner_radius + at + radius);
            let [inner, outer] = bounds[1];
            let to_outer = (discriminant(outer).max(0.0).sqrt() - outward) / speed_squared;
            consider(to_outer, Side { axis: 1, high: true });
            if inner_radius + inner > 0.0 && outward < 0.0 && discriminant(inner) > 0.0 {
                consider(
                    (-outward - discriminant(inner).sqrt()) / speed_squared,
                    Side { axis: 1, high: false },
                );
            }
        }
        first
    }

    /// Returns the point from which the particle goes on, if it stays in the domain.
    fn meet_side<H: Handler>(
        &self,
        handler: &mut H,
        particle: &mut H::Particle,
        point: Point,
        side: Side,
    ) -> Option<Point> {
        match self.sides.kind_at(side, point) {
            BoundaryKind::Wall(wall) => handler
                .hit_wall(&WallHit::on_side(wall, side, point), particle)
                .then_some(point),
            BoundaryKind::Opening(opening) => {
                handler.leave_through(opening, particle);
                None
            }
            kind => Some(self.pass_side(kind, side, point, particle.velocity())),
        }
    }

    /// The point from which a particle goes on at a periodic side, or at a plane of symmetry.
    #[inline]
    pub(super) fn pass_side(
        &self,
        kind: BoundaryKind,
        side: Side,
        point: Point,
        velocity: &mut Vector,
    ) -> Point {
        let mut image = point;
        image[side.axis] = side.opposite().coordinate(self.grid);
        // A body that covers the opposite side but not this one has no face here to hit, so it mirrors too.
        if kind == BoundaryKind::Periodic && self.has_gas_at(side.opposite(), image) {
            return image;
        }
        *velocity = specular(*velocity, side.normal());
        point
    }

    /// How far a straight path along the unit vector `towards` goes before it meets a body or a side, if
    /// that is within `reach`, and the normal of what it meets. Around an axis the path may pass through it.
    pub fn next_obstacle(&self, point: Point, towards: Vector, reach: f64) -> Option<Obstacle> {
        let (leg, side) = self.next_side(&self.grid.bounds(), point, towards, reach);
        let from = to_cartesian(self.grid, point);
        if let Some(hit) = self.cut_cells.first_hit(from, from + towards * leg) {
            return Some(Obstacle {
                distance: hit.fraction * leg,
                normal: hit.normal,
                side: None,
            });
        }
        let (end, rotation) = to_meridional(self.grid, from + towards * leg);
        side.map(|side| Obstacle {
            distance: leg,
            normal: rotation.inverse().apply(side.normal()),
            side: Some(self.sides.kind_at(side, end)),
        })
    }

    /// The shortest of the chords through a point along the axes. A plane of symmetry doubles a chord, and a
    /// periodic axis counts only where no other is left.
    pub fn shortest_chord(&self, point: Point) -> f64 {
        let grid = self.grid;
        let longest = (0..grid.axes()).map(|axis| grid.extent(axis)).fold(0.0, f64::max);
        let chord = |axis: usize| {
            let mut length = 0.0;
            let mut factor = 1.0;
            for sign in [-1.0, 1.0] {
                let Some(obstacle) = self.next_obstacle(point, vector::along(axis, sign), 2.0 * longest)
                else {
                    continue;
                };
                length += obstacle.distance;
                factor *= match obstacle.side {
                    Some(BoundaryKind::Periodic) => f64::INFINITY,
                    Some(BoundaryKind::Symmetry) => 2.0,
                    _ => 1.0,
                };
            }
            length * factor
        };
        (0..grid.axes()).map(chord).fold(longest, f64::min)
    }

    pub fn is_gas(&self, point: Point) -> bool {
        !self.cut_cells.has_bodies() || self.cut_cells.region(cell_at(self.grid, point), point).is_some()
    }

    pub fn is_gas_in_domain(&self, point: Point) -> bool {
        aabb::contains(&self.grid.bounds(), point.as_slice()) && self.is_gas(point)
    }

    /// Whether a point of a face's rectangle is on the face itself, with gas before it.
    pub fn is_open_at(&self, face: &BoundaryFace, point: Point) -> bool {
        face.open_fraction >= 1.0
            || (self.has_gas_at(face.side, point) && self.sides.kind_at(face.side, point) == face.kind)
    }

    /// Whether there is gas just within a point of a side.
    pub fn has_gas_at(&self, side: Side, mut point: Point) -> bool {
        point[side.axis] += side.inward() * JUST_WITHIN * self.grid.spacing[side.axis];
        self.is_gas(point)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{self, Problem};

    impl Particle for Vector {
        fn velocity(&mut self) -> &mut Vector {
            self
        }
    }

    /// Reflects specularly, and lists the walls and openings that it meets.
    #[derive(Default)]
    struct Mirrors {
        walls: Vec<usize>,
        openings: Vec<usize>,
    }

    impl Handler for Mirrors {
        type Particle = Vector;
        type Location = Point;

        fn locate(&self, point: Point) -> Point {
            point
        }

        fn point_at(&self, location: &Point) -> Point {
            *location
        }

        fn hit_wall(&mut self, hit: &WallHit, velocity: &mut Vector) -> bool {
            *velocity = specular(*velocity, hit.normal);
            self.walls.push(hit.wall);
            true
        }

        fn leave_through(&mut self, opening: usize, _: &Vector) {
            self.openings.push(opening);
        }
    }

    /// Where a particle ends, its velocity there, and what it has met.
    fn track(
        tables: &str,
        start: [f64; 2],
        velocity: [f64; 3],
        c0_dt: f64,
    ) -> (Option<Point>, Vector, Mirrors) {
        let text = format!("[gas]\nspecies = 'Ar'\npressure = 1\ntemperature = 300\n{tables}");
        let Problem::Dsmc(flow) = case::parse(&text, "case.toml".as_ref(), &[]).unwrap().problem else {
            panic!("not a gas flow")
        };
        let grid = Grid::new(flow.domain.dimensionality, flow.domain.ranges, [4, 4, 1]);
        let surfaces: Vec<_> = flow.bodies.iter().map(|body| &body.surface).collect();
        let cut_cells = CutCells::new(&grid, &surfaces).unwrap();
        let tracker = Tracker {
            grid: &grid,
            sides: &Sides::new(&flow, &grid),
            cut_cells: &cut_cells,
        };
        let mut mirrors = Mirrors::default();
        let mut velocity = Vector::from(velocity);
        let end = tracker.track(
            &mut mirrors,
            &mut velocity,
            Point::new(start[0], start[1], 0.5),
            c0_dt,
            f64::NEG_INFINITY,
        );
        (end, velocity, mirrors)
    }

    const CHANNEL: &str = "[domain]\nx = [0, 1]\ny = [0, 1]\n[boundary]\nx_min.kind = 'periodic'\n\
                           x_max.kind = 'periodic'\ny_min.kind = 'wall'\ny_max.kind = 'vacuum'\n";

    #[test]
    fn a_path_wraps_round_bounces_and_leaves() {
        let (end, velocity, met) = track(CHANNEL, [0.9, 0.2], [1.0, -1.0, 5.0], 0.5);
        assert!((end.unwrap() - Point::new(0.4, 0.3, 0.5)).norm() < 1e-12);
        assert_eq!((velocity, met.walls), (Vector::new(1.0, 1.0, 5.0), vec![0]));
        let (end, _, met) = track(CHANNEL, [0.9, 0.2], [1.0, -1.0, 5.0], 1.3);
        assert_eq!((end, met.openings), (None, vec![0]));
    }

    #[test]
    fn a_path_bounces_between_a_body_and_a_side() {
        let with_lid = format!("{CHANNEL}[body.lid]\nbox = {{ y = [0.6, 0.7] }}");
        let (end, _, met) = track(&with_lid, [0.5, 0.1], [0.0, 1.0, 0.0], 2.0);
        assert!((end.unwrap().y - 0.3).abs() < 1e-8);
        assert_eq!(met.walls, [0, 1, 0]);
    }

    #[test]
    fn a_chord_in_a_tube_keeps_its_speed_and_angular_momentum() {
        let tube = "[domain]\nx = [0, 1]\nr = [0, 1]\n[boundary]\nx_min.kind = 'symmetry'\n\
                    x_max.kind = 'symmetry'\nr_max.kind = 'wall'";
        let (end, velocity, met) = track(tube, [0.5, 0.6], [0.3, 0.0, 1.0], 4.8);
        // Each chord is 1.6 long, so the path ends where it is again nearest to the axis.
        assert!((end.unwrap().y - 0.6).abs() < 1e-9 && met.walls.len() == 3);
        assert!((velocity - Vector::new(-0.3, 0.0, 1.0)).norm() < 1e-9);
    }
}
