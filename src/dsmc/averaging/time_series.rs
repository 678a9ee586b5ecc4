//! The batches of the run's series, which are the same on every rank.

use crate::dsmc::setup::Setup;
use crate::dsmc::setup::time_scales::TimeScales;
use crate::results::Estimate;
use crate::stats::Batches;
use crate::stats::standard_error::{self, StandardError};

/// The most steps that `f32` sums run over.
const LONGEST_INTERVAL: u64 = 256;
/// The most batches while they are shorter than that, and afterwards.
const MAX_EARLY_BATCHES: usize = 64;
const MAX_BATCHES: usize = 128;
/// The series are judged after every so many batches.
const JUDGED_EVERY: usize = 4;

/// In scaled units, in the order of the setup's observables.
#[derive(Clone)]
pub struct TimeSeries {
    pub batches: Batches<f64>,
    /// The values in the last interval.
    pub latest: Vec<f64>,
    /// The longest correlation time that physics allows, in steps.
    correlation_steps: f64,
    /// Over more steps than these, a stratified stream has less noise than over fewer; else 0.
    quiet_steps: f64,
}

impl TimeSeries {
    pub fn new(batches: Batches<f64>, latest: Vec<f64>, setup: &Setup, scales: &TimeScales) -> Self {
        /// Of the steps in which a flow forms: about as long as the gas stays in the domain.
        const RESIDENCE: f64 = 0.28;
        let forming = scales
            .min_steps_to_steady
            .saturating_sub(scales.first_steady_step) as f64;
        Self {
            batches,
            latest,
            correlation_steps: scales.correlation_steps,
            quiet_steps: f64::from(setup.has_quiet_stream()) * RESIDENCE * forming,
        }
    }

    /// Forgets all samples, and begins again with batches of `first_batch` steps.
    pub fn restart(&mut self, step: u64, first_batch: u64) {
        self.batches = Batches::new(self.latest.len(), step, first_batch);
    }

    /// Intervals grow with the batches, so their cost fades. Each is a multiple of the `first_batch`.
    pub fn interval_ends_at(&self, step: u64, first_batch: u64) -> bool {
        let longest = first_batch << (LONGEST_INTERVAL / first_batch).max(1).ilog2();
        (step - self.batches.origin()).is_multiple_of(self.batches.length().min(longest))
    }

    /// Whether the series have just reached one of the counts at which they are judged.
    pub fn is_judged_at(&self, step: u64) -> bool {
        let count = self.batches.closed().len();
        step == self.batches.begin(count) && count.is_multiple_of(JUDGED_EVERY)
    }

    /// Takes in the `values` of an interval of so many `steps`.
    pub fn add_interval(&mut self, values: Vec<f64>, steps: u64) {
        let most = if self.batches.length() < LONGEST_INTERVAL {
            MAX_EARLY_BATCHES
        } else {
            MAX_BATCHES
        };
        self.batches
            .add(values.iter().map(|value| value * steps as f64), steps, most);
        self.latest = values;
    }

    /// The means of a series' closed batches, from the `first`.
    pub fn means(&self, series: usize, first: usize) -> Vec<f64> {
        let length = self.batches.length() as f64;
        self.batches.closed()[first..]
            .iter()
            .map(|batch| batch[series] / length)
            .collect()
    }

    /// The first batch that is sampled, in a flow that is steady from `start`. Of one that is not
    /// steady, the later half is shown.
    pub fn first_batch(&self, start: Option<u64>) -> usize {
        start.map_or(self.batches.closed().len() / 2, |start| {
            self.batches.first_from(start)
        })
    }

    pub fn standard_error(&self, means: &[f64]) -> Option<StandardError> {
        let length = self.batches.length() as f64;
        standard_error::spectral(means, self.correlation_steps / length, self.quiet_steps / length)
    }

    /// A series' mean over the sampled steps, and the degrees of freedom of its error.
    pub fn estimate(&self, series: usize, start: Option<u64>) -> (Estimate, f64) {
        let means = self.means(series, self.first_batch(start));
        let (open, open_steps) = self.batches.open();
        let closed_steps = (means.len() as u64 * self.batches.length()) as f64;
        let steps = closed_steps + open_steps as f64;
        if steps == 0.0 {
            return (
                Estimate {
                    value: self.latest[series],
                    error: None,
                },
                0.0,
            );
        }
        let value = (means.iter().sum::<f64>() * self.batches.length() as f64 + open[series]) / steps;
        let of_closed = self.standard_error(&means);
        let error = of_closed.map(|of_closed| of_closed.error * (closed_steps / steps).sqrt());
        (
            Estimate { value, error },
            of_closed.map_or(0.0, |of_closed| of_closed.freedom),
        )
    }
}
