//! Lanes on AVX-512 and AVX2.
//!
//! SAFETY, for every intrinsic here: the two lane types are private, and a kernel meets them only
//! through `run_avx512` and `run_avx2`, whose callers have checked the processor's features.

use super::{Kernel, LANES, Lanes, Row};
use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

#[target_feature(enable = "avx512f,avx2,bmi1")]
pub fn run_avx512(kernel: impl Kernel) {
    kernel.run::<Avx512>();
}

#[target_feature(enable = "avx2,bmi1")]
pub fn run_avx2(kernel: impl Kernel) {
    kernel.run::<Avx2>();
}

/// Methods whose bodies are intrinsics.
macro_rules! intrinsic {
    ($(fn $name:ident $arguments:tt -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name $arguments -> $output {
            // SAFETY: see the top of this file.
            unsafe { $body }
        }
    )*};
}

/// The highest index that a gather may use.
#[inline(always)]
fn last(length: usize) -> i32 {
    assert!(length.wrapping_sub(1) < i32::MAX as usize);
    length as i32 - 1
}

#[derive(Clone, Copy)]
struct Avx512(__m512);

/// Also its own mask type.
#[derive(Clone, Copy)]
struct Avx2(__m256, __m256);

macro_rules! operators {
    ($($name:ident $method:ident $narrow:ident $($wide:ident)?),*) => {$(
        impl $name for Avx2 {
            type Output = Self;
            intrinsic! {
                fn $method(self, other: Self) -> Self { Self($narrow(self.0, other.0), $narrow(self.1, other.1)) }
            }
        }
        $(impl $name for Avx512 {
            type Output = Self;
            intrinsic! { fn $method(self, other: Self) -> Self { Self($wide(self.0, other.0)) } }
        })?
    )*};
}
operators!(
    Add add _mm256_add_ps _mm512_add_ps,
    Sub sub _mm256_sub_ps _mm512_sub_ps,
    Mul mul _mm256_mul_ps _mm512_mul_ps,
    Div div _mm256_div_ps _mm512_div_ps,
    BitAnd bitand _mm256_and_ps,
    BitOr bitor _mm256_or_ps
);

impl Lanes for Avx512 {
    type Mask = __mmask16;

    #[inline(always)]
    fn bits(mask: __mmask16) -> u32 {
        mask.into()
    }

    intrinsic! {
        fn prefetch(row: *const Row) -> () { _mm_prefetch::<_MM_HINT_T1>(row.cast()) }
        fn splat(value: f32) -> Self { Self(_mm512_set1_ps(value)) }
        fn load(row: &Row) -> Self { Self(std::mem::transmute::<Row, __m512>(*row)) }
        fn row(self) -> Row { std::mem::transmute::<__m512, Row>(self.0) }
        fn sqrt(self) -> Self { Self(_mm512_sqrt_ps(self.0)) }
        fn floor(self) -> Self { Self(_mm512_roundscale_ps::<9>(self.0)) }
        fn min(self, other: Self) -> Self { Self(_mm512_min_ps(self.0, other.0)) }
        fn max(self, other: Self) -> Self { Self(_mm512_max_ps(self.0, other.0)) }
        fn lt(self, other: Self) -> __mmask16 { _mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, other.0) }
        fn select(self, mask: __mmask16, other: Self) -> Self { Self(_mm512_mask_blend_ps(mask, other.0, self.0)) }
        fn and_bits(self, bits: u32) -> Self {
            Self(_mm512_castsi512_ps(_mm512_and_si512(_mm512_castps_si512(self.0), _mm512_set1_epi32(bits as i32))))
        }
        fn or_bits(self, other: Self) -> Self {
            Self(_mm512_castsi512_ps(_mm512_or_si512(_mm512_castps_si512(self.0), _mm512_castps_si512(other.0))))
        }
        fn add_bits(self, other: Self) -> Self {
            Self(_mm512_castsi512_ps(_mm512_add_epi32(_mm512_castps_si512(self.0), _mm512_castps_si512(other.0))))
        }
        fn shift_right(self, by: u32) -> Self {
            Self(_mm512_castsi512_ps(_mm512_srlv_epi32(_mm512_castps_si512(self.0), _mm512_set1_epi32(by as i32))))
        }
        fn shift_left(self, by: u32) -> Self {
            Self(_mm512_castsi512_ps(_mm512_sllv_epi32(_mm512_castps_si512(self.0), _mm512_set1_epi32(by as i32))))
        }
        fn integer_to_float(self) -> Self { Self(_mm512_cvtepi32_ps(_mm512_castps_si512(self.0))) }
        fn float_to_integer(self) -> Self { Self(_mm512_castsi512_ps(_mm512_cvttps_epi32(self.0))) }
        fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
            let low = [_mm512_unpacklo_ps(a.0, b.0), _mm512_unpacklo_ps(c.0, d.0)];
            let high = [_mm512_unpackhi_ps(a.0, b.0), _mm512_unpackhi_ps(c.0, d.0)];
            [
                Self(_mm512_shuffle_ps::<0x44>(low[0], low[1])),
                Self(_mm512_shuffle_ps::<0xee>(low[0], low[1])),
                Self(_mm512_shuffle_ps::<0x44>(high[0], high[1])),
                Self(_mm512_shuffle_ps::<0xee>(high[0], high[1])),
            ]
        }
        // It stays within the table, since the unsigned minimum bounds every index.
        fn gather(table: &[f32], index: Self) -> Self {
            let index = _mm512_min_epu32(_mm512_castps_si512(index.0), _mm512_set1_epi32(last(table.len())));
            Self(_mm512_i32gather_ps::<4>(index, table.as_ptr()))
        }
    }
}

