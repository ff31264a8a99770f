"""The estimators: their bases, and one file for each."""
