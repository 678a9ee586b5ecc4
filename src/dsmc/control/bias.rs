//! The size of a result's systematic error, from the indicator and from the earlier stages.
//!
//! A result X is taken to depend on the indicator E as X = X_exact + κ E. The *sensitivity* κ is first
//! expected to be about the size of the result, as it is for a viscous force. Each earlier stage measures
//! it, with noise. The two are combined by their variances, and the bias is E times the root mean square
//! of κ. So noise is not reported as bias, and a bias that noise hides is not reported as none.

use crate::case::Weighting;
use crate::dsmc::sampling::Estimator;
use crate::dsmc::sampling::moments::is_zero_at_rest;
use crate::dsmc::setup::defaults::PHASE_PER_STEP;
use crate::dsmc::setup::goals::SIGNIFICANT;
use crate::dsmc::setup::{Refinement, Setup, goals};
use crate::dsmc::variance_reduction::Stabiliser;
use crate::results::Estimate;
use std::f64::consts::PI;

/// A stage tells of the sensitivity only if its indicator is so many times the present one.
const LEAST_RATIO: f64 = 1.4;
/// The latest so many stages are used.
const STAGES_USED: usize = 2;
/// The dependence is not truly linear. So a stage's measurement is doubted by this fraction of itself,
/// and by this fraction of the expected sensitivity for each factor e between the two indicators.
const DOUBT: f64 = 0.2;
const DOUBT_PER_FOLD: f64 = 0.12;
/// As the grid convergence index has it (Roache 1994, doi:10.1115/1.2910291).
const SAFETY_FACTOR: f64 = 1.25;
/// What the 13 terms of `fit` leave with any number of particles, as a fraction of the signal.
const FIT_BIAS: f64 = 1e-3;

/// A stage that has ended.
#[derive(Clone, Debug)]
pub struct StageRecord {
    pub steps: u64,
    pub particle_steps: u64,
    pub collisions: u64,
    pub cells: usize,
    pub indicator: f64,
    /// For each named result, in scaled units.
    pub estimates: Vec<Estimate>,
}

impl StageRecord {
    /// A stage that only lets the flow settle measures no indicator.
    pub fn was_thinned(&self) -> bool {
        self.indicator == 0.0
    }
}

/// One result's bias, in scaled units.
#[derive(Clone, Copy, Debug)]
pub struct Bias {
    /// Per unit of the indicator.
    pub sensitivity: f64,
    /// The part that no resolution removes.
    pub of_stabiliser: f64,
}

impl Bias {
    /// `estimate_of` gives any result of the present stage by its index.
    pub fn new(
        setup: &Setup,
        estimator: Estimator,
        index: usize,
        estimate_of: &dyn Fn(usize) -> Estimate,
        indicator: f64,
        earlier: &[StageRecord],
    ) -> Self {
        let present = estimate_of(index);
        let is_part = setup.observables.split(index).0.is_some();
        let expected = match is_part {
            true => expected_of_part(setup, index, estimate_of),
            false => expected_sensitivity(setup, index, present),
        };
        let mut precision = 0.0;
        let mut weighted_sum = 0.0;
        for stage in earlier
            .iter()
            .rev()
            .filter(|stage| stage.indicator > LEAST_RATIO * indicator)
            .take(STAGES_USED)
        {
            // A checkpoint may be older than a result.
            let Some(coarse) = stage.estimates.get(index) else {
                continue;
            };
            let Some(noise) = coarse.error.zip(present.error).map(|(a, b)| libm::hypot(a, b)) else {
                continue;
            };
            let change = stage.indicator - indicator;
            let measured = (coarse.value - present.value) / change;
            let folds = libm::log(stage.indicator / indicator);
            let variance = (noise / change).powi(2)
                + (DOUBT * measured).powi(2)
                + (DOUBT_PER_FOLD * folds * expected).powi(2);
            if variance > 0.0 && variance.is_finite() {
                precision += 1.0 / variance;
                weighted_sum += measured / variance;
            }
        }
        let mut mean_square = expected * expected;
        if precision > 0.0 {
            let measured = weighted_sum / precision;
            // A measurement that stands out from its noise overrules an expectation that is too small.
            let prior = mean_square.max(measured * measured - SIGNIFICANT * SIGNIFICANT / precision);
            let trust = prior / (prior + 1.0 / precision);
            mean_square = (trust * measured).powi(2) + trust / precision;
        }
        let of_stabiliser = match setup.gas.moments.mean_of(estimator) {
            Estimator::Weighted if setup.choices.weighting.value == Weighting::Fit => {
                FIT_BIAS * f64::from(setup.gas.collisions.is_some())
            }
            Estimator::Weighted => stabiliser_bias(setup, 1.0).unwrap_or(0.0),
            _ => 0.0,
        };
        let of_stabiliser = match of_oscillation(setup).filter(|_| is_part) {
            Some((of_method, _)) => libm::hypot(of_stabiliser, of_method),
            None => of_stabiliser,
        };
        let of_stabiliser = of_stabiliser * expected;
        Self {
            sensitivity: SAFETY_FACTOR * mean_square.sqrt(),
            of_stabiliser: if is_part {
                libm::hypot(of_stabiliser, rounding(setup, index))
            } else {
                of_stabiliser
            },
        }
    }

    pub fn at(&self, indicator: f64) -> f64 {
        libm::hypot(self.sensitivity * indicator, self.of_stabiliser)
    }
}

