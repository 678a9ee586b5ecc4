//! Hands the profiles of wide cells on to the next stage. Cells that began without them would conduct far too well
//! for some hundred steps, and a boundary layer takes thousands to recover from that.

use crate::dsmc::collision::{CellProfile, LocalFrames};
use crate::dsmc::particles::PackedParticle;
use crate::dsmc::setup::Setup;
use crate::dsmc::tile::Tile;

fn frames_of<'a>(setup: &'a Setup, tile: &Tile) -> Option<&'a LocalFrames> {
    let has_profiles = !(tile.state.memory.frame_slopes.is_empty() || setup.choices.predates_format_3);
    setup
        .gas
        .collisions
        .as_ref()?
        .frames
        .as_ref()
        .filter(|_| has_profiles)
}

/// That of a particle's cell, with the slopes across a cell of the new `spacing`.
pub fn profile_at(setup: &Setup, tile: &Tile, particle: &PackedParticle, spacing: [f64; 3]) -> CellProfile {
    let Some(frames) = frames_of(setup, tile) else {
        return CellProfile::default();
    };
    let (geometry, memory) = (&tile.geometry, &tile.state.memory);
    let mut profile = frames.profile(
        &memory.frame_means,
        &memory.frame_slopes,
        geometry.collision_cell_of(particle),
    );
    for (axis, slopes) in profile.slopes.iter_mut().enumerate() {
        *slopes = slopes.map(|slope| slope * (spacing[axis] / geometry.grid.spacing[axis]) as f32);
    }
    profile
}

/// Gives each cell of a new tile the mean of the profiles that its `arrivals` bring.
pub fn set_profiles<'a>(
    setup: &Setup,
    tile: &mut Tile,
    arrivals: impl Iterator<Item = (&'a PackedParticle, &'a CellProfile)>,
) {
    let Some(frames) = frames_of(setup, tile) else {
        return;
    };
    let mut means = vec![(CellProfile::default(), 0.0); tile.geometry.collision_cells.len()];
    for (particle, profile) in arrivals.filter(|(_, profile)| profile.is_known()) {
        let (mean, count) = &mut means[tile.geometry.collision_cell_of(particle)];
        *count += 1.0;
        let numbers: &mut [f32] = bytemuck::cast_slice_mut(std::slice::from_mut(mean));
        for (mean, own) in numbers
            .iter_mut()
            .zip(bytemuck::cast_slice::<_, f32>(std::slice::from_ref(profile)))
        {
            *mean += (own - *mean) / *count;
        }
    }
    let memory = &mut tile.state.memory;
    for (cell, (mean, _)) in means.iter().enumerate().filter(|(_, (mean, _))| mean.is_known()) {
        frames.set_profile(&mut memory.frame_means, &mut memory.frame_slopes, cell, mean);
    }
}
