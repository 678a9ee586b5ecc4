//! From one stage to the next.

use super::{profiles, redraw};
use crate::dsmc::collision::CellProfile;
use crate::dsmc::particles::{PackedParticle, Particles, TileId};
use crate::dsmc::setup::{Model, Setup};
use crate::dsmc::tile::{Chamber, LocalTiles, Tile, TileGeometry, TileState, fitting_scale};
use crate::gas::Perturbation;
use crate::mesh::coordinates::position_in;
use crate::parallel::{Communicator, Decomposition};
use crate::stats::ExactSums;
use bytemuck::{Pod, Zeroable};

/// A particle is cloned no more often than this, beyond what its cell's refinement calls for.
const MOST_CLONES: f64 = 256.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Transferred {
    /// With its position in its new tile.
    particle: PackedParticle,
    /// That tile's number.
    destination: u64,
    /// Over the reference's.
    fnum: f64,
    /// With weights, the gas that its clones are drawn from.
    gas: [f64; Perturbation::LENGTH],
    /// The same for each part of an oscillation.
    amplitudes: [[f32; Perturbation::LENGTH]; 2],
    profile: CellProfile,
}

/// Replaces the `local` tiles of the `old` model by those of the `new` one, which begins at `step`. Each
/// particle is cloned or dropped to suit its new tile. Collective.
pub fn transfer(old: &Model, new: &mut Model, world: &Communicator, local: &mut LocalTiles, step: u64) {
    let replicas = new.setup.control.replicas;
    let id = |number: usize| TileId::numbered(number, replicas);
    let costs: Vec<f64> = (0..new.tile_count())
        .map(|number| new.tiling.boxes()[id(number).tile_box].cell_count() as f64)
        .collect();
    let decomposition = Decomposition::balanced(&costs, world.size());
    let numbers = decomposition.tiles(world.rank());
    let old_mass = mass(world, &local.tiles);
    let messages: Vec<Transferred> = local
        .tiles
        .drain(..)
        .flat_map(|tile| leave(old, new, &tile))
        .collect();
    let mut arrivals = vec![Vec::new(); numbers.len()];
    let destination = |message: &Transferred| message.destination as usize;
    decomposition.deliver(world, &messages, destination, |message| {
        arrivals[destination(message) - numbers.start].push(*message)
    });
    drop(messages);

    let settle = |(number, arrivals): (usize, Vec<Transferred>)| {
        let (geometry, state) = settle(new, id(number), &arrivals, step);
        let mut tile = Tile::with_new_state(new, id(number), geometry, state, &mut local.workspace);
        let brought = arrivals
            .iter()
            .map(|arrival| (&arrival.particle, &arrival.profile));
        profiles::set_profiles(&new.setup, &mut tile, brought);
        if new.setup.gas.layout.amplitudes.is_some() {
            tile.set_amplitudes(&new.setup, &mean_amplitudes(&new.setup, &tile, &arrivals));
        }
        tile
    };
    let mut tiles: Vec<Tile> = numbers.zip(arrivals).map(settle).collect();
    let new_mass = mass(world, &tiles);
    if !new.setup.flow.has_openings() && new_mass > 0.0 {
        new.correct_fnum(old_mass / new_mass);
        let corrected =
            |Tile { id, state, .. }| Tile::with_state(new, id, TileGeometry::new(new, id.tile_box), state);
        tiles = tiles.into_iter().map(corrected).collect();
    }
    local.replace(world, decomposition, tiles);
}

/// For each of a new tile's collision cells and each part, the mean state of the `arrivals`.
fn mean_amplitudes(setup: &Setup, tile: &Tile, arrivals: &[Transferred]) -> Vec<[Perturbation; 2]> {
    let mut means = tile.first_amplitudes(setup);
    let mut counts = vec![0.0; means.len()];
    for arrival in arrivals {
        let cell = tile.geometry.collision_cell_of(&arrival.particle);
        counts[cell] += 1.0;
        for (mean, own) in means[cell].iter_mut().zip(arrival.amplitudes) {
            let earlier = mean.to_array();
            *mean = Perturbation::from_array(std::array::from_fn(|k| {
                earlier[k] + (f64::from(own[k]) - earlier[k]) / counts[cell]
            }));
        }
    }
    means
}

/// A particle's F_num over the reference's.
fn fnum_of(tile: &Tile, particle: &PackedParticle) -> f64 {
    tile.geometry.resolution.fnum_factor
        * f64::from(tile.state.chambers[tile.geometry.chamber_of(particle)].fnum_scale)
}

