"""Cross-validation, the searches that choose a model, and the permutation test."""
