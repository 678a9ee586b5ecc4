//! Which rank owns which tiles, and messages between tiles.

use super::Communicator;
use bytemuck::Pod;
use rustix::time::{ClockId, clock_gettime};
use std::ops::Range;
use std::time::Instant;

/// A rank that ran for less of the time than this shares its core, so its clock says little of its tiles.
const OWN_CORE: f64 = 0.8;
/// Bisections of the busiest rank's cost, which find it to 1e-9.
const BISECTIONS: usize = 30;

/// One rank's clocks at the last rebalance.
pub struct WorkClock {
    since: Instant,
    processor_seconds: f64,
    busy_seconds: f64,
}

impl WorkClock {
    pub fn new(busy_seconds: f64) -> Self {
        let time = clock_gettime(ClockId::ThreadCPUTime);
        Self {
            since: Instant::now(),
            processor_seconds: time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64,
            busy_seconds,
        }
    }

    /// Each rank's seconds of work since the last reading, if all have cores of their own. Collective.
    pub fn read(&mut self, world: &Communicator, busy_seconds: f64) -> Option<Vec<f64>> {
        let last = std::mem::replace(self, Self::new(busy_seconds));
        let running = self.processor_seconds - last.processor_seconds;
        let alone = running >= OWN_CORE * (self.since - last.since).as_secs_f64();
        let all = world.all_gather(&[if alone {
            busy_seconds - last.busy_seconds
        } else {
            -1.0
        }]);
        all.iter().all(|&seconds| seconds >= 0.0).then_some(all)
    }
}

/// Each rank owns a range of tile numbers, which may be empty. The ranges ascend with the rank.
#[derive(Clone, Debug, PartialEq)]
pub struct Decomposition {
    /// Each rank's first tile, and then the number of tiles.
    first_tiles: Vec<usize>,
}

impl Decomposition {
    /// The ranges that make the busiest rank's cost least.
    pub fn balanced(costs: &[f64], ranks: usize) -> Self {
        let fill_up_to = |limit: f64| {
            let mut first_tiles = vec![0];
            let mut load = 0.0;
            for (tile, cost) in costs.iter().enumerate() {
                if load > 0.0 && load + cost > limit {
                    first_tiles.push(tile);
                    load = 0.0;
                }
                load += cost;
            }
            first_tiles
        };
        let mut too_low = 0.0;
        let mut enough = 2.0 * costs.iter().sum::<f64>();
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (too_low + enough);
            if fill_up_to(middle).len() <= ranks {
                enough = middle
            } else {
                too_low = middle
            }
        }
        let mut first_tiles = fill_up_to(enough);
        first_tiles.resize(ranks + 1, costs.len());
        Self { first_tiles }
    }

    /// The same after each tile has been replaced by its `pieces`, which are numbered in order.
    pub fn with_pieces(&self, pieces: &[Range<usize>]) -> Self {
        let count = pieces.last().map_or(0, |last| last.end);
        Self {
            first_tiles: self
                .first_tiles
                .iter()
                .map(|&first| pieces.get(first).map_or(count, |own| own.start))
                .collect(),
        }
    }

    pub fn tiles(&self, rank: usize) -> Range<usize> {
        self.first_tiles[rank]..self.first_tiles[rank + 1]
    }

    pub fn owner(&self, tile: usize) -> usize {
        self.first_tiles.partition_point(|&first| first <= tile) - 1
    }

    /// Divides each rank's measured `seconds` among its tiles by their counted `work`. That makes up
    /// for what the count misses, and for a slow core.
    pub fn timed(&self, work: &[f64], seconds: &[f64]) -> Vec<f64> {
        let of_rank = |(rank, seconds): (usize, &f64)| {
            let own = &work[self.tiles(rank)];
            let rate = seconds / own.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            own.iter().map(move |work| work * rate)
        };
        seconds.iter().enumerate().flat_map(of_rank).collect()
    }

    /// The cost of the busiest rank.
    pub fn busiest(&self, costs: &[f64]) -> f64 {
        let of_ranks = self
            .first_tiles
            .windows(2)
            .map(|ends| costs[ends[0]..ends[1]].iter().sum());
        of_ranks.fold(0.0, f64::max)
    }

    /// Hands each message to `receive`, on the rank that owns its `destination` tile. Collective.
    ///
    /// Each rank lists its messages in the order of the sending tiles. They then arrive in that order
    /// on any number of ranks.
    pub fn deliver<T: Pod>(
        &self,
        world: &Communicator,
        messages: &[T],
        destination: impl Fn(&T) -> usize,
        receive: impl FnMut(&T),
    ) {
        self.deliver_first_bytes(world, messages, size_of::<T>(), destination, receive);
    }

    /// The same, where only so many `bytes` of a message matter. On another rank the rest is zero.
    pub fn deliver_first_bytes<T: Pod>(
        &self,
        world: &Communicator,
        messages: &[T],
        bytes: usize,
        destination: impl Fn(&T) -> usize,
        mut receive: impl FnMut(&T),
    ) {
        if world.size() == 1 {
            return messages.iter().for_each(receive);
        }
        let own = self.tiles(world.rank());
        let is_local = |message: &&T| own.contains(&destination(message));
        let mut send_buffers: Vec<(usize, Vec<u8>)> = Vec::new();
        for message in messages.iter().filter(|message| !is_local(message)) {
            let owner = self.owner(destination(message));
            let sent = &bytemuck::bytes_of(message)[..bytes];
            match send_buffers.iter_mut().rfind(|(rank, _)| *rank == owner) {
                Some((_, buffer)) => buffer.extend(sent),
                None => send_buffers.push((owner, sent.to_vec())),
            }
        }
        let outgoing: Vec<_> = send_buffers
            .iter()
            .map(|(rank, buffer)| (*rank, &buffer[..]))
            .collect();
        let arrived = world.exchange(&outgoing);
        let (earlier, later) = arrived.split_at(arrived.partition_point(|(rank, _)| *rank < world.rank()));
        let unpacked = |sent: &[u8]| {
            let mut message = T::zeroed();
            bytemuck::bytes_of_mut(&mut message)[..bytes].copy_from_slice(sent);
            message
        };
        for sent in earlier.iter().flat_map(|(_, buffer)| buffer.chunks_exact(bytes)) {
            receive(&unpacked(sent));
        }
        messages.iter().filter(is_local).for_each(&mut receive);
        for sent in later.iter().flat_map(|(_, buffer)| buffer.chunks_exact(bytes)) {
            receive(&unpacked(sent));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_busiest_rank_gets_the_least_possible() {
        let costs = [1.0, 1.0, 1.0, 5.0, 2.0, 2.0, 1.0];
        let three = Decomposition::balanced(&costs, 3);
        assert_eq!(
            (three.busiest(&costs), three.owner(3), three.tiles(2)),
            (5.0, 1, 4..7)
        );
        let nine = Decomposition::balanced(&costs, 9);
        assert_eq!((nine.owner(6), nine.tiles(8)), (6, 7..7));
    }

    #[test]
    fn a_slow_rank_gives_up_tiles() {
        let work = [1.0; 12];
        let costs = Decomposition::balanced(&work, 2).timed(&work, &[12.0, 6.0]);
        assert_eq!(costs[5..7], [2.0, 1.0]);
        assert!(Decomposition::balanced(&costs, 2).tiles(0).len() < 6);
    }
}
