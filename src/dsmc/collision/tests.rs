//! The collision kernel on one cell of particles, with and without the `fit` stabiliser.

use super::{Collide, CollisionCells, CollisionCounts, CollisionMemory, CollisionModel, VssTables};
use crate::dsmc::particles::{
    ParticleLayout, ParticleState, Particles, Sort, SortedParticles, SpeciesTables,
};
use crate::dsmc::variance_reduction::{Fit, Stabiliser};
use crate::gas::{Gas, MacroState, Maxwellian, ScaledSpecies, Species, VssPair};
use crate::math::random::RandomStream;
use crate::math::simd::{LANES, Row, VectorUnit};
use crate::math::vector::Vector;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn species(mass: f64, omega: f64, alpha: f64, rotational_dof: u8) -> Species {
    Species {
        name: String::new(),
        mass: mass * 1e-26,
        diameter: 4e-10,
        omega,
        alpha,
        reference_temperature: 273.0,
        rotational_dof,
        rotational_relaxation: 2.0,
        vibration: None,
        recombination: None,
        valid_below: None,
    }
}

struct Cell {
    gas: Gas,
    layout: ParticleLayout,
    particles: Particles,
    stabiliser: Option<Stabiliser>,
    memory: CollisionMemory,
    random: RandomStream,
}

impl Cell {
    /// Equal parts of each species, at `velocity` and `temperature` in scaled units.
    fn new(species: Vec<Species>, count: usize, velocity: Vector, temperature: f64, weighted: bool) -> Self {
        let mole_fractions = vec![1.0 / species.len() as f64; species.len()];
        let maxwellian = Maxwellian {
            densities: mole_fractions.clone(),
            temperature,
            vibrational_temperature: temperature,
            velocity,
        };
        let state = MacroState {
            number_density: 1e20,
            temperature: 300.0,
            vibrational_temperature: None,
            velocity: [0.0; 3],
            mole_fractions,
        };
        let gas = Gas {
            species,
            state,
            collisionless: false,
            acceleration: [0.0; 3],
            reactions: Vec::new(),
        };
        let scaled = ScaledSpecies::all_of(&gas);
        let layout = ParticleLayout::new(0, weighted, true, true);
        let mut particles = Particles::new(&layout);
        let mut random = RandomStream::new(1, 0);
        for species in (0..count).map(|number| number % scaled.len()) {
            let molecule = maxwellian.sample(&scaled[species], &mut random);
            let one_minus_weight =
                1.0 - 1.0 / maxwellian.ratio_to_reference(species, &scaled[species], &molecule);
            particles.push(&layout.pack(
                [0.0; 3],
                &ParticleState {
                    molecule,
                    species,
                    one_minus_weight,
                    amplitudes: [0.0; 2],
                },
            ));
        }
        let stabiliser =
            weighted.then(|| Stabiliser::Fit(Fit::new(0, &scaled, 0.81, count as f64, 0.0, false)));
        let rows = vec![Row::default(); stabiliser.as_ref().map_or(0, Stabiliser::state_rows)];
        let memory = CollisionMemory {
            stabiliser: rows,
            ..Default::default()
        };
        Self {
            gas,
            layout,
            particles,
            stabiliser,
            memory,
            random,
        }
    }

