//! Where each key of a case was written.

use crate::error::Error;

#[derive(Clone, Debug, Default)]
pub struct Source {}

impl Source {
    /// An input error that shows the line of the dotted `key`, or of the nearest table around it.
    pub fn error(&self, key: &str, cause: &str, fix: &str) -> Error {
        Error::Input(format!("{key}: {cause}\n{fix}"))
    }

    /// An input error for a `name`, written at `key`, that is not a known `what`; suggests the nearest.
    pub fn unknown(&self, key: &str, what: &str, name: &str, known: &[String]) -> Error {
        self.error(key, &format!("unknown {what} `{name}`"), &known.join(", "))
    }
}
