//! Tries the chosen vector unit against plain loops, before a run relies on it.

use super::state::Tile;
use super::step::StepOptions;
use super::workspace::Workspace;
use crate::dsmc::particles::TileId;
use crate::dsmc::setup::Model;
use crate::math::simd::{VectorUnit, flat};
use crate::parallel::Communicator;

const STEPS: u64 = 3;
/// A tile with gas is sought among so many.
const TRIED_TILES: usize = 8;

/// Each rank steps one tile of the case itself with its unit and with the portable one. Where the bits differ, it
/// goes on with the widest unit that does agree, and the run gets this warning. Collective.
pub fn check_vector_unit(model: &Model, world: &Communicator) -> Option<String> {
    let unit = &model.setup.vector_unit;
    let chosen = unit.get();
    if chosen != VectorUnit::PORTABLE {
        let id = telling_tile(model);
        unit.set(widest_agreeing(chosen, |tried| {
            unit.set(tried);
            outcome(model, id)
        }));
    }
    let mut failed = [i64::from(unit.get() != chosen)];
    world.sum_i64(&mut failed);
    (failed[0] > 0).then(|| {
        format!(
            "on {} of {} ranks the vector kernels gave other bits than plain loops, so narrower and slower ones are \
             used there. The results are not affected. Please report this, with the processor's model and `rustc --version`",
            failed[0],
            world.size()
        )
    })
}

/// The `chosen` unit or a narrower one.
fn widest_agreeing<T: PartialEq>(chosen: VectorUnit, mut outcome: impl FnMut(VectorUnit) -> T) -> VectorUnit {
    let expected = outcome(VectorUnit::PORTABLE);
    let mut units = VectorUnit::available()
        .into_iter()
        .skip_while(|&unit| unit != chosen);
    let agreeing = units.find(|&unit| unit == VectorUnit::PORTABLE || outcome(unit) == expected);
    agreeing.unwrap_or(VectorUnit::PORTABLE)
}

/// One that has gas or an inflow, and if possible a body too.
fn telling_tile(model: &Model) -> TileId {
    let boxes = model.tiling.boxes();
    let is_cut = |&number: &usize| {
        let bounds = boxes[number].bounds(model.tiling.grid(boxes[number].level));
        model.cut_cells.has_facets_in(&bounds)
    };
    let id = |tile_box: usize| TileId { tile_box, replica: 0 };
    let has_gas = |&id: &TileId| {
        let tile = Tile::new(model, id, &mut Workspace::default());
        tile.state.particles.count() > 0 || tile.inflows().iter().any(|inflow| inflow.mean_count > 0.0)
    };
    let cut = (0..boxes.len()).find(is_cut);
    let spread = (0..boxes.len()).step_by(boxes.len().div_ceil(TRIED_TILES));
    cut.into_iter()
        .chain(spread)
        .map(id)
        .find(has_gas)
        .unwrap_or_default()
}

/// The bits of a fresh tile's particles, migrants and sums after a few steps.
fn outcome(model: &Model, id: TileId) -> Vec<u32> {
    let mut workspace = Workspace::default();
    let mut tile = Tile::new(model, id, &mut workspace);
    let mut numbers: Vec<f32> = Vec::new();
    for step in 0..STEPS {
        let options = StepOptions {
            step,
            samples_before: 1,
            samples_after: 0,
        };
        tile.step(model, options, &mut workspace);
        for migrant in workspace.migrants.drain(..) {
            numbers.extend(&migrant.particle[..model.setup.gas.layout.columns()]);
            if migrant.destination as usize == id.number(model.setup.control.replicas) {
                tile.receive(model, &migrant);
            }
        }
    }
    let particles = &tile.state.particles;
    numbers.extend((0..particles.count()).flat_map(|index| particles.get(index)));
    numbers.extend(flat(&tile.state.sums));
    numbers.into_iter().map(f32::to_bits).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{self, Problem};
    use crate::dsmc::refinement;
    use crate::dsmc::setup::Setup;

    #[test]
    fn a_unit_that_disagrees_gives_way_to_the_next() {
        let units = VectorUnit::available();
        assert_eq!(widest_agreeing(units[0], |_| 0), units[0]);
        assert_eq!(
            widest_agreeing(units[0], |unit| unit == units[0]),
            units[1.min(units.len() - 1)]
        );
        assert_eq!(widest_agreeing(units[0], VectorUnit::name), VectorUnit::PORTABLE);
    }

    /// It needs no MPI, so it also runs on an emulator.
    #[test]
    fn every_unit_steps_every_kind_of_gas_to_the_same_bits() {
        let stream = "x_min.kind = 'stream'\nx_max.kind = 'vacuum'\n";
        let walls = "x_min = { kind = 'wall', velocity = [0, 10] }\nx_max.kind = 'wall'\n";
        let plane = "y = [0, '8 mfp']\ncells = [8, 8]\n[body.rod]\ncircle.radius = '2 mfp'\n[boundary]\n\
                     y_min.kind = 'symmetry'\ny_max.kind = 'wall'\n";
        let ring = "r = [0, '2 mfp']\ncells = [8, 8]\n[body.ball]\nsphere.radius = '1 mfp'\n[boundary]\nr_max.kind = 'wall'\n";
        let space = "y = [0, '2 mfp']\nz = [0, '2 mfp']\ncells = [32, 4, 4]\n[body.ball]\nsphere.radius = '1 mfp'\n\
                     [boundary]\ny_min.kind = 'symmetry'\ny_max.kind = 'stream'\nz_min.kind = 'symmetry'\nz_max.kind = 'wall'\n";
        let line = "cells = [32]\n[boundary]\n";
        let oscillating = "x_min = { kind = 'wall', velocity_amplitude = [0, 1] }\nx_max.kind = 'wall'\n[oscillation]\nfrequency = 1e3";
        for (gas, domain, sides) in [
            (
                "species = 'Ar'\ntemperature = 300\nvelocity = [600, 0, 0]",
                space,
                stream,
            ),
            (
                "species = 'N2'\ntemperature = 300\nvelocity = [600, 0, 0]",
                plane,
                stream,
            ),
            (
                "species = { He = 0.5, CH4 = 0.5 }\nmodel = 'vss'\ntemperature = 300\nacceleration = [1e4]",
                ring,
                stream,
            ),
            (
                "species = 'air'\nchemistry = 'air'\ntemperature = 15000",
                plane,
                stream,
            ),
            ("species = 'Ar'\ntemperature = 300", plane, walls),
            ("species = { He = 0.5, N2 = 0.5 }\ntemperature = 300", line, walls),
            ("species = 'Ar'\ntemperature = 300", line, oscillating),
        ] {
            let text = format!(
                "[gas]\nnumber_density = 1e20\n{gas}\n[domain]\nx = ['-4 mfp', '12 mfp']\n{domain}{sides}"
            );
            let case = case::parse(&text, "case.toml".as_ref(), &[]).unwrap();
            let Problem::Dsmc(flow) = &case.problem else {
                panic!("not a DSMC case")
            };
            let setup = Setup::new(&case, flow, false).unwrap();
            let discretisation = refinement::first_stage(&setup, 0.01).discretisation;
            let model = Model::new(setup.into(), discretisation, None).unwrap();
            let id = telling_tile(&model);
            let on = |unit: VectorUnit| {
                model.setup.vector_unit.set(unit);
                outcome(&model, id)
            };
            let expected = on(VectorUnit::PORTABLE);
            assert!(expected.len() > 500, "{gas}");
            for unit in VectorUnit::available() {
                assert!(on(unit) == expected, "{}: {gas}", unit.name());
            }
        }
    }
}
