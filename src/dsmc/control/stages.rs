//! When a stage has done its work, and how fine the next must be.

use super::bias::{self, Bias, StageRecord};
use super::steady_state::SteadyState;
use super::survey::{Survey, survey};
use crate::case::Sampling;
use crate::dsmc::averaging::Averages;
use crate::dsmc::refinement::{self, Indicator, StagePlan};
use crate::dsmc::setup::goals::{Subject, Target};
use crate::dsmc::setup::{Model, Refinement, Setup};
use crate::dsmc::tile::AllTiles;
use crate::results::Estimate;

/// A stage is planned for a bias of this fraction of a goal, and is fine enough up to that one.
const PLANNED_BIAS: f64 = 0.55;
const ACCEPTED_BIAS: f64 = 0.8;
/// From this fraction of a goal on, the noise would need ten times the samples to make up for the bias.
const HOPELESS_BIAS: f64 = 0.95;
/// The range of the last stage's tolerance: for a goal on the noise alone, and for one with the bias.
const PRECISION_TOLERANCES: [f64; 2] = [0.003, 0.01];
const ACCURACY_TOLERANCES: [f64; 2] = [1e-4, 0.02];
/// A twin has this many times the last stage's tolerance, and is sampled to so many times the goals.
const TWIN_TOLERANCE: f64 = 4.0;
const TWIN_NOISE: f64 = 2.5;
/// The indicator falls by no more than this from one stage to the next.
const MOST_GAIN: f64 = 12.0;
/// An earlier stage is sampled until its relative noise is this, or this fraction of its indicator.
const COARSE_NOISE: f64 = 0.02;
const NOISE_PER_INDICATOR: f64 = 0.15;
/// The first stage is planned for a flow that is not known, and may well err by this.
const UNKNOWN_INDICATOR: f64 = 0.1;
/// A stage with fewer particles goes on for as long again as it takes to come this near to the steady state.
const THINNED_DRIFT: f64 = 0.06;
/// A stage ends after so many times its least length, whatever its noise, or if it is still not steady.
const LONGEST_STAGE: u64 = 24;
const LONGEST_TWIN: u64 = 200;
const MOST_STAGES: usize = 16;

/// The same on every rank.
#[derive(Clone, Default)]
pub struct Stages {
    pub earlier: Vec<StageRecord>,
    /// The time that they have simulated, by their shortest steps, s.
    pub elapsed: f64,
    /// The indicator that the present stage was planned for.
    pub tolerance: f64,
    /// Whether it has been found fine enough.
    pub is_accepted: bool,
}

/// What the samples so far say of the present stage.
#[derive(Default)]
pub struct Review {
    pub is_accepted: bool,
    /// `None` where no goal needs it, or the samples are too few.
    pub indicator: Option<Indicator>,
    pub next: Option<StagePlan>,
    /// Why a goal on the accuracy cannot be met.
    pub out_of_reach: Option<String>,
}

fn tolerances(target: &Target) -> [f64; 2] {
    if target.counts_bias {
        ACCURACY_TOLERANCES
    } else {
        PRECISION_TOLERANCES
    }
}

/// The tolerance that a goal needs, where the result is as sensitive as expected.
fn expected_tolerance(setup: &Setup, target: &Target) -> f64 {
    let relative = if target.relative > 0.0 {
        target.relative
    } else {
        target.absolute / setup.choices.signal.size.min(1.0)
    };
    PLANNED_BIAS * relative
}

fn wants_accuracy(setup: &Setup) -> bool {
    setup.control.targets.iter().any(|target| target.counts_bias)
}

pub fn first_stage(setup: &Setup) -> StagePlan {
    let twin = if wants_accuracy(setup) {
        TWIN_TOLERANCE
    } else {
        1.0
    };
    refinement::first_stage(setup, twin * last_tolerance(setup))
}

