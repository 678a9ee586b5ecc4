//! The sort of a tile's particles into collision cells, with one collision cell to a vector lane.
//!
//! A *collision cell* holds the particles that may collide with each other: a cell, one side of a
//! cell that a thin wall splits, or a virtual cell of a homogeneous gas. Sixteen of them form a *pack*.
//! *Layer* k of a pack holds the k-th particle of each. So the sums over a cell's particles, its
//! collisions and its fit are all done for sixteen cells at once, with no sums across lanes.

use super::first_word::FirstWord;
use super::group::CellGroup;
use super::layout::{ParticleLayout, ParticleState};
use super::storage::Particles;
use crate::math::simd::{IndexRow, Kernel, LANES, Lanes, Row, flat, flat_mut};

/// How far ahead of the sort the particles are asked for.
const PREFETCHED_ROWS: usize = 48;
const CHUNKS_TOGETHER: usize = 4;
/// Layers to a pack at first: enough for 20 particles a cell.
const FIRST_DEPTH: usize = 33;
/// The cursors count numbers in 31 bits. A quarter of that leaves time to end the run.
const CROWDED_NUMBERS: usize = 1 << 29;

/// Copies of a tile's particles, by collision cell. It is scratch space that a rank's tiles use in turn.
#[derive(Default)]
pub struct SortedParticles {
    /// A layer is a row of first words, and then the state's rows.
    rows: Vec<Row>,
    first_word: FirstWord,
    layer_rows: usize,
    /// Layers to a pack; it only grows, and changes no result.
    depth: usize,
    /// For each collision cell, the place of its first particle.
    firsts: Vec<u32>,
    /// For each collision cell, the place of its next particle.
    cursors: Vec<u32>,
    counts: Vec<Row>,
    /// For each pack, the highest of its counts.
    layers_in_use: Vec<usize>,
}

/// The particles of sixteen collision cells. Lanes past a cell's count hold stale values.
pub struct CellPack<'a> {
    rows: &'a mut [Row],
    first_word: FirstWord,
    layer_rows: usize,
    pub counts: Row,
}

impl CellPack<'_> {
    #[inline(always)]
    pub fn layer_count(&self) -> usize {
        self.rows.len() / self.layer_rows
    }

    /// Whether any of its cells has two particles.
    #[inline(always)]
    pub fn has_pairs(&self) -> bool {
        self.rows.len() >= 2 * self.layer_rows
    }

    /// The state's rows in each layer.
    #[inline(always)]
    pub fn layers(&self) -> impl Iterator<Item = &[Row]> + Clone {
        self.rows.chunks_exact(self.layer_rows).map(|layer| &layer[1..])
    }

    /// The lanes that hold a particle in this layer.
    #[inline(always)]
    pub fn occupied<L: Lanes>(&self, layer: usize) -> L::Mask {
        L::splat(layer as i32 as f32).lt(L::load(&self.counts))
    }

    /// The particles of one collision cell.
    pub fn states(&self, lane: usize, layout: &ParticleLayout) -> impl Iterator<Item = ParticleState> {
        let layers = self.layers().take(self.counts.0[lane] as usize);
        layers.map(move |state| layout.read_state(|column| state[column].0[lane]))
    }

    /// One column of one particle's state.
    #[inline(always)]
    pub fn column(&self, lane: usize, layer: usize, column: usize) -> f32 {
        self.rows[layer * self.layer_rows + 1 + column].0[lane]
    }

    /// The place in [`Particles::rows`] of a particle's first state column.
    pub fn place(&self, lane: usize, layer: usize) -> usize {
        self.first_word.place(self.rows[layer * self.layer_rows].0[lane])
    }

    /// Writes one column of one particle's state, both here and in `particles`.
    #[inline(always)]
    pub fn store_column(
        &mut self,
        lane: usize,
        layer: usize,
        column: usize,
        value: f32,
        particles: &mut [f32],
    ) {
        let rows = &mut self.rows[layer * self.layer_rows..];
        rows[1 + column].0[lane] = value;
        particles[self.first_word.place(rows[0].0[lane]) + column * LANES] = value;
    }
}

