//! The word that leads a sorted particle back to its original.

use super::layout::ParticleLayout;
use crate::math::simd::{LANES, Lanes, Row};

/// The most bits that give a particle's offset in its cell along one axis.
const MAX_OFFSET_BITS: u32 = 8;

/// How a sorted particle's first word is divided: its place in the tile's rows is in the high bits,
/// and its offset in its cell, where that is wanted, in the low ones.
#[derive(Clone, Copy, Default)]
pub struct FirstWord {
    pub axes: u32,
    pub bits_per_axis: u32,
    /// Of all axes.
    offset_bits: u32,
}

impl FirstWord {
    /// For so many `particles`.
    pub fn new(layout: &ParticleLayout, particles: usize, keeps_offsets: bool) -> Self {
        let axes = layout.axes as u32;
        if !keeps_offsets || axes == 0 {
            return Self::default();
        }
        let places = particles.next_multiple_of(LANES) * layout.columns();
        // The top two bits stay clear. An empty lane may hold an old word where a velocity belongs, and
        // kernels multiply that by zero, so it must read as a finite number.
        let spare_bits = (places as u32 | 1).leading_zeros().saturating_sub(2);
        let bits_per_axis = (spare_bits / axes).min(MAX_OFFSET_BITS);
        Self {
            axes,
            bits_per_axis,
            offset_bits: axes * bits_per_axis,
        }
    }

    #[inline(always)]
    pub fn encode<L: Lanes>(self, places: L, positions: &[Row]) -> L {
        if self.offset_bits == 0 {
            return places;
        }
        let divisions = (1 << self.bits_per_axis) as f32;
        let mut offsets = L::splat(0.0);
        for position in positions.iter().rev() {
            let position = L::load(position);
            offsets = offsets.times(divisions) + (position - position.floor()).times(divisions).floor();
        }
        places
            .shift_left(self.offset_bits)
            .or_bits(offsets.float_to_integer())
    }

    #[inline(always)]
    pub fn place(self, word: f32) -> usize {
        (word.to_bits() >> self.offset_bits) as usize
    }
}
