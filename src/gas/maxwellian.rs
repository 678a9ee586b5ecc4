//! Equilibrium distributions, in the units of [`ScaledSpecies`].

use super::scaled_species::{MolecularState, ScaledSpecies};
use super::species::{Gas, MacroState};
use crate::math::random::RandomStream;
use crate::math::vector::{self, Vector};
use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

/// f = n (m/πT)^(3/2) exp(−m (c − u)²/T) for each species, with its rotation at the same temperature
/// and its vibration at its own.
///
/// The *reference* is the Maxwellian of the `[gas]` state at rest: n = 1, T = 1 and u = 0.
#[derive(Clone, Debug)]
pub struct Maxwellian {
    /// For each species.
    pub densities: Vec<f64>,
    pub temperature: f64,
    pub vibrational_temperature: f64,
    pub velocity: Vector,
}

impl Maxwellian {
    pub fn new(state: &MacroState, gas: &Gas) -> Self {
        let density = state.number_density / gas.state.number_density;
        Self {
            densities: state
                .mole_fractions
                .iter()
                .map(|fraction| fraction * density)
                .collect(),
            temperature: state.temperature / gas.state.temperature,
            vibrational_temperature: state.vibrational_temperature.unwrap_or(state.temperature)
                / gas.state.temperature,
            velocity: Vector::from(state.velocity) * (1.0 / gas.thermal_speed()),
        }
    }

    pub fn vacuum(species_count: usize) -> Self {
        Self {
            densities: vec![0.0; species_count],
            temperature: 1.0,
            vibrational_temperature: 1.0,
            velocity: Vector::zeros(),
        }
    }

    pub fn density(&self) -> f64 {
        self.densities.iter().sum()
    }

    pub fn sample(&self, species: &ScaledSpecies, random: &mut RandomStream) -> MolecularState {
        MolecularState {
            velocity: self.velocity + random.normal_vector() * species.thermal_sigma(self.temperature),
            rotational_energy: species.sample_rotational_energy(self.temperature, random),
            vibrational_energy: species.modes.sample(self.vibrational_temperature, random),
        }
    }

    /// The molecules of species `index` that cross a plane towards its unit `normal`, per area and
    /// time (Bird 1994, eq. 4.22).
    pub fn flux_along(&self, index: usize, species: &ScaledSpecies, normal: Vector) -> f64 {
        let thermal_speed = (self.temperature / species.mass).sqrt();
        let speed_ratio = self.velocity.dot(&normal) / thermal_speed;
        let over_effusion =
            libm::exp(-speed_ratio * speed_ratio) + PI.sqrt() * speed_ratio * libm::erfc(-speed_ratio);
        (self.densities[index] * thermal_speed * over_effusion / (2.0 * PI.sqrt())).max(0.0)
    }

    /// One of the molecules that [`Self::flux_along`] counts, where the normal is `sign` × `axis`.
    pub fn sample_flux(
        &self,
        species: &ScaledSpecies,
        axis: usize,
        sign: f64,
        random: &mut RandomStream,
    ) -> MolecularState {
        let thermal_speed = (self.temperature / species.mass).sqrt();
        let speed_ratio = sign * self.velocity[axis] / thermal_speed;
        let mut state = self.sample(species, random);
        state.velocity[axis] = sign * thermal_speed * sample_normal_speed(speed_ratio, random);
        state
    }

    /// The same from uniform `numbers` for its velocity; `None` if they are rejected.
    #[inline]
    pub fn flux_molecule_of(
        &self,
        species: &ScaledSpecies,
        axis: usize,
        sign: f64,
        [radius, turn, of_normal @ ..]: [f64; 6],
        random: &mut RandomStream,
    ) -> Option<MolecularState> {
        let thermal_speed = (self.temperature / species.mass).sqrt();
        let normal_speed = normal_speed_of(sign * self.velocity[axis] / thermal_speed, of_normal)?;
        // Box and Muller's transform.
        let tangential_speed = thermal_speed * rayleigh(radius);
        let (sin, cos) = libm::sincosf((TAU * (turn - 0.5)) as f32);
        let [first, second] = [self.velocity[(axis + 1) % 3], self.velocity[(axis + 2) % 3]];
        let normal = sign * thermal_speed * normal_speed;
        let [first, second] = [
            first + tangential_speed * f64::from(cos),
            second + tangential_speed * f64::from(sin),
        ];
        Some(MolecularState {
            velocity: [
                [normal, first, second],
                [second, normal, first],
                [first, second, normal],
            ][axis]
                .into(),
            rotational_energy: species.sample_rotational_energy(self.temperature, random),
            vibrational_energy: species.modes.sample(self.vibrational_temperature, random),
        })
    }

    /// As [`Self::sample_flux`], for any normal.
    pub fn sample_flux_along(
        &self,
        species: &ScaledSpecies,
        normal: Vector,
        random: &mut RandomStream,
    ) -> MolecularState {
        let thermal_speed = (self.temperature / species.mass).sqrt();
        let mut state = self.sample(species, random);
        let speed = thermal_speed * sample_normal_speed(self.velocity.dot(&normal) / thermal_speed, random);
        state.velocity = vector::tangential(state.velocity, normal) + normal * speed;
        state
    }

