//! Particles on their way to another tile.

use super::layout::{PackedParticle, ParticleLayout};
use bytemuck::{Pod, Zeroable};

/// A tile is one replica's particles in one box of cells.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TileId {
    /// Its number in the tiling.
    pub tile_box: usize,
    pub replica: usize,
}

impl TileId {
    pub fn numbered(number: usize, replicas: usize) -> Self {
        Self {
            tile_box: number / replicas,
            replica: number % replicas,
        }
    }

    /// The replicas of a box have consecutive numbers, so they are mostly on one rank.
    #[inline(always)]
    pub fn number(self, replicas: usize) -> usize {
        self.tile_box * replicas + self.replica
    }

    /// The first replica keeps the averages of all.
    pub fn is_first_replica(self) -> bool {
        self.replica == 0
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Migrant {
    /// The number of the tile that it goes to.
    pub destination: u32,
    pub source_box: u32,
    /// Its F_num over that of its source's resolution.
    pub fnum_scale: f32,
    /// With its position in that tile.
    pub particle: PackedParticle,
}

impl Migrant {
    /// Its first bytes, which hold all that the case uses.
    pub fn used_bytes(layout: &ParticleLayout) -> usize {
        std::mem::offset_of!(Self, particle) + layout.columns() * size_of::<f32>()
    }
}

/// Where one tile puts the particles that leave it.
pub struct Outbox<'a> {
    pub migrants: &'a mut Vec<Migrant>,
    pub source: TileId,
    pub replicas: usize,
}

impl Outbox<'_> {
    #[inline(always)]
    pub fn send(&mut self, tile_box: usize, particle: PackedParticle, fnum_scale: f32) {
        self.migrants.push(Migrant {
            particle,
            destination: TileId {
                tile_box,
                ..self.source
            }
            .number(self.replicas) as u32,
            source_box: self.source.tile_box as u32,
            fnum_scale,
        });
    }

    /// A new migrant to fill in: its particle and its destination.
    #[inline(always)]
    pub fn begin(&mut self, fnum_scale: f32) -> &mut Migrant {
        let number = self.migrants.len();
        self.migrants.push(Migrant {
            source_box: self.source.tile_box as u32,
            fnum_scale,
            ..Migrant::zeroed()
        });
        &mut self.migrants[number]
    }
}
