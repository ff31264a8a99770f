//! Gram matrices that are stored, and the ways to keep their digits on ill-conditioned data.

pub(crate) mod chunk;
pub(crate) mod cross_products;
pub(crate) mod deflated_eigen;
pub(crate) mod dominant;
pub(crate) mod double_double_gram;
pub(crate) mod stored_gram;
