//! What every kind of model shares in a fit: the request, the result, and the linear fit between.

pub(crate) mod class_rule;
pub(crate) mod classes;
pub(crate) mod finish;
pub(crate) mod fitted;
pub(crate) mod linear;
pub(crate) mod orthogonal;
pub(crate) mod request;
pub(crate) mod statistics;
