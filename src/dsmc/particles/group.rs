//! Single particles of sixteen collision cells, one from each.

use super::first_word::FirstWord;
use super::lanes::ParticleLanes;
use super::layout::ParticleLayout;
use crate::math::simd::functions::uniform;
use crate::math::simd::{IndexRow, LANES, LaneVector, Lanes, Row, SetLanes};

/// The sorted particles of any sixteen collision cells, one cell in each lane. A particle's *slot* is the index of
/// its first word among all sorted numbers. Lanes hold slots as integers.
pub struct CellGroup<'a> {
    pub(super) numbers: &'a mut [f32],
    /// Of each cell's first particle.
    pub(super) first_slots: IndexRow,
    pub(super) first_word: FirstWord,
    pub(super) layer_rows: usize,
}

impl CellGroup<'_> {
    /// Of each cell's particle in its own `layer`.
    #[inline(always)]
    pub fn slots<L: Lanes>(&self, layer: L) -> L {
        let rows = layer.times(self.layer_rows as f32).float_to_integer();
        rows.shift_left(LANES.ilog2())
            .add_bits(L::load(self.first_slots.as_row()))
    }

    /// One column of the states in these `slots`.
    #[inline(always)]
    pub fn gather_column<L: Lanes>(&self, slots: L, column: usize) -> L {
        L::gather(&self.numbers[(1 + column) * LANES..], slots)
    }

    #[inline(always)]
    fn gather_if<L: Lanes>(&self, slots: L, column: Option<usize>) -> L {
        match column {
            Some(column) => self.gather_column(slots, column),
            None => L::splat(0.0),
        }
    }

    #[inline(always)]
    pub fn gather<L: Lanes>(&self, slots: L, layout: &ParticleLayout) -> ParticleLanes<L> {
        ParticleLanes {
            velocity: LaneVector([
                self.gather_column(slots, 0),
                self.gather_column(slots, 1),
                self.gather_column(slots, 2),
            ]),
            one_minus_weight: self.gather_if(slots, layout.one_minus_weight),
            species: self.gather_if(slots, layout.species),
            rotational_energy: self.gather_if(slots, layout.rotational_energy),
            vibrational_energy: self.gather_if(slots, layout.vibrational_energy),
        }
    }

    /// The particles' offsets from their cells' centres, in cells. The sort must have kept them.
    #[inline(always)]
    pub fn gather_offsets<L: Lanes>(&self, slots: L) -> [L; 3] {
        let FirstWord {
            axes, bits_per_axis, ..
        } = self.first_word;
        let words = L::gather(self.numbers, slots);
        let mut offsets = [L::splat(0.0); 3];
        for (offset, axis) in offsets.iter_mut().zip(0..axes) {
            *offset = uniform(words, axis * bits_per_axis, bits_per_axis).plus(-0.5);
        }
        offsets
    }

    /// Writes both partners of the lanes that have `changed`, here and in `particles`. Their `rows` are the state's
    /// columns from the `first` on.
    #[inline(always)]
    pub fn store<const COLUMNS: usize>(
        &mut self,
        particles: &mut [f32],
        slots: &[IndexRow; 2],
        changed: u32,
        first: usize,
        rows: &[[Row; COLUMNS]; 2],
    ) {
        let span = (COLUMNS - 1) * LANES + 1;
        for lane in SetLanes(changed) {
            for (slots, rows) in slots.iter().zip(rows) {
                let slot = slots.get(lane);
                let place = self.first_word.place(self.numbers[slot]);
                let copy = &mut self.numbers[slot + (1 + first) * LANES..][..span];
                let original = &mut particles[place + first * LANES..][..span];
                for (column, row) in rows.iter().enumerate() {
                    copy[column * LANES] = row.0[lane];
                    original[column * LANES] = row.0[lane];
                }
            }
        }
    }

    /// The same for all that a collision changes, but for amplitudes.
    #[inline(always)]
    pub fn store_partners<L: Lanes>(
        &mut self,
        particles: &mut [f32],
        layout: &ParticleLayout,
        slots: &[IndexRow; 2],
        changed: u32,
        [first, second]: &[ParticleLanes<L>; 2],
    ) {
        // Where a fourth column changes, one pass over the lanes serves for it too.
        let fourth = match (layout.one_minus_weight, layout.rotational_energy) {
            (Some(_), _) => Some([first.one_minus_weight, second.one_minus_weight]),
            (None, Some(3)) => Some([first.rotational_energy, second.rotational_energy]),
            _ => None,
        };
        let [[x, y, z], [u, v, w]] = [first.velocity.rows(), second.velocity.rows()];
        match fourth {
            Some([a, b]) => self.store(
                particles,
                slots,
                changed,
                0,
                &[[x, y, z, a.row()], [u, v, w, b.row()]],
            ),
            None => self.store(particles, slots, changed, 0, &[[x, y, z], [u, v, w]]),
        }
        if let Some(column @ 4..) = layout.rotational_energy {
            let rows = [[first.rotational_energy.row()], [second.rotational_energy.row()]];
            self.store(particles, slots, changed, column, &rows);
        }
        if let Some(column) = layout.vibrational_energy {
            let rows = [
                [first.vibrational_energy.row()],
                [second.vibrational_energy.row()],
            ];
            self.store(particles, slots, changed, column, &rows);
        }
    }
}