impl SortedParticles {
    #[inline(always)]
    pub fn pack(&mut self, pack: usize) -> CellPack<'_> {
        let first = pack * self.depth * self.layer_rows;
        CellPack {
            rows: &mut self.rows[first..][..self.layers_in_use[pack] * self.layer_rows],
            first_word: self.first_word,
            layer_rows: self.layer_rows,
            counts: self.counts[pack],
        }
    }

    #[inline(always)]
    pub fn group(&mut self, cells: &[u32; LANES]) -> CellGroup<'_> {
        let pack_rows = (self.depth * self.layer_rows) as u32;
        let lanes = LANES as u32;
        CellGroup {
            numbers: flat_mut(&mut self.rows),
            first_slots: IndexRow(cells.map(|cell| cell / lanes * lanes * pack_rows + cell % lanes)),
            first_word: self.first_word,
            layer_rows: self.layer_rows,
        }
    }

    /// Whether cells have grown so crowded that the cursors may soon overflow.
    pub fn is_crowded(&self) -> bool {
        self.rows.len() * LANES > CROWDED_NUMBERS
    }

    /// Each particle goes to its layer as a *quad*: its place and its velocity side by side, which is
    /// one store to one cache line. A collision cell that overflows spoils the next pack, but is counted right.
    ///
    /// A few chunks pass each stage together: their cells, then their slots, then the stores. Otherwise each
    /// stage would wait for the last results of the one before.
    #[inline(always)]
    fn distribute<L: Lanes, const EXTRAS: usize>(&mut self, sort: &Sort) {
        let axes = sort.layout.axes;
        let count = sort.particles.count();
        let columns = axes + 3 + EXTRAS;
        let layer = (4 + EXTRAS) * LANES;
        let sorted = flat_mut(&mut self.rows);
        assert!(sorted.len() >= 2 * layer);
        // What would fall past the last pack goes to the spare layer that ends the rows, and so do a last
        // chunk's empty lanes, by a cursor of their own.
        let spare_layer = (sorted.len() - layer) as u32;
        let no_cell = self.cursors.len() as u32;
        self.cursors.push(spare_layer);
        let cursors = &mut self.cursors[..];
        let mut cells = [IndexRow::default(); CHUNKS_TOGETHER];
        let mut slots = cells;
        let mut extra_slots = cells;
        let mut first_chunk = 0;
        let mut rest = &sort.particles.rows[..count.div_ceil(LANES) * columns];
        while !rest.is_empty() {
            let together = CHUNKS_TOGETHER.min(count.div_ceil(LANES) - first_chunk);
            let chunks;
            (chunks, rest) = rest.split_at(together * columns);
            for (number, cells) in cells.iter_mut().enumerate().take(together) {
                let chunk = &chunks[number * columns..][..columns];
                let occupied = count - (first_chunk + number) * LANES;
                *cells = cell_number::<L>(&chunk[..axes], sort.cells).index_row();
                if let Some(reassign) = sort.reassign {
                    reassign(chunk, &mut cells.0[..occupied.min(LANES)]);
                }
                cells.0.iter_mut().for_each(|cell| *cell = no_cell.min(*cell));
                if occupied < LANES {
                    cells.0[occupied..].fill(no_cell);
                }
            }
            // Hidden, so that the loops load them instead of shuffling registers.
            let cells = std::hint::black_box(&cells);
            for (number, (cells, slots)) in cells.iter().zip(&mut slots).enumerate().take(together) {
                // This is the step's first touch of the tile, and the scattered stores hold back the hardware's own prefetch.
                for row in 0..6 + EXTRAS {
                    L::prefetch(
                        chunks
                            .as_ptr()
                            .wrapping_add(number * columns + PREFETCHED_ROWS + row),
                    );
                }
                for lane in 0..LANES {
                    // SAFETY: no cell exceeds `no_cell`, which has the last cursor. This is the innermost loop of a step.
                    let cursor = unsafe { cursors.get_unchecked_mut(cells.get(lane)) };
                    slots.0[lane] = std::mem::replace(cursor, *cursor + layer as u32);
                }
            }
            for ((cells, slots), extra_slots) in cells
                .iter()
                .zip(std::hint::black_box(&mut slots))
                .zip(&mut extra_slots)
            {
                for lane in 0..LANES {
                    slots.0[lane] = slots.0[lane].min(spare_layer);
                    if EXTRAS > 0 {
                        extra_slots.0[lane] = slots.0[lane] + quad_to_first_extra(cells.0[lane]);
                    }
                }
            }
            let (slots, extra_slots) = std::hint::black_box((&slots, &extra_slots));
            for (number, (slots, extra_slots)) in slots.iter().zip(extra_slots).enumerate().take(together) {
                let chunk = &chunks[number * columns..][..columns];
                let state = &chunk[axes..][..3 + EXTRAS];
                let first_place =
                    IndexRow([(((first_chunk + number) * columns + axes) * LANES) as u32; LANES]);
                let places = L::load(first_place.as_row()).or_bits(L::load(LANE_NUMBERS.as_row()));
                let words = self.first_word.encode(places, &chunk[..axes]);
                let [a, b, c, d] =
                    L::transpose([words, L::load(&state[0]), L::load(&state[1]), L::load(&state[2])]);
                let quads = [a.row(), b.row(), c.row(), d.row()];
                for lane in 0..LANES {
                    let slot = slots.get(lane);
                    // SAFETY: no slot lies beyond the start of the spare layer, and a particle's numbers lie within
                    // a layer's length of its slot.
                    unsafe {
                        (sorted.get_unchecked_mut(slot..slot + 4))
                            .copy_from_slice(&flat(&quads)[quad(lane)..][..4]);
                        for (extra, row) in state[3..].iter().enumerate() {
                            *sorted.get_unchecked_mut(extra_slots.get(lane) + extra * LANES) = row.0[lane];
                        }
                    }
                }
            }
            first_chunk += together;
        }
        self.cursors.pop();
    }

    /// Turns the cursors into counts, and returns the highest.
    #[inline(always)]
    fn count(&mut self) -> usize {
        self.counts.clear();
        self.layers_in_use.clear();
        let per_layer = 1.0 / (self.layer_rows * LANES) as f32;
        let (cursors, _) = self.cursors.as_chunks::<LANES>();
        let (firsts, _) = self.firsts.as_chunks::<LANES>();
        for (cursors, firsts) in cursors.iter().zip(firsts) {
            let mut counts = Row::default();
            let mut furthest = 0;
            for lane in 0..LANES {
                let moved = (cursors[lane] - firsts[lane]) as i32;
                counts.0[lane] = (moved as f32 * per_layer + 0.5).floor();
                furthest = furthest.max(moved);
            }
            self.counts.push(counts);
            self.layers_in_use
                .push((furthest as f32 * per_layer + 0.5) as usize);
        }
        self.layers_in_use.iter().copied().max().unwrap_or(0)
    }

    /// Makes room for `packs` of this depth, and puts each collision cell's cursor on its first layer.
    fn prepare(&mut self, packs: usize, depth: usize) {
        let pack_numbers = depth * self.layer_rows * LANES;
        if depth != self.depth || self.firsts.len() < packs * LANES {
            assert!(packs * pack_numbers < 1 << 31, "a cell holds too many particles");
            self.depth = depth;
            let with_spare_layer = packs * pack_numbers / LANES + self.layer_rows;
            self.rows
                .resize(self.rows.len().max(with_spare_layer), Row::default());
            self.firsts = (0..packs * LANES)
                .map(|cell| (cell / LANES * pack_numbers + quad(cell % LANES)) as u32)
                .collect();
        }
        self.cursors.clear();
        self.cursors.extend(&self.firsts[..packs * LANES]);
    }
}

