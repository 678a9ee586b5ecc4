//! Tiles: one replica's particles in one box of cells, few enough to stay in the processor's cache.

mod amplitudes;
mod fnum;
mod geometry;
mod initial;
mod local;
mod state;
mod step;
mod sums;
mod vector_check;
mod workspace;

pub use fnum::fitting_scale;
pub use geometry::{CollisionCell, TileGeometry};
pub use local::{AllTiles, LocalTiles};
pub use state::{Chamber, Tile, TileState};
pub use step::StepOptions;
pub use vector_check::check_vector_unit;
pub use workspace::{Phase, Workspace};