/// The relative error of an oscillation's parts that no stage removes, and what to do about most of it.
pub fn of_oscillation(setup: &Setup) -> Option<(f64, &'static str)> {
    /// A part errs by up to about these fractions of the mean flow's signal, and of its own signal's square.
    const PER_STEADY_SIGNAL: f64 = 0.3;
    const PER_SQUARED_SIGNAL: f64 = 0.5;
    let oscillation = setup.oscillation.as_ref()?;
    let signal = &setup.choices.signal;
    let is_linearised = f64::from(oscillation.period.is_none() || oscillation.sweeps);
    let phase_per_step = match (setup.choices.refinement, setup.flow.time_step) {
        (Refinement::InStages, None) => {
            PHASE_PER_STEP.min(2.0 * oscillation.wavenumber * setup.resolution.c0_dt)
        }
        _ => oscillation.wavenumber * setup.resolution.c0_dt,
    };
    let sources = [
        (
            setup.squeeze_film().map_or(0.0, |film| film.bias),
            "the gas beyond the squeeze film is not waited for, so add a goal on a result of the domain, or ask for less",
        ),
        (
            phase_per_step * phase_per_step / 12.0,
            "it comes from the steps in a period, so lower run.time_step, or ask for less",
        ),
        (
            is_linearised * PER_STEADY_SIGNAL * signal.steady,
            "the oscillation is taken about gas at rest in the [gas] state, so bring the mean flow nearer to that, or ask for less",
        ),
        (
            is_linearised * PER_SQUARED_SIGNAL * signal.oscillating.powi(2),
            "the oscillation is taken to first order, so lower its amplitude, or ask for less",
        ),
    ];
    let (_, fix) = sources.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((
        sources.iter().map(|(error, _)| error * error).sum::<f64>().sqrt(),
        fix,
    ))
}

/// What `f32` leaves open of a sine part, beside the compression of a sealed gas.
fn rounding(setup: &Setup, index: usize) -> f64 {
    let observables = &setup.observables;
    let (part, of_mean) = observables.split(index);
    let compression = setup
        .oscillation
        .iter()
        .flat_map(|own| &own.sealed)
        .map(|gas| gas.compression.abs());
    let area = (of_mean < observables.flows)
        .then(|| goals::typical_area(&setup.flow, &setup.grid, observables, of_mean));
    let unit = area.map_or(1.0, |area| setup.resolution.count_per_flux(area));
    f64::from(part == Some(Estimator::Sin)) * f64::from(f32::EPSILON) * compression.fold(0.0, f64::max) * unit
}

/// An error in the viscosity changes a part by about itself, and turns some of the other part into it, as far
/// as the gas is slow enough to lag.
fn expected_of_part(setup: &Setup, index: usize, estimate_of: &dyn Fn(usize) -> Estimate) -> f64 {
    let observables = &setup.observables;
    let (part, of_mean) = observables.split(index);
    let other = if part == Some(Estimator::Cos) {
        Estimator::Sin
    } else {
        Estimator::Cos
    };
    let length = setup.flow.shortest_extent();
    let crossings = 1.0 + length * setup.scales.inverse_free_path(1.0, 1.0) / (PI * PI);
    let lag = setup
        .oscillation
        .as_ref()
        .map_or(0.0, |own| own.wavenumber * length * crossings)
        .min(1.0);
    let Estimate { value, error } = estimate_of(index);
    libm::hypot(
        value.abs().max(error.unwrap_or(0.0)),
        lag * estimate_of(observables.at(other, of_mean)).value,
    )
}

/// The part of a result that the flow causes: a wall's force is mostly the gas's own pressure in a slow flow.
fn expected_sensitivity(setup: &Setup, index: usize, estimate: Estimate) -> f64 {
    /// A region's state changes by about this fraction of what the transport coefficients do.
    const OF_STATE: f64 = 0.5;
    /// In a stream that is faster than its molecules, friction and heat go as √μ, and pressures hardly depend on μ.
    const IN_FAST_STREAM: f64 = 0.5;
    let observables = &setup.observables;
    // Amplitudes leave the mean flow as it is.
    let signal = setup
        .gas
        .layout
        .amplitudes
        .map_or(setup.choices.signal.size, |_| setup.choices.signal.steady);
    let size = estimate.value.abs().max(estimate.error.unwrap_or(0.0));
    let is_of_wall = index < observables.flows || observables.coefficient_places().contains(&index);
    if setup.flow.fastest_stream() > setup.flow.gas.thermal_speed() && is_of_wall {
        IN_FAST_STREAM * size
    } else if signal >= 1.0 || observables.is_mass_flow(index) {
        size
    } else if index < observables.flows {
        size.min(
            signal
                * setup.resolution.count_per_flux(goals::typical_area(
                    &setup.flow,
                    &setup.grid,
                    observables,
                    index,
                )),
        )
    } else if index == observables.collision_rate() {
        size * OF_STATE * signal
    } else if index < observables.collision_rate()
        && is_zero_at_rest((index - observables.flows) % observables.field_count)
    {
        size
    } else {
        size.min(OF_STATE * signal)
    }
}

/// The stabiliser's bias as a fraction of the signal, by fits to the slab flows of the manual's verification page.
pub fn stabiliser_bias(setup: &Setup, particles_per_cell: f64) -> Option<f64> {
    let gap = setup.flow.shortest_extent() / setup.flow.gas.mean_free_path();
    setup.gas.weights.as_ref()?;
    Some(match setup.gas.stabiliser() {
        None => 0.0,
        Some(Stabiliser::Fit(_)) => 0.005 + 0.08 / particles_per_cell,
        Some(Stabiliser::Kde(kde)) => {
            let factor = if kde.settings.relaxation > 0.0 { 0.03 } else { 0.06 };
            kde.settings.radius.map_or(0.0, |radius| {
                (factor * radius * radius * gap.clamp(1.0, 30.0)).min(1.0)
            })
        }
    })
}
