//! The standard error of a mean over batches that may still be correlated.

use std::f64::consts::PI;

/// With fewer batches a lag-1 correlation is all noise, and is taken to be zero.
const FEWEST_BATCHES_FOR_CORRELATION: usize = 6;
/// At a correlation of −0.5 the variance of the mean would vanish, and at 1 it would diverge.
const LOWEST_CORRELATION: f64 = -0.45;
const HIGHEST_CORRELATION: f64 = 0.9;
/// Below this correlation, batches are longer than the correlation time and touch only their
/// neighbours. Above it the correlation is taken to decay geometrically with the lag.
const GEOMETRIC_FROM: f64 = 0.2;
/// Makes the variance of the two regimes meet at [`GEOMETRIC_FROM`]: 1.4 / 1.5.
const REGIME_MATCH: f64 = 0.93;

/// The cosine modes that the series' own correlation may choose. Fewer would make the error itself
/// too noisy, and more would narrow Student's factor by under 4 %.
const FEWEST_MODES: usize = 8;
const MOST_MODES: usize = 32;
/// A long physical correlation time may cut the modes down to this many.
const FEWEST_SLOW_MODES: usize = 5;
/// Modes count up to a frequency of 1 / (this × the correlation time), a little past the knee of
/// that time's spectrum.
const KNEE_FRACTION: f64 = 0.6;
/// The fast noise is measured from the modes up to this many times the fastest one that counts.
const FAST_MODES_FACTOR: usize = 4;
/// Where the modes that count keep this fraction of the power at zero frequency, it is not extrapolated.
const FLAT_SPECTRUM: f64 = 0.95;
/// The extrapolation divides by no smaller a fraction, since it magnifies the modes' noise too.
const LEAST_RESOLVED_POWER: f64 = 0.3;

/// A few modes may fall below this fraction by luck. A spectrum that truly does gets too wide an error.
const LEAST_QUIET_POWER: f64 = 0.35;

