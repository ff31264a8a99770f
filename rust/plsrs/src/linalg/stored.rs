//! Lines of either precision, read straight into registers of doubles.

use pulp::Simd;
use pulp::bytemuck::{cast_slice, pod_read_unaligned};

/// The type of the cells of a line.
pub(crate) trait Stored: Copy + Into<f64> + Sync {
    /// The register with this number.
    fn load<S: Simd>(cells: &[Self], register: usize) -> S::f64s;
}

impl Stored for f64 {
    #[inline(always)]
    fn load<S: Simd>(cells: &[Self], register: usize) -> S::f64s {
        S::as_simd_f64s(cells).0[register]
    }
}

impl Stored for f32 {
    #[inline(always)]
    fn load<S: Simd>(cells: &[Self], register: usize) -> S::f64s {
        match S::F64_LANES {
            8 => widened::<S, 8>(cells, register),
            4 => widened::<S, 4>(cells, register),
            2 => widened::<S, 2>(cells, register),
            _ => widened::<S, 1>(cells, register),
        }
    }
}

#[inline(always)]
fn widened<S: Simd, const LANES: usize>(cells: &[f32], register: usize) -> S::f64s {
    let (singles, mut doubles) = (cells.as_chunks::<LANES>().0[register], [0.0; LANES]);
    for lane in 0..LANES {
        doubles[lane] = f64::from(singles[lane]);
    }
    pod_read_unaligned(cast_slice(&doubles))
}

/// The cells of the first `count` registers of `N` lines. Equal lengths remove the bounds checks.
#[inline(always)]
pub(super) fn heads<'a, S: Simd, T, const N: usize>(
    count: usize,
    line: impl Fn(usize) -> &'a [T],
) -> [&'a [T]; N] {
    let mut heads = [&[][..]; N];
    for (index, head) in heads.iter_mut().enumerate() {
        *head = &line(index)[..count * S::F64_LANES];
    }
    heads
}
