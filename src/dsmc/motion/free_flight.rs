//! Free flight: a vector pass moves most particles, and marks those that need the tracker.

use super::clearances::Clearances;
use super::handler::{BoundaryHandler, Surroundings};
use crate::boundary::BoundaryKind;
use crate::dsmc::particles::{Outbox, PackedParticle, Particles, TileId, cell_number};
use crate::dsmc::resolution::Resolution;
use crate::geometry::Dimensionality;
use crate::math::simd::{Kernel, LANES, Lanes};
use crate::mesh::TileBox;
use crate::mesh::coordinates::{highest_position, point_of};

/// For each axis and both its ends, what lies beyond the cells that a particle may reach untracked, where that
/// is a flat side of the domain, all of one kind.
pub type SideKinds = [[Option<BoundaryKind>; 2]; 3];

/// The loop over the marked particles takes so many chunks at once, since its end is hard to predict.
const CHUNKS_TOGETHER: usize = u64::BITS as usize / LANES;

/// Which lanes of a few chunks need more than the vector pass.
#[derive(Clone, Copy, Default)]
pub struct TrackingMasks {
    /// They leave the tile, or must be tracked.
    unfinished: [u16; CHUNKS_TOGETHER],
    /// They may meet a side or a body.
    tracked: [u16; CHUNKS_TOGETHER],
    /// They go further than their cells' clearances.
    beyond_clearance: [u16; CHUNKS_TOGETHER],
    /// And their half-spaces do not show them to be clear either.
    near_bodies: [u16; CHUNKS_TOGETHER],
}

pub struct FreeFlight<'a, 'b> {
    pub tile_box: &'a TileBox,
    pub resolution: &'a Resolution,
    pub clearances: &'a Clearances,
    /// The cells of the tile's level that a particle may reach without being tracked.
    pub untracked: &'a TileBox,
    /// `None` where the tile has no such side.
    pub side_kinds: Option<&'a SideKinds>,
    /// The F_num scale of a particle, where the tile's differ.
    pub fnum_scale_of: Option<&'a dyn Fn(&PackedParticle) -> f32>,
    pub particles: &'a mut Particles,
    /// Scratch.
    pub masks: &'a mut Vec<TrackingMasks>,
    pub handler: &'a mut BoundaryHandler<'b>,
    pub outbox: &'a mut Outbox<'b>,
    /// Counts the particles that are tracked.
    pub tracked: &'a mut u64,
    /// And those that pass a side without the tracker.
    pub passed: &'a mut u64,
}

impl Kernel for FreeFlight<'_, '_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        match self.handler.surroundings.tracker.grid.dimensionality {
            Dimensionality::Homogeneous => {}
            Dimensionality::Line => self.run_in::<L, 1, false>(),
            Dimensionality::Plane => self.run_in::<L, 2, false>(),
            Dimensionality::Axisymmetric => self.run_in::<L, 2, true>(),
            Dimensionality::Space => self.run_in::<L, 3, false>(),
        }
    }
}

impl FreeFlight<'_, '_> {
    #[inline(always)]
    fn run_in<L: Lanes, const AXES: usize, const AXISYMMETRIC: bool>(mut self) {
        self.move_all::<L, AXES, AXISYMMETRIC>();
        let count = self.particles.count();
        // From the end, so that a removal only ever moves a particle that is done with.
        for number in (0..self.masks.len()).rev() {
            let masks = &self.masks[number];
            let [mut unfinished, tracked, beyond_clearance, near_bodies] = [
                masks.unfinished,
                masks.tracked,
                masks.beyond_clearance,
                masks.near_bodies,
            ]
            .map(joined);
            let first = number * CHUNKS_TOGETHER * LANES;
            // The last masks reach beyond the last particle.
            unfinished &= u64::MAX >> (first + CHUNKS_TOGETHER * LANES).saturating_sub(count);
            while unfinished != 0 {
                let lane = unfinished.ilog2() as usize;
                unfinished ^= 1 << lane;
                let index = first + lane;
                if tracked >> lane & 1 == 0 {
                    self.hand_over::<AXES>(index);
                } else if AXISYMMETRIC || beyond_clearance >> lane & 1 == 1 || !self.pass_side::<AXES>(index)
                {
                    self.track(index, near_bodies >> lane & 1 == 1);
                }
            }
        }
    }

