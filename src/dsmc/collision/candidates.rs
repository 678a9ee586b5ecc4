//! How many pairs each collision cell tests, and which cells share the vector lanes while they do.

use crate::dsmc::particles::CellPack;
use crate::math::simd::{LANES, LaneVector, Lanes, Row};
use bytemuck::{Pod, Zeroable};

/// On the bound of g², for speeds that earlier collisions of the same step have raised.
const G_SQUARED_MARGIN: f32 = 1.05;
/// Cells are ordered by their candidates in so many classes.
const CLASSES: usize = 64;

/// For sixteen collision cells.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Candidates {
    pub pairs: Row,
    pub particles: Row,
    pub max_g_squared: Row,
    pub majorant: Row,
    /// The candidates that are due over those that are tested: 1, unless they have reached their limit.
    pub boost: Row,
    /// What a collision counts for.
    pub weight: Row,
}

/// A pass over the lanes tests one pair in each cell, so sixteen cells take as many passes as the busiest has
/// candidates. That is two or three times their mean, unless cells with about as many are put together.
#[derive(Default)]
pub struct Grouping {
    /// For each pack.
    pub of_packs: Vec<Candidates>,
    /// The cells that have candidates, the busiest first.
    order: Vec<u32>,
    classes: Vec<u8>,
}

impl Grouping {
    /// Orders the cells of [`Self::of_packs`], and returns how many groups they make.
    pub fn order(&mut self) -> usize {
        // The bits of a float grow as its logarithm. These give four classes to a factor of 2, and 0 to no pairs.
        let class = |pairs: f32| ((pairs + 1.0).to_bits() - 1f32.to_bits()) >> 21;
        self.classes.clear();
        for pack in &self.of_packs {
            self.classes.extend(
                pack.pairs
                    .0
                    .map(|pairs| class(pairs).min(CLASSES as u32 - 1) as u8),
            );
        }
        let mut next = [0u32; CLASSES];
        self.classes
            .iter()
            .for_each(|&class| next[usize::from(class) % CLASSES] += 1);
        let mut earlier = 0;
        for next in next.iter_mut().rev() {
            earlier += std::mem::replace(next, earlier);
        }
        let active = next[0] as usize;
        self.order.resize(self.classes.len(), 0);
        for (cell, &class) in (0..).zip(&self.classes) {
            let next = &mut next[usize::from(class) % CLASSES];
            self.order[*next as usize] = cell;
            *next += 1;
        }
        active.div_ceil(LANES)
    }

    /// A group's cells. The last is filled up with some that have no candidates.
    #[inline(always)]
    pub fn cells(&self, group: usize) -> &[u32; LANES] {
        &self.order.as_chunks().0[group]
    }

    #[inline(always)]
    pub fn candidates(&self, group: usize) -> Candidates {
        const ROWS: usize = size_of::<Candidates>() / size_of::<Row>();
        let mut rows = [Row::default(); ROWS];
        copy_to_group(bytemuck::cast_slice(&self.of_packs), self.cells(group), &mut rows);
        bytemuck::cast(rows)
    }
}

/// Copies these `cells` into the lanes of `group`, from the rows of all packs, of which each has as many.
#[inline(always)]
pub fn copy_to_group(of_packs: &[Row], cells: &[u32; LANES], group: &mut [Row]) {
    for (lane, &cell) in cells.iter().enumerate() {
        let own = &of_packs[cell as usize / LANES * group.len()..];
        for (to, from) in group.iter_mut().zip(own) {
            to.0[lane] = from.0[cell as usize % LANES];
        }
    }
}

/// The inverse of [`copy_to_group`].
#[inline(always)]
pub fn copy_from_group(of_packs: &mut [Row], cells: &[u32; LANES], group: &[Row]) {
    for (lane, &cell) in cells.iter().enumerate() {
        let own = &mut of_packs[cell as usize / LANES * group.len()..];
        for (from, to) in group.iter().zip(own) {
            to.0[cell as usize % LANES] = from.0[lane];
        }
    }
}

/// A bound on each collision cell's g²: the two speeds farthest from its mean, added.
/// Unlike a remembered maximum it is never exceeded at first, and never stays high after a shock.
#[inline(always)]
pub fn max_g_squared<L: Lanes>(pack: &CellPack) -> L {
    let count = L::load(&pack.counts);
    let mut sum = LaneVector::<L>::zeros();
    let mut layer = L::splat(0.0);
    for state in pack.layers() {
        sum = sum + LaneVector::load(state).masked(layer.lt(count));
        layer = layer.plus(1.0);
    }
    let mean = sum * (L::splat(1.0) / count.max(L::splat(1.0)));
    let mut highest = L::splat(0.0);
    let mut second_highest = L::splat(0.0);
    let mut layer = L::splat(0.0);
    for state in pack.layers() {
        let speed_squared = (LaneVector::load(state) - mean)
            .norm_squared()
            .masked(layer.lt(count));
        second_highest = second_highest.max(speed_squared.min(highest));
        highest = highest.max(speed_squared);
        layer = layer.plus(1.0);
    }
    (highest + second_highest + (highest * second_highest).sqrt().times(2.0)).times(G_SQUARED_MARGIN)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::flat;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]
        #[test]
        fn every_cell_with_candidates_is_in_one_group(packs in prop::collection::vec(prop::array::uniform16(0..40u8), 1..6)) {
            let pairs = |pack: &[u8; LANES]| Row(pack.map(|pairs| f32::from(pairs.saturating_sub(15)).powi(4)));
            let mut grouping = Grouping::default();
            grouping.of_packs.extend(packs.iter().map(|pack| Candidates { pairs: pairs(pack), ..Default::default() }));
            let mut left: Vec<Row> = packs.iter().map(pairs).collect();
            for group in 0..grouping.order() {
                for (&cell, found) in grouping.cells(group).iter().zip(grouping.candidates(group).pairs.0) {
                    left[cell as usize / LANES].0[cell as usize % LANES] -= found;
                }
            }
            prop_assert!(flat(&left).iter().all(|&pairs| pairs == 0.0));
        }
    }
}
