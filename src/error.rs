//! The two ways in which a run can go wrong, each with its exit code.

use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Error>;

/// A finished message for the user: file, place, cause and fix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Error {
    /// The case or the command line is wrong, and nothing was written.
    Input(String),
    /// The run itself failed.
    Failed(String),
}

impl Error {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Failed(_) => 1,
        }
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Self::Input(message) | Self::Failed(message)) = self;
        f.write_str(message)
    }
}

impl std::error::Error for Error {}