    /// Particles that must be tracked keep their old state.
    #[inline(always)]
    fn move_all<L: Lanes, const AXES: usize, const AXISYMMETRIC: bool>(&mut self) {
        let Surroundings { tiling, layout, .. } = self.handler.surroundings;
        let TileBox { level, first, cells } = *self.tile_box;
        let grid = tiling.grid(level);
        let untracked = self.untracked;
        let count = self.particles.count();
        let cells_per_step = self.resolution.cells_per_step;
        let zero = L::splat(0.0);
        let inner_radius = (grid.origin[1] / grid.spacing[1]) as f32;
        // The positions at which the domain ends, or the time step changes.
        let low_side: [f32; AXES] =
            std::array::from_fn(|axis| -((first[axis] - untracked.first[axis]) as f32));
        let high_side: [f32; AXES] =
            std::array::from_fn(|axis| highest_position(untracked.end(axis) - first[axis]));
        self.masks
            .resize(count.div_ceil(CHUNKS_TOGETHER * LANES), TrackingMasks::default());
        for (number, chunk) in self
            .particles
            .used_rows_mut()
            .chunks_exact_mut(layout.columns())
            .enumerate()
        {
            let (position, velocity) = chunk[..AXES + 3].split_at_mut(AXES);
            let mut displacement = [zero; AXES];
            // The most cells that the path spans along any axis.
            let mut reach = zero;
            for axis in 0..AXES {
                displacement[axis] = L::load(&velocity[axis]).times(cells_per_step[axis]);
                reach = reach.max(displacement[axis].abs());
            }
            let mut start = displacement;
            let mut tangent_end = displacement;
            for axis in 0..AXES {
                start[axis] = L::load(&position[axis]);
                tangent_end[axis] = displacement[axis] + start[axis];
            }
            let mut rotated_velocity = [zero; 2];
            // The most that the path can come nearer to the axis.
            let mut descent = zero;
            if AXISYMMETRIC {
                // The path is straight in space. Its end is rotated back into the meridional plane.
                let radius = L::load(&position[1]).plus(inner_radius + first[1] as f32);
                let radial = L::load(&velocity[1]);
                let swirl = L::load(&velocity[2]);
                let y = radius + displacement[1];
                let z = swirl.times(cells_per_step[1]);
                let new_radius = (y * y + z * z).max(L::splat(1e-30)).sqrt();
                reach = reach.max(displacement[1].abs() + z.abs());
                descent = if inner_radius > 0.0 {
                    reach
                } else {
                    displacement[1].times(-1.0)
                };
                displacement[1] = (displacement[1] * (radius + y) + z * z) / (new_radius + radius);
                rotated_velocity = [
                    (y * radial + z * swirl) / new_radius,
                    (y * swirl - z * radial) / new_radius,
                ];
            }
            let mut end = displacement;
            for axis in 0..AXES {
                end[axis] = displacement[axis] + start[axis];
            }
            let mut tracked = L::splat(self.clearances.least).lt(reach);
            let mut beyond_clearance = 0;
            if L::bits(tracked) != 0 {
                let cell = cell_number(position, cells);
                tracked = L::look_up(&self.clearances.of_cells, cell).lt(reach);
                beyond_clearance = L::bits(tracked);
                if let Some(half_spaces) = &self.clearances.half_spaces
                    && beyond_clearance != 0
                {
                    let ends = &[end, tangent_end][..1 + usize::from(AXISYMMETRIC)];
                    tracked = tracked & half_spaces.may_be_met(cell, start, ends, reach);
                }
            }
            let near_bodies = L::bits(tracked);
            if AXISYMMETRIC && (inner_radius > 0.0 || untracked.first[1] > 0) {
                // A chord can touch the inner side although both its ends are clear of it.
                tracked = tracked | L::load(&position[1]).plus(-low_side[1]).lt(descent);
            }
            let mut unfinished = tracked;
            for axis in 0..AXES {
                unfinished =
                    unfinished | end[axis].lt(zero) | L::splat(highest_position(cells[axis])).lt(end[axis]);
                tracked = tracked
                    | end[axis].lt(L::splat(low_side[axis]))
                    | L::splat(high_side[axis]).lt(end[axis]);
            }
            for axis in 0..AXES {
                position[axis] = start[axis].select(tracked, end[axis]).row();
            }
            if AXISYMMETRIC {
                for (row, rotated) in velocity[1..].iter_mut().zip(rotated_velocity) {
                    *row = L::load(row).select(tracked, rotated).row();
                }
            }
            let (masks, place) = (
                &mut self.masks[number / CHUNKS_TOGETHER],
                number % CHUNKS_TOGETHER,
            );
            masks.unfinished[place] = L::bits(unfinished) as u16;
            masks.tracked[place] = L::bits(tracked) as u16;
            masks.beyond_clearance[place] = beyond_clearance as u16;
            masks.near_bodies[place] = near_bodies as u16;
        }
    }

    /// Sends on a particle that has moved into another tile.
    #[inline(always)]
    fn hand_over<const AXES: usize>(&mut self, index: usize) {
        let tiling = self.handler.surroundings.tiling;
        let Outbox { source, replicas, .. } = *self.outbox;
        let own = tiling.frame(source.tile_box);
        let migrant = self.outbox.begin(self.handler.fnum_scale);
        self.particles.take(index, &mut migrant.particle);
        // In cells of the finest level.
        let mut offset = [0.0; AXES];
        let mut cell = [0; 3];
        for axis in 0..AXES {
            offset[axis] = migrant.particle[axis] * own.width[axis];
            cell[axis] = own.first[axis].wrapping_add_signed(offset[axis].floor() as i32) as usize;
        }
        let tile_box = tiling.box_along::<AXES>(cell);
        let destination = tiling.frame(tile_box);
        for (axis, offset) in offset.into_iter().enumerate() {
            let shift = own.first[axis].wrapping_sub(destination.first[axis]) as i32 as f32;
            let position = (offset + shift) * destination.inverse_width[axis];
            let highest = destination.highest[axis];
            migrant.particle[axis] = if position < highest { position } else { highest };
        }
        migrant.destination = TileId { tile_box, ..source }.number(replicas) as u32;
    }

