//! Rough single-core times, in seconds, of the basic operations.
//!
//! Routes are chosen by comparing these. They are constants rather than measurements so that a
//! given input always takes the same route; only their ratios matter.

/// Starting on one more row or column, which matters when they are short.
pub(crate) const PER_LINE: f64 = 35e-9;

/// Streaming through `cells` numbers once.
pub(crate) fn read(cells: f64) -> f64 {
    let per_cell = match cells {
        ..1e5 => 0.3e-9,
        ..2e6 => 0.65e-9,
        _ => 0.9e-9,
    };
    cells * per_cell
}

/// A product of a matrix of `cells` numbers with `vectors` vectors.
pub(crate) fn product(cells: f64, vectors: f64) -> f64 {
    read(cells) + cells * (vectors - 1.0).max(0.0) * 0.085e-9
}

/// A `size` × `size` symmetric product over `depth` terms.
pub(crate) fn symmetric(size: f64, depth: f64) -> f64 {
    size * depth * (size * 0.028e-9 + 2.5e-9) + size * size * 8e-9
}

/// A symmetric eigendecomposition. It runs on one thread, so it counts double.
pub(crate) fn eigen(size: f64) -> f64 {
    size * size * (size * 0.45e-9 + 130e-9)
}

/// The triangular factor of a tall matrix.
pub(crate) fn qr(rows: f64, columns: f64) -> f64 {
    rows * columns * (columns * 0.12e-9 + 10e-9)
}
