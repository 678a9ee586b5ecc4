//! Where the noise of a goal on a body in a supersonic stream is made.

use crate::dsmc::setup::Setup;
use crate::geometry::point::{bounds, by_axis};
use crate::geometry::{Aabb, Point, aabb};
use crate::math::vector::Vector;

/// From this Mach number on, what happens beside and behind a surface hardly reaches it.
const SUPERSONIC: f64 = 1.5;
/// However small a surface is, molecules reach it from so many mean free paths of the stream around it.
const LEAST_REACH: f64 = 3.0;
/// Sound carries some noise from anywhere in the shock layer.
const LEAST_INFLUENCE: f64 = 0.1;

/// The gas that flows onto the goals' surfaces.
pub struct Influence {
    /// A unit vector.
    downstream: Vector,
    /// Round each surface, in grid coordinates, with the distance within which the gas beside it counts.
    surfaces: Vec<(Aabb, f64)>,
    axes: usize,
}

impl Influence {
    /// `None` unless every goal is on a body or on a named piece of one, in a supersonic stream.
    pub fn of_goals(setup: &Setup) -> Option<Self> {
        let (flow, grid) = (&setup.flow, &setup.grid);
        let stream = Vector::from(flow.gas.state.velocity);
        if stream.norm() < SUPERSONIC * flow.gas.sound_speed() || setup.choices.predates_format_3 {
            return None;
        }
        let surface = |name: &str| {
            let wall = flow
                .walls()
                .position(|(own, _)| name.split('.').next() == Some(own))?;
            let of_bodies = flow.bodies.iter().enumerate().flat_map(|(number, body)| {
                (body.surface.facets.iter())
                    .filter(move |facet| number == wall || facet.wall == Some(wall as u16))
            });
            let corners = of_bodies.flat_map(|facet| [0, 1].map(|end| by_axis(|a| facet.bounds()[a][end])));
            let within = aabb::overlap(&grid.bounds(), &grid.relative(&bounds(corners)));
            let extents = within[..grid.axes()].iter().map(|[low, high]| high - low);
            let size = extents.fold(f64::NEG_INFINITY, f64::max);
            (size >= 0.0).then(|| (within, size.max(LEAST_REACH * flow.gas.mean_free_path())))
        };
        let surfaces: Option<Vec<_>> = (setup.control.targets.iter())
            .map(|target| target.result().and(surface(&target.observable.name)))
            .collect();
        Some(Self {
            downstream: stream.normalize(),
            surfaces: surfaces.filter(|surfaces| !surfaces.is_empty())?,
            axes: grid.axes(),
        })
    }

    /// How strongly a disturbance in a box reaches the goals: 1 at their surfaces and upstream of them.
    pub fn of_box(&self, ranges: &Aabb) -> f64 {
        let of_surface = |(surface, reach): &(Aabb, f64)| {
            let ahead = Point::from(aabb::centre(surface)) - Point::from(aabb::centre(ranges));
            let carried = self.downstream * ahead.dot(&self.downstream).max(0.0);
            let gap = |a: usize| {
                let [low, high] = ranges[a].map(|end| end + carried[a]);
                (surface[a][0] - high).max(low - surface[a][1]).max(0.0) / reach
            };
            1.0 / (1.0 + (0..self.axes).map(|a| gap(a).powi(2)).sum::<f64>())
        };
        self.surfaces
            .iter()
            .map(of_surface)
            .fold(LEAST_INFLUENCE, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{self, Problem};

    fn influence(mach: f64, goal: &str) -> Option<Influence> {
        let text = format!(
            "[gas]\nspecies = 'Ar'\nnumber_density = 1e21\ntemperature = 300\nvelocity = ['{mach} mach', 0, 0]\n\
             [domain]\nx = [-1, 2]\ny = [0, 1]\n[boundary]\nx_min.kind = 'stream'\nx_max.kind = 'vacuum'\n\
             y_min.kind = 'symmetry'\ny_max.kind = 'stream'\n[body.rod]\ncircle.radius = 0.3\n\
             [surface.nose]\nof = 'rod'\nx = [-1, -0.29]\n[stop]\naccuracy = {{ '{goal}' = '2 %' }}"
        );
        let case = case::parse(&text, "case.toml".as_ref(), &[]).unwrap();
        let Problem::Dsmc(flow) = &case.problem else {
            panic!("not a DSMC case")
        };
        Influence::of_goals(&Setup::new(&case, flow, false).unwrap())
    }

    #[test]
    fn a_nose_feels_the_gas_upstream_and_not_that_beside_or_behind() {
        let nose = influence(5.0, "nose.heat_flux").unwrap();
        let at = |x: f64, y: f64| nose.of_box(&[[x + 1.0, x + 1.05], [y, y + 0.05], [0.0, 1.0]]);
        assert_eq!(
            [at(-0.9, 0.0), at(-0.9, 0.6), at(0.5, 0.0)],
            [1.0, LEAST_INFLUENCE, LEAST_INFLUENCE]
        );
        assert!(influence(0.5, "nose.heat_flux").is_none() && influence(5.0, "x_max.mass_flow").is_none());
    }
}
