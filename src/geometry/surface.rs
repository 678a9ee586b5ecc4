//! A body's surface as facets.

use super::Point;

/// Facets in the case's coordinates, in metres, closed within the domain and facing the gas.
#[derive(Clone, Debug, PartialEq)]
pub enum Surface {
    /// In the (x, y) or (x, r) plane. The gas is on the right, going from the first point to the second.
    Segments(Vec<[[f64; 2]; 2]>),
    /// Anticlockwise as seen from the gas.
    Triangles(Vec<[Point; 3]>),
}
