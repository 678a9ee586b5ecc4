//! Whether a steady run has met its goals, and if not, how far it has to go. Nothing here changes
//! the run, so it can be resumed with other goals.

use super::events::batches_with_events;
use super::stages::{Review, StageState};
use super::steady_state::{SteadyState, sampled_cells};
use crate::case::Sampling;
use crate::dsmc::averaging::tile_averages::NEVER;
use crate::dsmc::sampling::Estimator;
use crate::dsmc::setup::Setup;
use crate::dsmc::setup::goals::{SIGNIFICANT, Subject, Target};
use crate::parallel::quantile;
use crate::solver::StopReason;
use std::ops::Range;

/// A relative goal on a result that cannot be told from zero is given up once it would need more
/// steps than this at the very least.
const HOPELESS_STEPS: f64 = 5e7;
/// But not before the run has taken so many times the least time to a steady state.
const HOPELESS_AFTER: u64 = 20;
/// No precision counts as met on fewer batches.
const FEWEST_BATCHES: usize = 16;
/// A sample shorter than this many decay times of the slowest mode has so few independent parts
/// that its error is often too small by luck. It must beat its goal by the factor that it is short.
const TRUSTED_DECAYS: f64 = 32.0;
/// And one that is shorter than so many meets no goal: it cannot show the noise of that mode at all.
const FEWEST_DECAYS: f64 = 6.0;
/// Nor does any count as met unless particles have contributed to it in so many batches.
const FEWEST_WITH_EVENTS: usize = 12;
/// A bias that leaves less than this of a goal's square to the noise is taken to leave none.
const LEAST_ROOM: f64 = 0.0625;
/// An error that is more than so many times its goal gives no forecast.
const FORESEEABLE: f64 = 1e3;

/// The goal that is farthest from being met.
#[derive(Clone, Default)]
pub struct LimitingGoal {
    /// `None` while it cannot be told.
    pub last_step: Option<u64>,
    pub state: String,
    is_met: bool,
    /// Why the goal never will be met.
    hopeless: Option<String>,
}

/// The step at which `stop.steps` or `stop.time` ends the run, in a stage whose steps of `dt` begin at
/// `first_step`, when the time `elapsed`.
pub fn limit(setup: &Setup, first_step: u64, elapsed: f64, dt: f64) -> Option<u64> {
    let stop = &setup.control.stop;
    let of_time = stop.time.map(|time| {
        first_step.saturating_add(
            setup
                .resolution
                .step_at((time - elapsed) * (setup.resolution.dt / dt)),
        )
    });
    [stop.steps, of_time].into_iter().flatten().min()
}

/// The relative uncertainty of an error with so many degrees of `freedom`.
fn uncertainty_of_error(freedom: f64) -> f64 {
    (0.5 / freedom).sqrt()
}

/// The fraction of its own uncertainty by which a goal's error is too low where a run ends, as measured in short
/// runs. In a stratified stream the error tends to be high to begin with.
fn too_low(setup: &Setup) -> f64 {
    if setup.has_quiet_stream() { 0.5 } else { 0.6 }
}

/// The factor on the reported error of a result. A run ends when a goal's error is low, and so more often
/// when that is too low by luck.
pub fn stopping_allowance(setup: &Setup, index: usize, freedom: f64) -> f64 {
    let is_goal = setup
        .control
        .targets
        .iter()
        .any(|target| target.result() == Some(index));
    if is_goal && !setup.choices.is_from_format_1 {
        1.0 + too_low(setup) * uncertainty_of_error(freedom)
    } else {
        1.0
    }
}