/// The tolerance of the last stage, as far as it can be told before the run.
pub fn last_tolerance(setup: &Setup) -> f64 {
    let of_target = |target: &Target| {
        let [least, most] = tolerances(target);
        // Many results are far less sensitive than expected, which the first stages will show.
        expected_tolerance(setup, target).clamp(least.max(PRECISION_TOLERANCES[0]), most)
    };
    setup
        .control
        .stage_targets
        .iter()
        .map(of_target)
        .fold(f64::INFINITY, f64::min)
}

impl Stages {
    /// At the start of a run.
    pub fn new(setup: &Setup, tolerance: f64) -> Self {
        let has_stages = setup.choices.refinement == Refinement::InStages
            || refinement::has_twin(setup)
            || refinement::thinning(setup).is_some();
        Self {
            tolerance,
            is_accepted: !has_stages,
            ..Self::default()
        }
    }

    /// The fraction of the signal by which a steady zone may still drift: a stage that is too coarse anyway
    /// need not wait for the last of a transient.
    pub fn ignored_drift(&self, model: &Model) -> f64 {
        match (self.is_accepted, self.earlier.is_empty()) {
            (true, _) => 0.0,
            _ if model.is_thinned() => THINNED_DRIFT,
            (false, true) => NOISE_PER_INDICATOR * self.tolerance.max(UNKNOWN_INDICATOR),
            (false, false) => NOISE_PER_INDICATOR * self.tolerance,
        }
    }

    /// Whether the run's results come with a bias.
    pub fn estimates_bias(&self, setup: &Setup) -> bool {
        matches!(
            setup.flow.sampling,
            Sampling::Local | Sampling::Global | Sampling::Fixed { .. } | Sampling::GlobalRatio { .. }
        ) && (setup.choices.refinement != Refinement::Off
            || wants_accuracy(setup)
            || self.earlier.iter().any(|stage| !stage.was_thinned()))
    }
}

/// A stage as it stands at one step.
#[derive(Clone, Copy)]
pub struct StageState<'a> {
    pub all: AllTiles<'a>,
    pub averages: &'a Averages,
    pub steady: &'a SteadyState,
    pub stages: &'a Stages,
    pub step: u64,
}

