//! Tests of the built program. They are modules of one binary, which is linked once.

mod bad_cases;
mod cli;
mod common;
mod failures;
mod ranks;
mod readers;
mod report;
mod resume;
