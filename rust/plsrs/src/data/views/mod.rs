//! Borrowed matrices in any storage, and selections of their rows and columns.

pub(crate) mod matrix;
pub(crate) mod positions;
pub(crate) mod sparse;
pub(crate) mod stretch;
#[cfg(test)]
mod tests;