impl StageState<'_> {
    fn setup(&self) -> &Setup {
        &self.all.model.setup
    }

    /// Of a named result, in scaled units.
    pub fn estimate(&self, index: usize) -> Estimate {
        let run = &self.averages.run;
        run.series
            .estimate(
                self.setup().observables.at(run.estimator(self.setup()), index),
                self.steady.start,
            )
            .0
    }

    pub fn bias(&self, index: usize, indicator: f64) -> Bias {
        let estimator = self.averages.run.estimator(self.setup());
        Bias::new(
            self.setup(),
            estimator,
            index,
            &|index| self.estimate(index),
            indicator,
            &self.stages.earlier,
        )
    }

    /// Collective.
    pub fn survey(&self) -> Option<Survey> {
        if self.setup().gas.collisions.is_none() || self.setup().grid.axes() == 0 {
            return Some(Survey {
                flows: Vec::new(),
                indicator: Indicator::default(),
            });
        }
        let series = &self.averages.run.series;
        survey(
            self.all,
            self.averages,
            series.batches.begin(series.first_batch(self.steady.start)),
        )
    }

    /// A goal's bias over what it allows, at this `indicator`, and the same for the stabiliser's part alone.
    pub fn bias_fractions(&self, target: &Target, indicator: f64) -> [f64; 2] {
        let Subject::Result(index) = target.subject else {
            return [
                indicator * PLANNED_BIAS / expected_tolerance(self.setup(), target),
                0.0,
            ];
        };
        let Estimate { value, error } = self.estimate(index);
        let bias = self.bias(index, indicator);
        // While the value is uncertain, the goal is taken at the largest that it may be.
        let allowed = target
            .allowed(value, error.unwrap_or(0.0))
            .max(target.relative * error.unwrap_or(0.0));
        [bias.at(indicator), bias.of_stabiliser].map(|bias| if bias > 0.0 { bias / allowed } else { 0.0 })
    }

    /// Whether every stage target's noise is within so many times its goal, or within this `fraction` of its value.
    fn is_sampled_to(&self, goals: f64, fraction: f64) -> bool {
        let is_sampled = |target: &Target| {
            let Estimate { value, error } = self.estimate(target.result().unwrap_or(0));
            error.is_some_and(|error| {
                error <= (goals * target.allowed(value, error)).max(fraction * value.abs())
            })
        };
        self.setup().control.stage_targets.iter().all(is_sampled)
    }

    /// The tolerance that the goals need, by what is known of their sensitivities.
    fn wanted_tolerance(&self, indicator: f64) -> f64 {
        let control = &self.setup().control;
        let of_target = |target: &Target| {
            let [least, most] = tolerances(target);
            let [bias, of_stabiliser] = self.bias_fractions(target, indicator);
            let reducible = (bias * bias - of_stabiliser * of_stabiliser).max(0.0).sqrt();
            let room = PLANNED_BIAS * (1.0 - (of_stabiliser / HOPELESS_BIAS).powi(2)).max(0.01).sqrt();
            if reducible > 0.0 {
                (indicator * room / reducible).clamp(least, most)
            } else {
                most
            }
        };
        control
            .stage_targets
            .iter()
            .chain(&control.targets)
            .map(of_target)
            .fold(f64::INFINITY, f64::min)
    }

    /// The particles with which the goals would be met in a few times the steps that a stage takes to settle.
    /// Up to that many cost no more in all, lower the bias, and let more ranks share the case.
    fn worthwhile_particles(&self) -> f64 {
        const SAMPLED_PER_SETTLING: f64 = 8.0;
        /// Enough for 64 ranks, and little memory.
        const MOST: f64 = 5e5;
        let discretisation = &self.all.model.discretisation;
        let squared_excess = |target: &Target| {
            let Estimate { value, error } = self.estimate(target.result()?);
            let allowed = target.allowed(value, error?);
            let room = if target.counts_bias {
                1.0 - PLANNED_BIAS * PLANNED_BIAS
            } else {
                1.0
            };
            (allowed > 0.0).then_some((error? / allowed).powi(2) / room)
        };
        let squared_excess = self
            .setup()
            .control
            .targets
            .iter()
            .filter_map(squared_excess)
            .fold(0.0, f64::max);
        let needed_steps = self.steady.start.map_or(0.0, |start| (self.step - start) as f64) * squared_excess;
        let settling = discretisation.time_scales.min_steps_to_steady as f64;
        let particles = discretisation.mean_particles_per_cell() * discretisation.cell_count() as f64;
        (particles * needed_steps / (SAMPLED_PER_SETTLING * settling)).min(MOST)
    }

    /// Collective.
    pub fn review(&self) -> Review {
        let setup = self.setup();
        let mut review = Review {
            is_accepted: self.stages.is_accepted,
            ..Review::default()
        };
        let age = self.step - self.averages.run.first_step;
        let least_age = self.all.model.discretisation.time_scales.min_steps_to_steady;
        let is_overdue = !review.is_accepted && age >= LONGEST_STAGE * least_age;
        let is_fixed = matches!(setup.flow.sampling, Sampling::Fixed { .. });
        let is_steady = self.steady.start.is_some() && (age >= least_age || is_fixed);
        if self.all.model.is_thinned() {
            if is_steady || is_overdue {
                review.indicator = Some(Indicator::default());
                review.next = Some(refinement::after_thinning(setup, self.stages.tolerance));
            }
            return review;
        }
        let is_needed = !review.is_accepted || (wants_accuracy(setup) && self.stages.estimates_bias(setup));
        let is_sampled = review.is_accepted
            || self.is_sampled_to(
                TWIN_NOISE,
                COARSE_NOISE.max(NOISE_PER_INDICATOR * self.stages.tolerance),
            );
        let Some(Survey { flows, indicator }) = (is_needed && ((is_steady && is_sampled) || is_overdue))
            .then(|| self.survey())
            .flatten()
        else {
            return review;
        };
        review.indicator = Some(indicator);
        let total = indicator.total();
        let wanted = self.wanted_tolerance(total);
        let is_twin = setup.choices.refinement == Refinement::Off
            && !review.is_accepted
            && self.stages.earlier.is_empty();
        log::debug!("indicator: {indicator:.4?}; the goals need {wanted:.2e}");
        let can_refine =
            setup.choices.refinement == Refinement::InStages && self.stages.earlier.len() + 1 < MOST_STAGES;
        // What the case has fixed, no stage can mend.
        let is_free = |stated: Option<f64>| f64::from(stated.is_none());
        let free = Indicator {
            cells: indicator.cells,
            time_step: indicator.time_step * is_free(setup.flow.time_step),
            particles: indicator.particles * is_free(setup.flow.particles_per_cell),
        };
        let is_coarse = can_refine && free.total() > wanted * ACCEPTED_BIAS / PLANNED_BIAS;
        // A stage that was accepted is given up only on good evidence.
        let is_known = self.is_sampled_to(1.5, 0.25 * total);
        if !(is_twin || is_coarse && (is_known || !review.is_accepted)) {
            review.is_accepted = true;
            review.out_of_reach = (is_known && !is_coarse)
                .then(|| self.out_of_reach(&indicator))
                .flatten();
            return review;
        }
        review.is_accepted = false;
        let mut tolerance = wanted.max(total / MOST_GAIN);
        if wants_accuracy(setup) {
            if !is_twin && total > 2.0 * TWIN_TOLERANCE * wanted {
                tolerance = tolerance.max(TWIN_TOLERANCE * wanted);
            } else if age < LONGEST_TWIN * least_age
                && is_steady
                && !self.is_sampled_to(TWIN_NOISE, 0.1 * total)
            {
                return review;
            }
        }
        if total <= self.stages.tolerance && tolerance >= self.stages.tolerance {
            tolerance = 0.5 * self.stages.tolerance;
        }
        let flows = if is_twin {
            tolerance = total / TWIN_TOLERANCE;
            Vec::new()
        } else {
            self.all.world.all_gather(&flows)
        };
        let particles = if tolerance <= wanted {
            self.worthwhile_particles()
        } else {
            0.0
        };
        review.next = Some(refinement::next_stage(setup, &flows, total, tolerance, particles));
        review
    }

    fn out_of_reach(&self, indicator: &Indicator) -> Option<String> {
        let setup = self.setup();
        let targets = setup.control.targets.iter().filter(|target| target.counts_bias);
        let fractions = targets.map(|target| (target, self.bias_fractions(target, indicator.total())));
        let (target, [bias, of_stabiliser]) = fractions
            .max_by(|(_, a), (_, b)| a[0].total_cmp(&b[0]))
            .filter(|(_, [bias, _])| *bias > HOPELESS_BIAS)?;
        let flow = &setup.flow;
        let factor = bias / PLANNED_BIAS;
        let has_free_cells = setup.choices.refinement == Refinement::InStages;
        let is_irreducible = of_stabiliser > HOPELESS_BIAS * bias.min(1.0);
        let fix = if is_irreducible && let Some((_, fix)) = bias::of_oscillation(setup) {
            fix.to_owned()
        } else if is_irreducible {
            "it is the stabiliser's, so ask for less, or set variance_reduction.method = \"off\"".to_owned()
        } else if indicator.particles > indicator.cells + indicator.time_step
            && (flow.particles_per_cell.is_some() || !has_free_cells)
        {
            format!("raise run.particles_per_cell {factor:.1}-fold")
        } else if indicator.time_step > indicator.cells && (flow.time_step.is_some() || !has_free_cells) {
            format!(
                "lower run.time_step to {:.1e} s",
                setup.resolution.dt / factor.sqrt()
            )
        } else if has_free_cells {
            "no further stage lowers it, so ask for less".to_owned()
        } else {
            format!(
                "raise domain.cells {:.1}-fold, or leave it out and set domain.refine = \"auto\"",
                factor.sqrt()
            )
        };
        Some(format!(
            "the bias of {} is {bias:.1} times its goal, so more samples cannot meet that; {fix}",
            target.observable.name
        ))
    }
}
