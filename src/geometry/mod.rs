//! The grid, its tiles, and the bodies in it.

mod grid;
mod polygon;
mod surface;
mod tiling;
mod vector;

pub use grid::{Frame, Grid};
pub use surface::{Placement, Shape, Surface, parse_surface};
pub use tiling::{Block, Tiling};

pub type Point = [f64; 3];
