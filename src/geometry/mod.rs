//! The grid, its tiles, and the bodies in it.

mod bodies;
mod grid;
mod image;
mod polygon;
mod surface;
mod tiling;

pub use bodies::Bodies;
pub use grid::{Frame, Grid};
pub use image::ImageArray;
#[cfg(fuzzing)]
pub use surface::parse_surface;
pub use surface::{Placement, Shape, Surface};
pub use tiling::{Block, Tiling};

pub type Point = [f64; 3];
