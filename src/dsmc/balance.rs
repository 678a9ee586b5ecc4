//! Which rank owns which tiles.

use std::ops::Range;

/// Each rank owns a run of tiles along the curve; a run may be empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Partition(Vec<usize>);

impl Partition {
    /// The runs that make the busiest rank's cost least.
    pub fn even(costs: &[f64], ranks: usize) -> Self {
        let fill = |most: f64| {
            let (mut cuts, mut load) = (vec![0], 0.0);
            for (tile, cost) in costs.iter().enumerate() {
                if load > 0.0 && load + cost > most {
                    cuts.push(tile);
                    load = 0.0;
                }
                load += cost;
            }
            cuts
        };
        let (mut low, mut high) = (0.0, 2.0 * costs.iter().sum::<f64>());
        for _ in 0..30 {
            let middle = 0.5 * (low + high);
            if fill(middle).len() <= ranks { high = middle } else { low = middle }
        }
        let mut cuts = fill(high);
        cuts.resize(ranks + 1, costs.len());
        Self(cuts)
    }

    pub fn tiles(&self, rank: usize) -> Range<usize> {
        self.0[rank]..self.0[rank + 1]
    }

    pub fn owner(&self, tile: usize) -> usize {
        self.0.partition_point(|&cut| cut <= tile) - 1
    }

    /// The cost of the busiest rank.
    pub fn busiest(&self, costs: &[f64]) -> f64 {
        self.0.windows(2).map(|w| costs[w[0]..w[1]].iter().sum()).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_busiest_rank_gets_the_least_possible() {
        let costs = [1.0, 1.0, 1.0, 5.0, 2.0, 2.0, 1.0];
        let partition = Partition::even(&costs, 3);
        assert_eq!((partition.busiest(&costs), partition.owner(3), partition.tiles(2)), (5.0, 1, 4..7));
        let spread = Partition::even(&costs, 9);
        assert_eq!((spread.owner(6), spread.tiles(8)), (6, 7..7));
    }
}
