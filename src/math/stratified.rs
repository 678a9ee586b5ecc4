//! Points that fill the unit cube evenly in the long run, and look independent in the short run.

/// Points are shuffled in blocks of so many. Two of a block are then correlated by only −1/127.
const BLOCK: u64 = 128;

pub const DIMENSIONS: usize = 8;

/// The fractional parts of the golden ratio and of the roots of 133, 190, 13, 43, 151, 37 and 115, in 64 bits. Of the
/// roots below √200, each is the one whose first hundred multiples stay farthest from those of the ones before.
const GENERATORS: [u64; DIMENSIONS] = [
    0x9e37_79b9_7f4a_7c15,
    0x8856_05af_2f18_cddb,
    0xc8b7_6b44_b276_126b,
    0x9b05_688c_2b3e_6c1f,
    0x8eb4_4a87_6858_1511,
    0x49c7_d9bd_e4e0_71f7,
    0x152f_ecd8_f70e_5939,
    0xb94b_4dc5_ae6c_2619,
];

/// Kronecker's sequence, whose point k is the fractional part of k times the generators (Niederreiter 1992,
/// chapter 3, doi:10.1137/1.9781611970081). From a random first k, each point is uniform in the cube. But a
/// sum of a smooth function over n points errs by about log n, where random points err by √n.
#[derive(Clone, Copy, Debug)]
pub struct StratifiedPoints {
    /// Before the shuffle.
    pub next: u64,
}

impl StratifiedPoints {
    /// Each coordinate is in (0, 1).
    #[inline]
    pub fn draw(&mut self) -> [f64; DIMENSIONS] {
        let number = shuffled(self.next);
        self.next = self.next.wrapping_add(1);
        GENERATORS.map(|generator| {
            (f64::from((number.wrapping_mul(generator) >> 32) as u32) + 0.5) / 4_294_967_296.0
        })
    }
}

/// A permutation of each block's numbers, and another for each block. Every line of a round can be undone.
#[inline]
fn shuffled(number: u64) -> u64 {
    let block = number / BLOCK;
    let mut key = block.wrapping_mul(GENERATORS[0]);
    key = (key ^ key >> 32).wrapping_mul(GENERATORS[2]);
    key ^= key >> 32;
    let mut place = number % BLOCK;
    for (bits, shift) in [(key, 4), (key >> 16, 3), (key >> 32, 4), (key >> 48, 2)] {
        place = ((place + bits % BLOCK) * (((bits >> 8) % BLOCK) | 1)) % BLOCK;
        place ^= place >> shift;
    }
    block * BLOCK + place
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn the_shuffle_keeps_every_number_of_a_block(block in 0..u64::MAX / BLOCK) {
            let numbers = block * BLOCK..(block + 1) * BLOCK;
            let mut found: Vec<u64> = numbers.clone().map(shuffled).collect();
            found.sort_unstable();
            prop_assert!(found.into_iter().eq(numbers));
        }

        /// Random points would err by 0.29 √n = 66 in a coordinate's sum, and by 19 in a product's.
        #[test]
        fn sums_err_far_less_than_those_of_random_points(next: u64) {
            let mut sequence = StratifiedPoints { next };
            let points: Vec<_> = (0..400 * BLOCK).map(|_| sequence.draw().map(|x| x - 0.5)).collect();
            let mut squares = Vec::new();
            for a in 0..DIMENSIONS {
                prop_assert!(points.iter().map(|point| point[a]).sum::<f64>().abs() < 66.0 / 8.0);
                squares.extend((0..a).map(|b| points.iter().map(|point| point[a] * point[b]).sum::<f64>().powi(2)));
            }
            prop_assert!((squares.iter().sum::<f64>() / squares.len() as f64).sqrt() < 19.0 / 4.0);
        }
    }

    /// Particles that enter one after the other may collide. Four standard errors of a correlation are 0.004.
    #[test]
    fn neighbours_are_correlated_as_in_a_shuffled_block() {
        let mut sequence = StratifiedPoints { next: 1 << 40 };
        let points: Vec<_> = (0..1_000_000).map(|_| sequence.draw()).collect();
        for (lag, a) in (1..=16).flat_map(|lag| (0..DIMENSIONS).map(move |a| (lag, a))) {
            let products = points
                .windows(lag + 1)
                .map(|run| (run[0][a] - 0.5) * (run[lag][a] - 0.5));
            let correlation = 12.0 * products.sum::<f64>() / points.len() as f64;
            assert!(
                correlation.abs() < 1.0 / 127.0 + 0.004,
                "{correlation} at a lag of {lag}"
            );
        }
    }
}
