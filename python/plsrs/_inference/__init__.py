"""Degrees of freedom, Jacobians and intervals."""
