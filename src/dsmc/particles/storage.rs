//! A tile's particles, in no order.

use super::layout::{MAX_COLUMNS, PackedParticle, ParticleLayout, ParticleState};
use crate::math::simd::{LANES, Row, flat_mut};

/// Spare room is most of the memory beyond the particles themselves, so it grows by only one part in so many.
const GROWTH_DIVISOR: usize = 12;

/// A loop over a particle's columns, spelled out. Left to itself the compiler makes masked vector
/// moves of it, which stall the loads that follow.
macro_rules! for_columns {
    ($column:ident in $count:expr => $body:expr) => {
        for_columns!($column in $count => $body, 0 1 2 3 4 5 6 7 8 9 10 11)
    };
    ($column:ident in $count:expr => $body:expr, $($number:literal)*) => {
        'columns: {
            const { assert!([$($number),*].len() == MAX_COLUMNS) };
            $(
                let $column = $number;
                if $column >= $count {
                    break 'columns;
                }
                $body;
            )*
        }
    };
}

/// Sixteen particles make a *chunk*, which has a row for each column. Lanes past the last particle
/// hold stale, harmless values.
#[derive(Clone, Debug)]
pub struct Particles {
    pub rows: Vec<Row>,
    columns: usize,
    count: usize,
}

impl Particles {
    pub fn new(layout: &ParticleLayout) -> Self {
        Self {
            rows: Vec::new(),
            columns: layout.columns(),
            count: 0,
        }
    }

    /// `None` if the rows do not hold so many particles.
    pub fn from_rows(layout: &ParticleLayout, rows: Vec<Row>, count: usize) -> Option<Self> {
        let columns = layout.columns();
        let fits = rows.len().is_multiple_of(columns) && count <= rows.len() / columns * LANES;
        fits.then_some(Self { rows, columns, count })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> PackedParticle {
        let chunk = &self.rows[index / LANES * self.columns..][..self.columns];
        let mut packed = [0.0; MAX_COLUMNS];
        for_columns!(column in self.columns => packed[column] = chunk[column].0[index % LANES]);
        packed
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, packed: &PackedParticle) {
        let chunk = &mut self.rows[index / LANES * self.columns..][..self.columns];
        for_columns!(column in self.columns => chunk[column].0[index % LANES] = packed[column]);
    }

    /// The index of the particle that has a number at this `place` among all of [`Self::rows`].
    pub fn index_at(&self, place: usize) -> usize {
        place / (LANES * self.columns) * LANES + place % LANES
    }

    pub fn states(&self, layout: &ParticleLayout) -> impl Iterator<Item = ParticleState> {
        (0..self.count).map(|index| layout.unpack(&self.get(index)))
    }

    #[inline(always)]
    pub fn push(&mut self, packed: &PackedParticle) {
        if self.count / LANES * self.columns == self.rows.len() {
            self.grow();
        }
        self.set(self.count, packed);
        self.count += 1;
    }

    #[cold]
    fn grow(&mut self) {
        if self.rows.capacity() < self.rows.len() + self.columns {
            self.rows
                .reserve_exact(self.rows.len() / GROWTH_DIVISOR + 2 * self.columns);
        }
        self.rows.resize(self.rows.len() + self.columns, Row::default());
    }

    /// The last particle takes its place.
    #[inline(always)]
    pub fn remove(&mut self, index: usize) {
        self.take(index, &mut [0.0; MAX_COLUMNS]);
    }

    /// Removes a particle, and leaves it in `packed`.
    #[inline(always)]
    pub fn take(&mut self, index: usize, packed: &mut PackedParticle) {
        self.count -= 1;
        let columns = self.columns;
        let [own, last] = [index, self.count].map(|index| index / LANES * columns * LANES + index % LANES);
        let numbers = flat_mut(&mut self.rows);
        for_columns!(column in columns => {
            let moved = numbers[last + column * LANES];
            packed[column] = std::mem::replace(&mut numbers[own + column * LANES], moved);
        });
    }

    /// The rows that hold particles.
    #[inline]
    pub fn used_rows_mut(&mut self) -> &mut [Row] {
        &mut self.rows[..self.count.div_ceil(LANES) * self.columns]
    }

    /// Gives back the room of a tile that has emptied, but not what its fluctuations would soon ask for again.
    pub fn trim(&mut self) {
        let needed = (self.count * 9 / 8 / LANES + 3) * self.columns;
        if self.rows.capacity() > needed * 5 / 4 {
            self.rows.truncate(needed);
            self.rows.shrink_to(needed);
        }
    }
}
