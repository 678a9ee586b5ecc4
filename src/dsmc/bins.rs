//! A tile's particles laid out with one cell to a lane.
//!
//! Sixteen *slots* form a group; a slot is a cell, or one side of a cell that a thin wall splits.
//! Layer k of a group holds the k-th particle of each of its slots. So sums over a cell's particles,
//! its collisions and its fit are all done for sixteen cells at once, with no sums across lanes.

use super::lanes::{Kernel, Lanes, Row, WIDTH, flat_mut};
use super::particles::{Columns, Particles};

/// Scratch space that all of a rank's tiles use in turn.
#[derive(Default)]
pub struct Bins {
    /// A layer is the row of places in [`Particles::rows`], as integers, and the carried rows.
    rows: Vec<Row>,
    layer_rows: usize,
    /// Layers to a group; it only grows, and changes no result.
    depth: usize,
    cursors: Vec<u32>,
    counts: Vec<Row>,
    deepest: Vec<usize>,
    /// Each particle's slot, as an integer.
    pub slots: Vec<Row>,
}

/// Sixteen slots' particles. Lanes past a slot's count hold stale values.
pub struct Group<'a> {
    pub rows: &'a mut [Row],
    pub layer_rows: usize,
    pub counts: Row,
}

impl Bins {
    #[inline(always)]
    pub fn group(&mut self, group: usize) -> Group<'_> {
        let rows =
            &mut self.rows[group * self.depth * self.layer_rows..][..self.deepest[group] * self.layer_rows];
        Group { rows, layer_rows: self.layer_rows, counts: self.counts[group] }
    }

    /// Needs [`Self::slots`] from [`Locate`].
    pub fn fill(&mut self, particles: &Particles, columns: &Columns, groups: usize) {
        self.layer_rows = 1 + columns.carried;
        self.depth = self.depth.max(33);
        loop {
            let span = self.depth * self.layer_rows * WIDTH;
            if self.rows.len() * WIDTH < groups * span {
                self.rows.resize(groups * span / WIDTH, Row::default());
            }
            self.cursors.clear();
            self.cursors.extend((0..groups * WIDTH).map(|slot| (slot / WIDTH * span + slot % WIDTH) as u32));
            match columns.carried {
                3 => self.scatter::<3>(particles, columns.axes),
                4 => self.scatter::<4>(particles, columns.axes),
                5 => self.scatter::<5>(particles, columns.axes),
                _ => self.scatter::<6>(particles, columns.axes),
            }
            let deepest = self.count(span);
            if deepest <= self.depth {
                return;
            }
            // An odd depth spreads the groups over the cache's sets.
            self.depth = (deepest + deepest / 8 + 4) | 1;
        }
    }

    /// A slot that overflows spoils the next group, but is counted right.
    fn scatter<const CARRIED: usize>(&mut self, particles: &Particles, axes: usize) {
        let bins = flat_mut(&mut self.rows);
        let (layer, width) = ((1 + CARRIED) * WIDTH, axes + CARRIED);
        let last = bins.len() - CARRIED * WIDTH - 1;
        let cursors = &mut self.cursors[..];
        let chunks = particles.rows.chunks_exact(width).zip(&self.slots);
        for (number, (chunk, slots)) in chunks.enumerate() {
            let carried = &chunk[axes..][..CARRIED];
            let place = ((number * width + axes) * WIDTH) as u32;
            for lane in 0..WIDTH.min(particles.count() - number * WIDTH) {
                let cursor = &mut cursors[slots.0[lane].to_bits() as usize];
                let at = (*cursor as usize).min(last);
                *cursor += layer as u32;
                // SAFETY: `at` is at most `last`. This is the innermost loop of a step.
                let bin = unsafe { bins.get_unchecked_mut(at..at + CARRIED * WIDTH + 1) };
                bin[0] = f32::from_bits(place + lane as u32);
                for column in 0..CARRIED {
                    bin[(1 + column) * WIDTH] = carried[column].0[lane];
                }
            }
        }
    }

    /// Turns the cursors into counts, and returns the highest.
    fn count(&mut self, span: usize) -> usize {
        self.counts.clear();
        self.deepest.clear();
        let per_layer = 1.0 / self.layer_rows as f32;
        for (group, cursors) in self.cursors.as_chunks::<WIDTH>().0.iter().enumerate() {
            let rows = cursors.map(|cursor| (cursor - (group * span) as u32) as i32 / WIDTH as i32);
            self.counts.push(Row(rows.map(|rows| (rows as f32 * per_layer + 0.5) as i32 as f32)));
            self.deepest.push(rows.into_iter().fold(0, i32::max) as usize / self.layer_rows);
        }
        self.deepest.iter().copied().max().unwrap_or(0)
    }
}

/// Finds each particle's cell.
pub struct Locate<'a> {
    pub particles: &'a Particles,
    pub columns: &'a Columns,
    pub cells: [usize; 3],
    pub slots: &'a mut Vec<Row>,
}

/// The number within its tile of the cell at a chunk's positions.
#[inline(always)]
pub fn cell_number<L: Lanes>(positions: &[Row], cells: [usize; 3]) -> L {
    let (mut number, mut stride) = (L::splat(0.0), 1);
    for (position, cells) in positions.iter().zip(cells) {
        number = number + L::load(position).floor().times(stride as f32);
        stride *= cells;
    }
    number
}

impl Kernel for Locate<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        self.slots.resize(self.particles.count().div_ceil(WIDTH), Row::default());
        for (chunk, slots) in self.particles.rows.chunks_exact(self.columns.width()).zip(self.slots) {
            *slots = cell_number::<L>(&chunk[..self.columns.axes], self.cells).float_to_integer().row();
        }
    }
}
