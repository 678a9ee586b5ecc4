//! The grid, its tiles, and the bodies in it.

mod grid;
mod tiling;
mod surface;

pub use grid::{Frame, Grid};
pub use tiling::{Block, Tiling};
pub use surface::Surface;

pub type Point = [f64; 3];
