//! The rates and the outcomes of sixteen collisions of variable soft spheres; see [`VssPair`].

use super::larsen_borgnakke::LarsenBorgnakke;
use super::vibration::PackExchange;
use crate::dsmc::particles::ParticleLanes;
use crate::gas::{Gas, ScaledSpecies, VssPair};
use crate::math::random::RandomStream;
use crate::math::simd::functions::{cos_sin, power, uniform};
use crate::math::simd::{LaneVector, Lanes};

/// Where ω > 1, σg grows without bound as g falls. It is held level below this fraction of a cell's
/// highest g². That leaves out under 0.5 % of the collisions, and these carry almost no momentum.
const LEAST_G_SQUARED: f32 = 1e-3;

/// The collision model as tables, most of them for each ordered pair of species.
#[derive(Clone, Debug)]
pub struct VssTables {
    /// For each species.
    masses: Vec<f32>,
    /// n0 σ g Δt at g = c0.
    rates: Vec<f32>,
    /// 1 − ω.
    exponents: Vec<f32>,
    /// For each exponent that occurs, the highest rate and that exponent.
    highest_rates: Vec<(f32, f32)>,
    /// `None` where all scatter isotropically.
    inverse_alphas: Option<Vec<f32>>,
    hard_spheres: bool,
    /// Whether any pair has ω > 1.
    has_soft_pairs: bool,
    rotation: Option<LarsenBorgnakke>,
    /// Name like partners so that each turns by less than 90°. It changes no physics.
    label_forward: bool,
}

/// A candidate pair in each lane.
pub struct Pair<L> {
    /// Its place in the tables.
    species_pair: L,
    exponent: L,
    relative_velocity: LaneVector<L>,
    g_squared: L,
    /// n0 σ g Δt.
    pub rate: L,
}

impl VssTables {
    pub fn new(gas: &Gas, c0_dt: f64, label_forward: bool) -> Self {
        let species = &gas.species;
        let pairs: Vec<VssPair> = species
            .iter()
            .flat_map(|a| species.iter().map(|b| VssPair::new(a, b, gas)))
            .collect();
        let table = |of: &dyn Fn(&VssPair) -> f64| pairs.iter().map(|pair| of(pair) as f32).collect();
        let rates: Vec<f32> = table(&|pair| pair.inverse_free_path * c0_dt);
        let exponents: Vec<f32> = table(&|pair| pair.exponent);
        let mut highest_rates: Vec<(f32, f32)> =
            rates.iter().copied().zip(exponents.iter().copied()).collect();
        highest_rates.sort_by(|a, b| a.1.total_cmp(&b.1).then(b.0.total_cmp(&a.0)));
        highest_rates.dedup_by_key(|(_, exponent)| *exponent);
        Self {
            masses: ScaledSpecies::all_of(gas)
                .iter()
                .map(|species| species.mass as f32)
                .collect(),
            rates,
            exponents,
            highest_rates,
            inverse_alphas: pairs
                .iter()
                .any(|pair| pair.alpha != 1.0)
                .then(|| table(&|pair| 1.0 / pair.alpha)),
            hard_spheres: pairs.iter().all(|pair| pair.exponent == 0.5),
            has_soft_pairs: pairs.iter().any(|pair| pair.exponent < 0.0),
            rotation: LarsenBorgnakke::new(species),
            label_forward,
        }
    }

    #[inline(always)]
    pub fn pair<L: Lanes>(&self, [first, second]: &[ParticleLanes<L>; 2], max_g_squared: L) -> Pair<L> {
        let species_pair = first.species.times(self.masses.len() as f32) + second.species;
        let exponent = L::table_entry(&self.exponents, species_pair);
        let relative_velocity = first.velocity - second.velocity;
        let g_squared = relative_velocity.norm_squared();
        let speed_factor = if self.hard_spheres {
            g_squared.sqrt()
        } else if self.has_soft_pairs {
            power(g_squared.max(max_g_squared.times(LEAST_G_SQUARED)), exponent)
        } else {
            power(g_squared, exponent)
        };
        let rate = speed_factor * L::table_entry(&self.rates, species_pair);
        Pair {
            species_pair,
            exponent,
            relative_velocity,
            g_squared,
            rate,
        }
    }

    /// At least the rate of any pair whose g² is within `max_g_squared`.
    #[inline(always)]
    pub fn majorant<L: Lanes>(&self, max_g_squared: L) -> L {
        let mut majorant = L::splat(0.0);
        for &(rate, exponent) in &self.highest_rates {
            let g_squared = if exponent < 0.0 {
                max_g_squared.times(LEAST_G_SQUARED)
            } else {
                max_g_squared
            };
            majorant = majorant.max(power(g_squared, L::splat(exponent)).times(rate));
        }
        majorant
    }

