"""What every method stands on: recordings, the estimator base and array operations."""
