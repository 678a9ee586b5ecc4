//! A tile's part in an oscillation whose particles carry amplitudes.

use super::state::Tile;
use crate::dsmc::setup::Setup;
use crate::dsmc::variance_reduction::amplitudes::TurnAmplitudes;
use crate::gas::Perturbation;
use crate::math::simd::LANES;

impl Tile {
    /// Half a step of the oscillation.
    pub(super) fn turn_amplitudes(&mut self, setup: &Setup) {
        if let Some(oscillation) = setup.oscillation.as_ref().filter(|own| own.period.is_none()) {
            setup.vector_unit.get().run(TurnAmplitudes {
                angle: 0.5 * oscillation.wavenumber * self.geometry.resolution.c0_dt,
                layout: &setup.gas.layout,
                rows: self.state.particles.used_rows_mut(),
            });
        }
    }

    /// Adds a Maxwellian change to the amplitudes, in the particles and in the stabiliser alike. `change_in`
    /// gives it for a collision cell, a part and a species.
    pub fn shift_amplitudes(
        &mut self,
        setup: &Setup,
        change_in: impl Fn(usize, usize, usize) -> Perturbation,
    ) {
        let layout = &setup.gas.layout;
        let all_species = setup.gas.species();
        let Self { geometry, state, .. } = self;
        for index in 0..state.particles.count() {
            let packed = state.particles.get(index);
            let cell = geometry.collision_cell_of(&packed);
            let mut particle = layout.unpack(&packed);
            for (part, amplitude) in particle.amplitudes.iter_mut().enumerate() {
                *amplitude += change_in(cell, part, particle.species)
                    .relative_change(&all_species[particle.species], &particle.molecule);
            }
            state
                .particles
                .set(index, &layout.pack([packed[0], packed[1], packed[2]], &particle));
        }
        let Some(fit) = setup
            .gas
            .collisions
            .as_ref()
            .and_then(|model| model.amplitude_fit.as_ref())
        else {
            return;
        };
        let mut changes = Vec::new();
        for cell in 0..geometry.collision_cells.len() {
            let of_pack = &mut state.memory.amplitudes[cell / LANES * fit.state_rows()..];
            for part in 0..2 {
                changes.clear();
                changes.extend((0..all_species.len()).map(|species| change_in(cell, part, species)));
                fit.shift(of_pack, part, cell % LANES, &changes);
            }
        }
    }

    /// Gives a new tile's amplitudes and baselines the `states` of its collision cells, for each part.
    pub fn set_amplitudes(&mut self, setup: &Setup, states: &[[Perturbation; 2]]) {
        self.shift_amplitudes(setup, |cell, part, _| states[cell][part]);
        for (number, own) in self.geometry.collision_cells.iter().enumerate() {
            for (baselines, state) in self
                .state
                .amplitude_baselines
                .iter_mut()
                .zip(states[own.cell as usize])
            {
                baselines.relax(number, state, 1.0, 1.0);
            }
        }
    }

    /// For each collision cell and part, the state that sealed gas starts in; none in the rest.
    pub fn first_amplitudes(&self, setup: &Setup) -> Vec<[Perturbation; 2]> {
        let state_of = |cell: usize| {
            let sealed = &setup.oscillation.as_ref()?.sealed[self.geometry.sealed_gas(cell)?];
            Some(sealed.uniform_state(setup.gas.moments.internal_heat_capacity()))
        };
        (0..self.geometry.collision_cells.len())
            .map(|cell| state_of(cell).unwrap_or_default())
            .collect()
    }
}
