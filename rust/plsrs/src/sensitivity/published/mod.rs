//! The papers' own recursions for the derivative. The closed form checks each of them.

pub(crate) mod differentiated;
pub(crate) mod krylov;
pub(crate) mod perturbation;