/// Hidden from the compiler, which would turn a blend and a store into a masked store. AMD's are slow.
#[inline]
#[target_feature(enable = "avx2")]
fn blend(chosen: __m256, mask: __m256, other: __m256) -> __m256 {
    let blended;
    // SAFETY: the instruction touches these four registers only.
    unsafe {
        std::arch::asm!(
            "vblendvps {}, {}, {}, {}",
            lateout(ymm_reg) blended,
            in(ymm_reg) other,
            in(ymm_reg) chosen,
            in(ymm_reg) mask,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    blended
}

/// The same expression on both halves.
macro_rules! halves {
    ($($half:ident = $whole:expr),* => $value:expr) => {
        Avx2({ $(let $half = $whole.0;)* $value }, { $(let $half = $whole.1;)* $value })
    };
}

impl Lanes for Avx2 {
    type Mask = Self;

    const HAS_HALVES: bool = true;

    #[inline(always)]
    fn add_half_to<const UPPER: bool>(self, row: &mut Row) {
        let half = if UPPER { LANES / 2..LANES } else { 0..LANES / 2 };
        let sums = (Self::load(row) + self).row();
        row.0[half.clone()].copy_from_slice(&sums.0[half]);
    }

    intrinsic! {
        fn prefetch(row: *const Row) -> () { _mm_prefetch::<_MM_HINT_T1>(row.cast()) }
        fn splat(value: f32) -> Self { Self(_mm256_set1_ps(value), _mm256_set1_ps(value)) }
        fn load(row: &Row) -> Self { Self(_mm256_load_ps(row.0.as_ptr()), _mm256_load_ps(row.0[8..].as_ptr())) }
        fn row(self) -> Row { std::mem::transmute::<[__m256; 2], Row>([self.0, self.1]) }
        fn sqrt(self) -> Self { halves!(a = self => _mm256_sqrt_ps(a)) }
        fn floor(self) -> Self { halves!(a = self => _mm256_floor_ps(a)) }
        fn min(self, other: Self) -> Self { halves!(a = self, b = other => _mm256_min_ps(a, b)) }
        fn max(self, other: Self) -> Self { halves!(a = self, b = other => _mm256_max_ps(a, b)) }
        fn lt(self, other: Self) -> Self { halves!(a = self, b = other => _mm256_cmp_ps::<_CMP_LT_OQ>(a, b)) }
        fn select(self, mask: Self, other: Self) -> Self {
            halves!(a = self, m = mask, b = other => blend(a, m, b))
        }
        fn masked(self, mask: Self) -> Self { halves!(a = self, m = mask => _mm256_and_ps(a, m)) }
        fn bits(mask: Self) -> u32 { (_mm256_movemask_ps(mask.0) | _mm256_movemask_ps(mask.1) << 8) as u32 }
        fn and_bits(self, bits: u32) -> Self { halves!(a = self => _mm256_and_ps(a, _mm256_set1_ps(f32::from_bits(bits)))) }
        fn or_bits(self, other: Self) -> Self { halves!(a = self, b = other => _mm256_or_ps(a, b)) }
        fn add_bits(self, other: Self) -> Self {
            halves!(a = self, b = other => _mm256_castsi256_ps(_mm256_add_epi32(_mm256_castps_si256(a), _mm256_castps_si256(b))))
        }
        fn shift_right(self, by: u32) -> Self {
            halves!(a = self => _mm256_castsi256_ps(_mm256_srlv_epi32(_mm256_castps_si256(a), _mm256_set1_epi32(by as i32))))
        }
        fn shift_left(self, by: u32) -> Self {
            halves!(a = self => _mm256_castsi256_ps(_mm256_sllv_epi32(_mm256_castps_si256(a), _mm256_set1_epi32(by as i32))))
        }
        fn integer_to_float(self) -> Self { halves!(a = self => _mm256_cvtepi32_ps(_mm256_castps_si256(a))) }
        fn float_to_integer(self) -> Self { halves!(a = self => _mm256_castsi256_ps(_mm256_cvttps_epi32(a))) }
        fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
            let low = [halves!(a = a, b = b => _mm256_unpacklo_ps(a, b)), halves!(c = c, d = d => _mm256_unpacklo_ps(c, d))];
            let high = [halves!(a = a, b = b => _mm256_unpackhi_ps(a, b)), halves!(c = c, d = d => _mm256_unpackhi_ps(c, d))];
            [
                halves!(x = low[0], y = low[1] => _mm256_shuffle_ps::<0x44>(x, y)),
                halves!(x = low[0], y = low[1] => _mm256_shuffle_ps::<0xee>(x, y)),
                halves!(x = high[0], y = high[1] => _mm256_shuffle_ps::<0x44>(x, y)),
                halves!(x = high[0], y = high[1] => _mm256_shuffle_ps::<0xee>(x, y)),
            ]
        }
        // It stays within the table, since the unsigned minimum bounds every index.
        fn gather(table: &[f32], index: Self) -> Self {
            halves!(a = index => {
                let index = _mm256_min_epu32(_mm256_castps_si256(a), _mm256_set1_epi32(last(table.len())));
                _mm256_i32gather_ps::<4>(table.as_ptr(), index)
            })
        }
    }
}
