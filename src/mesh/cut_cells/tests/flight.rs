//! Particles that bounce around bodies, watched by a test of inside that knows nothing of cells.

use super::*;
use crate::geometry::point::{by_axis, lerp, unit};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use std::array::from_fn;

struct Scene {
    grid: Grid,
    shapes: Vec<(Shape, Placement, Surface)>,
    bodies: CutCells,
    random: ChaCha8Rng,
}

impl Scene {
    fn uniform(&mut self) -> f64 {
        (self.random.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn in_grid(&self, point: Point) -> Point {
        if self.grid.dimensionality == Dimensionality::Axisymmetric {
            Point::new(point.x, libm::hypot(point.y, point.z), 0.5)
        } else {
            point
        }
    }

    fn cell(&self, point: Point) -> [usize; 3] {
        from_fn(|a| ((self.in_grid(point)[a] / self.grid.spacing[a]) as usize).min(self.grid.cells[a] - 1))
    }

    fn in_body_frame(&self, placement: &Placement, point: Point) -> Point {
        let offset = self.in_grid(point) - placement.translate;
        placement.rotation.tr_mul(&offset)
    }

    /// Whether the point is in a body, or within `slack` of one; a negative slack asks for that depth.
    fn is_inside(&self, point: Point, slack: f64) -> bool {
        self.shapes.iter().any(|(shape, placement, surface)| {
            let own = self.in_body_frame(placement, point);
            let at = self.in_grid(point);
            let height = match shape {
                Shape::Box(ranges) => {
                    let beyond = |a: usize| (ranges[a][0] - own[a]).max(own[a] - ranges[a][1]);
                    (0..self.grid.dimensionality.axes())
                        .map(beyond)
                        .fold(f64::MIN, f64::max)
                }
                _ if self.grid.dimensionality != Dimensionality::Space => outline_height(surface, at),
                // The sphere's facets are within 0.1 % of its radius.
                Shape::Sphere { radius, .. } => {
                    let height = own.norm() - radius;
                    if height.abs() < 1e-3 * radius { 0.0 } else { height }
                }
                _ => unreachable!("no other shape is drawn in 3D"),
            };
            (if placement.gas_inside { -height } else { height }) < slack
        })
    }

    /// Plates are boxes with no width along their own x.
    fn passes_plate(&self, from: Point, to: Point) -> bool {
        self.shapes.iter().any(|(shape, placement, _)| {
            let Shape::Box(ranges) = shape else { return false };
            let own = |t: f64| self.in_body_frame(placement, lerp(from, to, t));
            let height = |t: f64| own(t)[0] - ranges[0][0];
            if height(0.0) * height(1.0) >= 0.0 || height(0.0).abs().min(height(1.0).abs()) < 1e-12 {
                return false;
            }
            let halve = |[a, b]: [f64; 2], _| {
                if height(a) * height(0.5 * (a + b)) > 0.0 {
                    [0.5 * (a + b), b]
                } else {
                    [a, 0.5 * (a + b)]
                }
            };
            let crossing = own((0..50).fold([0.0, 1.0], halve)[0]);
            let within = |a: usize| ranges[a][0] + 1e-9 < crossing[a] && crossing[a] < ranges[a][1] - 1e-9;
            (1..self.grid.dimensionality.axes()).all(within)
        })
    }

    /// In the domain, and often exactly on grid planes, faces and corners.
    fn landing(&mut self, aim: Point) -> Point {
        let mut point = match self.random.next_u32() % 4 {
            0 => aim.map(|c| (4.0 * c).round() / 4.0),
            _ => aim.map(|c| f64::from(c as f32)),
        };
        if self.grid.dimensionality == Dimensionality::Axisymmetric {
            let shrink = (4.0 / libm::hypot(point[1], point[2])).min(1.0);
            return Point::new(point.x.clamp(0.0, 4.0), point.y * shrink, point.z * shrink);
        }
        point.iter_mut().for_each(|c| *c = c.clamp(0.0, 4.0));
        by_axis(|a| {
            if a < self.grid.dimensionality.axes() {
                point[a]
            } else {
                0.5
            }
        })
    }

    fn random_vector(&mut self) -> Point {
        by_axis(|_| 2.0 * self.uniform() - 1.0)
    }

    fn is_clear_by_half_space(&self, from: Point, to: Point) -> bool {
        let cell = self.cell(from);
        let space = self.bodies.half_space(cell);
        let local = |point: Point| by_axis(|a| point[a] / self.grid.spacing[a] - cell[a] as f64);
        let mut ends = vec![self.in_grid(from), self.in_grid(to)];
        let mut span = (to - from).abs();
        if self.grid.dimensionality == Dimensionality::Axisymmetric {
            let outward = (to - from).yz().dot(&from.yz()) / ends[0].y.max(1e-300);
            ends.push(Point::new(to.x, ends[0].y + outward, 0.5));
            span = Point::new(span.x, span.yz().norm(), 0.0);
        }
        (0..3).all(|a| span[a] < (space.reach - 1e-3) * self.grid.spacing[a])
            && ends
                .into_iter()
                .all(|end| space.normal.dot(&local(end)) > space.offset + 1e-3)
    }

    fn check_hit(&self, from: Point, to: Point, hit: &Hit) {
        let in_cell = &self.bodies.patches()[self
            .bodies
            .patches_in(crate::mesh::coordinates::cell_at(&self.grid, hit.place))];
        // A hit on the very rim of a facet may fall in a cell where the facet has no area.
        let patch = in_cell
            .iter()
            .find(|patch| (patch.body, patch.direction) == (hit.wall, hit.direction));
        assert!((hit.normal.norm() - 1.0).abs() < 1e-12 && hit.normal.dot(&(to - from)) < 1e-9);
        assert!((hit.point - lerp(from, to, hit.fraction)).norm() < 1e-9);
        let step = self.in_grid(to) - self.in_grid(from);
        let clearance = f64::from(self.bodies.clearance(self.cell(from)));
        let sweep = if self.grid.dimensionality == Dimensionality::Axisymmetric {
            libm::hypot(to[1] - from[1], to[2] - from[2])
        } else {
            step[1]
        };
        assert!((0..3).any(|a| [step[0], sweep, step[2]][a].abs() >= clearance * self.grid.spacing[a]));
        assert!(
            !self.is_clear_by_half_space(from, to),
            "{hit:?} from {from:?} to {to:?}"
        );
        // A path that grazes the surface stops well before it meets it.
        let grazes = unit(to - from).is_none_or(|along| along.dot(&hit.normal) > -1e-3);
        assert!(grazes || self.is_inside(hit.point, 1e-7), "{hit:?} is on no body");
        assert!(
            grazes
                || patch
                    .is_none_or(|patch| (0..3).all(|a| patch.cell[a].abs_diff(self.cell(hit.point)[a]) <= 1)),
            "{hit:?} {patch:?}"
        );
    }

    fn compartment(&self, point: Point) -> Option<usize> {
        let cell = self.cell(point);
        Some(
            self.bodies
                .compartment(cell, self.bodies.region(cell, self.in_grid(point))?),
        )
    }

    fn fly(&mut self, specular: bool) {
        let start = self.random_vector() * 2.0 + Point::repeat(2.0);
        let mut at = self.landing(start);
        if self.is_inside(at, 1e-6) {
            assert!(
                !self.is_inside(at, -1e-6) || self.compartment(at).is_none(),
                "{at:?} is taken for gas"
            );
            return;
        }
        let home = self.compartment(at);
        let mut heading = self.random_vector();
        assert!(home.is_some(), "{at:?} is taken for solid");
        for _ in 0..100 {
            let reach = [0.1, 0.5, 1.0, 8.0][self.random.next_u32() as usize % 4];
            let aim = at + heading * reach;
            let to = self.landing(aim);
            let hit = self.bodies.first_hit(at, to);
            let next = hit.map_or(to, |hit| hit.point);
            for point in [next, lerp(at, next, self.uniform())] {
                assert!(
                    !self.is_inside(point, -1e-12),
                    "inside on the way from {at:?} to {to:?}"
                );
            }
            assert!(
                !self.passes_plate(at, next),
                "through a plate from {at:?} to {to:?}"
            );
            if !self.is_inside(next, 1e-11) {
                assert_eq!(self.compartment(next), home, "from {at:?} to {next:?}");
            }
            if let Some(hit) = hit {
                self.check_hit(at, to, &hit);
                heading = if specular {
                    unit(to - at).unwrap_or(heading)
                } else {
                    self.random_vector()
                };
                heading = heading - hit.normal * (2.0 * heading.dot(&hit.normal).min(0.0));
            } else if (to - aim).norm() > 0.2 {
                heading = self.random_vector();
            }
            at = next;
        }
    }
}

/// The clearances alone would have every one of these paths traced.
#[test]
fn half_spaces_clear_most_paths_that_miss_a_sphere() {
    let grid = Grid::new(Dimensionality::Space, [[0.0, 4.0]; 3], [24; 3]);
    let (centre, radius) = (Point::repeat(2.0), 1.3);
    let mut scene = Scene {
        bodies: bodies(&grid, &[Shape::Sphere { centre, radius }]),
        shapes: Vec::new(),
        random: ChaCha8Rng::seed_from_u64(1),
        grid,
    };
    let [mut misses, mut cleared] = [0.0; 2];
    for _ in 0..4000 {
        let from = centre + scene.random_vector().normalize() * (radius + scene.uniform() / 6.0);
        let to = from + scene.random_vector() * 0.1;
        let is_clear = scene.is_clear_by_half_space(from, to);
        let is_miss = scene.bodies.first_hit(from, to).is_none();
        assert!(is_miss || !is_clear);
        misses += f64::from(is_miss);
        cleared += f64::from(is_clear);
    }
    assert!(cleared > 0.75 * misses, "{cleared} of {misses}");
}

/// The distance to a closed outline, negative within it.
fn outline_height(surface: &Surface, point: Point) -> f64 {
    let mut nearest = f64::MAX;
    let mut sign = 1.0;
    for segment in &surface.facets {
        let [a, b] = [0, 1].map(|end| segment.corners()[end] - point.xy().push(0.0));
        let along = (-a.dot(&(b - a)) / (b - a).dot(&(b - a))).clamp(0.0, 1.0);
        nearest = nearest.min(lerp(a, b, along).norm());
        if (a[1] > 0.0) != (b[1] > 0.0) && lerp(a, b, a[1] / (a[1] - b[1]))[0] > 0.0 {
            sign = -sign;
        }
    }
    sign * nearest
}

/// Lengths are often round, so that faces lie on grid planes and on each other.
fn size(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low..high, 0..3).prop_map(|(value, kind)| {
        if kind == 0 {
            value
        } else {
            (2.0 * value).ceil() / 2.0
        }
    })
}

fn body(dimensionality: Dimensionality) -> impl Strategy<Value = (Shape, Placement)> {
    let angle = || prop_oneof![3 => Just(0.0), 1 => (0..8).prop_map(|i| f64::from(i) * std::f64::consts::FRAC_PI_4), 2 => 0.0..6.3];
    let sizes = [(); 3].map(|()| size(0.2, 1.5));
    let centre = [(); 3].map(|()| size(-0.4, 3.5));
    (0..7, sizes, centre, angle(), angle()).prop_map(move |(kind, [a, b, c], centre, about_x, about_z)| {
        let slab = |x: [f64; 2]| Shape::Box([x, [-b, b], [-c, c]]);
        let shape = match (kind, dimensionality) {
            (0, _) => slab([0.0, 0.0]),
            (1, _) => slab([0.0, 1e-6 * a]),
            (2, _) => Shape::Box([[0.0, 0.0], ENDLESS, ENDLESS]),
            (3, Dimensionality::Space) => Shape::Sphere {
                centre: Point::zeros(),
                radius: a,
            },
            (3, Dimensionality::Plane | Dimensionality::Axisymmetric) => Shape::Circle {
                centre: [0.0; 2],
                radius: a,
            },
            (4, Dimensionality::Plane | Dimensionality::Axisymmetric) => {
                Shape::Polygon(vec![[0.0, 0.0], [a, -b], [-c, 0.0], [a, b]])
            }
            _ => slab([-a, a]),
        };
        let axes = dimensionality.axes();
        let [about_x, about_z] =
            [(about_x, 3), (about_z, 2)].map(|(angle, least)| if axes >= least { angle } else { 0.0 });
        (
            shape,
            turned(
                about_x,
                about_z,
                by_axis(|a| if a < axes { centre[a] } else { 0.0 }),
            ),
        )
    })
}

fn scenes() -> impl Strategy<Value = (Dimensionality, Vec<(Shape, Placement)>)> {
    let frames = [
        Dimensionality::Line,
        Dimensionality::Plane,
        Dimensionality::Axisymmetric,
        Dimensionality::Space,
        Dimensionality::Space,
    ];
    prop::sample::select(frames.to_vec()).prop_flat_map(|dimensionality| {
        (
            Just(dimensionality),
            prop::collection::vec(body(dimensionality), 1..4),
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        max_global_rejects: u32::MAX,
        ..Default::default()
    })]

    #[test]
    fn no_particle_enters_a_body((dimensionality, mut shapes) in scenes(), hollow in 0..4, seed: u64) {
        let grid = room(dimensionality);
        let is_plate = matches!(shapes[0].0, Shape::Box([[low, high], ..]) if high - low < 0.1);
        shapes[0].1.gas_inside = hollow == 0 && !is_plate;
        let built = |(shape, placement): (Shape, Placement)| {
            let surface = surface(&grid, &shape, &placement).ok()?;
            Some((shape, placement, surface))
        };
        let shapes: Vec<_> = shapes.into_iter().filter_map(built).collect();
        let bodies = CutCells::new(&grid, &shapes.iter().map(|shape| &shape.2).collect::<Vec<_>>());
        // A body that the others bury is refused, and makes no scene.
        prop_assume!(bodies.is_ok());
        let bodies = bodies.unwrap();
        let mut scene = Scene { grid, shapes, bodies, random: ChaCha8Rng::seed_from_u64(seed) };
        (0..30).for_each(|particle| scene.fly(particle % 2 == 0));
    }
}