/// The place of a lane's quad in four rows that are yet to be transposed.
const fn quad(lane: usize) -> usize {
    lane % 4 * LANES + lane / 4 * 4
}

/// How far a cell's number in a layer's fifth row lies beyond its quad: at most four rows.
#[inline(always)]
fn quad_to_first_extra(cell: u32) -> u32 {
    (4 * LANES) as u32 - cell % 4 * (LANES as u32 - 1)
}

const LANE_NUMBERS: IndexRow = IndexRow([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

/// Given a chunk and its particles' cells, changes those whose collision cell is not the cell itself.
pub type Reassign<'a> = &'a dyn Fn(&[Row], &mut [u32]);

/// What to sort.
pub struct Sort<'a> {
    pub particles: &'a Particles,
    pub layout: &'a ParticleLayout,
    /// The tile's, along each axis.
    pub cells: [usize; 3],
    pub packs: usize,
    pub reassign: Option<Reassign<'a>>,
    /// Whether [`CellGroup::gather_offsets`] will be used.
    pub keeps_offsets: bool,
}

/// The number within its tile of the cell at a chunk's positions.
#[inline(always)]
pub fn cell_number<L: Lanes>(positions: &[Row], cells: [usize; 3]) -> L {
    let mut number = L::splat(0.0);
    let mut stride = 1;
    for (position, cells) in positions.iter().zip(cells) {
        number = number + L::load(position).floor().times(stride as f32);
        stride *= cells as i32;
    }
    number
}

impl Kernel for (Sort<'_>, &mut SortedParticles) {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let (sort, sorted) = self;
        sorted.layer_rows = 1 + sort.layout.state_columns;
        sorted.first_word = FirstWord::new(sort.layout, sort.particles.count(), sort.keeps_offsets);
        let mut depth = sorted.depth.max(FIRST_DEPTH);
        loop {
            sorted.prepare(sort.packs, depth);
            match sort.layout.state_columns {
                3 => sorted.distribute::<L, 0>(&sort),
                4 => sorted.distribute::<L, 1>(&sort),
                5 => sorted.distribute::<L, 2>(&sort),
                6 => sorted.distribute::<L, 3>(&sort),
                7 => sorted.distribute::<L, 4>(&sort),
                8 => sorted.distribute::<L, 5>(&sort),
                _ => sorted.distribute::<L, 6>(&sort),
            }
            match sorted.count() {
                // An odd depth spreads the packs over the cache's sets.
                fullest if fullest > depth => depth = (fullest + fullest / 8 + 4) | 1,
                _ => break,
            }
        }
        for number in 0..sort.packs {
            let pack = sorted.pack(number);
            for layer in pack.rows.chunks_exact_mut(pack.layer_rows) {
                let quads = &mut layer[..4];
                let rows = L::transpose([
                    L::load(&quads[0]),
                    L::load(&quads[1]),
                    L::load(&quads[2]),
                    L::load(&quads[3]),
                ]);
                for k in 0..4 {
                    quads[k] = rows[k].row();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::RandomStream;
    use crate::math::simd::VectorUnit;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..Default::default() })]

        /// Up to 400 particles a cell, so the sort also has to deepen its packs.
        #[test]
        fn every_particle_is_once_in_its_own_cell(
            cells in [1..7usize, 1..6, 1..4],
            count in 0..400usize,
            optional: [bool; 5],
            keeps_offsets: bool,
        ) {
            let layout = ParticleLayout::new(3, optional[0], optional[1], optional[2]);
            let layout = if optional[4] { layout.with_vibration() } else { layout };
            let layout = if optional[3] { layout.with_amplitudes() } else { layout };
            let mut random = RandomStream::new(1, 0);
            let mut particles = Particles::new(&layout);
            let mut expected = vec![Vec::new(); cells.iter().product::<usize>().next_multiple_of(LANES)];
            for _ in 0..count {
                let packed = std::array::from_fn(|k| (random.uniform() * cells[k.min(2)] as f64 * 0.999) as f32);
                particles.push(&packed);
                let [x, y, z] = [0, 1, 2].map(|axis| packed[axis] as usize);
                expected[x + cells[0] * (y + cells[1] * z)].push(format!("{:?}", layout.unpack(&packed)));
            }
            for unit in VectorUnit::available() {
                let mut sorted = SortedParticles::default();
                let packs = expected.len() / LANES;
                unit.run((Sort { particles: &particles, layout: &layout, cells, packs, reassign: None, keeps_offsets }, &mut sorted));
                for (cell, expected) in expected.iter().enumerate() {
                    let pack = sorted.pack(cell / LANES);
                    let found: Vec<_> = pack.states(cell % LANES, &layout).map(|state| format!("{state:?}")).collect();
                    prop_assert_eq!(&found, expected);
                    for (layer, state) in pack.states(cell % LANES, &layout).enumerate() {
                        let original = flat(&particles.rows)[pack.place(cell % LANES, layer)];
                        prop_assert_eq!(f64::from(original), state.molecule.velocity.x);
                    }
                }
            }
        }
    }
}