    /// Collides for a step in which c0 covers `c0_dt`, and returns the number of collisions.
    fn collide(&mut self, c0_dt: f64) -> u64 {
        let unit = VectorUnit::available()[0];
        let mut sorted = SortedParticles::default();
        let sort = Sort {
            particles: &self.particles,
            layout: &self.layout,
            cells: [1; 3],
            packs: 1,
            reassign: None,
            keeps_offsets: false,
        };
        unit.run((sort, &mut sorted));
        let mut counts = CollisionCounts::default();
        Collide {
            model: &CollisionModel {
                keeps_weights: false,
                vibration: None,
                thermometer: None,
                amplitude_fit: None,
                vss: VssTables::new(&self.gas, c0_dt, self.stabiliser.is_some()),
                stabiliser: self.stabiliser.clone(),
                frames: None,
                max_candidates_per_particle: 32.0,
            },
            tables: &SpeciesTables::new(&ScaledSpecies::all_of(&self.gas)),
            layout: &self.layout,
            dt_factor: 1.0,
            cells: &CollisionCells {
                inverse_nominal_counts: vec![Row([1.0 / self.particles.count() as f32; LANES])],
                fnum_scales: vec![Row([1.0; LANES])],
            },
            sorted: &mut sorted,
            particles: &mut self.particles.rows,
            memory: &mut self.memory,
            regroups: false,
            scratch: &mut Default::default(),
            random: &mut self.random,
            counts: &mut counts,
        }
        .run_on(unit);
        counts.collisions
    }

    fn momentum_and_energy(&self) -> (Vector, f64) {
        let scaled = ScaledSpecies::all_of(&self.gas);
        self.particles
            .states(&self.layout)
            .fold((Vector::zeros(), 0.0), |(momentum, energy), particle| {
                let species = &scaled[particle.species];
                (
                    momentum + particle.molecule.velocity * species.mass,
                    energy + species.energy(&particle.molecule),
                )
            })
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn a_pair_keeps_its_momentum_and_energy(
        mass in 0.2..30.0,
        omega in 0.5..1.0,
        alpha in prop_oneof![Just(1.0), 1.0..2.0],
        dofs in [prop_oneof![Just(0u8), Just(2), Just(3)], prop_oneof![Just(0u8), Just(2), Just(3)]],
    ) {
        let both = vec![species(5.0, 0.8, 1.0, dofs[0]), species(mass, omega, alpha, dofs[1])];
        let mut cell = Cell::new(both, 2, Vector::new(1.0, -0.5, 0.0), 2.0, false);
        let (momentum, energy) = cell.momentum_and_energy();
        let first = cell.particles.get(0);
        prop_assert!(cell.collide(2.0) > 3 && cell.particles.get(0) != first);
        let (new_momentum, new_energy) = cell.momentum_and_energy();
        prop_assert!((new_momentum - momentum).norm() < 1e-5 && (new_energy / energy - 1.0).abs() < 1e-5);
    }
}

/// The allowance is for the sample's own temperature, which is within 4 × 0.8 % of 1.
#[test]
fn the_collision_rate_is_that_of_the_cross_section() {
    for omega in [0.5, 0.81] {
        let mut cell = Cell::new(
            vec![species(6.63, omega, 1.0, 0)],
            10_000,
            Vector::x(),
            1.0,
            false,
        );
        let rate = VssPair::new(&cell.gas.species[0], &cell.gas.species[0], &cell.gas).mean_rate(1.0);
        let collisions: u64 = (0..40).map(|_| cell.collide(1.0 / rate)).sum();
        let expected = 40.0 * 0.5 * 10_000.0;
        assert!((collisions as f64 / expected - 1.0).abs() < 4.0 / expected.sqrt() + 0.032 * (1.0 - omega));
    }
}

/// The polynomial starts at zero, learns the Maxwellian, and then leaves every weight exact.
#[test]
fn the_fit_keeps_the_weights_of_a_moving_gas() {
    let velocity = Vector::new(1e-4, 0.0, 0.0);
    let mut cell = Cell::new(vec![species(6.63, 0.81, 1.0, 2)], 2000, velocity, 1.0, true);
    let c0_dt = cell.gas.mean_free_path();
    (0..100).for_each(|_| _ = cell.collide(c0_dt));
    // To first order 1 − W = 2 u · c. The polynomial holds 40/128 as much momentum as the particles.
    let speed = velocity.x / (1.0 + 40.0 / 128.0);
    for particle in cell.particles.states(&cell.layout) {
        let exact = 2.0 * speed * particle.molecule.velocity.x;
        assert!(
            (particle.one_minus_weight - exact).abs() < 0.5 * velocity.x,
            "{particle:?}"
        );
    }
}