    /// Finishes the step of a particle that is clear of all bodies, if it meets nothing but one opening, or one
    /// plane of symmetry that leaves it in the tile. Otherwise it changes nothing, and returns false.
    #[inline(always)]
    fn pass_side<const AXES: usize>(&mut self, index: usize) -> bool {
        let Some(side_kinds) = self.side_kinds else {
            return false;
        };
        let TileBox { first, cells, .. } = *self.tile_box;
        let cells_per_step = self.resolution.cells_per_step;
        let mut particle = self.particles.get(index);
        let mut sides_met = 0;
        let mut kind = None;
        let mut stays = true;
        for axis in 0..AXES {
            let mut end = particle[axis] + particle[AXES + axis] * cells_per_step[axis];
            let [low, high] = [self.untracked.first[axis], self.untracked.end(axis)]
                .map(|edge| (edge as i32 - first[axis] as i32) as f32);
            if end < low || end >= high {
                sides_met += 1;
                kind = side_kinds[axis][usize::from(end >= high)];
                end = 2.0 * if end >= high { high } else { low } - end;
                particle[AXES + axis] = -particle[AXES + axis];
            }
            stays &= (0.0..cells[axis] as i32 as f32).contains(&end);
            particle[axis] = end;
        }
        match kind {
            Some(BoundaryKind::Symmetry) if sides_met == 1 && stays => self.particles.set(index, &particle),
            Some(BoundaryKind::Opening(opening)) if sides_met == 1 => {
                self.particles.take(index, &mut particle);
                let state = self.handler.surroundings.layout.unpack(&particle);
                self.handler.tally_crossing(opening, &state, -1.0);
            }
            _ => return false,
        }
        *self.passed += 1;
        true
    }

    /// The c0 t for which a particle that is not near a body stays clear of all. It may be longer than a step,
    /// which is of use where a neighbouring tile has a longer one.
    fn clear_c0_dt(&self, particle: &PackedParticle) -> f64 {
        let Surroundings {
            tracker,
            layout,
            step_regions,
            ..
        } = self.handler.surroundings;
        let c0_dt = self.resolution.c0_dt;
        if step_regions.is_empty() || self.clearances.of_cells.is_empty() {
            return f64::INFINITY;
        }
        let cells_per_step = self.resolution.cells_per_step;
        let mut cell = 0;
        let mut reach = f32::MIN_POSITIVE;
        for axis in (0..layout.axes).rev() {
            cell = cell * self.tile_box.cells[axis] + particle[axis] as usize;
            let mut speed = particle[layout.axes + axis].abs();
            if axis == 1 && tracker.grid.is_axisymmetric() {
                speed += particle[layout.axes + 2].abs();
            }
            reach = reach.max(speed * cells_per_step[axis]);
        }
        c0_dt * f64::from((self.clearances.of_cells[cell] / reach).max(1.0))
    }

    #[inline(never)]
    fn track(&mut self, index: usize, near_bodies: bool) {
        let Surroundings { tiling, layout, .. } = self.handler.surroundings;
        let packed = self.particles.get(index);
        let start = point_of(tiling.grid(self.tile_box.level), self.tile_box, &packed);
        if let Some(fnum_scale_of) = self.fnum_scale_of {
            self.handler.fnum_scale = fnum_scale_of(&packed);
        }
        *self.tracked += 1;
        let own_scale = self.handler.fnum_scale;
        let clear_c0_dt = if near_bodies {
            f64::NEG_INFINITY
        } else {
            self.clear_c0_dt(&packed)
        };
        let tracked = (self.handler).track(layout.unpack(&packed), start, self.resolution.c0_dt, clear_c0_dt);
        let scale = std::mem::replace(&mut self.handler.fnum_scale, own_scale);
        let keeps_fnum = self.fnum_scale_of.is_none() && scale == own_scale;
        match tracked {
            Some((tile_box, moved)) if tile_box == self.handler.tile_box && keeps_fnum => {
                return self.particles.set(index, &moved);
            }
            Some((tile_box, moved)) => self.outbox.send(tile_box, moved, scale),
            None => {}
        }
        self.particles.remove(index);
    }
}

/// The first chunk's lanes are the lowest bits.
#[inline(always)]
fn joined(masks: [u16; CHUNKS_TOGETHER]) -> u64 {
    (masks.iter().rev()).fold(0, |all, &mask| all << LANES | u64::from(mask))
}
