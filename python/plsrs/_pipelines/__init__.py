"""Pipelines whose earlier steps the core cannot run, and the one loop over their folds."""
