//! Lanes as plain loops: the definition that the other paths must match bit for bit.

use super::{LANES, Lanes, Row};
use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy)]
pub struct Portable([f32; LANES]);

impl Portable {
    #[inline]
    fn zip(self, other: Self, with: impl Fn(f32, f32) -> f32) -> Self {
        Self(from_fn(|k| with(self.0[k], other.0[k])))
    }

    #[inline]
    fn map_bits(self, with: impl Fn(u32) -> u32) -> Self {
        Self(self.0.map(|x| f32::from_bits(with(x.to_bits()))))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Portable {
            type Output = Self;
            #[inline]
            fn $method(self, other: Self) -> Self {
                self.zip(other, $name::$method)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Lanes for Portable {
    type Mask = u32;

    #[inline]
    fn splat(value: f32) -> Self {
        Self([value; LANES])
    }
    #[inline]
    fn load(row: &Row) -> Self {
        Self(row.0)
    }
    #[inline]
    fn row(self) -> Row {
        Row(self.0)
    }
    #[inline]
    fn sqrt(self) -> Self {
        Self(self.0.map(f32::sqrt))
    }
    fn floor(self) -> Self {
        Self(self.0.map(f32::floor))
    }
    #[inline]
    fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }
    #[inline]
    fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }
    fn lt(self, other: Self) -> u32 {
        (0..LANES).fold(0, |mask, k| mask | u32::from(self.0[k] < other.0[k]) << k)
    }
    fn select(self, mask: u32, other: Self) -> Self {
        Self(from_fn(|k| {
            if mask & (1 << k) != 0 {
                self.0[k]
            } else {
                other.0[k]
            }
        }))
    }
    #[inline]
    fn bits(mask: u32) -> u32 {
        mask
    }
    #[inline]
    fn and_bits(self, bits: u32) -> Self {
        self.map_bits(|x| x & bits)
    }
    #[inline]
    fn or_bits(self, other: Self) -> Self {
        self.zip(other, |a, b| f32::from_bits(a.to_bits() | b.to_bits()))
    }
    #[inline]
    fn add_bits(self, other: Self) -> Self {
        self.zip(other, |a, b| {
            f32::from_bits(a.to_bits().wrapping_add(b.to_bits()))
        })
    }
    #[inline]
    fn shift_right(self, by: u32) -> Self {
        self.map_bits(|x| x >> by)
    }
    #[inline]
    fn shift_left(self, by: u32) -> Self {
        self.map_bits(|x| x << by)
    }
    #[inline]
    fn integer_to_float(self) -> Self {
        Self(self.0.map(|x| x.to_bits() as i32 as f32))
    }
    fn float_to_integer(self) -> Self {
        Self(self.0.map(|x| f32::from_bits(x as i32 as u32)))
    }
    fn transpose(four: [Self; 4]) -> [Self; 4] {
        from_fn(|row| Self(from_fn(|k| four[k % 4].0[k / 4 * 4 + row])))
    }
    fn gather(table: &[f32], index: Self) -> Self {
        Self(
            index
                .0
                .map(|x| table[(x.to_bits() as usize).min(table.len() - 1)]),
        )
    }
}