    /// The partners after an exchange of internal energy and a deflection, which takes `random_bits`.
    /// Only the `accepted` lanes are meaningful. A `SIMPLE` gas is one species without weights.
    #[inline(always)]
    pub fn post_collision<L: Lanes, const SIMPLE: bool>(
        &self,
        pair: &Pair<L>,
        before: &[ParticleLanes<L>; 2],
        random_bits: L,
        accepted: u32,
        vibration: Option<&PackExchange>,
        random: &mut RandomStream,
    ) -> [ParticleLanes<L>; 2] {
        let mut after = *before;
        let mut first_mass_fraction = L::splat(0.5);
        let mut reduced_mass = L::splat(0.5);
        if !SIMPLE && self.masses.len() > 1 {
            let first_mass = L::table_entry(&self.masses, before[0].species);
            let second_mass = L::table_entry(&self.masses, before[1].species);
            first_mass_fraction = first_mass / (first_mass + second_mass);
            reduced_mass = first_mass_fraction * second_mass;
        }
        let mut g_squared = pair.g_squared;
        if let Some(rotation) = &self.rotation {
            let mut translational_energy = reduced_mass * g_squared;
            for partner in &mut after {
                rotation.exchange(
                    pair.exponent,
                    partner,
                    &mut translational_energy,
                    accepted,
                    random,
                );
            }
            if let Some(vibration) = vibration {
                vibration.exchange(&mut after, &mut translational_energy, accepted, random);
            }
            g_squared = translational_energy / reduced_mass;
        }

        let direction = self.deflect(pair, random_bits);
        let mut length = (g_squared / direction.norm_squared()).sqrt();
        if !SIMPLE && self.label_forward {
            let swap = direction.dot(pair.relative_velocity).lt(L::splat(0.0))
                & before[0].species.eq(before[1].species);
            length = length.times(-1.0).select(swap, length);
            // Internal energy goes with its velocity, or it would diffuse faster than the molecules do.
            let [first, second] = [after[0].rotational_energy, after[1].rotational_energy];
            after[0].rotational_energy = second.select(swap, first);
            after[1].rotational_energy = first.select(swap, second);
            let [first, second] = [after[0].vibrational_energy, after[1].vibrational_energy];
            after[0].vibrational_energy = second.select(swap, first);
            after[1].vibrational_energy = first.select(swap, second);
        }
        let change = direction * length - pair.relative_velocity;
        after[0].velocity = before[0].velocity + change * (L::splat(1.0) - first_mass_fraction);
        after[1].velocity = before[1].velocity + change * first_mass_fraction.times(-1.0);
        after
    }

    /// A vector along the new relative velocity.
    #[inline(always)]
    fn deflect<L: Lanes>(&self, pair: &Pair<L>, random_bits: L) -> LaneVector<L> {
        let one = L::splat(1.0);
        // cos²(χ/2), which is uniform for isotropic scattering.
        let mut cos_squared = uniform(random_bits, 16, 16);
        if let Some(inverse_alphas) = &self.inverse_alphas {
            cos_squared = power(cos_squared, L::table_entry(inverse_alphas, pair.species_pair)).min(one);
        }
        let cos_chi = cos_squared.times(2.0).plus(-1.0);
        let sin_chi = (one - cos_chi * cos_chi).sqrt();
        let (cos_azimuth, sin_azimuth) = cos_sin(uniform(random_bits, 0, 16));
        let mut direction = LaneVector([sin_chi * cos_azimuth, sin_chi * sin_azimuth, cos_chi]);
        if self.inverse_alphas.is_some() {
            direction = rotate_to_axis(direction, pair.relative_velocity, pair.g_squared);
        }
        // Rounding errors are biased where the length is within a few units of 1, and the energy would
        // drift by 2e-9 a collision. So the direction gets an odd length before it is normalised.
        direction * cos_squared.plus(1.1)
    }
}

/// Rotates `local` so that its z axis comes to lie along `axis`
/// (Duff et al. 2017, Building an Orthonormal Basis, Revisited, J. Comput. Graph. Tech. 6, 1).
#[inline(always)]
fn rotate_to_axis<L: Lanes>(local: LaneVector<L>, axis: LaneVector<L>, axis_squared: L) -> LaneVector<L> {
    let one = L::splat(1.0);
    let has_length = L::splat(1e-30).lt(axis_squared);
    let unit = axis * (one / axis_squared.sqrt());
    let [x, y, z] = [
        unit[0].masked(has_length),
        unit[1].masked(has_length),
        unit[2].select(has_length, one),
    ];
    let sign = L::splat(-1.0).select(z.lt(L::splat(0.0)), one);
    let a = L::splat(-1.0) / (sign + z);
    let b = x * y * a;
    let first_tangent = LaneVector([one + sign * x * x * a, sign * b, (sign * x).times(-1.0)]);
    let second_tangent = LaneVector([b, sign + y * y * a, y.times(-1.0)]);
    LaneVector([x, y, z]) * local[2] + first_tangent * local[0] + second_tangent * local[1]
}
