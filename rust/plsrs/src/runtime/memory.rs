//! Large allocations: refused early if they cannot fit, and backed by huge pages where possible.

use std::cell::Cell;

use ndarray::{Array, Array2, ArrayView, ArrayView2, Dimension};

use crate::{Error, Result};

/// Requests up to this size are not checked, and [`MARGIN_BYTES`] covers them. A trial reservation
/// takes microseconds, which is little beside the time to fill this much.
const UNCHECKED_BYTES: f64 = 2e6;

/// Requests up to this size are not worth a query of the free memory, which reads several files.
const UNQUERIED_BYTES: f64 = 256e6;

/// The memory that a request must leave free, for buffers of fixed size and unchecked requests.
const MARGIN_BYTES: f64 = 32.0 * (1 << 20) as f64;

/// The bytes in a cache line, which is also the size of the widest register.
pub(crate) const CACHE_LINE: usize = 64;
pub(super) const DOUBLES_PER_LINE: usize = CACHE_LINE / size_of::<f64>();

thread_local! {
    /// How many threads are at the same work as this one, and so make the same requests.
    static WORKERS: Cell<usize> = const { Cell::new(1) };
}

/// Runs this thread's share of work that `workers` threads do at once.
pub(crate) fn among(workers: usize, work: impl FnOnce()) {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            WORKERS.set(self.0);
        }
    }
    let _restore = Restore(WORKERS.replace(workers));
    work();
}

/// Fails unless `cells` numbers of 8 bytes fit in the memory that is free now. A whole-number
/// factor in a caller's estimate counts the arrays of one shape that the caller holds at once.
pub(crate) fn require(
    cells: f64,
    what: impl FnOnce() -> String,
    alternative: &'static str,
) -> Result<()> {
    let bytes = size_of::<f64>() as f64 * cells;
    if bytes <= UNCHECKED_BYTES {
        return Ok(());
    }
    let free = if bytes > UNQUERIED_BYTES { super::available::bytes()? } else { f64::INFINITY };
    // Another thread could take the room between this check and the allocation.
    let workers = WORKERS.get();
    let together = bytes * workers as f64;
    if bytes <= free && can_reserve(together) {
        return Ok(());
    }
    let available = reservable(together.min(free));
    Err(if workers > 1 && bytes <= available {
        let what = format!("{}, on each of {workers} threads,", what());
        Error::TooLarge { what, bytes: together, available, alternative: "use fewer threads" }
    } else {
        Error::TooLarge { what: what(), bytes, available, alternative }
    })
}

/// Whether `bytes` and the margin can be reserved. Only a trial reservation reveals a limit on the
/// address space, or on the memory that the system commits.
fn can_reserve(bytes: f64) -> bool {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact((bytes + MARGIN_BYTES) as usize).is_ok();
    std::hint::black_box(&probe);
    reserved
}

/// The largest request, of up to `most` bytes, that could be reserved.
fn reservable(most: f64) -> f64 {
    const HALVINGS: usize = 24;
    if can_reserve(most) {
        return most;
    }
    let (mut low, mut high) = (0.0, most);
    for _ in 0..HALVINGS {
        let middle = f64::midpoint(low, high);
        *(if can_reserve(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}

/// Fails unless `count` arrays of this shape fit at once.
pub(crate) fn require_arrays(count: usize, (rows, columns): (usize, usize)) -> Result<()> {
    require(
        count as f64 * rows as f64 * columns as f64,
        || match count {
            1 => format!("a {rows} × {columns} array"),
            _ => format!("work on {count} arrays of {rows} × {columns}"),
        },
        "use fewer rows, features, responses or components",
    )
}

/// Fails unless `count` vectors of this `length` fit. `items` names their entries in the message.
pub(crate) fn require_vectors(count: usize, length: usize, items: &str) -> Result<()> {
    let what = || format!("work on {length} {items}");
    require(count as f64 * length as f64, what, "use fewer rows or features")
}

/// Fails unless a copy of `cells` numbers fits.
pub(crate) fn require_copy(cells: usize, of: &str) -> Result<()> {
    require(cells as f64, || format!("a copy of {of}"), "free some memory first")
}

/// A row-major array of zeros, or an error if it cannot fit.
pub(crate) fn zeros(rows: usize, columns: usize) -> Result<Array2<f64>> {
    require_arrays(1, (rows, columns))?;
    Ok(Array2::from_shape_vec((rows, columns), buffer(rows * columns)).expect("sizes agree"))
}

/// A row-major copy, or an error if it cannot fit.
pub(crate) fn copy(view: ArrayView2<f64>) -> Result<Array2<f64>> {
    require_arrays(1, view.dim()).map(|()| view.as_standard_layout().into_owned())
}

/// Copies a view, such as [`Model::x_weights`](crate::Model::x_weights). Call it for a very large
/// one, since `to_owned` ends the process when memory runs out.
///
/// # Errors
///
/// [`Error::TooLarge`] if the copy cannot fit in memory.
pub fn try_to_owned<T: Clone, D: Dimension>(view: ArrayView<T, D>) -> Result<Array<T, D>> {
    let cells = view.len().saturating_mul(size_of::<T>()) / size_of::<f64>();
    require_copy(cells, "an array").map(|()| view.to_owned())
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

/// Asks for huge pages, since first touching 4 kB pages can cost as much as the product that fills
/// them.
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
        let storage = buffer(length + DOUBLES_PER_LINE);
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(DOUBLES_PER_LINE);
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