/// The molecules of all tiles, in particles of the reference resolution. Collective.
fn mass(world: &Communicator, tiles: &[Tile]) -> f64 {
    let mut sums = ExactSums::new(1);
    for tile in tiles {
        let particles = &tile.state.particles;
        sums.add(
            0,
            (0..particles.count())
                .map(|index| fnum_of(tile, &particles.get(index)))
                .sum(),
        );
    }
    world.sum_i64(sums.limbs_mut());
    sums.totals()[0]
}

fn leave(old: &Model, new: &Model, tile: &Tile) -> Vec<Transferred> {
    let axes = old.grid().axes();
    let particles = &tile.state.particles;
    let gases = redraw::local_gases(&old.setup, tile);
    let transferred = |mut particle: PackedParticle| {
        let gas = gases
            .get(redraw::place_of(&old.setup, tile, &particle))
            .copied()
            .unwrap_or_default()
            .to_array();
        let mut amplitudes = [[0.0; Perturbation::LENGTH]; 2];
        if old.setup.gas.layout.amplitudes.is_some() {
            let cell = tile.geometry.collision_cell_of(&particle);
            amplitudes = (tile.state.amplitude_baselines.each_ref())
                .map(|baselines| baselines.get(cell).to_array().map(|change| change as f32));
        }
        let fnum = fnum_of(tile, &particle);
        let point = tile.geometry.point_of(&particle);
        let number = new.tiling.box_at(point);
        let tile_box = &new.tiling.boxes()[number];
        let profile = profiles::profile_at(
            &old.setup,
            tile,
            &particle,
            new.tiling.grid(tile_box.level).spacing,
        );
        particle[..axes]
            .copy_from_slice(&position_in(new.tiling.grid(tile_box.level), tile_box, point)[..axes]);
        let destination = TileId {
            tile_box: number,
            ..tile.id
        }
        .number(new.setup.control.replicas) as u64;
        Transferred {
            particle,
            destination,
            fnum,
            gas,
            amplitudes,
            profile,
        }
    };
    (0..particles.count())
        .map(|index| transferred(particles.get(index)))
        .collect()
}

fn settle(model: &Model, id: TileId, arrivals: &[Transferred], step: u64) -> (TileGeometry, TileState) {
    let setup = &model.setup;
    let geometry = TileGeometry::new(model, id.tile_box);
    let fnum_factor = geometry.resolution.fnum_factor;
    // For each chamber, the sums of the arrivals' F_num over the tile's, and of its square.
    let mut sums = vec![[0.0; 2]; geometry.chamber_counts.len()];
    for arrival in arrivals {
        let [content, squares] = &mut sums[geometry.chamber_of(&arrival.particle)];
        *content += arrival.fnum / fnum_factor;
        *squares += (arrival.fnum / fnum_factor).powi(2);
    }
    let chamber = |(&[content, squares], &wanted): (&[f64; 2], &f64)| {
        let scale = fitting_scale(content, wanted.min(MOST_CLONES * content * content / squares));
        let scale = scale
            .or(fitting_scale(setup.choices.densest, 1.0))
            .filter(|_| model.adapts_fnum())
            .unwrap_or(1.0);
        Chamber::new(scale, content / f64::from(scale))
    };
    let chambers: Vec<Chamber> = sums.iter().zip(&geometry.chamber_counts).map(chamber).collect();
    let mut random = Tile::random_stream(setup, id, step);
    let species = setup.gas.species().len();
    let mut remainders: Vec<f64> = (0..chambers.len() * species).map(|_| random.uniform()).collect();
    let mut particles = Particles::new(&setup.gas.layout);
    // On another base grid, the rounding of a position may have put it in a body.
    for Transferred {
        particle, fnum, gas, ..
    } in arrivals
        .iter()
        .filter(|arrival| model.tracker().is_gas(geometry.point_of(&arrival.particle)))
    {
        let chamber = geometry.chamber_of(particle);
        let remainder = &mut remainders[chamber * species + setup.gas.layout.unpack(particle).species];
        *remainder += fnum / (fnum_factor * f64::from(chambers[chamber].fnum_scale));
        for _ in 0..*remainder as usize {
            match setup.gas.weights {
                Some(_) => particles.push(&redraw::redrawn(
                    setup,
                    particle,
                    Perturbation::from_array(*gas),
                    &mut random,
                )),
                None => particles.push(particle),
            }
        }
        *remainder = remainder.fract();
    }
    let state = TileState::new(model, id, &geometry, chambers, particles, random);
    (geometry, state)
}
