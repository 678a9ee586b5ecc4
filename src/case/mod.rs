//! From a TOML file to a valid [`Case`]: units, defaults and error messages.

mod model;
mod source;

pub use model::*;
pub use source::Source;
