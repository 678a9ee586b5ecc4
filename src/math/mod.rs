//! Mathematics that knows nothing of a gas.

pub mod disjoint_sets;
pub mod paged_list;
pub mod random;
pub mod simd;
pub mod stratified;
pub mod vector;
