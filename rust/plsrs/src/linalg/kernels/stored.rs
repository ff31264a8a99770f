//! Lines of either precision, read straight into registers of doubles.

use pulp::Simd;
use pulp::bytemuck::{cast_slice, pod_read_unaligned};

use crate::linalg::simd::prefetch;
use crate::runtime::memory::CACHE_LINE;

/// The longest line, in bytes, that is prefetched. The hardware does not follow such short lines
/// when several are read side by side.
const PAGE: usize = 4096;

/// The type of the cells of a line.
pub(crate) trait Stored: Copy + Into<f64> + Sync {
    /// Loads register number `register` of a line, as doubles.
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

/// The `N` lines after those being read, if they are short and lie end to end.
pub(crate) struct Upcoming<T, const N: usize>(Option<*const T>);

impl<T, const N: usize> Upcoming<T, N> {
    /// Locates the `N` lines after `lines[first..first + N]`. What follows the last line in memory
    /// is probably the next block.
    #[inline(always)]
    pub(crate) fn after(lines: &[&[T]], first: usize) -> Self {
        let Some([line, next, ..]) = lines.get(first..) else { return Self(None) };
        let suits = size_of_val(*line) <= PAGE && line.as_ptr_range().end == next.as_ptr();
        Self(suits.then(|| line.as_ptr().wrapping_add(N * line.len())))
    }

    /// Prefetches as many upcoming cells as one register of each of the `N` lines holds.
    #[inline(always)]
    pub(crate) fn fetch<S: Simd>(&self, register: usize) {
        let (Some(start), cells) = (self.0, N * S::F64_LANES) else { return };
        let per_line = CACHE_LINE / size_of::<T>();
        for part in 0..cells.div_ceil(per_line) {
            prefetch(start.wrapping_add(register * cells + part * per_line));
        }
    }
}

/// The cells of the first `count` registers of `N` lines. Equal lengths remove the bounds checks.
#[inline(always)]
pub(crate) fn heads<'a, S: Simd, T, const N: usize>(
    count: usize,
    line: impl Fn(usize) -> &'a [T],
) -> [&'a [T]; N] {
    let mut heads = [&[][..]; N];
    for (index, head) in heads.iter_mut().enumerate() {
        *head = &line(index)[..count * S::F64_LANES];
    }
    heads
}
