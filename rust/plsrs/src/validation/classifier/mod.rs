//! The inner folds that calibrate a classifier's rule.

pub(crate) mod calibration;
pub(crate) mod inner_folds;