impl StageState<'_> {
    pub fn limit(&self) -> Option<u64> {
        let model = self.all.model;
        limit(
            &model.setup,
            self.averages.run.first_step,
            self.stages.elapsed,
            model.shortest_dt,
        )
    }

    /// Whether the stage and the goals are judged at this step.
    pub fn is_judged(&self) -> bool {
        self.averages.run.series.is_judged_at(self.step)
    }

    /// Why the run ends here, if it does. On the steps at which goals are judged it updates `limiting`,
    /// and needs the stage's `review`.
    pub fn check(&self, review: &Review, at_limit: bool, limiting: &mut LimitingGoal) -> Option<StopReason> {
        let setup = &self.all.model.setup;
        let targets = &setup.control.targets;
        let wanted_samples = setup.control.stop.samples;
        if targets.is_empty() && wanted_samples.is_none() {
            return at_limit.then_some(StopReason::Finished);
        }
        let samples_due = wanted_samples
            .zip(self.steady.cell_start)
            .map(|(samples, start)| start.saturating_add(samples));
        let batch_closes = SteadyState::closed_cell_batches(setup, &self.averages.run, self.step).is_some();
        let has_samples =
            samples_due.is_some_and(|due| due == self.step || (due < self.step && batch_closes));
        if !(at_limit || self.is_judged() || (has_samples && targets.is_empty())) {
            return None;
        }
        let of_samples = wanted_samples.map(|samples| self.samples_goal(samples, at_limit));
        let goals = of_samples
            .into_iter()
            .chain(targets.iter().map(|target| self.error_goal(target, review)));
        *limiting = goals
            .max_by_key(|goal| {
                (
                    goal.hopeless.is_some(),
                    !goal.is_met,
                    goal.last_step.unwrap_or(u64::MAX),
                )
            })
            .unwrap_or_default();
        if !review.is_accepted {
            let state = if self.all.model.is_thinned() {
                "settling with fewer particles"
            } else if self.steady.start.is_some() {
                "sampling the flow to judge its resolution"
            } else {
                &limiting.state
            };
            *limiting = LimitingGoal {
                state: state.into(),
                ..Default::default()
            };
        }
        if limiting.is_met {
            Some(StopReason::Finished)
        } else if let Some(reason) = review.out_of_reach.as_ref().or(limiting.hopeless.as_ref()) {
            Some(StopReason::Unconverged(reason.clone()))
        } else {
            let further = limiting
                .last_step
                .map_or(String::new(), |step| format!(" to about {step} steps"));
            let reason = format!(
                "the limit came before the goal ({}); raise it{further} and --resume",
                limiting.state
            );
            at_limit.then_some(StopReason::Unconverged(reason))
        }
    }

    fn met_at(&self, step: u64, state: String) -> LimitingGoal {
        LimitingGoal {
            last_step: Some(step),
            state,
            is_met: step <= self.step,
            hopeless: None,
        }
    }

    /// `last_steady` is when the test last passed.
    fn unsteady(&self, last_steady: u64) -> LimitingGoal {
        let setup = &self.all.model.setup;
        let step = self.step;
        if let Sampling::Fixed { start } = setup.flow.sampling {
            let state = format!("sampling starts at step {}", setup.resolution.step_at(start));
            return LimitingGoal {
                state,
                ..Default::default()
            };
        }
        let time_scales = &self.all.model.discretisation.time_scales;
        let first_step = self.averages.run.first_step;
        let age = step - first_step;
        let hopeless = (age > time_scales.max_steps_to_steady && age / 4 > last_steady.saturating_sub(first_step)).then(|| {
            format!(
                "the flow has not settled in {step} steps, a hundred times what its size and collisions explain; \
                 use sampling.times for a transient, or steady = \"fixed\" to average anyway"
            )
        });
        let state = match first_step + time_scales.first_steady_step {
            settled if settled > step => {
                format!("waiting for a steady state, which its slowest mode delays to step {settled}")
            }
            _ => "waiting for a steady state".into(),
        };
        LimitingGoal {
            state,
            hopeless,
            ..Default::default()
        }
    }

    fn samples_goal(&self, samples: u64, at_limit: bool) -> LimitingGoal {
        let mut start = self.steady.cell_start;
        // The last word goes to the same test that the output will use.
        if at_limit || start.is_some_and(|start| start.saturating_add(samples) <= self.step) {
            start = SteadyState::settled_from(self.all, self.averages, |geometry, tile| {
                self.steady
                    .cell_starts(self.all.model, &self.averages.run, geometry, tile)
            });
        }
        match start {
            Some(start) => self.met_at(
                start.saturating_add(samples),
                format!("{} of {samples} samples", self.step - start),
            ),
            None => self.unsteady(self.steady.cells_last_steady),
        }
    }

    /// For how long a goal's noise may persist.
    fn decay_steps(&self, target: &Target) -> f64 {
        /// The gas in a region stays there for about this fraction of the time that a flow takes to form.
        const RESIDENCE: f64 = 0.25;
        let setup = &self.all.model.setup;
        let scales = &self.all.model.discretisation.time_scales;
        let is_of_region = target.result().is_some_and(|index| {
            let of_mean = setup.observables.split(index).1;
            (setup.observables.flows..setup.observables.damping_places().start).contains(&of_mean)
                && !setup.observables.coefficient_places().contains(&of_mean)
        });
        if is_of_region && !setup.choices.is_from_format_1 {
            let forming = scales
                .min_steps_to_steady
                .saturating_sub(scales.first_steady_step);
            scales.correlation_steps.max(RESIDENCE * forming as f64)
        } else {
            scales.correlation_steps
        }
    }

    fn error_goal(&self, target: &Target, review: &Review) -> LimitingGoal {
        let setup = &self.all.model.setup;
        let time_scales = &self.all.model.discretisation.time_scales;
        let run = &self.averages.run;
        let Some(start) = self.steady.start else {
            return self.unsteady(self.steady.flow_last_steady);
        };
        let name = &target.observable.name;
        let decay_steps = self.decay_steps(target);
        let sampled = (self.step - start) as f64;
        let batches = run.series.batches.closed().len() - run.series.first_batch(Some(start));
        let mut earliest =
            self.step + FEWEST_BATCHES.saturating_sub(batches) as u64 * run.series.batches.length();
        if matches!(setup.flow.sampling, Sampling::Local | Sampling::Global) {
            earliest = earliest.max(run.first_step + time_scales.min_steps_to_steady);
            if !setup.choices.is_from_format_1 {
                earliest = earliest.max(start + (FEWEST_DECAYS * decay_steps) as u64);
            }
        }
        // Until then the test of the steady state has ignored some drift.
        if !self.stages.is_accepted {
            earliest = earliest.max(self.step + 1);
        }
        // The fraction of the goal that the bias leaves to the noise.
        let mut room = 1.0;
        if target.counts_bias && self.stages.estimates_bias(setup) {
            match review.indicator {
                Some(indicator) => {
                    room = (1.0 - self.bias_fractions(target, indicator.total())[0].powi(2))
                        .max(LEAST_ROOM)
                        .sqrt()
                }
                None => earliest = earliest.max(self.step + 1),
            }
            if room * room <= LEAST_ROOM {
                earliest = earliest.max(self.step + 1);
            }
        }
        // The error over the goal.
        let excess;
        // Where the value is not told from zero, the same for the largest value that may be true.
        let mut least_excess = 0.0;
        match &target.subject {
            Subject::Result(index) => {
                let (estimate, freedom) = run
                    .series
                    .estimate(setup.observables.at(run.estimator(setup), *index), Some(start));
                let Some(error) = estimate.error else {
                    return self.met_at(earliest.max(self.step + 1), "sampling".into());
                };
                if batches_with_events(setup, run, *index, Some(start)) < FEWEST_WITH_EVENTS.min(batches) {
                    let hopeless = (self.step - run.first_step > time_scales.max_steps_to_steady)
                        .then(|| format!("too few particles reach {name} to tell it from zero; check the case, or name another result"));
                    return LimitingGoal {
                        state: format!("too few particles have reached {name}"),
                        hopeless,
                        ..Default::default()
                    };
                }
                let allowed = room * target.allowed(estimate.value, error);
                // Stopping when a noisy error first dips below the goal would favour errors that are too small.
                let caution = if setup.choices.predates_format_3 {
                    1.0
                } else {
                    too_low(setup)
                };
                let cautious = error * (1.0 + caution * uncertainty_of_error(freedom));
                excess = if allowed > 0.0 {
                    cautious / allowed
                } else {
                    f64::INFINITY
                };
                if estimate.value.abs() <= SIGNIFICANT * error && target.absolute == 0.0 {
                    let largest = estimate.value.abs() + SIGNIFICANT * error;
                    least_excess = if error > 0.0 {
                        error / target.allowed(largest, 0.0)
                    } else {
                        f64::INFINITY
                    };
                }
                // The error times the shortness falls as the sample's length to the power 3/2.
                let shortfall = error / allowed * TRUSTED_DECAYS * decay_steps / sampled;
                if shortfall > 1.0 {
                    let length = sampled * libm::cbrt(shortfall * shortfall);
                    earliest = earliest.max(self.step + 1).max((start as f64 + length) as u64);
                }
            }
            Subject::Field(components, part) => {
                excess = self.field_excess(target, components.clone(), part.unwrap_or(run.estimator(setup)))
                    / room;
                if target.absolute == 0.0 && excess * target.relative > 1.0 / SIGNIFICANT {
                    least_excess = 1.0 / (2.0 * SIGNIFICANT * target.relative);
                }
            }
        }
        let needed = if excess <= 1.0 {
            self.step
        } else {
            (start as f64 + sampled * excess * excess).ceil() as u64
        };
        let state = match excess {
            ..=1.0 if needed < earliest => "making sure of the steady state and the errors".into(),
            ..FORESEEABLE => format!("the error of {name} is {excess:.2} times the goal"),
            _ => format!("{name} is not yet told from zero"),
        };
        let mut goal = self.met_at(
            needed.max(earliest).max(self.step + u64::from(excess > 1.0)),
            state,
        );
        if excess >= FORESEEABLE || excess.is_nan() {
            goal.last_step = None;
        }
        if (self.step - run.first_step) / HOPELESS_AFTER > time_scales.min_steps_to_steady
            && sampled * least_excess * least_excess > HOPELESS_STEPS
        {
            goal.hopeless = Some(format!(
                "{name} cannot be told from zero, so a relative error on it cannot be met; \
                 give stop.{} an absolute error in {}, or name another result",
                if target.counts_bias {
                    "accuracy"
                } else {
                    "precision"
                },
                target.observable.unit
            ));
        }
        goal
    }

    /// The error over the goal that `stop.share` of the gas cells do not exceed.
    fn field_excess(&self, target: &Target, components: Range<usize>, estimator: Estimator) -> f64 {
        let setup = &self.all.model.setup;
        let run = &self.averages.run;
        let mut keys = Vec::new();
        for (tile, own) in self.all.local.first_replicas().zip(&self.averages.tiles) {
            let starts = self.steady.cell_starts(self.all.model, run, &tile.geometry, own);
            let estimates =
                sampled_cells(setup, own, &starts).fields(setup, &tile.geometry, estimator, &own.recent);
            for cell in tile.geometry.gas_cells() {
                let length = |numbers: &[f64]| {
                    numbers[cell * estimates.width..][components.clone()]
                        .iter()
                        .map(|x| x * x)
                        .sum::<f64>()
                        .sqrt()
                };
                let excess = length(&estimates.errors) / target.allowed(length(&estimates.values), 0.0);
                let is_known = excess.is_finite() && starts[cell] != NEVER;
                // The bits of positive numbers sort as the numbers do.
                keys.push(if is_known { excess } else { f64::INFINITY }.to_bits());
            }
        }
        f64::from_bits(quantile(self.all.world, &keys, setup.control.stop.share))
    }
}
