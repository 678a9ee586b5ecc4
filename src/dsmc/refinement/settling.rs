//! How many steps a stage needs to settle.

use crate::case::Weighting;
use crate::dsmc::setup::diffusion::{Diffusion, Quantity};
use crate::dsmc::setup::time_scales::TimeScales;
use crate::dsmc::setup::{Refinement, Setup};
use crate::dsmc::variance_reduction::{Fit, are_alike};
use crate::geometry::Point;

/// A flow has formed once its molecules have crossed the domain so many times.
const CROSSINGS: f64 = 1.5;
/// Streams renew the gas in so many times its volume over their flow.
const FLUSHES: f64 = 2.0;
/// A mode of heat that is so many times slower than the domain's sides suggest is a slow mode of its own.
const SLOWER_THAN_EXPECTED: f64 = 2.5;

/// A species below this mole fraction is a trace.
const TRACE: f64 = 0.02;

/// The gas and its time step at one place.
pub struct Local {
    pub c0_dt: f64,
    pub inverse_free_path: f64,
}

/// Of a slow mode, so many `decays` must pass before the flow counts as steady.
pub fn time_scales(
    setup: &Setup,
    particles_per_cell: f64,
    decays: f64,
    local_at: &dyn Fn(Point) -> Local,
) -> TimeScales {
    let flow = &setup.flow;
    let choices = &setup.choices;
    let c0 = flow.gas.thermal_speed();
    let of_domain = || TimeScales::of_domain(flow, choices, local_at(Point::zeros()).c0_dt / c0);
    let Some(network) = setup.network.as_ref().filter(|_| !flow.is_transient()) else {
        return of_domain();
    };
    let locals: Vec<Local> = network.nodes.iter().map(|node| local_at(node.point)).collect();
    let capacities: Vec<f64> = network
        .nodes
        .iter()
        .zip(&locals)
        .map(|(node, local)| node.volume / local.c0_dt)
        .collect();
    let inverse_free_paths: Vec<f64> = locals.iter().map(|local| local.inverse_free_path).collect();
    // The heaviest species is the slowest.
    let slowness = setup.scales.heaviest.sqrt();
    let decay_steps =
        |quantity| slowness * Diffusion::new(network, quantity, &inverse_free_paths).decay_time(&capacities);
    let content: f64 = capacities.iter().sum();
    let steps_per_metre = content / network.nodes.iter().map(|node| node.volume).sum::<f64>();
    let varying = flow
        .extents()
        .zip(setup.blocks().halved)
        .filter(|&(_, varies)| varies);
    let crossing = varying.map(|(extent, _)| extent).fold(0.0, f64::max) * slowness * steps_per_metre;
    let inflow = |opening: usize| {
        let opening = &setup.sides.openings[opening];
        opening.reservoir.velocity.dot(&opening.side.normal()).max(0.0)
    };
    let streaming: f64 = network
        .ports
        .iter()
        .map(|port| port.area * inflow(port.opening))
        .sum();
    let flushing = if streaming > 0.0 {
        FLUSHES * content / streaming
    } else {
        f64::INFINITY
    };

    let is_fitted = choices.weighting.value == Weighting::Fit && !flow.gas.collisionless;
    let inertia = if is_fitted {
        Fit::inertia(
            choices.particles_per_cell.value,
            choices.signal.steady,
            particles_per_cell,
        )
    } else {
        1.0
    };
    let is_heated = !flow.is_isothermal()
        || flow.fastest_wall() > 0.0
        || flow.gas.acceleration != [0.0; 3]
        || setup.oscillation.is_some();
    let is_closed = !flow.has_openings();
    let heat = if let Some(film) = setup.squeeze_film() {
        // In the film, the stabiliser's momentum slows the gas's own draining.
        inertia * slowness * film.draining_time(&capacities)
    } else if is_heated || is_closed {
        (inertia * decay_steps(Quantity::Heat)).min(flushing)
    } else {
        0.0
    };
    let mut scales = match choices.refinement {
        Refinement::InStages if is_closed => {
            TimeScales::settling_in((CROSSINGS * crossing).max(2.0 * heat), heat)
        }
        Refinement::InStages => TimeScales::settling_in((CROSSINGS * crossing).min(flushing), 0.0),
        _ => of_domain(),
    };
    // A gas that starts in equilibrium excites no mode.
    if choices.signal.size > 0.0 {
        let is_mixture = setup.gas.species().len() > 1
            && !(setup.squeeze_film().is_some() && are_alike(setup.gas.species()));
        let species = if is_mixture {
            decay_steps(Quantity::Species).min(flushing)
        } else {
            0.0
        };
        // A stage starts from the one before, and then may drift by less than a test can see.
        let is_slow = choices.refinement == Refinement::InStages
            || heat > SLOWER_THAN_EXPECTED * scales.correlation_steps;
        let heat = if is_heated && is_slow { heat } else { 0.0 };
        // A body may hold gas that the streams do not renew.
        let mass = decay_steps(Quantity::Mass).min(if flow.bodies.is_empty() {
            flushing
        } else {
            f64::INFINITY
        });
        let slowest = mass.max(species).max(heat);
        if slowest > crossing && slowest >= scales.correlation_steps {
            scales = scales.with_slow_mode(slowest, decays);
        } else if streaming == 0.0 && !(flow.gas.collisionless || choices.predates_format_3) {
            // It has decayed by the time that the flow has formed, but its noise still lasts that long.
            scales.correlation_steps = scales.correlation_steps.max(mass);
        }
    } else if flow
        .gas
        .state
        .mole_fractions
        .iter()
        .any(|&fraction| fraction > 0.0 && fraction < TRACE)
    {
        // But the few particles of a trace stay for that long, and its errors must know.
        scales = scales.with_slow_mode(decay_steps(Quantity::Species).min(flushing), 0.0);
    }
    setup.period().map_or(scales, |steps| scales.with_period(steps))
}
