//! Takes the particles from one mesh to the next: to a new stage's, or to one whose heavy tiles are split.

mod profiles;
mod redraw;
mod split;
mod transfer;

pub use split::{is_split_due, split_heavy_tiles};
pub use transfer::transfer;
