//! Independent, restartable streams of random numbers.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rand_distr::{Distribution, Exp1, StandardNormal};
use serde::{Deserialize, Serialize};

/// ChaCha8 keyed by the case's seed. Streams with different numbers never overlap.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Position", into = "Position")]
pub struct Stream(ChaCha8Rng);

impl Stream {
    pub fn new(seed: u64, number: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(number);
        Self(generator)
    }

    /// Uniform on (0, 1), to 32 bits.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (f64::from(self.0.next_u32()) + 0.5) / 4_294_967_296.0
    }

    /// Mean 0, variance 1.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.draw(&StandardNormal)
    }

    #[inline]
    pub fn normal_vector(&mut self) -> [f64; 3] {
        [self.normal(), self.normal(), self.normal()]
    }

    /// Mean 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        self.draw(&Exp1)
    }

    #[inline]
    pub fn draw(&mut self, law: &impl Distribution<f64>) -> f64 {
        law.sample(&mut self.0)
    }

    #[inline]
    pub fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }
}

#[derive(Serialize, Deserialize)]
struct Position {
    key: [u8; 32],
    number: u64,
    words: u64,
}

impl From<Stream> for Position {
    fn from(Stream(generator): Stream) -> Self {
        Self {
            key: generator.get_seed(),
            number: generator.get_stream(),
            words: generator.get_word_pos() as u64,
        }
    }
}

impl From<Position> for Stream {
    fn from(position: Position) -> Self {
        let mut generator = ChaCha8Rng::from_seed(position.key);
        generator.set_stream(position.number);
        generator.set_word_pos(position.words.into());
        Self(generator)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saved_stream_goes_on_where_it_stopped() {
        let mut stream = Stream::new(3, 7);
        stream.fill(&mut [0; 252]);
        let mut copy: Stream = rmp_serde::from_slice(&rmp_serde::to_vec_named(&stream).unwrap()).unwrap();
        for _ in 0..200 {
            assert_eq!(stream.normal(), copy.normal());
        }
        assert_ne!(Stream::new(3, 7).uniform(), Stream::new(3, 8).uniform());
    }
}
