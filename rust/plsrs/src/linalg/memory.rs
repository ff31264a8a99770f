//! Large allocations: refused early if they cannot fit, and backed by huge pages where possible.

use ndarray::Array2;

use super::simd::WIDEST;
use crate::{Error, Result};

/// Smaller requests are not worth a query of the system.
const UNCHECKED_BYTES: f64 = 256e6;

/// In bytes. It is also the size of the widest register.
pub(super) const CACHE_LINE: usize = 64;

/// Fails unless `cells` numbers of 8 bytes fit in the memory that is free now. Whole numbers in
/// a caller's estimate count the arrays of that shape which it holds at once.
pub(crate) fn require(
    cells: f64,
    what: impl FnOnce() -> String,
    alternative: &'static str,
) -> Result<()> {
    let bytes = size_of::<f64>() as f64 * cells;
    if bytes <= UNCHECKED_BYTES {
        return Ok(());
    }
    let mut available = super::available::bytes();
    // An address-space limit shows only when memory is reserved.
    while available > 1.0 && !can_reserve(bytes.min(available)) {
        available = bytes.min(available) / 2.0;
    }
    if bytes <= available {
        return Ok(());
    }
    Err(Error::TooLarge { what: what(), bytes, available, alternative })
}

fn can_reserve(bytes: f64) -> bool {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&probe);
    reserved
}

/// A row-major array of zeros, or an error if it cannot fit.
pub(crate) fn zeros(rows: usize, columns: usize) -> Result<Array2<f64>> {
    require(
        rows as f64 * columns as f64,
        || format!("a {rows} × {columns} array"),
        "use fewer rows, features or components",
    )?;
    Ok(Array2::from_shape_vec((rows, columns), buffer(rows * columns)).expect("sizes agree"))
}

/// Zeros, for sizes that the caller has already checked.
pub(crate) fn buffer(length: usize) -> Vec<f64> {
    let mut values = vec![0.0; length];
    advise_huge_pages(&mut values);
    values
}

/// An empty vector with room for `capacity` numbers, for sizes that the caller has checked.
pub(crate) fn reserved(capacity: usize) -> Vec<f64> {
    let mut values = Vec::with_capacity(capacity);
    advise_huge_pages(values.spare_capacity_mut());
    values
}

/// First touching 4 kB pages can cost as much as the product that fills them.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn advise_huge_pages<T>(values: &mut [T]) {
    // In bytes, on x86-64 and on ARM with 4 kB pages.
    const HUGE_PAGE: usize = 2 << 20;
    let (start, bytes) = (values.as_mut_ptr().cast::<u8>(), size_of_val(values));
    let skip = start.align_offset(HUGE_PAGE);
    let length = bytes.saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies inside `values`, and the advice changes no contents.
        unsafe { libc::madvise(start.add(skip).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages<T>(_: &mut [T]) {}

/// Zeros that start on a cache line, so that no vector load straddles two.
pub(crate) struct Aligned {
    storage: Vec<f64>,
    span: std::ops::Range<usize>,
}

impl Aligned {
    pub(crate) fn zeros(length: usize) -> Self {
        let storage = buffer(length + WIDEST);
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(WIDEST);
        Self { storage, span: start..start + length }
    }
}

impl std::ops::Deref for Aligned {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.storage[self.span.clone()]
    }
}

impl std::ops::DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.span.clone()]
    }
}
