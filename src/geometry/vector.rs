//! Arithmetic on points.

use super::Point;
use std::array::from_fn;

pub fn add(a: Point, b: Point) -> Point {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub fn sub(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub fn scaled(a: Point, factor: f64) -> Point {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

/// The product axis by axis.
pub fn stretched(a: Point, factors: [f64; 3]) -> Point {
    [a[0] * factors[0], a[1] * factors[1], a[2] * factors[2]]
}

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn length(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// `None` for the zero vector.
pub fn unit(a: Point) -> Option<Point> {
    let length = length(a);
    (length > 0.0).then(|| a.map(|c| c / length))
}

/// The point at `fraction` of the way from `a` to `b`.
pub fn between(a: Point, b: Point, fraction: f64) -> Point {
    add(a, scaled(sub(b, a), fraction))
}

pub fn mean(points: &[Point]) -> Point {
    scaled(points.iter().copied().fold([0.0; 3], add), 1.0 / points.len() as f64)
}

/// The axis of the largest component.
pub fn dominant_axis(a: Point) -> usize {
    let [x, y, z] = a.map(f64::abs);
    if x >= y && x >= z { 0 } else { 1 + usize::from(z > y) }
}

/// The range of the points on each axis; from +∞ to −∞ if there are none.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [[f64; 2]; 3] {
    let empty = [[f64::INFINITY, f64::NEG_INFINITY]; 3];
    points.into_iter().fold(empty, |b, p| from_fn(|a| [b[a][0].min(p[a]), b[a][1].max(p[a])]))
}
