//! What every kind of model must do.
