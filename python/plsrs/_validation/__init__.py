"""Cross-validation, the permutation test and the selectors."""
