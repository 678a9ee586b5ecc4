//! Sixteen `f32` at a time, on the widest vector unit that the processor has.
//!
//! Every operation here is exactly rounded and none is fused, so all paths give the same bits.
//! Kernels must be `#[inline(always)]` and free of closures: only code that is inlined into
//! [`VectorUnit::run`] is compiled for the vector unit.

pub mod functions;
mod portable;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use vector::LaneVector;

use bytemuck::{Pod, Zeroable};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

pub const LANES: usize = 16;

/// One cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [f32; LANES]);

/// A [`Row`] whose lanes hold integers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct IndexRow(pub [u32; LANES]);

impl IndexRow {
    #[inline(always)]
    pub fn as_row(&self) -> &Row {
        bytemuck::cast_ref(self)
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> usize {
        self.0[lane] as usize
    }
}

pub fn flat(rows: &[Row]) -> &[f32] {
    bytemuck::cast_slice(rows)
}

pub fn flat_mut(rows: &mut [Row]) -> &mut [f32] {
    bytemuck::cast_slice_mut(rows)
}

pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask>;

    fn splat(value: f32) -> Self;
    fn load(row: &Row) -> Self;
    fn row(self) -> Row;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    /// `other` where either is NaN, as in `max`.
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn lt(self, other: Self) -> Self::Mask;
    /// `self` where the mask is set, `other` elsewhere.
    fn select(self, mask: Self::Mask, other: Self) -> Self;
    /// Bit k for lane k.
    fn bits(mask: Self::Mask) -> u32;

    // These treat a lane's 32 bits as an integer.
    fn and_bits(self, bits: u32) -> Self;
    fn or_bits(self, other: Self) -> Self;
    /// It wraps round.
    fn add_bits(self, other: Self) -> Self;
    fn shift_right(self, by: u32) -> Self;
    fn shift_left(self, by: u32) -> Self;
    fn integer_to_float(self) -> Self;
    /// Truncates a value within the range of `i32`.
    fn float_to_integer(self) -> Self;

    /// Transposes each 4 × 4 square that the same four lanes of the four form.
    fn transpose(four: [Self; 4]) -> [Self; 4];

    /// The entry with each lane's integer `index`, or the last if there is no such entry.
    fn gather(table: &[f32], index: Self) -> Self;

    /// The same for a whole `number`.
    #[inline(always)]
    fn look_up(table: &[f32], number: Self) -> Self {
        Self::gather(table, number.float_to_integer())
    }

    /// Whether the lanes fill two registers. A loop with many sums then runs once for each half, so that
    /// its sums stay in registers: the compiler leaves out what [`Self::add_half_to`] does not store.
    const HAS_HALVES: bool = false;

    /// As [`Self::add_to`], for one half of the lanes where there are halves.
    #[inline(always)]
    fn add_half_to<const UPPER: bool>(self, row: &mut Row) {
        self.add_to(row);
    }

    /// A hint to start loading a row that may lie past the end of its slice.
    #[inline(always)]
    fn prefetch(_row: *const Row) {}

    /// `self` where the mask is set, zero elsewhere.
    #[inline(always)]
    fn masked(self, mask: Self::Mask) -> Self {
        self.select(mask, Self::splat(0.0))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and_bits(0x7fff_ffff)
    }

    #[inline(always)]
    fn times(self, factor: f32) -> Self {
        self * Self::splat(factor)
    }

    #[inline(always)]
    fn plus(self, term: f32) -> Self {
        self + Self::splat(term)
    }

    /// Where a whole number equals `value`.
    #[inline(always)]
    fn eq(self, value: Self) -> Self::Mask {
        (self - value).abs().lt(Self::splat(0.5))
    }

    /// Whole numbers as integers.
    #[inline(always)]
    fn index_row(self) -> IndexRow {
        bytemuck::cast(self.float_to_integer().row())
    }

    /// Thirty-two random bits in each lane.
    #[inline(always)]
    fn random_bits(random: &mut impl rand::Rng) -> Self {
        let mut row = Row::default();
        random.fill_bytes(bytemuck::bytes_of_mut(&mut row));
        Self::load(&row)
    }

    /// The entry with each lane's number. For a short table, comparing is faster than [`Self::look_up`].
    #[inline(always)]
    fn table_entry(table: &[f32], number: Self) -> Self {
        if table.len() > 4 {
            return Self::look_up(table, number);
        }
        let mut value = Self::splat(table[0]);
        for (k, &other) in table[1..].iter().enumerate() {
            value = Self::splat(other).select(number.eq(Self::splat((k + 1) as f32)), value);
        }
        value
    }

    #[inline(always)]
    fn add_to(self, row: &mut Row) {
        *row = (Self::load(row) + self).row();
    }
}

/// The numbers of the set bits, ascending.
pub struct SetLanes(pub u32);

impl Iterator for SetLanes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let lane = self.0.trailing_zeros() as usize % LANES;
        self.0 &= self.0 - 1;
        Some(lane)
    }
}

/// Work that is written once for all vector units.
pub trait Kernel {
    fn run<L: Lanes>(self);
}

/// A vector unit that this processor has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VectorUnit(Unit);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Unit {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    /// Plain loops, which the compiler turns into the target's baseline (SSE2, NEON).
    Portable,
}

impl VectorUnit {
    /// The widest first.
    pub fn available() -> Vec<Self> {
        let mut units = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1") {
            if is_x86_feature_detected!("avx512f") {
                units.push(Self(Unit::Avx512));
            }
            units.push(Self(Unit::Avx2));
        }
        units.push(Self(Unit::Portable));
        units
    }

    /// Plain loops, which define the bits that the others must give.
    pub const PORTABLE: Self = Self(Unit::Portable);

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Unit::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Unit::Avx2 => "avx2",
            Unit::Portable => "portable",
        }
    }

    pub fn run(self, kernel: impl Kernel) {
        match self.0 {
            // SAFETY: only `available` makes a `VectorUnit`, after it has found these features.
            #[cfg(target_arch = "x86_64")]
            Unit::Avx512 => unsafe { x86::run_avx512(kernel) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Unit::Avx2 => unsafe { x86::run_avx2(kernel) },
            Unit::Portable => kernel.run::<portable::Portable>(),
        }
    }
}
