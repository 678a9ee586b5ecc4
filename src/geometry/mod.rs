//! The grid, its tiles, and the bodies in it.

mod bodies;
mod grid;
mod polygon;
mod surface;
mod tiling;
mod vector;

pub use bodies::{Bodies, Hit, Patch};
pub use grid::{Frame, Grid};
pub use surface::{Placement, Shape, Surface, parse_surface};
pub use tiling::{Block, Tiling};

pub type Point = [f64; 3];