    /// f/f0: this distribution over the reference, for a molecule of species `index`.
    pub fn ratio_to_reference(&self, index: usize, species: &ScaledSpecies, state: &MolecularState) -> f64 {
        let log_normalisation = (1.5 + species.half_dof()) * libm::log(self.temperature)
            + species.modes.log_partition_ratio(self.vibrational_temperature);
        let exponent = species.exponent_over_reference(state, self.temperature, self.velocity)
            + state.vibrational_energy * (1.0 / self.temperature - 1.0 / self.vibrational_temperature);
        self.densities[index] / species.mole_fraction * libm::exp(exponent - log_normalisation)
    }
}

/// Samples c exp(−(c − s)²) on c > 0 by rejection, with no cut-off in the tails. s is the speed ratio.
fn sample_normal_speed(s: f64, random: &mut RandomStream) -> f64 {
    loop {
        if s <= 0.0 {
            let c = random.exponential().sqrt();
            if random.exponential() >= -2.0 * s * c {
                return c;
            }
        } else if random.uniform() * (0.5 + s * PI.sqrt()) < 0.5 {
            return s + random.exponential().sqrt();
        } else {
            let c = s + random.normal() * FRAC_1_SQRT_2;
            if random.uniform() * s < c {
                return c;
            }
        }
    }
}

/// The speed with the density 2c exp(−c²), from a `uniform` number.
#[inline]
fn rayleigh(uniform: f64) -> f64 {
    (-libm::logf(uniform as f32)).sqrt().into()
}

/// One try of [`sample_normal_speed`], from uniform numbers.
#[inline]
fn normal_speed_of(s: f64, [speed, branch, turn, acceptance]: [f64; 4]) -> Option<f64> {
    let c = rayleigh(speed);
    if s <= 0.0 {
        (c > 0.0 && acceptance <= libm::expf((2.0 * s * c) as f32).into()).then_some(c)
    } else if branch * (0.5 + s * PI.sqrt()) < 0.5 {
        Some(s + c)
    } else {
        // The cosine of a uniform half turn is the sine of one about zero, which is faster.
        let c = s + c * f64::from(libm::sinf((PI * (turn - 0.5)) as f32));
        (acceptance * s < c).then_some(c)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::stratified::StratifiedPoints;
    use crate::stats::standard_error::{autocovariance, mean};

    #[test]
    fn crossing_molecules_carry_the_exact_momentum_flux_up_and_down_stream() {
        let species = ScaledSpecies::rigid(1.0, 0);
        let mut random = RandomStream::new(1, 0);
        for s in [-1.8, -0.3, 0.0, 0.4, 1.8] {
            let stream = Maxwellian {
                densities: vec![1.0],
                temperature: 1.0,
                vibrational_temperature: 1.0,
                velocity: Vector::x() * s,
            };
            let speeds: Vec<f64> = (0..100_000)
                .map(|_| stream.sample_flux(&species, 0, 1.0, &mut random).velocity.x)
                .collect();
            let (squares, _) = autocovariance(&speeds);
            let momentum = s * (-s * s).exp() / (2.0 * PI.sqrt()) + 0.5 * (0.5 + s * s) * libm::erfc(-s);
            let miss = mean(&speeds) - momentum / stream.flux_along(0, &species, Vector::x());
            assert!(miss.abs() < 4.0 * squares.sqrt() / 1e5, "speed ratio {s}: {miss}");
        }
    }

    /// The bound is about one standard error of random molecules, which would miss it in one of three means.
    #[test]
    fn stratified_molecules_carry_the_exact_fluxes_with_little_noise() {
        let species = ScaledSpecies::rigid(1.0, 0);
        let mut random = RandomStream::new(1, 0);
        for (s, axis) in [(-1.8, 0), (-0.3, 1), (0.0, 2), (0.4, 0), (1.8, 1), (9.0, 2)] {
            let velocity = vector::along(axis, -s) + vector::along((axis + 1) % 3, 0.7);
            let stream = Maxwellian {
                densities: vec![1.0],
                temperature: 1.0,
                vibrational_temperature: 1.0,
                velocity,
            };
            let mut points = StratifiedPoints { next: 1 << 50 };
            let tries = std::iter::repeat_with(|| {
                let [numbers @ .., _, _] = points.draw();
                stream.flux_molecule_of(&species, axis, -1.0, numbers, &mut random)
            });
            let molecules: Vec<Vector> = tries
                .flatten()
                .take(400_000)
                .map(|state| state.velocity)
                .collect();
            let mean_of = |of: &dyn Fn(&Vector) -> f64| molecules.iter().map(of).sum::<f64>() / 4e5;
            let momentum = s * (-s * s).exp() / (2.0 * PI.sqrt()) + 0.5 * (0.5 + s * s) * libm::erfc(-s);
            let speed = momentum / stream.flux_along(0, &species, vector::along(axis, -1.0));
            let misses = [
                mean_of(&|c| -c[axis]) - speed,
                (mean_of(&|c| c[axis] * c[axis]) - (1.0 + s * speed)) / (1.0 + 2.0 * speed),
                mean_of(&|c| c[(axis + 1) % 3]) - 0.7,
                mean_of(&|c| c[(axis + 2) % 3].powi(2)) - 0.5,
            ];
            assert!(
                misses.iter().all(|miss| miss.abs() < 1.1e-3),
                "speed ratio {s}: {misses:?}"
            );
        }
    }
}