/// Student's 97.5 % quantile over the normal one, so that ± 1.96 errors covers 95 % with few
/// degrees of freedom too. It is the Cornish–Fisher series, and tabulated where that is poor.
pub fn student_factor(freedom: f64) -> f64 {
    match freedom {
        ..1.5 => 6.483,
        ..2.5 => 2.195,
        _ => 1.0 + (1.2104 + (1.4401 + (1.304 + 0.811 / freedom) / freedom) / freedom) / freedom,
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The autocovariance at lags 0 and 1, not divided by the count: Σ (xₖ − x̄)² and Σ (xₖ − x̄)(xₖ₊₁ − x̄).
pub fn autocovariance(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    let squares = values.iter().map(|x| (x - centre) * (x - centre));
    let products = values.windows(2).map(|x| (x[0] - centre) * (x[1] - centre));
    (squares.sum(), products.sum())
}

/// The lag-1 correlation ρ of n = `count` batches from their [`autocovariance`], less its
/// small-sample bias of −(1 + 4ρ)/n.
pub fn correlation((squares, products): (f64, f64), count: usize) -> f64 {
    if squares <= 0.0 || count < FEWEST_BATCHES_FOR_CORRELATION {
        return 0.0;
    }
    let n = count as f64;
    // For a very short series the correction may at most double the estimate.
    let unbiased = (products / squares + 1.0 / n) / (1.0 - 4.0 / n).max(0.5);
    unbiased.clamp(LOWEST_CORRELATION, HIGHEST_CORRELATION)
}

/// The error of the mean of n = `count` batches, whose `squares` S about it are known and whose
/// neighbours are correlated by ρ = `rho`.
///
/// It is √(S / (n (n/f − 1))) times [`student_factor`]. The batches are worth n/f independent
/// ones, with f = 1 + 2ρ for a weak correlation and f ∝ (1 + ρ)/(1 − ρ) for a strong one.
pub fn batch_error(squares: f64, count: usize, rho: f64) -> Option<f64> {
    if count < 2 {
        return None;
    }
    let n = count as f64;
    let inflation = if rho < GEOMETRIC_FROM {
        1.0 + 2.0 * rho
    } else {
        REGIME_MATCH * (1.0 + rho) / (1.0 - rho)
    };
    let independent_batches = (n / inflation).max(2.0);
    let variance = squares / (n * (independent_batches - 1.0));
    let freedom = (n - 1.0) * (1.0 - rho * rho) / (1.0 + rho * rho);
    Some(variance.sqrt() * student_factor(freedom))
}

/// The standard error of the mean of a correlated series, from its slowest cosine modes.
///
/// For n values xₖ, mode j has the frequency ωⱼ = π j / n and the amplitude
///
/// ```text
/// Aⱼ = Σₖ (xₖ − x̄) cos(ωⱼ (k + ½)).
/// ```
///
/// The mean is the mode of zero frequency. Where the spectrum is flat over the q slowest modes, each
/// of them is an independent sample of the mean's noise, so
///
/// ```text
/// error² = (2 / n²) (1 / q) Σⱼ Aⱼ²,   with q degrees of freedom.
/// ```
///
/// Fast oscillations such as sound do not leak into these modes. Source: U. K. Müller, "A theory of
/// robust long-run variance estimation", J. Econometrics 141 (2007) 1331,
/// doi:10.1016/j.jeconom.2007.01.019. The corrections of [`spectral`] for a spectrum that is not
/// flat are our own.
#[derive(Clone, Copy, Debug)]
pub struct StandardError {
    /// Widened by [`student_factor`].
    pub error: f64,
    /// The degrees of freedom q.
    pub freedom: f64,
}

/// The [`StandardError`] of the mean of `values`.
///
/// `correlation_time` τ is the longest that physics allows, in batches. Weak, slow noise hides under
/// the fast noise, so the series alone does not show it.
///
/// Where the noise is weaker over more than `quiet_time` batches than over fewer, faster modes would overstate it.
pub fn spectral(values: &[f64], correlation_time: f64, quiet_time: f64) -> Option<StandardError> {
    let count = values.len();
    if count < 2 {
        return None;
    }
    let n = count as f64;
    let centre = mean(values);
    let frequency = |mode: usize| PI * mode as f64 / n;
    let power = |mode: usize| {
        let wave = |(k, x): (usize, &f64)| (x - centre) * libm::cos(frequency(mode) * (k as f64 + 0.5));
        let amplitude: f64 = values.iter().enumerate().map(wave).sum();
        amplitude * amplitude
    };
    let rho = correlation(autocovariance(values), count).max(0.0);
    let usable_modes = modes_below_knee(count, rho, correlation_time);
    let modes = usable_modes.min(((n / quiet_time) as usize).max(FEWEST_SLOW_MODES));
    let freedom = modes as f64;

    // Means over the modes: their power, the same with the slope of a geometric correlation undone,
    // and the fraction 1 / (1 + ω²τ²) of the power at zero frequency that noise of time τ has there.
    let mut slow_power = 0.0;
    let mut power_at_zero = 0.0;
    let mut resolved_fraction = 0.0;
    for mode in 1..=modes {
        let term = power(mode) / freedom;
        let omega = frequency(mode);
        slow_power += term;
        power_at_zero += term * (1.0 + 2.0 * rho * (1.0 - libm::cos(omega)) / ((1.0 - rho) * (1.0 - rho)));
        resolved_fraction += 1.0 / (freedom * (1.0 + omega * omega * correlation_time * correlation_time));
    }

    // What the slow modes have above the fast ones decays with τ, and is stronger still in the mean.
    let fast_modes = modes + 1..count.min(FAST_MODES_FACTOR * modes + 1);
    if resolved_fraction < FLAT_SPECTRUM && !fast_modes.is_empty() {
        let fast_power = fast_modes.clone().map(power).sum::<f64>() / fast_modes.len() as f64;
        let extrapolated =
            fast_power + (slow_power - fast_power) / resolved_fraction.max(LEAST_RESOLVED_POWER);
        power_at_zero = power_at_zero.max(extrapolated).max(slow_power);
    }
    if modes < usable_modes {
        let mean_power = (1..=usable_modes).map(power).sum::<f64>() / usable_modes as f64;
        power_at_zero = power_at_zero.max(LEAST_QUIET_POWER * mean_power);
    }
    Some(StandardError {
        error: (2.0 * power_at_zero).sqrt() / n * student_factor(freedom),
        freedom,
    })
}

/// How many modes lie below the knee of the spectrum: that of the measured correlation `rho`, and
/// that of the physical `correlation_time`.
fn modes_below_knee(count: usize, rho: f64, correlation_time: f64) -> usize {
    let n = count as f64;
    let measured = ((0.5 * n * (1.0 - rho) / (1.0 + rho)) as usize).clamp(FEWEST_MODES, MOST_MODES);
    let physical = ((n / (KNEE_FRACTION * PI * correlation_time)) as usize).max(FEWEST_SLOW_MODES);
    measured.min(physical).min(count - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::RandomStream;

    #[test]
    fn student_factor_matches_the_table() {
        for (freedom, quantile) in [(3.0, 3.182), (5.0, 2.571), (10.0, 2.228), (30.0, 2.042)] {
            assert!((student_factor(freedom) * 1.96 / quantile - 1.0).abs() < 0.003);
        }
    }

    /// 4 standard errors of a 95 % share over 2000 trials are 2 %.
    #[test]
    fn intervals_cover_the_mean_of_correlated_series() {
        let mut random = RandomStream::new(1, 0);
        for rho in [0.0, 0.4, 0.7] {
            let covered = (0..2000).filter(|_| {
                let mut x = random.normal() / f64::sqrt(1.0 - rho * rho);
                let series: Vec<f64> = (0..96)
                    .map(|_| {
                        x = rho * x + random.normal();
                        x
                    })
                    .collect();
                mean(&series).abs() < 1.96 * spectral(&series, 0.0, 0.0).unwrap().error
            });
            let share = covered.count() as f64 / 2000.0;
            assert!((share - 0.95).abs() < 0.02, "{share} at a correlation of {rho}");
        }
    }

    /// The slow noise has a quarter of the fast noise's variance, and is correlated over a tenth of the series.
    /// So short a series cannot give a full 95 %; the promise is 92 to 97 %.
    #[test]
    fn intervals_cover_slow_noise_that_hides_under_fast_noise() {
        let mut random = RandomStream::new(2, 0);
        let rho = f64::exp(-0.1);
        let covered = (0..20_000).filter(|_| {
            let mut slow = random.normal();
            let mut next = |_| {
                slow = rho * slow + (1.0 - rho * rho).sqrt() * random.normal();
                slow + 2.0 * random.normal()
            };
            let series: Vec<f64> = (0..100).map(&mut next).collect();
            mean(&series).abs() < 1.96 * spectral(&series, 10.0, 0.0).unwrap().error
        });
        let share = covered.count() as f64 / 20_000.0;
        assert!((0.92..0.97).contains(&share), "{share}");
    }

    /// Noise that a stratified inflow leaves: at zero frequency it has a quarter of its fast power.
    #[test]
    fn slow_modes_overstate_the_error_less_where_the_slow_noise_is_the_weaker() {
        let mut random = RandomStream::new(3, 0);
        let mut coverage = |quiet_time: f64| {
            let covered = (0..20_000).filter(|_| {
                let mut recent = 0.0;
                let mut next = |_| {
                    let noise = random.normal();
                    recent += 0.4 * (noise - recent);
                    noise - 0.5 * recent
                };
                let series: Vec<f64> = (0..80).map(&mut next).skip(16).collect();
                mean(&series).abs() < 1.96 * spectral(&series, 0.0, quiet_time).unwrap().error
            });
            covered.count() as f64 / 20_000.0
        };
        let [of_all_modes, of_slow_modes] = [coverage(0.0), coverage(8.0)];
        assert!(
            of_slow_modes > 0.95 && 1.0 - of_slow_modes > 3.0 * (1.0 - of_all_modes),
            "{of_all_modes} {of_slow_modes}"
        );
    }
}
