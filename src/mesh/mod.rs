//! The grid, its tiles, and the cells that bodies cut. Any solver may use it.

mod blocks;
pub mod coordinates;
mod cut_cells;
mod grid;
mod image;
mod tiling;

pub use blocks::{Block, BlockGrid};
pub use cut_cells::{CutCells, DIRECTIONS, HalfSpace, Hit, Patch};
pub use grid::Grid;
pub use image::ImageArray;
pub use tiling::{TileBox, Tiling};
