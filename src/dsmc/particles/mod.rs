//! How particles are stored, sorted into cells and sent to other tiles.

mod first_word;
mod group;
mod lanes;
mod layout;
mod migration;
mod sort;
mod storage;

pub use group::CellGroup;
pub use lanes::{ParticleLanes, SpeciesTables};
pub use layout::{PackedParticle, ParticleLayout, ParticleState};
pub use migration::{Migrant, Outbox, TileId};
pub use sort::{CellPack, Reassign, Sort, SortedParticles, cell_number};
pub use storage::Particles;
